"""A fitted classifier, as the function "it predicts the positive class"."""

import copy
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import cloudpickle
import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, is_classifier

import qhub

Bools: TypeAlias = NDArray[np.bool_]
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]

_LIBRARIES = ("sklearn", "xgboost", "lightgbm")


class ModelError(qhub.QhubError):
    """The model raised an exception on some rows."""


class Classifier:
    """A copy of a model, so that fitting the model again does not change the function.

    Attributes:
        name: The model's class, for messages.
        steps: The transformers of a pipeline, with nested pipelines laid flat.
        estimator: What comes after them.
        positive: The class that counts as 1.
        columns: The names of the columns that it was fitted on, if they had names.
        width: The number of those columns, if the model tells.
    """

    def __init__(self, model: Any, positive: Any) -> None:
        model = _unwrapped(model)
        self.positive = _positive_class(model, positive)
        self._model = copy.deepcopy(model)
        self.name = type(model).__name__
        *self.steps, self.estimator = stages(self._model)
        self.columns = _column_names(model)
        self.width: int | None = getattr(model, "n_features_in_", None)

    def __call__(self, table: Any) -> Bools:
        with self.calling():
            predicted = np.ravel(self._model.predict(self._select(table)))
        answers: Bools = predicted == self.positive
        return answers

    def transform(self, table: Any) -> Any:
        """Return rows as they reach the estimator."""
        with self.calling():
            table = self._select(table)
            for step in self.steps:
                table = step.transform(table)
        return table

    @contextmanager
    def calling(self) -> Iterator[None]:
        """Report the model's exceptions as its own, and keep its warnings on made-up rows quiet."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except MemoryError:
            raise
        except Exception as error:
            cause = re.split(r"\n|(?<=\.) ", str(error).strip())[0].rstrip(".")
            raise ModelError(f"The {self.name} raised {type(error).__name__} ({cause})") from error

    def _select(self, table: Any) -> Any:
        if self.columns and hasattr(table, "columns") and tuple(table.columns) != self.columns:
            return table[list(self.columns)]
        return table

    def __getstate__(self) -> bytes:
        """Let a pipeline with a lambda in it be pickled too."""
        return bytes(cloudpickle.dumps(self.__dict__))

    def __setstate__(self, state: bytes) -> None:
        self.__dict__.update(cloudpickle.loads(state))


def known_type(model: Any) -> str:
    """Return the name of a library's own class. A subclass may behave otherwise, and gets ""."""
    return type(model).__name__ if type(model).__module__.startswith(_LIBRARIES) else ""


def stages(model: Any) -> list[Any]:
    """Return the steps of a pipeline, or anything else as one step."""
    model = _unwrapped(model)
    if known_type(model) != "Pipeline":
        return [model]
    steps = [step for _, step in model.steps if step not in (None, "passthrough")]
    return [stage for step in steps for stage in stages(step)]


def _unwrapped(model: Any) -> Any:
    """Look through the wrappers that only hand `predict` on."""
    if known_type(model) == "FrozenEstimator":
        return _unwrapped(model.estimator)
    return _unwrapped(model.best_estimator_) if hasattr(model, "best_estimator_") else model


def _column_names(model: Any) -> tuple[str, ...] | None:
    names: Sequence[Any] | None = getattr(model, "feature_names_in_", None)
    # Some releases of LightGBM make names up.
    if names is None or list(names) == [f"Column_{i}" for i in range(len(names))]:
        return None
    return tuple(map(str, names))


def _positive_class(model: Any, positive: Any) -> Any:
    kind = type(model).__name__
    if not hasattr(model, "classes_") or not hasattr(model, "predict"):
        if isinstance(model, BaseEstimator) and is_classifier(model):
            raise qhub.QhubError(f"This {kind} is not fitted. Call its `fit` first.")
        raise qhub.QhubError(f"A {kind} is not a classifier. Give a fitted classifier.")
    if _has_several_outputs(model):
        raise qhub.QhubError(f"This {kind} predicts several outputs. Fit a model on one of them.")
    classes = np.asarray(model.classes_).tolist()
    if positive is None and len(classes) == 2:
        return classes[1]
    # A model that met only one of the two usual labels is constant.
    if positive in (None, 0, 1) and classes in ([0], [1]):
        return 1 if positive is None else positive
    if positive not in classes:
        raise qhub.QhubError(
            f"The model's classes are {classes}. Name the one that counts as 1 with the option "
            f"`positive`{'' if positive is None else f', which cannot be {positive!r}'}."
        )
    return positive


def _has_several_outputs(model: Any) -> bool:
    # Networks count classes in `n_outputs_`, and show several labels through their binarizer.
    binarizer = getattr(model, "label_binarizer_", getattr(model, "_label_binarizer", None))
    return np.ndim(model.classes_[0]) > 0 or getattr(binarizer, "y_type_", "").startswith("multil")
