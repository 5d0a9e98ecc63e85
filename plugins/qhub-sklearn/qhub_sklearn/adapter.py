"""From a fitted classifier to the function "it predicts the positive class"."""

import copy
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import BaseEstimator, is_classifier

import qhub
from qhub_sklearn.features import Features
from qhub_sklearn.trees import check_binary, from_tree, is_tree

#: Their trees read the features as they are, and so show whether those are binary.
_FORESTS = {"RandomForestClassifier", "ExtraTreesClassifier"}


def adapt(
    model: Any,
    *,
    variables: Sequence[str] | None = None,
    positive: Any = None,
    values: tuple[float, float] = (0, 1),
    data: Any = None,
    seed: int = 0,
) -> qhub.Function:
    """The hub passes the oracle's own options, such as `samples`, on to the oracle."""
    model = getattr(model, "best_estimator_", model)
    positive = _positive_class(model, positive)
    features = Features.of(model, variables, values)
    p = {} if data is None else features.frequencies(data)
    if is_tree(model):
        return from_tree(model, features, positive).with_p(p)
    if type(model).__name__ in _FORESTS:
        for tree in model.estimators_:
            check_binary(tree, features)
    # A copy, so that fitting the model again does not change the function.
    predicts = partial(_predicts, copy.deepcopy(model), features, positive)
    return qhub.load(predicts, variables=features.variables, p=p, batched=True, seed=seed)


def _predicts(model: Any, features: Features, positive: Any, rows: NDArray[np.bool_]) -> Any:
    with warnings.catch_warnings():
        # Where no data frame library is installed, the columns are in the right order all the same.
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        return np.ravel(model.predict(features.table(rows))) == positive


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
