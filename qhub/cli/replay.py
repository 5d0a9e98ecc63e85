"""`qhub replay`."""

from pathlib import Path
from typing import Any

import click

from qhub.analysis.replay import replay
from qhub.analysis.replay.report import Replay, as_record
from qhub.cli import _arguments, _options, _plot
from qhub.cli._output import show, show_json
from qhub.core.function import Function
from qhub.helpers.display import blocks


@click.command("replay")
@_options.loads_function
@click.option(
    "--history",
    required=True,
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
@click.option("--last", type=int, metavar="N", help="Replay only the latest N runs.")
@_plot.option("what each would have paid")
@_options.n_jobs
@_options.scheduler
@_options.as_json
def command(
    f: Function,
    seed: int,
    history: Path,
    names: tuple[str, ...],
    eps: float,
    hints: str | None,
    no_pause: bool | list[str],
    last: int | None,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Tell what the strategies, and your habits, would have paid on past runs.

    Each run is decided again, knowing only the runs before it. The file is not changed.

    \b
    Examples:
      qhub replay 'lint & unit & e2e' --history runs.csv
      qhub replay 'cadical | minisat' --history runs.csv --no-pause all --plot replay.svg
    """
    strategies = [_arguments.strategy(name, eps=eps) for name in names]
    guesses = None if hints is None else _arguments.named_values(hints, f.variables, "hint")
    with _options.workers(n_jobs, scheduler):
        result = replay(
            f,
            history,
            strategies or None,
            eps=eps,
            hints=guesses,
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
        "floor": result.floor,
        "floor_exact": result.floor_exact,
        "replayed": result.replayed,
        "too_little": result.too_little,
        "skipped": [{"name": name, "reason": why} for name, why in result.skipped.items()],
        "verdict": result.verdict,
    }
