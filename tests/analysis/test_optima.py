import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.analysis import optima
from qhub.analysis.optima import subcubes
from tests.analysis import optimal
from tests.analysis.instances import NAMES, all_optima, instances, solve
from tests.reference import Model
from tests.support import EXACT_BACKENDS, all_inputs, load_case, needs_shared, small_cases

BETA = 1e-9


@needs_shared
@pytest.mark.parametrize("case", small_cases())
def test_the_shared_cases(case):
    found = all_optima(load_case(case), case["costs"], case["eps"])
    assert found == pytest.approx(case["optimum"], abs=1e-12)


@given(instances(most=4))
def test_each_optimum_is_the_best_of_all_trees(it):
    expected = optimal.optima(Model(it.table, it.p), it.costs, it.eps)
    assert all_optima(it.f, it.costs, it.eps) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@given(instances(most=7))
def test_the_order_of_the_optima(it):
    average, worst, average_eps, worst_eps = all_optima(it.f, it.costs, it.eps).values()
    slack = 1e-9
    assert average_eps - slack <= average <= worst + slack
    assert average_eps - slack <= worst_eps <= worst + slack


def assert_attained(f, costs, best):
    """Run each tree of the optimal strategy on every possible input."""
    rows = all_inputs(len(f.variables))
    chances = np.where(rows, f.p, 1 - f.p).prod(axis=1)
    rows, chances = rows[chances > 0], chances[chances > 0]
    average = worst = error = 0
    for share, policy in best.strategy.mixture:
        tree = replace(best.strategy, mixture=((1, policy),))
        runs = [qhub.simulate(f, tree, costs, x, BETA) for x in rows]
        average += share * chances @ [run.cost for run in runs]
        worst = max(worst, *(run.cost for run in runs))
        error += share * chances @ (f.evaluate(rows) != [run.answer for run in runs])
    assert (worst if best.worst_case else average) == pytest.approx(best.cost, abs=1e-7)
    assert error == pytest.approx(best.error, abs=1e-12)
    assert error <= best.eps * (1 + 1e-9)


@settings(max_examples=40)
@given(instances(least=2, most=4), st.sampled_from(NAMES))
def test_the_strategy_attains_the_optimum(it, name):
    assert_attained(it.f, it.costs, solve(it.f, it.costs, it.eps, name))


def test_a_mixture_tosses_its_coin():
    f = qhub.load("a")
    best = qhub.optimum(f, [10], eps=0.1)
    assert (best.cost, best.error) == pytest.approx((8, 0.1))
    report = qhub.evaluate(f, pickle.loads(pickle.dumps(best.strategy)), [10], trials=600)
    assert report.cost == pytest.approx(8, abs=0.6)
    assert report.error == pytest.approx(0.1, abs=0.045)


def test_the_strategy_is_for_its_own_function():
    best = qhub.optimum(qhub.load("a & b"), [1, 2])
    with pytest.raises(qhub.QhubError, match="other variables or other probabilities"):
        qhub.evaluate(qhub.load("a & b", p=0.9), best.strategy, [1, 2])


@pytest.mark.parametrize("backend", [*EXACT_BACKENDS, "oracle"])
def test_every_backend_gives_the_same_optima(backend):
    f = qhub.load("a & b | c & (d ^ e)", backend, p={"a": 0.25}).restrict({"e": 1})
    table = [k & 3 == 3 or k & 12 == 4 for k in range(16)]
    expected = optimal.optima(Model(table, [0.25, 0.5, 0.5, 0.5]), [1, 3, 2, 5], 0.1)
    assert all_optima(f, {"a": 1, "b": 3, "c": 2, "d": 5}, 0.1) == pytest.approx(expected)


def test_a_sampled_function_is_tabulated_so_no_rare_input_is_missed():
    f = qhub.load("and:12", "oracle", samples=64)
    assert not f.exact
    assert qhub.optimum(f, [1] * 12).cost == pytest.approx(2 - 2**-11)


@pytest.mark.parametrize("text", ["0", "a | ~a"])
def test_a_constant_costs_nothing(text):
    assert set(all_optima(qhub.load(text), "constant:3", 0.1).values()) == {0}


def test_an_input_too_rare_for_a_float_still_counts():
    f = qhub.load("and:4", p=1e-200)
    best = qhub.optimum(f, [1, 2, 3, 4], worst_case=True)
    assert best.cost == 10
    assert qhub.simulate(f, best.strategy, [1, 2, 3, 4], [1, 1, 1, 1]).answer


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_unit_of_cost_does_not_matter(unit):
    f, costs = qhub.load("address:2"), np.array([3, 1, 4, 1, 5, 9])
    scaled = {name: cost / unit for name, cost in all_optima(f, unit * costs, 0.1).items()}
    assert scaled == pytest.approx(all_optima(f, costs, 0.1))


def test_solving_in_blocks_changes_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    f, costs = qhub.load(rng.random(2**7) < 0.3), rng.lognormal(size=7)
    whole = all_optima(f, costs, 0.05)
    monkeypatch.setattr(subcubes, "_BLOCK", 27)
    assert all_optima(f, costs, 0.05) == whole


class TestSymmetric:
    @settings(max_examples=40)
    @given(st.data(), st.integers(2, 6), st.sampled_from([0.5, 0.2]), st.sampled_from([0.02, 0.2]))
    def test_cheapest_first_matches_the_subcubes(self, data, n, p, eps):
        by_count = data.draw(st.lists(st.booleans(), min_size=n + 1, max_size=n + 1))
        costs = data.draw(st.lists(st.sampled_from([1, 2, 0.3, 9, 0]), min_size=n, max_size=n))
        f = qhub.load(np.array(by_count)[all_inputs(n).sum(axis=1)], p=p)
        expected = all_optima(f, costs, eps)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(optima, "_FEW_VARIABLES", 0)
            if f.constant() is None:
                patch.delattr(optima, "Subcubes")
            assert all_optima(f, costs, eps) == pytest.approx(expected)

    @pytest.mark.parametrize("name", NAMES)
    def test_cheapest_first_is_attained(self, name, monkeypatch):
        monkeypatch.setattr(optima, "_FEW_VARIABLES", 0)
        f, costs = qhub.load("threshold:2,5", p=0.4), [5, 1, 4, 2, 2]
        assert_attained(f, costs, solve(f, costs, 0.11, name))

    def test_any_size(self):
        costs = np.random.default_rng(0).permutation(2000) + 1
        f = qhub.load("and:2000")
        assert all_optima(f, costs, 0.01) == pytest.approx(
            {"average": 4, "worst": costs.sum(), "average_eps": 0, "worst_eps": 0}
        )

    def test_parity_gives_up_at_random(self):
        assert all_optima(qhub.load("parity:40"), "constant:1", 0.1) == pytest.approx(
            {"average": 40, "worst": 40, "average_eps": 32, "worst_eps": 40}
        )

    def test_known_and_idle_variables_do_not_spoil_symmetry(self):
        names = [f"x{i}" for i in range(32)]
        f = qhub.load(" & ".join(names), variables=["idle", *names], p={"x1": 1, "idle": 0.1})
        best = qhub.optimum(f.restrict({"x0": 1}), [0] + [1] * 32)
        assert best.cost == pytest.approx(2 - 2**-29, rel=1e-13)

    def test_unlike_probabilities_leave_only_the_worst_case(self):
        f = qhub.load("majority:21", p={"x3": 0.9})
        assert qhub.optimum(f, "constant:2", worst_case=True).cost == 42
        with pytest.raises(qhub.LimitError, match="one p for all"):
            qhub.optimum(f, "constant:2")

    def test_one_odd_input_breaks_symmetry(self):
        names = [f"x{i}" for i in range(41)]
        odd = " & ".join(name if i % 3 == 0 else f"~{name}" for i, name in enumerate(names))
        with pytest.raises(qhub.LimitError):
            qhub.optimum(qhub.load(f"maj({', '.join(names)}) | {odd}"), "constant:1")


class TestLimits:
    @pytest.mark.parametrize(("n", "eps"), [(19, 0), (17, 0.1)])
    def test_a_refusal_is_at_once_and_offers_the_lower_bound(self, n, eps, monkeypatch):
        monkeypatch.delattr(optima, "Subcubes")
        f = qhub.load("a & (" + " ^ ".join(f"x{i}" for i in range(n - 1)) + ")")
        with pytest.raises(qhub.LimitError, match=rf"{n} variables matter.* is {n}\.") as refusal:
            qhub.optimum(f, "constant:2", eps)
        assert refusal.value.lower_bound == n

    def test_only_the_variables_that_matter_count(self):
        f = qhub.load("x7 & ~x30", variables=[f"x{i}" for i in range(40)])
        assert qhub.optimum(f, range(40)).cost == 7 + 30 / 2

    def test_too_little_memory_is_a_refusal(self, monkeypatch):
        monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10**8))
        f = qhub.load("a & (" + " ^ ".join(f"x{i}" for i in range(17)) + ")")
        with pytest.raises(qhub.LimitError, match=r"needs 3\.1 GB, but only 0\.1 GB"):
            qhub.optimum(f, "constant:1")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["lognormal:1"], "one fixed cost for each variable"),
        ([[1, -1]], "negative"),
        ([{"a": 1}], "Missing cost for 'b'"),
        ([[1e308, 1e308]], "larger unit"),
        ([[1, 1], 0.6], "eps must be between 0 and 0.5"),
        ([[1, 1], 0, "yes"], "worst_case must be True or False"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.optimum(qhub.load("a & b"), *arguments)


def test_given_an_observed_value_its_strategy_skips_what_follows_and_may_not_err():
    f, costs = qhub.load("a & (b | c)"), [1, 5, 2]
    run = qhub.simulate(f, qhub.optimum(f, costs).strategy, costs, x=[1, 1, 0], observed=True)
    assert (run.revealed, run.reason) == (["c"], {"a": True, "b": True})
    with pytest.raises(qhub.QhubError, match="no error is allowed"):
        qhub.simulate(f, qhub.optimum(f, costs, 0.2).strategy, costs, observed=True)
