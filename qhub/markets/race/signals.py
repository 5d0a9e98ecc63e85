"""Lets a race end its jobs before a signal ends the race.

A signal is held back, except while the race waits or computes. So it never lands between starting
a process and noting it down, and a second Ctrl-C cannot cut the cleaning up short. Afterwards it
is raised again, and does what it would have done.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Self

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGTSTP")
_SUSPEND = getattr(signal, "SIGTSTP", None)
_NOTHING = nullcontext()


class _Interrupted(BaseException):
    """Unwinds the race. Like Ctrl-C, it passes through a job's `except Exception`."""


class Signals:
    """Takes over the signals that the program neither ignores nor handles itself."""

    def __init__(self, paused: Callable[[], AbstractContextManager[None]]) -> None:
        self._paused = paused
        self._previous: dict[int, Any] = {}
        self._fatal: int | None = None
        self._suspend = False
        self._allowed = False

    def install(self) -> None:
        """Begin to hold signals back, until the context ends."""
        if threading.current_thread() is threading.main_thread():
            for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    self._previous[number] = signal.signal(number, self._handle)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._fatal is None:
            return
        if self._previous[self._fatal] is signal.default_int_handler:
            raise KeyboardInterrupt from None
        signal.raise_signal(self._fatal)
        raise SystemExit(128 + self._fatal)  # A container's first process survives the signal.

    def allowed(self) -> AbstractContextManager[None]:
        """Return a context in which signals act at once."""
        return self._allowing() if self._previous else _NOTHING

    @contextmanager
    def _allowing(self) -> Iterator[None]:
        try:
            self._allowed = True
            self._act()
            yield
        finally:
            self._allowed = False

    def _handle(self, number: int, _: object) -> None:
        if number == _SUSPEND:
            self._suspend = True
        else:
            self._fatal = self._fatal or number
        if self._allowed:
            self._act()

    def _act(self) -> None:
        self._allowed = False
        if self._suspend and self._fatal is None:
            self._suspend = False
            with self._paused():
                signal.signal(signal.SIGTSTP, signal.SIG_DFL)
                signal.raise_signal(signal.SIGTSTP)
                signal.signal(signal.SIGTSTP, self._handle)
        if self._fatal is not None:
            raise _Interrupted
        self._allowed = True
