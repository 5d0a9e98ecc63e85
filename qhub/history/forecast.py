"""What a history predicts for the rest of one run, given what that run has shown so far.

Each past run is weighed by how well it agrees with this one: a job that had finished by now in the
past run, and has not here, nearly rules that run out. The estimates are then made from the weighted
rows. On an instance that one solver finds hard, its relatives so come to look slow too.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from qhub.helpers.values import Bools, Floats
from qhub.history.costs import BINS, hazard_at
from qhub.history.estimates import BIT, COST, Estimates
from qhub.history.rows import Ints

#: What is left of a past run's weight when it disagrees about a cost, and about a bit.
_COST_MISMATCH, _BIT_MISMATCH = 0.005, 0.05
#: Two costs agree if their logarithms are about this many spreads apart, or less.
_TOLERANCE = 0.1
#: A variable's surprises count as at most this unlikely, since it alone may have changed.
_LEAST_LIKELIHOOD = 0.005
#: The density of a log cost of which little is known.
_VAGUE_DENSITY = 0.2
#: A request is worth making if it has this chance of a reveal, or multiplies the spend by this.
_LEAST_CHANCE, _LEAST_GROWTH = 0.25, 1.5


class BitForecast:
    """Predicts the bits from the other bits, which is all that work without pauses needs."""

    def __init__(self, estimates: Estimates) -> None:
        self.estimates, self._rows = estimates, estimates.rows
        self._log_weights: dict[tuple[int, int], Floats] = {}
        self._row_weights: Floats | None = None

    def observe_values(self, values: Mapping[int, Any]) -> None:
        """Take in the values that have just come out, by position."""
        if any([self._weigh_by_bit(i, value) for i, value in values.items()]):  # noqa: C419
            self._reweigh()

    def chances(self) -> Floats:
        """Return Pr[x_i = 1] for each variable."""
        return self.estimates.bits.chances(self._row_weights)

    def _bit_strength(self, variable: int) -> float:
        return self.estimates.bit_dependence.strength(BIT, variable)

    def _weigh_by_bit(self, i: int, value: Any) -> bool:
        if type(value) is not bool or not (strength := self._bit_strength(i)):
            return False
        rows, rate = self._rows.of(i), self.estimates.bits.marginal[i]
        unknown = rate if value else 1 - rate
        agreement = np.where(self._rows.is_bit[rows], self._rows.is_one[rows] == value, unknown)
        self._weigh(BIT, i, agreement, unknown, strength)
        return True

    def _weigh(self, kind: int, i: int, agreement: Floats, unknown: float, power: float) -> None:
        """Note how well each of a variable's rows agrees, and how well a run without it does."""
        mismatch = _BIT_MISMATCH if kind == BIT else _COST_MISMATCH
        logs = np.full(self._rows.run_count, power * math.log(mismatch + unknown))
        logs[self._rows.run[self._rows.of(i)]] = power * np.log(mismatch + agreement)
        self._log_weights[kind, i] = logs

    def _reweigh(self) -> None:
        """Scale the weights so that they add up to the effective number of runs."""
        logs = np.add.reduce(list(self._log_weights.values()))
        weights = np.exp(logs - logs.max())
        self._row_weights = (weights * (weights.sum() / (weights @ weights)))[self._rows.run]


class Forecast(BitForecast):
    """Predicts costs and bits from both."""

    def __init__(self, estimates: Estimates) -> None:
        super().__init__(estimates)
        self._costs = estimates.costs
        self._hazards = self._costs.marginal
        self._spent, self._places = np.zeros(self._rows.size), np.zeros(self._rows.size)
        self._log_likelihoods = np.zeros(self._rows.size)
        self._least = np.full(self._rows.size, math.log(_LEAST_LIKELIHOOD))
        self._related: tuple[Ints, Floats] | None = None

    @property
    def evidence(self) -> float:
        """The log likelihood of what this run has paid, with densities in the log of the cost."""
        return float(np.maximum(self._log_likelihoods, self._least).sum())

    def observe(self, spent: Floats, values: Mapping[int, Any]) -> None:
        """Take in the totals spent, and the values that have just come out, by position."""
        before, self._places, self._spent = self._places, self._costs.place(spent), spent
        moved = np.flatnonzero(self._places > before)
        after = hazard_at(self._hazards, moved, self._places[moved])
        self._log_likelihoods[moved] -= after - hazard_at(self._hazards, moved, before[moved])
        changed = False
        for i, value in values.items():
            changed |= self._weigh_by_bit(i, value)
            if spent[i] > 0:
                step = np.diff(self._hazards[i])[min(int(self._places[i]), BINS - 1)]
                self._log_likelihoods[i] += math.log(step / self._costs.width + 1e-300)
                self._least[i] += math.log(_VAGUE_DENSITY)
                changed |= self._weigh_by_cost(i, finished=True)
        # Work that no past run could have finished in says nothing.
        telling = hazard_at(self._costs.marginal, moved, self._places[moved]) > 0.02
        for i in moved[telling].tolist():
            changed |= i not in values and self._weigh_by_cost(i, finished=False)
        if changed:
            self._reweigh()
            assert self._row_weights is not None
            self._hazards = self._costs.conditional(self._row_weights)
        self._related = None

    def chances(self) -> Floats:
        chances = super().chances()
        related, by_bin = self._chances_by_bin()
        if len(related):
            masses = -np.diff(self._survival(related)) + 1e-12
            chances[related] = (masses * by_bin).sum(axis=1) / masses.sum(axis=1)
        return chances

    def best_rates(
        self, active: Bools, worth_of_one: Callable[[Ints], Floats]
    ) -> tuple[Floats, Floats]:
        """Return the Gittins index of each marked variable, and the total spend that attains it.

        The index is the best ratio of the chance of a reveal to the expected further spend. Where
        a bit goes with its cost, a reveal counts by the value that it is likely to have then.
        `worth_of_one` gives the share of some variables' weight that comes from their being 1.
        """
        positions = np.flatnonzero(active)
        spent, edges = self._spent[positions], self._costs.edges
        survival = self._survival(positions)
        widths = np.diff(np.maximum(edges, spent[:, None]))
        further = (widths * (survival[:, 1:] + survival[:, :-1])).cumsum(axis=1) / 2
        gains = 1 - survival[:, 1:]
        worthwhile = (gains >= _LEAST_CHANCE) | (edges[1:] > _LEAST_GROWTH * spent[:, None])
        related, by_bin = self._chances_by_bin()
        if active[related].any():
            related, ones = related[active[related]], by_bin[active[related]]
            rows, share = positions.searchsorted(related), worth_of_one(related)[:, None]
            masses = -np.diff(survival[rows]) + 1e-12
            p = (masses * ones).sum(axis=1, keepdims=True) / masses.sum(axis=1, keepdims=True)
            gains[rows] = (masses * (share * ones / p + (1 - share) * (1 - ones) / (1 - p))).cumsum(
                1
            )
        rates = np.divide(gains, further, out=np.zeros(gains.shape), where=worthwhile)
        # The nearest goal that is about as good commits less, and so needs less of a hedge.
        best = rates.max(axis=1)
        rates, goals = best, edges[(rates >= 0.98 * best[:, None]).argmax(axis=1) + 1]
        # Past the grid, there is nothing to go by but the amount spent.
        past = (rates <= 0) | (goals <= spent)
        rates[past], goals[past] = 0.5 / spent[past], 2 * spent[past]
        return rates, goals

    def _survival(self, positions: Ints) -> Floats:
        now = hazard_at(self._hazards, positions, self._places[positions])
        return np.asarray(np.exp(np.minimum(now[:, None] - self._hazards[positions], 0)))

    def _chances_by_bin(self) -> tuple[Ints, Floats]:
        if self._related is None:
            related, factors = self.estimates.odds_by_cost
            if len(related):
                p = super().chances()[related, None]
                factors = np.clip(p * factors / (p * factors + 1 - p), 1e-6, 1 - 1e-6)
            self._related = related, factors
        return self._related

    def _bit_strength(self, variable: int) -> float:
        return self.estimates.dependence.strength(BIT, variable)

    def _weigh_by_cost(self, i: int, finished: bool) -> bool:
        if not (strength := self.estimates.dependence.strength(COST, i)):
            return False
        costs, rows, place = self._costs, self._rows.of(i), self._places[i]
        scale = max(_TOLERANCE * costs.spread / costs.width, 0.5)
        # The agreement of a cost in each bin, and its mean over the costs from each bin on.
        gaps = np.tanh((np.arange(BINS + 1) + 0.5 - place) / (2 * scale * (1 + finished)))
        exactly = 1 - gaps**2 if finished else (1 + gaps) / 2
        survival = np.exp(-costs.marginal[i])
        at_least = (-np.diff(survival, append=0) * exactly)[::-1].cumsum()[::-1] / survival
        bins = costs.places[rows].astype(np.intp)
        agreement = np.where(self._rows.finished[rows], exactly[bins], at_least[bins])
        self._weigh(COST, i, agreement, at_least[0], strength)
        return True
