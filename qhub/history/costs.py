"""Each variable's distribution of cost, with work that was cut short counted as such.

Costs are binned by their logarithm. A bin's hazard is the reveals in it over the rows that were at
risk in it. It is smoothed over neighbouring bins, and shrunk toward the hazard of all the variables
together, or toward the variable's hint. A stopped row is at risk up to its cost, and no reveal.
"""

import math
from functools import cached_property

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.changes import age_classes, find_changes
from qhub.history.rows import Ints, Rows

BINS = 64
#: How far the grid reaches below the least cost and above the greatest, and its widest, in nats.
_BELOW, _ABOVE, _WIDEST = 0.7, 1.5, 22.0
#: The chances that a variable's costs change from one run to the next, and their priors.
_RATES = {2e-5: 0.95, 0.02: 0.04, 0.15: 0.01}
#: Where a variable goes untried for more runs than this, each counts as this many.
_LONG_GAP, _UNSEEN_RUN = 15, 100
#: Changes are sought in bins this many times as wide, each with this beta prior on its hazard.
_COARSE, _HAZARD_PRIOR = 4, (0.1, 0.9)
#: How many rows the pooled hazard is worth to a variable, and a flat one to the pool.
_POOL_STRENGTH, _FLAT_STRENGTH = 0.7, 0.5
#: The most rows that one variable is worth to the pool.
_MOST_IN_POOL = 8
#: In a run that is like few past ones, the variable's own hazard is worth this many rows.
_MARGINAL_STRENGTH, _FEW_REVEALS = 3.0, 0.3
#: The pool is smoothed by this many nats more: a new variable is only like the others.
_POOL_BANDWIDTH = 0.3
#: The spread of a variable's log cost before any is seen, and the scale of a hint's error.
_USUAL_SPREAD, _HINT_SCALE = 0.4, 0.35
#: The bandwidth of the smoothing, in spreads, for a single reveal.
_BANDWIDTH = 0.4
_MOST_HAZARD = 0.98


class CostModel:
    """Bin 0 holds all that is below the grid. A `place` counts bins, and may be fractional."""

    def __init__(self, rows: Rows, hints: Floats) -> None:
        self._rows, self._hints = rows, hints
        self._reveals = rows.sums(rows.finished)
        amounts = np.concatenate([rows.cost[rows.finished], hints[self._reveals == 0]])
        amounts = amounts[amounts > 0]
        top = max(rows.cost.max(initial=0), amounts.max(initial=0)) or 1.0
        high = math.log(top) + _ABOVE
        self._low = max(math.log(amounts.min(initial=top)) - _BELOW, high - _WIDEST)
        #: The width of a bin, in nats.
        self.width = (high - self._low) / (BINS - 1)
        self.edges = np.concatenate([[0], np.exp(self._low + self.width * np.arange(BINS))])
        self.places = self.place(rows.cost)
        # One past the last bin in which a row was at risk.
        self._reach = (self.places + np.where(rows.finished, 1, 0.5)).astype(np.intp)
        self._cells = (rows.variable * 2 + rows.finished) * (BINS + 1) + self._reach
        self._recency = self._weigh_by_age()

    def place(self, amounts: Floats) -> Floats:
        """Return where amounts lie on the grid. It goes on past the last bin."""
        first = self.edges[1]
        above = np.log(np.maximum(amounts, first) / first) / self.width
        return np.asarray(np.minimum(amounts / first, 1) + above)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a variable's log cost, pooled over the variables."""
        weights = self._recency * self._rows.finished
        counts, sums = self._rows.sums(weights), self._rows.sums(weights * self.places)
        squares = weights @ self.places**2 - (sums**2 / np.maximum(counts, 1e-9)).sum()
        freedom = np.maximum(counts - 1, 0).sum()
        return math.sqrt((max(squares, 0) * self.width**2 + 2 * _USUAL_SPREAD**2) / (freedom + 2))

    @cached_property
    def smoothing(self) -> Floats:
        """The matrix that averages counts over neighbouring bins."""
        seen = self._rows.sums(self._recency * self._rows.finished)
        usual = max(seen.sum() / max(np.count_nonzero(seen), 1), 1)
        return _gaussian(max(_BANDWIDTH * self.spread * usual**-0.2 / self.width, 0.45))

    @cached_property
    def marginal(self) -> Floats:
        """The cumulative hazard of each variable at each edge, knowing nothing of this run."""
        return _cumulative(self._hazards)

    def conditional(self, row_weights: Floats) -> Floats:
        """Return the cumulative hazards, with each row weighed by its likeness to this run."""
        reveals, at_risk = self._counts(self._recency * row_weights) @ self.smoothing
        # Where like runs were hard for all, each variable's own hazard is scaled down to match.
        expected = (at_risk * self._hazards).sum(axis=0)
        prior = self._hazards * (reveals.sum(axis=0) + _FEW_REVEALS) / (expected + _FEW_REVEALS)
        return _cumulative(_shrunk(reveals, at_risk, prior, _MARGINAL_STRENGTH))

    def remaining(self, spent: Floats) -> Floats:
        """Return each variable's expected further cost, by Kaplan and Meier's estimate."""
        masses, amounts, beyond = self._distribution
        ahead = np.where(amounts > spent[:, None], masses, 0)
        rest = 1 - masses.sum(axis=1) + 1e-9
        further = (ahead * (amounts - spent[:, None])).sum(axis=1)
        further += rest * np.maximum(beyond - spent, spent / 2)
        return np.asarray(further / (ahead.sum(axis=1) + rest))

    @cached_property
    def means(self) -> Floats:
        return self.remaining(np.zeros(self._rows.size))

    @cached_property
    def _distribution(self) -> tuple[Floats, Floats, Floats]:
        """Each bin's probability and mean cost, and a cost for the work that never finished."""
        rows = self._rows
        reveals, at_risk = self._counts(self._recency)
        survival = np.cumprod(1 - reveals / np.maximum(at_risk, reveals + 1e-12), axis=1)
        masses = -np.diff(survival, axis=1, prepend=1)
        amounts = self._counts(self._recency * rows.cost)[0] / np.maximum(reveals, 1e-300)
        amounts = np.maximum(amounts, self.edges[1] * 1e-3)
        longest = self.edges[(at_risk > 0.01).sum(axis=1)]
        means = (masses * amounts).sum(axis=1) + survival[:, -1] * 2 * longest
        seen = self._reveals > 0
        usual = np.exp(np.log(means[seen]).mean()) if seen.any() else self.edges[-1] / 2
        guesses = np.where(np.isnan(self._hints), usual, self._hints)
        return masses, amounts, np.maximum(2 * longest, np.where(seen, 0, guesses))

    @cached_property
    def _hazards(self) -> Floats:
        reveals, at_risk = counts = self._counts(self._recency) @ self.smoothing
        shares = _MOST_IN_POOL / np.maximum(at_risk[:, 0], _MOST_IN_POOL)
        all_reveals, all_at_risk = shares @ counts @ _gaussian(_POOL_BANDWIDTH / self.width)
        flat = self.width / (self.width * np.arange(BINS)[::-1] + 1)
        prior = np.tile(_shrunk(all_reveals, all_at_risk, flat, _FLAT_STRENGTH), (len(shares), 1))
        if (hinted := ~np.isnan(self._hints)).any():
            gaps = (np.arange(BINS + 1) - self.place(self._hints[hinted])[:, None]) * self.width
            prior[hinted] = -np.expm1(-np.diff(np.logaddexp(0, gaps / _HINT_SCALE))) + 1e-9
        # Where costs repeat closely, one row of its own tells a variable more than the pool can.
        strength = _POOL_STRENGTH * min(max(self.spread / _USUAL_SPREAD, 0.15), 1)
        return _shrunk(reveals, at_risk, prior, strength)

    def _counts(self, weights: Floats) -> Floats:
        """Return the reveals and the rows at risk, each by variable and bin."""
        shape = (self._rows.size, 2, BINS + 1)
        counts = np.bincount(self._cells, weights, math.prod(shape)).reshape(shape)
        reveals = counts[:, 1, 1:]
        return np.array([reveals, (reveals + counts[:, 0, 1:])[:, ::-1].cumsum(axis=1)[:, ::-1]])

    def _weigh_by_age(self) -> Floats:
        """Return a weight for each row, which is near 1 unless its variable has changed since."""
        rows = self._rows
        # A row that was stopped almost at once says nothing, and so does not age the others.
        finished = self.places[rows.finished]
        early = finished.mean() - 1.5 / self.width if len(finished) else 0
        telling = rows.finished | (self.places >= early)
        classes = age_classes(rows.later(telling))
        size, count, bins = rows.size, classes.max(initial=0) + 1, BINS // _COARSE
        groups = rows.variable * count + classes
        reach = (self._reach + np.where(rows.finished, _COARSE - 1, _COARSE // 2)) // _COARSE
        cells = ((groups * 2 + rows.finished) * (bins + 1) + reach)[telling]
        counts = np.bincount(cells, minlength=size * count * 2 * (bins + 1))
        counts = counts.reshape(size, count, 2, bins + 1)
        sizes, events = counts.sum(axis=(2, 3)), counts[:, :, 1, 1:]
        trials = (events + counts[:, :, 0, 1:])[..., ::-1].cumsum(axis=2)[..., ::-1]
        waits = np.maximum(np.diff(rows.run[telling], prepend=0), 0)
        clock = np.where(waits > _LONG_GAP, _UNSEEN_RUN * waits, waits).cumsum()
        times = np.bincount(groups[telling], clock, size * count).reshape(size, count)
        gaps = -np.diff(times / np.maximum(sizes, 1)) * (sizes[:, 1:] > 0)
        changes = find_changes(events, trials, _HAZARD_PRIOR, gaps, _RATES)
        shares = changes.shares(sizes, _POOL_STRENGTH)
        return np.asarray((shares / shares[:, :1]).ravel()[groups])


def _gaussian(bandwidth: float) -> Floats:
    """Return the matrix that averages over neighbouring bins."""
    distances = np.subtract.outer(np.arange(BINS), np.arange(BINS)) / bandwidth
    kernel = np.exp(-np.minimum(distances**2 / 2, 50))
    return np.asarray(kernel / kernel.sum(axis=0))


def _shrunk(reveals: Floats, at_risk: Floats, prior: Floats, strength: float) -> Floats:
    return np.minimum((reveals + strength * prior) / (at_risk + strength), _MOST_HAZARD)


def _cumulative(hazards: Floats) -> Floats:
    totals = np.zeros((len(hazards), BINS + 1))
    np.cumsum(-np.log1p(-hazards), axis=1, out=totals[:, 1:])
    return totals


def hazard_at(cumulative: Floats, variables: Ints | int, places: Floats) -> Floats:
    """Return the cumulative hazards of some variables, each at its own place."""
    bins = np.minimum(places.astype(np.intp), BINS - 1)
    below = cumulative[variables, bins]
    return np.asarray(below + (places - bins) * (cumulative[variables, bins + 1] - below))
