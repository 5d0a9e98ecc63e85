"""Optimal policies for any small function, by dynamic programming over its 3^n subcubes.

A subcube is a number in base 3, whose i-th digit is the value of x_i, or 2 while x_i is unknown.
Its value is the least of what stopping costs and, for each unknown x_i, c_i plus the values of its
two halves, averaged or at their worst. The benchmarks differ only in what stopping costs:

- without error, nothing where f is constant and infinity elsewhere;
- with a price on error, the price times the bias;
- within a budget, the bias, or infinity once the known bits cost more than the budget. Queries are
  then free, so a value is the least error.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.analysis.optima.policy import Indices, Policy
from qhub.backends.words import every_input
from qhub.core.function import Function
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint, task
from qhub.helpers.values import TIE, Bools, Floats

_UNKNOWN = 2
#: The subcubes between two reports of progress, and in the largest scratch array.
_BLOCK = 3**13
#: Bit 0 says that f can be 0 on a subcube, and bit 1 that it can be 1.
_STOPPING_WITHOUT_ERROR = np.array([0.0, 0.0, 0.0, np.inf])


class Subcubes:
    """Solves f as a function of the variables at `columns`, the only ones that may matter."""

    def __init__(self, f: Function, columns: Indices) -> None:
        self._columns, self._p = columns, f.p[columns]
        self._strides = 3 ** np.arange(len(columns))
        self.work = 3 ** len(columns)
        self._table = _tabulate(f, columns)
        self._chances = np.ones(1)
        for p in self._p:
            self._chances = np.outer([1 - p, p], self._chances).ravel()

    def certain(self, costs: Floats, worst_case: bool) -> Policy:
        values = np.empty(3 ** len(self._columns))
        _forbid_errors(values, self._table.view(np.uint8) + 1)
        costs = costs[self._columns]
        return self._best(values, costs, costs, lambda _: np.inf, worst_case)

    def priced(self, costs: Floats, price: float) -> Policy:
        costs = costs[self._columns]
        return self._best(price * self._bias, costs, costs, lambda at: price * self._bias[at])

    def within(self, costs: Floats, budget: float) -> Policy:
        costs = costs[self._columns]
        values = _sums(costs, [1, 1, 0])
        too_dear = values > budget
        values[:] = self._bias
        values[too_dear] = np.inf
        return self._best(values, np.zeros(len(costs)), costs, lambda at: self._bias[at])

    def budgets(self, costs: Floats) -> Floats:
        return np.unique(_sums(costs[self._columns], [1, 0]))

    @cached_property
    def _bias(self) -> Floats:
        def average(i: int, low: Floats, high: Floats) -> Floats:
            mean: Floats = (1 - self._p[i]) * low + self._p[i] * high
            return mean

        zero = _on_subcubes((~self._table).astype(np.float64), average)
        np.minimum(zero, _on_subcubes(self._table.astype(np.float64), average), out=zero)
        return zero

    def _best(
        self,
        values: Floats,
        charges: Floats,
        costs: Floats,
        stopping: Callable[[Indices], Floats | float],
        worst_case: bool = False,
    ) -> Policy:
        """Turn `values` from what stopping costs into the optimum, and read off its policy."""
        with task("Solving the subcubes", len(values)) as advance:
            for start in range(0, len(values) - 1, _BLOCK):
                checkpoint()
                stop = min(start + _BLOCK, len(values))
                relax = _relax.sized((stop - start) * len(costs) // 3)
                relax(values, start, stop, charges, self._p, worst_case)
                advance(stop - start)

        def choose(cubes: Indices) -> tuple[Indices, Bools]:
            unknown = cubes[:, None] // self._strides % 3 == _UNKNOWN
            low = values[cubes[:, None] - 2 * self._strides * unknown]
            high = values[cubes[:, None] - self._strides * unknown]
            rest = np.maximum(low, high) if worst_case else (1 - self._p) * low + self._p * high
            options = np.where(unknown, charges + rest, np.inf)
            return options.argmin(axis=1), options.min(axis=1) < stopping(cubes) * (1 - TIE / 10)

        return self._grow(choose, costs)

    def _grow(self, choose: Callable[[Indices], tuple[Indices, Bools]], costs: Floats) -> Policy:
        """Build the tree a layer at a time, by sending every input down it."""
        cubes = np.array([3 ** len(costs) - 1])
        rows, cube_of = np.arange(len(self._table)), np.zeros(len(self._table), dtype=np.intp)
        paid, error = np.zeros(len(rows)), 0.0
        nodes, variables, count = [], [np.zeros(2, dtype=np.intp)], 2
        while len(cubes):
            # Each subcube's inputs on which f is 0 and 1: their number, and their probability.
            key = 2 * cube_of + self._table[rows]
            counts = np.bincount(key, minlength=2 * len(cubes))
            goes_on = (counts[::2] > 0) & (counts[1::2] > 0)
            chances = np.bincount(key, self._chances[rows], 2 * len(cubes)).reshape(-1, 2)
            answers = np.sign(counts[1::2])  # Right where f is constant, even on underflow.
            answers[goes_on] = chances[goes_on, 1] >= chances[goes_on, 0] * (1 - TIE)

            column = np.zeros(len(cubes), dtype=np.intp)
            if goes_on.any():
                column[goes_on], goes_on[goes_on.copy()] = choose(cubes[goes_on])
            error += chances[~goes_on, 1 - answers[~goes_on]].sum()
            rank = np.cumsum(goes_on) - 1
            nodes.append(np.where(goes_on, count + rank, answers))
            variables.append(self._columns[column[goes_on]])
            count += int(goes_on.sum())

            rows, cube_of = rows[goes_on[cube_of]], cube_of[goes_on[cube_of]]
            paid[rows] += costs[column[cube_of]]
            cube_of = 2 * rank[cube_of] + (rows >> column[cube_of] & 1)
            cubes = (cubes[goes_on, None] - self._strides[column[goes_on], None] * [2, 1]).ravel()
        children = np.concatenate([[0, 0, 1, 1], *nodes[1:]]).reshape(-1, 2)
        figures = float(self._chances @ paid), float(paid.max()), float(error)
        return Policy(np.concatenate(variables), children, int(nodes[0][0]), *figures)


def _tabulate(f: Function, columns: Indices) -> Bools:
    parts = []
    for rows in every_input(f.p == 1, columns, max(1, 2**24 // max(1, len(f.variables)))):
        checkpoint()
        parts.append(f.evaluate(rows))
    return np.concatenate(parts)


def _on_subcubes(table: NDArray[Any], combine: Callable[..., NDArray[Any]]) -> NDArray[Any]:
    """Extend values on inputs to subcubes. `combine(i, low, high)` forgets x_i."""
    for i in range(len(table).bit_length() - 1):
        low, high = table.reshape(-1, 2, 3**i).swapaxes(0, 1)
        table = np.stack([low, high, combine(i, low, high)], axis=1)
    return table.ravel()


def _forbid_errors(values: Floats, possible: NDArray[Any]) -> None:
    """Fill in what stopping costs without error, in blocks, since `values` may fill the memory."""
    if len(values) <= _BLOCK:
        possible = _on_subcubes(possible, lambda _, low, high: low | high)
        np.take(_STOPPING_WITHOUT_ERROR, possible, out=values, mode="clip")
        return
    checkpoint()
    low, high = possible.reshape(2, -1)
    for third, part in zip(values.reshape(3, -1), [low, high, low | high], strict=True):
        _forbid_errors(third, part)


def _sums(costs: Floats, paid_by_digit: list[int]) -> Floats:
    """Return what each subset or subcube costs. A subset rounds alike in both forms."""
    sums = np.zeros(1)
    for cost in costs:
        sums = np.add.outer(cost * np.array(paid_by_digit), sums).ravel()
    return sums


@Kernel
def _relax(values: Floats, start: int, stop: int, costs: Floats, p: Floats, worst: bool) -> None:
    """Finish the values from `start` to `stop`, both multiples of 3, given all before them.

    Where the lowest non-zero digit is a 2 at place i, the next 3^i subcubes all have x_i unknown,
    and their halves are the two finished runs just before. So they try x_i in one streaming loop.
    """
    for cube in range(start, stop, 3):
        i, size, rest = 1, 3, cube // 3
        while rest > 0 and rest % 3 == 0:
            i, size, rest = i + 1, 3 * size, rest // 3
        if rest % 3 == _UNKNOWN:
            low, high = values[cube - 2 * size : cube - size], values[cube - size : cube]
            both, cost, one, zero = values[cube : cube + size], costs[i], p[i], 1 - p[i]
            for k in range(size):
                then = max(low[k], high[k]) if worst else zero * low[k] + one * high[k]
                both[k] = min(both[k], cost + then)
        if_zero, if_one = values[cube], values[cube + 1]
        then = max(if_zero, if_one) if worst else (1 - p[0]) * if_zero + p[0] * if_one
        values[cube + 2] = min(values[cube + 2], costs[0] + then)
