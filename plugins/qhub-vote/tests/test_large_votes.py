"""Votes that are solved by their transform, against counting and against rationals."""

import math
from fractions import Fraction

import numpy as np
import pytest

from qhub_vote import WeightedVote, tallies

N = 500
RNG = np.random.default_rng(3)
WEIGHTS, UNEQUAL = RNG.integers(1, 20, N), RNG.uniform(0.2, 0.8, N)


def counted(f):
    voters, contest = f._rule.contest(f.p)
    p, influences = f.p[voters], np.zeros(len(f.p))
    influences[voters] = tallies.influences(contest, p)
    return [*tallies.probabilities(contest, p), *influences]


def figures(f):
    return [*f.probabilities(), *f.influences()]


@pytest.mark.parametrize(
    ("weights", "quota", "p"),
    [
        pytest.param(WEIGHTS, None, 0.5, id="even odds"),
        pytest.param(WEIGHTS, None, UNEQUAL, id="unequal p"),
        pytest.param(WEIGHTS, "90%", UNEQUAL, id="a rare win"),
        pytest.param(WEIGHTS, "8%", 0.6, id="a rare loss"),
        pytest.param(WEIGHTS, "30%", 1e-4, id="rare yeses"),
        pytest.param(WEIGHTS, "45%", RNG.choice([0, 1e-12, 0.5, 0.6, 1 - 1e-9, 1], N), id="wild"),
        pytest.param([*(6 * WEIGHTS), 1, 2, 3], None, 0.5, id="nearly a lattice"),
        pytest.param(6 * WEIGHTS, 14_999, 0.5, id="a lattice"),
        pytest.param([*WEIGHTS, 2500], None, 0.5, id="a giant"),
        pytest.param([*WEIGHTS, 1500, 1500, 4000], "55%", 0.4, id="three giants"),
    ],
)
def test_the_transform_agrees_with_counting(weights, quota, p):
    f = WeightedVote(weights, quota, p=p)
    assert f._rule.by_fourier(f.p).influences is not None
    assert figures(f) == pytest.approx(counted(f), rel=1e-11, abs=0)


@pytest.mark.parametrize("seed", range(25))
def test_no_figure_is_inaccurate_whichever_method_gives_it(seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 5, 200) * rng.choice([1, 2, 7])
    weights[: seed % 5] = rng.integers(1, rng.choice([3, 300, 3000]), seed % 5)
    p = rng.choice(rng.choice([1e-9, 0.01, 0.3, 0.5, 0.9, 1 - 1e-6], 2), 200)
    f = WeightedVote(weights, int(rng.integers(1, weights.sum())), p=p)
    assert figures(f) == pytest.approx(counted(f), rel=1e-10, abs=1e-280)


def test_a_dummy_among_many_voters_has_no_weight():
    f = WeightedVote([2] * 600 + [1], 600)
    assert f.influence("x600") == 0
    assert (f.weights() > 0).tolist() == [True] * 600 + [False]


@pytest.mark.parametrize("quota", [5001, 6500])
def test_ten_thousand_equal_voters_follow_the_binomial_law(quota):
    f = WeightedVote([3] * 10_001, 3 * quota)
    tie = Fraction(math.comb(10_000, quota - 1), 2**10_000)
    assert f.influences() == pytest.approx(float(tie), rel=1e-11, abs=0)


def test_an_even_chance_is_answered_with_1():
    assert WeightedVote([*np.tile(WEIGHTS, 20), 1]).likelier_value()


def test_weights_too_large_to_count_are_solved():
    f = WeightedVote(np.random.default_rng(0).integers(1, 20_000, 2000))
    swing = f.restrict({"x7": 1}).mean() - f.restrict({"x7": 0}).mean()
    assert f.influence("x7") == pytest.approx(swing, rel=1e-9)


def test_underflow_hides_no_voter():
    f = WeightedVote(np.tile(WEIGHTS, 10), "90%")
    assert (f.mean(), f.constant()) == (0, None)
    assert (f.weights() > 0).all()


@pytest.mark.parametrize(("quota", "p"), [(None, UNEQUAL), ("85%", 0.5), ("50%", 1 - 1e-6)])
def test_posteriors_follow_bayes(quota, p):
    f = WeightedVote(WEIGHTS[:120], quota, p=p if np.isscalar(p) else p[:120]).restrict({"x5": 1})
    for value in (0, 1):
        if f.probabilities()[value] > 1e-280:
            given = [f.restrict({name: 1}).probabilities()[value] for name in f.variables[:8]]
            expected = f.p[:8] * given / f.probabilities()[value]
            assert f.posteriors(value)[:8] == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_voter_with_nearly_a_veto_keeps_a_small_posterior():
    f = WeightedVote([40] + [1] * 41, 41, p=[0.5] + [0.1] * 41)
    alone = 0.1**41 / (0.1**41 + 1 - 0.9**41)
    assert f.compute_cofactors(f.p)[0, 0, 1] == pytest.approx(0.1**41, rel=1e-12, abs=0)
    assert f.posteriors(True)[0] == pytest.approx(1 - alone)


def test_a_reason_is_a_minimal_coalition():
    f = WeightedVote(WEIGHTS)
    reason = f.reason(dict.fromkeys(f.variables, 1))
    weights = [f.votes[name] for name in reason]
    assert sum(weights) - min(weights) < f.quota <= sum(weights)


@pytest.mark.parametrize(("quota", "value"), [(110, True), (41, False)])
def test_inputs_are_drawn_as_they_are_given_a_rare_value(quota, value):
    f, rng = WeightedVote([1] * 150, quota).observing(value), np.random.default_rng(0)
    counts = np.array([f.random_input(rng).sum() for _ in range(300)])
    assert ((counts >= quota) == value).all()
    just_enough = math.comb(150, 110) / sum(math.comb(150, k) for k in range(110, 151))
    assert np.isin(counts, (40, 110)).mean() == pytest.approx(just_enough, abs=0.09)


def test_voters_who_cannot_matter_are_set_aside():
    heavy = np.random.default_rng(0).integers(1, 50, 10_000)
    quota = int(heavy.sum()) // 2
    plain = WeightedVote(heavy.tolist(), quota)
    f = WeightedVote([*(10 * heavy).tolist(), 1, 2], 10 * quota)
    np.testing.assert_allclose(f.influences(), [*plain.influences(), 0, 0], rtol=1e-10)


@pytest.mark.parametrize("quota", range(1, 34))
def test_light_voters_count_wherever_they_can(quota):
    f = WeightedVote([15, 10, 5, 1, 2], quota)
    for g in (f, f.restrict({"x3": 1}), f.restrict({"x4": 0})):
        np.testing.assert_allclose(g.influences(), g.to("truth-table").influences())
