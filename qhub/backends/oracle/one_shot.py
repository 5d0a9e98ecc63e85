"""An external program that is run once for each input."""

import json
import shlex
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

import numpy as np

from qhub.backends.oracle.calls import Batch, Caller, OracleFault, late
from qhub.errors import QhubError
from qhub.helpers.processes import SHELL, Child
from qhub.helpers.values import Bools

_WORDS = {"0": False, "1": True, "false": False, "true": True}
_KEPT_BYTES = 1000
#: What the program must do, for each value of the option `answer`.
ANSWERS = {
    "output": "It must print 0 or 1 on its last line, and exit with status 0. If its exit status "
    "is the answer, set the option answer=status.",
    "status": "It must exit with status 0 for true, and 1 for false.",
}


class OneShotCaller(Caller):
    """Hands over the bits as `takes` says, and reads the bit as `answer` says."""

    external = True
    effort = 5000.0

    def __init__(
        self,
        command: str,
        variables: Sequence[str],
        takes: str,
        answer: str,
        folder: str | None = None,
    ) -> None:
        self._command, self._variables = command.strip(), variables
        self._takes, self._answer, self._folder = takes, answer, folder or str(Path.cwd())
        self._lock = threading.Lock()
        self._running: set[Child] = set()
        self._closed = False

    def call(self, batch: Batch, timeout: float | None) -> Bools:
        return np.array([self._run(row, timeout) for row in batch.rows()], dtype=np.bool_)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for child in self._running:
                child.kill_family()

    def fresh(self) -> "OneShotCaller":
        return OneShotCaller(*self.__reduce__()[1])

    def __reduce__(self) -> tuple[Any, ...]:
        settings = self._command, self._variables, self._takes, self._answer, self._folder
        return OneShotCaller, settings

    def _run(self, row: Bools, timeout: float | None) -> bool:
        # Files, since a pipe could fill, or be held open by something that the program started.
        with TemporaryFile() as given, TemporaryFile() as output, TemporaryFile() as errors:
            command, text = self._request(row.astype(int).tolist())
            given.write(text.encode())
            given.seek(0)
            child = self._start(command, row, stdin=given, stdout=output, stderr=errors)
            try:
                status = child.wait(timeout)
            except subprocess.TimeoutExpired as error:
                what, advice = late(error.timeout)
                raise OracleFault(what, row[None], advice) from None
            finally:
                with self._lock:
                    self._running.discard(child)
                child.close()
            if self._answer == "status" and status in (0, 1):
                return status == 0
            last = _end_of(output).rpartition("\n")[2].strip()
            if status == 0 and last.lower() in _WORDS:
                return _WORDS[last.lower()]
            what = f"exited with status {status}" if status > 0 else f"died of signal {-status}"
            if status == 0:
                what = f"wrote {last[:60]!r}" if last else "wrote nothing"
            advice, said = ANSWERS[self._answer], _end_of(errors)
            advice += f" Its standard error ends with:\n{said}" * bool(said)
            raise OracleFault(what, row[None], advice)

    def _request(self, bits: list[int]) -> tuple[str, str]:
        """Return the command line and the standard input."""
        if self._takes == "arguments":
            return f"{self._command} {shlex.join(map(str, bits))}", ""
        if self._takes == "dict":
            return self._command, json.dumps(dict(zip(self._variables, bits, strict=True))) + "\n"
        return self._command, "".join(map(str, bits)) + "\n"

    def _start(self, command: str, row: Bools, **files: IO[bytes]) -> Child:
        settings: dict[str, Any] = {"cwd": self._folder, "start_new_session": True, **files}
        with self._lock:
            if self._closed:  # Another copy has failed, and nobody waits for this input.
                raise OracleFault("was stopped", row[None], "")
            try:
                child = Child([SHELL, "-c", command], **settings)
            except (OSError, ValueError) as error:
                raise QhubError(f"Cannot start the oracle {self._command!r}: {error}.") from error
            self._running.add(child)
        return child


def _end_of(file: IO[bytes]) -> str:
    file.seek(max(0, file.seek(0, 2) - _KEPT_BYTES))
    return file.read().decode("utf-8-sig", errors="replace").strip()
