"""Warmup-IPRR: invest in proportion to influence, and stop once f is nearly constant."""

from dataclasses import dataclass

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy


@dataclass(frozen=True)
class WarmupIPRR(Strategy):
    """Invests in proportion to influence until the bias is at most eps.

    Attributes:
        eps: The error allowed.

    Examples:
        >>> run = qhub.simulate(qhub.load("a | b"), qhub.WarmupIPRR(eps=0), [100, 1], x=[1, 1])
        >>> run.spent
        {'a': 1.0, 'b': 1.0}
    """

    name = "warmup-iprr"

    def run(self, f: Function, context: Context) -> Plan:
        while not f.bias_at_most(self.eps):
            outcome = yield Invest(f.weights())
            f = f.restrict(outcome.revealed)
        return f.likelier_value()
