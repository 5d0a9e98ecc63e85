"""Weighted counts over a packed truth table.

The six low columns select a bit within a word, and the others select the word. Restricting a high
column therefore slices the table, and restricting a low one masks each word.

Every question is then the probability of some set bits: f's own, those of its complement, or those
of f XOR its neighbour across one column. One kernel answers several such probes on each block of
the table while the block is in the cache. At p = 1/2 a probability is a population count.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.backends.words import ONES, pack
from qhub.helpers.kernel import Kernel, popcount
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats, Words

Integers: TypeAlias = NDArray[np.int64]

WORD_BITS = 6
#: The word that each low column is, as a function.
LOW_COLUMNS = pack(np.arange(64) >> np.arange(WORD_BITS)[:, None] & 1 == 1)[:, 0]

_LOW_PATTERNS = LOW_COLUMNS.tolist()
#: Probes that are no column: the rows where f is 0, and those where it is 1.
_ZEROS, _ONES = -2, -1
_BLOCK_BITS = 10
#: Ctrl-C and deadlines are heard between calls of this many words.
_WORDS_AT_ONCE = 2**20
_UNWEIGHTED = np.empty(0)


def probabilities(words: Words, p: Floats) -> tuple[float, float]:
    zero, one = _Subtable(words, p).measure([_ZEROS, _ONES]).tolist()
    return min(zero, 1.0), min(one, 1.0)


def influences(words: Words, p: Floats) -> Floats:
    table = _Subtable(words, p)
    free = table.low + table.high
    probes = [*table.low, *range(WORD_BITS, WORD_BITS + len(table.high))]
    result = np.zeros(len(p))
    result[free] = table.measure(probes) / (1 - p[free])
    return np.minimum(result, 1.0)


def constant(words: Words, p: Floats) -> bool | None:
    table = _Subtable(words, p)
    if not np.bitwise_or.reduce(table.words) & table.mask:
        return False
    return None if ~np.bitwise_and.reduce(table.words) & table.mask else True


class _Subtable:
    """What a restriction leaves: some words, and the same bits of each."""

    def __init__(self, words: Words, p: Floats) -> None:
        self._p: list[float] = p.tolist()
        free = [column for column, value in enumerate(self._p) if 0 < value < 1]
        self.low = [column for column in free if column < WORD_BITS]
        self.high = free[len(self.low) :]
        mask = int(ONES)
        for value, pattern in zip(self._p, _LOW_PATTERNS, strict=False):
            if value in (0, 1):
                mask &= pattern if value else ~pattern
        self.mask = np.uint64(mask)
        index = [slice(None) if 0 < value < 1 else int(value) for value in self._p[WORD_BITS:]]
        self.words = words.reshape((2,) * len(index))[(*reversed(index), None)].ravel()
        self.words.setflags(write=False)  # Numba would compile a writable array's kernel apart.

    def measure(self, probes: list[int]) -> Floats:
        """Return each probe's probability; a column's is Pr[it is 0, and flipping it changes f]."""
        high = [self._p[column] for column in self.high]
        inner, outer = high[:_BLOCK_BITS], high[_BLOCK_BITS:]
        halves = [self._p[column] for column in self.low] + inner
        if halves.count(0.5) == len(halves):
            by_bit = by_word = _UNWEIGHTED
            by_block, work = _product(outer, 0.5 ** len(halves)), len(probes)
        else:
            by_bit, by_word = _product(self._p[:WORD_BITS]), _product(inner)
            by_block, work = _product(outer), 6 * len(probes)
        weigh = _weigh.sized(2 * work * len(self.words) + 40 * len(by_bit))
        table = self.words, self.mask, np.array(probes, dtype=np.int64), by_bit, by_word, by_block
        totals, step = np.zeros(len(probes)), _WORDS_AT_ONCE >> _BLOCK_BITS
        for first in range(0, len(by_block), step):
            checkpoint()
            totals += weigh(*table, first, min(first + step, len(by_block)))
        return totals


def _product(p: list[float], scale: float = 1.0) -> Floats:
    """Return the probability of each setting of these columns."""
    weights = np.full(1 << len(p), scale)
    for column, value in enumerate(p):
        size = 1 << column
        weights[size : 2 * size] = weights[:size] * value
        weights[:size] *= 1 - value
    return weights


@Kernel
def _weigh(
    words: Words,
    mask: np.uint64,
    probes: Integers,
    by_bit: Floats,
    by_word: Floats,
    by_block: Floats,
    first: int,
    stop: int,
) -> Floats:
    """Sum each probe over some blocks. A row weighs the product of its three weights.

    Without weights by bit and by word, all the rows of a block that `mask` keeps weigh the same.
    """
    by_octet = np.zeros((len(by_bit) // 8, 256))
    for bit in range(len(by_bit)):
        row, lower = by_octet[bit >> 3], 1 << (bit & 7)
        for value in range(lower):
            row[lower + value] = row[value] + by_bit[bit]

    size = len(words) // len(by_block)
    found = np.empty(size, dtype=np.uint64)
    octets = found.view(np.uint8)
    constants = np.zeros((2, size), dtype=np.uint64)
    constants[0] = ONES
    totals = np.zeros(len(probes))
    for block in range(first, stop):
        start = block * size
        here = words[start : start + size]
        for slot in range(len(probes)):
            # Every probe is the set bits of (here ^ there >> shift) & keep, where i & stride is 0.
            probe = probes[slot]
            there, shift, keep, stride = here, np.uint64(0), mask, 0
            if probe < 0:
                there = constants[probe - _ZEROS]
            elif probe < WORD_BITS:
                shift, keep = np.uint64(1 << probe), mask & ~LOW_COLUMNS[probe]
            else:
                stride = 1 << (probe - WORD_BITS)
                if start & stride:
                    continue
                # A last block has fewer neighbours than words, but only where the column is 1.
                there = words[start + stride : start + stride + size]

            count, weight = 0, 0.0
            if len(by_bit) == 0:
                for i in range(len(there)):
                    kept = np.uint64(0) if i & stride else keep
                    count += popcount((here[i] ^ there[i] >> shift) & kept)
            else:
                for i in range(len(there)):
                    kept = np.uint64(0) if i & stride else keep
                    found[i] = (here[i] ^ there[i] >> shift) & kept
                for i in range(len(there)):
                    if found[i]:
                        within = 0.0
                        for k in range(8):
                            within += by_octet[k, octets[8 * i + k]]
                        weight += within * by_word[i]
            totals[slot] += (count + weight) * by_block[block]
    return totals
