"""Traces each feature that a pipeline computes back to the columns that it comes from.

Only the wiring is read here. Every value comes from the pipeline's own `transform`, so no
transformer's arithmetic is imitated. An unknown transformer is taken to mix all that it is given.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from sklearn.feature_selection import SelectorMixin

from qhub_sklearn.classifier import known_type, stages

_MONOTONE = {
    "MaxAbsScaler",
    "MinMaxScaler",
    "PowerTransformer",
    "QuantileTransformer",
    "RobustScaler",
    "StandardScaler",
}


@dataclass(frozen=True)
class Feature:
    """One number that a step of a pipeline is given.

    Attributes:
        columns: The positions of the columns on which it depends.
        shape: How it depends on its one column. "raw" is the value itself, unless that is
            missing. A "finite" feature takes all its values on `cases`, on one value that is not
            among them, and on a missing one.
        cases: See `shape`.
    """

    columns: frozenset[int]
    shape: Literal["raw", "monotone", "finite", "other"] = "other"
    cases: tuple[Any, ...] = ()


@dataclass
class Wiring:
    """What each step of a pipeline is given.

    Attributes:
        inputs: Each step, however deeply nested, with its features. The estimator comes last.
    """

    inputs: list[tuple[Any, list[Feature]]] = field(default_factory=list)

    @property
    def features(self) -> list[Feature]:
        """What the estimator is given. Features whose number is unknown are listed as one."""
        return self.inputs[-1][1]


def trace(steps: Sequence[Any], estimator: Any, positions: Iterable[int]) -> Wiring:
    """Return the wiring of a pipeline whose input is the columns at these positions."""
    wiring, raw = Wiring(), [Feature(frozenset([i]), "raw") for i in positions]
    features = _through(steps, raw, getattr(estimator, "n_features_in_", None), wiring)
    wiring.inputs.append((estimator, features))
    return wiring


def _through(
    steps: Sequence[Any], features: list[Feature], width: int | None, wiring: Wiring
) -> list[Feature]:
    widths = [*(getattr(step, "n_features_in_", None) for step in steps[1:]), width]
    for step, expected in zip(steps, widths, strict=False):
        mixed = Feature(frozenset().union(*(feature.columns for feature in features)))
        outputs = None
        if getattr(step, "n_features_in_", len(features)) == len(features):
            wiring.inputs.append((step, features))
            outputs = _outputs(step, features, wiring)
        fits = outputs is not None and expected in (None, len(outputs))
        features = outputs if outputs is not None and fits else [mixed] * (expected or 1)
    return features


def _outputs(step: Any, inputs: list[Feature], wiring: Wiring) -> list[Feature] | None:
    """Return what a transformer puts out, or None if it is unknown."""
    match known_type(step):
        case "ColumnTransformer":
            return _by_columns(step, inputs, wiring)
        case "FunctionTransformer" if step.func is None:
            return inputs
        case "FunctionTransformer" if isinstance(step.func, np.ufunc):
            return [_then(feature, "other") for feature in inputs]
        case name if name in _MONOTONE:
            return [_then(feature, "monotone") for feature in inputs]
        case "SimpleImputer":
            return _imputed(step, inputs)
        case "MissingIndicator":
            return [_finite(inputs[i], [step.missing_values]) for i in step.features_]
        case "Binarizer":
            return [_finite(feature, [step.threshold]) for feature in inputs]
        case "OneHotEncoder":
            return _repeated(map(_finite, inputs, step.categories_), _one_hot_widths(step))
        case "OrdinalEncoder" | "TargetEncoder":
            each = len(step.get_feature_names_out()) // len(inputs)
            return _repeated(map(_finite, inputs, step.categories_), [each] * len(inputs))
        case "KBinsDiscretizer":
            inside = [(edges[1:] + edges[:-1]) / 2 for edges in step.bin_edges_]
            widths = [1] * len(inputs) if step.encode == "ordinal" else step.n_bins_
            return _repeated(map(_finite, inputs, inside), widths)
        case "SplineTransformer":
            each = step.n_features_out_ // len(inputs)
            return _repeated((_then(f, "other") for f in inputs), [each] * len(inputs))
        case name if name and isinstance(step, SelectorMixin):
            return [inputs[i] for i in step.get_support(indices=True)]
    return None


def _by_columns(step: Any, inputs: list[Feature], wiring: Wiring) -> list[Feature]:
    outputs: list[Feature] = []
    for name, transformer, selection in step.transformers_:
        span = step.output_indices_[name]
        if width := span.stop - span.start:
            given = [inputs[i] for i in _selected(step, selection)]
            steps = [] if transformer == "passthrough" else stages(transformer)
            outputs += _through(steps, given, width, wiring)
    return [_then(f, "monotone") for f in outputs] if step.transformer_weights else outputs


def _selected(step: Any, selection: Any) -> list[int]:
    """Return the positions that a ColumnTransformer's choice of columns stands for."""
    names = {name: i for i, name in enumerate(getattr(step, "feature_names_in_", ()))}
    if isinstance(selection, slice):
        start, stop = selection.start, selection.stop
        selection = slice(names.get(start, start), names[stop] + 1 if stop in names else stop)
    else:
        keys = [selection] if np.ndim(selection) == 0 else list(selection)
        selection = np.array([names.get(key, key) for key in keys])
    positions: list[int] = np.arange(step.n_features_in_)[selection].tolist()
    return positions


def _imputed(step: Any, inputs: list[Feature]) -> list[Feature]:
    kept = [f for f, fill in zip(inputs, step.statistics_, strict=True) if fill == fill]
    if isinstance(step.missing_values, int | float | str) and str(step.missing_values) != "nan":
        kept = [_then(feature, "other") for feature in kept]
    marked = step.indicator_.features_ if step.add_indicator else ()
    return kept + [_finite(inputs[i], [step.missing_values]) for i in marked]


def _one_hot_widths(encoder: Any) -> list[int]:
    widths = [len(categories) for categories in encoder.categories_]
    for i, grouped in enumerate(getattr(encoder, "infrequent_categories_", ())):
        widths[i] -= 0 if grouped is None else len(grouped) - 1
    for i, dropped in enumerate(() if encoder.drop_idx_ is None else encoder.drop_idx_):
        widths[i] -= dropped is not None
    return widths


def _then(feature: Feature, shape: Literal["monotone", "other"]) -> Feature:
    """Return a function of one feature."""
    return feature if feature.shape in ("finite", "other") else replace(feature, shape=shape)


def _finite(feature: Feature, cases: Iterable[Any]) -> Feature:
    if feature.shape != "raw":
        return _then(feature, "other")
    return Feature(feature.columns, "finite", tuple(cases))


def _repeated(features: Iterable[Feature], widths: Iterable[int]) -> list[Feature]:
    return [f for f, width in zip(features, widths, strict=True) for _ in range(width)]
