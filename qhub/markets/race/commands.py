"""Jobs that are commands: their running time, their output, and what their exit status means."""

import re
import selectors
import signal
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from qhub.errors import QhubError
from qhub.helpers.processes import SHELL
from qhub.helpers.processes.pausable import ProcessTree
from qhub.markets.race.jobs import Job
from qhub.markets.race.output import Output

_SECONDS_BETWEEN_SWEEPS = 0.02


class Commands:
    """What the commands of one race share. Nothing is started or written until one of them is."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._log_names: set[str] = set()
        self._ending: list[tuple[ProcessTree, Output]] = []
        self._cleanup = ExitStack()

    def start(self, job: "CommandJob", argv: Sequence[str]) -> tuple[ProcessTree, Output]:
        selector = self._selector
        job.log = self._new_log(job.name)
        tree = ProcessTree(argv, {}, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        assert tree.keeper.stdout
        output = Output(job.name, [tree.keeper.stdout], job.log)
        try:
            selector.register(tree.channel, selectors.EVENT_READ, job)
        except OSError:
            self._terminate(tree, output)
            raise
        return tree, output

    def wait(self, seconds: float) -> list["CommandJob"]:
        """Return the jobs that have exited, paused ones too, as soon as there are any."""
        if self._ending:
            seconds = min(seconds, _SECONDS_BETWEEN_SWEEPS)
        return [key.data for key, _ in self._selector.select(seconds)]

    def end(self, tree: ProcessTree, output: Output) -> None:
        self._selector.unregister(tree.channel)
        self._terminate(tree, output)

    def sweep(self) -> None:
        for tree, output in list(self._ending):
            self._ending.remove((tree, output))
            if tree.sweep():
                output.finish()
            else:
                self._ending.append((tree, output))

    def drain(self) -> None:
        """Wait until every job that was ended is gone, and its log is complete."""
        delay = 0.001
        while self._ending:
            time.sleep(delay)
            delay = min(2 * delay, _SECONDS_BETWEEN_SWEEPS)
            self.sweep()

    def close(self) -> None:
        with self._cleanup:
            self.drain()

    def _terminate(self, tree: ProcessTree, output: Output) -> None:
        self._ending.append((tree, output))
        tree.terminate()

    @cached_property
    def _selector(self) -> selectors.BaseSelector:
        return self._cleanup.enter_context(selectors.DefaultSelector())

    def _new_log(self, name: str) -> Path:
        """Return a file for the job alone, even where the file system ignores case."""
        if self.folder is None:
            self.folder = Path(tempfile.mkdtemp(prefix="qhub-race-"))
        self.folder.mkdir(parents=True, exist_ok=True)
        stem = plain = re.sub(r"[^\w.-]|^[.-]", "_", name)[:60]
        copies = 1
        while stem.casefold() in self._log_names:
            copies += 1
            stem = f"{plain}-{copies}"
        self._log_names.add(stem.casefold())
        return self.folder / f"{stem}.log"


class CommandJob(Job):
    """A command, whose cost is the seconds for which it has been allowed to run."""

    def __init__(self, name: str, command: str | Sequence[str], commands: Commands) -> None:
        super().__init__(name)
        self._command = command
        self._commands = commands
        self._tree: ProcessTree | None = None
        self._seconds, self._since = 0.0, 0.0

    def spent(self) -> float:
        return self._seconds + (time.monotonic() - self._since if self.state == "running" else 0)

    def resume(self) -> None:
        if self._tree is None:
            self._tree, self._output = self._start()
        else:
            self._tree.resume()
        self._since = time.monotonic()
        super().resume()

    def pause(self) -> None:
        assert self._tree is not None
        self._tree.pause()
        self._seconds = self.spent()
        super().pause()

    def end(self) -> None:
        self._seconds = self.spent()
        super().end()
        if self._tree is not None:
            self._commands.end(self._tree, self._output)

    def last_lines(self, count: int) -> list[str]:
        return self._output.last_lines(count) if self._tree else []

    def collect(self) -> None:
        """Read the bit of a command that has exited, or raise if its status is trouble."""
        assert self._tree is not None
        assert self.log is not None
        if (status := self._tree.status()) is None:
            return
        if trouble := _trouble(status, self._command):
            self.end()
            self._commands.drain()
            output = "".join(f"\n  {line}" for line in self.last_lines(5))
            raise QhubError(
                f"The job {self.name!r} {trouble}, which is neither true nor false. "
                f"Its output is in {self.log}{', and ends:' if output else '.'}{output}"
            )
        self.bit = status == 0

    def _start(self) -> tuple[ProcessTree, Output]:
        argv = [SHELL, "-c", self._command] if isinstance(self._command, str) else self._command
        try:
            return self._commands.start(self, argv)
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            raise QhubError(f"The job {self.name!r} could not start: {error}.") from error


def _parses(script: str) -> bool:
    return not subprocess.run([SHELL, "-n", "-c", script], capture_output=True).returncode


def _trouble(status: int, command: str | Sequence[str]) -> str | None:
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
