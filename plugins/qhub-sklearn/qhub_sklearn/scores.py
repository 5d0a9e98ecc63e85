"""A classifier seen from inside: it is positive where all of its *margins* are.

A margin is the positive class's score less another class's, so two classes have one. Each number
that the score reads (an *input*) must come from a single column. Then it can be worked out once
for each level of that column, a sampled row needs no call to the model, and bounds on the margins
can show that the columns still unknown do not matter.

The model rounds its sums in its own way. So a margin within `tolerance` of 0 decides nothing, and
the model itself is asked.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.classifier import Bools, Classifier, Floats, Ints
from qhub_sklearn.preprocessing import Feature

_CHUNK_CELLS = 2**22
_MOST_REMEMBERED = 4096


@dataclass
class Restriction(ABC):
    """A score with some columns known.

    Attributes:
        low: The least that each margin can be, whatever the other columns hold.
        high: The most.
        tolerance: How far the model's rounding may move a margin.
        stakes: For each column, how much the bounds would gain by it, as `compute_stakes` of
            `qhub.ColumnFunction` gives it; 0 if it is not read.
    """

    low: Floats
    high: Floats
    tolerance: float
    stakes: Floats

    def constant(self) -> bool | None:
        """Return the model's answer if the bounds decide it."""
        if (self.low > self.tolerance).all():
            return True
        return False if (self.high < -self.tolerance).any() else None

    def answers(self, picks: Ints) -> tuple[Bools, Bools]:
        """Return the answers on some rows, and marks on those that are too close to call."""
        least = self.margins(picks).min(axis=1)
        return least > 0, ~(np.abs(least) > self.tolerance)

    @abstractmethod
    def margins(self, picks: Ints) -> Floats:
        """Return the margins of rows that are given by the levels of their unknown columns."""

    @abstractmethod
    def changes(self, picks: Ints, fresh: Ints) -> Ints:
        """Count, for each column, the rows whose answer changes with its level from `fresh`."""


class Score(ABC):
    """The margins of one classifier on the columns of one dataset.

    Attributes:
        sources: The column of each input.
        table: Each input's value at each level of its column, one input after another.
        starts: Where each input starts in `table`.
        effort: About the microseconds that a sampled row takes.
    """

    effort: float

    def __init__(
        self, classifier: Classifier, data: qhub.Dataset, features: Sequence[Feature]
    ) -> None:
        self.classifier, self.data = classifier, data
        self.sources = np.array([min(feature.columns) for feature in features], dtype=np.int32)
        self._levels = [column.array(column.levels) for column in data.columns]
        self._numbers = [{level: i for i, level in enumerate(c.levels)} for c in data.columns]
        sizes = np.array([len(column.levels) for column in data.columns])[self.sources]
        self.starts = np.cumsum(sizes) - sizes
        self.table = np.empty(sizes.sum())
        # Row r has level r of every column that has so many.
        most, step = sizes.max(initial=0), max(1, _CHUNK_CELLS // (len(sizes) + len(self._levels)))
        for start in range(0, most, step):
            rows = np.arange(start, min(start + step, most))[:, None]
            inputs = self._inputs_of([a.take(rows[:, 0] % len(a)) for a in self._levels])
            self.table[(self.starts + rows)[rows < sizes]] = inputs[rows < sizes]
        self._unseen: dict[tuple[int, Any], Floats] = {}
        self._latest: tuple[dict[int, Any], Restriction] | None = None

    @abstractmethod
    def inputs(self, transformed: Any) -> Floats:
        """Return the inputs of some rows, from the form in which they reach the estimator."""

    @abstractmethod
    def restrict(self, known: Bools, inputs: Floats) -> Restriction:
        """Return the score where the `known` columns give these inputs."""

    def given(self, values: Mapping[int, Any]) -> Restriction:
        """Return the score where the columns at some positions have these values."""
        latest = self._latest
        if latest is None or latest[0] != values:
            latest = self._latest = dict(values), self.restrict(*self.known_inputs(values))
        return latest[1]

    def known_inputs(self, values: Mapping[int, Any]) -> tuple[Bools, Floats]:
        """Return the arguments of `restrict`, where some columns have these values."""
        known, inputs = np.zeros(len(self._levels), np.bool_), np.zeros(len(self.sources))
        for column, value in values.items():
            known[column], inputs[self.sources == column] = True, self.inputs_at(column, value)
        return known, inputs

    def inputs_at(self, column: int, value: Any) -> Floats:
        """Return the inputs that come from one column, at any value of it."""
        own = self.sources == column
        if (level := self._numbers[column].get(value)) is not None or not own.any():
            return np.asarray(self.table[self.starts[own] + (level or 0)])
        if (inputs := self._unseen.get((column, value))) is None:
            arrays = [levels[:1] for levels in self._levels]
            arrays[column] = self.data.columns[column].array([value])
            if len(self._unseen) >= _MOST_REMEMBERED:
                self._unseen.clear()
            inputs = self._unseen[column, value] = self._inputs_of(arrays)[0, own]
        return inputs

    def rows(self, picks: Ints) -> Any:
        """Return rows that are given by their levels, in the form that the model takes."""
        return self.data.table([a.take(i) for a, i in zip(self._levels, picks.T, strict=True)])

    def own_margins(self, own_scores: Callable[[Any], Any], picks: Ints) -> Floats:
        """Return the margins of some rows by the estimator's own method."""
        transformed = self.classifier.transform(self.rows(picks))
        with self.classifier.calling():
            return as_margins(own_scores(transformed), self.classifier)

    def _inputs_of(self, arrays: Sequence[Any]) -> Floats:
        transformed = self.classifier.transform(self.data.table(arrays))
        with self.classifier.calling():
            return self.inputs(transformed)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_unseen": {}, "_latest": None}


def count_changes(margins: Floats, shifts: Floats) -> Ints:
    """Count the rows whose answer changes when `shifts[row, column]` is added to their margins."""
    changed = (margins[:, None] + shifts > 0).all(axis=2) != (margins[:, None] > 0).all(axis=2)
    counts: Ints = changed.sum(axis=0)
    return counts


def as_margins(scores: Any, classifier: Classifier) -> Floats:
    """Turn rows of scores by class, or the second class's lead in each row, into margins."""
    scores = np.asarray(scores, dtype=np.float64).reshape(len(scores), -1)
    if scores.shape[1] == 1:
        scores = np.hstack([np.zeros_like(scores), scores])
    own = positive_position(classifier)
    margins: Floats = scores[:, [own]] - np.delete(scores, own, axis=1)
    return margins


def positive_position(classifier: Classifier) -> int:
    """Return the place of the positive class among the classes."""
    return int(np.argmax(np.asarray(classifier.estimator.classes_) == classifier.positive))
