"""Finds a classifier's score, and trusts it only if it does as the model does."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Classifier, ModelError
from qhub_sklearn.ensembles import read_ensemble
from qhub_sklearn.linear_score import LinearScore, read_coefficients
from qhub_sklearn.preprocessing import Feature, Wiring
from qhub_sklearn.scores import Score
from qhub_sklearn.tree_score import TreeScore

_CHECKED_ROWS = 512


def find_score(
    classifier: Classifier,
    data: qhub.Dataset,
    wiring: Wiring,
    ranges: Mapping[int, tuple[float, float]] | None,
) -> Score | None:
    """Return the model's score, or None if the model must stay a black box.

    Args:
        classifier: The model.
        data: Its columns.
        wiring: How they reach the estimator.
        ranges: As for `LinearScore`.
    """
    model, features = classifier.estimator, wiring.features
    if getattr(model, "n_features_in_", None) != len(features) or len(model.classes_) < 2:
        return None
    try:
        score, own_scores = _read(classifier, data, features, ranges)
        if score is None or _agrees(score, own_scores):
            return score
        cause = "Its parts, as qhub reads them, do not add up to its predictions"
    except ModelError as error:
        cause = f"{error} on a mix of the data's values"
    notice = f"The {type(model).__name__} is taken as a black box, which saves nothing at eps 0."
    warnings.warn(f"{notice} {cause}.", qhub.QhubWarning, stacklevel=2)
    return None


def _read(
    classifier: Classifier,
    data: qhub.Dataset,
    features: list[Feature],
    ranges: Mapping[int, tuple[float, float]] | None,
) -> tuple[Score | None, Callable[[Any], Any] | None]:
    single = np.array([len(feature.columns) == 1 for feature in features])
    if (coefficients := read_coefficients(classifier)) is not None:
        if coefficients.any() and single[coefficients.any(axis=1)].all():
            score = LinearScore(classifier, data, coefficients, features, ranges)
            return score, classifier.estimator.decision_function
    elif (ensemble := read_ensemble(classifier.estimator)) and ensemble.trees:
        read = np.concatenate([tree.feature[tree.left >= 0] for tree in ensemble.trees])
        if len(read) and single[read].all():
            return TreeScore(classifier, data, ensemble, features), ensemble.own_scores
    return None, None


def _agrees(score: Score, own_scores: Callable[[Any], Any] | None) -> bool:
    """Compare with the model on rows of the data, and on random mixes of its levels."""
    rng, columns = np.random.default_rng(0), score.data.columns
    rows = rng.permutation(len(score.data))[:_CHECKED_ROWS]
    mixes = [rng.integers(len(column.levels), size=_CHECKED_ROWS) for column in columns]
    picks = np.hstack([[column.codes[rows] for column in columns], mixes]).T
    picks, whole = np.ascontiguousarray(picks, dtype=np.int32), score.given({})
    margins = whole.margins(picks)
    whole.changes(picks[:1], picks[:1])  # So that all compiling is done before the first decision.
    if own_scores and (abs(margins - score.own_margins(own_scores, picks)) > whole.tolerance).any():
        return False
    answers, close = whole.answers(picks)
    return bool((close | (answers == score.classifier(score.rows(picks)))).all())
