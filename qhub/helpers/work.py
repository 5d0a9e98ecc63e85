"""Work that is counted and not timed, so that a budget buys the same on every machine.

The unit is about a microsecond of an ordinary processor. Only what a strategy itself asks of a
function counts, at a price that ignores what the function happens to remember.
"""

import math
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

SECOND = 1e6
#: What a strategy does with each answer.
_QUESTION = 25.0

active_meter: ContextVar["Meter | None"] = ContextVar("meter", default=None)


class OutOfWork(BaseException):
    """Unwinds to whoever set the limit. Like Ctrl-C, it passes through `except Exception`."""


class Meter:
    """Adds up work, and raises `OutOfWork` once it is above `limit`."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit, self.used = limit, 0.0
        self._seen: set[int] = set()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Count the work that is done in this context."""
        token = active_meter.set(self)
        try:
            yield
        finally:
            active_meter.reset(token)

    @contextmanager
    def question(self, restriction: Hashable, effort: Callable[[], float]) -> Iterator[None]:
        """Count a question, and a restriction's `effort` once. What answers it is not counted."""
        token = active_meter.set(None)
        try:
            key = hash(restriction)
            self.add(_QUESTION if key in self._seen else _QUESTION + effort())
            self._seen.add(key)
            yield
        finally:
            active_meter.reset(token)

    def add(self, work: float) -> None:
        self.used += work
        if self.used > self.limit:
            raise OutOfWork


def count_work(work: float) -> None:
    """Count work that asks nothing of a function, such as a strategy's own arithmetic."""
    if (meter := active_meter.get()) is not None:
        meter.add(work)
