"""Each test has a history from which only one kind of learning can profit."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from tests.history.runs import history_of, past, whole
from tests.support import all_inputs, one_each, tables

EITHER, ALL = qhub.load("a | b"), qhub.load("a & b & c")
both_ways = pytest.mark.parametrize("no_pause", [False, True])


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def decide(f, history, costs, x=None, no_pause=False, **options):
    strategy = qhub.Adaptive(0, history=history, **options)
    return qhub.simulate(f, strategy, costs, x or [1] * len(costs), no_pause=no_pause)


def own_runs(f, history, costs, count, rng, x=None, no_pause=False):
    """Decide and add, again and again. Return the costs."""
    paid = []
    for _ in range(count):
        run = decide(f, history, costs * rng.lognormal(0, 0.1, len(costs)), x, no_pause)
        history.add(run)
        paid.append(run.cost)
    return paid


def test_an_empty_or_a_foreign_history_changes_nothing():
    f, costs = qhub.load("majority:5"), [3, 1, 4, 1, 5]
    for history in (qhub.History(), history_of([past(other=(1, True))])):
        assert decide(f, history, costs) == decide(f, None, costs)


def test_a_name_that_differs_only_in_case_is_pointed_out():
    with pytest.warns(qhub.QhubWarning, match="'B' for 'b'"):
        decide(EITHER, history_of([past(a=1, B=(1, True))]), [1, 1])


def test_a_copy_for_a_worker_chooses_alike_though_the_estimates_lag():
    history = history_of([past(a=(1, True), b=(1.05, True))] * 99)
    decide(EITHER, history, [1, 1])
    history.add(past(a=(2, False), b=(0.001, True)))
    copy = pickle.loads(pickle.dumps(history))
    runs = [decide(EITHER, each, [1, 1]) for each in (history, copy, history[:])]
    assert runs[0] == runs[1] != runs[2]


@both_ways
@pytest.mark.parametrize("backend", ["truth-table", "bdd", "expression", "oracle"])
def test_it_learns_whose_cost_is_low_and_whose_bit_settles(backend, no_pause):
    f = qhub.load("a & b & c", backend)
    cheap = history_of(whole(f, [9, 9, 1], x) for x in np.tile(all_inputs(3), (3, 1)))
    assert decide(f, cheap, [9, 9, 1], [0, 0, 0], no_pause).cost < 1.05
    failing = history_of(whole(f, [1, 1, 1], [1, k % 3, 1]) for k in range(30))
    assert decide(f, failing, [1, 1, 1], [1, 0, 1], no_pause).cost < 1.05


def test_a_stated_p_holds_until_the_bits_refute_it():
    f, usual = ALL.with_p({"c": 0.05}), [past(a=(1, k % 5 > 0), b=(1, True)) for k in range(40)]
    options = {"no_pause": True, "hints": {"c": 1}}
    assert decide(f, history_of(usual), [1] * 3, **options).revealed[0] == "c"
    refuted = history_of([*usual, *[whole(f, [1] * 3, [k % 5, 1, 1]) for k in range(20)]])
    assert decide(f, refuted, [1] * 3, **options).revealed[0] == "a"


@both_ways
def test_work_that_was_cut_short_is_not_cheap(no_pause):
    runs = [past(a=1, b=(5, True))] * 15 + [past(a=(50, True), b=(5, True))] * 2
    assert decide(EITHER, history_of(runs), [50, 5], no_pause=no_pause).cost < 5.2


def test_the_job_that_never_wins_soon_gets_only_the_hedge(rng):
    paid = own_runs(EITHER, qhub.History(), np.array([1e6, 1]), 5, rng)
    assert paid[0] > 1.7 and max(paid[2:]) < 1.3  # noqa: PT018


def test_a_solver_that_is_slow_now_speaks_against_its_relatives(rng):
    f, runs = qhub.load("a1 | a2 | a3 | a4 | b"), []
    for k in range(80):
        family = {f"a{i}": (rng.uniform(1, 2), True) if k % 4 else 100 for i in range(1, 5)}
        runs.append(past(**family, b=(rng.uniform(8, 12), True)))
    run = decide(f, history_of(runs), [100, 100, 100, 100, 10])
    assert run.revealed == ["b"]
    assert run.cost < 14.5  # To try each of the family would cost 18.


@both_ways
def test_a_test_that_passes_speaks_for_those_that_fail_with_it(no_pause):
    patterns = [[0, 0, 1]] * 3 + [[1, 1, 0], [1, 1, 1]]
    history = history_of(whole(ALL, [1, 1.2, 1], x) for x in patterns * 12)
    assert decide(ALL, history, [1, 1.2, 1], [1, 1, 0], no_pause).revealed == ["a", "c"]


def test_a_test_that_fails_fast_gets_a_short_try(rng):
    f = qhub.load("a & b")
    runs = [
        past(a=(100, True) if k % 8 else (2, False), b=(10, bool(rng.random() < 0.7)))
        for k in range(120)
    ]
    assert decide(f, history_of(runs), [2, 10], [0, 1]).cost < 2.2
    assert decide(f, history_of(runs), [100, 10], [1, 0]).cost < 14


@both_ways
def test_recent_runs_count_for_more_only_where_things_changed(rng, no_pause):
    def noisy(costs):
        return whole(EITHER, costs * rng.lognormal(0, 0.2, 2), [1, 1])

    old, new = [noisy([3, 6]) for _ in range(300)], [noisy([30, 6]) for _ in range(6)]
    assert decide(EITHER, history_of(old + new), [30, 6], no_pause=no_pause).cost < 6.3
    scattered = [*old, *new]
    rng.shuffle(scattered)
    assert decide(EITHER, history_of(scattered), [3, 6], no_pause=no_pause).cost < 3.2

    old, new = [whole(ALL, [1] * 3, [k % 2, 1, 1]) for k in range(200)], [[1, 1, 0]] * 8
    history = history_of([*old, *(whole(ALL, [1] * 3, x) for x in new)])
    assert decide(ALL, history, [1] * 3, new[0], no_pause).revealed == ["c"]


@both_ways
def test_a_new_variable_gets_its_chance(rng, no_pause):
    history = history_of([past(a=(10, True))] * 50)
    assert np.mean(own_runs(EITHER, history, np.array([10, 3]), 8, rng, None, no_pause)) < 5


@both_ways
def test_a_neglected_variable_gets_its_chance_and_costs_little(rng, no_pause):
    for now, most in [(3, 4), (30, 10.8)]:
        history = history_of(past(a=(10, True), b=(30, True)) for _ in range(60))
        paid = own_runs(EITHER, history, np.array([10, now]), 150, rng, None, no_pause)
        assert np.mean(paid[-30:] if now == 3 else paid) < most


@pytest.mark.parametrize("count", [3, 60])
@pytest.mark.parametrize("no_pause", [True, ["fuse", "valve", "v1", "v2", "v3"]])
def test_past_diagnoses_neither_refute_the_priors_nor_start_unlikely_work(rng, count, no_pause):
    p = {"grid": 0.04, "fuse": 0.1, "valve": 0.02, "v1": 0.02, "v2": 0.02, "v3": 0.02}
    f = qhub.load("grid & fuse | valve | atleast(2, v1, v2, v3)", p=p).observing(True)
    costs, options = [10, 40, 50, 150, 150, 150], {"no_pause": no_pause}
    inputs = [f.random_input(rng) for _ in range(count)]
    history = history_of(qhub.simulate(f, "in-order", costs, x, **options) for x in inputs)
    plain, learned = (
        qhub.evaluate(f, qhub.Adaptive(0, history=past), costs, **options).cost
        for past in (None, history)
    )
    assert learned < 1.1 * plain


def test_it_nears_greedy_and_a_history_that_lies_does_little_harm(rng):
    f = qhub.load("majority:9")
    usual, p = rng.lognormal(0, 1, 9), rng.uniform(0.2, 0.8, 9)
    draws = [(usual * rng.lognormal(0, 0.3, 9), rng.random(9) < p) for _ in range(80)]

    def paid(strategy, f=f):
        return sum(qhub.simulate(f, strategy, *draw).cost for draw in draws[60:])

    true = history_of(whole(f, costs, x) for costs, x in draws[:60])
    inverted = history_of(whole(f, 1 / costs, x) for costs, x in draws[:60])
    rescaled = history_of(whole(f, costs / 1000, x) for costs, x in draws[:60])
    greedy, plain = paid(qhub.strategy("greedy", eps=0), f.with_p(p)), paid(qhub.Adaptive(0))
    assert paid(qhub.Adaptive(0, history=true)) < 1.1 * greedy < plain
    assert paid(qhub.Adaptive(0, history=inverted)) < 1.25 * plain
    assert paid(qhub.Adaptive(0, history=rescaled)) < 1.05 * plain


@st.composite
def wild_histories(draw, variables):
    work = st.tuples(st.sampled_from([0, 1e-9, 1, 1, 3, 1e9]), st.sampled_from([0, 1, "red", ...]))
    runs = draw(st.lists(st.dictionaries(st.sampled_from(variables), work), max_size=4))
    runs = [past(**{k: w[0] if w[1] is ... else w for k, w in run.items()}) for run in runs]
    return history_of(runs * draw(st.sampled_from([1, 30])))


@settings(max_examples=25)
@given(table=tables(2, 4), eps=st.sampled_from([0, 0, 0.1]), data=st.data())
def test_no_history_changes_the_error(table, eps, data):
    f = qhub.load(table, p=data.draw(one_each([0.5, 0.1], table)))
    strategy = qhub.Adaptive(eps, history=data.draw(wild_histories(f.variables)))
    no_pause = data.draw(st.booleans() | st.just(f.variables[:1]))
    costs = data.draw(one_each([0, 0.01, 1, 40, 1e6], table))
    report = qhub.evaluate(f, strategy, costs, no_pause=no_pause)
    assert report.exact
    assert report.error <= eps


@pytest.mark.parametrize("share", [0.02, 0.5])
def test_the_share_bounds_the_harm_of_the_worst_history(share):
    history = history_of([past(a=(1e6, True), b=1e12)] * 50)
    assert decide(EITHER, history, [1e6, 1], warmup_share=0).cost >= 1e6
    assert decide(EITHER, history, [1e6, 1], warmup_share=share).cost < 2.01 / share


@pytest.mark.parametrize("unit", [1e-20, 1e30])
def test_the_unit_of_cost_changes_nothing(rng, unit):
    f, costs = qhub.load("majority:5"), rng.lognormal(0, 1, (12, 5))
    runs = [
        decide(f, history_of(whole(f, row * scale, row > 1) for row in costs), costs[0] * scale)
        for scale in (1, unit)
    ]
    assert runs[1].revealed == runs[0].revealed
    assert runs[1].cost == pytest.approx(runs[0].cost * unit, rel=1e-3)


def test_it_learns_the_costs_of_numbers_and_categories():
    rows = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", None]}
    f, history = qhub.load(lambda age, pain: age > 50 or pain != "dull", data=rows), qhub.History()
    for _ in range(3):
        history.add(run := qhub.simulate(f, qhub.Adaptive(history=history), [50, 1], [75, "sharp"]))
    assert (run.revealed, history[0].values) == (["pain"], {"pain": "sharp"})
    assert run.cost < 1.1


def test_remaining_costs_come_from_the_history_then_the_hints_then_this_run():
    f = qhub.load("a & b & c & d").restrict({"d": 1})
    history = history_of([past(a=(2, True), b=(5, True)), past(a=(10, True), b=1)] * 5)
    left = qhub.Adaptive(hints={"a": 99, "c": 7}, history=history).remaining_costs
    assert left(f) == pytest.approx([6, 5, 7, 0], rel=0.05)
    assert left(f, [3, 1, 2, 8]) == pytest.approx([7, 4, 5, 0], rel=0.05)
    hinted = qhub.Adaptive(hints={"a": 2, "b": 8}).remaining_costs(f, [6, 1, 0, 0])
    assert hinted == pytest.approx([3, 7, 4, 0])
    assert qhub.Adaptive().remaining_costs(f, [0, 1, 0, 5]).tolist() == [5, 4, 5, 0]
    assert np.isnan(qhub.Adaptive().remaining_costs(f)[:3]).all()
