"""Runs `async` jobs on an event loop in the background.

The caller's own loop, as in a notebook, is blocked for as long as the race lasts. One loop serves
all races, so that a client or a lock that a job made in one race still works in the next.
"""

import asyncio
import contextvars
import os
import threading
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

_SECONDS_TO_CLEAN_UP = 2.0
#: By process, since a fork has no copy of the thread, and by the loop that the caller blocks.
_loops: dict[tuple[int, threading.Thread | None], asyncio.AbstractEventLoop] = {}
_lock = threading.Lock()


class _LoopThread(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name="qhub-async", daemon=True)
        self.loop = asyncio.new_event_loop()

    def run(self) -> None:
        while True:
            with suppress(SystemExit, KeyboardInterrupt):  # The task that raised it keeps it too.
                self.loop.run_forever()


class BackgroundTask:
    """Awaits something for the thread `caller`, and then calls `finish(result, error)`."""

    def __init__(
        self,
        awaitable: Awaitable[Any],
        caller: threading.Thread,
        finish: Callable[[Any, BaseException | None], None],
    ) -> None:
        self._finish, self._done = finish, threading.Event()
        self._loop = _loop_for(caller)
        self._loop.call_soon_threadsafe(self._start, awaitable, context=contextvars.copy_context())

    def cancel(self) -> None:
        """Cancel the task, and give its `finally` blocks a moment to run."""
        if not self._done.is_set():
            self._loop.call_soon_threadsafe(lambda: self._task.cancel())
            self._done.wait(_SECONDS_TO_CLEAN_UP)

    def _start(self, awaitable: Awaitable[Any]) -> None:
        coroutine = awaitable if asyncio.iscoroutine(awaitable) else _awaiting(awaitable)
        self._task = self._loop.create_task(coroutine)
        self._task.add_done_callback(self._report)

    def _report(self, task: "asyncio.Task[Any]") -> None:
        self._done.set()
        error = asyncio.CancelledError() if task.cancelled() else task.exception()
        self._finish(None if error else task.result(), error)


async def _awaiting(awaitable: Awaitable[Any]) -> Any:
    return await awaitable


def _loop_for(caller: threading.Thread) -> asyncio.AbstractEventLoop:
    key = os.getpid(), caller if isinstance(caller, _LoopThread) else None
    with _lock:
        if key not in _loops:
            thread = _LoopThread()
            thread.start()
            _loops[key] = thread.loop
        return _loops[key]
