"""What a fitted model shows of whether its features took just two values.

Trees hold thresholds, scalers hold means, and encoders hold categories. Each may contradict the
two values, confirm them, or say nothing.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Floats, known_type, stages
from qhub_sklearn.ensembles import LIGHTGBM_ZERO, Ensemble, Tree, read_ensemble
from qhub_sklearn.preprocessing import Feature, Wiring, trace

#: Fitted attributes, with a last axis of features, that hold values which the features took.
_OBSERVED = ("data_min_", "data_max_", "support_vectors_")
#: Those that hold averages or quantiles of them.
_AVERAGED = ("mean_", "means_", "center_", "centroids_", "theta_", "quantiles_", "statistics_")


class NotBitsError(qhub.QhubError):
    """The model shows that a column took other values."""


class BitCheck:
    """Looks through a model for signs that its columns are, or are not, bits.

    Args:
        names: The columns.
        values: The two values that each is supposed to take.
    """

    def __init__(self, names: Sequence[str], values: tuple[Any, Any]) -> None:
        self._names, self._values = names, values
        self._shown: set[int] = set()

    def unconfirmed(self, wiring: Wiring) -> list[str]:
        """Return the columns that the model reads, and of which nothing has shown it so far."""
        read = set().union(*(feature.columns for feature in wiring.features))
        return [self._names[i] for i in sorted(read - self._shown)]

    def check_statistics(self, wiring: Wiring) -> None:
        """Check what each step remembers of the raw columns, or raise `NotBitsError`."""
        for step, features in wiring.inputs:
            raw = {i: min(f.columns) for i, f in enumerate(features) if f.shape == "raw"}
            for place, column in raw.items() if known_type(step) else ():
                if hasattr(step, "categories_"):
                    self._check_categories(step, place, column)
            if raw and known_type(step) and not isinstance(self._values[0], str):
                self._check_numbers(step, raw, len(features))

    def check_thresholds(
        self, model: Any, features: list[Feature], transformed: Callable[[], Any]
    ) -> None:
        """Check the splits of any trees, or raise `NotBitsError`.

        Args:
            model: The estimator.
            features: What it is given.
            transformed: Returns its input for a row of 0s and a row of 1s.
        """
        ensemble = read_ensemble(model)
        if ensemble is None:
            for member in _members(model):
                self._check_member(member, features, transformed)
        elif getattr(model, "n_features_in_", None) == len(features):
            images = ensemble.as_numbers(transformed())
            for tree in ensemble.trees:
                self._check_tree(ensemble, tree, features, images)
            read = {int(i) for tree in ensemble.trees for i in tree.feature[tree.left >= 0]}
            mixed = set().union(
                *(features[i].columns for i in read if len(features[i].columns) > 1)
            )
            self._shown |= set().union(*(feature.columns for feature in features)) - mixed

    def _check_member(self, member: Any, features: list[Feature], given: Callable[[], Any]) -> None:
        """Let a part of a larger model contradict the two values. It cannot speak for the rest."""
        *steps, estimator = stages(member)
        if all(feature.shape == "raw" for feature in features):
            wiring = trace(steps, estimator, [min(feature.columns) for feature in features])
            part = BitCheck(self._names, self._values)
            part.check_statistics(wiring)
            if not steps:
                part.check_thresholds(estimator, features, given)

    def _check_categories(self, encoder: Any, place: int, column: int) -> None:
        categories = encoder.categories_[place].tolist()
        if any(category not in self._values for category in categories):
            evidence = f"the {type(encoder).__name__} has its categories as {categories[:6]}"
            raise self._contradiction(column, evidence, categories)
        self._shown.add(column)

    def _check_numbers(self, step: Any, raw: dict[int, int], width: int) -> None:
        low, high = sorted(self._values)
        slack, kind = 1e-5 * (high - low), type(step).__name__
        for attribute in (*_OBSERVED, *_AVERAGED):
            held = _numbers(step, attribute)
            if held.shape[-1] != width or getattr(step, "strategy", None) == "constant":
                continue
            for place, column in raw.items():
                seen = held[:, place]
                outside = (seen < low - slack) | (seen > high + slack)
                between = (seen > low + slack) & (seen < high - slack)
                if (strays := seen[outside | between & (attribute in _OBSERVED)]).size:
                    raise self._contradiction(column, f"the {kind}'s {attribute} has {strays[0]:g}")
                if attribute == "support_vectors_":
                    self._shown.add(column)
        if kind == "StandardScaler" and step.var_ is not None:
            for place, column in raw.items():
                # Only a feature that is always at one end or the other varies this much.
                mean, variance = step.mean_[place], step.var_[place]
                if abs(variance - (mean - low) * (high - mean)) > slack * (high - low):
                    evidence = (
                        f"the {kind} has its mean at {mean:g} and its variance at {variance:g}"
                    )
                    raise self._contradiction(column, evidence)
                self._shown.add(column)

    def _check_tree(
        self, ensemble: Ensemble, tree: Tree, features: list[Feature], images: Floats
    ) -> None:
        """Two values leave a splitter one place for a threshold, and a path one split."""
        tested, waiting = {0: frozenset[int]()}, [0]
        for node in waiting:  # The list grows as it is read.
            if tree.left[node] < 0:
                continue
            place, threshold = int(tree.feature[node]), float(tree.threshold[node])
            if len(columns := features[place].columns) == 1:
                ends = images[:, place]
                if node in tree.categories:
                    if not tree.categories[node] <= {0, 1, *ends.tolist()}:
                        raise self._contradiction(min(columns), "a tree splits its categories")
                elif node not in tree.zero_missing and not _parts(ensemble, threshold, ends):
                    where = f"at {threshold:g}" if abs(threshold) < 1e300 else "on missing values"
                    raise self._contradiction(min(columns), f"the tree splits it {where}")
                if place in tested[node]:
                    raise self._contradiction(min(columns), "the tree splits it twice on one path")
            for child in (int(tree.left[node]), int(tree.right[node])):
                tested[child] = tested[node] | {place}
                waiting.append(child)

    def _contradiction(self, column: int, evidence: str, seen: Sequence[Any] = ()) -> NotBitsError:
        zero, one = (repr(v) if isinstance(v, str) else f"{v:g}" for v in self._values)
        example = tuple(seen) if len(seen) == 2 and all(v == v for v in seen) else (-1, 1)
        return NotBitsError(
            f"The feature {self._names[column]!r} does not take only the values {zero} and {one}: "
            f"{evidence}. Give example rows with `data`, such as those that the model was fitted "
            f"on. Or, if every feature has the same two values, give them, as in values={example}."
        )


def _parts(ensemble: Ensemble, threshold: float, ends: Floats) -> bool:
    """Tell whether training would put a threshold here, if a feature had only these two values."""
    if np.isnan(ends).any():  # One of them is left out of a sparse matrix.
        return True
    low, high = sorted(ends.tolist())
    places = {
        "middle": [(low + high) / 2],
        "random": [threshold],
        "upper": [(low + high) / 2, high],
        "middle or zero": [(low + high) / 2, -LIGHTGBM_ZERO, LIGHTGBM_ZERO],
    }[ensemble.placement]
    near = any(abs(threshold - place) <= 1e-5 * (high - low) for place in places)
    return near and low <= threshold < high


def _numbers(step: Any, attribute: str) -> Floats:
    """Return a fitted attribute as a table of numbers, which is empty if there is no such thing."""
    held = getattr(step, attribute, None)
    try:
        held = held.toarray() if hasattr(held, "toarray") else held  # type: ignore[union-attr]
        return np.atleast_2d(np.array([] if held is None else held, dtype=np.float64))
    except (TypeError, ValueError):
        return np.zeros((0, 0))


def _members(model: Any) -> Iterator[Any]:
    """Yield the fitted models to which a larger one hands its input as it is."""
    match known_type(model):
        case "VotingClassifier" | "StackingClassifier" | "OneVsRestClassifier":
            yield from (member for member in model.estimators_ if member != "drop")
        case "CalibratedClassifierCV":
            yield from (member.estimator for member in model.calibrated_classifiers_)
        case "FixedThresholdClassifier" | "TunedThresholdClassifierCV" | "SelfTrainingClassifier":
            yield getattr(model, "estimator_", model.estimator)
