"""A bounded memory of an oracle's answers: a hash table of packed inputs, emptied when full."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from qhub.backends.oracle.calls import Batch
from qhub.backends.oracle.evaluator import Ints
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools, Words

_ODD = np.uint64(0x9E3779B97F4A7C15)


class Cache:
    def __init__(self, capacity: int, variables: int) -> None:
        self.capacity = capacity
        self._keys = np.empty((capacity, -(-variables // 64)), dtype=np.uint64)
        self._answers = np.empty(capacity, dtype=np.bool_)
        #: 0 where a slot is empty, and otherwise 1 more than the number of its entry.
        self._slots = np.zeros(2 << capacity.bit_length(), dtype=np.int32)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def answer(self, batch: Batch, ask: Callable[[Batch], Bools]) -> Bools:
        """Return the answers to at most `capacity` inputs. `ask` gets each new one once."""
        keys = batch.keys()
        homes = self._hash_slots(keys)
        entries, new = np.empty((2, len(keys)), dtype=np.int64)
        enter = _enter.sized(4 * len(keys))
        try:
            added = enter(keys, homes, self._slots, self._keys, self._count, entries, new)
            if added < 0:
                self._forget_from(0)
                added = enter(keys, homes, self._slots, self._keys, 0, entries, new)
            if added:
                unseen = batch if added == len(keys) else batch.take(new[:added])
                self._answers[self._count : self._count + added] = ask(unseen)
        except BaseException:
            self._forget_from(self._count)
            raise
        self._count += added
        return self._answers[entries]

    def _hash_slots(self, keys: Words) -> Ints:
        hashes = np.zeros(len(keys), dtype=np.uint64)
        for column in keys.T:
            hashes = (hashes ^ column) * _ODD
            hashes ^= hashes >> 32
        return (hashes * _ODD >> 65 - len(self._slots).bit_length()).astype(np.int64)

    def _forget_from(self, entry: int) -> None:
        """No entry was pushed along by a later one, so the earlier ones can still be found."""
        self._slots *= self._slots <= entry
        self._count = entry


@Kernel
def _enter(
    keys: Words,
    homes: Ints,
    slots: NDArray[np.int32],
    stored: Words,
    count: int,
    entries: Ints,
    new: Ints,
) -> int:
    """Find or make each key's entry. Return how many are new, or -1 if they do not fit."""
    added = 0
    for row in range(len(keys)):
        slot = homes[row]
        while slots[slot]:
            same = True
            for w in range(keys.shape[1]):
                same &= stored[slots[slot] - 1, w] == keys[row, w]
            if same:
                break
            slot = (slot + 1) & (len(slots) - 1)
        if not slots[slot]:
            if count + added == len(stored):
                return -1
            for w in range(keys.shape[1]):
                stored[count + added, w] = keys[row, w]
            new[added] = row
            added += 1
            slots[slot] = count + added
        entries[row] = slots[slot] - 1
    return added
