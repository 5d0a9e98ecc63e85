"""Sampling a function that can only be called, with as few calls as will do."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qhub.backends.oracle.cache import Cache
from qhub.backends.oracle.calls import Batch, Caller, OracleFault
from qhub.backends.oracle.dispatch import Dispatcher
from qhub.backends.oracle.evaluator import FEWER_SAMPLES, CallBudget, Evaluator, FlipCounts, Ints
from qhub.backends.oracle.sampling import Sample
from qhub.backends.words import every_input, pack, unpack
from qhub.helpers.calls import CallMeter
from qhub.helpers.values import Bools, Floats, Words

_DEFAULT_CACHE_SIZE, _DEFAULT_CACHE_BITS = 2**18, 2**28
_WORKING_BITS = 2**22
#: A sample goes round the cache if even a full one would spare less than this share of its calls.
_LEAST_SAVING = 0.001
#: The blocks whose answers wait for their flips: 8 MB.
_KEPT_BLOCKS = 2**14
_RECHECKS = 64


class BlackBox(Evaluator):
    """Calls a function through a cache. `relevant` is the option of that name."""

    def __init__(
        self,
        caller: Caller,
        variables: Sequence[str],
        budget: CallBudget,
        n_jobs: int | None,
        timeout: float | None,
        cache_size: int | None,
        relevant: Callable[[Floats], Bools] | None = None,
    ) -> None:
        super().__init__(budget, n_jobs)
        self.meter = CallMeter("call it on more workers (-O n_jobs=N)")
        self.caller, self._n, self._relevant = caller, len(variables), relevant
        self._dispatcher = Dispatcher(caller, variables, budget, self.meter, timeout, n_jobs)
        if cache_size is None:
            cache_size = min(_DEFAULT_CACHE_SIZE, _DEFAULT_CACHE_BITS // max(1, self._n))
        self._cache_size = min(cache_size, 1 << self._n)
        self._working_rows = max(1, _WORKING_BITS // max(1, self._n))
        self._rechecked = False
        self._lock = threading.RLock()
        self._cache: Cache | None = None
        self._base_answers: OrderedDict[tuple[bytes, int], Words] = OrderedDict()

    def support(self, p: Floats) -> Ints:
        free = super().support(p)
        return free if self._relevant is None else free[self._relevant(p)[free]]

    @property
    def is_opaque(self) -> bool:
        return self._relevant is None

    def effort(self, calls: float) -> float:
        return calls * self.caller.effort

    def values(self, rows: Bools) -> Bools:
        self.meter.expect(len(rows), "")
        return self._answers(Batch(rows), through_cache=True)

    def table(self, p: Floats, support: Ints) -> Bools:
        size, known = 1 << len(support), len(self._cache or ())
        if not self.budget.allows(size - known):
            self.budget.require(size, f"Enumerating {len(support)} variables", lower_samples=True)
        self.meter.expect(size, FEWER_SAMPLES)
        inputs = partial(every_input, p == 1, support, self._working_rows)
        table = np.concatenate([self.values(rows) for rows in inputs()])
        if len(support) and all(_goes_both_ways(table, bit) for bit in range(len(support))):
            self.check_for_noise(next(inputs()), table)
        return table

    def count_ones(self, sample: Sample) -> int:
        return sum(int(self._base(sample, number)[1].sum()) for number in sample.blocks)

    def count_flips(self, sample: Sample, support: Ints) -> FlipCounts:
        changes, rises, ones = np.zeros((3, len(support)), dtype=np.int64)
        for number in sample.blocks:
            rows, values = self._base(sample, number)
            flipped = self._answers(Batch(rows, support), self._may_repeat(sample))
            changed, bits = flipped.reshape(len(rows), -1) != values[:, None], rows[:, support]
            changes += _column_counts(changed)
            rises += _column_counts(changed & (bits == values[:, None]))
            ones += _column_counts((changed & bits) ^ values[:, None])
        if ((rises > 0) & (rises < changes)).all():
            self.check_for_noise(rows, values)
        return FlipCounts(changes, np.stack([ones, ones + 2 * rises - changes], axis=1))

    def _base(self, sample: Sample, number: int) -> tuple[Bools, Bools]:
        """Return a block and its answers, which serve the mean and every influence."""
        rows, key = sample.block(number), (sample.key, number)
        with self._lock:
            if key in self._base_answers:
                return rows, unpack(self._base_answers[key], len(rows))
            values = self._answers(Batch(rows), self._may_repeat(sample))
            if number < _KEPT_BLOCKS:  # A larger sample must not push out its own start.
                self._base_answers[key] = pack(values)
                if len(self._base_answers) > _KEPT_BLOCKS:
                    self._base_answers.popitem(last=False)
            return rows, values

    def _answers(self, batch: Batch, through_cache: bool) -> Bools:
        with self._lock:
            send = self._dispatcher.send
            if not (through_cache and self._cache_size and len(batch)):
                return send(batch)
            if self._cache is None:
                self._cache = Cache(self._cache_size, self._n)
            pieces = batch.pieces(min(self._cache_size, self._working_rows))
            return np.concatenate([self._cache.answer(piece, send) for piece in pieces])

    def _may_repeat(self, sample: Sample) -> bool:
        two_are_equal = np.prod(sample.p**2 + (1 - sample.p) ** 2)
        return bool(self._cache_size * two_are_equal >= _LEAST_SAVING)

    def check_for_noise(self, rows: Bools, answers: Bools) -> None:
        """Ask some inputs again, once in the oracle's life, to tell noise from a function.

        Noise makes every variable seem to move f both up and down. Few functions do that, so the
        others are spared these calls.
        """
        count = min(_RECHECKS, len(rows))
        if self._rechecked or not self.budget.allows(count):
            return
        again = self._answers(Batch(rows[:count][::-1]), through_cache=False)[::-1]
        if (differs := np.flatnonzero(again != answers[:count])).size:
            advice = "It must be a function of its input alone: fix its seed, and keep no state."
            fault = OracleFault("gave two answers, 0 and 1,", rows[differs[:1]], advice)
            raise self._dispatcher.report(fault)
        self._rechecked = True

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_lock": None, "_cache": None, "_base_answers": OrderedDict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _lock=threading.RLock())


def _column_counts(bits: Bools) -> Ints:
    """A block has too few rows to overflow 16 bits, which add several times faster."""
    counts: Ints = bits.view(np.uint8).sum(axis=0, dtype=np.uint16).astype(np.int64)
    return counts


def _goes_both_ways(table: Bools, bit: int) -> bool:
    low, high = table.reshape(-1, 2, 1 << bit).transpose(1, 0, 2)
    return bool((low < high).any() and (low > high).any())
