"""Finds every process of a job, wherever it has gone.

Where a job's keeper adopts its orphans and the system lists a process's children, as on Linux, the
job is just the keeper's descendants. Otherwise every process must be looked at, as follows.

A process can leave its session only by founding a new one, so a job is a set of whole sessions: the
one that it started in, and those that its members founded. A process's session costs one system
call to learn, and only a session not seen before needs a closer look. It is a job's if a member has
a parent in that job or, where no keeper adopts orphans, the job's mark in its environment.
"""

import os
from collections import defaultdict
from contextlib import suppress
from io import FileIO
from pathlib import Path
from typing import NamedTuple, TypeAlias

import psutil

#: The processes in each session.
Sessions: TypeAlias = dict[int, list[int]]

_MOST_RECOUNTS = 5
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()


class _Claim(NamedTuple):
    mark: str
    #: While this process is in the session, the session's number has not gone to a stranger.
    witness: psutil.Process


class Census:
    """Knows each job by its mark: the name of an environment variable that only it has."""

    def __init__(self, orphans_stray: bool) -> None:
        #: Whether a job's orphans may have parents outside it. If not, no environment is read.
        self.orphans_stray = orphans_stray
        self._homes: dict[int, str] = {}
        self._claims: dict[int, _Claim] = {}
        self._strangers = set(_sessions())

    def add(self, mark: str, home: int) -> None:
        """Note a job's first session, whose leader must stay unreaped until `remove`."""
        self._homes[home] = mark
        self._strangers.discard(home)
        self._claims.pop(home, None)

    def remove(self, home: int) -> None:
        del self._homes[home]

    def members(self, mark: str) -> list[int]:
        """Return the job's process ids, those of zombies among them."""
        own = [home for home, owner in self._homes.items() if owner == mark]
        if not self.orphans_stray and _LISTS_CHILDREN:
            return _family(own[0])
        for _ in range(_MOST_RECOUNTS):
            sessions = _sessions()
            self._forget(mark, sessions)
            if self._judge_newcomers(sessions):
                break
        own += [session for session, claim in self._claims.items() if claim.mark == mark]
        return [pid for session in own for pid in sessions.get(session, [])]

    def _forget(self, mark: str, sessions: Sessions) -> None:
        self._strangers &= sessions.keys()
        self._claims = {
            session: claim
            for session, claim in self._claims.items()
            if claim.witness.pid in sessions.get(session, [])
            and (claim.mark != mark or claim.witness.is_running())
        }

    def _judge_newcomers(self, sessions: Sessions) -> bool:
        """Return False if processes came or went meanwhile, so that a recount is due."""
        steady = True
        for session in sessions.keys() - self._strangers - self._homes.keys() - self._claims.keys():
            try:
                self._owner(session, sessions, ())
            except (psutil.NoSuchProcess, ProcessLookupError, KeyError):
                steady = False
            except (psutil.AccessDenied, PermissionError):
                self._strangers.add(session)
        return steady

    def _owner(self, session: int, sessions: Sessions, below: tuple[int, ...]) -> str | None:
        if session in self._homes:
            return self._homes[session]
        if session in self._claims:
            return self._claims[session].mark
        if session in self._strangers or session in below:
            return None
        sure = True
        for process in map(psutil.Process, sessions[session]):
            parent = process.ppid()
            if not parent or (above := os.getsid(parent)) == session:
                continue
            mark = self._owner(above, sessions, (*below, session))
            if mark is None and self.orphans_stray:
                environment = _environment(process)
                sure &= bool(environment)  # It reads as empty in the middle of an exec.
                mark = next((mark for mark in self._homes.values() if mark in environment), None)
            if mark is not None:
                self._claims[session] = _Claim(mark, process)
                return mark
        if sure:
            self._strangers.add(session)
        return None


def _family(keeper: int) -> list[int]:
    """Ask the keeper again at the end: a process that exits meanwhile leaves it its children."""
    family = {keeper: None}
    for _ in range(_MOST_RECOUNTS):
        if not (new := [pid for pid in _children(keeper) if pid not in family]):
            break
        while new:
            family |= dict.fromkeys(new)
            new = [pid for parent in new for pid in _children(parent) if pid not in family]
    return list(family)


def _children(pid: int) -> list[int]:
    """This is most of the work of a switch between jobs, and pathlib would double it."""
    children: list[int] = []
    with suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):  # noqa: PTH208
            with suppress(OSError), FileIO(f"/proc/{pid}/task/{thread}/children") as file:
                children += map(int, file.readall().split())
    return children


def _environment(process: psutil.Process) -> dict[str, str]:
    try:
        return process.environ()
    except psutil.NoSuchProcess:
        return {}


def _sessions() -> Sessions:
    sessions = defaultdict(list)
    for pid in psutil.pids():
        try:
            if pid:  # To getsid, 0 means the caller.
                sessions[os.getsid(pid)].append(pid)
        except OSError:
            continue
    return dict(sessions)
