"""Random inputs that depend on nothing but the seed and the restriction.

A sample is cut into numbered blocks, each with a generator of its own. So any worker can make any
block, in any order, and nobody holds more than one.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhub.backends.words import pack, unpack
from qhub.helpers.values import Bools, Floats, Words

_MOST_BLOCK_ROWS, _MOST_BLOCK_BITS = 4096, 2**24


@dataclass(frozen=True, eq=False)
class Sample:
    """`size` independent inputs from `p`. Samples of different streams are independent too."""

    p: Floats
    size: int
    seed: int
    stream: str

    @cached_property
    def key(self) -> bytes:
        """Equal for equal samples."""
        chances = np.abs(self.p).astype("<f8")  # -0.0 has other bytes than 0.0.
        label = f"{self.seed} {self.stream} {self.size} ".encode()
        return hashlib.blake2s(label + chances.tobytes(), digest_size=16).digest()

    @property
    def blocks(self) -> range:
        return range(-(-self.size // self._block_rows))

    def block(self, number: int) -> Bools:
        """Return some of the inputs, one to a row."""
        rows = min(self._block_rows, self.size - number * self._block_rows)
        rng = np.random.default_rng([int.from_bytes(self.key), number])
        return unpack(_draw(self.p, rows, rng).T, len(self.p))

    @property
    def _block_rows(self) -> int:
        return 64 * max(1, min(_MOST_BLOCK_ROWS, _MOST_BLOCK_BITS // len(self.p)) // 64)


def _draw(p: Floats, count: int, rng: np.random.Generator) -> Words:
    """Return `count` inputs as columns of words, with 64 variables to a word.

    A bit is 1 if a uniform number is below its p. The two are compared one binary digit at a time,
    until they differ: that is exact for every p, and takes a single round where p is 1/2.
    """
    bits = np.repeat(pack(p == 1)[:, None], count, axis=1)
    rest = np.where(p < 1, p, 0.0)
    tied = np.repeat(pack(rest > 0)[:, None], count, axis=1)
    while tied.any():
        digits, rest = np.divmod(2 * rest, 1)
        ones = pack(digits == 1)[:, None]
        differ = tied & rng.bit_generator.random_raw(bits.shape)
        bits |= differ & ones
        tied = (tied ^ differ) & pack(rest > 0)[:, None]
    return bits
