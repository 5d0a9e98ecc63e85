"""IPRR: invest in proportion to influence, and give up once no influence is worth its price."""

from dataclasses import dataclass

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy
from qhub.errors import QhubError
from qhub.helpers.values import Floats, as_number


@dataclass(frozen=True)
class IPRR(Strategy):
    """Invests in proportion to influence until every Inf_i / theta_i is below eps / threshold.

    Attributes:
        eps: Half the error allowed.
        threshold: The paper's B, which is needed unless eps is 0. The error is at most 2 eps if B
            is at least opt^w_eps, the least worst-case cost at that error.

    Examples:
        >>> strategy = qhub.IPRR(eps=0.1, threshold=2)
        >>> qhub.simulate(qhub.load("a | b"), strategy, [500, 1], x=[1, 0], beta=1).spent
        {'a': 21.0, 'b': 1.0}
    """

    name = "iprr"

    threshold: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.threshold is not None:
            threshold = as_number(self.threshold, "The threshold", positive=True)
            object.__setattr__(self, "threshold", threshold)

    def prepare(self, f: Function) -> Strategy:
        if self.threshold is None and self.eps > 0:
            raise QhubError(
                "iprr needs a threshold: the paper's B, a bound on what the best strategy pays "
                "in the worst case. Give one with --threshold (threshold= in Python), or use "
                "online-query, which searches for it."
            )
        return self

    def run(self, f: Function, context: Context) -> Plan:
        # A sampled function can seldom tell that it is decided, only that it nearly is.
        while not f.bias_at_most(0 if f.exact else self.eps):
            weights = f.upper_weights()
            outcome = yield Invest(weights, limit=self._limit(weights))
            if not outcome.revealed:
                break
            f = f.restrict(outcome.revealed)
        return f.likelier_value()

    def guaranteed_error(self) -> float:
        return 2 * self.eps

    def _limit(self, weights: Floats) -> Floats | None:
        """Inf_i / theta_i < eps / B, solved for theta_i."""
        return weights * (self.threshold / self.eps) if self.threshold and self.eps else None
