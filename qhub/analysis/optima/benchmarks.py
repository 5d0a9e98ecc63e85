"""The optima as a comparison needs them: over the trials' own costs, and only where quick."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhub.analysis.evaluation import CONFIDENCE
from qhub.analysis.optima import Optima
from qhub.core.function import Function
from qhub.errors import LimitError, unknown
from qhub.helpers.intervals import cost_interval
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
    """One optimum. Under random costs, an estimate of its mean."""

    #: None if it was not computed, and `reason` then says why.
    cost: float | None
    exact: bool = False
    #: A 95% confidence interval; a single point when the cost is exact.
    interval: tuple[float, float] | None = None
    #: The number of cost vectors behind an estimate.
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
        f, rows = self._f, []
        influences = np.column_stack([f.influences(), f.intervals().influences])
        for trial in map(self._supply.draw, range(self._draws)):
            total = trial.costs[self._optima.columns].sum()
            rows.append([*trial.costs @ influences, total, trial.beta])
        bounds, lows, highs, totals, steps = np.array(rows).T
        interval = self._interval(lows)[0], self._interval(highs)[1]
        exact = f.exact and not self.random
        bound = replace(self._summary(bounds), exact=exact, interval=interval)
        return Means(bound, float(totals.mean()), float(steps.mean()))

    def _check_effort(self, eps: float, worst_case: bool) -> None:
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
            for trial in map(self._supply.draw, range(draws)):
                costs.append(self._optima.solve(trial.costs, eps, worst_case).cost)
                advance(1)
        return self._summary(np.array(costs))

    def _summary(self, costs: Floats) -> Benchmark:
        draws = len(costs) if self.random else None
        return Benchmark(float(costs.mean()), not self.random, self._interval(costs), draws)

    def _interval(self, costs: Floats) -> tuple[float, float]:
        return cost_interval(costs, CONFIDENCE) if self.random else (costs.item(), costs.item())
