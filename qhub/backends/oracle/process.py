"""One running copy of an external oracle: a line goes in for each input, and a line comes out.

Inputs are written ahead of the answers, without ever blocking, so neither side waits for the other
and a full pipe cannot hang them.
"""

import fcntl
import os
import selectors
import subprocess
import sys
import termios
import time
import warnings
import weakref
from typing import IO

import numpy as np

from qhub.backends.oracle.calls import OracleFault, late
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.processes import SHELL, Child
from qhub.helpers.values import Bools

_ANSWERS = {b"0": 0, b"1": 1, b"false": 0, b"true": 1}
_PROTOCOL = "It must write one line, 0 or 1, for each line that it reads, and flush it."
_ONCE = "To run it once for each input, set the option takes=row or takes=arguments."
_LONGEST_LINE = _KEPT_ERRORS = 1000
_SECONDS_TO_EXIT, _SECONDS_BETWEEN_LOOKS, _SECONDS_BEFORE_A_HINT = 1.0, 0.2, 10.0
_SECONDS_FOR_A_SECOND_LINE = 0.05
_SURPLUS = "wrote more lines than it was sent, as was noticed"


class Process:
    """A shell command that is kept running in `folder`, and ends with this object."""

    def __init__(self, command: str, folder: str) -> None:
        try:
            self._child = Child(
                [SHELL, "-c", command],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                cwd=folder,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise QhubError(f"Cannot start the oracle {command!r}: {error}.") from error
        self._end = weakref.finalize(self, _end, self._child, os.getpid())
        self._input, self._output, self._errors = (pipe.fileno() for pipe in _pipes(self._child))
        for descriptor in (self._input, self._output, self._errors):
            os.set_blocking(descriptor, False)
        self._unfinished_line = self._last_errors = b""
        self._has_answered = False

    def kill(self) -> None:
        """May be called from any thread. One that is waiting for an answer then gives up."""
        self._child.kill_family()

    def close(self) -> None:
        """Kill the program, and close its pipes."""
        self.kill()
        self._end()

    def ask(self, rows: Bools, timeout: float | None) -> Bools:
        """Return the answer for each row, allowing `timeout` seconds for each."""
        lines = np.full((len(rows), rows.shape[1] + 1), ord("\n"), dtype=np.uint8)
        np.add(rows, np.uint8(ord("0")), out=lines[:, :-1])
        answers = bytearray()
        try:
            if not self._has_answered:
                # A second line would shift every later answer, so the first input goes alone.
                self._exchange(memoryview(lines[0].tobytes()), 1, answers, timeout)
                time.sleep(_SECONDS_FOR_A_SECOND_LINE)
            self._exchange(memoryview(lines[len(answers) :].tobytes()), len(rows), answers, timeout)
            if self._unread_bytes() >= lines.shape[1] > 1:
                raise _ProtocolError(_SURPLUS, _PROTOCOL)
        except _ProtocolError as error:
            what, advice = error.args
            self._read_errors()
            if said := self._last_errors.decode(errors="replace").strip():
                advice += f" Its standard error ends with:\n{said}"
            raise OracleFault(what, rows[: len(answers) + 1][-1:], advice) from None
        return np.frombuffer(answers, dtype=np.bool_)

    def _exchange(
        self, unsent: memoryview, count: int, answers: bytearray, timeout: float | None
    ) -> None:
        if self._has_answered and self._read(self._output):
            raise _ProtocolError(_SURPLUS, _PROTOCOL)
        with selectors.DefaultSelector() as selector:
            selector.register(self._input, selectors.EVENT_WRITE)
            selector.register(self._output, selectors.EVENT_READ)
            selector.register(self._errors, selectors.EVENT_READ)
            since, hinted = time.monotonic(), self._has_answered or timeout is not None
            while len(answers) < count:
                ended, before = self._child.poll() is not None, len(answers)
                wait = min(timeout or _SECONDS_BETWEEN_LOOKS, _SECONDS_BETWEEN_LOOKS)
                ready = {key.fd for key, _ in selector.select(wait)}
                if self._input in ready and not (unsent := self._write(unsent)):
                    selector.unregister(self._input)
                if self._errors in ready and not self._read_errors():
                    selector.unregister(self._errors)
                if self._output in ready:
                    self._read_answers(answers, count)
                elif ended:  # A child of the program may hold the pipe open.
                    raise self._exit_error()
                if len(answers) > before:
                    since, hinted = time.monotonic(), True
                elif timeout is not None and time.monotonic() - since > timeout:
                    what, advice = late(timeout)
                    raise _ProtocolError(what, f"{advice} {_PROTOCOL}")
                elif not hinted and time.monotonic() - since > _SECONDS_BEFORE_A_HINT:
                    hinted = True
                    notice = f"The oracle has not answered yet. {_PROTOCOL} Set timeout to give up."
                    warnings.warn(f"{notice} {_ONCE}", QhubWarning, stacklevel=2)
        self._has_answered = True

    def _write(self, unsent: memoryview) -> memoryview:
        try:
            return unsent[os.write(self._input, unsent) :]
        except BlockingIOError:
            return unsent
        except BrokenPipeError:  # Its output will tell how far it got.
            return unsent[:0]

    def _unread_bytes(self) -> int:
        return int.from_bytes(fcntl.ioctl(self._input, termios.FIONREAD, bytes(4)), sys.byteorder)

    def _read(self, descriptor: int) -> bytes | None:
        """Return what has arrived: None if nothing has, and b"" if nothing ever will."""
        try:
            return os.read(descriptor, 2**16)
        except BlockingIOError:
            return None

    def _read_errors(self) -> bool:
        text = self._read(self._errors)
        self._last_errors = (self._last_errors + (text or b""))[-_KEPT_ERRORS:]
        return text != b""

    def _read_answers(self, answers: bytearray, count: int) -> None:
        if (text := self._read(self._output)) == b"":
            raise self._exit_error()
        *lines, self._unfinished_line = (self._unfinished_line + (text or b"")).split(b"\n")
        if len(self._unfinished_line) > _LONGEST_LINE:
            lines.append(self._unfinished_line)
        for line in lines:
            bit = _ANSWERS.get(line)
            if bit is None:
                bit = _ANSWERS.get(line.removeprefix(b"\xef\xbb\xbf").strip().lower())
            if bit is None:
                raise _ProtocolError(f"wrote {line[:60].decode(errors='replace')!r}", _PROTOCOL)
            answers.append(bit)
        if len(answers) > count or (len(answers) == count and self._unfinished_line):
            raise _ProtocolError(_SURPLUS, _PROTOCOL)

    def _exit_error(self) -> "_ProtocolError":
        try:
            status = self._child.wait(_SECONDS_TO_EXIT)
        except subprocess.TimeoutExpired:
            what = "closed its output"
        else:
            what = f"exited with status {status}" if status >= 0 else f"died of signal {-status}"
        return _ProtocolError(
            what, f"It must keep running, and answer each line that it reads. {_ONCE}"
        )


class _ProtocolError(Exception):
    """What the program did wrong, and the advice."""


def _end(child: Child, parent: int) -> None:
    """Close the program's input, give it a moment to finish, and kill whatever is left."""
    if os.getpid() != parent:  # A forked copy does not own the program.
        return
    _pipes(child)[0].close()
    try:
        child.close(_SECONDS_TO_EXIT)
    finally:
        for pipe in _pipes(child):
            pipe.close()


def _pipes(child: Child) -> list[IO[bytes]]:
    return [pipe for pipe in (child.stdin, child.stdout, child.stderr) if pipe is not None]
