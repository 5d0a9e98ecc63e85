"""`qhub race`."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from qhub.cli import _arguments, _live, _options
from qhub.cli._output import fail, say, show, show_json, show_warning
from qhub.cli._race_display import display
from qhub.cli._run_json import run_json
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.helpers.display import blocks
from qhub.markets.race import RaceResult, schedule, with_priors, with_quoted_names
from qhub.markets.race.job import Job, as_seconds
from qhub.markets.race.job_file import JobFile, read_job_file
from qhub.markets.race.needs import with_needed_jobs
from qhub.markets.race.result import failing_output
from qhub.markets.standing import verdict

_STATUS = {True: 0, False: 1, None: 3}


@contextmanager
def _never_false_by_accident() -> Iterator[None]:
    """Python exits with 1 on a crash, and click on a closed pipe. Here that would be an answer."""
    try:
        yield
    except (QhubError, MemoryError, click.ClickException):
        raise
    except Exception as error:
        with suppress(OSError):
            if not isinstance(error, OSError):
                traceback.print_exc()
        fail(f"The race could not finish: {error}")


def _reads_job_file(command: Callable[..., None]) -> Callable[..., None]:
    """Read the file before F is loaded: it may hold F, and jobs that --p and --given name."""

    @wraps(command)
    def wrapper(source: str | None, file: Path | None, p: str | None, **rest: Any) -> None:
        if file is None and source and source.lower().endswith(".toml"):
            file, source = Path(source), None
        if (rest.get("load_timeout") or rest.get("load_time_limit")) and not rest["budget"]:
            notice = (
                "--timeout and --time-limit do not limit the race. --budget does, and "
                "--job-timeout limits each job."
            )
            warnings.warn(notice, QhubWarning, stacklevel=1)
        with _never_false_by_accident():
            read = JobFile() if file is None else read_job_file(file.expanduser())
            if (formula := read.formula if source is None else source) is None:
                raise QhubError('There is no F. Give one, or a TOML file with formula = "a & b".')
            names = [*read.jobs, *(text.partition("=")[0].strip() for text in rest["commands"])]
            rest["known"] = None
            if rest["needs"] or any(job.needs for job in read.jobs.values()):
                rest["known"], rest["given"] = rest["given"], None
            formula = with_quoted_names(formula, names)
            command(source=formula, p=None, file=read, priors=p, own_formula=not source, **rest)

    return wrapper


@click.command("race")
@click.option(
    "--job", "commands", multiple=True, metavar="NAME=COMMAND", help="A variable's shell command."
)
@click.option(
    "-f", "--file", type=Path, metavar="TOML", help="Read jobs and their settings from this file."
)
@click.option("-j", "--slots", type=int, metavar="N", help="Run N jobs at once.  [default: 1]")
@click.option("--budget", metavar="TIME", help="End undecided after this long: 90, 5m, 1h30m.")
@_options.per_variable(
    "--hints", metavar="A=TIME,...", help="Guess how long some of the jobs take."
)
@_options.history
@click.option(
    "--needs",
    multiple=True,
    metavar="NAME=A,B,...",
    help="Start a job only once these are true. May be repeated.",
)
@_options.no_pause
@click.option("--job-timeout", metavar="TIME", help="A job is false once it has run this long.")
@click.option("--true-status", metavar="N,...", help="Exit statuses for true.  [default: 0]")
@click.option(
    "--false-status", metavar="N,...", help="Exit statuses for false; others are then errors."
)
@_options.observed
@click.option(
    "--logs", type=Path, metavar="FOLDER", help="Keep output here.  [default: a temporary folder]"
)
@click.option("-q", "--quiet", is_flag=True, help="Print only the answer.")
@_live.strategy
@_live.eps
@_options.threshold
@click.option("--beta", metavar="TIME", help="The shortest slice of time.  [default: 50ms]")
@_options.as_json
@_reads_job_file
@_options.loads_function
def command(
    f: Function,
    seed: int,
    file: JobFile,
    priors: str | None,
    known: str | None,
    own_formula: bool,
    commands: tuple[str, ...],
    slots: int | None,
    budget: str | None,
    hints: str | None,
    history: Path | None,
    needs: tuple[str, ...],
    no_pause: bool | list[str],
    job_timeout: str | None,
    true_status: str | None,
    false_status: str | None,
    observed: bool | None,
    logs: Path | None,
    quiet: bool,
    strategy: str,
    eps: float | None,
    threshold: float | None,
    beta: str | None,
    as_json: bool,
) -> None:
    """Decide F by running a command for each variable.

    A variable is true if its command exits with 0. Jobs take turns, and are paused in between.
    With --history, the race learns from earlier ones and is added to them.
    Exits with 0 for true, 1 for false, 2 for trouble, and 3 if the budget runs out.

    \b
    Examples:
      qhub race 'slow | fast' --job slow='sleep 600' --job fast='sleep 1'
      qhub race 'lint & tests' --job lint='ruff check .' --job tests=pytest -j 2
      qhub race tests --job build=make --job tests='make test' --needs tests=build
      qhub race checks.toml --budget 10m --history runs.csv
    """
    typed = _commands(commands, [*f.variables, *file.jobs])
    jobs = file.jobs | {k: replace(file.jobs.get(k, Job("")), work=v) for k, v in typed.items()}
    for name, text in _needs(needs, jobs):
        more = map(_arguments.unquoted, _arguments.items(text))
        jobs[name] = replace(jobs[name], needs=[*jobs[name].needs, *more])
    f = with_needed_jobs(f, jobs)
    unused = [name for name in jobs if name not in f.variables and name not in typed]
    if unused and own_formula:
        notice = f"Not running {listing(map(repr, unused))}, which the formula does not use."
        warnings.warn(notice, QhubWarning, stacklevel=1)
    jobs = {name: job for name, job in jobs.items() if name not in unused}

    f = with_priors(f, jobs)
    if priors is not None:
        f = _arguments.with_probabilities(f, priors)
    if known is not None:
        f = f.restrict(_arguments.given(known, f))
    settings = _settings(job_timeout, true_status, false_status)
    chosen = _live.chosen_strategy(strategy, eps, threshold)
    race = schedule(
        f,
        {name: replace(job, p=None, **settings) for name, job in jobs.items()},
        chosen,
        slots=(file.slots or 1) if slots is None else slots,
        budget=file.budget if budget is None else as_seconds(budget, "--budget"),
        hints=_arguments.named_values(hints, f.variables, "hint", "s") if hints else None,
        beta=None if beta is None else as_seconds(beta, "--beta"),
        logs=logs,
        seed=seed,
        history=history or file.history,
        observed=observed,
        no_pause=no_pause,
    )
    result = race.race(None if quiet else display(race))
    if as_json:
        show_json(_json(race.run.start, chosen, result))
    elif quiet:
        say(f"Answer: {verdict(result, with_reason=False)}")
    else:
        show(blocks(result))
    if not quiet:
        for line in failing_output(result):
            say(line, err=as_json)
    elif result.timed_out and not as_json:
        show_warning(_timeout_note(result))
    sys.exit(_STATUS[result.answer])


# F may come from the file.
next(option for option in command.params if option.name == "source").required = False


def _split(text: str, names: Collection[str], form: str) -> tuple[str, str]:
    """Split NAME=TEXT after a known name, since either side may hold an equals sign."""
    splits = [
        (_arguments.unquoted(text[:i]), text[i + 1 :]) for i, c in enumerate(text) if c == "="
    ]
    if not splits:
        raise QhubError(f"Cannot read {text!r}. Write {form}.")
    return next((split for split in splits if split[0] in names), splits[0])


def _commands(texts: Iterable[str], names: Collection[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for name, rest in (_split(text, names, "--job NAME=COMMAND") for text in texts):
        if name in found:
            raise QhubError(f"The job {name!r} is given twice. Keep one.")
        found[name] = rest
    return found


def _needs(texts: Iterable[str], jobs: Collection[str]) -> Iterator[tuple[str, str]]:
    for name, rest in (_split(text, jobs, "--needs NAME=A,B") for text in texts):
        if name not in jobs:
            raise unknown("job in --needs:", name, jobs)
        yield name, rest


def _settings(timeout: str | None, true: str | None, false: str | None) -> dict[str, Any]:
    """Return what the flags set for every job."""
    settings: dict[str, Any] = {}
    if timeout is not None:
        settings["timeout"] = as_seconds(timeout, "--job-timeout")
    for key, text in {"true_status": true, "false_status": false}.items():
        if text is not None:
            words = _arguments.items(text)
            settings[key] = [int(word) if word.isdecimal() else word for word in words]
    return settings


def _timeout_note(result: RaceResult) -> str:
    return f"Timed out, and so counted as false: {listing(result.timed_out)}."


def _json(f: Function, strategy: Strategy, result: RaceResult) -> dict[str, Any]:
    notes = ["The budget ran out."] if result.answer is None else []
    return run_json(f, strategy, result) | {
        "threshold": getattr(strategy, "threshold", None),
        "notes": notes + [_timeout_note(result)] * bool(result.timed_out),
        "truth": result.answer if result.certain else None,
        "states": result.states,
        "logs": {name: os.fspath(log) for name, log in result.logs.items()},
        "last_lines": result.last_lines,
        "timed_out": result.timed_out,
        "blocked": result.blocked,
    }
