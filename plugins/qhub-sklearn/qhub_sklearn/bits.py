"""A classifier as a function of bits: each feature has one value for 0 and another for 1."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

import qhub
from qhub_sklearn.bit_checks import BitCheck
from qhub_sklearn.classifier import Bools, Classifier, Floats, Ints, ModelError
from qhub_sklearn.decision_tree import from_tree
from qhub_sklearn.ensembles import is_plain_tree
from qhub_sklearn.inspection import find_score
from qhub_sklearn.preprocessing import trace
from qhub_sklearn.scores import Restriction, Score
from qhub_sklearn.tables import as_frame

_PROBES = 64


@dataclass(frozen=True)
class BitModel:
    """The model on rows of bits, which reach it in the form and the types of `template`.

    Attributes:
        classifier: The model.
        template: Its columns, in two rows: all 0s and all 1s.
        positions: The place of each column among the function's variables.
        score: The model from inside, if it can be read, which answers far sooner than `predict`.
    """

    classifier: Classifier
    template: qhub.Dataset
    positions: list[int]
    score: Score | None = None

    def __call__(self, rows: Bools) -> Bools:
        bits = rows[:, self.positions]
        if self.score is None:
            return self.classifier(self.table(bits))
        picks = np.where(bits, self._codes[1], self._codes[0])
        answers, close = self._unrestricted.answers(picks)
        if close.any():
            answers[close] = self.classifier(self.table(bits[close]))
        return answers

    @cached_property
    def _codes(self) -> Ints:
        return np.stack([column.codes for column in self.template.columns], axis=1)

    @cached_property
    def _unrestricted(self) -> Restriction:
        assert self.score is not None
        return self.score.given({})

    def table(self, bits: Bools) -> Any:
        """Return rows that have a bit for each column, as the model takes them."""
        pairs = zip(self.template.columns, bits.T.astype(np.intp), strict=True)
        return self.template.table([c.array(c.levels).take(c.codes[bit]) for c, bit in pairs])

    def relevant(self, p: Floats) -> Bools:
        """Mark the variables that the bounds cannot rule out, where p fixes some."""
        assert self.score is not None
        columns = zip(self.template.columns, p[self.positions].tolist(), strict=True)
        values = {i: c.levels[c.codes[int(q)]] for i, (c, q) in enumerate(columns) if q in (0, 1)}
        restriction, marks = self.score.given(values), np.zeros(len(p), dtype=np.bool_)
        marks[self.positions] = (restriction.stakes > 0) & (restriction.constant() is None)
        return marks


def from_bits(
    classifier: Classifier,
    names: tuple[str, ...],
    variables: Sequence[str] | None,
    values: tuple[Any, Any],
    data: qhub.Dataset | None,
    *,
    promised: bool,
    **options: Any,
) -> tuple[qhub.Function, BitModel]:
    """Return the function, and the model that it calls, or raise `NotBitsError`.

    Args:
        classifier: The model.
        names: Its columns.
        variables: The function's variables: the columns, perhaps reordered or among others.
        values: What stands for 0 and for 1.
        data: Rows that the model takes, which show the types that it expects.
        promised: True if the user or the data has said that the columns are bits.
        **options: Those of the oracle backend.
    """
    variables = tuple(variables or names)
    wiring = trace(classifier.steps, classifier.estimator, range(len(names)))
    check = BitCheck(names, values)
    check.check_statistics(wiring)
    if data is None:
        template = _guess_template(classifier, names, values)
    else:
        rows = data.table([c.array([c.as_value(value) for value in values]) for c in data.columns])
        template = qhub.Dataset(rows, names)
    model = BitModel(classifier, template, [variables.index(name) for name in names])
    ends = model.table(np.repeat([[False], [True]], len(names), axis=1))
    check.check_thresholds(
        classifier.estimator, wiring.features, partial(classifier.transform, ends)
    )
    if not promised and (unknown := check.unconfirmed(wiring)):
        warnings.warn(
            f"Nothing in this {classifier.name} shows that {qhub.listing(unknown, 4)} took only "
            "the values 0 and 1, as is assumed. Give example rows with `data`, or confirm it with "
            "values=(0, 1).",
            qhub.QhubWarning,
            stacklevel=2,
        )
    if is_plain_tree(classifier.estimator) and not classifier.steps:
        tree, descending = classifier.estimator, float(values[0]) > float(values[1])
        return from_tree(tree, classifier.positive, names, variables, descending), model
    if (score := find_score(classifier, template, wiring, None)) is not None:
        model = replace(model, score=score)
        options["relevant"] = model.relevant
    return qhub.load(model, variables=variables, batched=True, **options), model


def _guess_template(
    classifier: Classifier, names: Sequence[str], values: tuple[Any, Any]
) -> qhub.Dataset:
    """Find a type of rows that the model takes, and refuse if its answers depend on the choice."""
    kinds: list[type] = [object] if isinstance(values[0], str) else [float]
    if kinds == [float] and all(float(value).is_integer() for value in values):
        kinds += [int, bool] if set(values) == {0, 1} else [int]
    rng, positions = np.random.default_rng(0), list(range(len(names)))
    probes = rng.random((_PROBES, len(names))) < np.linspace(0, 1, _PROBES)[:, None]
    taken, errors = [], []
    for kind in kinds:
        rows: Any = np.repeat(np.array(values, dtype=kind)[:, None], len(names), axis=1)
        with suppress(ImportError):
            rows = as_frame(rows, classifier.columns) if classifier.columns else rows
        template = qhub.Dataset(rows, names)
        try:
            taken.append((kind, template, BitModel(classifier, template, positions)(probes)))
        except ModelError as error:
            errors.append(error)
    advice = "Give some of the rows that it was fitted on, with `data`."
    if not taken:
        raise qhub.QhubError(f"{errors[0]} on rows of bits. {advice}") from errors[0].__cause__
    kind, template, answers = taken[0]
    # Arithmetic on bools is odd, so they count against two other types only if those see nothing.
    for other, _, others in taken[1 : 2 if answers.any() and not answers.all() else None]:
        if (others != answers).any():
            raise qhub.QhubError(
                f"The {classifier.name} answers otherwise on rows of type {kind.__name__} than of "
                f"type {other.__name__}, and does not say which it expects. {advice}"
            )
    return template
