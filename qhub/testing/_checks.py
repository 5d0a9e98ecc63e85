"""Turns a method that judges one case into a test that explains its failure."""

import inspect
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, ClassVar, NoReturn, TypeVar

__tracebackhide__ = True  # pytest then shows the author's frames, and not these.


class Suite:
    #: Passed to the backend or the strategy.
    options: ClassVar[Mapping[str, Any]] = MappingProxyType({})
    #: The seconds of processor time after which a check counts as stuck.
    time_limit: ClassVar[float] = 60.0


S = TypeVar("S", bound=Suite)
C = TypeVar("C")


class _Stuck(BaseException):
    """No Exception, so that a loop that swallows those is still interrupted."""


def check(
    cases: Callable[[S], Iterable[C]],
) -> Callable[[Callable[[S, C], None]], Callable[[S], None]]:
    """Run the method on each case. Its docstring is the advice that a failure gives."""

    def decorate(judge: Callable[[S, C], None]) -> Callable[[S], None]:
        def test(suite: S) -> None:
            case: C | None = None
            try:
                with _processor_time(suite.time_limit):
                    for case in cases(suite):
                        judge(suite, case)
                        case = None
            except (Exception, _Stuck) as error:
                cause = None if isinstance(error, AssertionError) and error.args else error
                raise AssertionError(_report(error, case, judge)) from cause

        # No `functools.wraps`: pytest would follow it, and take the case for a fixture.
        test.__name__, test.__doc__ = judge.__name__, judge.__doc__
        return test

    return decorate


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise AssertionError(complaint)


def _report(error: BaseException, case: object, judge: Callable[..., None]) -> str:
    ours = isinstance(error, AssertionError | _Stuck) and error.args
    problem = str(error) if ours else f"It raised {type(error).__name__}: {error}"
    if case is None:
        return f"{problem}\n  Case: none; this happened while the examples were made."
    advice = " ".join((inspect.getdoc(judge) or "").split())
    return f"{problem}\n  Case: {case}\n  To mend: {advice}"


@contextmanager
def _processor_time(seconds: float) -> Iterator[None]:
    """Interrupt an endless loop. Processor time, unlike the clock, ignores a busy machine."""
    if not hasattr(signal, "SIGPROF") or threading.current_thread() is not threading.main_thread():
        yield
        return

    def interrupt(*_: object) -> NoReturn:
        raise _Stuck(f"It was still running after {seconds:g} s, the suite's `time_limit`.")

    handler = signal.signal(signal.SIGPROF, interrupt)
    timer = signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, *timer)
        signal.signal(signal.SIGPROF, handler)
