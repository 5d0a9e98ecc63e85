"""Picks the next investment: the best chance of a weighty reveal for the expected further spend.

Hints are never taken on trust. Each way of reading them, and ignoring them, is a view of the
costs, and the learner follows the view that best explains what it has paid.
"""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, first_largest
from qhub.helpers.values import TIE, Bools, Floats
from qhub.strategies.adaptive.beliefs import Beliefs

#: Weight counts for more than in `greedy`: a heavy bit also spares the hedging on light ones.
_WEIGHT_POWER = 1.5
#: Past costs count as at most this many of this run's, so that this run can outvote them.
_MOST_PAST_COSTS = 20
#: The likelihood of no reveal so far, with no idea of the scale. A view with a scale starts at 1.
_UNINFORMED = 0.25
#: The steps that pausable work gets at first, before work of unknown cost that cannot be paused.
_FIRST_TRY = 4000
#: After so many reveals one more teaches little. The views are then fitted again only after
#: investments that number this share of the reveals.
_LONG_RUN, _REFIT_SHARE = 64, 0.1
_LOG_LARGEST = 709
_NONE = np.zeros(0)


class Fit(NamedTuple):
    """One view of the costs, fitted to the amounts spent so far."""

    #: The log likelihood of the amounts.
    evidence: float
    #: None while there is no scale to go by.
    beliefs: Beliefs | None
    offsets: Floats


class _View:
    """Log costs are `offsets` plus draws from one distribution, which also gave `examples`."""

    def __init__(self, offsets: Floats | float = 0.0, examples: Floats = _NONE) -> None:
        self._offsets, self._examples = offsets, examples
        self._known = Beliefs(examples, _NONE).evidence if len(examples) else 0.0

    def fit(self, log_spent: Floats, paid: Bools, unpaid: Bools) -> Fit:
        offsets = np.zeros(len(log_spent)) + self._offsets
        draws = log_spent - offsets
        whole = np.concatenate([self._examples, draws[paid]])
        if not len(whole):
            return Fit(math.log(_UNINFORMED), None, offsets)
        beliefs = Beliefs(whole, draws[unpaid])
        return Fit(beliefs.evidence - self._known, beliefs, offsets)


class Learner:
    """Learns the costs within one run. `guesses` are positive, or None without hints."""

    def __init__(
        self, size: int, guesses: Floats | None, past_costs: Floats, context: Context
    ) -> None:
        self.spent, self.revealed = np.zeros(size), np.zeros(size, dtype=np.bool_)
        self.pausable = np.ones(size, np.bool_) if context.pausable is None else context.pausable
        self._all_pausable = bool(self.pausable.all())
        self._beta, self._since_fit = context.beta, 0
        self._log_guesses = None if guesses is None else np.log(guesses)
        self._views = [_View()]
        if len(past_costs):
            count = min(len(past_costs), _MOST_PAST_COSTS)
            logs = np.log(np.maximum(past_costs, context.beta))
            examples = np.quantile(logs, (np.arange(count) + 0.5) / count, method="inverted_cdf")
            self._views.append(_View(examples=examples))
        if (offsets := self._log_guesses) is not None:
            # The hints are about right, or right up to a common factor. Ties go to the first view.
            self._views = [_View(offsets, examples=np.zeros(1)), _View(offsets), *self._views]

    def add_view(self, costs: Floats) -> None:
        """Allow that these costs are right up to a common factor."""
        self._views.insert(0, _View(np.log(costs)))

    def record(self, spent: Floats, values: Mapping[int, Any]) -> None:
        """Take in the totals spent, and the values that have just come out, by position."""
        before, self.spent, self.revealed[list(values)] = self.spent, spent, True
        reveals, self._since_fit = np.count_nonzero(self.revealed), self._since_fit + 1
        if reveals <= _LONG_RUN or self._since_fit > _REFIT_SHARE * reveals:
            vars(self).pop("fit", None)
            vars(self).pop("_outlook", None)
            self._since_fit = 0
        elif "_outlook" in vars(self):
            moved = (spent != before).nonzero()[0]
            if not self.revealed[moved].all():
                self._outlook[:, moved] = self._outlook_of(moved)

    @cached_property
    def fit(self) -> Fit:
        """The view that best explains the amounts spent."""
        with np.errstate(divide="ignore"):
            log_spent = np.log(self.spent)
        paid, unpaid = (self.spent > 0) & self.revealed, (self.spent > 0) & ~self.revealed
        fits = [view.fit(log_spent, paid, unpaid) for view in self._views]
        best = max(fit.evidence for fit in fits)
        return next(fit for fit in fits if fit.evidence > best - 1e-9)

    @cached_property
    def _outlook(self) -> Floats:
        return self._outlook_of(slice(None))

    def _outlook_of(self, variables: NDArray[np.intp] | slice) -> Floats:
        """Return what each one's weight is multiplied by, and the logarithm of its next limit."""
        assert self.fit.beliefs is not None
        offsets = self.fit.offsets[variables]
        with np.errstate(divide="ignore"):
            rates, goals = self.fit.beliefs.best_rates(np.log(self.spent[variables]) - offsets)
        return np.array(
            [np.exp((rates - offsets).clip(-900, 900) / _WEIGHT_POWER), goals + offsets]
        )

    def propose(self, f: Function, weights: Floats) -> Invest:
        """Return the next investment. Work that cannot be paused is only ever asked for alone."""
        fit, pausable = self.fit, self.pausable
        if self._all_pausable or not weights[~pausable].any():
            return self._best_pausable(f, weights)[0]
        with np.errstate(divide="ignore"):
            scores = np.log(np.where(pausable, 0, weights)) - fit.offsets
        whole = first_largest(np.exp(scores - scores.max()))
        if not (others := weights * pausable).any():
            return Invest.only(f, whole)
        proposal, score = self._best_pausable(f, others)
        if fit.beliefs is not None:
            better = score >= scores[whole] - fit.beliefs.log_mean()
            return proposal if better else Invest.only(f, whole)
        # With no scale to compare by, pausable work gets a first try, unless it weighs less.
        limits = _FIRST_TRY * self._beta * proposal.weights / proposal.weights.max()
        tried = (self.spent > limits)[proposal.weights.argmax()]
        if tried or weights[whole] > others.max() * (1 + TIE):
            return Invest.only(f, whole)
        return Invest(proposal.weights, limits)

    def _best_pausable(self, f: Function, weights: Floats) -> tuple[Invest, float]:
        """Return an investment, and the logarithm of the weight that it gains per cost."""
        fit = self.fit
        if fit.beliefs is None:
            return self._opening(weights), math.nan
        factors, goals = self._outlook
        pick = first_largest(weights * factors)
        limit = math.exp(goals[pick]) if goals[pick] < _LOG_LARGEST else math.inf
        score = math.log(weights[pick]) + _WEIGHT_POWER * math.log(factors[pick])
        return Invest.only(f, pick, limit), score

    def _opening(self, weights: Floats) -> Invest:
        """Find the scale of the costs: favour the best bets, with enough elsewhere to be safe."""
        with np.errstate(divide="ignore"):
            logs = np.log(weights)
        shares = _by_rank(weights, logs)
        if self._log_guesses is not None:
            shares += _by_rank(weights, logs - self._log_guesses)
        return Invest(shares)


def _by_rank(weights: Floats, log_scores: Floats) -> Floats:
    ranks = np.empty(len(weights))
    # Rounding lets the order of the variables, and not the last bit of a float, break a tie.
    ranks[np.argsort(-log_scores.round(9), kind="stable")] = np.arange(1, len(weights) + 1)
    # Spreading evenly over m variables wastes up to a factor of m: cheap only while m is small.
    steepness = np.clip(math.log2(np.count_nonzero(weights) / 2), 0, 3)
    shares: Floats = weights / ranks**steepness
    return shares / float(shares.sum())
