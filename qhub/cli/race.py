"""`qhub race`."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from qhub.cli import _arguments, _live, _options
from qhub.cli._output import fail, say, show_json, show_table
from qhub.cli._race_display import display, duration
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning, listing
from qhub.markets.race import RaceResult, schedule
from qhub.markets.race.job_file import JobFile, as_seconds, read_job_file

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
    """Read the file before F is loaded, since it may hold F, and has priors that --p overrides."""

    @wraps(command)
    def wrapper(source: str | None, file: Path | None, p: str | None, **rest: Any) -> None:
        if file is None and source and source.lower().endswith(".toml"):
            file, source = Path(source), None
        if (rest.get("load_timeout") or rest.get("load_time_limit")) and not rest["budget"]:
            notice = "--timeout and --time-limit do not limit the race. --budget does."
            warnings.warn(notice, QhubWarning, stacklevel=1)
        with _never_false_by_accident():
            read = JobFile() if file is None else read_job_file(file.expanduser())
            if (formula := read.formula if source is None else source) is None:
                raise QhubError('There is no F. Give one, or a TOML file with formula = "a & b".')
            command(source=formula, p=None, file=read, priors=p, own_formula=not source, **rest)

    return wrapper


@click.command("race")
@click.option(
    "--job", "jobs", multiple=True, metavar="NAME=COMMAND", help="A variable's shell command."
)
@click.option(
    "-f", "--file", type=Path, metavar="TOML", help="Read jobs, priors and hints from this file."
)
@click.option("-j", "--slots", type=int, metavar="N", help="Run N jobs at once.  [default: 1]")
@click.option("--budget", metavar="TIME", help="End undecided after this long: 90, 5m, 1h30m.")
@_options.per_variable(
    "--hints", metavar="A=TIME,...", help="Guess how long some of the jobs take."
)
@click.option(
    "--logs", type=Path, metavar="FOLDER", help="Keep output here.  [default: a temporary folder]"
)
@click.option("-q", "--quiet", is_flag=True, help="Show no progress and no table.")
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
    own_formula: bool,
    jobs: tuple[str, ...],
    slots: int | None,
    budget: str | None,
    hints: str | None,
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
    Exits with 0 for true, 1 for false, 2 for trouble, and 3 if the budget runs out.

    \b
    Examples:
      qhub race 'slow | fast' --job slow='sleep 600' --job fast='sleep 1'
      qhub race 'lint & tests' --job lint='ruff check .' --job tests=pytest -j 2
      qhub race checks.toml --budget 10m
    """
    unused = [repr(name) for name in file.commands if name not in f.variables]
    if unused and own_formula:
        notice = f"Not running {listing(unused)}, which the formula does not use."
        warnings.warn(notice, QhubWarning, stacklevel=1)
    f = f.with_p(_within(f, file.p))
    if priors is not None:
        f = _arguments.with_probabilities(f, priors)
    chosen = _live.chosen_strategy(strategy, eps, threshold)
    race = schedule(
        f,
        _within(f, file.commands) | _jobs(jobs, f.variables),
        chosen,
        slots=(file.slots or 1) if slots is None else slots,
        budget=file.budget if budget is None else as_seconds(budget, "--budget"),
        hints=_within(f, file.hints) | _hints(hints or "", f.variables),
        beta=None if beta is None else as_seconds(beta, "--beta"),
        logs=logs,
        seed=seed,
    )
    result = race.race(None if quiet else display(race))
    if as_json:
        show_json(_json(f, chosen, result))
    else:
        _show(result, quiet)
    sys.exit(_STATUS[result.answer])


# F may come from the file.
next(option for option in command.params if option.name == "source").required = False


def _within(f: Function, by_name: dict[str, Any]) -> dict[str, Any]:
    return {name: by_name[name] for name in f.variables if name in by_name}


def _jobs(texts: Iterable[str], variables: Sequence[str]) -> dict[str, str]:
    """Split NAME=COMMAND after a variable's name, since either side may hold an equals sign."""
    jobs: dict[str, str] = {}
    for text in texts:
        splits = [
            (_arguments.unquoted(text[:i]), text[i + 1 :]) for i, c in enumerate(text) if c == "="
        ]
        if not splits:
            raise QhubError(f"Cannot read the job {text!r}. Write --job NAME=COMMAND.")
        name, command = next((split for split in splits if split[0] in variables), splits[0])
        if name in jobs:
            raise QhubError(f"The job {name!r} is given twice. Keep one.")
        jobs[name] = command
    return jobs


def _hints(text: str, variables: Sequence[str]) -> dict[str, float]:
    guesses = _arguments.named_values(text, variables, "hint") if text.strip() else {}
    return {name: as_seconds(time, f"The hint for {name!r}") for name, time in guesses.items()}


def _json(f: Function, strategy: Strategy, result: RaceResult) -> dict[str, Any]:
    return _live.standing_json(f, strategy, result) | {
        "queries": f.queries,
        "threshold": getattr(strategy, "threshold", None),
        "notes": ["The budget ran out."] if result.answer is None else [],
        "states": result.states,
        "logs": {name: os.fspath(log) for name, log in result.logs.items()},
    }


def _show(result: RaceResult, quiet: bool) -> None:
    if not quiet and result.states:
        rows = [
            [name, state, duration(result.spent[name]) if name in result.logs else ""]
            for name, state in result.states.items()
        ]
        show_table(["job", "result", ">time"], rows)
        say(f"\nCost:   {duration(result.cost)}")
    say(f"Answer: {_live.verdict(result)}")
