"""What people do without qhub, given only the earlier runs."""

from dataclasses import dataclass

import numpy as np

from qhub.analysis.replay.instances import Instances
from qhub.core.function import Function
from qhub.core.strategy import Invest, Strategy, first_largest
from qhub.helpers.values import Floats
from qhub.strategies.baselines import Baseline, InOrder, RoundRobin

ALL_AT_ONCE = "all at once"
NAMES = ("written order", ALL_AT_ONCE, "cheapest first", "likeliest to settle first")


@dataclass(frozen=True, eq=False, kw_only=True)
class _CheapestFirst(Baseline):
    name = "cheapest-first"
    costs: Floats

    def choose(self, f: Function) -> Invest:
        return Invest.only(f, int(np.where(f.weights() > 0, self.costs, np.inf).argmin()))


@dataclass(frozen=True, eq=False, kw_only=True)
class _LikeliestFirst(Baseline):
    """In an AND this is the bit that was most often 0, and in an OR the one most often 1."""

    name = "likeliest-first"
    rates: Floats

    def choose(self, f: Function) -> Invest:
        own = f.weights()
        past = f.with_p(np.where(f.free, self.rates, f.p)).weights() if f.takes_bits else own
        return Invest.only(f, first_largest(past if (past := past * (own > 0)).any() else own))


class Habits:
    """Keeps each variable's mean cost and rate of 1s, from the runs before `start`."""

    def __init__(self, f: Function, instances: Instances, start: int, eps: float) -> None:
        self._instances, self._eps, self._takes_bits = instances, eps, f.takes_bits
        self._counts, self._costs, self._ones = np.zeros((3, len(f.variables)))
        self.learn(slice(start))

    def learn(self, runs: slice) -> None:
        seen = ~self._instances.borrowed[runs]
        self._counts += seen.sum(axis=0)
        self._costs += (self._instances.costs[runs] * seen).sum(axis=0)
        if self._takes_bits:
            self._ones += (self._instances.values[runs] & seen).sum(axis=0)

    def strategies(self) -> dict[str, Strategy]:
        usual = np.full(len(self._costs), self._costs.sum() / max(self._counts.sum(), 1))
        costs = np.divide(self._costs, self._counts, out=usual, where=self._counts > 0)
        habits = [
            InOrder(self._eps),
            RoundRobin(self._eps),
            _CheapestFirst(self._eps, costs=costs),
            _LikeliestFirst(self._eps, rates=(self._ones + 0.5) / (self._counts + 1)),
        ]
        return dict(zip(NAMES, habits, strict=True))
