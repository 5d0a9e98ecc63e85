"""What calibration saves: beside the optimum that may err, and beside the strategy as it was."""

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import geometric_mean, record

EPS = 0.05
SOURCES = [
    "majority:9",
    "tribes:2",
    "address:2",
    "threshold:3,8",
    "a & b & c | d & (e | f) | g & h & (i ^ j)",
    "ite(a, maj(b, c, d), e & f | g) & (h | i | b)",
]


def test_calibrated_greedy_over_the_optimum():
    rng, before, after = np.random.default_rng(2024), [], []
    for f in map(qhub.load, SOURCES):
        for sigma in (0, 0.5, 1, 1, 2):
            costs = rng.lognormal(0, sigma, len(f.variables))
            best = qhub.optimum(f, costs, EPS).cost
            report = qhub.evaluate(f, qhub.calibrate(f, "greedy", costs), costs)
            assert report.exact
            assert report.error == pytest.approx(EPS)
            before.append(qhub.evaluate(f, "greedy", costs).cost / best)
            after.append(report.cost / best)
    detail = f"30 instances; worst {max(after):.2f}; uncalibrated {geometric_mean(before):.2f}"
    record("calibrated greedy over opt^avg_eps", detail, geometric_mean(after), at_most=1.1)


def test_calibrated_adaptive_over_adaptive():
    ratios, errors = [], []
    for f in map(qhub.load, SOURCES[:3]):
        calibrated = qhub.calibrate(f, "adaptive", "lognormal:1", trials=500)
        ours, plain = (
            qhub.evaluate(f, it, "lognormal:1", trials=500) for it in (calibrated, "adaptive")
        )
        assert ours.error_interval[0] <= EPS
        ratios.append(ours.cost / plain.cost)
        errors.append(ours.error)
    detail = f"3 functions, lognormal:1; mean error {np.mean(errors):.3f} on fresh trials"
    record("calibrated adaptive over adaptive", detail, geometric_mean(ratios), at_most=1)
