"""A function of columns, each of which is drawn by itself from the values that it has in the data.

A sampled row is held as *picks*: for each column, the position of its value among the column's
levels. A restricted column has just one level, its real value, which need not occur in the data.

The data says what is likely, and never what is possible. So it gives the mean and the weights,
while `constant` and the choice of variables that still matter must hold for any values at all.

A run meets at most n + 1 restrictions, and each has samples of its own. So a test that fails with
probability risk / (n + 1) at one restriction fails with probability at most `risk` in the run.
"""

import hashlib
import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.backends.columns.dataset import Dataset
from qhub.core.function import Function, Intervals, require_bits
from qhub.errors import LimitError, QhubError, listing, visible
from qhub.helpers.intervals import proportion_interval, upper_bound
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import (
    TIE,
    Bools,
    Floats,
    PerVariable,
    Probabilities,
    as_count,
    as_number,
    in_order,
)

Picks: TypeAlias = NDArray[np.integer[Any]]

_DEFAULT_SAMPLES = 1024
#: By default the weights, which only steer, come from about this many rows, redrawn ones included.
_ROWS_FOR_WEIGHTS, _LEAST_SAMPLES = 8192, 128
_BLOCK_CELLS = 2**20
_MOST_ENUMERATED_CELLS = 2**24
#: The most that a run risks on each kind of bound: the error, the weights, the likelier value.
_MOST_RISK = 0.001
#: A stop that comes too soon must be rare beside eps, however small that is.
_RISK_PER_EPS = 0.01
_FIRST_LOOK, _MOST_EXPECTED_ERRORS, _MOST_TESTED = 64, 800, 2**18
#: A mean too near 1/2 to call is decided by this many times the samples.
_TIE_BREAK = 16
#: The weight of a column that could change f, but only by values that the data lacks.
_LEAST_WEIGHT = 1e-100
#: After a sample shows this many changes, the stakes count half as much.
_CHANGES_TO_HALVE = 20


class ColumnFunction(Function):
    """A function whose variables are the columns of some data.

    `qhub.load(model_or_callable, data=rows)` makes one. A variable's weight is twice Pr[drawing
    it afresh changes f], and its influence is Pr[f changes | the fresh value differs]. For a bit,
    both are what they are on any other backend.

    A subclass supplies `compute_answers`. If it can see inside its model, it may also override
    `compute_constant`, `compute_stakes`, `compute_sample` and `compute_changes`, or give exact
    figures through `exact`, `compute_probabilities` and `compute_weights`. These methods find the
    restriction in `self.given`, and ignore `p`.

    Args:
        data: The rows whose columns are the variables.
        samples: The rows behind each estimate. By default 1,024, and fewer for the weights.
        confidence: The probability that all of `intervals()` hold.
        seed: With the restriction, it decides every sample.
        max_queries: The most rows on which f and its restrictions may be evaluated.

    Attributes:
        data: The `Dataset`.

    Examples:
        >>> rows = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", "dull"]}
        >>> f = qhub.load(lambda age, pain: age > 70 or pain == "sharp", data=rows)
        >>> f.mean(), f.restrict({"age": 52}).mean()
        (0.4375, 0.25)
    """

    backend = "columns"

    def __init__(
        self,
        data: Dataset,
        *,
        samples: int | None = None,
        confidence: float = 0.95,
        seed: int = 0,
        max_queries: int | None = None,
    ) -> None:
        if not len(data):
            raise QhubError("The data has no rows. Give some examples of the inputs.")
        super().__init__(data.names)
        self.data = data
        self._samples_chosen = samples is not None
        self._samples = _DEFAULT_SAMPLES if samples is None else as_count(samples, "samples")
        self._confidence = as_number(confidence, "confidence", 0, 1, positive=True)
        if self._confidence == 1:
            raise QhubError("confidence must be below 1, such as 0.95.")
        self._seed = as_count(seed, "The seed", 0)
        self._max_queries = None if max_queries is None else as_count(max_queries, "max_queries", 0)
        #: In a list, so that restrictions share the count.
        self._queries = [0]
        self._codes = np.stack([column.codes for column in data.columns])
        self._levels = [column.array(column.levels) for column in data.columns]
        #: Pr[a fresh value differs from the old one].
        self._variety = np.array([1 - column.chances @ column.chances for column in data.columns])

    # What a subclass supplies.

    @abstractmethod
    def compute_answers(self, arrays: Sequence[Any]) -> Bools:
        """Return f on each row.

        Args:
            arrays: Each column's cells, in its own type. `self.data.table` makes rows of them.
        """

    def compute_sample(self, picks: Picks) -> Bools:
        """Return f on each sampled row.

        Args:
            picks: A row for each input, with the position of each column's value in its `levels`.
                A restricted column's is 0, and stands for its value in `given`.
        """
        levels = list(self._levels)
        for name, value in self._given.items():
            i = self._positions[name]
            levels[i] = self.data.columns[i].array([value])
        return self.compute_answers([a.take(i) for a, i in zip(levels, picks.T, strict=True)])

    def compute_changes(self, picks: Picks, fresh: Picks) -> NDArray[Any]:
        """Count, for each column, the rows on which taking its value from `fresh` changes f.

        Args:
            picks: Sampled rows, as for `compute_sample`.
            fresh: As many other rows. They differ only in columns that may still change f.
        """
        rows, columns = np.nonzero(picks != fresh)
        redrawn = picks[rows]
        redrawn[np.arange(len(rows)), columns] = fresh[rows, columns]
        answers = self.compute_sample(np.concatenate([picks, redrawn]))
        changed = answers[len(picks) :] != answers[rows]
        return np.bincount(columns[changed], minlength=picks.shape[1])

    def compute_stakes(self) -> Floats:
        """Return how much certainty needs each free column.

        0 promises that no value of the column can change f. A sample that shows no change rules
        nothing out, so the weights then count this many changes instead. They count ever fewer of
        them as real ones are seen.
        """
        return np.full(len(self._variables), 0.5)

    def compute_weights(self) -> Floats:
        """Return twice Pr[drawing x_i afresh changes f] for each i. Asked only if f is `exact`."""
        weights, table = np.zeros(len(self._variables)), self._table()
        for axis, (i, chances) in enumerate(zip(self._support(), self._chances(), strict=True)):
            ones, zeros = (np.moveaxis(side, axis, -1) @ chances for side in (table, ~table))
            others = [other for k, other in enumerate(self._chances()) if k != axis]
            weights[i] = 4 * _expectation(ones * zeros, others)
        return weights

    def compute_constant(self, p: Floats) -> bool | None:
        return None if len(self._support()) else bool(self._table())

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        if self.exact:
            zero, one = (_expectation(t, self._chances()) for t in (~self._table(), self._table()))
            return zero / (zero + one), one / (zero + one)
        ones = self._ones("mean", self._samples)
        return (self._samples - ones) / self._samples, ones / self._samples

    def compute_influences(self, p: Floats) -> Floats:
        weights = self._plain_weights(self._samples)
        return np.minimum(weights / np.maximum(2 * self._variety, TIE), 1)

    def compute_relevant(self, p: Floats) -> Bools:
        return self._stakes() > 0

    def compute_values(self, rows: Any) -> Bools:
        return self.unrestricted().evaluate(rows)

    # What differs from a function of bits.

    @property
    def takes_bits(self) -> bool:
        """False: a variable may be a number or a category."""
        return False

    @property
    def p(self) -> Floats:
        """Refused, since a column is drawn as in the data."""
        require_bits(self, "p")
        return self._p

    @property
    def exact(self) -> bool:
        """True once trying all the values in the data takes no more rows than sampling would."""
        rows = math.prod(map(len, self._chances()))
        small = rows * len(self._variables) <= _MOST_ENUMERATED_CELLS and len(self._support()) < 32
        return small and rows <= self._samples * (len(self._support()) + 1)

    @property
    def queries(self) -> int:
        """The rows evaluated so far, by this function and its restrictions."""
        return self._queries[0]

    @property
    def max_queries(self) -> int | None:
        """The most rows that this function and its restrictions may evaluate."""
        return self._max_queries

    def as_value(self, name: str, value: Any) -> Any:
        """Return a value as a plain bool, int, float or str, or as None if it is missing.

        Args:
            name: A column.
            value: Any value of the column's kind, in the data or not. Text is read as one.
        """
        return self.data.columns[self.position(name)].as_value(value)

    def random_input(self, rng: "np.random.Generator") -> NDArray[Any]:
        """Return one row, as an array of objects, with each column drawn by itself.

        Args:
            rng: The source of all random choices.
        """
        rows = rng.integers(len(self.data), size=len(self._variables)).tolist()
        drawn = zip(self.data.columns, rows, strict=True)
        values = (self._given.get(c.name, c.levels[c.codes[row]]) for c, row in drawn)
        return np.fromiter(values, dtype=object, count=len(rows))

    def __call__(self, x: PerVariable) -> bool:
        """Return f on one input.

        Args:
            x: A sequence, or a mapping by name, in which other columns are ignored.
        """
        if hasattr(x, "keys"):
            x = {name: value for name, value in dict(x).items() if name in self._positions}
        values = in_order(x, self._variables, "value", self._given)
        row = self.restrict(dict(zip(self._variables, values, strict=True))).given
        self._spend(1, "Evaluating one row")
        return bool(self.compute_answers([c.array([row[c.name]]) for c in self.data.columns])[0])

    def evaluate(self, rows: Any) -> Bools:
        """Return f on many inputs.

        Args:
            rows: Rows in any form that `data` may have. Named columns are read by name.
        """
        inputs, arrays = Dataset(rows, self._variables), []
        for column, cells in zip(self.data.columns, inputs.columns, strict=True):
            if column.name in self._given:
                values = [self._given[column.name]] * len(cells.levels)
            else:
                values = [column.as_value(level) for level in cells.levels]
            arrays.append(column.array(values).take(cells.codes))
        self._spend(len(inputs), "Evaluating these rows")
        return self.compute_answers(arrays) if len(inputs) else np.zeros(0, dtype=np.bool_)

    def restrict(self, assignment: Mapping[str, Any]) -> Self:
        """Return f with some columns fixed. It ignores them from then on, in `restrict` too.

        Args:
            assignment: Values by name, such as {"age": 61, "pain": "sharp", "chol": None}.
        """
        if not hasattr(assignment, "items"):
            raise QhubError(f"restrict takes a mapping such as {{'a': 1}}, not {assignment!r}.")
        restricted, p = self._copy(), self._p.copy()
        restricted._given = self._given.copy()
        for name, value in assignment.items():
            restricted._given.setdefault(name, self.as_value(name, value))
            p[self._positions[name]] = 1
        restricted._move_to(p)
        return restricted

    def with_p(self, p: Probabilities) -> Self:
        """Refuse, since a column is drawn as in the data.

        Args:
            p: Any probabilities.
        """
        raise QhubError(
            "p needs a function of bits, and this one takes numbers or categories. Its columns "
            "are drawn as in `data`, so give other data to change that."
        )

    def weights(self) -> Floats:
        """Return twice Pr[drawing x_i afresh changes f]. It is positive if x_i may matter."""
        return self._recall("weights", self._positive_weights).copy()

    def upper_weights(self) -> Floats:
        """Return the weights, or upper confidence bounds on them where they are estimates."""
        if self.exact:
            return self.weights()
        tail = self._tail() / len(self._support())
        bounds = upper_bound(self._changes(self._samples), self._samples, tail)
        return np.where(self._stakes() > 0, 2 * bounds, 0.0)

    def intervals(self) -> Intervals:
        """Return bounds on the mean and the influences; points, where they are exact."""
        if self.exact:
            return super().intervals()
        support = self._support()
        hits = np.append(self._changes(self._samples)[support], self._ones("mean", self._samples))
        bounds = proportion_interval(hits, self._samples, 1 - (1 - self._confidence) / len(hits))
        influences = np.zeros((len(self._variables), 2))
        variety = self._variety[support, None]
        influences[support] = np.minimum(bounds[:-1] / np.maximum(variety, TIE), variety > 0)
        return Intervals((float(bounds[-1, 0]), float(bounds[-1, 1])), influences, self._confidence)

    def bias_at_most(self, eps: float) -> bool:
        """Tell whether a strategy may stop. A sampled function must pass a test to say yes.

        Args:
            eps: The error allowed. At 0, only a value that no other values could change will do.
        """
        if self.constant() is not None or eps == 0:
            return self.constant() is not None
        return super().bias_at_most(eps) if self.exact else self._passes_test(eps)

    def likelier_value(self) -> bool:
        """Return True if Pr[f = 1] >= 1/2."""
        if (value := self.constant()) is not None:
            return value
        if self.exact:
            return super().likelier_value()
        for ones, rows in self._growing_sample(_TIE_BREAK * self._samples):
            if _shows_rate_below(min(ones, rows - ones), rows, 0.5, self._tail() / 2):
                break
        return 2 * ones >= rows

    def error_allowance(self) -> float:
        """Return the three risks, plus the most that miscalling a mean near 1/2 can lose."""
        if self.exact:
            return 0.0
        return 3 * self._risk() + 1 / math.sqrt(math.e * _TIE_BREAK * self._samples)

    def rows_per_step(self) -> int:
        """Return about how many rows the weights and the mean take, for `compute_effort`."""
        sampled = self._samples + self._samples_for_weights() * (len(self._support()) + 1)
        return min(sampled, math.prod(map(len, self._chances())))

    def __repr__(self) -> str:
        given = listing(visible(f"{name}={value!r}") for name, value in self._given.items())
        restriction = f" given {given}" if self._given else ""
        return f"<function of the columns {listing(self._variables, 6)}{restriction}>"

    # Stopping.

    def _passes_test(self, eps: float) -> bool:
        """Test on samples, doubled while there is hope, that the likelier value errs below eps."""
        if eps >= 0.5:
            return True
        tail = self._tail(eps * _RISK_PER_EPS) / 2
        most = min(_MOST_EXPECTED_ERRORS / eps, _MOST_TESTED)
        if not _shows_rate_below(0, most, eps, tail):
            return False
        for ones, rows in self._growing_sample(most):
            wrong = min(ones, rows - ones)
            if _shows_rate_below(wrong, rows, eps, tail):
                return True
            hoped = max(wrong - math.sqrt(wrong), 0) / rows
            if not _shows_rate_below(hoped * most, most, eps, tail):
                break
        return False

    def _growing_sample(self, most: float) -> Iterator[tuple[int, int]]:
        """Yield the 1s and the rows of a sample that doubles until it has `most` rows."""
        ones = rows = 0
        for look in count():
            more = max(rows, _FIRST_LOOK)
            ones, rows = ones + self._ones(f"look {look}", more), rows + more
            yield ones, rows
            if rows >= most:
                return

    def _risk(self) -> float:
        return min(1 - self._confidence, _MOST_RISK)

    def _tail(self, risk: float = 1) -> float:
        return min(risk, self._risk()) / (len(self._variables) + 1)

    # What is known of this restriction.

    def _move_to(self, p: Floats) -> None:
        """Remember answers by the values given: `p` only tells which columns are free."""
        super()._move_to(p)
        self._key = ascii(sorted(self._given.items())).encode()
        self._known = self._memo(self._key)

    def _stakes(self) -> Floats:
        return self._recall("stakes", lambda _: np.where(self.free, self.compute_stakes(), 0.0))

    def _support(self) -> NDArray[np.intp]:
        return self._recall("support", lambda _: np.flatnonzero(self._stakes()))

    def _chances(self) -> list[Floats]:
        return [self.data.columns[i].chances for i in self._support()]

    def _positive_weights(self, p: Floats) -> Floats:
        stakes = self._stakes()
        if not stakes.any() or self.constant() is not None:
            return np.zeros(len(p))
        stakes = np.where(stakes > 0, np.maximum(stakes, TIE), 0.0)
        if self.exact:
            return np.maximum(self._plain_weights(0), _LEAST_WEIGHT * stakes)
        size = self._samples_for_weights()
        changes = self._changes(size)
        weights: Floats = 2 * (changes + stakes / (1 + changes.sum() / _CHANGES_TO_HALVE)) / size
        return weights

    def _samples_for_weights(self) -> int:
        enough = max(_LEAST_SAMPLES, _ROWS_FOR_WEIGHTS // (len(self._support()) + 1))
        return self._samples if self._samples_chosen else min(self._samples, enough)

    def _plain_weights(self, size: int) -> Floats:
        if self.exact:
            return self._recall("exact weights", lambda _: self.compute_weights())
        return 2 * self._changes(size) / size

    def _changes(self, size: int) -> Floats:
        def count_changes(p: Floats) -> Floats:
            width = len(self._support()) + 1
            self._spend(size * width, f"Estimating the weights from {size:,} samples")
            rows, fresh = (self._draw(stream, size, width) for stream in ("rows", "fresh"))
            return sum(map(self.compute_changes, rows, fresh), np.zeros(len(p)))

        return self._recall(f"changes in {size}", count_changes)

    def _ones(self, stream: str, size: int) -> int:
        def count_ones(_: Floats) -> int:
            self._spend(size, "Estimating the mean")
            return sum(int(self.compute_sample(rows).sum()) for rows in self._draw(stream, size))

        return self._recall(f"ones in {stream}", count_ones)

    def _draw(self, stream: str, size: int, width: int = 1) -> Iterator[Picks]:
        """Yield random rows, in blocks that are small even if each row becomes `width` rows."""
        digest = hashlib.blake2s(f"{self._seed} {stream} ".encode() + self._key).digest()
        rng, support = np.random.default_rng(int.from_bytes(digest)), self._support()
        step = max(1, _BLOCK_CELLS // (width * len(self._variables)))
        for start in range(0, size, step):
            checkpoint()
            picks = np.zeros((min(step, size - start), len(self._variables)), dtype=np.int32)
            rows = rng.integers(len(self.data), size=(len(picks), len(support)))
            picks[:, support] = self._codes.take(rows + support * len(self.data))
            yield picks

    def _table(self) -> Bools:
        """Return f on all the levels of the columns that matter, with an axis for each."""

        def enumerate_rows(p: Floats) -> NDArray[np.uint8]:
            picks = np.zeros((math.prod(shape), len(p)), dtype=np.int32)
            picks[:, self._support()] = np.indices(shape).reshape(len(shape), len(picks)).T
            self._spend(len(picks), "Trying all the values in the data")
            return np.packbits(self.compute_sample(picks))

        shape = [len(chances) for chances in self._chances()]
        bits = np.unpackbits(self._recall("table", enumerate_rows), count=math.prod(shape))
        return bits.astype(np.bool_).reshape(shape)

    def _spend(self, rows: int, purpose: str) -> None:
        if self._max_queries is not None and self.queries + rows > self._max_queries:
            raise LimitError(
                f"{purpose} takes up to {rows:,} calls, but max_queries is {self._max_queries:,} "
                f"and {self.queries:,} have been made. Raise max_queries, or lower samples."
            )
        self._queries[0] += rows


def _expectation(table: NDArray[Any], chances: Sequence[Floats]) -> float:
    """Average a table whose axes are independent and have these probabilities."""
    for last in reversed(chances):
        table = table @ last
    return float(table)


def _shows_rate_below(hits: float, rows: float, rate: float, tail: float) -> bool:
    """Test whether a probability is below `rate`, on a sample that may grow at will.

    The statistic is the likelihood ratio of four lower rates, averaged, against `rate`. If the
    probability is not below `rate`, that is a supermartingale, and by Ville's inequality it ever
    reaches 1 / tail with probability at most `tail`.
    """
    logs = [
        hits * math.log(share) + (rows - hits) * (math.log1p(-share * rate) - math.log1p(-rate))
        for share in (0.01, 0.3, 0.6, 0.82)
    ]
    return max(logs) >= math.log(len(logs) / tail)
