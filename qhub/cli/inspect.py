"""`qhub inspect`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from qhub.analysis.plots import plot_influences
from qhub.cli import _options, _plot
from qhub.cli._output import interval, number, say, say_wrapped, show_json, show_table
from qhub.core.function import Function

_MOST_ROWS, _LABEL_WIDTH = 60, 17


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
    tribes:W, address:K, hard:K. With --variables, it may be a black box: module:function,
    file.py:function or exec:COMMAND.

    \b
    Examples:
      qhub inspect 'a & (b | c)'
      qhub inspect majority:5 --given x0=1,x1=0 --p 0.3
      qhub inspect tribes:3 --backend oracle --json
      qhub inspect address:3 --plot influences.svg
    """
    with _options.workers(n_jobs, scheduler):
        facts = _facts(f)
    with _plot.afterwards(plot, partial(plot_influences, f)):
        if as_json:
            show_json(facts)
        else:
            _show(f, facts, show_all)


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
        low, high = bounds.mean
        facts["intervals"] = {
            "confidence": bounds.confidence,
            "mean": bounds.mean,
            "bias": (min(low, 1 - high), min(high, 1 - low, 0.5)),
            "total_influence": bounds.influences.sum(axis=0).tolist(),
            "influences": dict(zip(f.variables, bounds.influences.tolist(), strict=True)),
        }
    return facts | {"queries": f.queries}


def _show(f: Function, facts: dict[str, Any], show_all: bool) -> None:
    for label, text in _summary(facts).items():
        say_wrapped(f"{label:{_LABEL_WIDTH}}{text}", _LABEL_WIDTH)
    _show_influences(f, facts, show_all)


def _summary(facts: dict[str, Any]) -> dict[str, str]:
    bounds = facts.get("intervals")
    lines = {"backend": f"{facts['backend']}: {facts['backend_reason']}", "figures": "exact"}
    if bounds:
        confidence = f"{100 * bounds['confidence']:g}% confidence"
        lines["figures"] = f"estimates; the intervals hold together at {confidence}"
    if facts["queries"]:
        lines["oracle calls"] = f"{facts['queries']:,}"
    lines["variables"] = f"{len(facts['variables']):,}"
    for key in ("mean", "bias", "total_influence"):
        span = f"  ({interval(bounds[key])})" if bounds else ""
        lines[key.replace("_", " ")] = number(facts[key]) + span
    if facts["constant"] is not None:
        lines["mean"] += "  (constant)"
    elif not bounds and facts["bias"] == 0:
        lines["mean"] += "  (rounded: f is not constant)"
    elif not bounds and lines["mean"] == "1":
        lines["mean"] = f"1 - {facts['bias']:.2g}"
    return lines


def _show_influences(f: Function, facts: dict[str, Any], show_all: bool) -> None:
    bounds = facts.get("intervals")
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
