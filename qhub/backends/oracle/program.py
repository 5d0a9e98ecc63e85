"""An external program as an oracle. It is kept running, in one copy for each busy worker."""

import threading
from pathlib import Path
from typing import Any

from qhub.backends.oracle.calls import Batch, Caller, OracleFault
from qhub.backends.oracle.process import Process
from qhub.helpers.values import Bools


class ProgramCaller(Caller):
    """Writes a line for each input to a running copy, and reads a line back."""

    external = True
    effort = 50.0

    def __init__(self, command: str, folder: str | None = None) -> None:
        self._command, self._folder = command, folder or str(Path.cwd())
        self._lock = threading.Lock()
        self._idle: list[Process] = []
        self._busy: set[Process] = set()
        self._closed = False

    def call(self, batch: Batch, timeout: float | None) -> Bools:
        with self._lock:
            if self._closed:  # Another copy has failed, and nobody waits for this batch.
                raise OracleFault("was stopped", batch.base, "")
            process = self._idle.pop() if self._idle else Process(self._command, self._folder)
            self._busy.add(process)
        reusable = False
        try:
            answers = process.ask(batch.rows(), timeout)
            with self._lock:
                if reusable := process in self._busy:
                    self._busy.remove(process)
                    self._idle.append(process)
            return answers
        finally:
            if not reusable:
                with self._lock:
                    self._busy.discard(process)
                process.close()

    def close(self) -> None:
        with self._lock:
            self._closed = True
            while self._idle:
                self._idle.pop().close()
            while self._busy:  # The thread that is using one closes its pipes.
                self._busy.pop().kill()

    def fresh(self) -> "ProgramCaller":
        return ProgramCaller(self._command, self._folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return ProgramCaller, (self._command, self._folder)
