"""The calls that a job makes to a black box: how many so far, how many to come, and how long.

Each black box has a `CallMeter`, and tells it what it is about to do. Work that repeats, such as
the trials of a simulation, is announced with `rounds`, so that the forecast covers the whole job.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from qhub.errors import QhubWarning
from qhub.helpers.progress import Advance, task

_LONG_SECONDS = 60.0
#: The time of a call is trusted once the calls have taken this long.
_SECONDS_MEASURED = 1.0
#: A job is announced again if it proves this many times as long.
_GROWTH = 4


class Forecast(NamedTuple):
    """The calls made, and estimates of those left and of the seconds that they will take."""

    made: int
    left: float
    seconds: float


@dataclass
class _Rounds:
    total: int
    done: float = 0
    #: For each meter, its calls and the rounds done when it first made a call in here.
    starts: dict["CallMeter", tuple[int, float]] = field(default_factory=dict)


_display: ContextVar[Callable[[Forecast], None] | None] = ContextVar("display", default=None)
_open_rounds: ContextVar[tuple[_Rounds, ...]] = ContextVar("rounds", default=())
_eps_is_the_users: ContextVar[bool] = ContextVar("eps is the user's", default=True)


class CallMeter:
    """Counts and times the calls to one black box, and warns before a long job.

    Args:
        speed_up: How its calls could be made faster, as a clause; or "" if there is no way.
    """

    def __init__(self, speed_up: str = "") -> None:
        self._speed_up, self._fewer = speed_up, ""
        self._made, self._timed, self._seconds = 0, 0, 0.0
        #: The count at which the work in hand should end, and the end that was last announced.
        self._end, self._announced = 0.0, 0.0
        self._explained_eps_0 = False

    @property
    def seconds_per_call(self) -> float:
        """The mean so far, or 0 while it is unknown."""
        return self._seconds / max(self._timed, 1)

    def expect(self, calls: float, fewer: str) -> None:
        """Note that at least these calls are to come. `fewer` says how to need fewer."""
        if self._made + calls > self._end:
            self.forecast(calls, fewer)

    def forecast(self, calls: float, fewer: str = "") -> None:
        """Note that the decision in hand needs about these calls, whatever was expected."""
        self._end, self._fewer = self._made + calls, fewer

    def record(self, calls: int, seconds: float) -> None:
        """Count calls that have been answered, and the time that they took."""
        if self._made:  # The first call may have loaded a model.
            self._timed, self._seconds = self._timed + calls, self._seconds + seconds
        for repeated in _open_rounds.get():
            repeated.starts.setdefault(self, (self._made, repeated.done))
        self._made += calls
        left = self._left()
        forecast = Forecast(self._made, left, left * self.seconds_per_call)
        if self._seconds >= _SECONDS_MEASURED and forecast.seconds >= _LONG_SECONDS:
            self._announce(forecast)
        if (display := _display.get()) is not None:
            display(forecast)

    def explain_eps_0(self, notice: str, in_python_too: bool = False) -> None:
        """Give the notice once, as a warning. By default only a command gives it."""
        wanted = _eps_is_the_users.get() and (in_python_too or _display.get() is not None)
        if wanted and not self._explained_eps_0:
            self._explained_eps_0 = True
            warnings.warn(notice, QhubWarning, stacklevel=3)

    def _left(self) -> float:
        """Take each round to come to need as many calls as those so far, the present one too."""
        left = max(self._end - self._made, 0)
        for repeated in reversed(_open_rounds.get()):
            made, done = repeated.starts[self]
            each = (self._made - made + left) / (repeated.done - done + 1)
            left += each * max(repeated.total - repeated.done - 1, 0)
        return left

    def _announce(self, forecast: Forecast) -> None:
        if forecast.made + forecast.left <= _GROWTH * self._announced:
            return
        self._announced = forecast.made + forecast.left
        trials = "run fewer trials (--trials)" * any(it.total > 1 for it in _open_rounds.get())
        ways = "; or ".join(filter(None, [trials, self._fewer, self._speed_up]))
        notice = (
            f"This may take about {rough_duration(forecast.seconds)}: some "
            f"{rough_count(forecast.left)} more calls to the black box, at "
            f"{rough_count(1000 * self.seconds_per_call)} ms each."
        )
        warnings.warn(notice + f" To shorten it, {ways}." * bool(ways), QhubWarning, stacklevel=3)

    def __getstate__(self) -> dict[str, Any]:
        """A copy on a worker sees only a part of the job, so it says nothing."""
        return vars(self) | {"_announced": float("inf"), "_explained_eps_0": True}


@contextmanager
def rounds(total: int, description: str | None = None) -> Iterator[Advance]:
    """Announce like pieces of work, as `task` does. Without a description they get no bar."""
    repeated = _Rounds(total)
    token = _open_rounds.set((*_open_rounds.get(), repeated))
    try:
        with task(description, total) if description else nullcontext(lambda _: None) as show:

            def advance(count: float) -> None:
                repeated.done += count
                show(count)

            yield advance
    finally:
        _open_rounds.reset(token)


@contextmanager
def calls_shown_by(display: Callable[[Forecast], None]) -> Iterator[None]:
    """Hand `display` a new forecast whenever calls are answered in this context."""
    token = _display.set(display)
    try:
        yield
    finally:
        _display.reset(token)


@contextmanager
def at_own_eps() -> Iterator[None]:
    """Mark runs whose eps qhub chose, so that no notice advises the user to change it."""
    token = _eps_is_the_users.set(False)
    try:
        yield
    finally:
        _eps_is_the_users.reset(token)


def rough_count(count: float) -> str:
    """Return a number to two significant digits, such as "41,000"."""
    return f"{float(f'{count:.2g}'):,.12g}"


def rough_duration(seconds: float) -> str:
    """Return a time in its most natural unit, such as "40 minutes"."""
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((it for it in units if seconds >= 1.5 * it[1]), ("seconds", 1))
    return f"{rough_count(max(round(seconds / size), 2))} {unit}"
