import math
from contextlib import contextmanager
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import DecisionTree
from qhub.helpers.progress import OutOfTime, deadline, watched_by
from tests.backends.decision_tree.trees import (
    black_box,
    grown,
    least_weight,
    names,
    trees,
    true_distance,
)


def hidden(seed, n=40, depth=4):
    return DecisionTree.from_dict(grown(np.random.default_rng(seed), names(n), depth), names(n))


@settings(max_examples=40)
@given(trees(most=6), st.sampled_from([0, 0.02, 0.1, 0.25]))
def test_a_learned_tree_is_close_and_everywhere_influential(tree, eps):
    f = tree.to("truth-table")
    learned = qhub.learn(f, eps, budget=1000)
    assert true_distance(learned, f) <= eps * (1 + 1e-9)
    assert learned.fit.error.value == pytest.approx(true_distance(learned, f))
    assert least_weight(learned.to_dict(), f) >= learned.fit.tau * (1 - 1e-9)
    assert learned.fit.tau >= eps / max(math.ceil(tree.average_depth() / 2), 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_the_fewest_leaves(seed):
    f = qhub.load(np.random.default_rng(seed).random(16) < 0.5)

    @cache
    def fewest(bits):
        here = f.restrict(dict(bits))
        if here.constant() is not None:
            return 1
        free = [name for name in f.variables if name not in here.given]
        return min(sum(fewest(bits | {(name, bit)}) for bit in (0, 1)) for name in free)

    assert qhub.learn(f, 0).leaves() == fewest(frozenset())


def test_the_search_beats_the_most_influential_variable():
    f = qhub.load("ite(a, b ^ c, ite(d, b, e))")
    assert qhub.learn(f, 0).leaves() == 8 < f.to("decision-tree").leaves()


def test_the_guess_of_the_depth_rises_until_the_error_is_small():
    learned = qhub.learn(qhub.load("and:4"), 0.05)
    assert (learned.fit.tau, learned.fit.error.value) == (0.05, 0)
    faint = qhub.learn(qhub.load("or:8", p=0.03), 0.2)
    assert faint.fit.tau < 0.2
    assert faint.fit.error.value <= 0.2 < qhub.load("or:8", p=0.03).bias()


@pytest.mark.parametrize("seed", range(4))
def test_a_tree_of_depth_4_among_40_variables_is_learned_from_a_black_box(seed):
    tree = hidden(seed)
    f = black_box(tree)
    learned = qhub.learn(f, 0.05, seed=seed)
    assert learned.distance(tree).value <= 0.05
    assert learned.leaves() <= 16
    assert least_weight(learned.to_dict(), tree) >= learned.fit.tau >= 0.05 / 4
    assert learned.fit.complete
    assert not learned.fit.error.exact
    assert f.queries < 500_000


def test_a_parity_hidden_under_skewed_p_is_learned():
    f = qhub.load("x3 ^ x17 ^ (x20 & x29)", variables=names(30), p=0.3).restrict({"x20": 1})
    learned = qhub.learn(black_box(f, p=0.3).restrict({"x20": 1}), 0.02)
    assert (learned.leaves(), learned.distance(f).value) == (8, 0)
    assert (learned.given, learned.p.tolist()) == (f.given, f.p.tolist())


def test_every_backend_gives_the_same_tree():
    f = qhub.load("(a & b) | maj(c, d, e)", p=[0.5, 0.3, 0.5, 0.5, 0.5])
    backends = ["truth-table", "bdd", "oracle", "decision-tree"]
    learned = [qhub.learn(f.to(backend), 0.05).to_dict() for backend in backends]
    assert learned == learned[:1] * len(backends)


def test_a_seed_fixes_the_tree():
    f = black_box(hidden(7, n=20, depth=3))
    first, second = (qhub.learn(f, 0.1, seed=3) for _ in range(2))
    assert (first.to_dict(), first.fit) == (second.to_dict(), second.fit)


def test_eps_0_is_never_wrong_although_the_error_underflows():
    learned = qhub.learn(qhub.load("and:40", p=1e-20), 0, budget=200)
    assert learned.leaves() == 41


def test_eps_0_on_a_black_box_takes_every_input():
    f = qhub.load("x0 & x15", variables=names(16))
    assert qhub.learn(black_box(f), 0).fit.error.exact
    with pytest.raises(qhub.LimitError, match="Give a positive eps"):
        qhub.learn(black_box(hidden(0)), 0)


def test_a_spent_budget_warns_with_the_error_of_the_best_tree():
    f = qhub.load("majority:15")
    with pytest.warns(qhub.QhubWarning, match="budget of 200 restrictions") as caught:
        learned = qhub.learn(f, 0.05, budget=200)
    error = true_distance(learned, f)
    assert not learned.fit.complete
    assert 0.05 < error < 0.3
    assert f"error of {error:.4g}" in str(caught[0].message)


def test_learning_keeps_to_the_calls_that_a_black_box_allows():
    f = black_box(qhub.load("majority:31"), max_queries=20_000)
    with pytest.warns(qhub.QhubWarning, match="20,000 calls.*sampled.*Raise max_queries"):
        learned = qhub.learn(f, 0.05)
    low, high = learned.fit.error.interval
    assert low < learned.distance(qhub.load("majority:31")).value < high
    assert f.queries <= 20_000


def test_too_few_calls_for_one_input_are_refused():
    with pytest.raises(qhub.LimitError, match="Raise max_queries"):
        qhub.learn(black_box(hidden(0), max_queries=30))


def test_progress_is_shown_and_a_deadline_is_kept():
    done = {}

    @contextmanager
    def watcher(description, total):
        yield done.setdefault((description, total), []).append

    with watched_by(watcher):
        qhub.learn(qhub.load("majority:5"), budget=500)
    assert 0 < sum(done["Learning a tree", 500]) <= 500
    with pytest.raises(OutOfTime), deadline(0.05):
        qhub.learn(qhub.load("parity:40"), budget=10**9)


@pytest.mark.parametrize("options", [{"eps": 0.6}, {"budget": 0}, {"budget": 1.5}, {"seed": -1}])
def test_bad_options(options):
    with pytest.raises(qhub.QhubError, match=next(iter(options))):
        qhub.learn(qhub.load("a"), **options)
