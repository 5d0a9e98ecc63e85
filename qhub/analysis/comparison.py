"""Several strategies on the same inputs and costs, within a time that suits a person waiting."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from qhub.analysis.bounds import cost_bound
from qhub.analysis.evaluation import DEFAULT_TRIALS, Report, measure, prepare_within
from qhub.analysis.optima.benchmarks import SYMBOLS, Benchmark, Benchmarks
from qhub.analysis.thresholds import settle_threshold
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning, unknown
from qhub.helpers.parallel import worker_count
from qhub.helpers.values import as_count, as_number
from qhub.hub import registry
from qhub.markets.costs import Costs
from qhub.markets.driver import as_function, as_strategy
from qhub.markets.simulated import Trials
from qhub.strategies.adaptive import Adaptive
from qhub.strategies.iprr import IPRR

#: Seconds for each strategy when the user chose no number of trials, and when they chose one.
_QUICK, _PATIENT = 1.0, 30.0
#: The most seconds of work for an optimum under random costs, unless all were asked for.
_ASIDE = 5.0


@dataclass(frozen=True)
class Entry:
    """One strategy's line in a comparison."""

    name: str
    #: The name; with the options, if the comparison has several strategies of that name.
    label: str
    report: Report
    #: The cost over the comparison's `benchmark`; None if that is unknown or 0.
    ratio: float | None
    #: Holds at 95% confidence or more; a single point when the cost and the benchmark are exact.
    ratio_interval: tuple[float, float] | None
    guaranteed_error: float | None
    #: The paper's bound on the expected cost; None where it gives no constants.
    cost_bound: float | None
    knows_costs: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    """Strategies beside each other, and beside the optima."""

    entries: tuple[Entry, ...]
    #: The reason for each strategy that was left out, by label.
    skipped: dict[str, str]
    #: The optima "average", "worst", "average_eps" and "worst_eps", and "lower_bound", which is
    #: sum(c_i Inf_i) and at most "average".
    benchmarks: dict[str, Benchmark]
    #: Which of `benchmarks` the ratios are against. The lower bound stands in for a zero-error
    #: optimum that was not computed; the true ratios are then at most those given.
    benchmark: str
    eps: float
    #: The trials wanted of each estimate. A report has fewer if its time ran out.
    trials: int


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
) -> Comparison:
    """Evaluate strategies side by side; by default, every registered one.

    A strategy given by name gets `eps`. `threshold`, `hints` and `past_costs` go to each strategy
    that has such an option and leaves it unset. One that does not apply is left out, and one that
    needs more than `seconds` gets fewer trials. The default is 1 s, or 30 s if `trials` is given,
    or no limit if the strategies are named as well. Ratios are against `benchmark`. `optima` says
    which benchmarks to compute: the "quick" ones, "all" that are within reach, or "none".
    """
    supply = Trials(as_function(f), costs, beta, seed)
    eps, workers = as_number(eps, "eps", 0, 0.5), worker_count(n_jobs)
    trials = None if trials is None else as_count(trials, "trials")
    # A bad option is an error, and no reason to skip the strategies that take it.
    IPRR(eps, threshold)
    Adaptive(eps, hints=hints, past_costs=past_costs).prepare(f)
    if benchmark not in SYMBOLS:
        raise unknown("benchmark", benchmark, SYMBOLS)
    chosen = _chosen(strategies, eps)
    shared = _wanted(chosen, threshold=threshold, hints=hints, past_costs=past_costs)
    seconds, to_prepare = _time_limits(seconds, trials, named=strategies is not None)
    benchmarks = Benchmarks(f, supply, trials or DEFAULT_TRIALS, optima)

    f.weights()  # What the backend sets up once is no strategy's fault.
    to_solve = seconds if optima == "all" else min(seconds, _ASIDE)
    benchmarks.get(benchmark, eps, to_solve)  # The ratios rest on it, so it gets the most time.
    solved = {name: benchmarks.get(name, eps, to_solve / 4) for name in SYMBOLS}
    solved["lower_bound"] = benchmarks.means.lower_bound
    if solved[benchmark].cost is None and (eps == 0 or not benchmark.endswith("_eps")):
        benchmark = "lower_bound"

    against = solved[benchmark]
    contest = _Contest(f, supply, benchmarks, against, trials, workers, seconds)
    entries, skipped = [], {}
    for label, item in chosen.items():
        try:
            with registry.registry().guarding("strategies", _name(item)):
                entries.append(contest.enter(label, _given(_made(item, eps), shared), to_prepare))
        except QhubError as error:
            skipped[label] = str(error)
    return Comparison(tuple(entries), skipped, solved, benchmark, eps, trials or DEFAULT_TRIALS)


@dataclass(frozen=True)
class _Contest:
    """The terms that all the strategies meet."""

    f: Function
    supply: Trials
    benchmarks: Benchmarks
    against: Benchmark
    trials: int | None
    workers: int
    seconds: float

    def enter(self, label: str, strategy: Strategy, seconds_to_prepare: float) -> Entry:
        f, settled = self.f, settle_threshold(strategy, self.benchmarks)
        before = f.queries
        prepared = prepare_within(settled.strategy, f, seconds_to_prepare)
        to_prepare = f.queries - before
        report = measure(f, prepared, self.supply, self.trials, self.workers, self.seconds)
        promise = prepared.guaranteed_error() if settled.sound else None
        if promise:  # A promise never to err rests on no estimate.
            promise = min(promise + f.error_allowance(), 1.0)
        return Entry(
            name=strategy.name,
            label=label,
            report=replace(report, queries=report.queries + to_prepare),
            ratio=report.cost / self.against.cost if self.against.cost else None,
            ratio_interval=_ratio_interval(report, self.against),
            guaranteed_error=promise,
            cost_bound=cost_bound(f, prepared, settled.threshold, self.benchmarks),
            knows_costs=strategy.knows_costs,
            notes=(*settled.notes, *getattr(prepared, "notes", ())),
        )


def _ratio_interval(report: Report, against: Benchmark) -> tuple[float, float] | None:
    """Divide opposite ends, which allows for any correlation between the two estimates."""
    if not against.cost or against.interval is None:
        return None
    (low, high), (least, most) = report.cost_interval, against.interval
    return low / most, high / least if least else math.inf


def _time_limits(seconds: float | None, trials: int | None, named: bool) -> tuple[float, float]:
    """Return the seconds that each strategy has for its trials, and for getting ready."""
    if seconds is not None:
        if seconds != math.inf:
            seconds = as_number(seconds, "The time for each strategy", positive=True)
        return seconds, seconds
    if trials is None:
        return _QUICK, _PATIENT if named else 2 * _QUICK
    return (math.inf, math.inf) if named else (_PATIENT, _PATIENT)


def _chosen(strategies: Iterable[Strategy | str] | None, eps: float) -> dict[str, Strategy | str]:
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


def _wanted(chosen: dict[str, Strategy | str], **options: Any) -> dict[str, Any]:
    """Return the options that were given, and warn of any that no strategy has."""
    known = registry.registry().strategies
    kinds = [known[item] if isinstance(item, str) else item for item in chosen.values()]
    given = {name: value for name, value in options.items() if value is not None}
    for name in sorted(given.keys() - {field.name for kind in kinds for field in fields(kind)}):
        warnings.warn(f"None of these strategies takes {name!r}.", QhubWarning, stacklevel=3)
    return given


def _given(strategy: Strategy, shared: dict[str, Any]) -> Strategy:
    unset = {field.name for field in fields(strategy) if getattr(strategy, field.name) is None}
    options = {name: shared[name] for name in unset & shared.keys()}
    return replace(strategy, **options) if options else strategy


def _label(strategy: Strategy, namesakes: list[Strategy]) -> str:
    """Name a strategy with the options that tell it from its namesakes."""
    options = [
        f"{field.name}={getattr(strategy, field.name)}"
        for field in fields(strategy)
        if field.repr and len({repr(getattr(other, field.name)) for other in namesakes}) > 1
    ]
    return f"{strategy.name}:{','.join(options)}" if options else strategy.name


def _name(strategy: Strategy | str) -> str:
    return strategy if isinstance(strategy, str) else strategy.name


def _made(strategy: Strategy | str, eps: float) -> Strategy:
    return (
        registry.strategy(strategy, eps=eps) if isinstance(strategy, str) else as_strategy(strategy)
    )
