"""Keeps a learner's spend within 1 / share of what Warmup-IPRR's analysis allows.

Call min_j (theta_j + beta) / w_j the level. Whoever invests, it never passes the least c_j / w_j,
and that is all that the bound on Warmup-IPRR needs to know of it. So the bound holds for the
allowances, max over time of w_i x level. The ledger keeps what is spent beyond the allowances below
(1 - share) / share times their sum, by raising the level whenever the learner wants more.
"""

import numpy as np

from qhub.core.strategy import Invest
from qhub.helpers.values import Floats

#: Hedging a little ahead spares a request before each of the learner's.
_AHEAD = 1.25


class Ledger:
    def __init__(self, size: int, share: float, beta: float) -> None:
        self._odds, self._beta = share / (1 - share), beta
        self._spent = np.zeros(size)
        self._allowances = np.zeros(size)

    def due_before(self, proposal: Invest, weights: Floats) -> Invest | None:
        """Return the investment by Warmup-IPRR's rule that must come first, if any."""
        assert proposal.limit is not None
        self._allow(weights, self._spent + self._beta)
        most = np.where(proposal.weights > 0, proposal.limit + self._beta, 0)
        excess = np.maximum(np.maximum(self._spent, most) - self._allowances, 0).sum()
        if self._allowances.sum() >= self._odds * excess:
            return None
        level = self._level_for(_AHEAD * self._odds * excess, weights)
        return Invest(weights, limit=level * weights - self._beta)

    def record(self, spent: Floats, paid: list[int], weights: Floats) -> None:
        """Take in the outcome of a request that was made under these weights."""
        self._spent = spent
        least_costs = spent + self._beta
        least_costs[paid] = spent[paid]
        self._allow(weights, least_costs)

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
