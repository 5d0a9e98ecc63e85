"""Confidence intervals for a proportion and for a mean."""

import math

import numpy as np
from numpy.typing import ArrayLike

from qhub.helpers.values import Floats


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


def cost_interval(costs: Floats, confidence: float) -> tuple[float, float]:
    """Return Student's interval for the mean of non-negative samples."""
    from scipy.special import stdtrit

    if len(costs) < 2:
        return 0.0, math.inf
    spread = costs.std(ddof=1) / math.sqrt(len(costs))
    margin = float(stdtrit(len(costs) - 1, (1 + confidence) / 2) * spread)
    mean = float(costs.mean())
    return max(mean - margin, 0.0), mean + margin
