"""What the oracle backend asks of the thing that it samples, and the budget that both keep to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.backends.oracle.sampling import Sample
from qhub.core.circuit import Circuit
from qhub.errors import LimitError
from qhub.helpers.calls import CallMeter
from qhub.helpers.values import Bools, Floats

Ints: TypeAlias = NDArray[np.int64]

FEWER_SAMPLES = "take fewer samples (--samples)"


@dataclass
class CallBudget:
    """Counts the inputs on which f has been evaluated."""

    most: int | None
    used: int = 0

    def allows(self, calls: int) -> bool:
        """Tell whether so many more calls would fit."""
        return self.most is None or self.used + calls <= self.most

    def require(self, calls: int, purpose: str, lower_samples: bool = False) -> None:
        """Refuse work before it starts, since half an estimate is worth nothing."""
        if not self.allows(calls):
            raise LimitError(
                f"{purpose} takes up to {calls:,} oracle call{'s' * (calls != 1)}, but "
                f"max_queries is {self.most:,} and {self.used:,} have been made. Raise "
                f"max_queries{', or lower samples' * lower_samples}."
            )

    def spend(self, calls: int) -> None:
        """Count calls that are about to be made."""
        self.require(calls, "The next step")
        self.used += calls


class FlipCounts(NamedTuple):
    """What came of flipping each of some variables on every input of a sample."""

    #: The inputs on which f changed.
    changes: Ints
    #: The inputs on which f is 1, at [variable, its bit]; None if those were not counted.
    ones: Ints | None = None


class Evaluator(ABC):
    """Evaluates one function, and charges its budget for every input."""

    def __init__(self, budget: CallBudget, n_jobs: int | None) -> None:
        self.budget, self.n_jobs = budget, n_jobs
        self.meter = CallMeter()

    def support(self, p: Floats) -> Ints:
        """Return the positions of the free variables, less any that are known not to matter."""
        return np.flatnonzero((p > 0) & (p < 1))

    def circuit(self) -> Circuit | None:
        """Return the function's gates, if they are known."""
        return None

    @property
    def is_opaque(self) -> bool:
        """True if only enumeration can show that a variable does not matter."""
        return False

    @abstractmethod
    def effort(self, calls: float) -> float:
        """Return about how many microseconds so many inputs take, without looking at a clock."""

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
    def count_flips(self, sample: Sample, support: Ints) -> FlipCounts:
        """Flip each variable of the support on each input.

        `count_ones` has been called on the sample, so its own inputs are paid for.
        """
