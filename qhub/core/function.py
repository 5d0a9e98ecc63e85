"""The one interface that every backend offers and every strategy sees.

A restriction only sets some p_i to 0 or 1. So a backend never restricts anything: it answers
questions about one fixed function under whatever product distribution `p` it is handed. This class
does the rest: names, checks, restriction, and remembering answers.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from os import PathLike
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from qhub.core.circuit import Circuit
from qhub.errors import QhubError, listing, unknown
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import (
    TIE,
    Bools,
    Floats,
    PerVariable,
    Probabilities,
    as_bit,
    as_bits,
    as_names,
    as_probabilities,
    columns_in_order,
    frozen,
    in_order,
)

T = TypeVar("T")

_MEMO_BYTES = 32 * 2**20
_LEAST_WEIGHT = sys.float_info.min


@dataclass(frozen=True)
class Intervals:
    """Bounds that all hold together with probability `confidence`."""

    mean: tuple[float, float]
    #: One row of (low, high) for each variable.
    influences: Floats
    confidence: float


class Function(ABC):
    """An immutable Boolean function of named, independent bits.

    A backend subclasses this, names itself in `backend`, and supplies `compute_values`. The other
    `compute_` methods have exact defaults, and overriding them buys speed and size. Restrictions
    are shallow copies, so they share whatever `__init__` sets up.
    """

    backend: ClassVar[str]

    def __init__(self, variables: Iterable[str], p: Probabilities | None = None) -> None:
        self._variables = as_names(variables)
        self._positions = {name: i for i, name in enumerate(self._variables)}
        self._given: dict[str, bool] = {}
        self._reason = "it was built directly"
        self._shared: dict[str, Any] = {}
        self._start_memo()
        half = np.full(len(self._variables), 0.5)
        self._distribute(half if p is None else as_probabilities(p, self._variables, half))

    # What a backend supplies. In `rows` and `p`, restricted variables already have their values.

    @abstractmethod
    def compute_values(self, rows: Bools) -> Bools:
        """Return f on each row of a 2-D array that has one column for each variable."""

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        """Return Pr[f = 0] and Pr[f = 1], each without subtraction, so that rare events survive."""
        return self._stand_in().compute_probabilities(p)

    def compute_influences(self, p: Floats) -> Floats:
        """Return Pr[flipping x_i changes f] for each i. Entries with p_i of 0 or 1 are ignored."""
        return self._stand_in().compute_influences(p)

    def compute_constant(self, p: Floats) -> bool | None:
        """Return f's value if the free variables cannot change it, else None. Use no floats."""
        return self._stand_in().compute_constant(p)

    def compute_relevant(self, p: Floats) -> Bools:
        """Mark each variable that may still change f. Asked only where an influence underflows."""
        return np.full(len(p), self.compute_constant(p) is None)

    def compute_circuit(self) -> Circuit | None:
        """Return the unrestricted function as a circuit, or None if only enumeration could."""
        return None

    # What everyone may ask.

    @property
    def variables(self) -> tuple[str, ...]:
        return self._variables

    @property
    def p(self) -> Floats:
        """Pr[x_i = 1] for each variable; a restricted variable's is its value."""
        return self._p

    @property
    def given(self) -> dict[str, bool]:
        """The restricted variables and their values."""
        return dict(self._given)

    @property
    def free(self) -> Bools:
        """Which variables are still unknown: those whose p is neither 0 nor 1."""
        return (self._p > 0) & (self._p < 1)

    @property
    def backend_reason(self) -> str:
        """Why the function is on this backend."""
        return self._reason

    @property
    def exact(self) -> bool:
        """False if the mean and the influences are estimates. See `intervals`."""
        return True

    @property
    def queries(self) -> int:
        """The calls made so far to a black box, by this function and its restrictions."""
        return 0

    @property
    def max_queries(self) -> int | None:
        """The most calls that this function and its restrictions may make to a black box."""
        return None

    def __call__(self, x: PerVariable) -> bool:
        values = in_order(x, self._variables, "value", self._given)
        row = [as_bit(value, name) for name, value in zip(self._variables, values, strict=True)]
        return bool(self.evaluate(np.array([row], dtype=np.bool_))[0])

    def evaluate(self, rows: ArrayLike) -> Bools:
        """Return f on each row of a 2-D array of 0s and 1s. A data frame is read by name."""
        bits = as_bits(columns_in_order(rows, self._variables), "The array of inputs")
        if bits.ndim != 2 or bits.shape[1] != len(self._variables):
            raise QhubError(
                f"Expected a 2-D array with one row for each input and {len(self._variables)} "
                f"columns, but its shape is {bits.shape}."
            )
        if self._given:
            bits = bits.copy()
            bits[:, [self._positions[name] for name in self._given]] = list(self._given.values())
        return np.asarray(self.compute_values(bits), dtype=np.bool_)

    def restrict(self, assignment: Mapping[str, Any]) -> Self:
        """Return f with some variables fixed. It ignores them from then on, in `restrict` too."""
        if not hasattr(assignment, "items"):
            raise QhubError(f"restrict takes a mapping such as {{'a': 1}}, not {assignment!r}.")
        p, given = self._p.copy(), self._given.copy()
        for name, value in assignment.items():
            p[self.position(name)] = given.setdefault(name, as_bit(value, name))
        restricted = self._copy()
        restricted._given = given
        restricted._move_to(p)
        return restricted

    def with_p(self, p: Probabilities) -> Self:
        """Return f under other probabilities: one for all, a sequence, or a mapping of some."""
        changed = self._copy()
        changed._distribute(as_probabilities(p, self._variables, self._p))
        return changed

    def position(self, name: str) -> int:
        """Return the index of a variable in `variables`."""
        if not isinstance(name, str) or name not in self._positions:
            raise unknown("variable", name, self._variables)
        return self._positions[name]

    def probabilities(self) -> tuple[float, float]:
        """Return Pr[f = 0] and Pr[f = 1], each accurate even where the other rounds to 1."""
        zero, one = self._recall("probabilities", self.compute_probabilities)
        return float(zero), float(one)

    def mean(self) -> float:
        return self.probabilities()[1]

    def bias(self) -> float:
        """Return min(Pr[f = 0], Pr[f = 1]), the distance from f to the nearer constant."""
        return min(self.probabilities())

    def constant(self) -> bool | None:
        """Return f's value if it is certain, else None."""
        value = self._recall("constant", self.compute_constant)
        return None if value is None else bool(value)

    def bias_at_most(self, eps: float) -> bool:
        """Tell whether answering now errs at most `eps`. At 0, only a certain answer will do."""
        return self.bias() <= eps * (1 + TIE) if eps > 0 else self.constant() is not None

    def error_allowance(self) -> float:
        """Return what sampling may add to a strategy's guaranteed error; 0 on exact backends."""
        return 0.0

    def likelier_value(self) -> bool:
        """Return True if Pr[f = 1] >= 1/2."""
        zero, one = self.probabilities()
        return one >= zero * (1 - TIE)

    def influences(self) -> Floats:
        """Return Pr[flipping x_i changes f] for each variable; 0 for one that is not free."""
        return self._recall("influences", self._free_influences).copy()

    def influence(self, name: str) -> float:
        return float(self.influences()[self.position(name)])

    def total_influence(self) -> float:
        return float(self.influences().sum())

    def weights(self) -> Floats:
        """Return 4 p (1 - p) Inf for each variable: positive if it matters, despite underflow."""
        return self._recall("weights", self._positive_weights).copy()

    def upper_weights(self) -> Floats:
        """Return the weights, or upper confidence bounds on them where they are estimates."""
        return self.weights()

    def intervals(self) -> Intervals:
        """Return bounds on the mean and the influences; points, where they are exact."""
        return Intervals((self.mean(), self.mean()), np.stack([self.influences()] * 2, axis=1), 1.0)

    def to(self, backend: str, **options: Any) -> "Function":
        """Return the same function, with the same p and restriction, on another backend."""
        from qhub.hub.loading import load

        return load(self, backend, **options)

    def to_circuit(self) -> Circuit:
        """Return f as gates, with its p, and with constants in place of restricted variables."""
        from qhub.hub.conversion import circuit_of

        return circuit_of(self)

    def save(self, path: str | PathLike[str], **options: Any) -> None:
        """Write f in the format that the suffix, or the option `format`, names."""
        from qhub.hub.files import save

        save(self, path, **options)

    def __repr__(self) -> str:
        given = listing(f"{name}={bit:d}" for name, bit in self._given.items())
        restriction = f" given {given}" if self._given else ""
        return f"<{self.backend} function of {listing(self._variables, 6)}{restriction}>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_memo": None, "_known": None, "_shared": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._start_memo()
        self._move_to(self._p)

    def _prepare(self) -> None:  # noqa: B027 - Most backends have nothing to prepare.
        """Do the first question's heavy work now, so that the hub can act on a `LimitError`."""

    def _copy(self) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        return copy

    def _start_memo(self) -> None:
        """Give each recent distribution a dictionary of answers, since runs revisit them."""
        entries = _MEMO_BYTES // (1000 + 24 * len(self._variables))
        self._memo: Callable[[bytes], dict[str, Any]] = lru_cache(entries)(lambda _: {})

    def _distribute(self, p: Floats) -> None:
        for name, bit in self._given.items():
            p[self._positions[name]] = bit
        self._move_to(p)
        self._may_underflow = bool(np.log10(np.minimum(p, 1 - p)[self.free]).sum() < -290)

    def _move_to(self, p: Floats) -> None:
        self._p = frozen(p)
        self._known = self._memo(p.tobytes())

    def _recall(self, question: str, compute: Callable[[Floats], T]) -> T:
        if question not in self._known:
            checkpoint()
            self._known[question] = compute(self._p)
        answer: T = self._known[question]
        return answer

    def _free_influences(self, p: Floats) -> Floats:
        return np.where(self.free, self.compute_influences(p), 0.0)

    def _positive_weights(self, p: Floats) -> Floats:
        weights = 4 * p * (1 - p) * self._recall("influences", self._free_influences)
        if self._may_underflow or not weights.any():
            faint = self.free & (weights < _LEAST_WEIGHT)
            if faint.any():
                weights[faint & self.compute_relevant(p)] = _LEAST_WEIGHT
        return weights

    def _stand_in(self) -> "Function":
        """Return the unrestricted function on a backend that can count."""
        if "stand-in" not in self._shared:
            from qhub.hub.conversion import stand_in_for

            self._shared["stand-in"] = stand_in_for(self)
        stand_in: Function = self._shared["stand-in"]
        return stand_in


def may_matter(f: Function) -> Bools:
    """Mark the variables that may change f. An estimate of 0 rules none out."""
    return f.weights() > 0 if f.exact else f.free


def settled(f: Function) -> Function:
    """Return f restricted by each bit that its p makes certain."""
    certain = np.flatnonzero(~f.free).tolist()
    if len(certain) == len(f.given):
        return f
    return f.restrict({f.variables[i]: f.p[i] for i in certain})
