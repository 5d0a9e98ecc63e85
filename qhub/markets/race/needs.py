"""Jobs that need other jobs.

A job is true only if its needs are, so the race decides f with each such variable replaced by the
AND of itself and its needs. To the strategy, a job then costs what it and its needs cost together,
and work on it goes first to those needs.
"""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from statistics import fmean
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np

from qhub.core.circuit import CircuitBuilder
from qhub.core.function import Function, require_bits
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, unknown
from qhub.helpers.values import Bools, Floats
from qhub.history import History
from qhub.history.runs import PastRun
from qhub.hub.loading import load
from qhub.markets.live import LiveRun, Standing, as_hints
from qhub.markets.race.job import Job
from qhub.markets.runs import Reveal, given_values

#: For each job that has needs: all of them, direct or not, each after its own.
Needs: TypeAlias = dict[str, tuple[str, ...]]
_FrozenNeeds: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]

#: The options of a sampled function that its gated form keeps.
_SAMPLING = ("samples", "accuracy", "confidence", "seed")
_histories: WeakKeyDictionary[History, tuple[Needs, History]] = WeakKeyDictionary()


def all_needs(jobs: Mapping[str, Job], variables: Collection[str]) -> Needs:
    """Return what each job needs. Refuse a cycle, and a need that is no job and no variable."""
    direct = {name: job.needs for name, job in jobs.items() if job.needs}
    for name, needed in direct.items():
        for need in needed:
            if need not in jobs and need not in variables:
                raise unknown(f"job that {name!r} needs:", need, [k for k in jobs if k != name])
    try:
        order = list(TopologicalSorter(direct).static_order()) if direct else []
    except CycleError as error:
        cycle = " needs ".join(map(repr, reversed(error.args[1])))
        raise QhubError(f"No job can start in this cycle: {cycle}. Remove a need.") from None
    needs: Needs = {}
    for name in filter(direct.__contains__, order):
        chains = ((*needs.get(need, ()), need) for need in direct[name])
        needs[name] = tuple(dict.fromkeys(need for chain in chains for need in chain))
    return needs


def with_needed_jobs(f: Function, jobs: Mapping[str, Job]) -> Function:
    """Return f with a further variable for each needed job that it does not name."""
    needs = all_needs(jobs, f.variables)
    needed = dict.fromkeys(need for name in f.variables for need in needs.get(name, ()))
    extra = tuple(name for name in needed if name not in f.variables)
    return _rebuilt(f, extra, ()) if extra else f


def open_needs(f: Function, jobs: Mapping[str, Job]) -> Needs:
    """Return `all_needs`, but for jobs whose bit is known, which need nothing.

    A p of 1 holds only once the job's needs are true, so such a job keeps them.
    """
    given, p = f.given, f.p
    unknown_jobs = {k: job for k, job in jobs.items() if p[f.position(k)] and k not in given}
    return all_needs(unknown_jobs, f.variables)


def gated(f: Function, needs: Needs) -> Function:
    """Return f as a function of each job's own bit."""
    return _rebuilt(f, (), tuple(needs.items()))


@lru_cache(16)
def _rebuilt(f: Function, extra: tuple[str, ...], needs: _FrozenNeeds) -> Function:
    require_bits(f, "A job with `needs`")
    variables, gates = f.variables + extra, dict(needs)
    whole = f.unrestricted()
    # A job with needs and a p of 1 is just their AND. It has no bit of its own to be a reason.
    assumed = {name for name in gates if f.p[f.position(name)] == 1}
    parts = [[k for k in (name, *gates.get(name, ())) if k not in assumed] for name in f.variables]
    if f.backend == "oracle" and not f.exact:
        groups = [[variables.index(k) for k in part] for part in parts]

        def evaluate(rows: Bools) -> Bools:
            return whole.evaluate(
                np.stack([rows[:, group].all(axis=1) for group in groups], axis=1)
            )

        sampling = {key: value for key, value in f.load_options.items() if key in _SAMPLING}
        result = load(evaluate, "oracle", variables, batched=True, **sampling)
    else:
        builder = CircuitBuilder(variables)
        inputs = [builder.and_([builder.variable(k) for k in part]) for part in parts]
        result = load(builder.build(whole.to_circuit().fold(builder, inputs)))
    p = dict(zip(f.variables, f.p.tolist(), strict=True))
    return result.with_p(p).restrict(f.given).with_labels(f.variable_labels)


class LiveRunWithNeeds(LiveRun):
    """A run on a `gated` function. It takes and reports each job's own cost."""

    def __init__(
        self,
        needs: Needs,
        f: Function,
        strategy: Strategy,
        hints: Mapping[str, float],
        *arguments: Any,
        history: History | None,
        **options: Any,
    ) -> None:
        #: A need has to run even if its bit follows from an observed value.
        self._pending = f.observing(None).free.copy()
        failed = {name for name, value in given_values(f).items() if not value}
        #: The jobs with a need that was given as false, each with that need.
        self.blocked_at_start = {
            name: need for name, needed in needs.items() for need in needed if need in failed
        }
        self._blocked = set(self.blocked_at_start)
        self._needs = {
            name: tuple(need for need in needed if self._pending[f.position(need)])
            for name, needed in needs.items()
        }
        self._groups = {
            f.position(name): [f.position(need) for need in needed]
            for name, needed in self._needs.items()
        }
        self._own_spent: Floats = np.zeros(len(f.variables))
        self._own_trace: list[Reveal] = []
        changes: dict[str, Any] = {}
        if own_hints := getattr(strategy, "hints", None):
            hints, changes["hints"] = {**hints, **as_hints(f, own_hints)}, None
        if isinstance(own_history := getattr(strategy, "history", None), History):
            history, changes["history"] = own_history, None
        history = None if history is None else self._with_needs(history)
        strategy = replace(strategy, **changes) if changes else strategy
        super().__init__(f, strategy, self._summed(hints), *arguments, history=history, **options)
        self._keep_needs()

    def choose(self, count: int = 1, ahead: float = 0, busy: Collection[int] = ()) -> list[int]:
        """Return jobs that can start. One that must wait gives its turn to what it waits for."""
        chosen: list[int] = []
        passed, pending = set(busy), self._pending
        while len(chosen) < count and (best := super().choose(count - len(chosen), ahead, passed)):
            for position in best:
                for i in (*self._groups.get(position, ()), position):
                    ready = pending[i] and not pending[self._groups.get(i, [])].any()
                    if ready and i not in passed:
                        chosen.append(i)
                    passed.add(i)
        return chosen[:count]

    def record(self, spent: Floats, revealed: Mapping[str, Any]) -> None:
        """Also take each job whose need is false for false."""
        self._own_spent, together = spent, spent.copy()
        self._own_trace += [Reveal(name, value, spent) for name, value in revealed.items()]
        for position, group in self._groups.items():
            together[position] += spent[group].sum()
        failed = [name for name, value in revealed.items() if not value]
        blocked = self.blocked_by(failed)
        known = {**revealed, **{k: False for k in blocked if self._pending[self.f.position(k)]}}
        self._blocked |= blocked.keys()
        self._pending[[self.f.position(name) for name in known]] = False
        super().record(together, known)
        self._keep_needs()

    def blocked_by(self, failed: Iterable[str]) -> dict[str, str]:
        """Return the jobs that these failures newly block, each with the one that it needs."""
        return {
            name: need
            for need in failed
            for name, needed in self._needs.items()
            if need in needed and name not in self._blocked
        }

    def standing(self) -> Standing:
        """Return the standing, with a `trace` of only the jobs that ran."""
        spent = dict(zip(self.f.variables, self._own_spent.tolist(), strict=True))
        cost, trace = math.fsum(spent.values()), tuple(self._own_trace)
        return replace(super().standing(), cost=cost, spent=spent, trace=trace)

    def _keep_needs(self) -> None:
        self.matters = self.matters.copy()
        for position, group in self._groups.items():
            self.matters[group] |= self.matters[position] & self._pending[group]

    def _summed(self, hints: Mapping[str, float]) -> dict[str, float]:
        """Add the needs' hints to each job's. One without a hint counts as the others' mean."""
        summed = dict(hints)
        for name, needed in self._needs.items():
            if not hints.keys().isdisjoint((name, *needed)):
                usual = fmean(hints.values())
                summed[name] = sum(hints.get(part, usual) for part in (name, *needed))
        return summed

    def _with_needs(self, history: History) -> History:
        """Return the history as the strategy would have seen it. Only new runs are worked on."""
        needs, derived = _histories.get(history, ({}, History()))
        if needs != self._needs:
            derived = History()
        _histories[history] = self._needs, derived
        for run in history[len(derived) :]:
            spent = {
                name: cost + sum(run.spent.get(need, 0.0) for need in self._needs.get(name, ()))
                for name, cost in run.spent.items()
            }
            derived.add(PastRun(run.name, spent, run.values))
        return derived
