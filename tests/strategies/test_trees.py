import gc
import weakref

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import DecisionTree, FollowTheTree
from qhub.markets.driver import Driver
from qhub.strategies import trees as tree_strategies
from tests.backends.decision_tree.trees import (
    Formless,
    black_box,
    chances,
    electoral_college,
    grown,
    least_weight,
    names,
    node,
    path,
    trees,
)

NAMES = ["follow-tree", "pruned-tree", "learned-tree"]
BETA = 0.25
COSTS = st.lists(st.sampled_from([0.25, 1, 3, 40]), min_size=7, max_size=7)
EPS = st.sampled_from([0.02, 0.1, 0.3, 0.5])
fewer = settings(max_examples=30)


def measured(f, strategy, costs):
    """Return the exact report, the strategy's own bound, and the optimum."""
    costs = costs[: len(f.variables)]
    report, best = qhub.evaluate(f, strategy, costs, BETA), qhub.optimum(f, costs).cost
    assert report.exact
    return report, strategy.prepare(f).cost_bound(f, best, BETA), best


@fewer
@given(trees(), COSTS)
def test_following_pays_for_the_path(tree, costs):
    f = qhub.prune(tree, 0)  # Without the tests that have two equal subtrees.
    report, bound, _ = measured(f, FollowTheTree(), costs)
    assert report.error == 0
    assert report.cost == pytest.approx(f.query_probabilities() @ costs[: len(f.variables)])
    assert bound is None or report.cost <= bound


@fewer
@given(trees(), COSTS)
def test_following_an_influential_tree_costs_at_most_opt_over_tau(tree, costs):
    f = tree.to("truth-table").restrict(
        {name: p for name, p in zip(tree.variables, tree.p, strict=True) if p in (0, 1)}
    )
    tau = least_weight(f.to("decision-tree").to_dict(), f)
    report, bound, best = measured(f, FollowTheTree(), costs)
    assert report.cost <= bound <= BETA * len(f.variables) + best / tau + 1e-9


@fewer
@given(trees(), COSTS, EPS)
def test_the_pruned_tree_keeps_its_error_and_cost_bounds(tree, costs, eps):
    report, bound, best = measured(tree, qhub.strategy("pruned-tree", eps=eps), costs)
    depth = max(tree.average_depth(), 1)
    assert report.error <= eps
    assert report.cost <= bound <= BETA * len(tree.variables) + best * depth / eps + 1e-9


@fewer
@given(trees(most=6), COSTS, EPS)
def test_the_learned_tree_keeps_its_error_and_cost_bounds(tree, costs, eps):
    report, bound, best = measured(tree, qhub.strategy("learned-tree", eps=eps), costs)
    depth = max(tree.average_depth(), 1)
    assert report.error <= eps * (1 + 1e-9)
    assert report.cost <= bound <= BETA * len(tree.variables) + best * depth / eps + 1e-9


def test_pruning_spares_a_dear_variable_that_hardly_matters():
    common = node("b")
    rare = node("c", common, node("d", common, node("e", common, node("b", 1, 0))))
    f = DecisionTree.from_dict(node("a", rare, common))
    costs = dict.fromkeys("bcde", 1) | {"a": 1000}
    assert qhub.evaluate(f, "follow-tree", costs).cost > 1000
    pruned = qhub.evaluate(f, qhub.strategy("pruned-tree", eps=0.4), costs)
    assert (pruned.cost, pruned.error) == (pytest.approx(1), 1 / 16)


def test_pruning_along_the_path_keeps_the_error_bound_in_expectation(monkeypatch):
    monkeypatch.setattr(tree_strategies, "_MOST_LEAVES_TO_PRUNE", 0)
    f = DecisionTree.from_dict(node("a", node("b"), node("c")), p={"a": 0.03})
    strategy = qhub.strategy("pruned-tree", eps=0.3)
    runs = [qhub.simulate(f, strategy, [1] * 3, [0, 1, 0], seed=seed) for seed in range(300)]
    # The guess of a is 1 in 3% of the runs, and c then weighs too little as well.
    assert {tuple(run.revealed) for run in runs} == {("b",), ()}
    assert 1 <= sum(not run.revealed for run in runs) <= 25
    report = qhub.evaluate(f, strategy, [1] * 3)
    assert not report.exact
    assert report.error_interval[1] < 0.3


def test_the_electoral_college_is_followed_until_a_side_has_won():
    f, seats = electoral_college()
    for seed in range(5):
        x = np.random.default_rng(seed).random(len(seats)) < 0.5
        run = qhub.simulate(f, "follow-tree", list(seats.values()), x, beta=1)
        won = sum(seats[state] for state in run.revealed if x[f.position(state)])
        assert run.answer == f(x)
        assert won >= 270 if run.answer else run.cost - won >= 269
        assert len(run.revealed) < len(seats) or abs(x @ list(seats.values()) - 269.5) < 3


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_tree_too_large_to_hold_keeps_the_error_bound(name):
    f, strategy = qhub.load("majority:41"), qhub.strategy(name, eps=0.2)
    runs = [qhub.simulate(f, strategy, [1] * 41, seed=seed) for seed in range(60)]
    ends = [f.restrict({step.variable: step.value for step in run.trace}) for run in runs]
    errors = [end.probabilities()[not run.answer] for run, end in zip(runs, ends, strict=True)]
    assert 0 < np.mean(errors) <= 0.2


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("last", [0, 1])
def test_eps_0_is_never_wrong_on_a_deep_tree(name, last):
    strategy = qhub.strategy(name, eps=0)
    f = qhub.load("and:2000") if name != "learned-tree" else qhub.load("and:60", p=1e-9)
    n = len(f.variables)
    run = qhub.simulate(f, strategy, [1] * n, [1] * (n - 1) + [last])
    assert run.answer == last


@pytest.mark.parametrize("name", NAMES)
def test_eps_0_is_never_wrong_on_a_black_box_whose_samples_all_agree(name):
    f = black_box(qhub.load("and:24"), samples=64)
    assert qhub.simulate(f, qhub.strategy(name, eps=0), [1] * 24, [1] * 24).answer


@pytest.mark.parametrize("name", NAMES[1:])
def test_a_black_box_with_a_shallow_tree_is_cheap(name):
    tree = DecisionTree.from_dict(grown(np.random.default_rng(0), names(24), 3), names(24))
    report = qhub.evaluate(black_box(tree), name, [1] * 24, trials=100)
    assert report.error <= 0.05
    assert report.cost < 5


@pytest.mark.parametrize("name", NAMES)
def test_a_backend_without_a_circuit_will_do(name):
    f = Formless("majority:21")
    x = [1, 0] * 10 + [1]
    assert qhub.simulate(f, qhub.strategy(name, eps=0.01), [1] * 21, x).answer


def test_a_given_tree_is_followed_by_name():
    nested = node("c", node("b", 0, node("a")), 1)
    f, strategy = qhub.load("(a & b) | c"), FollowTheTree(tree=DecisionTree.from_dict(nested))
    for row in chances(f)[0]:
        run = qhub.simulate(f, strategy, [1, 2, 3], row)
        assert (run.revealed, run.answer) == path(nested, dict(zip("abc", row, strict=True)))
    assert strategy.prepare(f).guaranteed_error() == 0


def test_a_given_tree_may_differ_by_eps_and_no_more():
    f, tree = qhub.load("(a & b) | c"), DecisionTree.from_dict(node("c"))
    strategy = FollowTheTree(0.2, tree)
    assert strategy.prepare(f).guaranteed_error() == 0.125
    assert qhub.evaluate(f, strategy, [1, 1, 1]).error == 0.125
    with pytest.raises(qhub.QhubError, match=r"probability 0\.125, which is more than eps = 0\.1"):
        qhub.simulate(f, FollowTheTree(0.1, tree), [1, 1, 1])
    with pytest.raises(qhub.QhubError, match="from_dict"):
        FollowTheTree(tree=node("c"))


def test_eps_0_does_not_trust_a_tree_whose_fault_cannot_be_measured():
    strategy = FollowTheTree(0, DecisionTree.from_dict(0))
    for f in (qhub.load("and:24", p=1e-20), black_box(qhub.load("and:24"), samples=64)):
        assert qhub.simulate(f, strategy, [1] * 24, [1] * 24).answer


def test_following_a_learned_tree_makes_no_calls():
    f = black_box(qhub.load("ite(x0, x1, x2)", variables=names(40)))
    prepared = qhub.strategy("learned-tree").prepare(f)
    run = qhub.simulate(f, prepared, [1] * 40, [1] * 40)
    assert (run.answer, run.queries) == (True, 0)


def test_a_variable_that_an_unasked_bit_made_idle_is_skipped():
    f = DecisionTree.from_dict(node("a", node("b"), node("c", node("b"), 1)))
    driver = Driver(f, FollowTheTree().prepare(f), qhub.Context(1))
    driver.tell({"c": False}, np.ones(3))
    assert driver.request.weights.tolist() == [0, 1, 0]


def test_a_spent_budget_is_noted_and_the_error_still_holds():
    f, strategy = qhub.load("majority:7"), qhub.strategy("learned-tree", eps=0.1, budget=10)
    with pytest.warns(qhub.QhubWarning, match="ran out of budget at an error of 0.2"):
        report, bound, _ = measured(f, strategy, [1, 3, 40, 1, 3, 40, 1])
    assert "along the path" in strategy.prepare(f).notes[0]
    assert report.error <= 0.1
    assert report.cost <= bound


def test_a_prepared_tree_is_kept_for_as_long_as_its_function():
    f = qhub.load("majority:17", "decision-tree")
    prepared = FollowTheTree().prepare(f)
    assert FollowTheTree().prepare(f) is prepared.prepare(f) is prepared
    assert prepared.name == "follow-tree"
    alive = weakref.ref(f)
    del f
    gc.collect()
    assert alive() is None


@pytest.mark.parametrize("name", ["follow-tree", "pruned-tree", "learned-tree"])
def test_a_prepared_tree_refuses_another_function(name):
    f = qhub.load("a & b")
    prepared = qhub.strategy(name).prepare(f)
    assert qhub.evaluate(qhub.load("~(~a | ~b)", "bdd"), prepared, [1, 2]).error == 0
    for other in ("a | b", "b & a", "a & c"):
        with pytest.raises(qhub.QhubError, match=f"prepared {name} strategy was made for"):
            qhub.evaluate(qhub.load(other), prepared, [1, 2])
    if name == "follow-tree":  # It never errs, whatever p is.
        assert qhub.evaluate(f.with_p(0.9), prepared, [1, 2]).error == 0
    else:
        with pytest.raises(qhub.QhubError, match="other probabilities"):
            qhub.evaluate(f.with_p(0.9), prepared, [1, 2])


@pytest.mark.parametrize("name", ["follow-tree", "pruned-tree", "learned-tree"])
@pytest.mark.parametrize("early", [False, True])
def test_where_the_value_is_known_a_tree_goes_on_to_the_cause(name, early):
    f = qhub.load("a | b & c & d | b & e & g", p={"b": 0.1})
    strategy = qhub.strategy(name).prepare(f) if early else qhub.strategy(name)
    run = qhub.simulate(f.observing(True), strategy, costs=[1] * 6, x=[0, 1, 1, 1, 1, 0])
    assert (run.answer, run.reason) == (True, {"b": True, "c": True, "d": True})
