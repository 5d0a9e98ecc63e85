"""Keeps a learner's spend within 1 / share of what Warmup-IPRR's analysis allows.

Call min_j (theta_j + beta) / w_j the level. Whoever invests, it never passes the least c_j / w_j,
and that is all that the bound on Warmup-IPRR needs to know of it. So the bound holds for the
allowances, max over time of w_i x level. The hedge keeps what is spent beyond the allowances below
(1 - share) / share times their sum, by raising the level whenever the learner wants more.
"""

import sys

import numpy as np

from qhub.core.strategy import Invest
from qhub.helpers.values import Bools, Floats

#: Hedging a little ahead spares a request before each of the learner's.
_AHEAD = 1.25
#: With more variables, the allowances are raised only when they may be too low. That is safe,
#: since lower allowances only ask for more hedging.
_MANY = 1000


class Hedge:
    """Work that cannot be paused has no part in it: it is neither hedged nor used as a hedge.

    The largest of the weights that it is handed is 1.
    """

    def __init__(self, share: float, beta: float, pausable: Bools) -> None:
        self._share, self._beta, self._pausable = share, beta, pausable
        self._all_pausable, self._lazy = bool(pausable.all()), len(pausable) > _MANY
        #: The total spend that the allowances are known to cover.
        self._covered = 0.0
        self._spent, self._allowances = np.zeros((2, len(pausable)))

    def request(self, proposal: Invest, weights: Floats) -> Invest:
        """Return the proposal, or the investment by Warmup-IPRR's rule that must come first."""
        if not (self._all_pausable or proposal.weights[self._pausable].any()):
            return proposal
        weights = self._own(weights)
        if self._share == 1:
            return Invest(weights)
        if proposal.limit is not None:
            return self._due_before(proposal, weights) or proposal
        # What has no limit cannot be hedged in advance, so the hedge runs beside it.
        own, warmup = proposal.weights / proposal.weights.sum(), weights / weights.sum()
        return Invest((1 - self._share) * own + self._share * warmup)

    def _due_before(self, proposal: Invest, weights: Floats) -> Invest | None:
        assert proposal.limit is not None
        odds = self._share / (1 - self._share)
        if self._lazy and isinstance(proposal.limit, float):
            asked = np.count_nonzero(proposal.weights > 0) * (proposal.limit + self._beta)
            if self._spent.sum() + asked <= self._covered:
                return None
        self._allow(weights, self._spent + self._beta)
        most = np.maximum(self._spent, self._allowances)
        np.maximum(most, proposal.limit + self._beta, out=most, where=proposal.weights > 0)
        allowed = self._allowances.sum()
        if allowed >= odds * (excess := most.sum() - allowed):
            self._covered = self._spent.sum() + allowed / odds - excess if odds else np.inf
            return None
        level = self._level_for(_AHEAD * odds * excess, weights)
        return Invest(weights, limit=level * weights - self._beta)

    def record(self, spent: Floats, paid: list[int], weights: Floats) -> None:
        """Take in the outcome of a request that was made under these weights."""
        self._spent = spent if self._all_pausable else spent * self._pausable
        if self._lazy:
            return
        least_costs = spent + self._beta
        least_costs[paid] = np.maximum(spent[paid], sys.float_info.min)
        if self._all_pausable or weights[self._pausable].any():
            self._allow(self._own(weights), least_costs)

    def _own(self, weights: Floats) -> Floats:
        if self._all_pausable:
            return weights
        own = weights * self._pausable
        return own / float(own.max())

    def _allow(self, weights: Floats, least_costs: Floats) -> None:
        with np.errstate(divide="ignore", over="ignore"):
            level = (least_costs / weights).min()
        np.maximum(self._allowances, level * weights, out=self._allowances)

    def _level_for(self, total: float, weights: Floats) -> float:
        """Return the least level at which the allowances would add up to `total`."""
        active = weights > 0
        held, weights = self._allowances[active], weights[active]
        with np.errstate(over="ignore"):
            first = np.argsort(held / weights)
            lacking = total - self._allowances.sum()
            return float(((lacking + held[first].cumsum()) / weights[first].cumsum()).min())
