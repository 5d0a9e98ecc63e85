"""Checks on the inputs that a user brings to a simulation: one, or rows of them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import PerVariable, as_bits, columns_in_order, in_order


def as_input(f: Function, x: PerVariable) -> NDArray[Any]:
    """Return one input as an array. A restriction overrides it, but p and an observation do not."""
    plain = f.observing(None)
    row = _as_row(plain, x if f.takes_bits and isinstance(x, Mapping) else _by_variable(x, f))
    if f.takes_bits:
        for i in np.flatnonzero(~plain.free & (row != plain.p)):
            raise QhubError(
                f"The input has {f.variables[i]} = {row[i]:d}, but p is {plain.p[i]:g} there, "
                "which makes that impossible. Change the input or p."
            )
    if (value := f.observed_value) is not None and plain.evaluate(row[None])[0] != value:
        raise QhubError(
            f"f is {not value:d} on this input, which contradicts the observed value {value:d}. "
            "Change one of them, or leave the input out to draw one that fits."
        )
    return row


def as_rows(f: Function, inputs: Any) -> NDArray[Any]:
    """Return an array, a data frame or a list of inputs as a 2-D array.

    Rows that disagree with f's restriction or its observed value are no inputs of f. They are left
    out, with a warning.
    """
    plain = f.observing(None)
    rows = _as_array(plain.unrestricted(), inputs, plain.given)
    fits = np.ones(len(rows), dtype=np.bool_)
    for name, value in plain.given.items():
        fits &= rows[:, f.position(name)] == value
    if f.observed_value is not None:
        fits &= plain.evaluate(rows) == f.observed_value
    if not fits.any():
        raise QhubError("No row of the inputs agrees with what is given or observed of f.")
    if not fits.all():
        notice = (
            f"{(~fits).sum():,} of the {len(rows):,} inputs disagree with what is given or "
            "observed of f, and are left out."
        )
        warnings.warn(notice, QhubWarning, stacklevel=4)
    kept: NDArray[Any] = rows[fits]
    return kept


def _as_array(f: Function, inputs: Any, defaults: dict[str, Any]) -> NDArray[Any]:
    if hasattr(inputs, "iloc") and inputs.ndim == 2:
        frame = inputs.rename(columns=str)
        if frame.columns.isin(f.variables).any():
            frame = frame.assign(**{name: it for name, it in defaults.items() if name not in frame})
        inputs = columns_in_order(frame, f.variables).to_numpy(object)
    elif hasattr(inputs, "columns"):
        inputs = np.asarray(columns_in_order(inputs, f.variables))
    elif hasattr(inputs, "toarray"):
        inputs = inputs.toarray()
    elif isinstance(inputs, Mapping):
        inputs = _rows_of_columns(inputs)
    if isinstance(inputs, str) or not hasattr(inputs, "__iter__") or getattr(inputs, "ndim", 1) < 1:
        raise QhubError(
            "inputs must be a data frame, a 2-D array, or a list of inputs, "
            f"not a {type(inputs).__name__}."
        )
    plain = isinstance(inputs, np.ndarray) and inputs.dtype != object
    if f.takes_bits and plain and np.shape(inputs)[1:] == f.p.shape:
        rows = list(as_bits(inputs, "inputs"))
    else:
        rows = []
        for number, x in enumerate(inputs, 1):
            try:
                rows.append(_as_row(f, _by_variable(x, f), defaults))
            except QhubError as error:
                raise QhubError(f"Row {number:,} of the inputs: {error}") from None
    if not rows:
        raise QhubError("The inputs have no rows. Give at least one.")
    return np.array(rows)


def _as_row(f: Function, x: Any, defaults: dict[str, Any] | None = None) -> NDArray[Any]:
    given = f.given
    known = {f.variables[i]: f.p[i] for i in np.flatnonzero(~f.free)} if f.takes_bits else {}
    values = in_order(x, f.variables, "value", known | given | (defaults or {}))
    checked = {name: f.as_value(name, it) for name, it in zip(f.variables, values, strict=True)}
    return np.fromiter((checked | given).values(), np.bool_ if f.takes_bits else object)


def _by_variable(x: Any, f: Function) -> Any:
    """Read a named row, which may have further columns, or no names but numbers."""
    if not hasattr(x, "keys"):
        return x
    if getattr(x, "ndim", 1) == 2:
        if len(x) != 1:
            raise QhubError(f"x must be one row, not {len(x):,}. Pick one with .iloc[0].")
        x = x.astype(object).iloc[0]
    variables = set(f.variables)
    named = {str(name): value for name, value in x.items() if str(name) in variables}
    by_name = named or not hasattr(x, "iloc") or any(isinstance(name, str) for name in x.index)
    return named if by_name else list(x)


def _rows_of_columns(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    try:
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    except (TypeError, ValueError):
        raise QhubError(
            "inputs by name must be columns of one length, as in {'a': [0, 1]}."
        ) from None
