"""One column of data: its distinct values, and the type in which a model expects them.

Inside qhub a value is a plain bool, int, float or str, and None if it is missing. So equal values
compare equal, and a journal can hold them. On the way to a model they get the column's type back.
"""

import math
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.errors import QhubError

#: Text that stands for a missing number.
_MISSING_WORDS = frozenset({"", "?", "na", "n/a", "#n/a", "nan", "none", "null", "<na>"})
_BOOL_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Column:
    """The values that one variable takes in the data.

    Args:
        name: The variable.
        cells: Its value in each row, as a list, a NumPy array or a pandas array.
        keep_none: True to hand a missing number on as the list had it, and not as NaN.

    Attributes:
        name: The variable.
        kind: "bool", "number", "text", or "other" for dates and mixed columns.
        levels: The distinct values, with None for a missing one.
        codes: For each row, the position of its value in `levels`.
        chances: The share of the rows that has each level.
    """

    def __init__(self, name: str, cells: Any, *, keep_none: bool = False) -> None:
        self.name = name
        self._dtype: Any = getattr(cells, "dtype", None)
        self._missing: Any = math.nan
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "biuf":
            distinct, codes = np.unique(cells, return_inverse=True)
            self.levels = [None if value != value else value for value in distinct.tolist()]
        else:
            self.levels, codes = self._number_levels(cells)
        self.codes: NDArray[np.int32] = codes.astype(np.int32)
        self.chances = np.bincount(self.codes, minlength=len(self.levels)) / max(len(codes), 1)
        self.kind = _kind(self.levels, self._dtype)
        if self._dtype is None:
            self._dtype = np.dtype(object)
            if self.kind in ("bool", "number") and None not in self.levels:
                self._dtype = np.array(self.levels).dtype
            elif self.kind == "number" and not keep_none:
                self._dtype = np.dtype(np.float64)
        self._whole = all(isinstance(level, int | None) for level in self.levels)
        self._by_text = {}
        if self.kind in ("text", "other"):
            self._by_text = {str(level): level for level in self.levels if level is not None}

    def as_value(self, value: Any) -> Any:
        """Return a value in qhub's own form. Text is read as the column's kind of value."""
        try:
            return self._convert(_plain(value))
        except (TypeError, ValueError, KeyError, OverflowError):
            wanted = {"bool": "true or false", "other": "a single value", "text": "text"}
            raise QhubError(
                f"The value of {self.name!r} must be {wanted.get(self.kind, 'a number')}, as in "
                f"the data, or None if it is missing. It cannot be {value!r}."
            ) from None

    def array(self, values: Sequence[Any]) -> Any:
        """Return values in the column's own type, or in a wider one if that cannot hold them."""
        if not isinstance(self._dtype, np.dtype):
            return self._pandas_array(values)
        dtype = self._dtype
        if dtype.kind in "US":
            dtype = np.dtype(object if None in values else dtype.kind)
        elif dtype.kind in "biu" and not _fit(values, dtype):
            dtype = np.dtype(np.float64)
        if dtype.kind != "O":
            return np.array(values, dtype=dtype)
        filled = (self._missing if value is None else value for value in values)
        return np.fromiter(filled, dtype=object, count=len(values))

    def _number_levels(self, cells: Any) -> tuple[list[Any], NDArray[np.intp]]:
        numbers: dict[Any, int] = {}
        try:
            codes = [numbers.setdefault(_plain(cell), len(numbers)) for cell in cells]
        except TypeError:
            raise QhubError(
                f"The column {self.name!r} has a cell with several values, such as a list. Give "
                "each value a column of its own."
            ) from None
        if None in numbers:
            self._missing = cells[codes.index(numbers[None])]
        return list(numbers), np.array(codes, dtype=np.intp)

    def _convert(self, value: Any) -> Any:
        hash(value)
        if isinstance(value, str):
            value = self._read(value)
        if value is None or self.kind == "other":
            return value
        if self.kind == "bool":
            return {0: False, 1: True}[value]
        if self.kind == "text":
            if not isinstance(value, str) and str(value) not in self._by_text:
                raise TypeError
            return str(value)
        if self._whole and (isinstance(value, int) or float(value).is_integer()):
            return int(value)
        dtype = getattr(self._dtype, "numpy_dtype", self._dtype)
        with np.errstate(over="ignore"):
            return float(dtype.type(value) if dtype.kind == "f" else value) + 0.0

    def _read(self, text: str) -> Any:
        if self.kind in ("text", "other"):
            return self._by_text.get(text, text or None)
        word = text.strip().lower()
        if word in _MISSING_WORDS:
            return None
        if self.kind == "bool":
            return _BOOL_WORDS[word]
        return int(word) if word.lstrip("+-").isdigit() else _plain(float(word))

    def _pandas_array(self, values: Sequence[Any]) -> Any:
        pandas, dtype = sys.modules["pandas"], self._dtype
        if isinstance(dtype, pandas.CategoricalDtype):
            known = {None, *dtype.categories}
            if unseen := [value for value in dict.fromkeys(values) if value not in known]:
                dtype = pandas.CategoricalDtype([*dtype.categories, *unseen], dtype.ordered)
        try:
            return pandas.array(list(values), dtype=dtype)
        except (TypeError, ValueError, OverflowError):
            return pandas.array(list(values))


def _plain(cell: Any) -> Any:
    """Return a Python scalar for one of NumPy's, and None for any spelling of a missing value."""
    if isinstance(cell, np.generic) and cell.dtype.kind not in "mM":
        cell = cell.item()
    if cell is None or cell is getattr(sys.modules.get("pandas"), "NA", None):
        return None
    return None if cell != cell else cell


def _kind(levels: list[Any], dtype: Any) -> str:
    present = [level for level in levels if level is not None]
    if not present:
        return "number" if getattr(dtype, "kind", "O") in "iuf" else "other"
    for kind, types in (("bool", bool), ("number", int | float), ("text", str)):
        if all(isinstance(level, types) for level in present):
            return kind
    return "other"


def _fit(values: Sequence[Any], dtype: np.dtype[Any]) -> bool:
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    return all(isinstance(value, int) and low <= value <= high for value in values)
