"""Several strategies on the same inputs and costs, as an experiment that can be repeated."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from os import PathLike
from typing import Any

from qhub.analysis.calibration import require_unobserved
from qhub.analysis.comparison.experiment import Experiment, refuse_endless_runs
from qhub.analysis.comparison.results import Comparison as Comparison
from qhub.analysis.comparison.results import Entry as Entry
from qhub.analysis.comparison.verdict import verdict_on
from qhub.analysis.optima.benchmarks import SYMBOLS, Benchmark, Benchmarks
from qhub.core.function import Function
from qhub.core.strategy import DEFAULT_STRATEGY, Strategy
from qhub.errors import QhubWarning, unknown
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import as_count, as_number
from qhub.history import History, as_history
from qhub.hub import registry
from qhub.markets.costs import Costs
from qhub.markets.driver import as_function, as_strategy
from qhub.markets.runs import idle_notice
from qhub.markets.simulated import Trials
from qhub.strategies.adaptive import Adaptive
from qhub.strategies.calibrated import Calibrated
from qhub.strategies.iprr import IPRR

#: The seconds of counted work for an optimum under random costs: by default, and with `trials`.
_QUICK_SOLVING, _PATIENT_SOLVING = 1.0, 5.0


def compare(
    f: Function,
    costs: Costs,
    strategies: Iterable[Strategy | str] | None = None,
    *,
    eps: float = 0.05,
    threshold: float | None = None,
    hints: Mapping[str, float] | Sequence[float] | None = None,
    past_costs: Sequence[float] | None = None,
    beta: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    seconds: float | None = None,
    benchmark: str = "average",
    optima: str = "quick",
    history: History | str | PathLike[str] | None = None,
    inputs: Any = None,
    observed: bool | None = None,
    no_pause: bool | Iterable[str] = False,
    calibrate: bool = False,
) -> Comparison:
    """Evaluate strategies on the same inputs and costs, and say which to use.

    Work is counted and not timed, so one seed gives one result, however busy the machine is.

    Args:
        f: The function to decide, from `qhub.load`.
        costs: A mapping by name, a sequence in variable order, a distribution such as
            "lognormal:1", or a function `(rng, n)` that draws them for each trial.
        strategies: Strategies or their names. By default, every registered one, less those that
            do not apply or would be slow; the default strategy is never left out for that.
        eps: The error allowed to each strategy that is given by name.
        threshold: IPRR's threshold. By default a sound one is worked out from the costs.
        hints: Guessed costs, by name or in order, for the strategies that take them.
        past_costs: Costs that earlier runs paid, for the strategies that take them.
        beta: The step of investment, by default a thousandth of the least positive cost.
        trials: The number of runs of each strategy. By default a figure is exact where that is
            quick, and the others share up to 1,000 trials, as f's size allows.
        seed: Decides the inputs, the costs and the strategies' own coins.
        n_jobs: The number of workers; -1 for all cores. It changes no cost and no error.
        seconds: Give each strategy this long by the clock, and as many trials as fit. The result
            then depends on the machine. `math.inf` lifts every limit.
        benchmark: The optimum that ratios are against: "average" or "worst", which never err, or
            "average_eps" or "worst_eps".
        optima: Which optima to compute: the "quick" ones, "all" within reach, or "none".
        history: Past runs, or their file, for the strategies that learn from them. It is only read.
        inputs: Your own rows, as a data frame, a 2-D array or a list, in place of random inputs.
            Real errors are then counted.
        observed: The value that f is known to have. Inputs are drawn given it, and each run goes
            on until the cause is known.
        no_pause: The variables whose work, once begun, runs to its end; True for all.
        calibrate: First calibrate each strategy as `qhub.calibrate` does, on trials of its own,
            or on half of the `inputs`.

    Returns:
        An entry for each strategy, the optima, and a verdict. `print` shows the ranked table.

    Examples:
        >>> f = qhub.load("slow | quick")
        >>> result = qhub.compare(f, [9, 1], ["adaptive", "in-order"], eps=0, hints=[10, 2])
        >>> [(entry.name, round(entry.report.cost, 1)) for entry in result.ranked]
        [('adaptive', 5.5), ('in-order', 9.5)]
        >>> print(result.verdict)
        Use adaptive: it costs 42% less than the best habit, in-order.
    """
    f = as_function(f, observed)
    supply = Trials(f, costs, beta, seed, no_pause, inputs)
    eps, workers = as_number(eps, "eps", 0, 0.5), worker_count(n_jobs)
    eps = eps if f.observed_value is None else 0.0
    trials = None if trials is None else as_count(trials, "trials")
    if seconds is not None and seconds != math.inf:
        seconds = as_number(seconds, "The time for each strategy", positive=True)
    history = None if history is None else as_history(history)
    # A bad option is an error, and no reason to skip the strategies that take it.
    IPRR(eps, threshold)
    Adaptive(eps, hints=hints, past_costs=past_costs).prepare(f)
    if benchmark not in SYMBOLS:
        raise unknown("benchmark", benchmark, SYMBOLS)
    if calibrate:
        require_unobserved(f)
    chosen = _labelled(strategies, eps)
    options = _given_options(
        chosen, threshold=threshold, hints=hints, past_costs=past_costs, history=history
    )

    def make(item: Strategy | str) -> Strategy:
        return _with_options(_made(item, eps), options)

    queries = f.queries
    if trials is None and seconds is None and DEFAULT_STRATEGY in chosen:
        refuse_endless_runs(f, eps)
    f.weights()  # What the backend sets up once is no strategy's work.
    benchmarks = Benchmarks(f, supply, effort=optima)
    if not benchmarks.obstacle:
        f.intervals()  # For the lower bound, before the trials can use up a black box's calls.
    experiment = Experiment(f, supply, benchmarks, trials, workers, seconds, calibrate)
    rows = experiment.run(chosen, make, named=strategies is not None)

    benchmarks = benchmarks.over(experiment.trials)
    solved = _solved(benchmarks, benchmark, eps, _seconds_to_solve(seconds, trials, optima))
    if solved[benchmark].cost is None and (eps == 0 or not benchmark.endswith("_eps")):
        benchmark = "lower_bound"
    entries = experiment.entries(rows, benchmarks, solved[benchmark])
    paid = [row.estimate.costs for row in rows if row.label not in experiment.skipped]
    unpaid = any(entry.report.cost == 0 and not entry.errs_too_often for entry in entries)
    return Comparison(
        entries,
        experiment.skipped,
        solved,
        benchmark,
        eps,
        experiment.trials,
        verdict=verdict_on(entries, paid, idle_notice(f, eps) if unpaid else None),
        setting=_setting(f, eps, costs, supply),
        notes=experiment.notes(),
        queries=f.queries - queries + experiment.queries_on_workers,
    )


def _seconds_to_solve(seconds: float | None, trials: int | None, optima: str) -> float:
    if seconds is None:
        seconds = _QUICK_SOLVING if trials is None else 6 * _PATIENT_SOLVING
    return seconds if optima == "all" else min(seconds, _PATIENT_SOLVING)


def _solved(benchmarks: Benchmarks, main: str, eps: float, seconds: float) -> dict[str, Benchmark]:
    benchmarks.get(main, eps, seconds)  # The ratios rest on it, so it gets the most work.
    solved = {name: benchmarks.get(name, eps, seconds / 4) for name in SYMBOLS}
    return solved | {"lower_bound": benchmarks.means.lower_bound}


def _setting(f: Function, eps: float, costs: Costs, supply: Trials) -> str:
    n = len(f.variables)
    parts = [f"{n:,} variable{'s' * (n != 1)} on the {f.backend} backend"]
    parts.append(
        f"eps {eps:g}" if f.observed_value is None else f"finding why f is {f.observed_value:d}"
    )
    if isinstance(costs, str):
        parts.append(f"costs from {costs}")
    if supply.rows is not None:
        parts.append(f"{len(supply.rows):,} given inputs")
    if supply.pausable is not None:
        parts.append(f"{(~supply.pausable).sum():,} that cannot be paused")
    return ", ".join(parts)


def _labelled(strategies: Iterable[Strategy | str] | None, eps: float) -> dict[str, Strategy | str]:
    """Label the strategies. A mistake in one that was named is an error, and no reason to skip."""
    if strategies is None:
        return {name: name for name in registry.registry().strategies}
    items = [strategies] if isinstance(strategies, Strategy | str) else strategies
    made = [_made(item, eps) for item in items]
    chosen: dict[str, Strategy | str] = {}
    seen = Counter[str]()
    for strategy in made:
        label = _label(strategy, [other for other in made if type(other) is type(strategy)])
        seen[label] += 1
        chosen[label if seen[label] == 1 else f"{label} #{seen[label]}"] = strategy
    return chosen


def _given_options(chosen: dict[str, Strategy | str], **options: Any) -> dict[str, Any]:
    """Return the options that were given, and warn of any that no strategy has."""
    known = registry.registry().strategies
    kinds = [known[item] if isinstance(item, str) else item for item in chosen.values()]
    given = {name: value for name, value in options.items() if value is not None}
    for name in sorted(given.keys() - {field.name for kind in kinds for field in fields(kind)}):
        warnings.warn(f"None of these strategies takes {name!r}.", QhubWarning, stacklevel=3)
    return given


def _with_options(strategy: Strategy, shared: dict[str, Any]) -> Strategy:
    """Hand a strategy each option that it has and leaves unset."""
    unset = {field.name for field in fields(strategy) if getattr(strategy, field.name) is None}
    options = {name: shared[name] for name in unset & shared.keys()}
    return replace(strategy, **options) if options else strategy


def _label(strategy: Strategy, namesakes: list[Strategy]) -> str:
    """Name a strategy with the options that tell it from its namesakes."""
    if isinstance(strategy, Calibrated):
        return f"{strategy.name}:calibrated"
    options = [
        f"{field.name}={_option_text(getattr(strategy, field.name))}"
        for field in fields(strategy)
        if field.repr and len({repr(getattr(other, field.name)) for other in namesakes}) > 1
    ]
    return f"{strategy.name}:{','.join(options)}" if options else strategy.name


def _option_text(value: object) -> str:
    return value if isinstance(value, str) else repr(value)


def _made(strategy: Strategy | str, eps: float) -> Strategy:
    return (
        registry.strategy(strategy, eps=eps) if isinstance(strategy, str) else as_strategy(strategy)
    )
