"""What the oracle backend asks of the thing that it samples, and the budget that both keep to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.backends.oracle.sampling import Sample
from qhub.core.circuit import Circuit
from qhub.errors import LimitError
from qhub.helpers.values import Bools, Floats

Ints: TypeAlias = NDArray[np.int64]


@dataclass
class CallBudget:
    """Counts the inputs on which f has been evaluated."""

    most: int | None
    used: int = 0

    def allows(self, calls: int) -> bool:
        return self.most is None or self.used + calls <= self.most

    def require(self, calls: int, purpose: str) -> None:
        """Refuse work before it starts, since half an estimate is worth nothing."""
        if not self.allows(calls):
            raise LimitError(
                f"{purpose} takes up to {calls:,} oracle call{'s' * (calls != 1)}, but "
                f"max_queries is {self.most:,} and {self.used:,} have been made. Raise "
                "max_queries, or lower samples."
            )

    def spend(self, calls: int) -> None:
        self.require(calls, "The next step")
        self.used += calls


class Evaluator(ABC):
    """Evaluates one function, and charges its budget for every input."""

    def __init__(self, budget: CallBudget, n_jobs: int | None) -> None:
        self.budget, self.n_jobs = budget, n_jobs

    def support(self, p: Floats) -> Ints:
        """Return the positions of the free variables, less any that are known not to matter."""
        return np.flatnonzero((p > 0) & (p < 1))

    def circuit(self) -> Circuit | None:
        return None

    @abstractmethod
    def values(self, rows: Bools) -> Bools:
        """Return f on each row."""

    @abstractmethod
    def table(self, p: Floats, support: Ints) -> Bools:
        """Return f on every setting of the support, whose i-th variable is bit i of the index."""

    @abstractmethod
    def count_ones(self, sample: Sample) -> int:
        """Count the inputs on which f is 1."""

    @abstractmethod
    def count_changes(self, sample: Sample, support: Ints) -> Ints:
        """Count, for each variable of the support, the inputs on which flipping it changes f.

        `count_ones` has been called on the sample, so its own inputs are paid for.
        """
