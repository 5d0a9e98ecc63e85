"""`qhub compare`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from qhub.analysis.comparison import Comparison, compare
from qhub.analysis.comparison.display import merged
from qhub.analysis.optima.benchmarks import EFFORTS, SYMBOLS
from qhub.cli import _arguments, _hints, _options, _plot, _simulation
from qhub.cli._output import show, show_json, show_warning
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.display import blocks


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
@_simulation.flags
@_options.beta
@click.option(
    "--trials", type=int, help="Random trials.  [default: exact if quick, else up to 1000]"
)
@click.option(
    "--seconds",
    type=float,
    help="Give each strategy this long by the clock. The output then depends on the machine.",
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
@_plot.option("the ranked costs")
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
    history: Path | None,
    observed: bool | None,
    no_pause: bool | list[str],
    inputs: str | None,
    calibrate: bool,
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
    """Rank strategies on the same inputs and costs, and say which to use.

    \b
    Examples:
      qhub compare tribes:2 --costs 1,2,2,1,1,2,2,1
      qhub compare majority:21 --costs lognormal:1 --trials 200 -s warmup-iprr -s greedy
      qhub compare address:2 --benchmark average_eps --plot address.svg
    """
    strategies = [_arguments.strategy(name, eps=eps) for name in names]
    past = _simulation.history(history)
    unit = None if past is None else past.unit
    with _options.workers(n_jobs, scheduler):
        result = compare(
            f,
            _arguments.costs(costs, f, unit),
            strategies or None,
            eps=eps,
            threshold=threshold,
            beta=beta,
            trials=trials,
            seed=seed,
            seconds=seconds,
            benchmark=benchmark,
            optima=optima,
            history=past,
            inputs=_simulation.rows(inputs, f),
            observed=observed,
            no_pause=no_pause,
            calibrate=calibrate,
            **_hints.options(f, hints, past_costs, unit),
        )
    if names and not result.entries:
        reasons = "".join(f"\n  {line}" for line in merged(result.skipped.items()))
        raise QhubError(f"No strategy could be evaluated.{reasons}")
    if not result.entries:
        show_warning("Every strategy was left out. Pick some with -s, and allow more --seconds.")
    with _plot.afterwards(plot, result.plot):
        if as_json:
            show_json(_json(f, result) | {"observed": observed})
        else:
            show(blocks(result))


def _json(f: Function, result: Comparison) -> dict[str, Any]:
    ranks = {entry.label: rank for rank, entry in enumerate(result.ranked, 1)}
    entries = []
    for entry in result.entries:
        record = asdict(entry)
        report = record.pop("report") | {"too_few_trials": entry.report.too_few_trials}
        entries.append(record | report | {"rank": ranks[entry.label]})
    return {
        "backend": f.backend,
        "eps": result.eps,
        "trials": result.trials,
        "strategies": entries,
        "skipped": [{"name": name, "reason": why} for name, why in result.skipped.items()],
        "optimum": {name: result.benchmarks[name].cost for name in SYMBOLS},
        "benchmarks": {name: asdict(benchmark) for name, benchmark in result.benchmarks.items()},
        "benchmark": result.benchmark,
        "queries": result.queries,
        "verdict": asdict(result.verdict),
        "notes": result.notes,
    }
