"""From a fitted classifier to the function "it predicts the positive class".

Without `data`, or on data that is all bits, that is a function of bits. Otherwise it is a function
of columns. Either way it is the model, or it is refused.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.bit_checks import NotBitsError
from qhub_sklearn.bits import from_bits
from qhub_sklearn.classifier import Bools, Classifier, ModelError
from qhub_sklearn.column_types import require_fitted_types
from qhub_sklearn.columns import from_columns
from qhub_sklearn.tables import column_names, forms_of

_SAMPLES, _MOST_CHECKED = 1024, 2**15
#: A smaller gap between f's mean and the rate on the data is not worth a warning.
_LEAST_GAP = 0.05


def adapt(
    model: Any,
    *,
    variables: Sequence[str] | None = None,
    positive: Any = None,
    values: Any = None,
    data: Any = None,
    ranges: Any = None,
    seed: int = 0,
    samples: int | None = None,
    confidence: float | None = None,
    max_queries: int | None = None,
) -> qhub.Function:
    """Return a classifier as a function. The plugin's README describes the options."""
    classifier, pair = Classifier(model, positive), _pair((0, 1) if values is None else values)
    sampling = {"seed": seed, "samples": samples, "confidence": confidence}
    sampling |= {"max_queries": max_queries}
    options = {name: value for name, value in sampling.items() if value is not None}
    if data is None:
        if ranges is not None:
            raise qhub.QhubError("`ranges` is for columns of numbers, so it needs `data` too.")
        names = column_names(classifier, variables, None)
        promised = values is not None
        return from_bits(classifier, names, variables, pair, None, promised=promised, **options)[0]

    names = column_names(classifier, variables, qhub.Dataset(data))
    bits = _as_bits(qhub.Dataset(data, names), pair, required=values is not None)
    if bits is not None and ranges is None:
        try:
            return _on_bits(classifier, data, names, variables, pair, bits, options)
        except NotBitsError:  # The model has met other values than those in this data.
            if values is not None:
                raise
    return _on_columns(classifier, data, names, variables, ranges, options)


def _on_bits(
    classifier: Classifier,
    data: Any,
    names: tuple[str, ...],
    variables: Sequence[str] | None,
    values: tuple[Any, Any],
    bits: Bools,
    options: dict[str, Any],
) -> qhub.Function:
    rows = predicted = None
    with suppress(ModelError):  # Bits in a type that the model refuses still give their rates.
        rows, predicted = _predictions(classifier, data, names) if len(bits) else (None, None)
    if classifier.width:  # Bits are not named after the data, but only after the model.
        names = column_names(classifier, variables, None)
    dataset = None if rows is None else qhub.Dataset(rows, names)
    f, model = from_bits(classifier, names, variables, values, dataset, promised=True, **options)
    # Smoothed, since a rate of 0 or 1 would count as known.
    rates = (bits.sum(axis=0) + 1) / (len(bits) + 2)
    f = f.with_p(dict(zip(names, rates.tolist(), strict=True)))
    if predicted is not None:
        inputs = np.zeros((len(bits), len(f.variables)), dtype=np.bool_)
        inputs[:, model.positions] = bits
        # These checks go round an oracle's own budget of calls.
        is_tree = isinstance(f, qhub.DecisionTree)
        evaluate = f.evaluate if is_tree else model
        _check_against_predictions(classifier, lambda some: evaluate(inputs[some]), predicted)
        _warn_if_dependent(predicted, (f if is_tree else f.to("oracle", max_queries=None)).mean())
    return f


def _on_columns(
    classifier: Classifier,
    data: Any,
    names: tuple[str, ...],
    variables: Sequence[str] | None,
    ranges: Any,
    options: dict[str, Any],
) -> qhub.Function:
    if variables is not None and qhub.Dataset(data).named:
        names = tuple(variables)
    if not len(given := qhub.Dataset(data, names)):
        raise qhub.QhubError("`data` has no rows. Give some examples of the model's input.")
    require_fitted_types(classifier, given)
    try:
        rows, predicted = _predictions(classifier, data, names)
    except ModelError as error:
        advice = "Give rows like those that it was fitted on, with the same types."
        raise qhub.QhubError(f"{error} on `data`. {advice}") from error.__cause__
    dataset = qhub.Dataset(rows, variables or names)
    if dataset.names != names and not dataset.named:
        raise qhub.QhubError("The columns of this data cannot be reordered. Leave out `variables`.")
    f = from_columns(classifier, dataset, ranges, **options)
    cells = [column.array(column.levels).take(column.codes) for column in dataset.columns]
    _check_against_predictions(
        classifier, lambda some: f.compute_answers([c[some] for c in cells]), predicted
    )
    with suppress(qhub.LimitError):
        _warn_if_dependent(predicted, f.mean())
    return f


def _predictions(classifier: Classifier, data: Any, names: Sequence[str]) -> tuple[Any, Bools]:
    """Return the first form of the data that the model takes, and its answers on it."""
    errors = []
    for rows in forms_of(data, classifier, names):
        try:
            return rows, classifier(rows)
        except ModelError as error:
            errors.append(error)
    raise errors[0]


def _check_against_predictions(
    classifier: Classifier, evaluate: Callable[[slice], Bools], predicted: Bools
) -> None:
    """Refuse unless f is `predict` on the data, in whatever company a row comes."""
    for some in (slice(None, _MOST_CHECKED), slice(-1, -_SAMPLES, -3), slice(1)):
        if (wrong := evaluate(some) != predicted[some]).any():
            row = np.arange(len(predicted))[some][wrong][0]
            raise qhub.QhubError(
                f"This {classifier.name} gives another class for row {row} of `data` when qhub "
                "hands it the same values. It must be a function of one row's values alone: not "
                "random, and blind to the index, the other rows, and how a missing value or a 0 "
                "is stored."
            )


def _warn_if_dependent(predicted: Bools, mean: float) -> None:
    """Warn if independent columns give another rate of 1s than the data does, beyond chance."""
    rate = float(predicted.mean())
    variance = max(rate * (1 - rate), mean * (1 - mean)) * (1 / len(predicted) + 1 / _SAMPLES)
    if abs(rate - mean) > max(_LEAST_GAP, 3 * math.sqrt(variance)):
        warnings.warn(
            f"The model's rate of 1s on `data` is {rate:.2f}, but f's mean is {mean:.2f}: the "
            "columns are not independent, so on such rows the error may be far above eps. Use "
            "qhub.calibrate(f, strategy, costs, inputs=rows), or eps=0, which is never wrong.",
            qhub.QhubWarning,
            stacklevel=2,
        )


def _as_bits(data: qhub.Dataset, values: tuple[Any, Any], *, required: bool) -> Bools | None:
    """Return the data as bits, or None if it holds anything but the two values."""
    ones = []
    for column in data.columns:
        own = list(values)
        with suppress(qhub.QhubError):  # A column of float32 rounds them.
            own = [column.as_value(value) for value in values] if column.kind == "number" else own
        if strays := [level for level in column.levels if level not in own]:
            if not required:
                return None
            raise qhub.QhubError(
                f"The feature {column.name!r} does not take only the values {values}: `data` gives "
                f"it the value {strays[0]!r}. Leave out `values`, and any value will do."
            )
        ones.append(np.array([level == own[1] for level in column.levels], np.bool_)[column.codes])
    return np.stack(ones, axis=1)


def _pair(values: Any) -> tuple[Any, Any]:
    with suppress(TypeError, ValueError):
        zero, one = values
        if not isinstance(zero, str) or not isinstance(one, str) or isinstance(values, str):
            zero, one = np.asarray_chkfinite(values, dtype=np.float64).tolist()
        if zero != one:
            return zero, one
    raise qhub.QhubError(
        f"`values` must be two different numbers or words, as in (-1, 1), not {values!r}."
    )
