"""A job while its race is on: what the scheduler needs of any, and the job that is Python code."""

import contextvars
import inspect
import math
import threading
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from pathlib import Path
from time import perf_counter
from types import CoroutineType, FunctionType
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.markets.race.job import Job

if TYPE_CHECKING:
    from qhub.markets.race.event_loop import BackgroundTask

State: TypeAlias = Literal[
    "waiting", "running", "paused", "true", "false", "done", "ended", "skipped"
]
_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE


class Task(ABC):
    """The work on one of f's variables. Its cost is the time for which it was allowed to run."""

    #: Whether the job has given its `value`, which for a column may be None.
    finished = False
    value: Any = None
    state: State = "waiting"
    over = timed_out = False
    #: The file that holds the output, once there is one.
    log: Path | None = None
    _seconds = _since = 0.0

    def __init__(self, f: Function, name: str, job: Job) -> None:
        self.name, self.position, self.job = name, f.position(name), job
        self.pausable = job.pause
        self.timeout = math.inf if job.timeout is None else float(job.timeout)
        self._f = f

    @property
    def has_returned(self) -> bool:
        """Whether a call is over, and `poll` has yet to take in its outcome."""
        return False

    def seconds(self) -> float:
        """Return the time for which the job has run."""
        return self._seconds + (perf_counter() - self._since if self._since else 0.0)

    def spent(self) -> float:
        """Return the job's cost so far."""
        return self.seconds()

    def last_lines(self, count: int) -> list[str]:
        """Return the end of the job's output."""
        return []

    def resume(self) -> None:
        """Start the job, or let it go on."""
        self.state = "running"

    def pause(self) -> None:
        """Stop the job until `resume`."""
        self._stop_clock()
        self.state = "paused"

    def poll(self) -> bool:
        """Take in the job's outcome if it has one, and tell whether it is `finished`."""
        self._collect()
        if not self.finished and self.seconds() >= self.timeout:
            self._time_out()
        return self.finished

    def end(self) -> None:
        """Let go of the job, with or without its value."""
        self._stop_clock()
        self.over = True
        if not self.finished:
            self.state = "skipped" if self.state == "waiting" else "ended"
        elif isinstance(self.value, bool):
            self.state = "true" if self.value else "false"
        else:
            self.state = "done"

    def finish(self, value: Any) -> None:
        """Note the job's value."""
        self._stop_clock()
        self.finished, self.value = True, value

    @abstractmethod
    def _collect(self) -> None: ...

    def _stop_clock(self) -> None:
        self._seconds, self._since = self.seconds(), 0.0

    def _time_out(self) -> None:
        if not self._f.takes_bits:
            raise QhubError(
                f"The job {self.name!r} gave no value within its timeout of {self.timeout:g} s. "
                "Raise the timeout."
            )
        self.timed_out = True
        self.finish(False)


class PythonTask(Task):
    """A generator, which works a step at a time, or a function, which runs to its end.

    Only a call can tell which of the two a callable is, since it may return a generator.

    Attributes:
        is_generator: None until that is known.
        price: The cost of one step, or None if the cost is the time.
    """

    price: float | None = None
    _steps = 0
    _thread: threading.Thread | None = None
    _background: "BackgroundTask | None" = None
    #: What the call returned or raised, and when.
    _outcome: tuple[Any, BaseException | None, float] | None = None

    def __init__(
        self, f: Function, name: str, job: Job, threaded: bool, wake: Callable[[], None]
    ) -> None:
        super().__init__(f, name, job)
        self._work: Any = job.work
        self._wake = wake
        self.is_generator, is_async = _kind(job.work)
        if self.is_generator is None and not job.pause:
            self.is_generator = False
        self._threaded = not is_async and (threaded or job.timeout is not None)

    @property
    def calling(self) -> bool:
        """Whether a call is under way."""
        return bool(self._since) and self._outcome is None

    @property
    def has_returned(self) -> bool:
        return self._outcome is not None

    @property
    def holds_a_thread(self) -> bool:
        """Whether the job was cancelled, but its function is still running."""
        return (
            self.state == "ended"
            and not self.is_generator
            and self._thread is not None
            and self._outcome is None
        )

    def spent(self) -> float:
        return self.seconds() if self.price is None else self._steps * self.price

    def resume(self) -> None:
        super().resume()
        if self.is_generator:
            return
        self._caller = threading.current_thread()
        self._since = perf_counter()
        if self._threaded:
            run = contextvars.copy_context().run
            self._thread = threading.Thread(target=run, args=[self._call], daemon=True)
            self._thread.start()
        else:
            self._call()

    def step(self) -> None:
        """Advance a generator."""
        start = perf_counter()
        try:
            if callable(self._work):
                self._work = self._work()
            next(self._work)
        except StopIteration as stop:
            self._return(stop.value)
        except (Exception, SystemExit) as error:
            raise self._raised(error) from error
        self._steps += 1
        self._seconds += perf_counter() - start

    def end(self) -> None:
        started = self.state != "waiting"
        super().end()
        if self._background:
            self._background.cancel()
        try:
            if self.is_generator and not callable(self._work):
                self._work.close()
            elif not started and isinstance(self._work, CoroutineType):
                self._work.close()  # Or Python would warn that it was never awaited.
        except Exception as error:
            notice = f"The job {self.name!r} raised {type(error).__name__} when closed: {error}"
            warnings.warn(notice, QhubWarning, stacklevel=2)

    def _call(self) -> None:
        try:
            result = self._work() if callable(self._work) else self._work
        except BaseException as error:
            if self._thread is None and not isinstance(error, Exception | SystemExit):
                raise
            self._deliver(None, error)
            return
        if type(result) is bool or not inspect.isawaitable(result):
            self._deliver(result, None)
            return
        start = perf_counter()
        from qhub.markets.race.event_loop import BackgroundTask

        self._seconds -= perf_counter() - start  # Importing asyncio is no cost of the job's.
        self._background = BackgroundTask(result, self._caller, self._deliver)
        if self.over:
            self._background.cancel()

    def _deliver(self, result: Any, error: BaseException | None) -> None:
        self._outcome = result, error, perf_counter()
        self._wake()

    def _collect(self) -> None:
        if self._outcome is None:
            return
        (result, error, when), self._outcome = self._outcome, None
        self._seconds, self._since = max(self._seconds + when - self._since, 1e-9), 0.0
        self.is_generator = type(result) is not bool and isinstance(result, Generator)
        if self._seconds >= self.timeout:
            self._time_out()
        elif error is not None:
            raise self._raised(error) from error
        elif not self.is_generator:
            self._return(result)
        if self.is_generator:
            self._work, self.state = result, "waiting"

    def _return(self, value: object) -> None:
        try:
            self.finish(self._f.as_value(self.name, value))
        except QhubError as error:
            advice = "End it with `return True` or `return False`"
            advice += ", and make a new generator for each race." if self.is_generator else "."
            raise QhubError(
                f"The job {self.name!r} returned {value!r}. "
                f"{advice if self._f.takes_bits else error}"
            ) from None

    def _raised(self, error: BaseException) -> QhubError:
        return QhubError(f"The job {self.name!r} raised {type(error).__name__}: {error}")


def _kind(work: object) -> tuple[bool | None, bool]:
    """Tell whether work is a generator, or None if only a call can show, and if it is async."""
    if type(work) is FunctionType and not work.__code__.co_flags & _SUSPENDS:
        return None, False
    if isinstance(work, Generator) or inspect.isgeneratorfunction(work):
        return True, False
    is_async = not callable(work) or inspect.iscoroutinefunction(work)
    return False if is_async else None, is_async
