"""Checks that a column is text if the model's encoder was fitted on text, and a number if not."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Classifier, known_type, stages


def require_fitted_types(classifier: Classifier, data: qhub.Dataset) -> None:
    """Refuse a column on which an encoder would crash, or take every value for an unknown one."""
    kinds = {c.name: c.kind for c in data.columns if c.levels != [None]}
    for name, categories in _categories(classifier.steps, classifier.columns or data.names):
        known = [it for it in categories.tolist() if it is not None and it == it]
        fitted = {"text" if isinstance(it, str) else "number" for it in known}
        if kinds.get(name) in {"text", "number"} - fitted and fitted:
            found, wanted = ("text", "numbers") if "number" in fitted else ("numbers", "text")
            raise qhub.QhubError(
                f"The column {name!r} holds {found}, but the model was fitted on {wanted} there, "
                f"such as {known[0]!r}. Convert the column, or on the command line give "
                f"--types {name}={fitted.pop()}."
            )


def _categories(steps: Sequence[Any], names: Sequence[str]) -> Iterator[tuple[str, Any]]:
    """Yield the categories of each column that reaches an encoder as it is."""
    step = next((it for it in steps if known_type(it) != "SimpleImputer"), None)
    if known_type(step) == "ColumnTransformer":
        for _, part, chosen in step.transformers_:  # type: ignore[union-attr]
            if isinstance(chosen, list | np.ndarray) and np.asarray(chosen).dtype != bool:
                own = [it if isinstance(it, str) else names[it] for it in chosen]
                yield from _categories(stages(part), own)
    elif known_type(step) and len(categories := getattr(step, "categories_", ())) == len(names):
        yield from zip(names, categories, strict=True)
