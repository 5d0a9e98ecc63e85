import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub import DecisionTree
from qhub.trees import pruning
from tests.backends.decision_tree.trees import (
    Formless,
    black_box,
    electoral_college,
    least_weight,
    names,
    node,
    trees,
    true_distance,
)

TAUS = st.sampled_from([0.05, 0.15, 0.3, 0.45, 0.6])


def plain_error(nested, f, tau):
    """The error of the pruning as Blanc, Lange, Qiao and Tan write it."""
    if not isinstance(nested, dict):
        return f.bias()
    name, subtrees = nested["variable"], (nested["low"], nested["high"])
    p = f.p[f.position(name)]
    if 0 < p < 1 and f.weights()[f.position(name)] < tau - 1e-12:
        return min(plain_error(subtree, f, tau) for subtree in subtrees)
    return sum(
        chance * plain_error(subtrees[bit], f.restrict({name: bit}), tau)
        for bit, chance in enumerate([1 - p, p])
    )


@given(trees(), TAUS)
def test_a_pruned_tree_is_everywhere_influential(tree, tau):
    pruned = qhub.prune(tree, tau)
    assert least_weight(pruned.to_dict(), tree.to("truth-table")) >= tau - 1e-12


@given(trees(), TAUS)
def test_a_pruned_tree_is_within_tau_times_the_average_depth(tree, tau):
    pruned = qhub.prune(tree, tau)
    distance = true_distance(pruned, tree)
    assert distance <= tau * tree.average_depth() / 2 + 1e-12
    assert pruned.fit.error.value == pytest.approx(distance)
    assert distance == pytest.approx(plain_error(tree.to_dict(), tree.to("truth-table"), tau))


@given(trees(), TAUS)
def test_influence_is_at_least_tau_times_the_query_probability(tree, tau):
    asked = qhub.prune(tree, tau).query_probabilities()
    assert (tree.influences() >= tau * asked - 1e-12).all()


@given(trees())
def test_tau_0_keeps_the_function(tree):
    assert true_distance(qhub.prune(tree, 0), tree) == 0


def test_a_faint_root_gives_way_to_its_closer_subtree():
    rare = node("c", node("b"), node("d", node("b"), node("e", node("b"), node("b", 1, 0))))
    pruned = qhub.prune(DecisionTree.from_dict(node("a", rare, node("b"))), 0.2)
    assert pruned.to_dict() == node("b")
    assert pruned.fit.error.value == 1 / 16


def test_influence_is_measured_on_f_and_not_on_the_subtree():
    # x is all that the subtree for a = 1 tests, but f seldom goes there.
    tree = DecisionTree.from_dict(node("a", 0, node("x")), p={"a": 0.01})
    assert qhub.prune(tree, 0.1).to_dict() == 0


def test_an_influence_of_exactly_tau_is_kept():
    tree = qhub.load("a & b", "decision-tree")
    assert [qhub.prune(tree, tau).leaves() for tau in (0.5, 0.51)] == [3, 1]


def test_the_fit_holds_only_for_the_tree_as_it_was_made():
    pruned = qhub.prune(qhub.load("majority:5"), 0.3)
    assert (pruned.fit.tau, pruned.fit.complete) == (0.3, True)
    assert pruned.restrict({"x0": 1}).fit is pruned.with_p(0.1).fit is None


def test_the_electoral_college_is_pruned_in_full():
    f, _ = electoral_college()
    tree = f.to("decision-tree")
    pruned = qhub.prune(tree, 0.01)
    assert 0 < pruned.fit.error.value <= 0.01 * tree.average_depth()
    assert pruned.distance(f).value == pytest.approx(pruned.fit.error.value)
    assert pruned.average_depth() < tree.average_depth()
    assert (f.influences() >= 0.01 * pruned.query_probabilities()).all()


def test_a_deep_tree_is_pruned_without_recursion():
    tree = qhub.load("and:1500", "decision-tree", p=0.9999)
    assert qhub.prune(tree, 1e-5).depth() == 1500


def test_subtrees_are_picked_at_random_when_there_are_too_many_to_compare(monkeypatch):
    # Eight faint variables choose between b and, one time in ten, its negation.
    level = [
        node("b", int(flip), int(not flip)) for flip in np.random.default_rng(0).random(256) < 0.1
    ]
    for name in names(8):
        level = [node(name, *pair) for pair in zip(level[::2], level[1::2], strict=True)]
    tree = DecisionTree.from_dict(level[0])
    monkeypatch.setattr(pruning, "_MOST_PLAIN_LEAVES", 0)
    monkeypatch.setattr(pruning, "_STEPS_PER_NODE", 0)
    monkeypatch.setattr(pruning, "_MOST_STEPS", 11)  # One way down: 8 guesses, b, and two leaves.
    pruned = qhub.prune(tree, 0.4)
    assert pruned.to_dict() == node("b")
    assert pruned.fit.error.value == pytest.approx(true_distance(pruned, tree))
    monkeypatch.setattr(pruning, "_MOST_STEPS", 10)
    with pytest.raises(qhub.LimitError, match="Raise tau, or use the strategy pruned-tree"):
        qhub.prune(tree, 0.4)


def test_a_lazy_tree_is_pruned_without_being_unfolded():
    f = Formless(f"ite(a & b & c & d, {' ^ '.join(names(40))}, e)")
    pruned = qhub.prune(f, 0.1)
    assert pruned.to_dict() == node("e")
    assert pruned.fit.error.value == 1 / 32


def test_a_black_box_is_pruned_by_estimates():
    f = qhub.load("ite(a, b, c)", variables=["a", "b", "c", *names(30)])
    pruned = qhub.prune(black_box(f), 0.001)
    assert pruned.distance(f).value == 0
    assert not pruned.fit.error.exact


@pytest.mark.parametrize(
    ("tree", "tau", "message"),
    [(node("a"), 0.1, "DecisionTree.from_dict"), (None, -1, "tau"), (None, 2, "between 0 and 1")],
)
def test_bad_arguments(tree, tau, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.prune(tree or qhub.load("a"), tau)
