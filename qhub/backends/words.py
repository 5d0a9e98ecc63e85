"""Bit-parallel evaluation: 64 inputs to a machine word."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from qhub.core.circuit import Algebra, Circuit
from qhub.helpers.values import Bools, Words

ONES = ~np.uint64(0)
_WORKING_WORDS = 2**23


def pack(bits: Bools) -> Words:
    """Pack the last axis, so that entry k is bit k % 64 of word k // 64. Padding is 0."""
    packed = np.packbits(bits, axis=-1, bitorder="little")
    if spare := -packed.shape[-1] % 8:
        packed = np.concatenate([packed, np.zeros((*packed.shape[:-1], spare), np.uint8)], axis=-1)
    return np.ascontiguousarray(packed).view("<u8")


def unpack(words: Words, count: int) -> Bools:
    """Return the first `count` bits of the last axis, undoing `pack`."""
    octets = np.ascontiguousarray(words, dtype="<u8").view(np.uint8)
    return np.unpackbits(octets, axis=-1, count=count, bitorder="little").view(np.bool_)


def every_input(base: Bools, columns: ArrayLike, most_rows: int) -> Iterator[Bools]:
    """Yield `base` with these columns set every way, some rows at a time, in a table's order."""
    columns = np.asarray(columns, dtype=np.intp)
    for start in range(0, 1 << len(columns), most_rows):
        numbers = np.arange(start, min(start + most_rows, 1 << len(columns)), dtype=np.uint64)
        rows = np.tile(base, (len(numbers), 1))
        rows[:, columns] = unpack(numbers[:, None], len(columns))
        yield rows


def block_words(circuit: Circuit) -> int:
    """Return how many words to run at once, so that memory stays bounded: a power of two."""
    return 1 << min(13, max(6, (_WORKING_WORDS // len(circuit.gates)).bit_length() - 1))


def run_words(circuit: Circuit, inputs: Mapping[int, Words] | Sequence[Words], size: int) -> Words:
    """Return the output's words from each used variable's `size` words."""
    return circuit.fold(_Bitwise(size), inputs)


def run_rows(circuit: Circuit, rows: Bools) -> Bools:
    """Return the output on each row of bits."""
    values = np.empty(len(rows), dtype=np.bool_)
    step = 64 * block_words(circuit)
    for start in range(0, len(rows), step):
        block = rows[start : start + step]
        columns = pack(block.T)
        output = run_words(circuit, list(columns), columns.shape[1])
        values[start : start + step] = unpack(output, len(block))
    return values


class _Bitwise(Algebra[Words]):
    def __init__(self, size: int) -> None:
        self._size = size

    def constant(self, value: bool) -> Words:
        return np.full(self._size, ONES if value else 0, dtype=np.uint64)

    def not_(self, operand: Words) -> Words:
        return ~operand

    def ite(self, condition: Words, then: Words, otherwise: Words) -> Words:
        return otherwise ^ (condition & (then ^ otherwise))

    def and_(self, operands: Iterable[Words]) -> Words:
        return reduce(np.bitwise_and, operands)

    def xor(self, operands: Iterable[Words]) -> Words:
        return reduce(np.bitwise_xor, operands)

    def atleast(self, k: int, operands: Iterable[Words]) -> Words:
        """Add the operands in binary with full adders, comparing each digit with k's."""
        enough, column = self.constant(True), list(operands)
        while column or k:
            carries = []
            digit = column.pop() if len(column) % 2 else self.constant(False)
            for a, b in zip(column[::2], column[1::2], strict=True):
                differ = a ^ b
                carries.append(self.ite(differ, digit, a))
                digit = digit ^ differ
            enough = enough & digit if k & 1 else enough | digit
            column, k = carries, k >> 1
        return enough
