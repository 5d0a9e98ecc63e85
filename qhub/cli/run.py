"""`qhub run`."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from qhub.analysis.optima.benchmarks import Benchmarks
from qhub.analysis.plots import plot_run
from qhub.analysis.thresholds import settle_threshold
from qhub.cli import _arguments, _hints, _options, _plot
from qhub.cli._output import say_wrapped, show_json, show_warning
from qhub.cli._trace import run_json, show_run
from qhub.core.function import Function
from qhub.errors import listing
from qhub.helpers.values import PerVariable, in_order
from qhub.hub.registry import registry
from qhub.markets.simulated import Trials, simulate


@click.command("run")
@_options.loads_function
@click.option(
    "-s",
    "--strategy",
    metavar="NAME[:OPTION=VALUE,...]",
    default=_options.DEFAULT_STRATEGY,
    show_default=True,
    help="See `qhub plugins`.",
)
@_options.costs
@_options.per_variable(
    "--input", "x", metavar="X", help="1,0,1 or 101 or a=1,b=0 or a file.  [default: random]"
)
@_options.eps
@_options.threshold
@_hints.flags
@_options.beta
@_plot.option("the investments over time")
@_options.as_json
def command(
    f: Function,
    seed: int,
    strategy: str,
    costs: str,
    x: str | None,
    eps: float,
    threshold: float | None,
    hints: str | None,
    past_costs: str | None,
    beta: float | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Simulate one run, and show what was paid and revealed.

    \b
    Examples:
      qhub run 'a & (b | c)' --costs 1,5,2 --input 1,0,1
      qhub run majority:9 --strategy iprr --threshold 8 --costs lognormal:1 --seed 3
      qhub run tribes:2 --strategy warmup-iprr --plot investments.svg
    """
    known = _hints.options(f, hints, past_costs)
    chosen = _arguments.strategy(strategy, eps=eps, threshold=threshold, **known)
    bits = None if x is None else _arguments.values(x, f.variables, "value")
    supply = Trials(f, _arguments.costs(costs, f), beta, seed)
    drawn = supply.draw(0).costs
    settled = settle_threshold(chosen, Benchmarks(f, Trials(f, drawn, beta, seed)))
    with registry().guarding("strategies", chosen.name):
        prepared = settled.strategy.prepare(f)
        run = simulate(f, prepared, drawn, bits, beta, seed)
    run = replace(run, queries=f.queries)
    _warn_of_contradictions(f, bits)
    notes = [*settled.notes, *getattr(prepared, "notes", ())]
    with _plot.afterwards(plot, partial(plot_run, run, chosen.name)):
        if as_json:
            show_json(run_json(f, chosen, run) | {"threshold": settled.threshold, "notes": notes})
        else:
            show_run(f, chosen, run)
            if supply.costs.fixed is None:
                say_wrapped(f"The costs were drawn from {costs} with seed {seed}; see --costs.")
            for note in notes:
                say_wrapped(note)


def _warn_of_contradictions(f: Function, x: PerVariable | None) -> None:
    if x is not None:
        given = f.given
        values = in_order(x, f.variables, "value", dict(zip(f.variables, f.p, strict=True)))
        if clashes := [name for name in given if values[f.position(name)] != given[name]]:
            show_warning(f"--input and --given differ on {listing(clashes)}; --given holds.")
