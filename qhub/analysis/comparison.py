"""Several strategies on the same inputs and costs, within a time that suits a person waiting."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from qhub._parallel import worker_count
from qhub._values import as_count, as_number
from qhub.analysis.evaluation import DEFAULT_TRIALS, Report, measure
from qhub.errors import QhubError
from qhub.function import Function
from qhub.hub import registry
from qhub.markets.costs import Costs
from qhub.markets.driver import as_function
from qhub.markets.simulated import Trials
from qhub.strategies.base import Strategy
from qhub.strategies.iprr import IPRR

#: Seconds for each strategy when the user chose no number of trials, and when they chose one.
_QUICK, _PATIENT = 1.0, 30.0


@dataclass(frozen=True)
class Entry:
    """One strategy's line in a comparison."""

    name: str
    report: Report
    guaranteed_error: float | None
    knows_costs: bool
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    entries: tuple[Entry, ...]
    #: The reason for each strategy that was left out, by name.
    skipped: dict[str, str]


def compare(
    f: Function,
    costs: Costs,
    strategies: Iterable[Strategy | str] | None = None,
    *,
    eps: float = 0.05,
    threshold: float | None = None,
    beta: float | None = None,
    trials: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    seconds: float | None = None,
) -> Comparison:
    """Evaluate strategies side by side; by default, every registered one.

    A strategy given by name gets `eps`. One that does not apply is left out, and one that needs
    more than `seconds` gets fewer trials. The default is 1 s, or 30 s if `trials` is given, or no
    limit if the strategies are named as well.
    """
    supply = Trials(as_function(f), costs, beta, seed)
    eps, workers = as_number(eps, "eps", 0, 0.5), worker_count(n_jobs)
    trials = None if trials is None else as_count(trials, "trials")
    IPRR(eps, threshold)  # A bad threshold is an error, and no reason to skip.
    if seconds is not None:
        seconds = as_number(seconds, "The time for each strategy", positive=True)
    else:
        seconds = _QUICK if trials is None else _PATIENT if strategies is None else math.inf
    known = registry.registry().strategies
    chosen = list(known if strategies is None else strategies)
    if strategies is not None:  # A mistake in a name is an error, and no reason to skip.
        chosen = [_made(item, eps) for item in chosen]

    f.weights()  # What the backend sets up once is no strategy's fault.
    entries, skipped = [], {}
    for item in chosen:
        try:
            strategy, notes = _completed(_made(item, eps), threshold, supply)
            report = measure(f, strategy, supply, trials, workers, seconds)
        except QhubError as error:
            skipped[item if isinstance(item, str) else item.name] = str(error)
            continue
        if report.trials is not None and report.trials < (wanted := trials or DEFAULT_TRIALS):
            notes += (f"Only {report.trials:,} of {wanted:,} trials fit in {seconds:g} s.",)
        promise = strategy.guaranteed_error()
        entries.append(Entry(strategy.name, report, promise, strategy.knows_costs, notes))
    return Comparison(tuple(entries), skipped)


def _made(strategy: Strategy | str, eps: float) -> Strategy:
    return registry.strategy(strategy, eps=eps) if isinstance(strategy, str) else strategy


def _completed(
    strategy: Strategy, threshold: float | None, supply: Trials
) -> tuple[Strategy, tuple[str, ...]]:
    """Give IPRR, if it has none, a threshold under which its guarantee holds."""
    if not isinstance(strategy, IPRR) or strategy.threshold is not None or strategy.eps == 0:
        return strategy, ()
    if threshold is not None:
        return replace(strategy, threshold=threshold), ()
    total = float(supply.draw(0).costs.sum()) or 1.0
    return replace(strategy, threshold=total), (f"Its threshold is {total:.4g}, the total cost.",)
