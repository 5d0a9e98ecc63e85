"""What a strategy is: a generator that yields `Invest`, receives `Outcome`, and returns a bit.

Simulation, exact evaluation, live jobs and studies all drive the same generator.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self, TypeAlias

import numpy as np

from qhub.core.function import Function
from qhub.helpers.values import TIE, Floats, as_number

#: What `run`, `race` and `study` use when no strategy is named.
DEFAULT_STRATEGY = "adaptive"


@dataclass(frozen=True, eq=False)
class Invest:
    """Invest in proportion to `weights`, until a bit is revealed or the limit is passed.

    Each step goes to the unrevealed variable with the most weight per amount already spent on it.
    A variable gets steps while that amount is at most its `limit`.
    """

    weights: Floats
    limit: Floats | float | None = None

    @classmethod
    def only(cls, f: Function, variable: int | str, limit: float | None = None) -> Self:
        """Invest in one variable, given by position or by name."""
        weights = np.zeros(len(f.variables))
        weights[f.position(variable) if isinstance(variable, str) else variable] = 1.0
        return cls(weights, limit)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of an `Invest`."""

    #: The new bits; empty if the limit was passed. Live work may give several, or unasked ones.
    revealed: Mapping[str, bool]
    #: The total spent so far on each variable.
    spent: Floats


Plan: TypeAlias = Generator[Invest, Outcome, bool]


@dataclass(frozen=True, eq=False)
class Context:
    """What a strategy may know of its run, beside the function."""

    #: The size of one step of investment.
    beta: float
    #: The true costs for a strategy with `knows_costs`, and None for any other.
    costs: Floats | None = None
    _seed: int = field(default=0, repr=False)

    @cached_property
    def rng(self) -> "np.random.Generator":
        """The source for all random choices. A strategy that never asks for it is deterministic."""
        return np.random.default_rng(self._seed)


class _DefaultEps(float):
    """Marks an eps that the user did not choose."""


_DEFAULT_EPS = _DefaultEps(0.05)


@dataclass(frozen=True)
class Strategy(ABC):
    """Decides where to invest. Subclass it as a frozen dataclass; the fields are its options."""

    name: ClassVar[str]
    #: True for an offline strategy, which finds the costs in its context.
    knows_costs: ClassVar[bool] = False

    #: The error allowed. It defaults to 0.05 in simulation and to 0 in live use.
    eps: float = _DEFAULT_EPS

    def __post_init__(self) -> None:
        if not isinstance(self.eps, _DefaultEps):
            object.__setattr__(self, "eps", as_number(self.eps, "eps", 0, 0.5))

    @abstractmethod
    def run(self, f: Function, context: Context) -> Plan:
        """Yield investments until ready to answer, then return the answer."""

    def prepare(self, f: Function) -> "Strategy":
        """Return the strategy to run on f. Do here, once, the work that all runs on f share.

        Raise `QhubError` if the strategy does not apply to f.
        """
        return self

    def guaranteed_error(self) -> float | None:
        """Return the most that the strategy errs on a random input, or None for no promise."""
        return float(self.eps)

    def for_live_use(self) -> Self:
        """Return the strategy with an eps of 0, unless the user chose one."""
        return replace(self, eps=0.0) if isinstance(self.eps, _DefaultEps) else self


def first_largest(scores: Floats) -> int:
    """Return the position of the largest non-negative score. A tie goes to the first variable."""
    return int(np.argmax(scores >= scores.max() * (1 - TIE)))
