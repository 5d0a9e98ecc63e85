"""Would this have helped? Each past run is decided again, knowing only the earlier ones."""

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, fields, replace
from os import PathLike
from typing import Any

import numpy as np

from qhub.analysis.replay import habits
from qhub.analysis.replay.hindsight import cheapest_certificate
from qhub.analysis.replay.instances import Instances, instances_of
from qhub.analysis.replay.report import Replay, ReplayEntry
from qhub.core.function import Function
from qhub.core.strategy import Strategy, as_pausable, prepare_for
from qhub.errors import QhubError, listing
from qhub.helpers.calls import rounds
from qhub.helpers.parallel import map_in_order, worker_count
from qhub.helpers.values import Bools, Floats, as_count, as_number
from qhub.history import History, as_history
from qhub.hub import registry
from qhub.markets.driver import as_function, as_strategy
from qhub.markets.race.job import Job
from qhub.markets.race.needs import gated, open_needs, with_needed_jobs
from qhub.markets.simulated import Trial, Trials
from qhub.strategies.adaptive import Adaptive

#: The runs are split so, whatever the number of workers, which then cannot change the figures.
_MOST_BATCHES, _LEAST_BATCH = 48, 16
_FORGETFUL = "adaptive, no history"


def replay(
    f: Function,
    history: History | str | PathLike[str],
    strategies: Iterable[Strategy | str] | None = None,
    *,
    eps: float = 0,
    hints: Mapping[str, float] | Sequence[float] | None = None,
    no_pause: bool | Iterable[str] = False,
    needs: Mapping[str, Sequence[str]] | None = None,
    observed: bool | None = None,
    last: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> Replay:
    """Tell what strategies, and four common habits, would have paid on past runs.

    The habits are written order, all at once, cheapest first, and likeliest to settle first.

    Args:
        f: The function that the runs decided, from `qhub.load`.
        history: The past runs, a data frame of them, or the path of their file. It is not changed.
        strategies: Strategies or their names. Each that takes a history gets the earlier runs.
            The default is `adaptive`, with the history and without.
        eps: The error allowed to the habits, and to strategies that are given by name.
        hints: Guessed costs, for each strategy that takes them and has none.
        no_pause: The variables whose work, once begun, runs to its end; True for all.
        needs: For some variables, the jobs that must be true first, as in a race. A job that
            comes out pays for those in full.
        observed: The value that f was known to have, where the runs sought the cause. Runs in
            which it had the other value are left out.
        last: Replay only this many of the latest runs. Those before are still learned from.
        seed: Decides the strategies' coins, and which runs stand in for work that was cut short.
        n_jobs: The number of workers; -1 for all cores. The figures do not depend on it.

    Returns:
        The mean cost of each, cheapest first, and the floor with hindsight. Print it for a table.

    Raises:
        QhubError: If no run holds enough to decide f.

    Examples:
        >>> f, history = qhub.load("slow & quick"), qhub.History()
        >>> for day in range(20):
        ...     history.add(qhub.simulate(f, "in-order", [10, 1], x=[1, day % 2]))
        >>> result = qhub.replay(f, history)
        >>> result["written order"].cost, round(result["adaptive"].cost, 1), result.floor
        (11.0, 6.1, 6.0)
    """
    f, history = as_function(f), as_history(history)
    observed = f.observed_value if observed is None else observed
    f, needed = _gated(f.observing(None), needs or {})
    f = f.observing(observed)
    eps, workers = as_number(eps, "eps", 0, 0.5), worker_count(n_jobs)
    seed, pausable = as_count(seed, "The seed", 0), as_pausable(f, no_pause)
    first = 0 if last is None else max(len(history) - as_count(last, "last"), 0)
    Adaptive(eps, hints).prepare(f)  # A bad hint is an error, and no reason to skip a strategy.
    chosen, skipped = _prepared(f, _named(strategies, eps, hints))
    instances = _instances(f, history, seed, first)
    work = _Work(f, history[:], instances, chosen, eps, pausable, needed, seed)
    size = max(math.ceil((len(history) - first) / _MOST_BATCHES), _LEAST_BATCH)
    batches = [
        range(len(history))[start : start + size] for start in range(first, len(history), size)
    ]
    rows: list[Floats] = []
    # Copies of a function could not share its budget of queries.
    results = map_in_order(work, batches, workers if f.max_queries is None else 1)
    with rounds(len(history) - first, "Replaying") as advance, closing(results):
        for batch, done in zip(batches, results, strict=True):
            rows += done
            advance(len(batch))
    *columns, (floors, inexact, _, _) = np.transpose(rows, (1, 2, 0))
    entries = []
    for name, (costs, *marks) in zip([*chosen, *habits.NAMES], columns, strict=True):
        errors, estimated, gave_up = (int(runs.sum()) for runs in marks)
        mean, each = float(costs.mean()), tuple(costs.tolist())
        entries.append(
            ReplayEntry(name, name not in chosen, mean, errors, estimated, gave_up, each)
        )
    return Replay(
        entries=tuple(sorted(entries, key=lambda entry: entry.cost)),
        floor=float(floors.mean()),
        floor_exact=not inexact.any(),
        replayed=len(rows),
        too_little=len(history) - first - len(rows),
        skipped=skipped,
        floors=tuple(floors.tolist()),
        unit=history.unit,
    )


@dataclass(frozen=True)
class _Work:
    """Replays a range of runs. Each gives a row of figures for each entry, and for the floor."""

    f: Function
    history: History
    instances: Instances
    strategies: dict[str, Strategy]
    eps: float
    pausable: Bools | None
    #: For each position that has needs, their positions.
    needs: dict[int, list[int]]
    seed: int

    def __call__(self, numbers: range) -> list[Floats]:
        earlier = self.history[: numbers.start]
        usual = habits.Habits(self.f, self.instances, numbers.start, self.eps)
        strategies = {
            name: strategy if name == _FORGETFUL else _with_option(strategy, "history", earlier)
            for name, strategy in self.strategies.items()
        }
        rows = []
        for number in numbers:
            if number in self.instances.answers:
                rows.append(self._replay(number, strategies | usual.strategies()))
            earlier.add(self.history[number])
            usual.learn(slice(number, number + 1))
        return rows

    def _replay(self, number: int, strategies: dict[str, Strategy]) -> Floats:
        x, costs = self.instances.values[number], self.instances.costs[number]
        trial = Trials(self.f, costs, None, self.seed).draw(number, x)
        rows = [self._play(number, trial, name, strategy) for name, strategy in strategies.items()]
        floor, exact = cheapest_certificate(self.f, x, costs)
        if not exact:
            floor = min([floor, *(row[0] for row in rows if not self.eps and not row[1])])
        return np.array([*rows, (floor, not exact, 0, 0)])

    def _play(self, number: int, trial: Trial, name: str, strategy: Strategy) -> tuple[float, ...]:
        together = name == habits.ALL_AT_ONCE
        run = replace(trial, pausable=None if together else self.pausable).play(self.f, strategy)
        # A bit comes out in the first whole step past its cost; the rest of that step is not work.
        spent = np.minimum(run.spent, trial.costs)
        if together and self.pausable is not None:
            spent = np.where(~self.pausable & (spent > 0), trial.costs, spent)
        for position, group in self.needs.items():
            if spent[position] >= trial.costs[position] > 0:
                spent[group] = trial.costs[group]
        known = self.instances
        return (
            float(spent.sum()),
            run.answer != known.answers[number],
            bool((known.borrowed[number] & (spent > known.recorded[number] + trial.beta)).any()),
            bool((known.given_up[number] & (spent >= trial.costs) & (spent > 0)).any()),
        )


def _gated(
    f: Function, needs: Mapping[str, Sequence[str]]
) -> tuple[Function, dict[int, list[int]]]:
    """Return f with each job false unless its needs are true, and the needs by position."""
    if not needs:
        return f, {}
    jobs = {name: Job("", needs=needed) for name, needed in needs.items()}
    jobs = {need: Job("") for job in jobs.values() for need in job.needs} | jobs
    f = with_needed_jobs(f, jobs)
    chains = open_needs(f, {name: job for name, job in jobs.items() if name in f.variables})
    groups = {f.position(name): list(map(f.position, chain)) for name, chain in chains.items()}
    return gated(f, chains), groups


def _instances(f: Function, history: History, seed: int, first: int) -> Instances:
    if not len(history):
        place = f" {history.path}" if history.path else ""
        raise QhubError(f"The history{place} has no runs to replay. Check its name, or add some.")
    names = dict.fromkeys(name for run in history for name in run.spent)
    if names.keys().isdisjoint(f.variables):
        raise QhubError(
            f"The history has none of f's variables ({listing(f.variables)}), only "
            f"{listing(names)}. Use the same names in both."
        )
    instances = instances_of(f, history, seed)
    if max(instances.answers, default=-1) < first:
        absent = [name for name in f.variables if name not in names]
        raise QhubError(
            f"All {len(history) - first:,} runs hold too little to replay: their values do not "
            "decide f. Check that they were runs of this function."
            + (f" No run has {listing(absent)}." if absent else "")
        )
    return instances


def _named(
    strategies: Iterable[Strategy | str] | None, eps: float, hints: Any
) -> dict[str, Strategy]:
    named: dict[str, Strategy] = {}
    items = [strategies] if isinstance(strategies, Strategy | str) else strategies
    for item in ["adaptive"] if items is None else items:
        strategy = registry.strategy(item, eps=eps) if isinstance(item, str) else as_strategy(item)
        if getattr(strategy, "hints", None) is None:
            strategy = _with_option(strategy, "hints", hints)
        namesakes = sum(other.name == strategy.name for other in named.values())
        name = f"{strategy.name} #{namesakes + 1}" if namesakes else strategy.name
        named[name] = strategy.for_live_use()
    if strategies is None:
        named[_FORGETFUL] = Adaptive(eps, hints)
    return named


def _prepared(
    f: Function, strategies: dict[str, Strategy]
) -> tuple[dict[str, Strategy], dict[str, str]]:
    prepared, skipped = {}, {}
    for name, strategy in strategies.items():
        try:
            prepared[name] = prepare_for(strategy, f)
        except QhubError as error:
            skipped[name] = str(error)
    return prepared, skipped


def _with_option(strategy: Strategy, option: str, value: Any) -> Strategy:
    """Set an option, if the strategy has it."""
    has_it = any(field.name == option for field in fields(strategy))
    return replace(strategy, **{option: value}) if has_it and value is not None else strategy
