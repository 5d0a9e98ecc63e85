"""Picks investments by what past runs say: their costs, their bits, and what they left untried."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, first_largest
from qhub.helpers.values import Floats
from qhub.history.estimates import Estimates
from qhub.history.forecast import BitForecast, Forecast
from qhub.history.neglect import due_for_a_try

#: The log of the prior odds that the history's costs still apply.
_TRUST = math.log(500)
_LEAST_CHANCE = 1e-6
#: A sampled function is tilted no further than leaves it this open, or its weights are all noise.
_LEAST_SAMPLED_BIAS = 0.03
_MOST_CHOICES_KEPT = 10_000


class _Experience:
    def __init__(self, forecast: BitForecast, f: Function) -> None:
        self._forecast, self._estimates = forecast, forecast.estimates
        self._trust = self._estimates.bits.trust_in(f.p) if f.takes_bits else None
        # Estimates that lack the latest runs cannot tell whether those held a try.
        self._may_try = self._estimates.complete

    def weights(self, f: Function, own: Floats) -> Floats:
        """Return f's weights under the chances that the history gives its bits."""
        if self._trust is None or self._trust.min() > 0.95:
            return own
        learned = np.clip(self._forecast.chances(), _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        shift = (1 - self._trust) * (learned - f.p) * f.free
        weights = _tilted(f.observing(None), f.p, shift).weights() * (own > 0)
        # Whatever may matter keeps some weight, even where these underflow.
        return weights / weights.max() + 1e-30 * own if weights.any() else own

    def _due(self, amounts: Floats) -> int | None:
        due = due_for_a_try(self._estimates, amounts)
        self._may_try = due is None
        return due


class Experience(_Experience):
    """Chooses by weight times Gittins index, as the learner does, from each variable's own past."""

    _forecast: Forecast

    def __init__(self, estimates: Estimates, f: Function, context: Context) -> None:
        super().__init__(Forecast(estimates), f)
        self._pausable = context.pausable
        self._spent = np.zeros(len(f.variables))
        self._after_reveal = True

    @property
    def evidence(self) -> float:
        """How well the history explains this run's costs, to compare with the learner's views."""
        return self._forecast.evidence + _TRUST

    def record(self, spent: Floats, values: Mapping[int, Any]) -> None:
        self._forecast.observe(spent, values)
        self._spent, self._after_reveal = spent, self._after_reveal or bool(values)

    def propose(self, f: Function, weights: Floats, own: Floats) -> Invest:
        rates, goals = np.zeros(len(weights)), np.full(len(weights), np.inf)
        active = weights > 0
        whole = active & (False if self._pausable is None else ~self._pausable)
        active &= ~whole
        rates[active], goals[active] = self._forecast.best_rates(active)
        if whole.any():
            rates[whole] = 1 / self._estimates.costs.remaining(self._spent)[whole]
        pick = first_largest(weights * rates)
        if self._may_try and self._after_reveal and goals is not None:
            # What a variable would have to cost, at most, to be the better choice.
            amounts = np.where(active, np.minimum(own / own[pick], 2) / rates[pick], np.inf)
            amounts[whole] = 1 / rates[whole]
            amounts[pick] = amounts[self._spent >= amounts] = np.inf
            if (due := self._due(amounts)) is not None:
                pick, goals = due, amounts
        self._after_reveal = False
        return Invest.only(f, pick, None if whole[pick] else float(goals[pick]))


class UnpausedExperience(_Experience):
    """Chooses by weight over expected cost. Runs that see the same bits share their choices."""

    def __init__(self, estimates: Estimates, f: Function) -> None:
        self._root, self._estimates = f, estimates
        self._path: tuple[tuple[int, Any], ...] = ()
        self._observed: int | None = None
        if estimates.memo.get("f") is not f or len(estimates.memo) > _MOST_CHOICES_KEPT:
            estimates.memo = {"f": f}
        self._choices = estimates.memo
        self._may_try = estimates.complete

    def record(self, values: Mapping[int, Any]) -> None:
        self._path += tuple(values.items())

    def propose(self, f: Function) -> Invest:
        if self._path not in self._choices:
            self._choices[self._path] = self._best(f)
        pick = self._choices[self._path]
        if self._may_try:
            amounts = np.where(f.weights() > 0, self._estimates.costs.means, np.inf)
            amounts[pick] = np.inf
            pick = pick if (due := self._due(amounts)) is None else due
        return Invest.only(f, pick)

    def _best(self, f: Function) -> int:
        if self._observed is None:
            may_try = self._may_try
            super().__init__(BitForecast(self._estimates), self._root)
            self._may_try = may_try
        self._forecast.observe_values(dict(self._path[self._observed :]))
        self._observed = len(self._path)
        own = f.weights()
        return first_largest(self.weights(f, own / own.max()) / self._estimates.costs.means)


def _tilted(f: Function, p: Floats, shift: Floats) -> Function:
    if f.exact:
        return f.with_p(p + shift)
    for share in (1, 0.7, 0.4):
        # Rounding lets runs share their samples, which may be calls to a black box.
        tilted = f.with_p(p + np.trunc(20 * share * shift) / 20)
        if tilted.bias() >= min(_LEAST_SAMPLED_BIAS, f.bias() / 2):
            return tilted
    return f
