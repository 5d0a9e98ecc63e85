"""Decides which strategies a comparison can afford, and on how many trials, and then runs them.

All that is decided from counted work: each strategy is prepared, piloted on the first few trials,
and tried for an exact report, in this process. Only then do the remaining trials run, on any
number of workers. With `seconds`, the clock takes the place of the count.
"""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from qhub.analysis.bounds import cost_bound
from qhub.analysis.calibration import Calibration
from qhub.analysis.comparison.results import Entry, Role
from qhub.analysis.evaluation import Estimate, Evaluation, default_trials
from qhub.analysis.monte_carlo import PILOT_TRIALS, MonteCarlo, affordable_trials
from qhub.analysis.optima.benchmarks import Benchmark, Benchmarks
from qhub.analysis.reports import Report
from qhub.analysis.thresholds import Settled, settle_threshold
from qhub.core.function import Function, rough_mean
from qhub.core.strategy import DEFAULT_STRATEGY, Strategy, prepare_for
from qhub.errors import LimitError, QhubError, QhubWarning
from qhub.helpers.calls import rough_duration, rounds
from qhub.helpers.progress import OutOfTime, deadline
from qhub.helpers.work import SECOND, Meter, OutOfWork
from qhub.hub.registry import registry
from qhub.markets.simulated import Trials

#: What people do today. The verdict is against the best of these.
HABITS = ("in-order", "round-robin", "most-influential")

#: The work for the trials of the strategies that a verdict needs; more, if it buys only a few.
_BUDGET, _STRETCHED_BUDGET, _FEW_TRIALS, _FEWEST_TRIALS = 10 * SECOND, 25 * SECOND, 20, 2
#: Other strategies join while they leave this many trials, each within its share of the total.
_ENOUGH_TRIALS, _SHARE, _TOTAL = 200, 5 * SECOND, 20 * SECOND
#: The work for getting ready, and for trying to be exact.
_SETTING_UP, _WALKING = 2 * SECOND, 4 * SECOND
#: The work for a step that the user asked for, or that the verdict needs.
_PATIENCE = 30 * SECOND
#: The work for one run on a sampled function, were it to buy every variable.
_LONGEST_RUN = 1800 * SECOND

_TOO_SLOW = "It would be slow here. To wait for it, name it with -s and give --trials."


@dataclass
class Row:
    """One strategy on its way to an entry."""

    label: str
    strategy: Strategy
    settled: Settled
    prepared: Strategy
    #: Set while the strategy waits for its calibration.
    calibration: Calibration | None = None
    evaluation: Evaluation | None = None
    result: Estimate | None = None
    #: The work of one trial, and the calls to a black box outside the trials.
    work: float = 0.0
    queries: int = 0

    @property
    def estimate(self) -> Estimate:
        assert self.result is not None
        return self.result


class Experiment:
    """The terms that all the strategies meet."""

    def __init__(
        self,
        f: Function,
        supply: Trials,
        benchmarks: Benchmarks,
        trials: int | None,
        workers: int,
        seconds: float | None,
        calibrate: bool,
    ) -> None:
        # A copy has none of the trees that earlier calls prepared, so the count starts afresh.
        self._f, self._benchmarks = f.restrict({}), benchmarks
        self._asked, self._workers, self._seconds = trials, workers, seconds
        self._supply, self._calibrating = supply, supply if calibrate else None
        if calibrate and supply.rows is not None:
            if len(supply.rows) < 2:
                raise QhubError("Calibrating takes half of the inputs, so give more than one.")
            self._supply, self._calibrating = (supply.on_rows(slice(k, None, 2)) for k in (0, 1))
        #: The trials of every row that is not exact.
        self.trials = trials or default_trials(self._supply)
        self.skipped: dict[str, str] = {}
        self.queries_on_workers = 0

    def run(
        self,
        chosen: Mapping[str, Strategy | str],
        make: Callable[[Strategy | str], Strategy],
        named: bool,
    ) -> list[Row]:
        """Return a finished row for each strategy that is not `skipped`, in the order given."""
        rows: dict[str, Row] = {}
        names = {label: getattr(item, "name", item) for label, item in chosen.items()}

        def enter(label: str, setting_up: float, each_trial: float) -> None:
            with self._skipping(label, str(names[label])):
                rows[label] = self._enter(label, make(chosen[label]), setting_up, each_trial)

        def work() -> float:
            return sum(row.work for row in rows.values())

        needed = [it for it in chosen if named or it in (DEFAULT_STRATEGY, *HABITS)]
        others = [label for label in chosen if label not in needed]
        for label in sorted(needed, key=lambda label: names[label] != DEFAULT_STRATEGY):
            limit = math.inf if names[label] == DEFAULT_STRATEGY or self._asked else _PATIENCE
            enter(label, limit, limit)
        least = self._asked or min(self._affordable(work()), _ENOUGH_TRIALS)
        usual = max((row.work for row in rows.values()), default=0)
        for label in sorted(others, key=lambda label: label != "greedy"):
            if self._asked:
                enter(label, _PATIENCE, max(_PATIENCE / least, 3 * usual))
            else:
                room = min(_SHARE / least, _TOTAL / least - work())
                enter(label, _SETTING_UP if room > usual / 10 else 0, room)
        self.trials = max(least, self._affordable(work()))

        with rounds(len(rows)) as advance:
            for label, row in rows.items():
                with self._skipping(label, row.strategy.name):
                    self._finish(row)
                advance(1)
        self.skipped = {label: self.skipped[label] for label in chosen if label in self.skipped}
        return [rows[label] for label in chosen if label not in self.skipped]

    def entries(
        self, rows: list[Row], benchmarks: Benchmarks, against: Benchmark
    ) -> tuple[Entry, ...]:
        """Return the finished rows' entries, beside the optima on the same trials."""
        entries = []
        for row in rows:
            with self._skipping(row.label, row.strategy.name):
                entries.append(self._entry(row, benchmarks, against))
        return tuple(entries)

    def _entry(self, row: Row, benchmarks: Benchmarks, against: Benchmark) -> Entry:
        f, prepared, report = self._f, row.prepared, row.estimate.report
        promise = prepared.guaranteed_error() if row.settled.sound else None
        if promise:  # A promise never to err rests on no estimate, and not on independent bits.
            promise = min(promise + f.error_allowance(), 1) if self._supply.rows is None else None
        bound = None
        if self._supply.pausable is None and not self._calibrating:
            threshold = settle_threshold(row.strategy, benchmarks).threshold
            bound = cost_bound(f, prepared, threshold, benchmarks)
        return Entry(
            name=row.strategy.name,
            label=row.label,
            report=replace(report, queries=report.queries + row.queries),
            ratio=report.cost / against.cost if against.cost else None,
            ratio_interval=_ratio_interval(report, against),
            guaranteed_error=promise,
            cost_bound=bound,
            knows_costs=row.strategy.knows_costs,
            notes=(*row.settled.notes, *getattr(prepared, "notes", ())),
            role=_role(row),
            eps=float(prepared.eps),
        )

    def notes(self) -> tuple[str, ...]:
        """Return what holds for every row, and would not show in the table."""
        notes = []
        if self._supply.rows is not None:
            half = " Half of them calibrate, and the others are scored." * bool(self._calibrating)
            notes.append(f"Errors are counted on the given inputs.{half}")
        if allowance := self._f.error_allowance():
            notes.append(f"A promised error above 0 includes {allowance:.2g} for sampling.")
        return tuple(notes)

    def _affordable(self, work: float) -> int:
        if self._asked or self._seconds is not None:
            return self.trials
        most = default_trials(self._supply)
        few = affordable_trials(_STRETCHED_BUDGET, work, _FEWEST_TRIALS, min(_FEW_TRIALS, most))
        return affordable_trials(_BUDGET, work, few, most)

    def _enter(self, label: str, strategy: Strategy, setting_up: float, each_trial: float) -> Row:
        """Take a strategy as far as it can go before the number of trials is known."""
        f, before = self._f, self._f.queries
        if f.observed_value is not None and strategy.eps:
            strategy = replace(strategy, eps=0.0)
        # Outside any limit, so that the optimum behind a threshold is never cut short.
        settled = (
            Settled(strategy) if self._calibrating else settle_threshold(strategy, self._benchmarks)
        )
        row = Row(label, strategy, settled, strategy)
        with self._limited(setting_up, "Getting ready"):
            if self._calibrating:
                row.calibration = Calibration(f, strategy, self._calibrating)
            else:
                row.prepared = prepare_for(settled.strategy, f)
        row.queries = f.queries - before
        pending: Calibration | Evaluation
        if row.calibration:
            pending, passes = row.calibration, 2
        else:
            pending = row.evaluation = Evaluation(f, row.prepared, self._supply)
            passes = 1
        if self._seconds is None and (self._asked is None or each_trial < math.inf):
            row.work = passes * self._pilot(pending.trials, label, each_trial / passes)
        if self._asked is None and row.work * PILOT_TRIALS <= _WALKING:
            piloted = f.queries
            with suppress(LimitError), self._limited(_WALKING):
                self._try_exactly(row)
            row.queries += f.queries - piloted
        if row.result or row.calibration:  # No report on trials will count the pilot's calls.
            row.queries = f.queries - before
        return row

    def _pilot(self, trials: MonteCarlo[Any], label: str, limit: float) -> float:
        """Return the work of one trial. Where it has no limit, warn of a long wait."""
        try:
            return trials.pilot(self.trials, _PATIENCE if limit == math.inf else limit)
        except OutOfWork:
            if limit < math.inf:
                raise LimitError(_TOO_SLOW) from None
        notice = (
            f"One run of {label} takes over {_PATIENCE / SECOND:g} s here, and may take far "
            "longer. --seconds sets a limit; on a sampled function, fewer --samples are quicker."
        )
        warnings.warn(notice, QhubWarning, stacklevel=2)
        return trials.pilot(self.trials)

    def _try_exactly(self, row: Row) -> None:
        report = row.evaluation.exact() if row.evaluation else None
        if row.calibration and (calibrated := row.calibration.exact()):
            row.prepared, cost, error = (
                calibrated.prepare(self._f),
                calibrated.cost,
                calibrated.error,
            )
            report = Report(cost, error, True, (cost, cost), (error, error), None)
        if report:
            row.result, row.work = Estimate(report), 0.0
            row.calibration = row.evaluation = None

    def _finish(self, row: Row) -> None:
        seconds = math.inf if self._seconds is None else self._seconds
        if row.calibration:
            before, count = self._f.queries, self.trials
            calibrated = row.calibration.estimate(count, self._workers, seconds)
            row.prepared = calibrated.prepare(self._f)
            row.evaluation = Evaluation(self._f, row.prepared, self._supply)
            row.queries += self._f.queries - before
        if row.evaluation:
            earlier = sum(result.queries for result in row.evaluation.trials.results)
            before = self._f.queries
            row.result = row.evaluation.estimate(self.trials, self._workers, seconds)
            made_here = earlier + self._f.queries - before
            self.queries_on_workers += row.result.report.queries - made_here

    @contextmanager
    def _limited(self, work: float, what: str = "It") -> Iterator[None]:
        """Raise `LimitError` past so much work, or past `seconds` if those were given."""
        try:
            with Meter(work).running() if self._seconds is None else deadline(self._seconds):
                yield
        except OutOfWork:
            raise LimitError(_TOO_SLOW) from None
        except OutOfTime:
            raise LimitError(
                f"{what} took over {self._seconds:g} s; --seconds allows more."
            ) from None

    @contextmanager
    def _skipping(self, label: str, name: str) -> Iterator[None]:
        try:
            with registry().guarding("strategies", name):
                yield
        except QhubError as error:
            self.skipped[label] = str(error)


def refuse_endless_runs(f: Function, eps: float) -> None:
    """Refuse a sampled function on which one run may take hours, before any of it is done."""
    if f.exact:
        return
    # Each step samples every variable that is left.
    work = f.compute_effort() * int(f.free.sum()) / 2
    if work > _LONGEST_RUN and (not eps or eps < rough_mean(f) < 1 - eps):
        raise LimitError(
            f"One run of {DEFAULT_STRATEGY} may take {rough_duration(work / SECOND)} here, since "
            f"each step samples up to {int(f.free.sum()):,} variables. Fewer --samples shorten "
            "it in proportion; --seconds S leaves out the strategies that take longer; and "
            "--trials N waits for N runs of each, however long."
        )


def _role(row: Row) -> Role:
    given_a_threshold = row.settled.strategy is not row.strategy
    if row.strategy.knows_costs or given_a_threshold:
        return "offline"
    return "habit" if row.strategy.name in HABITS else "online"


def _ratio_interval(report: Report, against: Benchmark) -> tuple[float, float] | None:
    """Divide opposite ends, which allows for any correlation between the two estimates."""
    if not against.cost or against.interval is None:
        return None
    (low, high), (least, most) = report.cost_interval, against.interval
    return low / most, high / least if least else math.inf
