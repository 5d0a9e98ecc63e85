"""Checks on what callers hand in: names, bits, numbers, and one of each per variable."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral, Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhub.errors import QhubError, listing, unknown

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Words: TypeAlias = NDArray[np.uint64]
#: One value for each variable: a mapping by name, or a sequence in variable order.
PerVariable: TypeAlias = Mapping[str, Any] | Sequence[Any] | NDArray[Any]
Probabilities: TypeAlias = PerVariable | float

#: Two figures this close, relative to their size, are equal: rounding must not break a tie.
TIE = 1e-12


def as_names(variables: Iterable[str]) -> tuple[str, ...]:
    if isinstance(variables, str | Set) or not isinstance(variables, Iterable):
        raise QhubError(f"variables must be a list of names such as ['a', 'b'], not {variables!r}.")
    names = tuple(variables)
    for name in names:
        if not isinstance(name, str) or not name:
            raise QhubError(f"A variable's name must be non-empty text, not {name!r}.")
    if len(set(names)) < len(names):
        repeated = [repr(name) for name, count in Counter(names).items() if count > 1]
        raise QhubError(f"Each variable needs a name of its own; repeated: {listing(repeated)}.")
    return tuple(map(str, names))


def as_bit(value: object, name: str) -> bool:
    if isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1):
        return bool(value)
    raise QhubError(f"The value of {name!r} must be 0 or 1, not {value!r}.")


def as_bits(values: ArrayLike, what: str) -> Bools:
    try:
        array = np.asarray(values)
    except ValueError:
        raise QhubError(f"{what} must be a rectangular array of 0s and 1s.") from None
    if array.dtype == np.bool_:
        return array
    if array.dtype.kind not in "iufO":
        raise QhubError(f"{what} must hold the numbers 0 and 1, not values of type {array.dtype}.")
    bits = array.astype(np.bool_)
    if (wrong := array != bits).any():
        raise QhubError(f"{what} must hold only 0 and 1, but holds {array[wrong][0]}.")
    return bits


def as_number(
    value: Any, what: str, least: float = 0, most: float = math.inf, *, positive: bool = False
) -> float:
    """Return `value` as a finite float between the bounds, or say what is wrong with it."""
    try:
        # A short float stands for its shortest decimal: 0.07, not 0.0700000003.
        number = float(str(value) if isinstance(value, np.float32 | np.float16) else value)
    except (TypeError, ValueError, OverflowError):
        raise QhubError(f"{what} must be a number, not {value!r}.") from None
    if math.isfinite(number) and least <= number <= most and (number > 0 or not positive):
        return number
    if most < math.inf:
        wanted = f"above 0 and at most {most:g}" if positive else f"between {least:g} and {most:g}"
    else:
        wanted = "positive and finite" if positive else f"finite and at least {least:g}"
    found = "NaN" if math.isnan(number) else f"{number:g}"
    if number < 0 <= least:
        found = f"negative ({found})"
    raise QhubError(f"{what} must be {wanted}, but is {found}.")


def as_count(value: object, what: str, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise QhubError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def in_order(
    values: PerVariable,
    variables: Sequence[str],
    what: str,
    defaults: Mapping[str, Any] | None = None,
) -> list[Any]:
    """Return one value for each variable. A mapping may leave out those with a default."""
    if hasattr(values, "keys"):  # A pandas Series is no Mapping, but must be read by name too.
        named = {**(defaults or {}), **dict(values)}
        known = set(variables)
        for name in named:
            if name not in known:
                raise unknown("variable", name, variables)
        if missing := [repr(name) for name in variables if name not in named]:
            raise QhubError(f"Missing {what} for {listing(missing)}. Give one for each variable.")
        return [named[name] for name in variables]
    try:
        if isinstance(values, str | bytes | Set):
            raise TypeError
        ordered = list(values)
    except TypeError:
        raise QhubError(
            f"Give each variable's {what} in a mapping by name or in a sequence, not {values!r}."
        ) from None
    if len(ordered) != len(variables):
        missing = [repr(name) for name in variables[len(ordered) :]]
        raise QhubError(
            f"Expected one {what} for each of the {len(variables)} variables "
            f"({listing(variables)}), but got {len(ordered)}."
            + (f" Missing: {listing(missing)}." if missing else "")
        )
    return ordered


def columns_in_order(rows: Any, variables: Sequence[str]) -> Any:
    """Pick a data frame's columns by name, if any is a variable's. Leave anything else as it is."""
    columns = set(getattr(rows, "columns", ()))
    if columns.isdisjoint(variables):
        return rows
    if missing := [repr(name) for name in variables if name not in columns]:
        raise QhubError(f"The data frame has no column {listing(missing)}. Add or rename some.")
    return rows[list(variables)]


def as_probabilities(p: Probabilities, variables: Sequence[str], defaults: Floats) -> Floats:
    if isinstance(p, float | Number) or (isinstance(p, np.ndarray) and not p.ndim):
        return np.full(len(variables), as_number(p, "The probability p", 0, 1))
    values = in_order(p, variables, "probability", dict(zip(variables, defaults, strict=True)))
    return np.array(
        [
            as_number(value, f"The probability p of {name!r}", 0, 1)
            for name, value in zip(variables, values, strict=True)
        ],
        dtype=np.float64,
    )


def as_labels(
    labels: Mapping[str, str], variables: Iterable[str], earlier: Mapping[str, str]
) -> dict[str, str]:
    """Return the earlier labels and these, each on one line. Empty text is no label."""
    if not hasattr(labels, "items"):
        raise QhubError(f"labels must map names to text, as in {{'a': 'Pump'}}, not {labels!r}.")
    known, merged = dict.fromkeys(variables), dict(earlier)
    for name, text in labels.items():
        if name not in known:
            raise unknown("variable", name, known)
        if not isinstance(text, str):
            raise QhubError(f"The label of {name!r} must be text, not {text!r}.")
        merged[name] = " ".join(text.split())
    return {name: text for name, text in merged.items() if text}


def as_hints(hints: Mapping[str, float] | Sequence[float]) -> dict[str, float] | tuple[float, ...]:
    """Check guessed costs, by name or in order. Like a cost, a hint may be 0."""
    if not hasattr(hints, "keys"):
        return as_cost_list(hints, "hints")
    return {name: as_number(cost, f"The hint for {name!r}") for name, cost in dict(hints).items()}


def as_cost_list(costs: Sequence[float], option: str) -> tuple[float, ...]:
    if isinstance(costs, Mapping):
        raise QhubError(f"{option} takes a list of costs. Give costs by name as hints.")
    if isinstance(costs, str | bytes) or not np.iterable(costs):
        raise QhubError(f"{option} must hold costs, as in [3, 1, 4], not {costs!r}.")
    return tuple(as_number(cost, f"Each cost in {option}") for cost in costs)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.setflags(write=False)
    return array
