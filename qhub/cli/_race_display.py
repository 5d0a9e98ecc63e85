"""Shows a race on standard error while it is on: a live table, or where no terminal is, lines."""

import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from qhub.cli._output import say, table
from qhub.cli._progress import call_bar
from qhub.core.function import labelled, rough_influence, rough_mean
from qhub.errors import visible
from qhub.helpers.display import number, printable
from qhub.markets.race.result import duration, state_text
from qhub.markets.race.scheduler import Refresh, Scheduler
from qhub.markets.standing import chance, word

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_LEAST_SECONDS_BETWEEN_FRAMES = 0.25
#: Drawing takes at most this share of a core.
_DRAWING_SHARE = 0.01
_STYLES = {"running": "bold", "true": "green", "false": "red", "ended": "dim", "skipped": "dim"}
_LINES_BESIDE_THE_JOBS = 6


def display(race: Scheduler) -> AbstractContextManager[Refresh]:
    """Return the context in which to run a race, so that people can watch it."""
    return _live_table(race) if sys.stderr.isatty() else _lines(race)


@contextmanager
def _lines(race: Scheduler) -> Iterator[Refresh]:
    active = dict(race.tasks)
    announced = False

    def refresh() -> None:
        nonlocal announced
        if not announced and race.log_folder:
            announced = True
            say(f"The jobs' output goes to {visible(str(race.log_folder))}", err=True)
        for job in [job for job in active.values() if job.over]:
            del active[job.name]
            if job.finished and job.spent():
                outcome = "timed out" if job.timed_out else word(job.value)
                name = labelled(race.run.f, job.name)
                say(f"{name}: {outcome} after {duration(job.spent())}", err=True)

    yield refresh
    refresh()


@contextmanager
def _live_table(race: Scheduler) -> Iterator[Refresh]:
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True)
    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    next_frame = 0.0

    def refresh() -> None:
        nonlocal next_frame
        if time.monotonic() >= next_frame:
            start = time.process_time()
            live.update(_frame(race, console), refresh=True)
            rest = (time.process_time() - start) / _DRAWING_SHARE
            # The first frame pays for imports, which says nothing of the next.
            next_frame = time.monotonic() + max(_LEAST_SECONDS_BETWEEN_FRAMES, next_frame and rest)

    try:
        with call_bar.hidden(), live:
            console.show_cursor()  # Or Ctrl-Z would leave the shell without one.
            yield refresh
    finally:
        if race.log_folder:
            say(f"The jobs' output is in {visible(str(race.log_folder))}", err=True)


def _frame(race: Scheduler, console: "Console") -> "RenderableType":
    from rich.console import Group
    from rich.text import Text

    f, jobs = race.run.f, list(race.tasks.values())
    room = max(1, console.height - _LINES_BESIDE_THE_JOBS)
    if len(jobs) > room:
        jobs.sort(key=lambda job: (job.state != "running", job.over, -job.spent()))
    rows = [
        [
            labelled(f, job.name),
            state_text(job.state),
            duration(job.spent()) if job.log else "",
            "" if job.over else number(rough_influence(f, job.name)),
            "".join(job.last_lines(1)).expandtabs(1),
        ]
        for job in jobs[:room]
    ]
    shown = table(["job", "state", ">time", ">influence", "output"], rows)
    for column in shown.columns:
        column.no_wrap, column.overflow = True, "crop"
    shown.columns[0].max_width = max(8, console.width // 3)
    shown.expand, shown.columns[-1].ratio = True, 1
    for row, job in zip(shown.rows, jobs, strict=False):
        row.style = _STYLES.get(job.state)
    total = duration(sum(job.spent() for job in jobs))
    more = f"; {len(jobs) - room} more jobs" if len(jobs) > room else ""
    more += f"; {f.queries:,} oracle calls" * bool(f.queries)
    return Group(shown, Text(printable(f"\n{chance(rough_mean(f), f.exact)} after {total}{more}")))
