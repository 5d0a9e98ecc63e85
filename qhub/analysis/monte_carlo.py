"""Runs numbered trials, here or on workers, with the same results either way."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain, takewhile, zip_longest
from typing import Generic, TypeVar

from qhub.core.function import Function
from qhub.errors import LimitError, QhubWarning
from qhub.helpers.calls import rounds
from qhub.helpers.parallel import map_in_order
from qhub.helpers.progress import OutOfTime, clock, deadline
from qhub.helpers.work import SECOND, Meter, OutOfWork

T = TypeVar("T")

#: Each batch ships the function to a worker again, and each worker should get several.
_BATCHES_PER_WORKER = 8
#: A pilot ends after this many trials, or sooner once it has done this much work.
PILOT_TRIALS, _PILOT_WORK = 10, 0.5 * SECOND
#: Few and far apart, so that a small change in the work seldom changes the number of trials.
_ROUND_NUMBERS = (2000, 1000, 500, 300, 200, 100, 50, 30, 20, 10, 5, 3, 2)


class MonteCarlo(Generic[T]):
    """Collects `play(number)` for the trials 0, 1, 2, ... of one strategy on f."""

    def __init__(self, f: Function, name: str, play: Callable[[int], T]) -> None:
        self._f, self._name, self._play = f, name, play
        self.results: list[T] = []
        self._out_of_queries = False

    def pilot(self, most: int, limit: float = math.inf) -> float:
        """Run the first few trials here, and return the work of one.

        Raises `OutOfWork` once it is clear that one takes more than `limit` on average.
        """
        count, self.results = min(most, PILOT_TRIALS), []
        meter = Meter(min(count * limit, limit + _PILOT_WORK))
        with meter.running():
            while len(self.results) < count and meter.used < _PILOT_WORK:
                self.run(len(self.results) + 1)
                if self._out_of_queries:
                    break
        if meter.used > limit * len(self.results):
            raise OutOfWork
        return meter.used / len(self.results)

    def run(self, count: int, workers: int = 1, seconds: float = math.inf) -> list[T]:
        """Return the results of the first `count` trials, or of as many as fit in `seconds`."""
        numbers = range(len(self.results), count)
        if numbers and not self._out_of_queries:
            with rounds(len(numbers), f"Simulating {self._name}") as advance:
                # Copies of a function could not share its budget of queries.
                if workers == 1 or self._f.max_queries is not None:
                    self._run_here(numbers, seconds, advance)
                else:
                    self._run_on_workers(numbers, seconds, advance, workers)
        if not self.results:
            raise LimitError(f"A single run took over {seconds:g} s; --seconds allows more.")
        return self.results[:count]

    def _run_here(self, numbers: range, seconds: float, advance: Callable[[float], None]) -> None:
        try:
            for result in _within(self._play, seconds, numbers):
                self.results.append(result)
                advance(1)
        except LimitError as error:
            if self._f.max_queries is None or not self.results:
                raise
            self._out_of_queries = True
            notice = f"Only {len(self.results):,} trials of {self._name} were run. {error}"
            warnings.warn(notice, QhubWarning, stacklevel=5)

    def _run_on_workers(
        self, numbers: range, seconds: float, advance: Callable[[float], None], workers: int
    ) -> None:
        # Against the clock, all batches must run at once. They take the trials in turn, so that
        # however far they get, little is lost in keeping only an unbroken sequence.
        stride = min(len(numbers), workers * (1 if seconds < math.inf else _BATCHES_PER_WORKER))
        batches = [numbers[start::stride] for start in range(stride)]
        work, finished = partial(_batch, self._play, seconds), []
        with closing(map_in_order(work, batches, workers)) as outcomes:
            for done in outcomes:
                finished.append(done)
                advance(len(done))
        in_order = chain.from_iterable(zip_longest(*finished))
        self.results += takewhile(lambda result: result is not None, in_order)


def affordable_trials(budget: float, work: float, least: int, most: int) -> int:
    """Return the largest round number of trials, of this much work each, within a budget."""
    fits = (count for count in (most, *_ROUND_NUMBERS) if count <= most and count * work <= budget)
    return min(max(next(fits, least), least), most)


def _batch(play: Callable[[int], T], seconds: float, numbers: range) -> list[T]:
    return list(_within(play, seconds, numbers))


def _within(play: Callable[[int], T], seconds: float, numbers: range) -> Iterator[T]:
    if seconds == math.inf:
        yield from map(play, numbers)
        return
    end = clock() + seconds
    with suppress(OutOfTime):
        for number in numbers:
            # A run may finish after the end: dropping it would bias the figures toward short runs.
            with deadline(seconds):
                result = play(number)
            yield result
            if clock() > end:
                return
