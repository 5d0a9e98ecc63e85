"""A time limit on Python calls. They run in a thread of their own, which can be given up."""

import contextvars
import ctypes
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


class TimeLimit:
    """Allows each call of a `timed` function so many seconds, inside `run`."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._started = time.monotonic()
        self._given_up = False
        #: The calls that have returned in time.
        self.finished = 0

    def timed(self, function: Callable[[Any], T]) -> Callable[[Any], T]:
        def call(argument: Any) -> T:
            self._started = time.monotonic()
            result = function(argument)
            if self._given_up or time.monotonic() - self._started > self._seconds:
                raise Overdue
            self.finished += 1
            return result

        return call

    def run(self, work: Callable[[], T]) -> T:
        """Return `work()`, or raise `Overdue` as soon as one of its calls has taken too long."""
        results: list[T] = []
        errors: list[BaseException] = []

        def attempt() -> None:
            try:
                results.append(work())
            except BaseException as error:
                errors.append(error)

        thread = threading.Thread(
            target=contextvars.copy_context().run, args=[attempt], daemon=True
        )
        self._started = time.monotonic()
        thread.start()
        try:
            while thread.is_alive():
                left = self._started + self._seconds - time.monotonic()
                if left < 0:
                    raise Overdue
                thread.join(min(left, threading.TIMEOUT_MAX))
        except BaseException:
            self._given_up = True
            _stop(thread)
            raise
        if errors:
            raise errors[0]
        return results[0]


class Overdue(BaseException):
    """Passes through an oracle's own `except Exception`."""


def _stop(thread: threading.Thread) -> None:
    """Make the thread exit at its next Python instruction, and kill the processes it started."""
    from qhub.helpers.processes.family import Family

    children = []
    with suppress(OSError):  # Only Linux tells which thread a child belongs to.
        children = Path(f"/proc/self/task/{thread.native_id}/children").read_text().split()
    if thread.ident is not None and thread.is_alive():
        raise_in = ctypes.pythonapi.PyThreadState_SetAsyncExc
        raise_in(ctypes.c_ulong(thread.ident), ctypes.py_object(SystemExit))
    for child in children:
        Family(int(child)).kill()
    if children:
        thread.join(1)  # It may be waiting for one of them, and will then reap it.
