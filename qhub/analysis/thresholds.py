"""A sound threshold for IPRR in a simulation, where the costs are there to be looked at.

IPRR errs at most 2 eps if its threshold B is at least opt^w_eps. That depends on the costs, so no
online strategy can choose B; under random costs, no single number need be large enough.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from qhub.analysis.optima.benchmarks import Benchmarks
from qhub.core.function import Function, may_matter
from qhub.core.strategy import Context, Plan, Strategy
from qhub.helpers.values import TIE
from qhub.strategies.iprr import IPRR


class Settled(NamedTuple):
    """A strategy that is ready to be prepared, and what is known of its threshold."""

    strategy: Strategy
    #: IPRR's threshold, or its mean where each trial has its own.
    threshold: float | None = None
    #: False if the threshold is not known to be large enough for the guarantee.
    sound: bool = True
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _TotalCostIPRR(Strategy):
    """IPRR whose threshold is each trial's total cost. It learns nothing else of the costs."""

    name = IPRR.name
    knows_costs = True

    def run(self, f: Function, context: Context) -> Plan:
        assert context.costs is not None
        total = float(context.costs[may_matter(f)].sum())
        return IPRR(self.eps, total or context.beta).run(f, replace(context, costs=None))

    def guaranteed_error(self) -> float:
        return IPRR(self.eps).guaranteed_error()


def settle_threshold(strategy: Strategy, benchmarks: Benchmarks) -> Settled:
    """Give IPRR a threshold if it has none, or else judge the one that it has."""
    if not isinstance(strategy, IPRR) or strategy.eps == 0:
        return Settled(strategy)
    if strategy.threshold is not None:
        shortfall = _shortfall(strategy.threshold, strategy.eps, benchmarks)
        notes = (shortfall,) if shortfall else ()
        return Settled(strategy, strategy.threshold, shortfall is None, notes)
    if benchmarks.random:
        note = "The threshold is each trial's total cost, which is at least opt^w_eps."
        mean = benchmarks.means.total_cost or benchmarks.means.beta
        return Settled(_TotalCostIPRR(strategy.eps), mean, notes=(note,))
    threshold, source = benchmarks.worst_at_most(strategy.eps)
    if threshold == 0:
        threshold, source = benchmarks.means.beta, "one step"
    sound = "" if source == "opt^w_eps" else ", which is at least opt^w_eps"
    note = f"The threshold is {source}, {threshold:.4g}{sound}."
    return Settled(replace(strategy, threshold=threshold), threshold, notes=(note,))


def _shortfall(threshold: float, eps: float, benchmarks: Benchmarks) -> str | None:
    if benchmarks.random:
        return "No error is guaranteed: a trial's opt^w_eps may exceed the threshold."
    if threshold >= benchmarks.means.total_cost:
        return None
    enough, source = benchmarks.worst_at_most(eps)
    if threshold >= enough * (1 - TIE):
        return None
    if source == "opt^w_eps":
        return f"No error is guaranteed: the threshold is below opt^w_eps, {enough:.4g}."
    return f"No error is guaranteed: opt^w_eps is only known to be at most {enough:.4g}."
