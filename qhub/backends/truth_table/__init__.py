"""Truth tables, 64 rows to a word.

Row k holds f where the table's i-th column is bit i of k. The table has columns only for the
variables that the source uses, and always at least six, so that it fills a word: a smaller table
is repeated.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qhub.backends.limits import MEMORY_LIMIT, TIME_LIMIT, Limits
from qhub.backends.truth_table import counting
from qhub.backends.truth_table.counting import LOW_COLUMNS, WORD_BITS
from qhub.backends.words import ONES, block_words, every_input, pack, run_words, unpack
from qhub.core.circuit import Circuit, CircuitBuilder
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError
from qhub.helpers.progress import checkpoint, processor_time, task
from qhub.helpers.values import Bools, Floats, Words, as_bits, frozen

#: 2^32 rows take 512 MB.
MOST_COLUMNS = 32
#: Enumerating through `evaluate` builds every row in full, and may call a slow black box.
_MOST_ENUMERATED = 26
_ROWS_AT_ONCE = 2**16


class TruthTable(Function):
    """A function as its packed table. Make one with `qhub.load`.

    Attributes:
        columns: The position in `variables` of each of the table's columns.
        words: The unrestricted table, read-only: row k is bit k % 64 of word k // 64.
    """

    backend = "truth-table"

    def __init__(self, variables: Iterable[str], columns: Sequence[int], words: Words) -> None:
        super().__init__(variables)
        self.columns = frozen(np.array(columns, dtype=np.intp))
        self.words: Words = frozen(words)

    def to_array(self) -> Bools:
        """Return all 2^n values, with variable i as bit i of the index.

        Examples:
            >>> qhub.load("a & ~b", "truth-table").to_array().tolist()
            [False, True, False, False]
        """
        _check_size(len(self.variables), _MOST_ENUMERATED)
        return _enumerate(self, range(len(self.variables)))

    def compute_values(self, rows: Bools) -> Bools:
        index = np.zeros(len(rows), dtype=np.uint64)
        for bit, column in enumerate(self.columns):
            index |= rows[:, column].astype(np.uint64) << np.uint64(bit)
        return np.asarray(self.words[index >> WORD_BITS] >> (index & 63) & 1, dtype=np.bool_)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return counting.probabilities(self.words, self._column_p(p))

    def compute_influences(self, p: Floats) -> Floats:
        return self._by_variable(counting.influences(self.words, self._column_p(p)))

    def compute_constant(self, p: Floats) -> bool | None:
        return counting.constant(self.words, self._column_p(p))

    def compute_relevant(self, p: Floats) -> Bools:
        return self.compute_influences(np.where((p > 0) & (p < 1), 0.5, p)) > 0

    def compute_effort(self) -> float:
        return 60 + (1 << int(self.free[self.columns].sum())) / 2000

    def compute_circuit(self) -> Circuit:
        """Merge equal subtables, one column at a time, into a reduced BDD of gates."""
        builder = CircuitBuilder(self.variables)
        # The most influential columns go on top, which keeps the paths short.
        n, influences = len(self.columns), self.compute_influences(np.full(len(self.p), 0.5))
        rising = np.argsort(influences[self.columns], kind="stable")
        names = [self.variables[self.columns[i]] for i in rising]
        cube = unpack(self.words, 1 << n).view(np.uint8).reshape([2] * n)
        wires: Any = cube.transpose(n - 1 - rising[::-1]).ravel()
        for name in names:
            span = int(wires.max()) + 1
            keys = wires[0::2].astype(np.int64) * span + wires[1::2]
            pairs, inverse = np.unique(keys, return_inverse=True)
            test = builder.variable(name)
            merged = [builder.ite(test, pair % span, pair // span) for pair in pairs.tolist()]
            wires = np.array(merged)[inverse]
        return builder.build(int(wires[0]), order=reversed(names))

    def _column_p(self, p: Floats) -> Floats:
        padding = np.zeros(max(0, WORD_BITS - len(self.columns)))
        return np.concatenate([p[self.columns], padding])

    def _by_variable(self, by_column: Floats) -> Floats:
        values = np.zeros(len(self.variables))
        values[self.columns] = by_column[: len(self.columns)]
        return values


def from_array(table: ArrayLike, *, variables: Sequence[str] | None = None) -> TruthTable:
    """Pack a flat array of 0s and 1s.

    Args:
        table: 2^n values, with variable i as bit i of the index.
        variables: The n names. The default is x0, x1 and so on.
    """
    try:
        entries = np.asarray(table)
    except ValueError:
        raise QhubError("A truth table is a flat array, but this has lists in it.") from None
    if entries.ndim != 1:
        raise QhubError(f"A truth table is a flat array, but this has shape {entries.shape}.")
    size = len(entries)
    n = size.bit_length() - 1
    if size == 0 or size != 1 << n:
        raise QhubError(f"A truth table's length must be a power of two, but it is {size}.")
    if variables is not None and len(variables) != n:
        raise QhubError(
            f"A table of {size} rows has {n} variables, but {len(variables)} are named."
        )
    _check_size(n, MOST_COLUMNS)
    words, step = np.empty(max(1, size // 64), dtype=np.uint64), 2**24
    for start in range(0, size, step):
        bits = as_bits(entries[start : start + step], "A truth table")
        words[start // 64 : (start + step) // 64] = _packed(bits)
    names = [f"x{i}" for i in range(n)] if variables is None else variables
    return TruthTable(names, range(n), words)


def from_circuit(
    circuit: Circuit, *, time_limit: float = TIME_LIMIT, memory_limit: int | str = MEMORY_LIMIT
) -> TruthTable:
    """Run a circuit on every input.

    Args:
        circuit: The function.
        time_limit: Seconds of processor time.
        memory_limit: Bytes, or a size such as "500MB".
    """
    columns, limits, began = circuit.used, Limits.of(time_limit, memory_limit), processor_time()
    _check_size(len(columns), MOST_COLUMNS)
    work = f"A truth table of {len(columns)} variables"
    if 2 ** len(columns) // 8 > limits.memory:
        raise limits.out_of_memory(work)
    words = np.empty(1 << max(0, len(columns) - WORD_BITS), dtype=np.uint64)
    size = min(len(words), block_words(circuit))
    low = [np.full(size, pattern) for pattern in LOW_COLUMNS]
    with task("Filling the truth table", len(words)) as advance:
        for start in range(0, len(words), size):
            checkpoint()
            # Every block takes the same time, so a hopeless table shows early.
            spent = processor_time() - began
            hopeless = (
                spent > limits.seconds / 10 and spent * len(words) > 3 * limits.seconds * start
            )
            if start and (hopeless or spent > limits.seconds):
                raise limits.out_of_time(work)
            index = np.arange(start, start + size, dtype=np.uint64)
            high = [(index >> bit & 1) * ONES for bit in range(len(columns) - WORD_BITS)]
            inputs = dict(zip(columns, low + high, strict=False))
            words[start : start + size] = run_words(circuit, inputs, size)
            advance(size)
    return TruthTable(circuit.variables, columns, words)


def from_function(f: Function) -> TruthTable:
    """Evaluate `f`, which has no circuit, on every value of its unrestricted variables."""
    given = f.given
    columns = [i for i, name in enumerate(f.variables) if name not in given]
    _check_size(len(columns), _MOST_ENUMERATED)
    return TruthTable(f.variables, columns, _packed(_enumerate(f, columns)))


def _enumerate(f: Function, columns: Sequence[int]) -> Bools:
    values = np.empty(1 << len(columns), dtype=np.bool_)
    inputs = every_input(np.zeros(len(f.variables), np.bool_), columns, _ROWS_AT_ONCE)
    with task("Enumerating the inputs", len(values)) as advance:
        for start, rows in zip(range(0, len(values), _ROWS_AT_ONCE), inputs, strict=True):
            checkpoint()
            values[start : start + len(rows)] = f.evaluate(rows)
            advance(len(rows))
    return values


def _packed(values: Bools) -> Words:
    return pack(np.tile(values, 64 // len(values)) if len(values) < 64 else values)


def _check_size(n: int, most: int) -> None:
    if n > most:
        raise LimitError(
            f"A truth table of {n} variables has 2^{n} rows, which is too large for memory; "
            f"the limit here is {most} variables. Use the bdd or the oracle backend."
        )
