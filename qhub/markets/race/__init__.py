"""`qhub.race`: decide f by running real jobs, a slice at a time."""

import math
import os
import sys
import warnings
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning, listing
from qhub.helpers.values import as_count, as_number
from qhub.markets.live import (
    LiveRun,
    as_hints,
    live_function,
    live_strategy,
    still_matters,
    warn_if_unheeded,
)
from qhub.markets.race.jobs import GeneratorJob, Job, Steps
from qhub.markets.race.scheduler import RaceResult as RaceResult
from qhub.markets.race.scheduler import Scheduler

Command: TypeAlias = str | Sequence[str | os.PathLike[str]]
#: A shell command, a program with its arguments, a generator, or a function that gives one.
Work: TypeAlias = Command | Steps | Callable[[], Steps]

SHORTEST_SLICE = 0.05


def race(
    f: Any,
    jobs: Mapping[str, Work],
    strategy: Strategy | str | None = None,
    *,
    eps: float | None = None,
    slots: int = 1,
    budget: float | None = None,
    hints: Mapping[str, float] | None = None,
    beta: float | None = None,
    logs: str | os.PathLike[str] | None = None,
    seed: int = 0,
) -> RaceResult:
    """Decide f, a function or anything that `load` takes, by running a job for each variable.

    A command's bit is whether it exits with 0, and a generator's is what it returns. `slots` jobs
    run at once while the rest are paused. Costs are seconds of running, and `beta` is the shortest
    slice; but if every job is a generator, each `next` costs `beta`, by default 1. `hints` are
    guessed costs. The commands' output goes to the folder `logs`, by default a temporary one.

    After `budget` seconds the race ends with the answer None. A job that cannot start, is killed
    or raises is a `QhubError`. However the race ends, no job outlives it.
    """
    chosen = live_strategy(strategy, eps)
    return schedule(live_function(f), jobs, chosen, slots, budget, hints, beta, logs, seed).race()


def schedule(
    f: Function,
    jobs: Mapping[str, Work],
    strategy: Strategy,
    slots: int,
    budget: float | None,
    hints: Mapping[str, float] | None,
    beta: float | None,
    logs: str | os.PathLike[str] | None,
    seed: int,
) -> Scheduler:
    """Check everything, and return the race ready to start."""
    slots = as_count(slots, "The number of slots")
    budget = math.inf if budget is None else as_number(budget, "The budget", positive=True)
    _check_names(f, jobs)
    in_steps = all(_is_generator(work) for work in jobs.values())
    default = 1.0 if in_steps else SHORTEST_SLICE
    beta = default if beta is None else as_number(beta, "beta", positive=True)
    commands = None
    if not in_steps:
        _check_platform()
        from qhub.markets.race.commands import CommandJob, Commands

        commands = Commands(None if logs is None else Path(logs).expanduser())

    def job(name: str, work: Any) -> Job:
        if commands is None or _is_generator(work):
            return GeneratorJob(name, work, beta if in_steps else None)
        return CommandJob(name, _as_command(name, work), commands)

    made = {name: job(name, jobs[name]) for name in f.variables if name in jobs}
    guesses = as_hints(f, hints)
    warn_if_unheeded(strategy, guesses)
    run = LiveRun(f, strategy, guesses, beta, seed)
    return Scheduler(run, made, commands, slots, beta, budget)


def _is_generator(work: object) -> bool:
    return isinstance(work, Generator) or callable(work)


def _check_platform() -> None:
    if sys.platform not in ("linux", "darwin"):
        raise QhubError(
            f"Racing commands needs Linux or macOS, to pause them, and this is {sys.platform}. "
            "On Windows use WSL, or race generators from Python."
        )


def _check_names(f: Function, jobs: Mapping[str, Work]) -> None:
    if not isinstance(jobs, Mapping):
        raise QhubError(f"jobs must map each variable to a command or a generator, not {jobs!r}.")
    free, given = f.free, f.given
    assumed = [repr(name) for name in jobs if not free[f.position(name)] and name not in given]
    needed = zip(f.variables, still_matters(f), strict=True)
    if missing := [repr(name) for name, matters in needed if matters and name not in jobs]:
        raise QhubError(
            f"There is no job for {listing(missing)}. Give each variable a job "
            "(--job NAME=COMMAND), or a value (--given NAME=1)."
        )
    if assumed:
        notice = f"Not running {listing(assumed)}: a p of 0 or 1 says that the bit is known."
        warnings.warn(notice, QhubWarning, stacklevel=4)


def _as_command(name: str, work: object) -> str | list[str]:
    words = [work] if isinstance(work, str | os.PathLike) else work
    if not isinstance(words, list | tuple) or not all(
        isinstance(word, str | os.PathLike) for word in words
    ):
        raise QhubError(
            f"The job {name!r} must be a shell command, a list of a program and its arguments, "
            f"or a generator, not {work!r}."
        )
    argv = [os.fspath(word) for word in words]
    if not argv or not argv[0].strip():  # A shell would call that a success.
        raise QhubError(f"The job {name!r} has an empty command. Give it one to run.")
    if any("\0" in word for word in argv):
        raise QhubError(f"The command of the job {name!r} holds a NUL character. Remove it.")
    return work if isinstance(work, str) else argv
