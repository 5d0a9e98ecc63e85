"""Starts, pauses and ends a command together with all its descendants.

Each command runs under a keeper: a shell that leads the job's session, reports the exit status on
a socket, and then stays until the job is gone. So the session's number cannot pass to a stranger,
and on Linux, where the keeper adopts orphans, no descendant can slip away.

Output reaches the log through a pipe and a `cat` that is never paused. Given the file itself, a
script would wipe it with each `echo > /dev/stderr`.
"""

import ctypes
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path

import psutil

from qhub.errors import QhubWarning, listing
from qhub.markets.race.process_scan import Census

SHELL = "/bin/sh"
#: Whether the system lets a keeper become the parent of its orphaned descendants.
ADOPTS_ORPHANS = sys.platform == "linux"

# The keeper's own remarks stay out of the log. Waiting for the last subshell reaps the orphans.
_KEEPER = """trap : HUP INT QUIT TERM USR1 USR2
exec 2>/dev/null
(exec "$@" </dev/null 2>&1)
status=$?
trap '' HUP INT QUIT TERM USR1 USR2
echo $status >&0
read -r _
(:)
exit"""
_WATCHDOG = """while read -r line; do groups=$line; done
for group in $groups; do kill -s KILL -- -$group; done"""

_PR_SET_CHILD_SUBREAPER = 36
#: Seconds from SIGTERM to SIGKILL, and from there to giving up on a process that cannot be killed.
_GRACE, _PATIENCE = 0.5, 10.0
_SECONDS_TO_STOP, _SECONDS_TO_LEAVE = 0.25, 2.0
_MOST_ROUNDS = 20


class Watchdog:
    """A process that kills the groups last named to it, should the race be killed outright."""

    def __init__(self) -> None:
        self._groups: dict[str, set[int]] = {}
        self._process = subprocess.Popen(
            [SHELL, "-c", _WATCHDOG],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )

    def watch(self, mark: str, groups: set[int]) -> None:
        if groups != self._groups.get(mark):
            self._groups[mark] = groups
            line = " ".join(str(group) for each in self._groups.values() for group in each)
            assert self._process.stdin is not None
            with suppress(BrokenPipeError):
                self._process.stdin.write(f"{line}\n".encode())

    def dismiss(self) -> None:
        self._process.kill()
        self._process.communicate()


class ProcessTree:
    """A running command. It has no terminal and no input, and its output goes to `log`."""

    def __init__(self, argv: Sequence[str], log: Path, census: Census, watchdog: Watchdog) -> None:
        self._census, self._watchdog = census, watchdog
        self._mark = f"QHUB_JOB_{os.urandom(8).hex()}"
        self._status: int | None = None
        self._told_to_end = 0.0
        #: Becomes readable when the command has ended.
        self.channel, theirs = socket.socketpair()
        with theirs, ExitStack() as undo:
            undo.callback(self.channel.close)
            self._scribe = undo.enter_context(_scribe(log))
            assert self._scribe.stdin is not None
            self._keeper = subprocess.Popen(
                [SHELL, "-c", _KEEPER, "sh", *argv],
                stdin=theirs.fileno(),
                stdout=self._scribe.stdin,
                stderr=subprocess.STDOUT,
                env=os.environ | {self._mark: "1"},
                start_new_session=True,
                preexec_fn=_orphan_adopter() if ADOPTS_ORPHANS else None,
            )
            self._scribe.stdin.close()
            undo.pop_all()
        self.channel.setblocking(False)
        census.add(self._mark, self._keeper.pid)
        watchdog.watch(self._mark, {self._keeper.pid})

    def status(self) -> int | None:
        """Return the exit status as a shell gives it; -1 if the keeper itself was killed."""
        if self._status is None:
            with suppress(BlockingIOError):
                self._status = int(self.channel.recv(16) or -1)
                self._census.orphans_stray |= self._status < 0
        return self._status

    def pause(self) -> None:
        """Stop parents before children, lest a shell with job control take a stop for an exit."""
        stopped = [self._keeper.pid]
        _signal(os.killpg, stopped, signal.SIGSTOP)
        for _ in range(_MOST_ROUNDS):
            groups = self._groups()
            if not (running := [group for group in groups if group not in stopped]):
                return
            self._watchdog.watch(self._mark, {*stopped, *running})
            for group in running:
                _await_stop(groups.get(stopped[-1], []))
                _signal(os.killpg, [group], signal.SIGSTOP)
                stopped.append(group)

    def resume(self) -> None:
        """Look for the groups afresh: a process can found one just as it is being stopped."""
        _signal(os.killpg, reversed(self._groups()), signal.SIGCONT)
        # Other groups may now end, and their numbers pass to strangers.
        self._watchdog.watch(self._mark, {self._keeper.pid})

    def terminate(self) -> None:
        """Ask every process to end. Then call `sweep` until it returns True."""
        self._told_to_end = time.monotonic()
        self.status()  # It tells the census of a keeper that was killed.
        _signal(os.killpg, self._groups(), signal.SIGTERM)
        self.resume()

    def sweep(self) -> bool:
        """Kill what has outstayed its grace, and tell whether the job is gone."""
        waited = time.monotonic() - self._told_to_end
        # Two counts, since one can miss the child of a process that forks and exits meanwhile.
        if self.status() is None or self._living() or self._living():
            if waited > _GRACE:
                self._kill()
            if waited < _GRACE + _PATIENCE:
                return False
        survivors = self._living() if waited >= _GRACE + _PATIENCE else []
        self._release()
        if survivors:
            notice = f"These processes of a job could not be killed: {listing(survivors)}."
            warnings.warn(notice, QhubWarning, stacklevel=2)
        return True

    def _kill(self) -> None:
        """Spare the keeper, which reaps the rest. Stopped processes cannot fork out of reach."""
        _signal(os.killpg, self._groups(), signal.SIGSTOP)
        _signal(os.kill, self._living(), signal.SIGKILL)
        _signal(os.kill, [self._keeper.pid], signal.SIGCONT)

    def _release(self) -> None:
        self._watchdog.watch(self._mark, set())
        self._census.remove(self._keeper.pid)
        with suppress(OSError):
            self.channel.shutdown(socket.SHUT_RDWR)
        self.channel.close()
        for process in (self._keeper, self._scribe):
            try:
                process.wait(timeout=_SECONDS_TO_LEAVE)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _living(self) -> list[int]:
        members = self._census.members(self._mark)
        return [pid for pid in members if pid != self._keeper.pid and _is_alive(pid)]

    def _groups(self) -> dict[int, list[int]]:
        """Return the members of each process group, with parents' groups before children's."""
        groups = defaultdict(list)
        for pid in self._census.members(self._mark):
            with suppress(OSError):
                groups[os.getpgid(pid)].append(pid)
        order = sorted(groups.keys() - {self._keeper.pid})
        if len(order) > 1:
            order.sort(key=lambda group: _birth(groups[group][0]))
        return {group: groups[group] for group in [self._keeper.pid, *order]}


def _scribe(log: Path) -> "subprocess.Popen[bytes]":
    with log.open("wb") as output:
        return subprocess.Popen(
            [shutil.which("cat", path=os.defpath) or "cat"],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )


@cache
def _orphan_adopter() -> Callable[[], object]:
    """Return the call that makes a Linux process the parent of its orphaned descendants."""
    arguments = map(ctypes.c_ulong, (1, 0, 0, 0))
    return partial(ctypes.CDLL(None).prctl, _PR_SET_CHILD_SUBREAPER, *arguments)


def _signal(send: Callable[[int, int], None], targets: Iterable[int], number: int) -> None:
    for target in targets:
        with suppress(ProcessLookupError, PermissionError):
            send(target, number)


def _is_alive(pid: int) -> bool:
    try:
        process = psutil.Process(pid)
        # A process whose first thread has ended shows as a zombie while the others run on.
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def _birth(pid: int) -> float:
    try:
        return psutil.Process(pid).create_time()
    except psutil.Error:
        return 0.0


def _await_stop(pids: Iterable[int]) -> None:
    deadline = time.monotonic() + _SECONDS_TO_STOP
    for pid in pids:
        with suppress(psutil.Error):
            process = psutil.Process(pid)
            while process.status() in (psutil.STATUS_RUNNING, psutil.STATUS_SLEEPING):
                if time.monotonic() > deadline:
                    return
                time.sleep(0.001)
