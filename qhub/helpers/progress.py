"""Progress and deadlines for long work, without a parameter on every call between.

The library announces tasks and passes checkpoints. Whoever started the work may watch the former
and put a deadline on the latter.

There are two clocks. `clock` is the time that passes, for a caller who will wait only so long.
`processor_time` is the work done, for limits that must mean the same on a busy machine.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeAlias

Clock: TypeAlias = Callable[[], float]
Advance: TypeAlias = Callable[[float], None]
Watcher: TypeAlias = Callable[[str, float | None], AbstractContextManager[Advance]]

_watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)
_deadlines: ContextVar[tuple[tuple[Clock, float], ...]] = ContextVar("deadlines", default=())


class _Corrections(threading.local):
    """What each thread adds to the readings of the two clocks."""

    clock = 0.0
    processor_time = 0.0


class _Reading(threading.local):
    """A thread's processor time, which takes a system call to read, and when it was read."""

    seconds = 0.0
    taken = -math.inf


_corrections, _last_reading = _Corrections(), _Reading()
_READING_LASTS = 0.001


class OutOfTime(BaseException):
    """Unwinds to whoever set the deadline. Like Ctrl-C, it passes through `except Exception`."""


def task(description: str, total: float | None = None) -> AbstractContextManager[Advance]:
    """Announce a piece of work. Call what the context gives with each amount done.

    A `total` of infinity is for work that is sure to be long and cannot report.
    """
    watcher = _watcher.get()
    return watcher(description, total) if watcher else nullcontext(lambda _: None)


@contextmanager
def watched_by(watcher: Watcher) -> Iterator[None]:
    """Hand each task that is announced in this context to `watcher`."""
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


def clock() -> float:
    """Return the seconds that have passed, from an arbitrary start."""
    return time.monotonic() + _corrections.clock


def processor_time() -> float:
    """Return the seconds that this thread has worked, with those that it was charged."""
    if (now := time.monotonic()) > _last_reading.taken + _READING_LASTS:
        _last_reading.taken, _last_reading.seconds = now, time.thread_time()
    return _last_reading.seconds + _corrections.processor_time


def charge(seconds: float) -> None:
    """Count a child process's work in this thread's `processor_time`."""
    _corrections.processor_time += seconds


@contextmanager
def off_the_clock() -> Iterator[None]:
    """Stop both clocks for a one-time cost, such as compiling, that is no fault of the work's."""
    passed, worked = clock(), processor_time()
    try:
        yield
    finally:
        _corrections.clock -= clock() - passed
        _corrections.processor_time -= processor_time() - worked


@contextmanager
def deadline(seconds: float, by: Clock = clock) -> Iterator[None]:
    """Make the first checkpoint after `seconds`, on the clock `by`, raise `OutOfTime`."""
    token = _deadlines.set((*_deadlines.get(), (by, by() + seconds)))
    try:
        yield
    finally:
        _deadlines.reset(token)


def checkpoint() -> None:
    """Raise `OutOfTime` if a deadline has passed."""
    for by, end in _deadlines.get():
        if by() > end:
            raise OutOfTime
