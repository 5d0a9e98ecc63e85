"""The one interface that every backend offers and every strategy sees.

A restriction only sets some p_i to 0 or 1. So a backend never restricts anything: it answers
questions about one fixed function under whatever product distribution `p` it is handed. This class
does the rest: names, checks, restriction, and remembering answers.
"""

import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from os import PathLike
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhub.core import diagnosis, summary
from qhub.core.circuit import Circuit
from qhub.errors import LimitError, QhubError, listing, unknown, visible
from qhub.helpers.display import as_html
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import (
    TIE,
    Bools,
    Floats,
    PerVariable,
    Probabilities,
    as_bit,
    as_bits,
    as_count,
    as_labels,
    as_names,
    as_probabilities,
    columns_in_order,
    frozen,
    in_order,
)
from qhub.helpers.work import active_meter

if TYPE_CHECKING:
    from qhub.backends.bdd import BDD
    from qhub.backends.decision_tree import DecisionTree
    from qhub.backends.expression import Expression
    from qhub.backends.truth_table import TruthTable

T = TypeVar("T")

_MEMO_BYTES = 32 * 2**20
#: Runs on so many variables seldom meet again, and a large memo only empties the processor's cache.
_MANY_VARIABLES, _FEW_ENTRIES = 4096, 4
_LEAST_WEIGHT = sys.float_info.min


@dataclass(frozen=True)
class Intervals:
    """Bounds on a function's figures.

    Attributes:
        mean: The least and the most that Pr[f = 1] can be.
        influences: One row of (low, high) for each variable.
        confidence: The probability that all the bounds hold together.
    """

    mean: tuple[float, float]
    influences: Floats
    confidence: float


class Function(ABC):
    """An immutable Boolean function of named, independent bits.

    A backend subclasses this, names itself in `backend`, and supplies `compute_values`. The other
    `compute_` methods have exact defaults, and overriding them buys speed and size. Restrictions
    are shallow copies, so they share whatever `__init__` sets up.

    Args:
        variables: The names of the inputs, in order.
        p: Pr[x_i = 1], as one number, a sequence, or a mapping of some names. The default is 1/2.

    Attributes:
        backend: The name of the representation, such as "bdd".

    Examples:
        >>> f = qhub.load("a & (b | c)")
        >>> f.mean(), f.influences().tolist()
        (0.375, [0.75, 0.25, 0.25])
        >>> f.restrict({"a": 0}).constant()
        False
    """

    backend: ClassVar[str]

    _variable_labels: Mapping[str, str] = MappingProxyType({})
    _load_options: Mapping[str, Any] = MappingProxyType({})
    _observed_value: bool | None = None
    #: The p that each inferred variable had before it was fixed.
    _p_before_inference: Mapping[str, float] = MappingProxyType({})

    def __init_subclass__(cls, **settings: Any) -> None:
        super().__init_subclass__(**settings)
        if not cls.__module__.startswith("qhub."):  # A crash in a plugin's method names the plugin.
            from qhub.hub.registry import guard_methods

            guard_methods(cls)

    def __init__(self, variables: Iterable[str], p: Probabilities | None = None) -> None:
        self._variables = as_names(variables)
        self._positions = {name: i for i, name in enumerate(self._variables)}
        self._given: dict[str, bool] = {}
        self._reason = "it was built directly"
        self._shared: dict[str, Any] = {}
        #: Common to all restrictions and pickled copies, which are known to share one definition.
        self._definition_id = os.urandom(16)
        self._start_memo()
        half = np.full(len(self._variables), 0.5)
        self._distribute(half if p is None else as_probabilities(p, self._variables, half))

    # What a backend supplies. In `rows` and `p`, restricted variables already have their values.

    @abstractmethod
    def compute_values(self, rows: Bools) -> Bools:
        """Return f on each row.

        Args:
            rows: A 2-D array with one column for each variable.
        """

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        """Return Pr[f = 0] and Pr[f = 1], each without subtraction, so that rare events survive.

        Args:
            p: Pr[x_i = 1] for each variable.
        """
        return self._stand_in().compute_probabilities(p)

    def compute_influences(self, p: Floats) -> Floats:
        """Return Pr[flipping x_i changes f] for each i. Entries with p_i of 0 or 1 are ignored.

        Args:
            p: Pr[x_i = 1] for each variable.
        """
        return self._stand_in().compute_influences(p)

    def compute_constant(self, p: Floats) -> bool | None:
        """Return f's value if the free variables cannot change it, else None. Use no floats.

        Args:
            p: Pr[x_i = 1] for each variable. Only whether it is 0, 1 or between may count.
        """
        return self._stand_in().compute_constant(p)

    def compute_relevant(self, p: Floats) -> Bools:
        """Mark each variable that may still change f. Asked only where an influence underflows.

        Args:
            p: Pr[x_i = 1] for each variable. Only whether it is 0, 1 or between may count.
        """
        return np.full(len(p), self.compute_constant(p) is None)

    def compute_circuit(self) -> Circuit | None:
        """Return the unrestricted function as a circuit, or None if only enumeration could."""
        return None

    def compute_cofactors(self, p: Floats) -> Floats:
        """Return Pr[f = v | x_i = b] at [i, b, v], without subtraction, even where p_i is 0 or 1.

        Args:
            p: Pr[x_i = 1] for each variable.
        """
        return diagnosis.cofactors_by_restriction(self, p)

    def compute_signed_influences(self, p: Floats) -> Floats:
        """Return Pr[f = 1 | x_i = 1] - Pr[f = 1 | x_i = 0] for each i, even where p_i is 0 or 1.

        Args:
            p: Pr[x_i = 1] for each variable.
        """
        return diagnosis.signed_influences(self, p)

    def compute_cut_sets(self, p: Floats, limit: int | None) -> list[tuple[int, ...]]:
        """Return the likeliest minimal cut sets, as positions of free variables, likeliest first.

        Args:
            p: Pr[x_i = 1] for each variable. Those at 0 or 1 are fixed.
            limit: The most sets to return; None for all.

        Raises:
            QhubError: If f is not monotone in the free variables.
        """
        return self.with_p(p).to("bdd").compute_cut_sets(p, limit)

    def compute_input_given(self, p: Floats, value: bool, rng: "np.random.Generator") -> Bools:
        """Return one random input, drawn on condition that f has a value that it can have.

        Args:
            p: Pr[x_i = 1] for each variable.
            value: The value that f must have on the input.
            rng: The source of all random choices.
        """
        return diagnosis.input_given(self, p, value, rng)

    def compute_effort(self) -> float:
        """Return about how many microseconds this restriction's weights take, from sizes alone.

        `compare` fits its number of trials to this. So that one seed gives one result everywhere,
        it must not depend on a clock.
        """
        free = int(self.free.sum())
        if not self.exact:
            return 2000.0 * (free + 1)
        if "stand-in" in self._shared:
            return self._stand_in().with_p(self._p).compute_effort()
        return 50.0 + free

    def compute_in_advance(self) -> None:  # noqa: B027 - Most backends have nothing to do.
        """Do the first question's heavy work now. On `LimitError` the hub tries another backend."""

    # What everyone may ask.

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the inputs, in order. A restriction keeps them all."""
        return self._variables

    @property
    def variable_labels(self) -> dict[str, str]:
        """Words for people, by name, for the variables that have some."""
        return dict(self._variable_labels)

    @property
    def takes_bits(self) -> bool:
        """False if a variable may be a number or a category."""
        return True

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
    def load_options(self) -> dict[str, Any]:
        """The options that it was loaded with, such as `samples`, if they are numbers or text."""
        return dict(self._load_options)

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

    def as_value(self, name: str, value: Any) -> Any:
        """Return a value in the form that f keeps it in, which for a bit is a bool.

        Args:
            name: A variable.
            value: What it is said to be.

        Raises:
            QhubError: If the variable cannot have that value.
        """
        return as_bit(value, name)

    def random_input(self, rng: "np.random.Generator") -> NDArray[Any]:
        """Return one value for each variable, drawn by `p` and given any observed value of f.

        Args:
            rng: The source of all random choices.
        """
        if self._observed_value is not None:
            return self.compute_input_given(self._p, self._observed_value, rng)
        return rng.random(len(self._p)) < self._p

    def __call__(self, x: PerVariable) -> bool:
        """Return f on one input.

        Args:
            x: A mapping by name, which may leave out restricted variables, or a sequence.
        """
        values = in_order(x, self._variables, "value", self._given)
        row = [as_bit(value, name) for name, value in zip(self._variables, values, strict=True)]
        return bool(self.evaluate(np.array([row], dtype=np.bool_))[0])

    def evaluate(self, rows: ArrayLike) -> Bools:
        """Return f on many inputs.

        Args:
            rows: A 2-D array of 0s and 1s with one row for each input, or a data frame, which
                is read by name.
        """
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
        """Return f with some variables fixed. It ignores them from then on, in `restrict` too.

        Args:
            assignment: Values by name, such as {"a": 1}.

        Raises:
            QhubError: If f is `observing` a value that these rule out.
        """
        if not hasattr(assignment, "items"):
            raise QhubError(f"restrict takes a mapping such as {{'a': 1}}, not {assignment!r}.")
        if self._observed_value is not None:
            return self.observing(None).restrict(assignment).observing(self._observed_value)
        p, given = self._p.copy(), self._given.copy()
        for name, value in assignment.items():
            p[self.position(name)] = given.setdefault(name, as_bit(value, name))
        restricted = self._copy()
        restricted._given = given
        restricted._move_to(p)
        return restricted

    def with_p(self, p: Probabilities) -> Self:
        """Return f under other probabilities.

        Args:
            p: Pr[x_i = 1], as one number for all, a sequence, or a mapping of some names.
        """
        if self._observed_value is not None:
            return self.observing(None).with_p(p).observing(self._observed_value)
        changed = self._copy()
        changed._distribute(as_probabilities(p, self._variables, self._p))
        return changed

    def unrestricted(self) -> Self:
        """Return the function that the `compute_` methods describe, with every p at 1/2."""
        whole = self.observing(None)._copy()
        whole._given = {}
        whole._distribute(np.full(len(self._variables), 0.5))
        return whole

    def with_labels(self, labels: Mapping[str, str]) -> Self:
        """Return f with words for people, which tables, asks and plots show beside the names.

        Args:
            labels: Text by name, added to any labels that f has. Empty text removes one.
        """
        labelled = self._copy()
        labelled._variable_labels = as_labels(labels, self._variables, self._variable_labels)
        return labelled

    def with_backend_reason(self, reason: str) -> Self:
        """Return f with another `backend_reason`.

        Args:
            reason: Why the function is on this backend.
        """
        explained = self._copy()
        explained._reason = reason
        return explained

    def with_load_options(self, options: Mapping[str, Any]) -> Self:
        """Return f with other `load_options`. This only records them; `to` applies options.

        Args:
            options: The options by name, in the order in which they were applied.
        """
        recorded = self._copy()
        recorded._load_options = dict(options)
        return recorded

    def position(self, name: str) -> int:
        """Return the index of a variable in `variables`.

        Args:
            name: The variable.
        """
        if not isinstance(name, str) or name not in self._positions:
            raise unknown("variable", name, self._variables)
        return self._positions[name]

    def probabilities(self) -> tuple[float, float]:
        """Return Pr[f = 0] and Pr[f = 1], each accurate even where the other rounds to 1."""
        zero, one = self._recall("probabilities", self.compute_probabilities)
        return float(zero), float(one)

    def mean(self) -> float:
        """Return Pr[f = 1]."""
        return self.probabilities()[1]

    def bias(self) -> float:
        """Return min(Pr[f = 0], Pr[f = 1]), the distance from f to the nearer constant."""
        return min(self.probabilities())

    def constant(self) -> bool | None:
        """Return f's value if it is certain, else None."""
        value = self._recall("constant", self.compute_constant)
        return None if value is None else bool(value)

    def bias_at_most(self, eps: float) -> bool:
        """Tell whether a strategy may stop and answer.

        Args:
            eps: The error allowed. At 0, or if f is `observing`, only a forced value will do.
        """
        if eps > 0 and self._observed_value is None:
            return self.bias() <= eps * (1 + TIE)
        return self.constant() is not None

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
        """Return Pr[flipping one variable changes f].

        Args:
            name: The variable.
        """
        return float(self.influences()[self.position(name)])

    def total_influence(self) -> float:
        """Return the sum of the influences."""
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

    # The answer is known, and the question is why.

    def posteriors(self, value: bool = True) -> Floats:
        """Return Pr[x_i = 1 | f = value] for each variable. An estimate comes with a warning.

        Args:
            value: The value that f is known to have.

        Examples:
            >>> qhub.load("a | b").posteriors(True).round(3).tolist()
            [0.667, 0.667]
        """
        require_bits(self, "posteriors")
        cofactors = partial(self._recall, "cofactors", self.compute_cofactors)
        return diagnosis.posteriors(self, as_bit(value, "f"), cofactors)

    def reason(self, values: PerVariable) -> dict[str, Any] | None:
        """Return a minimal part of some values that forces f, or None if they do not decide it.

        Args:
            values: Values by name for some of the variables, or a sequence for all of them.

        Examples:
            >>> qhub.load("a & b | c").reason({"a": 1, "b": 0, "c": 1})
            {'c': True}
        """
        return diagnosis.reason(self, values)

    def cut_sets(self, limit: int | None = 10) -> list[frozenset[str]]:
        """Return minimal sets of names whose being 1 forces f = 1, the likeliest first.

        f must be monotone. A variable that is restricted, or whose p is 0 or 1, is in no set.

        Args:
            limit: The most sets to return; None for all, of which there may be billions.

        Examples:
            >>> [sorted(names) for names in qhub.load("a & b | c").cut_sets()]
            [['c'], ['a', 'b']]
        """
        require_bits(self, "cut_sets")
        limit = None if limit is None else as_count(limit, "The number of cut sets", 0)
        f = self.observing(None)
        if not f.exact:
            raise LimitError(
                "Cut sets cannot be sampled, and this function is. Restrict some of its "
                "variables, or convert it with --backend bdd (f.to('bdd') in Python)."
            )
        found = f.compute_cut_sets(f.p, limit)
        return [frozenset(self._variables[i] for i in positions) for positions in found]

    def observing(self, value: bool | None) -> Self:
        """Return f for finding out why it has a known value.

        A strategy on the result goes on until the cause is known. Bits that follow from the value
        are fixed at no cost, and `random_input` draws only inputs that give it. The mean and the
        influences stay those of independent bits.

        Args:
            value: What f is known to be; None to forget it again.

        Raises:
            QhubError: If f cannot have that value.

        Examples:
            >>> f = qhub.load("fuse | pumpA & pumpB").observing(True)
            >>> f.restrict({"pumpA": 0}).inferred
            {'fuse': True}
        """
        f = self if self._observed_value is None else self._before_inference()
        if value is None:
            return f
        require_bits(f, "An observed value")
        value = as_bit(value, "f")
        implied = f._recall(f"implied by {value}", lambda _: diagnosis.implied_bits(f, value))
        observing = f.restrict(implied)
        observing._observed_value = value
        observing._p_before_inference = {name: float(f.p[f.position(name)]) for name in implied}
        return observing

    @property
    def observed_value(self) -> bool | None:
        """The value that f is `observing`, or None."""
        return self._observed_value

    @property
    def inferred(self) -> dict[str, bool]:
        """The part of `given` that nobody gave, because it follows from the observed value."""
        return {name: self._given[name] for name in self._p_before_inference}

    def suspects(self) -> dict[str, float]:
        """Return Pr[x_i = v | f = v] for each variable that still matters, the likeliest first.

        v is the value that f is `observing`, or else 1.
        """
        value = self._observed_value is not False
        cofactors = partial(self._recall, "cofactors", self.compute_cofactors)
        chances = diagnosis.posteriors(self, value, cofactors, bit=value)
        ranked = sorted(np.flatnonzero(may_matter(self)), key=lambda i: -chances[i].round(12))
        return {self._variables[i]: float(chances[i]) for i in ranked}

    # Other forms of the same function.

    @overload
    def to(self, backend: Literal["bdd"], **options: Any) -> "BDD": ...
    @overload
    def to(self, backend: Literal["truth-table"], **options: Any) -> "TruthTable": ...
    @overload
    def to(self, backend: Literal["expression"], **options: Any) -> "Expression": ...
    @overload
    def to(self, backend: Literal["decision-tree"], **options: Any) -> "DecisionTree": ...
    @overload
    def to(self, backend: str, **options: Any) -> "Function": ...
    def to(self, backend: str, **options: Any) -> "Function":
        """Return the same function, with the same p and restriction, on another backend.

        Args:
            backend: A name such as "bdd". `qhub.plugins()` lists them.
            **options: Options of that backend, such as `time_limit`.
        """
        from qhub.hub.loading import load

        return load(self, backend, **options)

    def to_circuit(self) -> Circuit:
        """Return f as gates, with its p, and with constants in place of restricted variables."""
        from qhub.hub.conversion import circuit_of

        return circuit_of(self)

    def save(self, path: str | PathLike[str], **options: Any) -> None:
        """Write f to a file, whole or not at all.

        Args:
            path: The file. Its suffix names the format.
            **options: `format`, to name it otherwise, and any options of its writer.
        """
        from qhub.hub.files import save

        save(self, path, **options)

    def __repr__(self) -> str:
        given = listing(
            f"{name}={value:d}" if self.takes_bits else f"{name}={value!r}"
            for name, value in self._given.items()
        )
        restriction = f" given {given}" if self._given else ""
        return f"<{self.backend} function of {listing(self._variables, 6)}{restriction}>"

    def _repr_html_(self) -> str:
        if self.backend == "oracle" or not self.exact:  # Showing it must cost no calls.
            return as_html([repr(self)])
        facts = summary.figures(self)
        return as_html([summary.overview(facts), *summary.influence_table(self, facts, False)])

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_memo": None, "_known": None, "_shared": {}}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._start_memo()
        self._move_to(self._p)

    def _copy(self) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__)
        return copy

    def _before_inference(self) -> Self:
        f, p = self._copy(), self._p.copy()
        f._observed_value, f._p_before_inference, f._given = None, {}, self._given.copy()
        for name, before in self._p_before_inference.items():
            p[self._positions[name]] = before
            del f._given[name]
        f._move_to(p)
        return f

    def _start_memo(self) -> None:
        """Give each recent distribution a dictionary of answers, since runs revisit them."""
        n = len(self._variables)
        entries = _MEMO_BYTES // (1000 + 24 * n) if n < _MANY_VARIABLES else _FEW_ENTRIES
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
        if (meter := active_meter.get()) is not None:
            with meter.question(
                (self._p.tobytes(), frozenset(self._given.items())), self.compute_effort
            ):
                return self._recall(question, compute)
        if question not in self._known:
            checkpoint()
            self._known[question] = compute(self._p)
        answer: T = self._known[question]
        return answer

    def _free_influences(self, p: Floats, free: Bools | None = None) -> Floats:
        return np.where(self.free if free is None else free, self.compute_influences(p), 0.0)

    def _positive_weights(self, p: Floats) -> Floats:
        weights = 1 - p
        weights *= p
        free = weights > 0
        weights *= 4
        weights *= self._recall("influences", partial(self._free_influences, free=free))
        if self._may_underflow or not weights.any():
            faint = free & (weights < _LEAST_WEIGHT)
            if faint.any() and (faint := faint & self.compute_relevant(p)).any():
                weights[faint] = _LEAST_WEIGHT
        return weights

    def _rough_mean(self) -> float:
        return self.mean()

    def _stand_in(self) -> "Function":
        """Return the unrestricted function on a backend that can count."""
        if "stand-in" not in self._shared:
            from qhub.hub.conversion import stand_in_for

            self._shared["stand-in"] = stand_in_for(self)
        stand_in: Function = self._shared["stand-in"]
        return stand_in


def require_bits(f: Function, what: str) -> None:
    """Refuse, by the name `what`, a function whose variables may be numbers or categories."""
    if not f.takes_bits:
        raise QhubError(
            f"{what} needs a function of bits, and this one takes numbers or categories. "
            "The strategies that go by weight, such as adaptive, run on it as it is."
        )


def labelled(f: Function, name: str) -> str:
    """Return a name for people to read, with its label if it has one."""
    label = f._variable_labels.get(name)
    return visible(f"{name} ({label})" if label else name)


def may_matter(f: Function) -> Bools:
    """Mark the variables that may change f. An estimate of 0 rules none out."""
    return f.weights() > 0 if f.exact else f.free


def rough_mean(f: Function) -> float:
    """Return Pr[f = 1] to show beside a run. On a black box it uses the run's own few samples."""
    return f._rough_mean()


def rough_influence(f: Function, name: str) -> float:
    """Return an influence to show beside a run. On a black box it comes from the run's weights."""
    i = f.position(name)
    if f.exact or not (f.takes_bits and f.free[i]):
        return f.influence(name) if f.free[i] else 0.0
    return min(float(f.weights()[i] / (4 * f.p[i] * (1 - f.p[i]))), 1.0)


def settled(f: Function) -> Function:
    """Return f restricted by each bit that its p makes certain."""
    certain = np.flatnonzero(~f.free).tolist()
    if len(certain) == len(f.given):
        return f
    return f.restrict({f.variables[i]: f.p[i] for i in certain})
