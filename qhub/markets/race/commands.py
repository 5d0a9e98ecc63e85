"""Jobs that are commands: their processes, and what their exit status means."""

import os
import re
import selectors
import signal
import socket
import subprocess
import tempfile
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.processes import SHELL
from qhub.helpers.processes.pausable import ProcessTree
from qhub.markets.race.job import Job, statuses
from qhub.markets.race.output import Output
from qhub.markets.race.tasks import Task

_SECONDS_BETWEEN_SWEEPS = 0.02


class Commands:
    """What the commands of one race share. Nothing is opened or written before `open`."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._log_names: set[str] = set()
        self._ending: list[tuple[ProcessTree, Output]] = []
        self._kept: list[tuple[ProcessTree, Output]] = []
        self._cleanup = ExitStack()

    def open(self) -> None:
        """Get ready to wait for commands."""
        self._selector = self._cleanup.enter_context(selectors.DefaultSelector())
        self._woken, self._waker = map(self._cleanup.enter_context, socket.socketpair())
        self._waker.setblocking(False)
        self._selector.register(self._woken, selectors.EVENT_READ)

    def watch(self, task: Task, tree: ProcessTree) -> None:
        """Have `wait` return the task once its command exits."""
        self._selector.register(tree.channel, selectors.EVENT_READ, task)

    def wait(self, seconds: float) -> list[Task]:
        """Return the commands that have exited, paused ones too, as soon as there are any."""
        if self._ending:
            seconds = min(seconds, _SECONDS_BETWEEN_SWEEPS)
        ready = [key.data for key, _ in self._selector.select(seconds)]
        if None in ready:
            self._woken.recv(2**12)
        return [task for task in ready if task is not None]

    def wake(self) -> None:
        """Make `wait` return now. Any thread may call this, even after the race."""
        with suppress(OSError):
            self._waker.send(b"\n")

    def end(self, tree: ProcessTree, output: Output) -> None:
        """Begin to end a command. `sweep` does the rest."""
        self._ending.append((tree, output))
        with suppress(KeyError):
            self._selector.unregister(tree.channel)
        tree.terminate()

    def keep(self, tree: ProcessTree, output: Output) -> None:
        """Leave what a finished command has in the background running, until `close`."""
        self._kept.append((tree, output))
        self._selector.unregister(tree.channel)

    def sweep(self) -> None:
        """Kill what is left of the commands that were ended, once their grace is over."""
        for tree, output in list(self._ending):
            self._ending.remove((tree, output))
            if tree.sweep():
                output.finish()
            else:
                self._ending.append((tree, output))

    def drain(self) -> None:
        """Wait until every command that was ended is gone, and its log is complete."""
        delay = 0.001
        try:
            while self._ending:
                time.sleep(delay)
                delay = min(2 * delay, _SECONDS_BETWEEN_SWEEPS)
                self.sweep()
        except QhubWarning:  # Even where warnings are errors, the other commands must go.
            self.drain()
            raise

    def close(self) -> None:
        """End what was kept, wait for all that was ended, and close everything."""
        with self._cleanup:
            for kept in self._kept:
                self.end(*kept)
            self.drain()

    def new_log(self, name: str) -> Path | None:
        """Return a file for the job alone, even where the file system ignores case."""
        if self._folder is None:
            try:
                self._folder = Path(tempfile.mkdtemp(prefix="qhub-race-"))
            except OSError as error:
                notice = f"The job {name!r} runs without a log: {error}. Name a folder with --logs."
                warnings.warn(notice, QhubWarning, stacklevel=2)
                return None
        self._folder.mkdir(parents=True, exist_ok=True)
        stem = plain = re.sub(r"[^\w.-]|^[.-]", "_", name)[:60]
        copies = 1
        while stem.casefold() in self._log_names:
            copies += 1
            stem = f"{plain}-{copies}"
        self._log_names.add(stem.casefold())
        return self._folder / f"{stem}.log"


class CommandTask(Task):
    """A command. Its bit is in its exit status, and any other value in its last line."""

    def __init__(self, f: Function, name: str, job: Job, commands: Commands, needed: bool) -> None:
        super().__init__(f, name, job)
        self._command = _as_command(name, job.work)
        self._commands, self._needed = commands, needed
        self._tree: ProcessTree | None = None

    def last_lines(self, count: int) -> list[str]:
        return self._output.last_lines(count) if self._tree else []

    def resume(self) -> None:
        try:
            self._tree.resume() if self._tree else self._start()
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            raise QhubError(f"The job {self.name!r} could not start: {error}.") from error
        self._since = time.perf_counter()
        super().resume()

    def pause(self) -> None:
        assert self._tree is not None
        self._tree.pause()
        super().pause()

    def end(self) -> None:
        if self._tree is not None and not self.over:
            self._stop_clock()
            # It may have started a server for the jobs that need it.
            release = self._commands.keep if self._needed and self.value else self._commands.end
            release(self._tree, self._output)
        super().end()

    def _start(self) -> None:
        if self.job.cwd is not None and not Path(self.job.cwd).is_dir():
            raise NotADirectoryError(f"its cwd, {self.job.cwd}, is no folder")
        argv = [SHELL, "-c", self._command] if isinstance(self._command, str) else self._command
        self.log = self._commands.new_log(self.name)
        # A warning on standard error must not pass for the value.
        errors = subprocess.STDOUT if self._f.takes_bits else subprocess.PIPE
        tree = ProcessTree(
            argv, self.job.env or {}, cwd=self.job.cwd, stdout=subprocess.PIPE, stderr=errors
        )
        pipes = [pipe for pipe in (tree.keeper.stdout, tree.keeper.stderr) if pipe]
        self._tree, self._output = tree, Output(self.name, pipes, self.log)
        self._commands.watch(self, tree)

    def _collect(self) -> None:
        assert self._tree is not None
        if (status := self._tree.status()) is None:
            return
        succeeded = status in statuses(self.job.true_status)
        if not succeeded and (trouble := self._trouble(status)):
            self._fail(trouble)
        if self._f.takes_bits:
            self.finish(succeeded)
            return
        self.end()
        self._commands.drain()
        if not (line := self._output.last_printed_line()):
            self._fail("printed nothing, where its last line should be its value")
        try:
            self.finish(self._f.as_value(self.name, line))
        except QhubError as error:
            self._fail(f"printed no value that f can take. {str(error).removesuffix('.')}")

    def _trouble(self, status: int) -> str | None:
        """Return why a status that is not true is not false either."""
        listed = self.job.false_status
        if self._f.takes_bits and status in statuses(listed) and status != 2:
            return None
        crash = _crash(status, self._command)
        if not self._f.takes_bits:
            return crash or f"exited with status {status}, and so gave no value"
        if crash:
            return f"{crash}, which is neither true nor false"
        if listed is not None and status not in statuses(listed):
            return f"exited with status {status}, which is in neither true_status nor false_status"
        return None

    def _fail(self, trouble: str) -> NoReturn:
        self.end()
        self._commands.drain()
        tail = "".join(f"\n  {line}" for line in self.last_lines(5))
        raise QhubError(
            f"The job {self.name!r} {trouble}. "
            f"Its output is in {self.log or 'no file'}{', and ends:' if tail else '.'}{tail}"
        )


def _as_command(name: str, work: object) -> str | list[str]:
    words = [work] if isinstance(work, str | os.PathLike) else work
    if not isinstance(words, list | tuple) or not all(
        isinstance(word, str | os.PathLike) for word in words
    ):
        called = " Give the function itself, without calling it." * isinstance(work, bool)
        raise QhubError(
            f"The job {name!r} must be a shell command, a list of a program and its arguments, "
            f"a function or a generator, not {work!r}.{called}"
        )
    argv = [os.fspath(word) for word in words]
    if not argv or not argv[0].strip():  # A shell would call that a success.
        raise QhubError(f"The job {name!r} has an empty command. Give it one to run.")
    if any("\0" in word for word in argv):
        raise QhubError(f"The command of the job {name!r} holds a NUL character. Remove it.")
    return work if isinstance(work, str) else argv


def _parses(script: str) -> bool:
    return not subprocess.run([SHELL, "-n", "-c", script], capture_output=True).returncode


def _crash(status: int, command: str | Sequence[str]) -> str | None:
    if status == 2 and isinstance(command, str) and not _parses(command):
        return f"could not start: {SHELL} cannot parse its command"
    if status == 126:
        return "could not start: its command is not executable (status 126)"
    if status == 127:
        return "could not start: its command was not found (status 127)"
    if status < 0:
        return "was killed by a signal"
    if 128 < status < 128 + signal.NSIG:
        names = {number.value: number.name for number in signal.Signals}
        return f"was killed by {names.get(status - 128, 'a signal')} (status {status})"
    return None
