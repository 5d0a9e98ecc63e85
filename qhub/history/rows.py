"""The history by variable, and the recent rows of some variables as arrays."""

import unicodedata
import warnings
from array import array
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.errors import QhubWarning, listing
from qhub.helpers.values import Bools, Floats
from qhub.history.runs import PastRun

Ints: TypeAlias = NDArray[np.intp]

#: Estimates rest on about this many rows, so that their time does not grow with the history.
_ROWS = 24_000
_LEAST_EACH, _MOST_EACH = 32, 3000
#: Outcomes that are no bit.
_STOPPED, _OTHER = -1, 2


class _Column(NamedTuple):
    runs: "array[int]"
    costs: "array[float]"
    outcomes: "array[int]"


class Index:
    """Each variable's rows, oldest first. It catches up with a list of runs that only grows."""

    def __init__(self, runs: list[PastRun]) -> None:
        self.runs = runs
        self.count = 0
        self.total_cost = 0.0
        self.columns: dict[str, _Column] = {}

    def catch_up(self) -> None:
        for _, spent, values in self.runs[self.count :]:
            for name, cost in spent.items():
                if (column := self.columns.get(name)) is None:
                    column = self.columns[name] = _Column(array("q"), array("d"), array("b"))
                value = values.get(name)
                column.runs.append(self.count)
                column.costs.append(cost)
                column.outcomes.append(
                    value if type(value) is bool else _OTHER if name in values else _STOPPED
                )
                self.total_cost += cost
            self.count += 1

    def warn_of_near_misses(self, variables: Sequence[str]) -> None:
        """Other names are ignored, but one that differs only in spelling was hardly meant to be."""
        if missing := {_folded(name): name for name in variables if name not in self.columns}:
            others = sorted(self.columns.keys() - set(variables))
            pairs = [f"{n!r} for {missing[_folded(n)]!r}" for n in others if _folded(n) in missing]
            if pairs:
                notice = (
                    f"The history has {listing(pairs)}. Use the same spelling, to learn from it."
                )
                warnings.warn(notice, QhubWarning, stacklevel=2)


class Rows:
    """The latest rows of some variables, sorted by variable and then by time.

    Runs that have none of these variables are not counted.
    """

    def __init__(self, index: Index, variables: Sequence[str]) -> None:
        self.size = len(variables)
        most = min(max(_ROWS // max(self.size, 1), _LEAST_EACH), _MOST_EACH)
        runs, costs, outcomes, counts = array("q"), array("d"), array("b"), []
        for name in variables:
            if column := index.columns.get(name):
                runs += column.runs[-most:]
                costs += column.costs[-most:]
                outcomes += column.outcomes[-most:]
            counts.append(min(len(column.runs), most) if column else 0)
        self.variable: Ints = np.repeat(np.arange(self.size), counts)
        self.ends: Ints = np.cumsum(counts, dtype=np.intp)
        self.starts: Ints = self.ends - counts
        self.cost: Floats = np.array(costs)
        self.finished: Bools = np.array(outcomes) != _STOPPED
        self.is_one: Bools = np.array(outcomes) == 1
        self.is_bit: Bools = self.is_one | (np.array(outcomes) == 0)
        numbers = np.array(runs) - index.count
        present = np.zeros(-numbers.min(initial=-1), dtype=np.bool_)
        present[numbers] = True
        self.run: Ints = (present.cumsum() - 1)[numbers]
        #: Each run's position in the history, counted from its end.
        self.positions: Ints = np.flatnonzero(present) - len(present)
        self.run_count = len(self.positions)

    @cached_property
    def last_finished(self) -> Ints:
        """The latest run in which each variable finished, or -1."""
        last = np.full(self.size, -1)
        last[self.variable[self.finished]] = self.run[self.finished]
        return last

    def of(self, variable: int) -> slice:
        return slice(self.starts[variable], self.ends[variable])

    def sums(self, values: Floats | Bools) -> Floats:
        """Add up a value of each row by variable."""
        sums, filled = np.zeros(self.size), self.ends > self.starts
        sums[filled] = np.add.reduceat(values, self.starts[filled], dtype=np.float64)
        return sums

    def later(self, counted: Bools) -> Ints:
        """For each row, count the marked rows of its variable that came after it."""
        before = np.concatenate([[0], counted.cumsum()])
        return np.asarray(before[self.ends][self.variable] - before[1:], dtype=np.intp)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().replace("-", "_")
