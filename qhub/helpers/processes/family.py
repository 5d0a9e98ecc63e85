"""Finds and kills every process that a child has started, wherever it has gone.

Where the child adopts its orphans and the system lists a process's children, as on Linux, these
are just its descendants. Otherwise the process table is searched for its descendants, their
sessions, and orphans that carry its mark.

The watchdog runs this file as a script, so it imports nothing of qhub.
"""

import os
import signal
import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from io import FileIO
from pathlib import Path

import psutil

#: Whether the system lets a process become the parent of its orphaned descendants.
ADOPTS_ORPHANS = sys.platform == "linux"
_LISTS_CHILDREN = Path("/proc/thread-self/children").exists()
MOST_ROUNDS = 20


class Family:
    """A process and all that it has started.

    Args:
        root: The id of the process.
        mark: The name of an environment variable that only this family has. A root with a mark
            must adopt its orphans wherever the system allows it.
    """

    def __init__(self, root: int, mark: str = "") -> None:
        self.root, self.mark = root, mark
        #: Sessions that are known to be none of the family's, and need no closer look.
        self.strangers: set[int] = set()

    def members(self) -> list[int]:
        """Return the process ids, those of zombies among them."""
        adopts = bool(self.mark) and ADOPTS_ORPHANS
        if adopts and _LISTS_CHILDREN:
            found = _descendants(self.root)
            if len(found) > 1 or is_alive(self.root):
                return found
        return self._search(by_mark=bool(self.mark) and not (adopts and is_alive(self.root)))

    def kill(self, spare_root: bool = False) -> None:
        """Stop every member first, so that none can fork out of reach, and then kill them."""
        stopped: list[int] = []
        for _ in range(MOST_ROUNDS):
            if not (running := set(self.members()).difference(stopped)):
                break
            send(os.kill, running, signal.SIGSTOP)
            stopped += running
        send(os.kill, (pid for pid in stopped if pid != self.root), signal.SIGKILL)
        if self.root in stopped:
            send(os.kill, [self.root], signal.SIGCONT if spare_root else signal.SIGKILL)

    def _search(self, by_mark: bool) -> list[int]:
        everyone = sessions()
        self.strangers &= set(everyone.values())  # A session's number can be used again.
        found, links = {self.root}, {}
        for pid, session in everyone.items():
            if session not in self.strangers:
                with suppress(psutil.Error):
                    process = psutil.Process(pid)
                    links[pid] = {session, process.ppid()}
                    if by_mark and self.mark in _environment(process):
                        found.add(pid)
        while new := [pid for pid in links.keys() - found if links[pid] & found]:
            found.update(new)
        return sorted(found & everyone.keys())


def sessions() -> dict[int, int]:
    """Return the session of each process on the machine."""
    found = {}
    for pid in filter(None, psutil.pids()):  # To getsid, 0 means the caller.
        with suppress(OSError):
            found[pid] = os.getsid(pid)
    return found


def send(kill: Callable[[int, int], None], targets: Iterable[int], number: int) -> None:
    """Send a signal by `os.kill` or `os.killpg` to each target that is still there."""
    for target in targets:
        with suppress(ProcessLookupError, PermissionError):
            kill(target, number)


def is_alive(pid: int) -> bool:
    """Tell whether a process still runs, or could."""
    try:
        process = psutil.Process(pid)
        # A process whose first thread has ended shows as a zombie while the others run on.
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    except psutil.Error as error:
        return isinstance(error, psutil.AccessDenied)


def _descendants(root: int) -> list[int]:
    """Ask the root again at the end: a process that exits meanwhile leaves it its children."""
    found = {root: None}
    for _ in range(MOST_ROUNDS):
        if not (new := [pid for pid in _children(root) if pid not in found]):
            break
        while new:
            found |= dict.fromkeys(new)
            new = [pid for parent in new for pid in _children(parent) if pid not in found]
    return list(found)


def _children(pid: int) -> list[int]:
    """This is most of the work of a switch between jobs, and pathlib would double it."""
    children: list[int] = []
    with suppress(OSError):
        for thread in os.listdir(f"/proc/{pid}/task"):  # noqa: PTH208
            with suppress(OSError), FileIO(f"/proc/{pid}/task/{thread}/children") as file:
                children += map(int, file.readall().split())
    return children


def _environment(process: psutil.Process) -> dict[str, str]:
    return process.environ()


if __name__ == "__main__":
    Family(int(sys.argv[1]), sys.argv[2]).kill()
