"""How a model's features relate to a function's variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import NDArray

import qhub


@dataclass(frozen=True)
class Features:
    #: The features, in the model's order.
    names: tuple[str, ...]
    #: The function's variables: the features, perhaps reordered or among others.
    variables: tuple[str, ...]
    #: The values of a feature that stand for the bits 0 and 1.
    values: tuple[float, float]
    #: True if the model was fitted on a data frame, and so expects one.
    named: bool

    @staticmethod
    def of(model: Any, variables: Sequence[str] | None, values: Any) -> "Features":
        named = hasattr(model, "feature_names_in_")
        if named:
            names = tuple(map(str, model.feature_names_in_))
            if missing := [name for name in names if name not in (variables or names)]:
                raise qhub.QhubError(f"The model reads {missing[0]!r}; add it to `variables`.")
        else:
            names = _unnamed(getattr(model, "n_features_in_", None), variables)
        return Features(names, tuple(variables or names), _pair(values), named)

    def table(self, rows: NDArray[np.bool_]) -> Any:
        """Return rows of bits, one column for each variable, in the form that the model expects."""
        if self.variables != self.names:
            positions = {name: i for i, name in enumerate(self.variables)}
            rows = rows[:, [positions[name] for name in self.names]]
        table = np.where(rows, self.values[1], self.values[0])
        if self.named and find_spec("pandas"):
            return import_module("pandas").DataFrame(table, columns=list(self.names))
        if self.named and find_spec("polars"):
            return import_module("polars").DataFrame(table, list(self.names), orient="row")
        return table

    def frequencies(self, data: Any) -> dict[str, float]:
        """Return each feature's rate of 1s, smoothed: a rate of 0 or 1 would count as known."""
        if hasattr(data, "columns") and set(self.names) <= set(data.columns):
            data = data[list(self.names)]
        elif hasattr(data, "columns") and self.named:
            missing = min(set(self.names) - set(data.columns))
            raise qhub.QhubError(f"`data` has no column {missing!r}, which the model reads.")
        table = np.asarray(data.toarray() if hasattr(data, "toarray") else data, dtype=object)
        if table.ndim != 2 or table.shape[1] != len(self.names):
            raise qhub.QhubError(
                f"`data` needs a row for each example and {len(self.names)} columns, but its "
                f"shape is {table.shape}."
            )
        ones = table == self.values[1]
        if (strays := np.argwhere(~ones & (table != self.values[0]))).size:
            row, column = strays[0]
            raise self.not_binary(column, f"`data` gives it the value {table[row, column]!r}")
        rates = (ones.sum(axis=0) + 1) / (len(table) + 2)
        return dict(zip(self.names, rates.tolist(), strict=True))

    def not_binary(self, feature: int, evidence: str) -> qhub.QhubError:
        return qhub.QhubError(
            f"The feature {self.names[feature]!r} does not take only the values "
            f"{self.values[0]:g} and {self.values[1]:g}: {evidence}. Fit the model on binary "
            "features, or give their two values, as in values=(-1, 1)."
        )


def _unnamed(count: int | None, variables: Sequence[str] | None) -> tuple[str, ...]:
    if variables is None and count is None:
        raise qhub.QhubError("The model does not say what its features are. Give `variables`.")
    if variables is None:
        return tuple(f"x{i}" for i in range(count or 0))
    if count not in (None, len(variables)):
        raise qhub.QhubError(
            f"The model has {count} features, but `variables` has {len(variables)} names. Give "
            "one for each feature, in the order of the columns."
        )
    return tuple(variables)


def _pair(values: Any) -> tuple[float, float]:
    try:
        zero, one = np.asarray(values, dtype=np.float64).tolist()
        if np.isfinite([zero, one]).all() and zero != one:
            return zero, one
    except (TypeError, ValueError):
        pass
    raise qhub.QhubError(f"`values` must be two different numbers, as in (-1, 1), not {values!r}.")
