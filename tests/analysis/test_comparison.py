from dataclasses import dataclass
from itertools import count
from types import SimpleNamespace

import pytest

import qhub
from qhub.analysis.bounds import iprr_bound, warmup_bound
from qhub.analysis.comparison import experiment
from qhub.helpers import progress
from tests.analysis.instances import NAMES, all_optima

F, COSTS = qhub.load("address:2"), [3, 1, 4, 1, 5, 9]


def compare(*strategies, f=F, costs=COSTS, **options):
    return qhub.compare(f, costs, strategies, **{"seconds": 600} | options)


def ticking(per_second):
    """Clocks that advance whenever they are read."""
    readings = count(step=1 / per_second)
    return SimpleNamespace(monotonic=readings.__next__, thread_time=readings.__next__)


@dataclass(frozen=True)
class Picky(qhub.WarmupIPRR):
    name = "picky"

    def prepare(self, f):
        raise qhub.QhubError("It needs a vote.")


@pytest.mark.parametrize("name", NAMES)
def test_ratios_are_against_the_benchmark_that_is_named(name):
    result = compare("round-robin", eps=0.2, benchmark=name)
    (entry,) = result.entries
    assert result.benchmark == name
    assert entry.ratio == entry.report.cost / all_optima(F, COSTS, 0.2)[name]
    assert entry.ratio_interval == (entry.ratio, entry.ratio)


def test_there_is_no_ratio_against_a_benchmark_that_is_zero_or_unknown():
    assert compare("greedy", eps=0.5, benchmark="average_eps").entries[0].ratio is None
    # The lower bound is on the optima without error, so it cannot stand in for this one.
    assert compare("greedy", benchmark="worst_eps", optima="none").entries[0].ratio is None
    result = compare("greedy", benchmark="worst", optima="none")
    assert result.benchmark == "lower_bound"
    assert result.entries[0].ratio == result.entries[0].report.cost / (F.influences() @ COSTS)


def test_the_bounds_are_the_papers_and_hold():
    trees = "follow-tree", "pruned-tree", "learned-tree"
    warmup, iprr, greedy, *rest = compare("warmup-iprr", "iprr", "greedy", *trees, eps=0.2).entries
    optima = all_optima(F, COSTS, 0.2)
    assert warmup.cost_bound == warmup_bound(F, 0.2, optima["worst"], 0.001)
    assert iprr.cost_bound == iprr_bound(F, 0.2, optima["worst_eps"], 0.001)
    assert greedy.cost_bound is None
    assert rest[1].cost_bound == pytest.approx(6 * 0.001 + optima["average"] * 3 / 0.2)
    assert all(entry.report.cost <= entry.cost_bound for entry in (warmup, iprr, *rest))


def test_under_random_costs_the_optima_meet_the_strategies_costs():
    result = compare("greedy", f=qhub.load("a ^ b"), costs="uniform:1,9", trials=30, beta=1e-9)
    best, (entry,) = result.benchmarks["average"], result.entries
    assert (best.exact, best.draws) == (False, 30)
    assert best.interval == pytest.approx(entry.report.cost_interval)
    assert entry.ratio == pytest.approx(1)
    assert entry.ratio_interval[0] < 0.99 < 1.01 < entry.ratio_interval[1]


def test_a_sampled_lower_bound_has_an_interval_and_no_cost_is_bounded():
    exact = qhub.load("tribes:3")
    f = exact.to("oracle", samples=200)
    result = compare("warmup-iprr", f=f, costs="constant:1", trials=1, eps=0.4)
    bound = result.benchmarks["lower_bound"]
    assert not bound.exact
    assert bound.interval[0] < exact.total_influence() < bound.interval[1]
    assert result.entries[0].cost_bound is None


class TestTheThresholdOfIPRR:
    def test_by_default_it_is_the_least_that_is_sound(self):
        (entry,) = compare("iprr", eps=0.3).entries
        least = qhub.optimum(F, COSTS, 0.3, worst_case=True).cost
        assert entry.report == qhub.evaluate(F, qhub.IPRR(0.3, least), COSTS)
        assert entry.guaranteed_error == 0.6

    def test_without_the_optimum_it_is_the_total_cost(self):
        (entry,) = compare("iprr", optima="none").entries
        assert entry.notes == ("The threshold is the total cost, 23, which is at least opt^w_eps.",)

    def test_under_random_costs_each_trial_has_its_own(self):
        (entry,) = compare("iprr", costs="lognormal:8", trials=40, optima="none").entries
        assert entry.guaranteed_error == 0.1
        assert entry.report.error <= 0.1

    @pytest.mark.parametrize(
        ("threshold", "options", "sound"),
        [
            (13, {}, True),
            (12.9, {}, False),
            (13, {"optima": "none"}, False),
            (23, {"optima": "none"}, True),
            (1e6, {"costs": "pareto", "trials": 2}, False),
        ],
    )
    def test_one_that_may_be_too_low_guarantees_nothing(self, threshold, options, sound):
        (entry,) = compare("iprr", threshold=threshold, **options).entries
        assert entry.guaranteed_error == (0.1 if sound else None)
        assert any("No error is guaranteed" in note for note in entry.notes) != sound


def test_a_strategy_that_does_not_apply_is_left_out_with_its_reason():
    result = compare(Picky(), "greedy")
    assert result.skipped == {"picky": "It needs a vote."}
    assert [entry.name for entry in result.entries] == ["greedy"]


def test_slow_work_gets_fewer_trials_and_says_how_many(monkeypatch):
    monkeypatch.setattr(progress, "time", ticking(200))
    result = compare("greedy", costs="lognormal:1", seconds=1, optima="none")
    assert 1 <= result.entries[0].report.trials < result.trials == 1000


def test_the_draws_behind_an_optimum_do_not_depend_on_the_clock(monkeypatch):
    def benchmarks():
        return compare(Picky(), costs="lognormal:1", seconds=0.02).benchmarks

    on_time = benchmarks()
    assert 5 == on_time["worst_eps"].draws < on_time["average"].draws < 1000
    monkeypatch.setattr(progress, "time", ticking(1))
    assert benchmarks() == on_time


def test_hints_go_to_the_strategies_that_have_none():
    f, costs, misled = qhub.load("a | b"), [100, 1], qhub.Adaptive(hints=[1, 100])
    told, own, _ = compare("adaptive", misled, "greedy", f=f, costs=costs, hints=costs).entries
    assert told.report == qhub.evaluate(f, qhub.Adaptive(hints=costs), costs)
    assert own.report == qhub.evaluate(f, misled, costs) != told.report


def test_an_option_that_no_strategy_takes_is_pointed_out():
    with pytest.warns(qhub.QhubWarning, match="takes 'threshold'"):
        compare("greedy", threshold=3)


def test_a_slow_optimum_waits_to_be_asked_for():
    f = qhub.load("a & (" + " ^ ".join(f"x{i}" for i in range(16)) + ")")
    best = compare("greedy", f=f, costs="constant:1", trials=1).benchmarks["average"]
    assert best.cost is None
    assert "--optima all" in best.reason


def test_namesakes_are_told_apart_by_their_options():
    result = compare(qhub.WarmupIPRR(0.1), qhub.WarmupIPRR(0.2), "greedy", "greedy")
    labels = [entry.label for entry in result.entries]
    assert labels == ["warmup-iprr:eps=0.1", "warmup-iprr:eps=0.2", "greedy", "greedy #2"]


class TestTheBudget:
    F = qhub.load("a & b | c & d | e")

    @pytest.fixture(autouse=True)
    def small_budgets(self, monkeypatch):
        for name in ("_BUDGET", "_STRETCHED_BUDGET", "_SHARE", "_TOTAL"):
            monkeypatch.setattr(experiment, name, getattr(experiment, name) / 60)

    def run(self, f=F, **options):
        return qhub.compare(f, "lognormal:1", optima="none", **options)

    def test_neither_the_clock_nor_a_warm_cache_changes_the_result(self, monkeypatch):
        first = self.run()
        monkeypatch.setattr(progress, "time", ticking(0.01))
        again = self.run()
        assert (again, str(again)) == (first, str(first))
        assert {entry.report.trials for entry in first.entries} == {first.trials}
        assert 2 < first.trials < 1000

    def test_a_dearer_function_gets_fewer_trials_and_keeps_the_default(self, monkeypatch):
        monkeypatch.setattr(type(self.F), "compute_effort", lambda _: 1e12)
        with pytest.warns(qhub.QhubWarning, match="One run of adaptive takes over 30 s"):
            result = self.run()
        assert [(entry.name, entry.report.trials) for entry in result.entries] == [("adaptive", 2)]
        assert "name it with -s and give --trials" in result.skipped["greedy"]
        assert self.run(strategies=["greedy"], trials=3).entries[0].report.trials == 3

    def test_a_strategy_that_works_much_between_requests_is_left_out(self):
        result = self.run(qhub.load("majority:15"))
        assert "slow" in result.skipped["online-query"]
        assert {"adaptive", *experiment.HABITS} <= {entry.name for entry in result.entries}

    def test_the_trials_are_those_of_evaluate(self):
        result = self.run(strategies=["greedy", "in-order"], seed=3)
        same = qhub.evaluate(self.F, "greedy", "lognormal:1", trials=result.trials, seed=3)
        assert result.entries[0].report == same


def test_it_prints_ranked_and_keeps_its_entries_in_order():
    result = compare("round-robin", "greedy", "in-order")
    assert [entry.name for entry in result.entries] == ["round-robin", "greedy", "in-order"]
    frame = result.to_frame()
    assert frame.cost.is_monotonic_increasing
    assert [line.split()[0] for line in str(result).splitlines()[4:7]] == list(frame.index)
    assert " ".join(str(result).split()).endswith(result.verdict.text)
    assert "<td" in result._repr_html_()
    assert len(repr(result)) < 160


def test_under_an_observed_value_no_optimum_and_no_bound_applies():
    result = compare("warmup-iprr", "iprr", "pruned-tree", observed=True)
    assert [it.cost for it in result.benchmarks.values()] == [None] * 5
    assert {(it.ratio, it.cost_bound, it.report.error) for it in result.entries} == {
        (None, None, 0)
    }
    assert "opt^" not in str(result)
    with pytest.raises(qhub.QhubError, match="observed"):
        qhub.optimum(F.observing(True), COSTS)


def test_without_pausing_the_papers_bounds_do_not_apply():
    (entry,) = compare("warmup-iprr", no_pause=True).entries
    assert entry.cost_bound is None
    assert entry.report == qhub.evaluate(F, "most-influential", COSTS)


def test_columns_leave_out_what_needs_bits():
    data = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", None, "dull"]}
    f = qhub.load(lambda age, pain: age > 70 or pain == "sharp", data=data)
    result = qhub.compare(f, "uniform:1,5", eps=0.1, trials=8)
    assert {"adaptive", "greedy", "iprr"} <= {entry.name for entry in result.entries}
    assert all("needs a function of bits" in why for why in result.skipped.values())
    assert "follow-tree" in result.skipped
    assert result.benchmarks["average"].cost is None
    with pytest.raises(qhub.QhubError, match="An optimum needs a function of bits"):
        qhub.optimum(f, [1, 5])
    assert qhub.evaluate(f, qhub.WarmupIPRR(0), [1, 5], inputs=data).error == 0
    run = qhub.simulate(f, "in-order", [1, 5], {"age": 52, "pain": "sharp", "label": 1})
    assert run.values == {"age": 52, "pain": "sharp"}
    usual = qhub.load(lambda age, pain: age > 20, data=data)
    assert "no values in the data" in str(qhub.simulate(usual, "in-order", [1, 5]))


def test_a_formula_is_refused_with_the_call_that_loads_it():
    with pytest.raises(qhub.QhubError, match=r"Pass qhub.load\('a & b'\) in its place"):
        qhub.compare("a & b", [1, 2])


def test_a_sampled_function_whose_runs_take_hours_is_refused_before_any_step():
    f = qhub.load("parity:2000", backend="oracle", samples=20_000)
    with pytest.raises(qhub.LimitError, match=r"hours here.*--samples.*--seconds.*--trials"):
        qhub.compare(f, "lognormal:1")
    assert f.queries <= 20_000
