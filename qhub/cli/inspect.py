"""`qhub inspect`."""

from pathlib import Path
from typing import Any

import click

from qhub.cli import _options, _plot
from qhub.cli._output import interval, number, say, show_json, show_table
from qhub.function import Function

_MOST_ROWS = 60


@click.command("inspect")
@_options.loads_function
@click.option("--all", "show_all", is_flag=True, help="List every variable, however many.")
@_plot.option("the influences")
@_options.n_jobs
@_options.scheduler
@_options.as_json
def command(
    f: Function,
    seed: int,
    show_all: bool,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Show a function's mean, bias and influences.

    F is a formula, a file, or a family: and:N, or:N, parity:N, majority:N, threshold:K,N,
    tribes:W, address:K, hard:K.

    \b
    Examples:
      qhub inspect 'a & (b | c)'
      qhub inspect majority:5 --given x0=1,x1=0 --p 0.3
      qhub inspect tribes:3 --backend oracle --json
      qhub inspect address:3 --plot influences.svg
    """
    with _options.workers(n_jobs, scheduler):
        facts = _facts(f)
    if as_json:
        show_json(facts)
    else:
        _show(f, facts, show_all)
    if plot:
        from qhub.analysis.plots import plot_influences

        plot_influences(f, plot)


def _facts(f: Function) -> dict[str, Any]:
    influences = f.influences()
    facts = {
        "backend": f.backend,
        "backend_reason": f.backend_reason,
        "exact": f.exact,
        "variables": f.variables,
        "mean": f.mean(),
        "bias": f.bias(),
        "constant": f.constant(),
        "total_influence": f.total_influence(),
        "influences": dict(zip(f.variables, influences.tolist(), strict=True)),
    }
    if not f.exact:
        bounds = f.intervals()
        facts["intervals"] = {
            "confidence": bounds.confidence,
            "mean": bounds.mean,
            "influences": dict(zip(f.variables, bounds.influences.tolist(), strict=True)),
        }
    return facts | {"queries": f.queries}


def _show(f: Function, facts: dict[str, Any], show_all: bool) -> None:
    bounds = facts.get("intervals")
    mean = number(facts["mean"]) + (f"  ({interval(bounds['mean'])})" if bounds else "")
    if facts["constant"] is not None:
        mean += "  (constant)"
    elif facts["mean"] == 1 and facts["bias"] > 0:
        mean = f"1 - {facts['bias']:.2g}"
    quality = "exact"
    if bounds:
        quality = (
            f"estimates; the intervals hold together at {100 * bounds['confidence']:g}% confidence"
        )
    say(f"backend          {f.backend}: {f.backend_reason}")
    say(f"figures          {quality}")
    if facts["queries"]:
        say(f"oracle calls     {facts['queries']:,}")
    say(f"variables        {len(f.variables):,}")
    say(f"mean             {mean}")
    say(f"bias             {number(facts['bias'])}")
    say(f"total influence  {number(facts['total_influence'])}")

    names, influences, given = list(f.variables), facts["influences"], f.given
    if cut := len(names) > _MOST_ROWS and not show_all:
        names = sorted(names, key=lambda name: -influences[name])[:_MOST_ROWS]
    rows = [
        [
            name,
            f"given {given[name]:d}" if name in given else number(f.p[f.position(name)]),
            number(influences[name]),
            *([interval(bounds["influences"][name])] if bounds else []),
        ]
        for name in names
    ]
    if rows:
        say()
        show_table(["variable", ">p", ">influence", *([">interval"] if bounds else [])], rows)
    if cut:
        say(f"These are the {_MOST_ROWS} most influential variables; --all lists every one.")
