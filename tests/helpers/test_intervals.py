import numpy as np
import pytest

from qhub.helpers.intervals import cost_interval, mean_interval, proportion_interval

#: How to draw a cost, its mean, and the most that is known to be possible.
COSTS = {
    "a rare, dear branch": (lambda rng, n: 1 + 1000 * (rng.random(n) < 0.001), 2, 1001),
    "one that is met a few times": (lambda rng, n: 1 + 100 * (rng.random(n) < 0.01), 2, 101),
    "a rare, cheap branch": (lambda rng, n: 50 * (rng.random(n) < 0.997), 49.85, 50),
    "rare, beside noise": (lambda rng, n: rng.random(n) + 500 * (rng.random(n) < 0.004), 2.5, 501),
    "a heavy tail": (lambda rng, n: rng.lognormal(0, 1.5, n), np.exp(1.125), 0),
    "nothing unusual": (lambda rng, n: rng.uniform(2, 8, n), 5, 8),
}


@pytest.mark.parametrize("trials", [100, 1000])
@pytest.mark.parametrize("kind", COSTS)
def test_an_interval_holds_the_mean_about_95_times_in_100(kind, trials):
    (draw, mean, dearest), rng = COSTS[kind], np.random.default_rng(0)
    ends = np.array([cost_interval(1.0 * draw(rng, trials), 0.95, dearest) for _ in range(400)])
    assert np.mean((ends[:, 0] <= mean) & (mean <= ends[:, 1])) >= 0.92


def test_on_ordinary_costs_it_is_hardly_wider_than_students():
    costs = np.random.default_rng(0).uniform(2, 8, 1000)
    student = 2 * 1.962 * costs.std(ddof=1) / np.sqrt(1000)
    assert student < np.ptp(cost_interval(costs, 0.95, 8)) < 1.05 * student


@pytest.mark.parametrize("hits", [0, 1, 7, 100, 200])
def test_on_bits_it_is_clopper_and_pearsons(hits):
    bits = 1.0 * (np.arange(200) < hits)
    expected = proportion_interval(hits, 200, 0.95)
    assert mean_interval(bits, 0, 1, 0.95) == pytest.approx(expected, abs=3e-4)
