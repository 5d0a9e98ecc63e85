"""Finds how early a strategy may stop, if only its average error must be within eps.

Each run is played to its end, and its path is kept: the cost and the error of stopping
wherever the bias reached a new low. Any threshold can then be scored without another run.
Thresholds are tested from the lowest up, and the first failure ends the search, so the tests
together are as sure as one of them.
"""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from qhub.analysis.branches import walk
from qhub.analysis.monte_carlo import MonteCarlo, affordable_trials
from qhub.core.function import Function
from qhub.core.strategy import Context, Plan, Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.calls import at_own_eps
from qhub.helpers.intervals import CONFIDENCE, mean_bound, upper_bound
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import TIE, Floats, as_count
from qhub.helpers.work import SECOND
from qhub.markets.costs import Costs
from qhub.markets.driver import Driver, as_function, as_strategy
from qhub.markets.simulated import Trial, Trials
from qhub.strategies.calibrated import (
    TOLERANCE,
    Calibrated,
    best_guess,
    cut_short,
    doubt,
    stopping_costs,
)
from qhub.strategies.made_for import MadeFor

_FEWEST_TRIALS, _MOST_TRIALS, _BUDGET = 100, 2000, 15 * SECOND
_MOST_THRESHOLDS, _HALVINGS = 400, 45
#: On a sampled function, the fresh inputs that measure the error of each stop.
_COMPLETIONS = 32
#: On rows, the lowest thresholds that are tried in turn, as shares of eps.
_FLOORS = (1, 1 / 4, 1 / 16, 1 / 256, 0)
_RISK = 1 - CONFIDENCE

#: From each run's error, and the most that one can be, to a bound on the average error.
_Bound: TypeAlias = Callable[[Floats, float], float]


def calibrate(
    f: Function,
    strategy: Strategy | str,
    costs: Costs,
    inputs: Any = None,
    seed: int = 0,
    *,
    beta: float | None = None,
    trials: int | None = None,
    no_pause: bool | Iterable[str] = False,
    n_jobs: int | None = None,
) -> Calibrated:
    """Return a strategy that stops as early as an average error of eps permits.

    A strategy stops once every answer is wrong with probability at most eps, and so on average
    errs far less. This one spends the rest of that allowance on lower costs.

    Args:
        f: The function that it will decide. It refuses any other.
        strategy: A strategy, or its name. Its eps is the average error allowed.
        costs: The costs that it will meet, in any form that `qhub.evaluate` takes.
        inputs: Your own rows, as a data frame, a 2-D array or a list. Real errors are then
            counted, so where the bits are not independent it may stop later than before.
        seed: Decides the trials. They are independent of `evaluate`'s under the same seed.
        beta: The step of investment, by default a thousandth of the least positive cost.
        trials: The number of runs. By default every branch is followed if that is feasible, or
            every row; else there are 100 to 2,000 runs, as f's size allows.
        no_pause: The variables whose work, once begun, runs to its end; True for all.
        n_jobs: The number of workers; -1 for all cores. It changes no figure.

    Returns:
        The strategy. Its average `error` is at most `error_bound`, which is at most eps: for
        certain if it is `exact`, and otherwise at 95% confidence.

    Examples:
        >>> f, costs = qhub.load("tribes:2"), [1, 2, 2, 1, 1, 2, 2, 1]
        >>> for strategy in "greedy", qhub.calibrate(f, "greedy", costs):
        ...     report = qhub.evaluate(f, strategy, costs)
        ...     print(round(report.cost, 1), round(report.error, 3))
        5.5 0.0
        4.4 0.05
    """
    supply = Trials(as_function(f), costs, beta, seed, no_pause, inputs)
    count = None if trials is None else as_count(trials, "trials")
    return calibrated_on(f, as_strategy(strategy), supply, count, n_jobs)


def calibrated_on(
    f: Function,
    strategy: Strategy,
    supply: Trials,
    trials: int | None = None,
    n_jobs: int | None = None,
) -> Calibrated:
    """Calibrate on a supply of trials: exactly if that is feasible and no number is given."""
    workers, calibration = worker_count(n_jobs), Calibration(f, strategy, supply)
    exact = calibration.exact() if trials is None else None
    return exact or calibration.estimate(trials or calibration.default_trials(), workers)


class Calibration:
    """Calibrates one strategy, on trials that are independent of the supply's own."""

    def __init__(self, f: Function, strategy: Strategy, supply: Trials) -> None:
        require_unobserved(f)
        self._f, self._eps, self._supply = f, float(strategy.eps), supply.for_calibration()
        if isinstance(strategy, Calibrated):
            strategy = replace(strategy.strategy, eps=self._eps)
        # Where its own stops may err too often, it must be able to go on until it is certain.
        promise = strategy.guaranteed_error()
        trusted = supply.rows is None and promise is not None and promise <= self._eps
        self._strategy = replace(strategy, eps=self._eps if trusted else 0.0)
        self._recorder = _Recorder(f, self._strategy.prepare(f), self._supply)
        self._title = f"{strategy.name} to calibrate it"
        self.trials = MonteCarlo(f, self._title, self._recorder.play)

    def default_trials(self) -> int:
        if self._supply.rows is not None:
            return len(self._supply.rows)
        work = self.trials.pilot(_MOST_TRIALS)
        return affordable_trials(_BUDGET, work, _FEWEST_TRIALS, _MOST_TRIALS)

    def exact(self) -> Calibrated | None:
        """Calibrate on every branch. Return None if they are random or too many."""
        recorder = self._recorder
        summary = partial(recorder.paths, self._supply.draw(0), _exact_error)
        if (leaves := walk(self._f, recorder.strategy, self._supply, summary)) is None:
            return None
        chances, runs = zip(*leaves, strict=True)
        weights = np.array(chances)
        return self._cheapest(runs, weights, lambda errors, _: float(weights @ errors), None)

    def estimate(self, count: int, workers: int, seconds: float = math.inf) -> Calibrated:
        """Calibrate on the first `count` trials, or on as many as fit in `seconds`."""
        if self._supply.rows is not None:
            return self._on_rows(min(count, len(self._supply.rows)), workers, seconds)
        runs, tail = self.trials.run(count, workers, seconds), _RISK / len(self._recorder.rules)
        weights = np.full(len(runs), 1 / len(runs))
        return self._cheapest(runs, weights, partial(mean_bound, tail=tail), len(runs))

    def _on_rows(self, count: int, workers: int, seconds: float) -> Calibrated:
        """Take the runs further only while they err too often, since certainty is slow."""

        def bound(errors: Floats, _: float = 1) -> float:
            return float(upper_bound(errors.sum(), len(errors), _RISK))

        floors = [self._eps * share for share in _FLOORS]
        if self._eps and bound(np.zeros(count)) > self._eps:
            enough = math.ceil(math.log(_RISK) / math.log1p(-self._eps))
            notice = (
                f"{count:,} rows cannot show an error of at most {self._eps:g}, so a calibrated "
                f"strategy stops only once it is certain. That takes {enough:,} or more, and as "
                "many trials."
            )
            warnings.warn(notice, QhubWarning, stacklevel=5)
            floors = [0]
        for floor in floors:
            play = partial(self._recorder.play, floor=floor)
            trials = MonteCarlo(self._f, self._title, play) if floor else self.trials
            runs = [paths[0] for paths in trials.run(count, workers, seconds)]
            paths = _Paths(runs, np.full(len(runs), 1 / len(runs)), floor)
            if not floor or bound(paths.stops(floor)[1]) <= self._eps:
                break
        return self._fit(paths, False, bound, len(runs))

    def _cheapest(
        self, runs: Sequence[list[Floats]], weights: Floats, bound: _Bound, trials: int | None
    ) -> Calibrated:
        by_rule = zip(self._recorder.rules, zip(*runs, strict=True), strict=True)
        fits = [self._fit(_Paths(paths, weights), rule, bound, trials) for rule, paths in by_rule]
        return min(fits, key=lambda fit: float(f"{fit.cost:.9g}"))

    def _fit(
        self, paths: "_Paths", per_cost: bool, bound: _Bound, trials: int | None
    ) -> Calibrated:
        """Find the highest threshold, and the largest share of the next, whose bound is eps."""

        def error_bound(errors: Floats, threshold: float) -> float:
            return bound(errors, threshold if self._f.exact and not per_cost else 0.5)

        low, high, share = paths.floor, paths.floor, 0.0
        for high in paths.thresholds() if self._eps else ():
            if error_bound(paths.stops(high)[1], high) > self._eps * (1 + TIE):
                break
            low = high
        careful, bold = paths.stops(low), paths.stops(high)
        for step in 0.5 ** np.arange(1, _HALVINGS) if high > low else ():
            errors = careful[1] + (share + step) * (bold[1] - careful[1])
            share += float(step) * (error_bound(errors, high) <= self._eps)
        costs, errors = careful + share * (bold - careful)
        error, most = float(paths.weights @ errors), error_bound(errors, high if share else low)
        if not (low or share) and (self._strategy.eps or not error):
            # It is the strategy itself, whose own promise holds.
            most = min(most, self._strategy.eps and self._eps + self._f.error_allowance())
        elif most > self._eps * (1 + TIE):
            raise QhubError(
                f"Even at eps 0, {self._strategy.name} errs {error:.3g} here, so it cannot be kept "
                f"within {self._eps:g}. Use another strategy, or correct any p of 0 or 1 that the "
                "inputs contradict."
            )
        return Calibrated(
            self._eps,
            strategy=self._strategy,
            threshold=low,
            per_cost=per_cost,
            next_threshold=high,
            share=share,
            cost=float(paths.weights @ costs),
            error=error,
            error_bound=most,
            exact=trials is None,
            trials=trials,
            on_rows=self._supply.rows is not None,
            calibrated_eps=self._eps,
            made_for=MadeFor(self._f),
        )


def require_unobserved(f: Function) -> None:
    if f.observed_value is not None:
        raise QhubError(
            "There is no error to spend once f's value is observed, since each run goes on until "
            "the cause is known. Leave out the calibration, or the observed value."
        )


class _Paths:
    """The paths of many runs, end to end. Each has rows of (doubt, cost, error), to a `floor`."""

    def __init__(self, paths: Sequence[Floats], weights: Floats, floor: float = 0.0) -> None:
        self.weights, self.floor = weights, floor
        self._rows = np.concatenate(paths)
        self._starts = np.cumsum([0, *map(len, paths[:-1])])

    def thresholds(self) -> list[float]:
        """Return, in ascending order, the thresholds at which the stops change; or a selection."""
        doubts = self._rows[self._rows[:, 0] > self.floor, 0]
        if len(np.unique(doubts)) > _MOST_THRESHOLDS:
            doubts = np.quantile(doubts, np.linspace(0, 1, _MOST_THRESHOLDS), method="lower")
        thresholds: list[float] = np.unique(doubts).tolist()
        return thresholds

    def stops(self, threshold: float) -> Floats:
        """Return two rows: each run's cost, and its error, when it stops at this threshold."""
        going_on = (self._rows[:, 0] > threshold * TOLERANCE).astype(np.intp)
        stops: Floats = self._rows[self._starts + np.add.reduceat(going_on, self._starts), 1:].T
        return stops


@dataclass(frozen=True, kw_only=True)
class _CutShort(Strategy):
    strategy: Strategy
    floor: float

    def __post_init__(self) -> None:
        vars(self).update(name=self.strategy.name, knows_costs=self.strategy.knows_costs)

    def run(self, f: Function, context: Context) -> Plan:
        return cut_short(self.strategy.run(f, context), f, self.floor)


class _Recorder:
    """Turns a run into its path under each stopping rule."""

    def __init__(self, f: Function, strategy: Strategy, supply: Trials) -> None:
        self._f, self.strategy, self._supply = f, strategy, supply
        #: The values of `per_cost`. The cost that remains takes true influences to work out.
        self.rules = [False, True] if f.exact and supply.rows is None else [False]

    def play(self, number: int, floor: float = 0.0) -> list[Floats]:
        """Return the paths of one trial, which ends early if the bias falls to `floor`."""
        f, trial = self._f, self._supply.draw(number)
        with at_own_eps():
            run = trial.play(f, _CutShort(strategy=self.strategy, floor=floor))
        if self._supply.rows is not None:
            truth = bool(f.evaluate(trial.x[None])[0])
            return self.paths(trial, lambda _, answer: answer != truth, run)
        rng = np.random.default_rng([trial.strategy_seed, 1])
        return self.paths(trial, partial(_error_on_fresh_inputs, rng), run)

    def paths(
        self, trial: Trial, error: Callable[[Function, bool], float], run: Driver
    ) -> list[Floats]:
        """Return rows of (doubt, cost, error): at each new low of the doubt, and at the end."""
        states, paid = [self._f], [0.0, *(reveal.spent.sum() for reveal in run.trace)]
        for reveal in run.trace:
            states.append(states[-1].restrict({reveal.variable: reveal.value}))
        costs, paths = stopping_costs(self._f, trial.context(self.strategy).costs), []
        for per_cost in self.rules:
            rows: list[tuple[float, float, float]] = []
            for f, cost in zip(states, paid, strict=True):
                level = doubt(f, costs if per_cost else None)
                if not rows or level < rows[-1][0]:
                    rows.append((level, cost, error(f, best_guess(f))))
            if rows[-1][0] > 0:
                rows.append((0.0, run.spent.sum(), error(states[-1], run.answer)))
            paths.append(np.array(rows))
        return paths


def _exact_error(f: Function, answer: bool) -> float:
    return f.probabilities()[not answer]


def _error_on_fresh_inputs(rng: np.random.Generator, f: Function, answer: bool) -> float:
    """A sampled bias that happens to be low causes a stop, so it would understate the error."""
    if f.exact:
        return _exact_error(f, answer)
    rows = np.array([f.random_input(rng) for _ in range(_COMPLETIONS)])
    return float(np.mean(f.evaluate(rows) != answer))
