"""What passes between qhub and a black box: batches of inputs one way, bits or faults the other."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from struct import iter_unpack

import numpy as np

from qhub.backends.oracle.evaluator import Ints
from qhub.backends.words import pack
from qhub.helpers.values import Bools, Words

_FLIPPED = (1, 0)


@dataclass(frozen=True, eq=False)
class Batch:
    """The rows of `base`; or, with `flips`, each row in turn with each of those variables flipped.

    The second form is small to send to a worker, and quick to spell out.
    """

    base: Bools
    flips: Ints | None = None

    def __len__(self) -> int:
        return len(self.base) * (1 if self.flips is None else len(self.flips))

    def pieces(self, most: int) -> Iterator["Batch"]:
        """Cut the batch, in order, into batches of at most so many inputs."""
        width = 1 if self.flips is None else len(self.flips)
        step = max(1, most // width)
        for start in range(0, len(self.base), step):
            base = self.base[start : start + step]
            if self.flips is None:
                yield Batch(base)
            else:
                yield from (Batch(base, self.flips[i : i + most]) for i in range(0, width, most))

    def rows(self) -> Bools:
        """Return the inputs in a new array, which an oracle may keep or change."""
        if self.flips is None:
            return np.array(self.base, order="C")
        rows = np.repeat(self.base, len(self.flips), axis=0)
        places = np.arange(len(self.flips)) * rows.shape[1] + self.flips
        rows.reshape(len(self.base), -1)[:, places] = ~self.base[:, self.flips]
        return rows

    def keys(self) -> Words:
        """Return the inputs packed, one to a row."""
        keys = pack(self.base)
        if self.flips is None:
            return keys
        keys = np.repeat(keys, len(self.flips), axis=0)
        places = np.arange(len(self.flips)) * keys.shape[1] + self.flips // 64
        masks = np.uint64(1) << (self.flips % 64).astype(np.uint64)
        keys.reshape(len(self.base), -1)[:, places] ^= masks
        return keys

    def take(self, numbers: Ints) -> "Batch":
        """Return some of the inputs."""
        if self.flips is None:
            return Batch(self.base.take(numbers, axis=0))
        row, flip = np.divmod(numbers, len(self.flips))
        rows = self.base.take(row, axis=0)
        rows.reshape(-1)[np.arange(len(rows)) * rows.shape[1] + self.flips[flip]] ^= True
        return Batch(rows)

    def tuples(self) -> Iterator[tuple[int, ...]]:
        """Return the inputs as tuples of 0 and 1."""
        if not self.base.size:
            return iter([()] * len(self.base))
        plain = iter_unpack(f"{self.base.shape[1]}B", self.base.tobytes())
        return plain if self.flips is None else _flipped(plain, self.flips.tolist())


def _flipped(inputs: Iterator[tuple[int, ...]], flips: list[int]) -> Iterator[tuple[int, ...]]:
    for x in inputs:
        bits = list(x)
        for i in flips:
            bits[i] = _FLIPPED[x[i]]
            yield tuple(bits)
            bits[i] = x[i]


class OracleFault(Exception):  # noqa: N818 - It never reaches the user under this name.
    """The oracle did `what` on `rows`: one input, or a batch in which it is not known which."""

    def __init__(self, what: str, rows: Bools, advice: str, raised: bool = False) -> None:
        super().__init__(what, rows, advice, raised)
        self.what, self.rows, self.advice, self.raised = what, rows, advice, raised

    @classmethod
    def at(cls, batch: Batch, index: int, what: str, advice: str) -> "OracleFault":
        return cls(what, batch.take(np.array([index])).base, advice)


class Caller(ABC):
    """One way to call a black box. It can be pickled, and raises only `OracleFault`."""

    #: True if the oracle gets a whole batch in one call, so that small batches are a waste.
    batched = False
    #: True if the work is done in another process, so that threads can wait for several.
    external = False
    #: The microseconds that one input is taken to need, where no clock may be asked.
    effort = 10.0

    @abstractmethod
    def call(self, batch: Batch, timeout: float | None) -> Bools:
        """Return the answers. `timeout` is the seconds allowed for each call."""

    def close(self) -> None:  # noqa: B027
        """End the processes that the calls have started, and start no more."""

    def fresh(self) -> "Caller":
        """Return a caller of the same oracle that shares no process with this one."""
        return self


def late(timeout: float) -> tuple[str, str]:
    """Return what to say of an oracle that passed its time limit, and the advice."""
    return f"passed the time limit of {timeout:g} s", "Raise timeout if it needs longer."
