"""Child processes that never outlive qhub, and that are killed with all their descendants."""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import psutil

from qhub.helpers.processes import family

SHELL = "/bin/sh"
#: Its input ends only if qhub dies. It then runs `family.py`, and failing that, kills the group.
_WATCHDOG = 'read -r _; "$@"; kill -s KILL -- "-$0"'


class Child(subprocess.Popen[bytes]):
    """A `Popen` with a watchdog, which kills its whole family should qhub be killed outright.

    Args:
        argv: The program and its arguments.
        mark: As in `Family`.
        lifeline: A file descriptor that the watchdog keeps open until its work is done.
        **options: As in `Popen`.
    """

    def __init__(
        self, argv: Sequence[str], mark: str = "", lifeline: int | None = None, **options: Any
    ) -> None:
        super().__init__(argv, **options)
        self.family = family.Family(self.pid, mark)
        self._watchdog: subprocess.Popen[bytes] | None = None
        if os.name != "posix":
            return
        killer = [sys.executable or "false", "-P", family.__file__, str(self.pid), mark]
        try:
            self._watchdog = subprocess.Popen(
                [SHELL, "-c", _WATCHDOG, str(self.pid), *killer],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=() if lifeline is None else (lifeline,),
                start_new_session=True,
            )
        except BaseException:
            self.close()
            raise

    def kill_family(self) -> None:
        """Kill the process and all that it started. Any thread may call this."""
        if os.name != "posix":
            self.kill()
        elif self.returncode is None or not psutil.pid_exists(self.pid):  # Else it is a stranger's.
            self.family.kill()

    def close(self, grace: float = 0) -> None:
        """Give the process `grace` seconds to exit, kill what is left, and dismiss the watchdog."""
        try:
            with suppress(subprocess.TimeoutExpired):
                self.wait(grace)
        finally:
            if self.returncode is None or not self.family.mark:  # A keeper is the last to leave.
                self.kill_family()
            self.wait()
            if self._watchdog:
                with self._watchdog as watchdog:
                    watchdog.kill()
