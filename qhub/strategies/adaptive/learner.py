"""Picks the next investment: the best chance of a weighty reveal for the expected further spend.

Hints are never taken on trust. Each way of reading them, and ignoring them, is a view of the
costs, and the learner follows the view that best explains what it has paid.
"""

import math

import numpy as np

from qhub.core.strategy import Invest, first_largest
from qhub.helpers.values import Bools, Floats
from qhub.strategies.adaptive.beliefs import Beliefs

#: Weight counts for more than in `greedy`: a heavy bit also spares the hedging on light ones.
_WEIGHT_POWER = 1.5
#: Past costs count as at most this many of this run's, so that this run can outvote them.
_MOST_PAST_COSTS = 20
#: The likelihood of no reveal so far, with no idea of the scale. A view with a scale starts at 1.
_UNINFORMED = 0.25
_NONE = np.zeros(0)


class _View:
    """Log costs are `offsets` plus draws from one distribution, which also gave `examples`."""

    def __init__(self, offsets: Floats, examples: Floats = _NONE) -> None:
        self.offsets, self._examples = offsets, examples
        self._known = Beliefs(examples, _NONE).evidence if len(examples) else 0.0

    def fit(self, log_spent: Floats, paid: Bools, unpaid: Bools) -> tuple[float, Beliefs | None]:
        """Return the log likelihood of the amounts, and beliefs if there is a scale to go by."""
        draws = log_spent - self.offsets
        whole = np.concatenate([self._examples, draws[paid]])
        if not len(whole):
            return math.log(_UNINFORMED), None
        beliefs = Beliefs(whole, draws[unpaid])
        return beliefs.evidence - self._known, beliefs


class Learner:
    def __init__(self, guesses: Floats, past_costs: Floats, beta: float) -> None:
        self._spent = np.zeros(len(guesses))
        self._paid = np.zeros(len(guesses), dtype=np.bool_)
        self._views = [_View(np.zeros(len(guesses)))]
        self._guesses: Floats | None = None
        if len(past_costs):
            count = min(len(past_costs), _MOST_PAST_COSTS)
            logs = np.log(np.maximum(past_costs, beta))
            examples = np.quantile(logs, (np.arange(count) + 0.5) / count, method="inverted_cdf")
            self._views.append(_View(np.zeros(len(guesses)), examples))
        if not np.isnan(guesses).all():
            logs = np.log(np.maximum(guesses, beta))
            self._guesses = logs = np.where(np.isnan(logs), np.nanmean(logs), logs)
            # The hints are about right, or right up to a common factor. Ties go to the first view.
            self._views = [_View(logs, examples=np.zeros(1)), _View(logs), *self._views]

    def record(self, spent: Floats, paid: list[int]) -> None:
        self._spent = spent
        self._paid[paid] = True

    def propose(self, weights: Floats) -> Invest:
        with np.errstate(divide="ignore"):
            log_spent = np.log(self._spent)
        started = self._spent > 0
        paid, unpaid = started & self._paid, started & ~self._paid
        fits = [view.fit(log_spent, paid, unpaid) for view in self._views]
        evidence = np.array([evidence for evidence, _ in fits])
        best = int(np.argmax(evidence > evidence.max() - 1e-9))
        beliefs, offsets = fits[best][1], self._views[best].offsets
        if beliefs is None:
            return self._opening(weights)

        active = np.flatnonzero(weights)
        rates, goals = beliefs.best_rates(log_spent[active] - offsets[active])
        scores = _WEIGHT_POWER * np.log(weights[active]) + rates - offsets[active]
        pick = first_largest(np.exp(scores - scores.max()))
        only = np.zeros(len(weights))
        only[active[pick]] = 1.0
        with np.errstate(over="ignore"):
            return Invest(only, limit=float(np.exp(goals[pick] + offsets[active[pick]])))

    def _opening(self, weights: Floats) -> Invest:
        """Find the scale of the costs: favour the best bets, with enough elsewhere to be safe."""
        with np.errstate(divide="ignore"):
            logs = np.log(weights)
        shares = _by_rank(weights, logs)
        if self._guesses is not None:
            shares += _by_rank(weights, logs - self._guesses)
        return Invest(shares)


def _by_rank(weights: Floats, log_scores: Floats) -> Floats:
    ranks = np.empty(len(weights))
    # Rounding lets the order of the variables, and not the last bit of a float, break a tie.
    ranks[np.argsort(-log_scores.round(9), kind="stable")] = np.arange(1, len(weights) + 1)
    # Spreading evenly over m variables wastes up to a factor of m: cheap only while m is small.
    steepness = np.clip(math.log2(np.count_nonzero(weights) / 2), 0, 3)
    shares: Floats = weights / ranks**steepness
    return shares / float(shares.sum())
