"""Jobs that are commands: their running time, their output, and what their exit status means."""

import os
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
from qhub.markets.race.jobs import Job
from qhub.markets.race.process_scan import Census
from qhub.markets.race.processes import ADOPTS_ORPHANS, SHELL, ProcessTree, Watchdog

_SECONDS_BETWEEN_SWEEPS = 0.02
_TAIL_BYTES = 2000
_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)")


class Commands:
    """What the commands of one race share. Nothing is started or written until one of them is."""

    def __init__(self, folder: Path | None) -> None:
        self.folder = folder
        self._log_names: set[str] = set()
        self._ending: list[ProcessTree] = []
        self._cleanup = ExitStack()

    def start(self, job: "CommandJob", argv: Sequence[str]) -> ProcessTree:
        selector = self._selector
        job.log = self._new_log(job.name)
        tree = ProcessTree(argv, job.log, self._census, self._watchdog)
        try:
            selector.register(tree.channel, selectors.EVENT_READ, job)
        except OSError:
            self._terminate(tree)
            raise
        return tree

    def wait(self, seconds: float) -> list["CommandJob"]:
        """Return the jobs that have exited, paused ones too, as soon as there are any."""
        if self._ending:
            seconds = min(seconds, _SECONDS_BETWEEN_SWEEPS)
        return [key.data for key, _ in self._selector.select(seconds)]

    def end(self, tree: ProcessTree) -> None:
        self._selector.unregister(tree.channel)
        self._terminate(tree)

    def sweep(self) -> None:
        for tree in list(self._ending):
            self._ending.remove(tree)
            if not tree.sweep():
                self._ending.append(tree)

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

    def _terminate(self, tree: ProcessTree) -> None:
        self._ending.append(tree)
        tree.terminate()

    @cached_property
    def _census(self) -> Census:
        return Census(orphans_stray=not ADOPTS_ORPHANS)

    @cached_property
    def _selector(self) -> selectors.BaseSelector:
        return self._cleanup.enter_context(selectors.DefaultSelector())

    @cached_property
    def _watchdog(self) -> Watchdog:
        watchdog = Watchdog()
        self._cleanup.callback(watchdog.dismiss)
        return watchdog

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
            self._tree = self._start()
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
            self._commands.end(self._tree)

    def collect(self) -> None:
        """Read the bit of a command that has exited, or raise if its status is trouble."""
        assert self._tree is not None
        assert self.log is not None
        if (status := self._tree.status()) is None:
            return
        if trouble := _trouble(status, self._command):
            self.end()
            self._commands.drain()
            output = "".join(f"\n  {line}" for line in last_lines(self.log, 5))
            raise QhubError(
                f"The job {self.name!r} {trouble}, which is neither true nor false. "
                f"Its output is in {self.log}{', and ends:' if output else '.'}{output}"
            )
        self.bit = status == 0

    def _start(self) -> ProcessTree:
        argv = [SHELL, "-c", self._command] if isinstance(self._command, str) else self._command
        try:
            return self._commands.start(self, argv)
        except (OSError, ValueError, subprocess.SubprocessError) as error:
            raise QhubError(f"The job {self.name!r} could not start: {error}.") from error


def last_lines(log: Path, count: int) -> list[str]:
    """Return the last lines of a job's output, without their colours."""
    try:
        with log.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - _TAIL_BYTES))
            text = file.read(_TAIL_BYTES).decode(errors="replace")
    except OSError:
        return []
    return [line for line in _ESCAPES.sub("", text).splitlines() if line.strip()][-count:]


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
