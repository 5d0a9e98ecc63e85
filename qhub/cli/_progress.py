"""Progress bars, on a terminal only, for work that has proved to be long.

Calls to a black box get one bar for the whole command, and while it shows there is no other.
"""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING

from qhub.helpers.calls import Forecast, calls_shown_by, rough_count, rough_duration
from qhub.helpers.display import printable
from qhub.helpers.progress import Advance, clock, watched_by

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_SECONDS_BEFORE_A_BAR, _SECONDS_BETWEEN_UPDATES, _SECONDS_WORTH_TELLING = 0.5, 0.05, 5


class CallBar:
    """Shows the calls made and an estimate of those left."""

    def __init__(self) -> None:
        self.bar: TaskID | None = None
        self._next_update: float | None = None
        self._hidden = False

    def update(self, forecast: Forecast) -> None:
        """Show a forecast, once calls have gone on for a while."""
        if self._next_update is None:
            self._next_update = clock() + _SECONDS_BEFORE_A_BAR
        if self._hidden or clock() < self._next_update or not sys.stderr.isatty():
            return
        self._next_update = clock() + _SECONDS_BETWEEN_UPDATES
        text, total = f"Oracle calls: {forecast.made:,} made", forecast.made + forecast.left
        if forecast.left >= 1:
            text += f", about {rough_count(forecast.left)} left"
        if forecast.seconds >= _SECONDS_WORTH_TELLING:
            text += f" ({rough_duration(forecast.seconds)})"
        if self.bar is None:
            for other in _bars().task_ids:
                _bars().update(other, visible=False)
            self.bar = _add_bar(text, total)
        _bars().update(self.bar, description=text, completed=forecast.made, total=total + 1)

    def clear(self) -> None:
        """Take the bar away, so that something can be printed. Further calls bring it back."""
        if self.bar is not None:
            _remove_bar(self.bar)
        self.bar = self._next_update = None

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Leave the terminal to another live display."""
        self.clear()
        self._hidden = True
        try:
            yield
        finally:
            self._hidden = False


call_bar = CallBar()


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show bars for the work of a command."""
    try:
        with watched_by(progress_bar), calls_shown_by(call_bar.update):
            yield
    finally:
        call_bar.clear()


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Advance]:
    """Show a bar for one task."""
    start, done = clock(), 0.0
    bar: TaskID | None = None

    def advance(amount: float) -> None:
        nonlocal bar, done
        done += amount
        is_due = bar is None and call_bar.bar is None and clock() - start > _SECONDS_BEFORE_A_BAR
        if is_due and sys.stderr.isatty():
            bar = _add_bar(printable(description), total)
        if bar is not None:
            _bars().update(bar, completed=done)

    if total == math.inf and sys.stderr.isatty():
        bar = _add_bar(printable(description), None)
    try:
        yield advance
    finally:
        if bar is not None:
            _remove_bar(bar)


def _add_bar(description: str, total: float | None) -> "TaskID":
    bar = _bars().add_task(description, total=total)
    _bars().start()
    return bar


def _remove_bar(bar: "TaskID") -> None:
    _bars().remove_task(bar)
    if not _bars().tasks:
        _bars().stop()


@cache
def _bars() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
