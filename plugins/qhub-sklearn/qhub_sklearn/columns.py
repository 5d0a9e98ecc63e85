"""A classifier as a function of columns that hold numbers or categories."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Bools, Classifier, Floats, Ints, ModelError
from qhub_sklearn.exact_tree import Boxes, is_small_tree
from qhub_sklearn.inspection import find_score
from qhub_sklearn.preprocessing import trace
from qhub_sklearn.scores import Restriction, Score
from qhub_sklearn.tree_score import TreeScore

#: scikit-learn's trees refuse a number that float32 cannot hold.
_LARGEST_USUAL = 1e38


def from_columns(
    classifier: Classifier, data: qhub.Dataset, ranges: Any, **options: Any
) -> "ModelFunction":
    """Return the model on the columns of `data`, with bounds or exact figures if it has them."""
    limits = _as_ranges(ranges, data)
    positions = map(data.names.index, classifier.columns or data.names)
    wiring = trace(classifier.steps, classifier.estimator, positions)
    score = find_score(classifier, data, wiring, limits)
    if score is None:
        read = frozenset().union(*(feature.columns for feature in wiring.features))
        return ModelFunction(classifier, data, read, limits, **options)
    if isinstance(score, TreeScore) and is_small_tree(score):
        return TreeFunction(score, limits, **options)
    return ScoredFunction(score, limits, **options)


class ModelFunction(qhub.ColumnFunction):
    """Any classifier, as a black box that reads some of the columns."""

    def __init__(
        self,
        classifier: Classifier,
        data: qhub.Dataset,
        read: frozenset[int],
        ranges: Mapping[int, tuple[float, float]],
        **options: Any,
    ) -> None:
        super().__init__(data, **options)
        self._classifier, self._read, self._ranges = classifier, read, ranges
        #: The values that the model is known to take, apart from ordinary numbers.
        self._accepted = [
            set(c.levels) & {None} if c.kind == "number" else set(c.levels) for c in data.columns
        ]

    def as_value(self, name: str, value: Any) -> Any:
        """Also refuse a value that is out of its range, or that the model would refuse."""
        value, i = super().as_value(name, value), self.position(name)
        if self.data.columns[i].kind == "number" and value is not None:
            low, high = self._ranges.get(i, (value, value))
            if not low <= value <= high:
                raise qhub.QhubError(
                    f"The value of {name!r} is {value:g}, but `ranges` says that it is from "
                    f"{low:g} to {high:g}. Widen that range."
                )
            if abs(value) < _LARGEST_USUAL:
                return value
        if value not in self._accepted[i]:
            self._try(i, value)
        return value

    def compute_answers(self, arrays: Sequence[Any]) -> Bools:
        try:
            return self._classifier(self.data.table(arrays))
        except ModelError as error:
            advice = "It must take any mix of the values given and those in `data`."
            raise qhub.QhubError(f"{error}. {advice}") from error.__cause__

    def compute_stakes(self) -> Floats:
        return np.array([0.5 * (i in self._read) for i in range(len(self.variables))])

    def compute_effort(self) -> float:
        return 10_000 + 5.0 * self.rows_per_step()

    def _try(self, position: int, value: Any) -> None:
        columns = self.data.columns
        row = [value if i == position else c.levels[c.codes[0]] for i, c in enumerate(columns)]
        try:
            self._classifier(
                self.data.table([c.array([v]) for c, v in zip(columns, row, strict=True)])
            )
        except ModelError as error:
            what = "a missing value" if value is None else repr(value)
            raise qhub.QhubError(
                f"{error} on {what} for {columns[position].name!r}. Check the value, or fit a "
                "model that takes it, as one with an imputer or handle_unknown='ignore' would."
            ) from error.__cause__
        self._accepted[position].add(value)


class ScoredFunction(ModelFunction):
    """A classifier whose score can be bounded, and sampled without calling the model."""

    def __init__(
        self, score: Score, ranges: Mapping[int, tuple[float, float]], **options: Any
    ) -> None:
        read = frozenset(score.sources.tolist())
        super().__init__(score.classifier, score.data, read, ranges, **options)
        self._score = score

    def compute_sample(self, picks: Ints) -> Bools:
        answers, close = self._restriction().answers(picks)
        if close.any():
            answers[close] = super().compute_sample(picks[close])
        return answers

    def compute_changes(self, picks: Ints, fresh: Ints) -> Ints:
        return self._restriction().changes(picks, fresh)

    def compute_constant(self, p: Floats) -> bool | None:
        value = self._restriction().constant()
        return super().compute_constant(p) if value is None else value

    def compute_stakes(self) -> Floats:
        score = self._restriction()
        return score.stakes * (score.constant() is None)

    def compute_effort(self) -> float:
        return 1000 + self._score.effort * min(self.rows_per_step(), 2000)

    def _restriction(self) -> Restriction:
        return self._score.given(self._values_by_position())

    def _values_by_position(self) -> dict[int, Any]:
        return {self.position(name): value for name, value in self.given.items()}


class TreeFunction(ScoredFunction):
    """A single tree, whose figures are exact."""

    def __init__(
        self, score: TreeScore, ranges: Mapping[int, tuple[float, float]], **options: Any
    ) -> None:
        super().__init__(score, ranges, **options)
        self._boxes = Boxes(score)

    @property
    def exact(self) -> bool:
        """Always True."""
        return True

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._boxes.probabilities(*self._score.known_inputs(self._values_by_position()))

    def compute_weights(self) -> Floats:
        return self._boxes.weights(*self._score.known_inputs(self._values_by_position()))


def _as_ranges(ranges: Any, data: qhub.Dataset) -> dict[int, tuple[float, float]]:
    numeric = {
        c.name: [v for v in c.levels if v is not None] for c in data.columns if c.kind == "number"
    }
    if isinstance(ranges, str) and ranges == "data":
        ranges = {name: (min(seen), max(seen)) for name, seen in numeric.items() if seen}
    if not isinstance(ranges, Mapping | None):
        raise qhub.QhubError(
            f"`ranges` must be 'data', or as in {{'age': (0, 120)}}, not {ranges!r}."
        )
    limits = {}
    for name, ends in (ranges or {}).items():
        if name not in numeric:
            choices = qhub.listing(numeric)
            raise qhub.QhubError(f"`ranges` names {name!r}, but the numeric columns are {choices}.")
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = np.nan
        if not np.isfinite([low, high]).all() or not all(low <= v <= high for v in numeric[name]):
            raise qhub.QhubError(
                f"The range of {name!r} must be two finite numbers with all its values in `data` "
                f"between them, not {ends!r}."
            )
        limits[data.names.index(name)] = low, high
    return limits
