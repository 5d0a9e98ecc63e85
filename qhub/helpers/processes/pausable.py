"""Starts, pauses and ends a command together with all its descendants.

Each command runs under a keeper: a shell that leads its session, reports the exit status on a
socket, and then stays until the rest are gone. So the session's number cannot pass to a stranger,
and on Linux, where the keeper adopts orphans, no descendant can slip away.
"""

import ctypes
import os
import signal
import socket
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from typing import Any

import psutil

from qhub.errors import QhubWarning, listing
from qhub.helpers.processes import SHELL, Child, family
from qhub.helpers.processes.family import is_alive, send

# It starts once the watchdog is there. Its own remarks stay out of the output. Waiting for the last
# subshell reaps the orphans.
_KEEPER = """trap : HUP INT QUIT TERM USR1 USR2
exec 3>&2 2>/dev/null
read -r _ || exit
(exec "$@" </dev/null 2>&3 3>&-)
status=$?
trap '' HUP INT QUIT TERM USR1 USR2 PIPE
echo $status >&0
read -r _
(:)
exit"""

_PR_SET_CHILD_SUBREAPER = 36
#: Seconds from SIGTERM to SIGKILL, and from there to giving up on a process that cannot be killed.
_GRACE, _PATIENCE = 0.5, 10.0
_SECONDS_TO_STOP, _SECONDS_TO_LEAVE = 0.25, 2.0


class ProcessTree:
    """A running command, with no terminal and no input.

    Args:
        argv: The program and its arguments.
        env: Variables to add to its environment.
        **options: `stdout`, `stderr` and `cwd`, as in `Popen`.
    """

    def __init__(self, argv: Sequence[str], env: Mapping[str, str], **options: Any) -> None:
        mark = f"QHUB_JOB_{os.urandom(8).hex()}"
        self._status: int | None = None
        self._told_to_end = 0.0
        strangers = set(family.sessions().values())
        #: Becomes readable when the command has ended.
        self.channel, theirs = socket.socketpair()
        with theirs, ExitStack() as undo:
            undo.callback(self.channel.close)
            self.keeper = Child(
                [SHELL, "-c", _KEEPER, "sh", *argv],
                mark,
                lifeline=self.channel.fileno(),
                stdin=theirs.fileno(),
                env={**os.environ, **env, mark: "1"},
                start_new_session=True,
                preexec_fn=_orphan_adopter() if family.ADOPTS_ORPHANS else None,
                **options,
            )
            self.channel.send(b"\n")
            undo.pop_all()
        self.channel.setblocking(False)
        self._family = self.keeper.family
        self._family.strangers = strangers - {self.keeper.pid}

    def status(self) -> int | None:
        """Return the exit status as a shell gives it; -1 if the keeper itself was killed."""
        if self._status is None:
            try:
                self._status = int(self.channel.recv(16) or -1)
            except ConnectionError:
                self._status = -1
            except BlockingIOError:
                pass
        return self._status

    def pause(self) -> None:
        """Stop parents before children, lest a shell with job control take a stop for an exit."""
        stopped = [self.keeper.pid]
        send(os.killpg, stopped, signal.SIGSTOP)
        for _ in range(family.MOST_ROUNDS):
            groups = self._groups()
            if not (running := [group for group in groups if group not in stopped]):
                return
            for group in running:
                _await_stop(groups.get(stopped[-1], []))
                send(os.killpg, [group], signal.SIGSTOP)
                stopped.append(group)

    def resume(self) -> None:
        """Look for the groups afresh: a process can found one just as it is being stopped."""
        send(os.killpg, reversed(self._groups()), signal.SIGCONT)

    def terminate(self) -> None:
        """Ask every process to end. Then call `sweep` until it returns True."""
        self._told_to_end = time.monotonic()
        send(os.killpg, self._groups(), signal.SIGTERM)
        self.resume()

    def sweep(self) -> bool:
        """Kill what has outstayed its grace, and tell whether the command is gone."""
        waited = time.monotonic() - self._told_to_end
        # Two counts, since one can miss the child of a process that forks and exits meanwhile.
        if self.status() is None or self._living() or self._living():
            if waited > _GRACE:
                self._family.kill(spare_root=True)  # The keeper reaps the rest.
            if waited < _GRACE + _PATIENCE:
                return False
        survivors = self._living() if waited >= _GRACE + _PATIENCE else []
        with suppress(OSError):
            self.channel.shutdown(socket.SHUT_RDWR)
        self.channel.close()
        self.keeper.close(_SECONDS_TO_LEAVE)
        if survivors:
            notice = f"These processes of a job could not be killed: {listing(survivors)}."
            warnings.warn(notice, QhubWarning, stacklevel=2)
        return True

    def _living(self) -> list[int]:
        return [pid for pid in self._family.members() if pid != self.keeper.pid and is_alive(pid)]

    def _groups(self) -> dict[int, list[int]]:
        """Return the members of each process group, with parents' groups before children's."""
        groups = defaultdict(list)
        for pid in self._family.members():
            with suppress(OSError):
                groups[os.getpgid(pid)].append(pid)
        order = sorted(groups.keys() - {self.keeper.pid})
        if len(order) > 1:
            order.sort(key=lambda group: _birth(groups[group][0]))
        return {group: groups[group] for group in [self.keeper.pid, *order]}


@cache
def _orphan_adopter() -> Callable[[], object]:
    """Return the call that makes a Linux process the parent of its orphaned descendants."""
    arguments = map(ctypes.c_ulong, (1, 0, 0, 0))
    return partial(ctypes.CDLL(None).prctl, _PR_SET_CHILD_SUBREAPER, *arguments)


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
