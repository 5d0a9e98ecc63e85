"""`qhub.race`: decide f by running real jobs."""

import math
import os
import re
import sys
import warnings
from collections.abc import Awaitable, Collection, Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from qhub.core.function import Function
from qhub.core.strategy import Strategy, as_pausable
from qhub.errors import QhubError, QhubWarning, listing
from qhub.helpers.values import Bools, as_count, as_number
from qhub.history import History, as_history
from qhub.hub.registry import registry
from qhub.markets.live import (
    LiveRun,
    as_hints,
    live_function,
    live_strategy,
    warn_if_unheeded,
)
from qhub.markets.race.job import Job as Job
from qhub.markets.race.job import Work, as_job, as_seconds
from qhub.markets.race.needs import LiveRunWithNeeds, gated, open_needs, with_needed_jobs
from qhub.markets.race.result import RaceResult as RaceResult
from qhub.markets.race.scheduler import CallWaiter, Scheduler, Waiter
from qhub.markets.race.tasks import PythonTask, Task

#: Text that means the same function every time: a family, or a formula that is no path.
_SELF_CONTAINED = re.compile(r"""[a-z]+:[\d,]+|(?:"[^"]*"|[^:/\\"]++)++""")
#: A name that a formula would take apart, such as unit-tests or test:py3.12.
_COMPOUND_NAME = re.compile(r"\b\w++(?:[-:/.+]+\w+)+")


def race(
    f: Any,
    jobs: Mapping[str, Work | Job],
    strategy: Strategy | str | None = None,
    *,
    eps: float | None = None,
    slots: int = 1,
    budget: float | str | None = None,
    hints: Mapping[str, float] | Sequence[float] | None = None,
    beta: float | None = None,
    logs: str | os.PathLike[str] | None = None,
    seed: int = 0,
    history: History | str | os.PathLike[str] | None = None,
    observed: bool | None = None,
    no_pause: bool | Iterable[str] = False,
) -> RaceResult:
    """Decide f by running a job for each variable, and only as many of them as it takes.

    Commands and generators take turns, and are paused in between. A function, once called, runs
    to its end. Costs are seconds of running; but if every job is a generator, they count steps.

    Args:
        f: A function, or a formula or anything else that `qhub.load` takes.
        jobs: Each variable's work, or a `Job` that holds it with settings such as `needs`. A shell
            command, or a list of a program and its arguments, is true if it exits with 0. A
            function of no arguments, plain or `async`, or a generator, returns its value. If f
            takes numbers or categories, a command's value is the last line that it prints.
        strategy: One that does not need the costs, or its name; "adaptive" by default.
        eps: The chance of a wrong answer that is allowed; 0 by default.
        slots: How many jobs run at once. With several, functions run in threads.
        budget: After this many seconds by the clock, the race ends with the answer None.
        hints: Guessed costs, by name or in order.
        beta: The shortest slice in seconds, 0.05 by default; or the cost of a step, 1 by default.
        logs: The folder for the commands' output; by default a new temporary one.
        seed: Seeds the strategy.
        history: A `History`, or the path of its file. The race learns from it, and adds to it.
        observed: The value that f is known to have. The race then goes on until it has the cause.
        no_pause: The jobs that must not be paused; True for all.

    Returns:
        The answer and its reason, and each job's fate and cost.

    Raises:
        QhubError: If a job cannot start, is killed or raises. No command outlives the race.

    Examples:
        >>> jobs = {"cached": lambda: False, "valid": lambda: True, "signed": lambda: True}
        >>> result = qhub.race("cached | (valid & signed)", jobs, history=qhub.History())
        >>> result.answer, result.reason
        (True, {'valid': True, 'signed': True})
    """
    if not isinstance(jobs, Mapping):
        raise QhubError(f"jobs must map each variable to a command or a function, not {jobs!r}.")
    if isinstance(f, str):
        f = _load_text(with_quoted_names(f, jobs))
    return schedule(
        live_function(f),
        {name: as_job(name, job) for name, job in jobs.items()},
        live_strategy(strategy, eps),
        slots=slots,
        budget=budget,
        hints=hints,
        beta=beta,
        logs=logs,
        seed=seed,
        history=history,
        observed=observed,
        no_pause=no_pause,
    ).race()


def schedule(
    f: Function,
    jobs: Mapping[str, Job],
    strategy: Strategy,
    *,
    slots: int,
    budget: float | str | None,
    hints: Mapping[str, float] | Sequence[float] | None,
    beta: float | None,
    logs: str | os.PathLike[str] | None,
    seed: int,
    history: History | str | os.PathLike[str] | None,
    observed: bool | None,
    no_pause: bool | Iterable[str],
) -> Scheduler:
    """Check everything, and return the race ready to start. The arguments are `race`'s."""
    slots = as_count(slots, "The number of slots")
    seconds = math.inf if budget is None else as_seconds(budget, "The budget")
    beta = None if beta is None else as_number(beta, "beta", positive=True)
    observed, f = f.observed_value if observed is None else observed, f.observing(None)
    if hints is not None and not hasattr(hints, "keys"):  # They are in the order of f as given.
        hints = as_hints(f, hints)
    has_needs = any(job.needs for job in jobs.values())
    f = with_priors(with_needed_jobs(f, jobs) if has_needs else f, jobs)
    _warn_of_known_bits(f, jobs)
    needs = open_needs(f, jobs) if has_needs else {}
    f = (gated(f, needs) if needs else f).observing(observed)

    if (pausable := as_pausable(f, no_pause)) is not None:
        jobs = {
            k: v if pausable[f.position(k)] else replace(v, pause=False) for k, v in jobs.items()
        }
    guesses = {name: float(job.hint) for name, job in jobs.items() if job.hint is not None}
    guesses |= as_hints(f, hints)
    warn_if_unheeded(strategy, guesses)
    past = None if history is None else as_history(history, unit="s")
    if past is not None:
        past.require_writable()

    def start_run(beta: float, pausable: Bools | None) -> LiveRun:
        kind = partial(LiveRunWithNeeds, needs) if needs else LiveRun
        run = kind(f, strategy, guesses, beta, seed, pausable=pausable, history=past)
        _require_jobs(run, jobs)
        return run

    commands = None
    if not all(_is_python(job.work) for job in jobs.values()):
        _check_platform()
        from qhub.markets.race.commands import Commands, CommandTask

        commands = Commands(None if logs is None else Path(logs).expanduser())
    waiter: Waiter = commands or CallWaiter()

    def task(name: str, job: Job) -> Task:
        if commands and not _is_python(job.work):
            return CommandTask(
                f, name, job, commands, needed=any(name in n for n in needs.values())
            )
        if job.cwd or job.env or job.true_status != (0,) or job.false_status is not None:
            raise QhubError(
                f"The job {name!r} is Python code, and cwd, env, true_status and false_status are "
                "for commands. Remove them."
            )
        return PythonTask(f, name, job, slots > 1 or seconds < math.inf, waiter.wake)

    tasks = {name: task(name, jobs[name]) for name in f.variables if name in jobs}
    return Scheduler(f, tasks, start_run, waiter, commands, slots, beta, seconds, past)


def with_quoted_names(source: str, names: Collection[object]) -> str:
    """Put quotes around each job's name in a formula that needs them, such as unit-tests."""
    compound = {word for word in _COMPOUND_NAME.findall(source) if word in names}
    if not compound or os.path.isfile(source):  # noqa: PTH113 - Path raises on a long formula.
        return source
    words = re.compile(rf'"[^"]*"|{_COMPOUND_NAME.pattern}')
    return words.sub(lambda word: f'"{word[0]}"' if word[0] in compound else word[0], source)


def with_priors(f: Function, jobs: Mapping[str, Job]) -> Function:
    """Return f under the `p` of those jobs that have one."""
    priors = {name: job.p for name, job in jobs.items() if job.p is not None}
    return f.with_p(priors) if priors else f


def _load_text(text: str) -> Function:
    """Read a formula only once, since a rule may be decided for each of many items."""
    if _SELF_CONTAINED.fullmatch(text) and not ("." in text and os.path.exists(text)):  # noqa: PTH110
        return _load_once(text, registry())
    return live_function(text)


@lru_cache(32)
def _load_once(text: str, _plugins: object) -> Function:
    return live_function(text)


def _is_python(work: object) -> bool:
    return callable(work) or isinstance(work, Generator | Awaitable)


def _check_platform() -> None:
    if sys.platform not in ("linux", "darwin"):
        raise QhubError(
            f"Racing commands needs Linux or macOS, to pause them, and this is {sys.platform}. "
            "On Windows use WSL, or race functions or generators from Python."
        )


def _warn_of_known_bits(f: Function, jobs: Mapping[str, Job]) -> None:
    free, given = f.free.tolist(), f.given
    if assumed := [repr(name) for name in jobs if not free[f.position(name)] and name not in given]:
        notice = f"Not running {listing(assumed)}: a p of 0 or 1 says that the bit is known."
        warnings.warn(notice, QhubWarning, stacklevel=4)


def _require_jobs(run: LiveRun, jobs: Mapping[str, Job]) -> None:
    needed = zip(run.f.variables, run.matters.tolist(), strict=True)
    if missing := [repr(name) for name, matters in needed if matters and name not in jobs]:
        raise QhubError(
            f"There is no job for {listing(missing)}. Give each variable a job "
            "(--job NAME=COMMAND), or a value (--given NAME=1)."
        )
