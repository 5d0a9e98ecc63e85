"""Blanc, Lange and Tan's offline rule, which the online strategies try to match."""

from dataclasses import dataclass

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy, first_largest


@dataclass(frozen=True)
class Greedy(Strategy):
    """Knows the costs, and reveals the variable with the best ratio of weight to cost."""

    name = "greedy"
    knows_costs = True

    def run(self, f: Function, context: Context) -> Plan:
        assert context.costs is not None
        while not f.bias_at_most(self.eps):
            weights = f.weights()
            with np.errstate(all="ignore"):
                ratios = np.where(weights > 0, weights / weights.max() / context.costs, 0.0)
            outcome = yield Invest.only(f, first_largest(ratios))
            f = f.restrict(outcome.revealed)
        return f.likelier_value()
