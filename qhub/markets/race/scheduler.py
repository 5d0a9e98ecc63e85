"""Gives the slots to the jobs that the strategy wants, one slice of time after another."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from qhub.markets.live import LiveRun, Standing
from qhub.markets.race.jobs import GeneratorJob, Job
from qhub.markets.race.signals import Signals

if TYPE_CHECKING:
    from qhub.markets.race.commands import Commands

#: Called at least every `_LONGEST_WAIT` seconds while a race is on.
Refresh: TypeAlias = Callable[[], None]

#: A slice is this share of what the job has had, so an hour's job is paused at most 50 times.
_SLICE_SHARE = 1 / 4
_LONGEST_WAIT = 0.25


@dataclass(frozen=True)
class RaceResult(Standing):
    """How a race ended. The answer is None if the budget ran out first."""

    #: Each job's fate: "true", "false", "ended" before its bit, or "skipped" without starting.
    states: dict[str, str] = field(repr=False)
    #: The file with the output of each command that was started.
    logs: dict[str, Path] = field(repr=False)


class Scheduler:
    """One race. Without `commands`, all the jobs are generators, and a slice is one step."""

    def __init__(
        self,
        run: LiveRun,
        jobs: Mapping[str, Job],
        commands: "Commands | None",
        slots: int,
        beta: float,
        budget: float,
    ) -> None:
        self.run, self.jobs = run, jobs
        self._commands, self._slots, self._beta, self._budget = commands, slots, beta, budget
        self._running: list[Job] = []
        self._signals = Signals(self._all_paused)

    @property
    def log_folder(self) -> Path | None:
        """Where the output is, once a command has started."""
        return next((job.log.parent for job in self.jobs.values() if job.log), None)

    def race(self, display: AbstractContextManager[Refresh] | None = None) -> RaceResult:
        """Run until f is decided or the budget is spent. However it ends, no job is left."""
        deadline = time.monotonic() + self._budget
        with self._signals, display or nullcontext(lambda: None) as refresh, self._ending_all():
            self._cancel_irrelevant_jobs()
            while self.run.answer is None and time.monotonic() < deadline:
                chosen = self.run.choose(self._slots)
                self._switch_to([self.jobs[self.run.f.variables[i]] for i in chosen])
                self._record(self._work(min(deadline, time.monotonic() + self._slice()), refresh))
        logs = {name: job.log for name, job in self.jobs.items() if job.log}
        states: dict[str, str] = {name: job.state for name, job in self.jobs.items()}
        return RaceResult(**vars(self.run.standing()), states=states, logs=logs)

    def _slice(self) -> float:
        return max(self._beta, _SLICE_SHARE * min(job.spent() for job in self._running))

    def _switch_to(self, chosen: list[Job]) -> None:
        for job in self._running:
            if job.state == "running" and job not in chosen:
                job.pause()
        self._running = chosen
        for job in chosen:
            if job.state != "running":
                job.resume()

    def _work(self, until: float, refresh: Refresh) -> list[Job]:
        """Let the running jobs work until then, or until some finish. Return those."""
        generators = [job for job in self._running if isinstance(job, GeneratorJob)]
        while True:
            with self._signals.allowed():
                refresh()
                for generator in generators:
                    generator.step()
                    if generator.bit is not None:
                        return [generator]
                if self._commands is None:
                    return []
                left = min(until - time.monotonic(), _LONGEST_WAIT)
                exited = self._commands.wait(0 if generators else left)
            self._commands.sweep()
            for job in exited:
                job.collect()
            if exited or time.monotonic() >= until:
                return list(exited)

    def _record(self, finished: list[Job]) -> None:
        revealed = {job.name: job.bit for job in finished if job.bit is not None}
        for name in revealed:
            self.jobs[name].end()
        spent = self.run.spent.copy()
        for job in self.jobs.values() if self._commands else self._running:
            spent[self.run.f.position(job.name)] = job.spent()
        with self._signals.allowed():
            self.run.record(spent, revealed)
        if revealed:
            self._cancel_irrelevant_jobs()

    def _cancel_irrelevant_jobs(self) -> None:
        for name, job in self.jobs.items():
            if not job.over and not self.run.matters[self.run.f.position(name)]:
                job.end()

    @contextmanager
    def _ending_all(self) -> Iterator[None]:
        try:
            yield
        finally:
            with ExitStack() as stack:  # It carries on, whatever one of them raises.
                if self._commands:
                    stack.callback(self._commands.close)
                for job in self.jobs.values():
                    if not job.over:
                        stack.callback(job.end)

    @contextmanager
    def _all_paused(self) -> Iterator[None]:
        running = [job for job in self._running if not job.over]
        self._switch_to([])
        yield
        self._switch_to(running)
