"""What a strategy is: a generator that yields `Invest`, receives `Outcome`, and returns a bit.

Simulation, exact evaluation, live jobs and studies all drive the same generator.
"""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np

from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.values import TIE, Bools, Floats, as_number

#: What `run`, `race` and `study` use when no strategy is named.
DEFAULT_STRATEGY = "adaptive"


@dataclass(frozen=True, eq=False)
class Invest:
    """Invest in proportion to `weights`, until a bit is revealed or the limit is passed.

    Each step goes to the unrevealed variable with the most weight per amount already spent on it.
    A variable gets steps while that amount is at most its `limit`.

    Attributes:
        weights: A non-negative number for each variable, in order.
        limit: One amount for all the variables, one for each, or None to go on until a reveal.
    """

    weights: Floats
    limit: Floats | float | None = None

    @classmethod
    def only(cls, f: Function, variable: int | str, limit: float | None = None) -> Self:
        """Return the request to invest in one variable.

        Args:
            f: The function being decided.
            variable: Its position or its name.
            limit: The total at which to give up on it; None to go on until it is revealed.
        """
        weights = np.zeros(len(f.variables))
        weights[f.position(variable) if isinstance(variable, str) else variable] = 1.0
        return cls(weights, limit)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What came of an `Invest`.

    Attributes:
        revealed: The new values by name; empty if the limit was passed. Live work may give
            several, or some that were not asked for.
        spent: The total spent so far on each variable.
    """

    revealed: Mapping[str, Any]
    spent: Floats


Plan: TypeAlias = Generator[Invest, Outcome, bool]


@dataclass(frozen=True, eq=False)
class Context:
    """What a strategy may know of its run, beside the function.

    Attributes:
        beta: The size of one step of investment.
        costs: The true costs for a strategy with `knows_costs`, and None for any other.
        pausable: Which variables' work can be paused; None if all can. The rest, once begun, runs
            to its end whatever the limit.
    """

    beta: float
    costs: Floats | None = None
    _seed: int = field(default=0, repr=False)
    pausable: Bools | None = field(default=None, kw_only=True)

    @cached_property
    def rng(self) -> "np.random.Generator":
        """The source for all random choices. A strategy that never asks for it is deterministic."""
        return np.random.default_rng(self._seed)


class _DefaultEps(float):
    """Marks an eps that the user did not choose."""


_DEFAULT_EPS = _DefaultEps(0.05)


@dataclass(frozen=True)
class Strategy(ABC):
    """Decides where to invest. Subclass it as a frozen dataclass; the fields are its options.

    Attributes:
        name: What `--strategy` and `qhub.strategy` call it.
        knows_costs: True for an offline strategy, which finds the costs in its context.
        eps: The error allowed. It defaults to 0.05 in simulation and to 0 in live use.

    Examples:
        >>> class LastFirst(qhub.Strategy):
        ...     name = "last-first"
        ...
        ...     def run(self, f, context):
        ...         while not f.bias_at_most(self.eps):
        ...             outcome = yield qhub.Invest.only(f, int(f.weights().nonzero()[0][-1]))
        ...             f = f.restrict(outcome.revealed)
        ...         return f.likelier_value()
        >>> qhub.simulate(qhub.load("a & b"), LastFirst(), costs=[1, 2], x=[1, 0]).revealed
        ['b']
    """

    name: ClassVar[str]
    knows_costs: ClassVar[bool] = False

    eps: float = _DEFAULT_EPS

    def __post_init__(self) -> None:
        if not isinstance(self.eps, _DefaultEps):
            object.__setattr__(self, "eps", as_number(self.eps, "eps", 0, 0.5))

    @abstractmethod
    def run(self, f: Function, context: Context) -> Plan:
        """Yield investments until ready to answer, then return the answer.

        Args:
            f: The function to decide.
            context: What else the strategy may know of this run.
        """

    def prepare(self, f: Function) -> "Strategy":
        """Return the strategy to run on f. Do here, once, the work that all runs on f share.

        Args:
            f: The function that the runs will decide.

        Raises:
            QhubError: If the strategy does not apply to f.
        """
        return self

    def guaranteed_error(self) -> float | None:
        """Return the most that the strategy errs on a random input, or None for no promise."""
        return float(self.eps)

    def for_live_use(self) -> Self:
        """Return the strategy with an eps of 0, unless the user chose one."""
        return replace(self, eps=0.0) if isinstance(self.eps, _DefaultEps) else self


def prepare_for(strategy: Strategy, f: Function) -> Strategy:
    """Prepare a strategy. Where f's value is known, no error is allowed: the cause is sought."""
    if f.observed_value is not None and strategy.eps:
        strategy = copy(strategy)
        object.__setattr__(strategy, "eps", 0.0)
    return strategy.prepare(f.observing(None))


def as_pausable(f: Function, no_pause: bool | Iterable[str]) -> Bools | None:
    """Return `Context.pausable` for the option `no_pause`: True for all, or some names."""
    if isinstance(no_pause, bool | np.bool_):
        return np.zeros(len(f.variables), dtype=np.bool_) if no_pause else None
    pausable = np.ones(len(f.variables), dtype=np.bool_)
    names = [no_pause] if isinstance(no_pause, str) else no_pause
    if hasattr(names, "keys") or not isinstance(names, Iterable):
        raise QhubError(f"no_pause must be True, False or a list of names, not {no_pause!r}.")
    pausable[[f.position(name) for name in names]] = False
    return None if pausable.all() else pausable


def first_largest(scores: Floats) -> int:
    """Return the position of the largest non-negative score. A tie goes to the first variable."""
    top = scores.argmax()
    return int((scores[: top + 1] >= scores[top] * (1 - TIE)).argmax())
