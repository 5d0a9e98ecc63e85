"""Keeps a learner's spend within 1 / share of what Warmup-IPRR's analysis allows.

Call min_j (theta_j + beta) / w_j the level. Whoever invests, it never passes the least c_j / w_j,
and that is all that the bound on Warmup-IPRR needs to know of it. So the bound holds for the
allowances, max over time of w_i x level. The hedge keeps what is spent beyond the allowances below
(1 - share) / share times their sum, by raising the level whenever the learner wants more.
"""

import numpy as np

from qhub.core.strategy import Invest
from qhub.helpers.values import Bools, Floats

#: Hedging a little ahead spares a request before each of the learner's.
_AHEAD = 1.25


class Hedge:
    """Work that cannot be paused has no part in it: it is neither hedged nor used as a hedge."""

    def __init__(self, share: float, beta: float, pausable: Bools) -> None:
        self._share, self._beta, self._pausable = share, beta, pausable
        self._spent, self._allowances = np.zeros((2, len(pausable)))

    def request(self, proposal: Invest, weights: Floats) -> Invest:
        """Return the proposal, or the investment by Warmup-IPRR's rule that must come first."""
        if not proposal.weights[self._pausable].any():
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
        self._allow(weights, self._spent + self._beta)
        most = np.where(proposal.weights > 0, proposal.limit + self._beta, 0)
        excess = np.maximum(np.maximum(self._spent, most) - self._allowances, 0).sum()
        if self._allowances.sum() >= odds * excess:
            return None
        level = self._level_for(_AHEAD * odds * excess, weights)
        return Invest(weights, limit=level * weights - self._beta)

    def record(self, spent: Floats, paid: list[int], weights: Floats) -> None:
        """Take in the outcome of a request that was made under these weights."""
        self._spent = spent * self._pausable
        least_costs = spent + self._beta
        least_costs[paid] = spent[paid]
        if weights[self._pausable].any():
            self._allow(self._own(weights), least_costs)

    def _own(self, weights: Floats) -> Floats:
        own = weights * self._pausable
        return own / float(own.max())

    def _allow(self, weights: Floats, least_costs: Floats) -> None:
        active = weights > 0
        with np.errstate(over="ignore"):
            level = (least_costs[active] / weights[active]).min()
        self._allowances = np.maximum(self._allowances, level * weights)

    def _level_for(self, total: float, weights: Floats) -> float:
        """Return the least level at which the allowances would add up to `total`."""
        active = weights > 0
        held, weights = self._allowances[active], weights[active]
        with np.errstate(over="ignore"):
            first = np.argsort(held / weights)
            lacking = total - self._allowances.sum()
            return float(((lacking + held[first].cumsum()) / weights[first].cumsum()).min())
