"""A command's output: its log file, and its last lines.

A thread reads the output from pipes, whatever becomes of the log. So a full disk never reaches the
command, and a script cannot wipe its own log with `echo > /dev/stderr`.
"""

import os
import re
import selectors
import threading
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import IO

from qhub.errors import QhubWarning

#: A log keeps this much of the start of the output, and as much of its end.
KEPT_BYTES = 4 * 2**20
_CHUNK_BYTES, _SHOWN_BYTES = 2**16, 2**13
#: After a small read, more output is left to gather: waking for each line would slow the job.
_SMALL_READ, _SECONDS_TO_GATHER = 2**12, 0.001
_SECONDS_TO_FINISH = 2.0
_ESCAPES = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(?:\x07|\x1b\\)")


class Output:
    """Copies a job's pipes, of which the first is its standard output, to the file `log`."""

    def __init__(self, name: str, pipes: Sequence[IO[bytes]], log: Path | None) -> None:
        self._name, self._pipes, self._log = name, pipes, log
        self._size = 0
        self._tail, self._stdout_tail = bytearray(), bytearray()
        self._file: int | None = None
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._copy, name="qhub-log", daemon=True)
        self._thread.start()

    def finish(self) -> None:
        """Once the job's processes are gone, wait for the log, and warn if it is incomplete."""
        self._thread.join(_SECONDS_TO_FINISH)
        if self._failure:
            notice = (
                f"The log of {self._name!r} is incomplete: cannot write {self._log} "
                f"({self._failure.strerror}). The job itself was not affected."
            )
            warnings.warn(notice, QhubWarning, stacklevel=2)

    def last_lines(self, count: int) -> list[str]:
        """Return the last lines that are not blank, without their colours."""
        return _lines(self._tail[-_SHOWN_BYTES:])[-count:]

    def last_printed_line(self) -> str:
        """Return the last line of the standard output, or "" if there is none."""
        return "".join(_lines(self._stdout_tail)[-1:]).strip()

    def _copy(self) -> None:
        try:
            if self._log:  # Without O_NONBLOCK, a named pipe with no reader would hold up the job.
                flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NONBLOCK
                self._file = os.open(self._log, flags, 0o666)
        except OSError as error:
            self._failure = error
        with selectors.PollSelector() as selector:
            for pipe in self._pipes:
                selector.register(pipe, selectors.EVENT_READ, pipe)
            while selector.get_map():
                for key, _ in selector.select():
                    if chunk := os.read(key.fd, _CHUNK_BYTES):
                        self._take(chunk, printed=key.data is self._pipes[0])
                    else:
                        selector.unregister(key.data).data.close()
        self._close_log()

    def _take(self, chunk: bytes, printed: bool) -> None:
        self._write(chunk[: max(0, 2 * KEPT_BYTES - self._size)])
        self._size += len(chunk)
        self._tail += chunk
        del self._tail[:-KEPT_BYTES]
        if printed:
            self._stdout_tail += chunk
            del self._stdout_tail[:-_CHUNK_BYTES]
        if len(chunk) < _SMALL_READ:
            time.sleep(_SECONDS_TO_GATHER)

    def _write(self, data: bytes) -> None:
        try:
            while data and self._file is not None and not self._failure:
                data = data[os.write(self._file, data) :]
        except OSError as error:
            self._failure = error

    def _close_log(self) -> None:
        if self._file is not None:
            try:
                with open(self._file, "wb", buffering=0) as file:  # noqa: PTH123
                    if (left_out := self._size - 2 * KEPT_BYTES) > 0:
                        if file.seekable():
                            file.seek(KEPT_BYTES)
                        self._write(f"\n[qhub left out {left_out:,} bytes here]\n".encode())
                        self._write(bytes(self._tail))
            except OSError as error:
                self._failure = error
        del self._tail[:-_SHOWN_BYTES]


def _lines(data: bytearray) -> list[str]:
    text = _ESCAPES.sub("", bytes(data).decode(errors="replace"))
    return [line for line in text.splitlines() if line.strip()]
