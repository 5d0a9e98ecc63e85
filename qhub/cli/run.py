"""`qhub run`."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import click
from numpy.typing import NDArray

from qhub.analysis.calibration import calibrated_on
from qhub.analysis.optima.benchmarks import Benchmarks
from qhub.analysis.thresholds import Settled, settle_threshold
from qhub.cli import _arguments, _hints, _options, _plot, _simulation
from qhub.cli._output import show, show_json, show_warning
from qhub.cli._run_json import run_json
from qhub.core.function import Function
from qhub.core.strategy import Strategy, prepare_for
from qhub.errors import listing
from qhub.helpers.display import blocks
from qhub.history import History
from qhub.hub.registry import registry
from qhub.markets.driver import as_function
from qhub.markets.inputs import as_input
from qhub.markets.runs import Setting, idle_notice
from qhub.markets.simulated import Trials
from qhub.strategies.calibrated import Calibrated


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
@_simulation.flags
@_options.beta
@_plot.option("the investments over time")
@_options.n_jobs
@_options.scheduler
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
    history: Path | None,
    observed: bool | None,
    no_pause: bool | list[str],
    inputs: str | None,
    calibrate: bool,
    beta: float | None,
    plot: Path | None,
    n_jobs: int | None,
    scheduler: str | None,
    as_json: bool,
) -> None:
    """Simulate one run, and show what was paid and revealed.

    \b
    Examples:
      qhub run 'a & (b | c)' --costs 1,5,2 --input 1,0,1
      qhub run majority:9 --strategy iprr --threshold 8 --costs lognormal:1 --seed 3
      qhub run tribes:2 --strategy warmup-iprr --plot investments.svg
      qhub run 'leak | pump & valve' --p 0.001,0.02,0.1 --observed 1
    """
    past = _simulation.history(history)
    unit = None if past is None else past.unit
    f, known = as_function(f, observed), _hints.options(f, hints, past_costs, unit)
    chosen = _arguments.strategy(strategy, eps=eps, threshold=threshold, **known)
    chosen = _with_history(chosen, past)
    if observed is not None:
        chosen = replace(chosen, eps=0.0)
    values = None if x is None else _arguments.inputs(x, f)
    prices, rows = _arguments.costs(costs, f, unit), _simulation.rows(inputs, f)
    supply = Trials(f, prices, beta, seed, no_pause, rows)
    trial = supply.draw(0, None if values is None else as_input(f, values))
    with registry().guarding("strategies", chosen.name):
        if calibrate:
            with _options.workers(n_jobs, scheduler):
                settled = Settled(calibrated_on(f, chosen, supply))
        else:
            settled = settle_threshold(chosen, Benchmarks(f, Trials(f, trial.costs, beta, seed)))
        prepared = prepare_for(settled.strategy, f)
        run = trial.play(f, prepared).result()

    notes = [*settled.notes, *getattr(prepared, "notes", ())]
    truth = _value_of(f, trial.x) if f.restrict(run.values).constant() != run.answer else run.answer
    wrong = [] if truth in (run.answer, None) else [f"This answer is wrong: f(x) is {truth:d}."]
    if not run.cost and (notice := idle_notice(f, chosen.eps)):
        notes.append(notice)
    run = replace(run, queries=f.queries, setting=Setting(f, chosen.name, chosen.eps))
    _warn_of_contradictions(f.observing(None), values)
    with _plot.afterwards(plot, run.plot):
        if as_json:
            more: dict[str, Any] = {"threshold": settled.threshold, "notes": notes, "truth": truth}
            if observed is not None:
                more["suspects"] = f.suspects()
            if isinstance(settled.strategy, Calibrated):
                more["calibration"] = settled.strategy.figures()
            show_json(run_json(f, chosen, run) | more)
        else:
            drawn = f"The costs were drawn from {costs} with seed {seed}; see --costs."
            show([*blocks(run), *wrong, *notes, *[drawn] * (supply.costs.fixed is None)])


def _with_history(strategy: Strategy, history: History | None) -> Strategy:
    if history is None:
        return strategy
    if all(option.name != "history" for option in fields(strategy)):
        show_warning(f"The strategy {strategy.name!r} does not go by a history; 'adaptive' does.")
        return strategy
    option: dict[str, Any] = {"history": history}
    return replace(strategy, **option)


def _value_of(f: Function, x: NDArray[Any]) -> bool | None:
    """Return f(x), or None if the run has used up the calls that a black box allows."""
    return None if f.queries == f.max_queries else bool(f.evaluate(x[None])[0])


def _warn_of_contradictions(f: Function, x: dict[str, Any] | list[Any] | None) -> None:
    if x is not None:
        values = x if isinstance(x, dict) else dict(zip(f.variables, x, strict=True))
        if clashes := [name for name, it in f.given.items() if values.get(name, it) != it]:
            show_warning(f"--input and --given differ on {listing(clashes)}; --given holds.")
