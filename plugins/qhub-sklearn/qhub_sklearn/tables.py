"""Brings the user's `data` into the form in which the model takes its rows."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Classifier


def forms_of(data: Any, classifier: Classifier, names: Sequence[str]) -> Iterator[Any]:
    """Yield the model's columns of `data`, which are called `names`, in the forms that may do.

    A data frame, an array and a sparse matrix are kept as they are, if they can be.
    """
    dataset = qhub.Dataset(data, names)
    arrays = [column.array(column.levels).take(column.codes) for column in dataset.columns]
    if dataset.form in ("pandas", "polars"):
        yield data[list(names)] if dataset.named else data
    elif classifier.columns and dataset.form != "sparse":
        with suppress(ImportError):
            yield as_frame(dict(zip(names, arrays, strict=True)), names)
    if dataset.form in ("array", "sparse"):
        yield data if hasattr(data, "shape") else dataset.table(arrays)
        return
    if classifier.columns in (None, tuple(names)):
        plain = [np.asarray(array) for array in arrays]
        numeric = all(array.dtype.kind in "biuf" for array in plain)
        yield np.stack(plain, axis=1, dtype=None if numeric else object)
    if dataset.form == "records":
        yield dataset.table(arrays)


def as_frame(rows: Any, columns: Sequence[str]) -> Any:
    """Return an array or a dict of columns as a data frame, or raise ImportError."""
    if find_spec("pandas") or not find_spec("polars"):
        frame = import_module("pandas").DataFrame(rows, columns=list(columns)).infer_objects()
        # Imputers and encoders know a missing value by NaN, as pandas reads it from a file.
        return frame.where(frame.notna(), np.nan)
    layout = {} if isinstance(rows, dict) else {"orient": "row"}
    return import_module("polars").DataFrame(rows, list(columns), **layout)


def column_names(
    classifier: Classifier, variables: Sequence[str] | None, data: qhub.Dataset | None
) -> tuple[str, ...]:
    """Return the names of the model's columns, in its order."""
    if classifier.columns is None:
        return _unnamed(classifier.width, variables, data)
    if data is not None and data.named:
        # LightGBM writes the spaces in a name as underscores.
        spelt = {re.sub(r"\s", "_", name): name for name in data.names}
        spelt |= {name: name for name in data.names}
        if missing := [name for name in classifier.columns if name not in spelt]:
            raise qhub.QhubError(f"`data` has no column {missing[0]!r}, which the model reads.")
        classifier.columns = tuple(spelt[name] for name in classifier.columns)
    if missing := [name for name in classifier.columns if variables and name not in variables]:
        raise qhub.QhubError(f"The model reads {missing[0]!r}; add it to `variables`.")
    return classifier.columns


def _unnamed(
    count: int | None, variables: Sequence[str] | None, data: qhub.Dataset | None
) -> tuple[str, ...]:
    if variables is not None:
        if count not in (None, len(variables)):
            raise qhub.QhubError(
                f"The model has {count} features, but `variables` has {len(variables)} names. "
                "Give one for each feature, in the order of the columns."
            )
        return tuple(variables)
    if data is not None and count in (None, len(data.names)):
        return data.names
    if count is None:
        raise qhub.QhubError("The model does not say what its features are. Give `variables`.")
    return tuple(f"x{i}" for i in range(count))
