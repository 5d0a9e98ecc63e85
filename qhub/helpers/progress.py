"""Progress and deadlines for long work, without a parameter on every call between.

The library announces tasks and passes checkpoints. Whoever started the work may watch the former
and put a deadline on the latter.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Advance: TypeAlias = Callable[[float], None]
Watcher: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_deadline: ContextVar[float] = ContextVar("deadline", default=math.inf)
_uncounted = 0.0


class OutOfTime(BaseException):
    """Unwinds to whoever set the deadline. Like Ctrl-C, it passes through `except Exception`."""


def task(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce a piece of work. Call what the context gives with each amount done."""
    watcher = _watcher.get()
    return watcher(description, total) if watcher else nullcontext(lambda _: None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def clock() -> float:
    """Return the time in seconds by which deadlines are kept."""
    return time.monotonic() - _uncounted


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop the clock for a one-time cost, such as compiling, that is no fault of the work's."""
    global _uncounted
    start = time.monotonic()
    try:
        yield
    finally:
        _uncounted += time.monotonic() - start


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Make the first checkpoint after `seconds` raise `OutOfTime`."""
    token = _deadline.set(min(_deadline.get(), clock() + seconds))
    try:
        yield
    finally:
        _deadline.reset(token)


def checkpoint() -> None:
    if clock() > _deadline.get():
        raise OutOfTime
