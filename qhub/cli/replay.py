"""`qhub replay`."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from qhub.analysis.replay import replay
from qhub.analysis.replay.report import Replay, as_record
from qhub.cli import _arguments, _options, _plot
from qhub.cli._output import show, show_json
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.display import blocks
from qhub.history import History
from qhub.markets.race import with_priors, with_quoted_names
from qhub.markets.race.job_file import JobFile, read_job_file
from qhub.markets.race.needs import with_needed_jobs


def _reads_job_file(command: Callable[..., None]) -> Callable[..., None]:
    """Take F from a race's job file, before it is loaded."""

    @wraps(command)
    def wrapper(source: str, **rest: Any) -> None:
        file = JobFile()
        if source.lower().endswith(".toml"):
            file = read_job_file(Path(source).expanduser())
            if file.formula is None:
                raise QhubError(f'{source} has no formula. Add one, as in formula = "a & b".')
            source = with_quoted_names(file.formula, list(file.jobs))
        command(source=source, file=file, **rest)

    return wrapper


@click.command("replay")
@_reads_job_file
@_options.loads_function
@click.option(
    "--history",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="The past runs: a sheet with the columns run, variable, cost and value.",
)
@click.option(
    "-s",
    "--strategy",
    "names",
    multiple=True,
    metavar="NAME[:OPTION=VALUE,...]",
    help="May be repeated.  [default: adaptive, with the history and without]",
)
@click.option(
    "--eps", type=float, default=0, show_default=True, help="The error allowed, from 0 to 0.5."
)
@_options.per_variable("--hints", metavar="C", help="Guessed costs for adaptive, such as a=5,b=1.")
@_options.no_pause
@_options.observed
@click.option("--last", type=int, metavar="N", help="Replay only the latest N runs.")
@_plot.option("what each would have paid")
@_options.n_jobs
@_options.scheduler
@_options.as_json
def command(
    f: Function,
    seed: int,
    file: JobFile,
    history: Path | None,
    names: tuple[str, ...],
    eps: float,
    hints: str | None,
    no_pause: bool | list[str],
    observed: bool | None,
    last: int | None,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Tell what the strategies, and your habits, would have paid on past runs.

    Each run is decided again, knowing only the runs before it. The history is not changed.
    F may be a race's job file, which may name the history too.

    \b
    Examples:
      qhub replay 'lint & unit & e2e' --history runs.csv
      qhub replay checks.toml
      qhub replay 'cadical | minisat' --history runs.csv --no-pause all --plot replay.svg
    """
    strategies = [_arguments.strategy(name, eps=eps) for name in names]
    if (path := history or file.history) is None:
        raise QhubError("There are no past runs to replay. Name their file with --history.")
    past = History(path, unit="s" if file.jobs else None)
    f = with_needed_jobs(f, file.jobs)
    jobs = {name: job for name, job in file.jobs.items() if name in f.variables}
    guesses = {name: float(job.hint) for name, job in jobs.items() if job.hint is not None}
    if hints is not None:
        guesses |= _arguments.named_values(hints, f.variables, "hint", "s" if jobs else past.unit)
    if no_pause is not True:
        no_pause = [*(no_pause or ()), *(name for name, job in jobs.items() if not job.pause)]
    with _options.workers(n_jobs, scheduler):
        result = replay(
            with_priors(f, jobs),
            past,
            strategies or None,
            eps=eps,
            hints=guesses or None,
            needs={name: job.needs for name, job in jobs.items() if job.needs},
            observed=observed,
            no_pause=no_pause,
            last=last,
            seed=seed,
        )
    with _plot.afterwards(plot, result.plot):
        if as_json:
            show_json(_json(result))
        else:
            show(blocks(result))


def _json(result: Replay) -> dict[str, Any]:
    return {
        "strategies": [as_record(entry) for entry in result.entries],
        "best_habit": result.best_habit.name,
        "unit": result.unit,
        "floor": result.floor,
        "floor_exact": result.floor_exact,
        "replayed": result.replayed,
        "too_little": result.too_little,
        "skipped": [{"name": name, "reason": why} for name, why in result.skipped.items()],
        "verdict": result.verdict,
    }
