"""`qhub compare`."""

from dataclasses import asdict
from typing import Any

import click

from qhub.analysis.comparison import Comparison, Entry, compare
from qhub.cli import _arguments, _options
from qhub.cli._output import interval, number, say, show_json, show_table
from qhub.errors import QhubError
from qhub.function import Function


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
@_options.beta
@click.option("--trials", type=int, help="Random trials.  [default: exact if feasible, else 1000]")
@click.option(
    "--seconds",
    type=float,
    help="The time for each strategy.  [default: 1; with --trials, 30; with --strategy too, none]",
)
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
    beta: float | None,
    trials: int | None,
    seconds: float | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Compare strategies on the same inputs and costs.

    \b
    Examples:
      qhub compare tribes:2 --costs 1,2,2,1,1,2,2,1
      qhub compare majority:21 --costs lognormal:1 --trials 200 -s warmup-iprr -s greedy
    """
    strategies = [_arguments.strategy(name, eps=eps) for name in names]
    with _options.workers(n_jobs, scheduler):
        result = compare(
            f,
            _arguments.costs(costs, f),
            strategies or None,
            eps=eps,
            threshold=threshold,
            beta=beta,
            trials=trials,
            seed=seed,
            seconds=seconds,
        )
    if not result.entries:
        reasons = (f"\n  {name}: {reason}" for name, reason in result.skipped.items())
        raise QhubError(f"No strategy could be evaluated.{''.join(reasons)}")
    if as_json:
        show_json(_json(f, result))
    else:
        say(f"{len(f.variables):,} variables on the {f.backend} backend, eps {eps:g}\n")
        _show(result)


def _json(f: Function, result: Comparison) -> dict[str, Any]:
    entries = [asdict(entry) for entry in result.entries]
    return {
        "backend": f.backend,
        "strategies": [entry.pop("report") | entry for entry in entries],
        "skipped": [{"name": name, "reason": why} for name, why in result.skipped.items()],
        "optimum": None,
    }


def _show(result: Comparison) -> None:
    headers = ["strategy", ">cost", ">error", ">guaranteed", ">trials"]
    show_table(headers, map(_row, result.entries))
    say()
    if not all(entry.report.exact for entry in result.entries):
        say("Figures from trials are estimates, with 95% confidence intervals.")
    for entry in result.entries:
        notes = ("It is told the costs.",) * entry.knows_costs + entry.notes
        if notes:
            say(f"{entry.name}: {' '.join(notes)}")
    for name, reason in result.skipped.items():
        say(f"{name} is left out: {reason}")


def _row(entry: Entry) -> list[str]:
    report = entry.report
    cost, error = number(report.cost), number(report.error)
    if not report.exact:
        cost += f" ± {report.cost_interval[1] - report.cost:.2g}"
        error += f" ({interval(report.error_interval)})"
    promise = "none" if entry.guaranteed_error is None else number(entry.guaranteed_error)
    return [entry.name, cost, error, promise, "exact" if report.exact else f"{report.trials:,}"]
