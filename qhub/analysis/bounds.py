"""The paper's bounds on expected cost, where it gives their constants.

Each is beta n plus a benchmark times a factor that depends on f and eps alone. So it also holds
with an upper bound in place of the benchmark, and on average over random costs.
"""

import numpy as np

from qhub.analysis.optima.benchmarks import Benchmarks
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.strategies.warmup_iprr import WarmupIPRR


def peak_weight(f: Function) -> float:
    """Return sum Inf_i (1 + ln(1 / Inf_i)), with each term scaled by 4 p_i (1 - p_i).

    As bits are revealed, an influence is a martingale in [0, 1]. By Doob's inequality, its term
    bounds the expectation of the highest weight that the variable ever has.
    """
    influences = f.influences()
    logarithms = np.log(influences, out=np.zeros(len(influences)), where=influences > 0)
    return float(4 * f.p * (1 - f.p) @ (influences * (1 - logarithms)))


def iprr_bound(f: Function, eps: float, threshold: float, beta: float) -> float:
    """Return the bound for IPRR, which invests at most beta + threshold / eps x weight in each."""
    return beta * len(f.variables) + threshold / eps * peak_weight(f)


def warmup_bound(f: Function, eps: float, optimum_worst: float, beta: float) -> float:
    """Return the bound for Warmup-IPRR. By OSSS, it stops before IPRR at opt^w_0 would."""
    return iprr_bound(f, eps, optimum_worst, beta)


def cost_bound(
    f: Function, prepared: Strategy, threshold: float | None, benchmarks: Benchmarks
) -> float | None:
    """Return the bound for a strategy, or None if it has none. `threshold` is IPRR's."""
    if not f.exact or benchmarks.obstacle:  # The proofs need true influences, of independent bits.
        return None
    beta = benchmarks.means.beta
    if threshold is not None:
        return iprr_bound(f, prepared.eps, threshold, beta)
    if type(prepared) is WarmupIPRR and prepared.eps > 0:
        return warmup_bound(f, prepared.eps, benchmarks.worst_at_most(0)[0], beta)
    if not hasattr(prepared, "cost_bound"):
        return None
    # The proof for trees goes through the lower bound on opt^avg_0, so it holds with that too.
    average = benchmarks.get("average", 0).cost
    if average is None:
        average = benchmarks.means.lower_bound.cost
    bound = prepared.cost_bound(f, average, beta)
    return None if bound is None or not np.isfinite(bound) else float(bound)
