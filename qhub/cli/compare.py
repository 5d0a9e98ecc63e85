"""`qhub compare`."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import click

from qhub.analysis.comparison import Comparison, compare
from qhub.analysis.optima.benchmarks import EFFORTS, SYMBOLS
from qhub.analysis.plots import plot_comparison
from qhub.cli import _arguments, _hints, _options, _plot
from qhub.cli._comparison import merged, show_comparison
from qhub.cli._output import show_json, show_warning
from qhub.core.function import Function
from qhub.errors import QhubError


@click.command("compare")
@_options.loads_function
@click.option(
    "-s",
    "--strategy",
    "names",
    multiple=True,
    metavar="NAME[:OPTION=VALUE,...]",
    help="May be repeated.  [default: all]",
)
@_options.costs
@_options.eps
@_options.threshold
@_hints.flags
@_options.beta
@click.option("--trials", type=int, help="Random trials.  [default: exact if feasible, else 1000]")
@click.option(
    "--seconds",
    type=float,
    help="The time for each strategy.  [default: 1; with --trials, 30; with --strategy too, inf]",
)
@click.option(
    "--benchmark",
    metavar="NAME",
    default="average",
    show_default=True,
    help=f"The optimum that ratios are against: {', '.join(SYMBOLS)}.",
)
@click.option(
    "--optima",
    type=click.Choice(EFFORTS),
    default="quick",
    show_default=True,
    help="Which optima to compute; all may take minutes and 4 GB.",
)
@_plot.option("cost against error")
@_options.n_jobs
@_options.scheduler
@_options.as_json
def command(
    f: Function,
    seed: int,
    names: tuple[str, ...],
    costs: str,
    eps: float,
    threshold: float | None,
    hints: str | None,
    past_costs: str | None,
    beta: float | None,
    trials: int | None,
    seconds: float | None,
    benchmark: str,
    optima: str,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Compare strategies with each other and with the optima, on the same inputs and costs.

    \b
    Examples:
      qhub compare tribes:2 --costs 1,2,2,1,1,2,2,1
      qhub compare majority:21 --costs lognormal:1 --trials 200 -s warmup-iprr -s greedy
      qhub compare address:2 --benchmark average_eps --plot address.svg
    """
    strategies = [_arguments.strategy(name, eps=eps) for name in names]
    drawn = _arguments.costs(costs, f)
    with _options.workers(n_jobs, scheduler):
        result = compare(
            f,
            drawn,
            strategies or None,
            eps=eps,
            threshold=threshold,
            beta=beta,
            trials=trials,
            seed=seed,
            seconds=seconds,
            benchmark=benchmark,
            optima=optima,
            **_hints.options(f, hints, past_costs),
        )
    if names and not result.entries:
        reasons = "".join(f"\n  {line}" for line in merged(result.skipped.items()))
        raise QhubError(f"No strategy could be evaluated.{reasons}")
    if not result.entries:
        show_warning("Every strategy was left out. Pick some with -s, and allow more --seconds.")
    with _plot.afterwards(plot, partial(plot_comparison, result)):
        if as_json:
            show_json(_json(f, result))
        else:
            show_comparison(f, result, drawn if isinstance(drawn, str) else None)


def _json(f: Function, result: Comparison) -> dict[str, Any]:
    entries = [asdict(entry) for entry in result.entries]
    for entry in entries:
        entry.update(entry.pop("report"))
    return {
        "backend": f.backend,
        "eps": result.eps,
        "trials": result.trials,
        "strategies": entries,
        "skipped": [{"name": name, "reason": why} for name, why in result.skipped.items()],
        "optimum": {name: result.benchmarks[name].cost for name in SYMBOLS},
        "benchmarks": {name: asdict(benchmark) for name, benchmark in result.benchmarks.items()},
        "benchmark": result.benchmark,
        "queries": f.queries,
    }
