"""A strategy's expected cost and its error: exact where that is feasible, else by Monte Carlo."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qhub.analysis.branches import walk
from qhub.analysis.monte_carlo import MonteCarlo
from qhub.analysis.reports import Report
from qhub.core.function import Function, may_matter
from qhub.core.strategy import Strategy, prepare_for
from qhub.helpers.intervals import CONFIDENCE, cost_interval, proportion_interval
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import Bools, Floats, as_count
from qhub.markets.costs import Costs
from qhub.markets.driver import Driver, as_function, as_strategy
from qhub.markets.simulated import Trials
from qhub.strategies.calibrated import Calibrated

DEFAULT_TRIALS = 1000


def evaluate(
    f: Function,
    strategy: Strategy | str,
    costs: Costs,
    beta: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    *,
    inputs: Any = None,
    observed: bool | None = None,
    no_pause: bool | Iterable[str] = False,
) -> Report:
    """Return a strategy's expected cost and its error, over random inputs or over your own.

    Args:
        f: The function to decide, from `qhub.load`.
        strategy: A strategy, or its name.
        costs: A mapping by name, a sequence in variable order, a distribution such as
            "lognormal:1", or a function `(rng, n)` that draws them for each trial.
        beta: The step of investment, by default a thousandth of the least positive cost.
        trials: The number of runs. Without it, the report is exact if the costs are fixed and the
            strategy is deterministic with few enough branches. Otherwise there are 1,000 runs,
            or one for each of the `inputs`.
        seed: With one seed, every strategy meets the same inputs and costs.
        n_jobs: The number of workers; -1 for all cores. It changes no figure.
        inputs: Your own rows, as a data frame, a 2-D array or a list. The error is then the share
            of them on which the answer differs from f, whether or not the bits are independent.
        observed: The value that f is known to have. Inputs are drawn given it, and each run goes
            on until the cause is known.
        no_pause: The variables whose work, once begun, runs to its end; True for all.

    Returns:
        The cost and the error, with 95% confidence intervals.

    Examples:
        >>> report = qhub.evaluate(qhub.load("a & (b | c)"), "in-order", costs=[1, 5, 2])
        >>> report.cost, report.error, report.exact
        (4.0, 0.0, True)
    """
    f = as_function(f, observed)
    supply, queries = Trials(f, costs, beta, seed, no_pause, inputs), f.queries
    count, workers = None if trials is None else as_count(trials, "trials"), worker_count(n_jobs)
    evaluation = Evaluation(f, prepare_for(as_strategy(strategy), f), supply)
    report = evaluation.exact() if count is None else None
    queries = f.queries - queries
    if report is None:
        report = evaluation.estimate(count or default_trials(supply), workers).report
    return replace(report, queries=report.queries + queries)


def default_trials(supply: Trials) -> int:
    return DEFAULT_TRIALS if supply.rows is None else len(supply.rows)


class Estimate(NamedTuple):
    """A report, and the independent costs behind it: one for each trial, or for each row."""

    report: Report
    costs: Floats | None = None


class _Result(NamedTuple):
    cost: float
    wrong: bool
    queries: int
    #: The cost of all the variables that may matter.
    total: float


class Evaluation:
    """Evaluates one prepared strategy. Trials that have been run are not run again."""

    def __init__(self, f: Function, strategy: Strategy, supply: Trials) -> None:
        self._f, self._strategy, self._supply = f, strategy, supply
        play = partial(_play, f, strategy, supply, may_matter(f))
        self.trials = MonteCarlo(f, strategy.name, play)

    def exact(self) -> Report | None:
        """Return the exact report, or None if the branches are random or too many."""
        strategy, figures = self._strategy, np.zeros(2)
        parts = strategy.without_coin() if isinstance(strategy, Calibrated) else [(1.0, strategy)]
        for share, part in parts:
            leaves = walk(self._f, part, self._supply, self._cost_and_error)
            if leaves is None:
                return None
            figures += share * sum(chance * leaf for chance, leaf in leaves)
        cost, error = figures.tolist()
        return Report(cost, error, True, (cost, cost), (error, error), None)

    def estimate(self, count: int, workers: int, seconds: float = math.inf) -> Estimate:
        """Report on the first `count` trials, or on as many as fit in `seconds`."""
        results = self.trials.run(count, workers, seconds)
        costs, wrong, queries, totals = np.array(results, dtype=np.float64).T
        if self._supply.rows is not None:  # A row that is used again is no new evidence.
            row = np.arange(len(results)) % len(self._supply.rows)
            costs, wrong = (np.bincount(row, it) / np.bincount(row) for it in (costs, wrong))
        never_pays = not costs.any() and self._f.bias_at_most(self._strategy.eps)
        low, high = proportion_interval(wrong.sum(), len(wrong), CONFIDENCE).tolist()
        report = Report(
            cost=float(costs.mean()),
            error=float(wrong.mean()),
            exact=False,
            cost_interval=cost_interval(costs, CONFIDENCE, 0 if never_pays else totals.mean()),
            error_interval=(low, high),
            trials=len(results),
            queries=int(queries.sum()),
            standard_error=float(costs.std(ddof=len(costs) > 1) / math.sqrt(len(costs))),
        )
        return Estimate(report, costs)

    def _cost_and_error(self, run: Driver) -> Floats:
        f = self._f
        if f.observed_value is not None:
            return np.array([run.spent.sum(), run.answer != f.observed_value])
        leaf = f.restrict({reveal.variable: reveal.value for reveal in run.trace})
        return np.array([run.spent.sum(), leaf.probabilities()[not run.answer]])


def _play(f: Function, strategy: Strategy, supply: Trials, matter: Bools, number: int) -> _Result:
    queries, trial = f.queries, supply.draw(number)
    run = trial.play(f, strategy)
    wrong = run.answer != bool(f.evaluate(trial.x[None])[0])
    total = float(trial.costs[matter].sum())
    return _Result(float(run.spent.sum()), wrong, f.queries - queries, total)
