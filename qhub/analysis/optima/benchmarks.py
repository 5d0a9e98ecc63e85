"""The optima as a comparison needs them: over the trials' own costs, and only where quick."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhub.analysis.optima import Optima
from qhub.core.function import Function, may_matter
from qhub.errors import LimitError, unknown
from qhub.helpers.intervals import CONFIDENCE, cost_interval
from qhub.helpers.progress import task
from qhub.helpers.values import Floats
from qhub.markets.simulated import Trials

#: The paper's symbol for each benchmark.
SYMBOLS = {
    "average": "opt^avg_0",
    "worst": "opt^w_0",
    "average_eps": "opt^avg_eps",
    "worst_eps": "opt^w_eps",
}
EFFORTS = ("quick", "all", "none")
#: The most variables that are quick to solve, by (the costs are random, eps > 0).
_QUICK = {(False, False): 16, (False, True): 13, (True, False): 13, (True, True): 11}
_FEWEST_DRAWS = 5
_SUBCUBES_PER_SECOND = 5e7


@dataclass(frozen=True)
class Benchmark:
    """One optimum. Under random costs, an estimate of its mean.

    Attributes:
        cost: None if it was not computed, or does not apply.
        exact: False for an estimate.
        interval: A 95% confidence interval; a single point when the cost is exact.
        draws: The number of cost vectors behind an estimate.
        reason: Why there is no cost.
    """

    cost: float | None
    exact: bool = False
    interval: tuple[float, float] | None = None
    draws: int | None = None
    reason: str | None = None


class Means(NamedTuple):
    """Figures that take no solving, averaged over the trials if the costs are random."""

    lower_bound: Benchmark
    #: The cost of all the variables that may matter, which is at least every benchmark.
    total_cost: float
    beta: float


class Benchmarks:
    """Computes benchmarks on the costs of the first `trials` trials, each at most once."""

    def __init__(self, f: Function, supply: Trials, trials: int = 1, effort: str = "quick") -> None:
        if effort not in EFFORTS:
            raise unknown("choice of optima", effort, EFFORTS)
        self._f, self._supply, self._effort = f, supply, effort
        self.random = supply.costs.fixed is None
        self._draws = trials if self.random else 1
        self._optima = Optima(f)
        self._known: dict[tuple[float, bool], Benchmark] = {}
        #: Why the optima say nothing about these trials, if they do not.
        self.obstacle = _obstacle(f, supply)

    def over(self, trials: int) -> "Benchmarks":
        """Return the benchmarks on another number of trials."""
        return Benchmarks(self._f, self._supply, trials, self._effort) if self.random else self

    def get(self, name: str, eps: float, seconds: float = math.inf) -> Benchmark:
        """Return a benchmark. Under random costs, it draws about as many as fit in `seconds`."""
        key = eps if name.endswith("_eps") else 0.0, name.startswith("worst")
        if key not in self._known:
            try:
                self._check_effort(*key)
                self._known[key] = self._solve(*key, seconds)
            except LimitError as error:
                self._known[key] = Benchmark(None, reason=str(error))
        return self._known[key]

    def worst_at_most(self, eps: float) -> tuple[float, str]:
        """Return the best upper bound on opt^w_eps that is at hand, and what it is."""
        for name in ("worst_eps", "worst") if eps > 0 else ("worst",):
            if (cost := self.get(name, eps).cost) is not None:
                return cost, SYMBOLS[name]
        return self.means.total_cost, "the total cost"

    @cached_property
    def means(self) -> Means:
        f, prices = self._f, [self._supply.prices(number) for number in range(self._draws)]
        costs, steps = map(np.array, zip(*prices, strict=True))
        bound = Benchmark(None, reason=self.obstacle)
        if not self.obstacle:
            lows, highs = (costs @ f.intervals().influences).T
            interval = self._interval(lows)[0], self._interval(highs)[1]
            exact = f.exact and not self.random
            bound = replace(self._summary(costs @ f.influences()), exact=exact, interval=interval)
        return Means(bound, float(costs[:, may_matter(f)].sum(axis=1).mean()), float(steps.mean()))

    def _check_effort(self, eps: float, worst_case: bool) -> None:
        if self.obstacle:
            raise LimitError(self.obstacle)
        if self._effort == "none":
            raise LimitError("No optimum was asked for.")
        self._optima.check_reach(eps, worst_case)
        if self._effort == "all":
            return
        n = len(self._optima.columns)
        if not self._f.exact:
            cause = f"It would call the function on all {2**n:,} inputs."
        elif n > _QUICK[self.random, eps > 0] and not self._optima.has_closed_form(eps, worst_case):
            cause = f"With {n} variables it is slow."
        else:
            return
        raise LimitError(f"{cause} Ask for it with --optima all (optima='all' in Python).")

    def _solve(self, eps: float, worst_case: bool, seconds: float) -> Benchmark:
        # Work is counted and not timed, so that the result depends on the seed alone.
        affordable = seconds * _SUBCUBES_PER_SECOND / self._optima.work(eps, worst_case)
        draws, costs = int(min(max(affordable, _FEWEST_DRAWS), self._draws)), []
        with task("Solving the optimum", draws) as advance:
            for prices, _ in map(self._supply.prices, range(draws)):
                costs.append(self._optima.solve(prices, eps, worst_case).cost)
                advance(1)
        return self._summary(np.array(costs))

    def _summary(self, costs: Floats) -> Benchmark:
        draws = len(costs) if self.random else None
        return Benchmark(float(costs.mean()), not self.random, self._interval(costs), draws)

    def _interval(self, costs: Floats) -> tuple[float, float]:
        return cost_interval(costs, CONFIDENCE) if self.random else (costs.item(), costs.item())


def _obstacle(f: Function, supply: Trials) -> str | None:
    if not f.takes_bits:
        return "The optima need a function of bits, and this one takes numbers or categories."
    if f.observed_value is not None:
        return "The optima are for deciding f, and do not apply once its value is observed."
    if supply.rows is not None:
        return "The optima are for independent bits, and do not apply to given inputs."
    return None
