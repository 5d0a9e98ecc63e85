"""Why f has its value, where that value is far too rare to sample."""

from collections import Counter

import numpy as np
import pytest

import qhub
from tests.support import all_inputs

TEXT = "fuse & (a | b) | maj(c, d & e, g) & ~spare"
P = {"fuse": 1e-8, "a": 1e-4, "b": 3e-5, "c": 1e-6, "d": 1e-3, "e": 1e-3, "g": 2e-7, "spare": 0.5}


def chances_given_true(f):
    rows = all_inputs(len(f.variables))
    chances = np.where(rows, f.p, 1 - f.p).prod(axis=1) * f.to("truth-table").evaluate(rows)
    return rows, chances / chances.sum()


def test_posteriors_keep_their_digits():
    f = qhub.load(TEXT, "bdd", p=P)
    rows, chances = chances_given_true(f)
    assert f.mean() < 3e-12
    assert f.posteriors(True) == pytest.approx(chances @ rows, rel=1e-12, abs=0)


def test_a_posterior_far_below_its_prior_is_not_lost():
    f = qhub.load("a & ~b | c", "bdd", p={"c": 1e-20})
    assert f.posteriors(True)[1] == pytest.approx(2e-20, rel=1e-12, abs=0)


def test_posteriors_across_many_skipped_levels():
    f = qhub.load(qhub.load("or:300", "bdd").to_dd(), p=np.geomspace(1e-18, 1e-13, 300))
    assert f.posteriors(True) == pytest.approx(f.p / f.mean(), rel=1e-12, abs=0)


def test_inputs_are_drawn_by_their_chances_given_the_value():
    f, rng, draws = qhub.load(TEXT, "bdd", p=P), np.random.default_rng(0), 3000
    observing = f.observing(True)
    seen = Counter(tuple(observing.random_input(rng)) for _ in range(draws))
    for row, chance in zip(*chances_given_true(f), strict=True):
        assert abs(seen[tuple(row)] - draws * chance) <= 4 * (draws * chance) ** 0.5 + (chance > 0)


def test_bits_that_follow_are_found_through_the_modules():
    f = qhub.load(TEXT, "bdd", p=P).observing(True)
    inferred = f.restrict({"fuse": 0, "c": 0}).inferred
    assert inferred == {"d": True, "e": True, "g": True, "spare": False}


@pytest.mark.parametrize("through_dd", [False, True])
def test_signed_influences_survive_cancellation_and_fixed_bits(through_dd):
    f = qhub.load("~a & b & c | d | e & d", "bdd")
    f = qhub.load(f.to_dd(), variables=f.variables) if through_dd else f
    signed = f.compute_signed_influences(np.array([0, 1e-40, 1, 0.3, 0.5]))
    assert signed == pytest.approx([-0.7e-40, 0.7, 0.7e-40, 1, 0], rel=1e-12, abs=0)
