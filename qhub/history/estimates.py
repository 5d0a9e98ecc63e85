"""All that a history says about one list of variables. Each part is worked out on first use."""

from collections.abc import Sequence
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.bits import BitModel
from qhub.history.costs import BINS, CostModel, hazard_at
from qhub.history.dependence import Dependence
from qhub.history.rows import Index, Ints, Rows
from qhub.history.runs import PastRun

#: The kinds of observation in `Estimates.dependence`.
BIT, COST = 0, 1

#: Estimates are made afresh once the history has grown by this many runs, if not before.
_MOST_RUNS = 100
_LISTS_KEPT = 8
_RECENT_RUNS, _LATEST_RUNS = 32, 3
#: A bit goes with its cost if the squared z-score is above this.
_RELATED = 4.0


class Estimates:
    """Estimates from the runs that an index has now. `hints` has NaN where there is none."""

    def __init__(self, index: Index, variables: Sequence[str], hints: Floats) -> None:
        self.rows, self.hints = Rows(index, variables), hints
        self._count, self._total_cost = index.count, index.total_cost
        recent = index.runs[max(index.count - _RECENT_RUNS, 0) : index.count]
        self._recent_cost = sum(sum(run.spent.values()) for run in recent) / max(len(recent), 1)
        latest = (index.runs[index.count + k] for k in self.rows.positions[-_LATEST_RUNS:])
        #: Whether the history is of this very decision, and these estimates have all of it.
        #: Only then does a try show in later runs, and only then can one tell that it is due.
        self.may_explore = set(variables).issuperset(name for run in latest for name in run.spent)
        #: Set by a strategy that made a try, whose result should count at once.
        self.explored = False
        #: For strategies to keep what they have worked out from these estimates.
        self.memo: dict[Any, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"memo": {}}

    def outdated_by(self, index: Index, growth: float) -> bool:
        """Tell whether enough has been added since, in runs or in cost, to estimate again."""
        if index.count == self._count:
            return False
        self.may_explore = False
        allowed = 0 if self.explored else min(self._count * growth, _MOST_RUNS)
        if allowed >= 1 and len(self.rows.run):
            allowed = min(allowed, max(0.2 / self.bits.change_rate, self._count / 500))
        dearer = index.total_cost - self._total_cost > 1.5 * allowed * self._recent_cost
        return index.count - self._count > allowed or dearer or not len(self.rows.run)

    @cached_property
    def costs(self) -> CostModel:
        return CostModel(self.rows, self.hints)

    @cached_property
    def bits(self) -> BitModel:
        return BitModel(self.rows)

    @cached_property
    def run_cost(self) -> float:
        """What a recent run spent on these variables."""
        recent = min(self.rows.run_count, _RECENT_RUNS)
        return float(self.rows.cost[self.rows.run >= self.rows.run_count - recent].sum()) / recent

    @cached_property
    def bit_dependence(self) -> Dependence:
        return Dependence(self.rows, [self.bits.residuals])

    @cached_property
    def dependence(self) -> Dependence:
        hazards = hazard_at(self.costs.marginal, self.rows.variable, self.costs.places)
        return Dependence(self.rows, [self.bits.residuals, self.rows.finished - hazards])

    @cached_property
    def odds_by_cost(self) -> tuple[Ints, Floats]:
        """The variables whose bit goes with their cost, and how each bin scales their odds of a 1.

        A test that fails at once but takes an hour to pass is worth a short try.
        """
        rows, related = self.rows, np.flatnonzero(self.dependence.within() > _RELATED)
        factors = np.ones((len(related), BINS))
        for row, i in enumerate(related.tolist()):
            bins, is_one = self.costs.places[rows.of(i)].astype(np.intp), rows.is_one[rows.of(i)]
            ones, zeros = (
                np.bincount(bins[marked], minlength=BINS) @ self.costs.smoothing
                for marked in (is_one, rows.is_bit[rows.of(i)] & ~is_one)
            )
            rate = (ones.sum() + 0.5) / (ones.sum() + zeros.sum() + 1)
            factors[row] = (ones / rate + 0.5) / (zeros / (1 - rate) + 0.5)
        return related, factors


class EstimateCache:
    """The estimates for the lists of variables that were last asked for.

    They may lack the latest runs, so a pickle holds them too: a worker must choose as we would.
    """

    def __init__(self, runs: list[PastRun]) -> None:
        self._index = Index(runs)
        self._index.catch_up()
        self._kept: dict[tuple[tuple[str, ...], bytes], Estimates] = {}
        self._lock = Lock()

    def get(
        self, runs: list[PastRun], variables: tuple[str, ...], hints: Floats | None, growth: float
    ) -> Estimates | None:
        key = variables, b"" if hints is None else hints.tobytes()
        with self._lock:
            if self._index.runs is not runs:
                self._index, self._kept = Index(runs), {}
            self._index.catch_up()
            estimates = self._kept.pop(key, None)
            if estimates is None:
                self._index.warn_of_near_misses(variables)
            if estimates is None or estimates.outdated_by(self._index, growth):
                hints = np.full(len(variables), np.nan) if hints is None else hints
                estimates = Estimates(self._index, variables, hints)
            self._kept[key] = estimates
            if len(self._kept) > _LISTS_KEPT:
                del self._kept[next(iter(self._kept))]
        return estimates if len(estimates.rows.run) else None

    def __getstate__(self) -> dict[str, Any]:
        return {"_index": self._index, "_kept": self._kept}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=Lock())
