"""The score of a linear model: a constant, and one term for each column.

A column of categories has finitely many terms. A number has no bounds, unless the user promises
some: the data's own least and greatest values say nothing certain of the next row's.
"""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Bools, Classifier, Floats, Ints, known_type
from qhub_sklearn.ensembles import as_dense
from qhub_sklearn.preprocessing import Feature
from qhub_sklearn.scores import Restriction, Score, as_margins, count_changes

_LINEAR = {
    "LinearDiscriminantAnalysis",
    "LinearSVC",
    "LogisticRegression",
    "LogisticRegressionCV",
    "PassiveAggressiveClassifier",
    "Perceptron",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "SGDClassifier",
}
#: The model may add in float32.
_PRECISION = 2.0**-22


def read_coefficients(classifier: Classifier) -> Floats | None:
    """Return what each feature adds to each margin, or None if the model is not linear."""
    model = classifier.estimator
    linear_kernel = known_type(model) in ("SVC", "NuSVC") and model.kernel == "linear"
    if known_type(model) in _LINEAR or (linear_kernel and len(model.classes_) == 2):
        return as_margins(np.atleast_2d(as_dense(model.coef_)).T, classifier)
    return None


class LinearScore(Score):
    """The terms of a linear model, with bounds on each.

    Args:
        classifier: The model.
        data: The columns.
        coefficients: From `read_coefficients`.
        features: Where the model's features come from.
        ranges: The least and the most that some columns can be, by position; None if no column
            can have a value that the data lacks.

    Attributes:
        unbounded: Marks the columns whose term has no bounds.
    """

    def __init__(
        self,
        classifier: Classifier,
        data: qhub.Dataset,
        coefficients: Floats,
        features: list[Feature],
        ranges: Mapping[int, tuple[float, float]] | None,
    ) -> None:
        self._used = np.flatnonzero(coefficients.any(axis=1))
        self._coefficients = coefficients[self._used]
        self._features = [features[i] for i in self._used]
        super().__init__(classifier, data, self._features)
        model, columns = classifier.estimator, range(len(data.columns))
        intercepts = np.broadcast_to(model.intercept_, len(np.atleast_2d(as_dense(model.coef_))))
        self._constant = as_margins(intercepts[None], classifier)[0]
        #: Rounding errors scale with the terms of single classes, which margins may cancel.
        self._sizes = np.abs(np.atleast_2d(as_dense(model.coef_))).max(axis=0)[self._used]
        self._size = float(np.abs(intercepts).max())
        terms = [self._at_levels(i) @ self._coefficients[self.sources == i] for i in columns]
        lengths = [len(term) for term in terms]
        self._terms, self._firsts = np.concatenate(terms), np.cumsum(lengths) - lengths
        bounds = [self._bounds(i, ranges) for i in columns]
        self._low, self._high, self._largest = map(np.array, zip(*bounds, strict=True))
        widths = (self._high - self._low).max(axis=1)
        self.unbounded: Bools = np.isinf(widths)
        # Certainty needs every unbounded column, and then the widest of the others.
        widest = widths[~self.unbounded].max(initial=0) or 1
        self._stakes = np.where(self.unbounded, 1.0, widths / widest / 2)
        self.effort = 0.01 * len(columns)

    def inputs(self, transformed: Any) -> Floats:
        return as_dense(transformed)[:, self._used]

    def restrict(self, known: Bools, inputs: Floats) -> Restriction:
        offset = self._constant + inputs @ self._coefficients
        low, high = (offset + bound[~known].sum(axis=0) for bound in (self._low, self._high))
        size = self._size + np.abs(inputs) @ self._sizes + self._largest[~known].sum()
        tolerance = float((len(inputs) + 8) * _PRECISION * size)
        stakes = np.where(known, 0.0, self._stakes)
        return _Terms(low, high, tolerance, stakes, offset, ~known, self._terms, self._firsts)

    def _at_levels(self, column: int) -> Floats:
        levels = np.arange(len(self.data.columns[column].levels))[:, None]
        return np.asarray(self.table[self.starts[self.sources == column] + levels])

    def _bounds(
        self, column: int, ranges: Mapping[int, tuple[float, float]] | None
    ) -> tuple[Floats, Floats, float]:
        """Return the least and the most of a column's term, and the size of its usual parts."""
        own, inputs = self.sources == column, self._at_levels(column)
        features = [feature for feature, mine in zip(self._features, own, strict=True) if mine]
        finite = np.array([feature.shape == "finite" for feature in features], dtype=np.bool_)
        bounded = True
        if ranges is None or self.data.columns[column].kind == "bool":
            finite[:], extremes = True, [] if ranges is None else [False, True, None]
        else:
            extremes = self._cases(column, features)
            bounded = bool(finite.all()) or (
                column in ranges and all(feature.shape != "other" for feature in features)
            )
        if bounded and features:
            inputs = np.vstack([inputs, *self._accepted(column, extremes)])
            if not finite.all() and ranges is not None:
                inputs = np.vstack(
                    [inputs, *(self.inputs_at(column, end) for end in ranges[column])]
                )
        size, coefficients = (
            float((np.abs(inputs) @ self._sizes[own]).max()),
            self._coefficients[own],
        )
        if not bounded:
            return np.full_like(self._constant, -np.inf), np.full_like(self._constant, np.inf), size
        # The finite features move together. Each monotone one has its extremes at the ends.
        together = inputs[:, finite] @ coefficients[finite]
        apart = inputs[:, ~finite, None] * coefficients[~finite]
        low = together.min(axis=0) + apart.min(axis=0).sum(axis=0)
        return low, together.max(axis=0) + apart.max(axis=0).sum(axis=0), size

    def _cases(self, column: int, features: list[Feature]) -> list[Any]:
        """Return values on which the finite features take all of theirs."""
        cases = list({case for cases in {f.cases for f in features} for case in cases})
        numbers = [case for case in cases if isinstance(case, int | float | np.number)]
        above = 2 * max((abs(float(case)) for case in numbers if np.isfinite(case)), default=0) + 1
        return [*cases, above, "(a value that the model never met)", None]

    def _accepted(self, column: int, values: Iterable[Any]) -> list[Floats]:
        """Return the inputs at those values that the column can have and the model can take."""
        accepted = []
        for value in values:
            with suppress(qhub.QhubError):
                accepted.append(self.inputs_at(column, self.data.columns[column].as_value(value)))
        return [inputs for inputs in accepted if np.isfinite(inputs).all()]


@dataclass
class _Terms(Restriction):
    offset: Floats
    free: Bools
    #: Each column's term at each of its levels, one column after another, and where each starts.
    terms: Floats
    firsts: Ints

    def margins(self, picks: Ints) -> Floats:
        margins: Floats = self.offset + self.terms[(self.firsts + picks)[:, self.free]].sum(axis=1)
        return margins

    def changes(self, picks: Ints, fresh: Ints) -> Ints:
        shifts = self.terms[self.firsts + fresh] - self.terms[self.firsts + picks]
        return count_changes(self.margins(picks), shifts)
