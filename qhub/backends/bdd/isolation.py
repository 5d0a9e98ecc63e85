"""Runs one call in a child process, which is the only way to stop CUDD.

CUDD has no time limit, ignores Ctrl-C, recurses on the C stack, and exits when an allocation fails.
The child is a fresh interpreter, not a fork, so threads, notebooks and worker pools are safe.
The parent kills it on every way out, and its watchdog does if the parent is killed.
"""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, TypeVar

import psutil

from qhub.errors import LimitError
from qhub.helpers.processes import Child
from qhub.helpers.progress import charge, checkpoint

T = TypeVar("T")

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)
_POLL_SECONDS = 0.02
_PATIENCE_SECONDS = 5
#: Untouched pages cost nothing. Windows takes no stack of 256 MB or more.
_STACK_BYTES = 255 * 2**20


def run_apart(memory: int, function: Callable[..., T], *arguments: object) -> T | None:
    """Return `function(*arguments)`, or None if it takes more than `memory` bytes.

    The child's processor time counts as the caller's, so the caller's deadlines hold for it.
    """
    checkpoint()
    job = pickle.dumps(sys.path) + pickle.dumps((function, arguments))
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    try:
        child = Child([sys.executable, "-P", "-c", _START], stdin=pipe, stdout=pipe, stderr=nowhere)
    except (OSError, TypeError) as error:
        raise _cannot_start(str(error)) from error
    exchange, charged = _Exchange(child, job), 0.0
    try:
        exchange.start()
        while exchange.is_alive():
            checkpoint()
            exchange.join(_POLL_SECONDS)
            taken, worked = exchange.usage() or (0, charged)
            charge(worked - charged)
            charged = worked
            if taken > memory and exchange.is_alive():
                return None
    finally:
        child.close()
        if exchange.is_alive():
            exchange.join(_PATIENCE_SECONDS)
    if exchange.worker is None:
        raise _cannot_start(f"{sys.executable} could not import qhub")
    if exchange.reply is None:
        raise LimitError(
            "The process that builds the BDD ended early, most likely because the machine had no "
            "memory left for it. Free some, or sample on the oracle backend."
        )
    result: T
    result, failure = exchange.reply
    if failure:
        raise RuntimeError(f"The process that builds the BDD failed.\n{failure}")
    return result


def _cannot_start(cause: str) -> LimitError:
    return LimitError(
        f"A BDD of this size is built in a child process, which did not start ({cause}). "
        "Sample on the oracle backend instead."
    )


class _Exchange(threading.Thread):
    """Sends the job and waits for the reply, which leaves the caller free to watch the child."""

    def __init__(self, child: Child, job: bytes) -> None:
        super().__init__(daemon=True)
        self._child, self._job, self._baseline = child, job, (0, 0.0)
        #: The child itself, unless `sys.executable` is a launcher.
        self.worker: psutil.Process | None = None
        self.reply: tuple[Any, str] | None = None

    def run(self) -> None:
        assert self._child.stdin
        assert self._child.stdout
        ended = suppress(OSError, EOFError, pickle.UnpicklingError, psutil.Error)
        with ended, self._child.stdin as jobs, self._child.stdout as replies:
            jobs.write(self._job)
            jobs.flush()
            worker = psutil.Process(pickle.load(replies))
            self._baseline, self.worker = _usage(worker), worker
            self.reply = pickle.load(replies)

    def usage(self) -> tuple[int, float] | None:
        """Return the bytes and the processor time that the child has taken since it was ready."""
        with suppress(psutil.Error):
            if self.worker:
                memory, seconds = _usage(self.worker)
                return memory - self._baseline[0], seconds - self._baseline[1]
        return None


def _usage(process: psutil.Process) -> tuple[int, float]:
    return process.memory_info().rss, sum(process.cpu_times()[:2])


def serve() -> None:
    """The child's side."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to act on.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # CUDD prints.
    gc.disable()  # The work makes millions of objects, and no cycles.
    function, arguments = pickle.load(sys.stdin.buffer)
    import dd.autoref  # noqa: F401 - Loaded now, it does not count against the memory limit.

    _send(replies, os.getpid())
    sys.setrecursionlimit(10**7)
    threading.stack_size(_STACK_BYTES)
    threading.Thread(target=_work, args=(replies, function, arguments), daemon=True).start()
    sys.stdin.buffer.read()  # Returns once the parent is gone.
    os._exit(0)


def _work(replies: IO[bytes], function: Callable[..., object], arguments: tuple[Any, ...]) -> None:
    try:
        _send(replies, (function(*arguments), ""))
    except MemoryError:
        os._exit(1)
    except Exception:
        _send(replies, (None, traceback.format_exc()))


def _send(replies: IO[bytes], message: object) -> None:
    pickle.dump(message, replies)
    replies.flush()
