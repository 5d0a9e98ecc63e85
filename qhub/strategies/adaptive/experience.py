"""Picks investments by what past runs say: their costs, their bits, and what they left untried."""

import math
from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Invest, first_largest
from qhub.helpers.values import Floats
from qhub.history.estimates import Estimates
from qhub.history.forecast import BitForecast, Forecast
from qhub.history.neglect import due_for_a_try
from qhub.history.rows import Ints
from qhub.strategies.adaptive.learner import Learner

#: The log of the prior odds that the history's costs still apply.
_TRUST = math.log(200)
#: While the history explains each reveal better than this, the learner need not be asked.
_GOOD_FIT = -0.5
#: The weights are worked out again once a chance has moved this far, or a value has come out.
_NOTICEABLE = 0.02
#: The share of the spend that may go to tries of new variables: short ones, and whole ones.
_NEW_SHARE, _NEW_UNPAUSED_SHARE = 0.5, 0.1
_LEAST_CHANCE = 1e-6
#: A sampled function is tilted no further than leaves it this open, or its weights are all noise.
_LEAST_SAMPLED_BIAS = 0.03
_MOST_CHOICES_KEPT, _MOST_RESTRICTIONS = 10_000, 16


class LearnedWeights:
    """The weights of f under the chances that the history gives its bits."""

    def __init__(self, forecast: BitForecast, f: Function) -> None:
        self._forecast = forecast
        self._doubt = self._pull = np.zeros(1)
        if f.takes_bits:
            bits = forecast.estimates.bits
            self._doubt, self._pull = 1 - bits.trust_in(f.p), bits.pull_of(f.p)
        if f.observed_value is not None:
            # Past diagnoses show the odds given the fault, which cannot refute a stated prior.
            self._doubt = self._doubt * (f.p == 0.5)
        self._last: tuple[Function, Floats, Floats] | None = None

    def of(self, f: Function, own: Floats) -> Floats:
        if self._doubt.max() < 0.05:
            return own
        chances = np.clip(self._forecast.chances() + self._pull, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        shift = self._doubt * (chances - f.p) * f.free
        last = self._last
        if last is None or last[0] is not f or np.abs(shift - last[1]).max() > _NOTICEABLE:
            weights = _tilted(f, shift).weights() * (own > 0)
            # Whatever may matter keeps some weight, even where these underflow.
            weights = weights / weights.max() + 1e-30 * own if weights.any() else own
            last = self._last = f, shift, weights
        return last[2]


class Experience:
    """Chooses by weight times Gittins index, from each variable's own past.

    The history is one more view of the costs. Where another explains this run better, as when the
    history is stale, the learner chooses.
    """

    def __init__(self, estimates: Estimates, f: Function, learner: Learner) -> None:
        self._estimates, self._learner = estimates, learner
        learner.add_view(estimates.costs.means)
        self._forecast = Forecast(estimates)
        self._weights = LearnedWeights(self._forecast, f)
        self._may_try = estimates.may_explore
        self._after_reveal = True
        self._try: tuple[int, float] | None = None

    def record(self, spent: Floats, values: Mapping[int, Any]) -> None:
        self._learner.record(spent, values)
        self._forecast.observe(spent, values)
        self._after_reveal = self._after_reveal or bool(values)

    def propose(self, f: Function, own: Floats) -> Invest:
        learner, weights = self._learner, self._weights.of(f, own)
        evidence = self._forecast.evidence + _TRUST
        if evidence < _GOOD_FIT * learner.revealed.sum() and evidence < learner.fit.evidence:
            return learner.propose(f, weights)
        rates, goals = np.zeros(len(weights)), np.zeros(len(weights))
        parts, whole = (weights > 0) & learner.pausable, (weights > 0) & ~learner.pausable
        rates[parts], goals[parts] = self._forecast.best_rates(parts, partial(_worth_of_one, f))
        if whole.any():
            rates[whole] = 1 / self._estimates.costs.remaining(learner.spent)[whole]
        pick = first_largest(weights * rates)
        if self._may_try and self._after_reveal:
            # The most that a variable could cost and still be the better choice.
            amounts = np.where(parts, np.minimum(own, 2 * own[pick]) / own[pick] / rates[pick], 0)
            prices, shares = amounts.copy(), np.where(whole, _NEW_UNPAUSED_SHARE, _NEW_SHARE)
            if whole.any():
                costs = 1 / np.where(rates > 0, rates, 1)
                tries = _whole_tries(own, weights, costs, pick)
                amounts[whole], prices[whole] = tries[0][whole], tries[1][whole]
            amounts[pick] = amounts[learner.spent >= amounts] = np.inf
            if (due := due_for_a_try(self._estimates, amounts, prices, shares)) is not None:
                self._try, self._may_try = (due, amounts[due]), False
        self._after_reveal = False
        # The hedge may come first, so a try is asked for until it is over.
        if self._try and weights[self._try[0]] > 0 and learner.spent[self._try[0]] < self._try[1]:
            pick, goals[self._try[0]] = self._try
        return Invest.only(f, pick, None if whole[pick] else float(goals[pick]))


class UnpausedExperience:
    """Chooses by weight over expected cost. Runs that see the same values share their choices."""

    def __init__(self, estimates: Estimates, f: Function) -> None:
        self._estimates, self._root = estimates, f
        self._path: tuple[tuple[int, Any], ...] = ()
        self._observed = 0
        if estimates.memo.get("f") is not f or len(estimates.memo) > _MOST_CHOICES_KEPT:
            estimates.memo = {"f": f}
        self._choices = estimates.memo
        self._may_try = estimates.may_explore

    def record(self, values: Mapping[int, Any]) -> None:
        self._path += tuple(values.items())

    def propose(self, f: Function) -> Invest:
        if self._path not in self._choices:
            forecast, learned = self._learned
            forecast.observe_values(dict(self._path[self._observed :]))
            self._observed, own = len(self._path), f.weights()
            weights, costs = learned.of(f, own / own.max()), self._estimates.costs.means
            pick = first_largest(weights / costs)
            self._choices[self._path] = pick, _whole_tries(own, weights, costs, pick)
        pick, (amounts, prices) = self._choices[self._path]
        share = _NEW_UNPAUSED_SHARE
        due = due_for_a_try(self._estimates, amounts, prices, share) if self._may_try else None
        if due is not None:
            pick, self._may_try = due, False
        return Invest.only(f, pick)

    @cached_property
    def _learned(self) -> tuple[BitForecast, LearnedWeights]:
        forecast = BitForecast(self._estimates)
        return forecast, LearnedWeights(forecast, self._root)


def _whole_tries(own: Floats, weights: Floats, costs: Floats, pick: int) -> tuple[Floats, Floats]:
    """Return what a try of each variable takes if it cannot be paused, and how much is waste.

    It is ruled out unless it would beat the pick at half the lesser of their two costs.
    """
    plausible = 2 * own / np.minimum(costs, costs[pick]) > own[pick] / costs[pick]
    plausible[pick] = False
    waste = np.maximum(costs - weights / weights[pick] * costs[pick], 0)
    return np.where(plausible, costs, np.inf), waste


def _worth_of_one(f: Function, positions: Ints) -> Floats:
    """Split each variable's weight between its values, by the other variables that each spares."""
    if not f.exact or len(positions) > _MOST_RESTRICTIONS:
        return np.full(len(positions), 0.5)
    f, others = f.observing(None), np.count_nonzero(f.weights()) - 1
    left = [
        [np.count_nonzero(f.restrict({f.variables[i]: bit}).weights()) for bit in (0, 1)]
        for i in positions
    ]
    spared = np.maximum(others - np.array(left), 0) + 0.05
    return np.asarray(spared[:, 1] / spared.sum(axis=1))


def _tilted(f: Function, shift: Floats) -> Function:
    plain = f.observing(None)
    if f.exact:
        return plain.with_p(f.p + shift)
    for share in (1, 0.7, 0.4):
        # Rounding lets runs share their samples, which may be calls to a black box.
        tilted = plain.with_p(f.p + np.trunc(20 * share * shift) / 20)
        if tilted.bias() >= min(_LEAST_SAMPLED_BIAS, f.bias() / 2):
            return tilted
    return f
