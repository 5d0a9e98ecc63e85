"""Example rows, read from whatever holds them and given back in the same form."""

from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np

from qhub.backends.columns.column import Column
from qhub.errors import QhubError, listing
from qhub.helpers.values import as_names

_FORMS = "a data frame, a 2-D array, a dict of columns or a list of dicts"


class Dataset:
    """Rows of data, column by column.

    Args:
        rows: A data frame, a 2-D array (dense or sparse), a dict of columns, or a list of dicts
            or of lists.
        variables: The columns to keep, in order. Where the columns have no names, these are
            given to them. By default the names are the data's own, or x0, x1, ...

    Attributes:
        names: The variables.
        form: "pandas", "polars", "array", "sparse", "columns" or "records".
        named: True if the names were found in the data.

    Examples:
        >>> data = qhub.Dataset({"age": [61, 45, 61], "pain": ["sharp", None, "dull"]})
        >>> data.names, data.columns[0].levels, data.columns[1].levels
        (('age', 'pain'), [61, 45], ['sharp', None, 'dull'])
    """

    def __init__(self, rows: Any, variables: Sequence[str] | None = None) -> None:
        self.form, labels, cells = _split(rows)
        self._sparse_type = type(rows) if self.form == "sparse" else None
        own = [label if isinstance(label, str) else f"x{label}" for label in labels]
        self.names = as_names(own if variables is None else variables)
        # A data frame's columns have an order to go by, if their names are all others.
        unordered = self.form in ("columns", "records") and all(isinstance(k, str) for k in labels)
        self.named = unordered or not set(self.names).isdisjoint(labels)
        if self.named:
            as_names([name for name in own if name in self.names])
            if missing := [repr(name) for name in self.names if name not in own]:
                raise QhubError(
                    f"The data has no column {listing(missing)}. It has {listing(own)}."
                )
            places = {name: i for i, name in enumerate(own)}
            kept = [places[name] for name in self.names]
            labels, cells = [labels[i] for i in kept], [cells[i] for i in kept]
        elif len(cells) != len(self.names):
            raise QhubError(
                f"The data needs {len(self.names)} columns, one for each of "
                f"{listing(self.names)}, but it has {len(cells)}."
            )
        if len({len(column) for column in cells}) != 1:
            raise QhubError("The data needs at least one column, and all must be equally long.")
        self._labels, self._unread, self._rows = labels, cells, len(cells[0])

    @cached_property
    def columns(self) -> list[Column]:
        """One object for each variable.

        It has a `name`, a `kind` ("bool", "number", "text" or "other"), its distinct `levels`,
        their `chances`, each row's level in `codes`, and `array(values)`, which gives values the
        column's type.
        """
        column = partial(Column, keep_none=self.form == "records")
        columns = [column(*pair) for pair in zip(self.names, self._unread, strict=True)]
        self._unread = []
        return columns

    def __len__(self) -> int:
        return self._rows

    def table(self, arrays: Sequence[Any]) -> Any:
        """Return new rows in the form that the data had.

        Args:
            arrays: The cells of each column, from its `array`.
        """
        by_label = dict(zip(self._labels, arrays, strict=True))
        if self.form == "pandas":
            pandas = import_module("pandas")
            # Left to itself, pandas would turn a column of objects into one of text.
            series = partial(pandas.Series, dtype=object)
            return pandas.DataFrame(
                {key: series(a) if a.dtype == object else a for key, a in by_label.items()}
            )
        if self.form == "polars":
            lists = {key: a.tolist() if a.dtype == object else a for key, a in by_label.items()}
            return import_module("polars").DataFrame(lists, nan_to_null=True)
        if self.form == "columns":
            return by_label
        if self.form == "records":
            rows = zip(*(array.tolist() for array in arrays), strict=True)
            return [dict(zip(self._labels, row, strict=True)) for row in rows]
        mixed = len({array.dtype.kind in "biuf" for array in arrays}) > 1
        table = np.stack(arrays, axis=1, dtype=object if mixed else None)
        return self._sparse_type(table) if self._sparse_type else table


def _split(rows: Any) -> tuple[str, list[Any], list[Any]]:
    """Return the form, each column's label or else its position, and each column's cells."""
    library = type(rows).__module__.partition(".")[0]
    if hasattr(rows, "iloc") and hasattr(rows, "columns"):
        return "pandas", list(rows.columns), [_cells(column) for _, column in rows.items()]
    if library == "polars" and hasattr(rows, "columns"):
        return "polars", list(rows.columns), [rows[name].to_numpy() for name in rows.columns]
    if isinstance(rows, Mapping):
        return "columns", list(rows), [_cells(column) for column in rows.values()]
    if isinstance(rows, str | PathLike):
        raise QhubError(f"Give the data as {_FORMS}. To read a file, use pandas.read_csv.")
    if isinstance(rows, np.ndarray) and rows.dtype.names:
        return "columns", list(rows.dtype.names), [rows[name] for name in rows.dtype.names]
    if isinstance(rows, Sequence) and rows and all(hasattr(row, "keys") for row in rows):
        records = [dict(row) for row in rows]
        labels = list(dict.fromkeys(label for record in records for label in record))
        return "records", labels, [[record.get(label) for record in records] for label in labels]
    sparse = hasattr(rows, "toarray")
    table = rows.toarray() if sparse else _as_table(rows)
    return "sparse" if sparse else "array", list(range(table.shape[1])), list(table.T)


def _as_table(rows: Any) -> Any:
    try:
        table = np.asarray(rows)
        if table.dtype.kind in "US" and not isinstance(rows, np.ndarray):
            table = np.array(rows, dtype=object)  # NumPy has turned any numbers into text.
    except ValueError:
        raise QhubError("The rows of the data must all be equally long.") from None
    if table.ndim != 2:
        found = f"an array of shape {table.shape}" if table.ndim else f"a {type(rows).__name__}"
        raise QhubError(f"Give the data as {_FORMS}, with one row for each example, not {found}.")
    return table


def _cells(column: Any) -> Any:
    if hasattr(column, "array") and hasattr(column, "to_numpy"):  # A pandas Series.
        plain = isinstance(column.dtype, np.dtype) and column.dtype.kind not in "mM"
        return column.to_numpy() if plain else column.array
    if isinstance(column, str) or not np.iterable(column) or getattr(column, "ndim", 1) != 1:
        raise QhubError(
            f"Each entry of a dict of columns must be a list of values, not {column!r}."
        )
    return column if hasattr(column, "dtype") else list(column)
