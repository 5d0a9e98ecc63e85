"""A strategy's expected cost and its error: exact where that is feasible, else by Monte Carlo."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from qhub.analysis.branches import walk
from qhub.analysis.monte_carlo import Result, run_trials
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import LimitError
from qhub.helpers.intervals import cost_interval, proportion_interval
from qhub.helpers.parallel import worker_count
from qhub.helpers.progress import OutOfTime, deadline
from qhub.helpers.values import as_count
from qhub.markets.costs import Costs
from qhub.markets.driver import as_function, as_strategy
from qhub.markets.simulated import Trials

DEFAULT_TRIALS = 1000
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Report:
    """What a strategy pays on average, and how often it errs."""

    cost: float
    error: float
    exact: bool
    #: 95% confidence intervals; single points when the report is exact.
    cost_interval: tuple[float, float]
    error_interval: tuple[float, float]
    #: The number of random trials; None when the report is exact.
    trials: int | None
    #: The calls made to a black box; 0 on other backends.
    queries: int = field(default=0, compare=False)


def evaluate(
    f: Function,
    strategy: Strategy | str,
    costs: Costs,
    beta: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Report:
    """Return a strategy's expected cost and error over random inputs.

    Without `trials`, the report is exact if the costs are fixed and the strategy is deterministic
    and has few enough branches. Otherwise it comes from `trials` runs, by default 1,000. With one
    seed, every strategy meets the same inputs and costs, whatever the number of workers `n_jobs`.
    """
    supply = Trials(as_function(f), costs, beta, seed)
    count = None if trials is None else as_count(trials, "trials")
    return measure(f, as_strategy(strategy), supply, count, worker_count(n_jobs))


def measure(
    f: Function,
    strategy: Strategy,
    supply: Trials,
    trials: int | None,
    workers: int,
    seconds: float = math.inf,
) -> Report:
    """Evaluate a strategy. With `seconds`, report on as many trials as fit in that time.

    Preparing the strategy, and trying for an exact report, may each take as long again.
    """
    queries = f.queries
    strategy = prepare_within(strategy, f, seconds)
    report = None
    if trials is None:
        with suppress(OutOfTime), deadline(seconds):
            report = _exact_report(f, strategy, supply)
    if report is not None:
        return replace(report, queries=f.queries - queries)
    queries = f.queries - queries
    results = run_trials(f, strategy, supply, trials or DEFAULT_TRIALS, workers, seconds)
    if not results:
        raise LimitError(f"A single run took over {seconds:g} s; --seconds allows more.")
    return _summarize(results, queries)


def prepare_within(strategy: Strategy, f: Function, seconds: float) -> Strategy:
    try:
        with deadline(seconds):
            return strategy.prepare(f)
    except OutOfTime:
        raise LimitError(f"Getting ready took over {seconds:g} s; --seconds allows more.") from None


def _exact_report(f: Function, strategy: Strategy, supply: Trials) -> Report | None:
    if supply.costs.fixed is None or not f.exact:
        return None
    figures = walk(f, strategy, supply.draw(0))
    if figures is None:
        return None
    cost, error = figures
    return Report(cost, error, True, (cost, cost), (error, error), None)


def _summarize(results: list[Result], earlier_queries: int) -> Report:
    costs, wrong, queries = np.array(results, dtype=np.float64).T
    low, high = proportion_interval(wrong.sum(), len(wrong), CONFIDENCE).tolist()
    return Report(
        cost=float(costs.mean()),
        error=float(wrong.mean()),
        exact=False,
        cost_interval=cost_interval(costs, CONFIDENCE),
        error_interval=(low, high),
        trials=len(results),
        queries=earlier_queries + int(queries.sum()),
    )
