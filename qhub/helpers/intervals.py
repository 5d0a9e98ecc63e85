"""Confidence intervals for a proportion and for a mean."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qhub.helpers.values import Floats

#: Of the intervals in results.
CONFIDENCE = 0.95


def proportion_interval(hits: ArrayLike, trials: int, confidence: float) -> Floats:
    """Return Clopper-Pearson bounds along a new last axis. They hold for rare events too."""
    from scipy.special import betaincinv

    k = np.asarray(hits, dtype=np.float64)
    tail = (1 - confidence) / 2
    low = np.where(k > 0, betaincinv(np.maximum(k, 1), trials - k + 1, tail), 0.0)
    return np.stack([low, upper_bound(k, trials, tail)], axis=-1)


def upper_bound(hits: ArrayLike, trials: int, tail: float) -> Floats:
    """Return a bound that is below the true proportion with probability at most `tail`."""
    from scipy.special import betainccinv

    k = np.asarray(hits, dtype=np.float64)
    return np.where(k < trials, betainccinv(k + 1, np.maximum(trials - k, 1), tail), 1.0)


def cost_interval(costs: Floats, confidence: float, dearest: float = 0) -> tuple[float, float]:
    """Return an interval for a mean cost, which allows for rare costs of up to `dearest`."""
    return mean_interval(costs, 0.0, dearest, confidence) if len(costs) > 1 else (0.0, math.inf)


def mean_interval(
    values: Floats, least: float, most: float, confidence: float
) -> tuple[float, float]:
    """Return Gaffke's interval for the mean of values that may be from `least` to `most`.

    Student's interval knows only the values seen, so it fails when a rare one matters. Here each
    end adds one value at its extreme, and is a quantile of the mean under random weights. For 0s
    and 1s that is Clopper and Pearson's interval, and with many values it tends to Student's.
    """
    tail = (1 - confidence) / 2
    return -mean_bound(-values, -least, tail) + 0.0, mean_bound(values, most, tail)


def mean_bound(values: Floats, most: float, tail: float) -> float:
    """Return the upper end of `mean_interval`, below the true mean with probability `tail`."""
    from scipy.special import gammainccinv, gammaincinv

    points = np.append(values, max(most, values.max()))
    n, mean, width = len(points), float(points.mean()), float(np.ptp(points))
    if width == 0:
        return float(points[0])
    # A gamma distribution, fitted to three moments of the Dirichlet-weighted mean.
    deviations = (points - mean) / width
    variance = float(np.mean(deviations**2)) / (n + 1)
    skew = 2 * float(np.mean(deviations**3)) / ((n + 1) * (n + 2)) / variance**1.5
    shape = 4 / max(skew**2, 1e-6)
    above = gammainccinv(shape, tail) - shape if skew >= 0 else shape - gammaincinv(shape, tail)
    bound = mean + width * math.sqrt(variance / shape) * float(above)
    return min(max(bound, float(values.mean())), float(points[-1]))
