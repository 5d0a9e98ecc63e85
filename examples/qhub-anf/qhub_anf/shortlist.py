"""A strategy between `most-influential`, which backs one variable, and IPRR, which backs all."""

from dataclasses import dataclass

import numpy as np

import qhub


@dataclass(frozen=True)
class Shortlist(qhub.Strategy):
    """Invests in proportion to influence, but only in the few most influential variables."""

    name = "shortlist"

    size: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.size, int) or self.size < 1:
            raise qhub.QhubError(f"size must be a whole number of at least 1, not {self.size!r}.")

    def run(self, f: qhub.Function, context: qhub.Context) -> qhub.Plan:
        while not f.bias_at_most(self.eps):
            weights = f.weights()
            weights[np.argsort(-weights, kind="stable")[self.size :]] = 0
            outcome = yield qhub.Invest(weights)
            f = f.restrict(outcome.revealed)
        return f.likelier_value()
