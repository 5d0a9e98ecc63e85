"""Gives the slots to the jobs that the strategy wants, one slice of time after another."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from time import perf_counter
from typing import TYPE_CHECKING, Protocol, TypeAlias

import numpy as np

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import Bools
from qhub.history import History
from qhub.markets.live import LiveRun
from qhub.markets.race.needs import LiveRunWithNeeds
from qhub.markets.race.result import RaceResult
from qhub.markets.race.signals import Signals
from qhub.markets.race.tasks import PythonTask, Task

if TYPE_CHECKING:
    from qhub.markets.race.commands import Commands

#: Called at least every `_LONGEST_WAIT` seconds while a race is on.
Refresh: TypeAlias = Callable[[], None]

_SHORTEST_SLICE = 0.05
#: A slice is this share of what the job has had, so an hour's job is paused at most 50 times.
_SLICE_SHARE = 1 / 4
_LONGEST_WAIT = 0.25
#: Where nothing can be paused there are no slices, and beta is only the least cost that counts.
_LEAST_SECONDS = 1e-6
_KEPT_LINES = 20


class Waiter(Protocol):
    """Waits until there is news of a job."""

    def wait(self, seconds: float) -> list[Task]:
        """Return once `wake` is called or a command exits, with the commands that did."""

    def wake(self) -> None:
        """Make `wait` return. Any thread may call this."""


class CallWaiter:
    """The `Waiter` of a race without commands."""

    def __init__(self) -> None:
        self._news: SimpleQueue[None] = SimpleQueue()

    def wait(self, seconds: float) -> list[Task]:
        with suppress(Empty):
            self._news.get(timeout=max(seconds, 0))
        return []

    def wake(self) -> None:
        self._news.put(None)


class Scheduler:
    """One race. If every job is a generator, costs count steps, and a slice is one step.

    Attributes:
        run: The strategy's state.
        tasks: The jobs, by name.
    """

    def __init__(
        self,
        f: Function,
        tasks: Mapping[str, Task],
        start_run: Callable[[float, Bools | None], LiveRun],
        waiter: Waiter,
        commands: "Commands | None",
        slots: int,
        beta: float | None,
        budget: float,
        history: History | None,
    ) -> None:
        self.tasks = tasks
        self._waiter, self._commands, self._history = waiter, commands, history
        self._slots, self._chosen_beta, self._budget = slots, beta, budget
        self._python = [task for task in tasks.values() if isinstance(task, PythonTask)]
        self._running: list[Task] = []
        self._blocked: dict[str, str] = {}
        self._spent = np.zeros(len(f.variables))
        self._signals = Signals(self._all_paused)
        self._kinds = self._classify()
        self.run = start_run(self._beta, self._pausable())

    @property
    def log_folder(self) -> Path | None:
        """Where the output is, once a command has started."""
        return next((task.log.parent for task in self.tasks.values() if task.log), None)

    def race(self, display: AbstractContextManager[Refresh] | None = None) -> RaceResult:
        """Run until f is decided or the budget is spent, and add the result to the history."""
        deadline = perf_counter() + self._budget
        with self._signals:
            self._take_signals()
            with display or nullcontext() as refresh:
                try:
                    self._run_until(deadline, refresh)
                finally:
                    self._end_all()
        result = self._result()
        if self._history is not None:
            try:
                self._history.add(result)
            except QhubError as error:
                warnings.warn(f"{error} The answer stands.", QhubWarning, stacklevel=3)
        return result

    def _run_until(self, deadline: float, refresh: Refresh | None) -> None:
        if self._commands:
            self._commands.open()
        if isinstance(self.run, LiveRunWithNeeds):
            self._block(self.run.blocked_at_start)
        self._cancel_irrelevant_jobs()
        while self.run.answer is None and perf_counter() < deadline:
            self._switch_to(self._choose())
            self._record(self._work(deadline, refresh))

    def _classify(self) -> tuple[bool, ...]:
        """Settle the unit of cost, and what can be paused. Return that, to notice a change.

        A callable that has not yet been called is taken to be like the other Python jobs.
        """
        known = {task.is_generator for task in self._python}
        likely = True in known and False not in known
        for task in self._python:
            generator = likely if task.is_generator is None else task.is_generator
            task.pausable = generator and task.job.pause
        self._in_steps = likely and self._commands is None
        pausable = [task.pausable for task in self.tasks.values()]
        default = 1.0 if self._in_steps else _SHORTEST_SLICE if any(pausable) else _LEAST_SECONDS
        self._beta = self._chosen_beta or default
        for task in self._python:
            task.price = self._beta if self._in_steps else None
        return self._in_steps, *pausable

    def _pausable(self) -> Bools | None:
        if all(self._kinds[1:]):
            return None
        pausable = np.zeros(len(self._spent), dtype=np.bool_)
        for task in self.tasks.values():
            pausable[task.position] = task.pausable
        return pausable

    def _take_signals(self) -> None:
        """Functions leave nothing to clean up, and a race of them may last only microseconds."""
        if self._commands or any(task.is_generator for task in self._python):
            self._signals.install()

    def _choose(self) -> list[Task]:
        kept = [task for task in self._running if _must_go_on(task)]
        free = self._slots - len(kept)
        if self._slots > 1:
            free -= sum(task.holds_a_thread for task in self._python)
        if free <= 0:
            return kept
        chosen = self.run.choose(free, busy=[task.position for task in kept])
        return kept + [self.tasks[self.run.f.variables[i]] for i in chosen]

    def _switch_to(self, chosen: list[Task]) -> None:
        for task in self._running:
            if task.state == "running" and task not in chosen:
                task.pause()
        self._running = chosen
        for task in chosen:
            if task.state == "running":
                continue
            if isinstance(task, PythonTask):  # A function may be called here and now.
                with self._signals.allowed():
                    task.resume()
            else:
                task.resume()

    def _work(self, deadline: float, refresh: Refresh | None) -> list[Task]:
        """Let the running jobs work for a slice, or until there is news. Return those done."""
        running = self._running
        if len(running) == 1 and running[0].has_returned:
            return running if running[0].poll() else []
        python = [task for task in running if isinstance(task, PythonTask)]
        generators = [task for task in python if task.is_generator]
        called = [task for task in python if not task.is_generator]
        until = min(deadline, perf_counter() + self._slice())
        while True:
            exited: list[Task] = []
            if all(task.calling for task in called):
                with self._signals.allowed():
                    if refresh:
                        refresh()
                    exited = self._advance(generators, called, until)
            if self._commands:
                self._commands.sweep()
            finished = [task for task in dict.fromkeys(running + exited) if task.poll()]
            news = finished or self._in_steps or not all(task.calling for task in called)
            if news or perf_counter() >= until:
                return finished

    def _advance(
        self, generators: list[PythonTask], called: list[PythonTask], until: float
    ) -> list[Task]:
        """Step the generators, or else wait. Return the commands that have exited."""
        if self._in_steps and called:
            # These were taken for makers of generators, which return at once.
            patience = perf_counter() + _SHORTEST_SLICE
            while (slow := [t for t in called if t.calling]) and perf_counter() < patience:
                self._waiter.wait(patience - perf_counter())
            for task in slow:
                task.is_generator = False
            return []
        for generator in generators:
            generator.step()
            if generator.finished:
                return []
        if generators:
            return self._commands.wait(0) if self._commands else []
        timeouts = (task.timeout - task.seconds() for task in self._running)
        return self._waiter.wait(min(until - perf_counter(), _LONGEST_WAIT, *timeouts))

    def _slice(self) -> float:
        """With a slot that a cancelled function still holds, look again before long."""
        shortest = min((task.spent() for task in self._running if task.pausable), default=math.inf)
        if shortest == math.inf and self._slots > 1 and any(t.holds_a_thread for t in self._python):
            return _SHORTEST_SLICE
        return max(self._beta, _SLICE_SHARE * shortest)

    def _record(self, finished: list[Task]) -> None:
        for task in finished:
            task.end()
        revealed = {task.name: task.value for task in finished}
        changed = self._kinds_changed()
        self._spent = spent = self._spent.copy()
        for task in self.tasks.values() if self._commands or changed else self._running:
            spent[task.position] = task.spent()
        if isinstance(self.run, LiveRunWithNeeds):
            failed = [name for name, value in revealed.items() if not value]
            self._block(self.run.blocked_by(failed))
        with self._signals.allowed():
            self.run.record(spent, revealed)
            if changed and self.run.answer is None:
                self.run.restart(self._beta, self._pausable())
        if revealed:
            self._cancel_irrelevant_jobs()

    def _block(self, needs: Mapping[str, str]) -> None:
        self._blocked |= needs
        for name in needs:
            self.tasks[name].finish(False)
            self.tasks[name].end()

    def _kinds_changed(self) -> bool:
        """Tell whether a call has just shown a job to be other than it was taken for."""
        for task in self._running:
            if isinstance(task, PythonTask) and task.is_generator is not None:
                taken_for_generator = task.pausable if task.job.pause else self._in_steps
                if task.is_generator != taken_for_generator:
                    before, self._kinds = self._kinds, self._classify()
                    self._take_signals()
                    return before != self._kinds
        return False

    def _cancel_irrelevant_jobs(self) -> None:
        matters = self.run.matters.tolist()
        for task in self.tasks.values():
            if not task.over and not matters[task.position]:
                task.end()

    def _end_all(self) -> None:
        left = [task for task in self.tasks.values() if not task.over]
        if left or self._commands:
            with ExitStack() as stack:  # It carries on, whatever one of them raises.
                if self._commands:
                    stack.callback(self._commands.close)
                for task in left:
                    stack.callback(task.end)

    def _result(self) -> RaceResult:
        tasks = self.tasks.items() if self._commands else ()
        return RaceResult(
            **vars(self.run.standing()),
            states={name: task.state for name, task in self.tasks.items()},
            logs={name: task.log for name, task in tasks if task.log},
            last_lines={name: end for name, task in tasks if (end := task.last_lines(_KEPT_LINES))},
            timed_out=[name for name, task in self.tasks.items() if task.timed_out],
            blocked=self._blocked,
            unit="steps" if self._in_steps else "seconds",
        )

    @contextmanager
    def _all_paused(self) -> Iterator[None]:
        """Ctrl-Z pauses every command that may be paused."""
        commands = (task for task in self._running if not isinstance(task, PythonTask))
        running = [task for task in commands if task.state == "running" and task.pausable]
        for task in running:
            task.pause()
        yield
        for task in running:
            task.resume()


def _must_go_on(task: Task) -> bool:
    calling = isinstance(task, PythonTask) and not task.is_generator
    return task.state == "running" and (calling or not task.pausable)
