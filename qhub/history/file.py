"""A history's file, which several processes may share and any of them may die while writing.

Readers and writers lock the file. A run is appended with a NUL in place of its first character,
which is then put right. So a run is in the file whole or not at all, and what a dead writer left
can be told from a last line that merely lacks its line end.
"""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from qhub.errors import QhubError
from qhub.formats.sheets.records import from_csv, read_sheet
from qhub.helpers.text import decode, is_workbook, quoted, read_bytes, warn
from qhub.history.runs import PastRun
from qhub.history.sheet import HEADER, Layout, read_runs

_WIDE_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
#: In qhub's own layout, only a line that ends in its value cannot be the start of a longer one.
_WHOLE_LINE = re.compile(rb'[^,]+,(?:[^,"]+|"(?:[^"]|"")*"),[^,]+,\s*(?:\w+|\[.*\]|"\[.*\]")\s*')
_OPEN_NAME = re.compile(rb'\n[^,\n]*,"[^"]*\Z')


@dataclass
class _State:
    """What is known of the file as it was last read or written."""

    signature: tuple[int, ...] = ()
    #: The number of bytes that hold whole rows.
    end: int = 0
    needs_newline: bool = False
    #: None if the file is compressed or a workbook.
    encoding: str | None = "utf-8"
    newline: str = "\n"
    layout: Layout = Layout()  # noqa: RUF009 - It is frozen.
    last_number: int = 0


class HistoryFile:
    def __init__(self, path: Path, unit: str | None) -> None:
        self.path, self._unit = path, unit
        # A later change of the working folder must not move the history.
        self._absolute = path.absolute()
        self._state = _State()

    @property
    def unit(self) -> str | None:
        return self._state.layout.unit

    def read(self) -> list[PastRun]:
        if not os.path.lexists(self._absolute):
            return []
        with self._locked(write=False) as file:
            return self._parse(file)

    def append(self, run: PastRun, runs: list[PastRun], numbered: bool) -> list[PastRun]:
        """Write a run under a new number, or once under its own name, and add it to `runs`.

        If someone else has changed the file, a new list with all its runs is returned instead.
        """
        with self._locked(write=True) as file:
            if _signature(file) != self._state.signature:
                runs = self._parse(file)
            state = self._state
            if numbered:
                run = run._replace(name=str(max(state.last_number, len(runs)) + 1))
            elif any(other.name == run.name for other in runs):
                return runs
            self._write(file, state.layout.lines(run))
            state.last_number = max(state.last_number, _number(run))
            state.signature = _signature(file)
            runs.append(run)
        return runs

    def require_writable(self) -> None:
        self._encoding()
        existing = next(path for path in (self._absolute, *self._absolute.parents) if path.exists())
        if not os.access(existing, os.W_OK) or existing.is_dir() == (existing == self._absolute):
            raise QhubError(
                f"Cannot add runs to the history {self.path}, since {existing} cannot be written "
                "to. Name another file."
            )

    def _parse(self, file: IO[bytes]) -> list[PastRun]:
        state = _State(_signature(file))
        start = file.read(2**12)
        if (HEADER + "\n").encode().startswith(start.strip()) and start != f"{HEADER}\n".encode():
            self._state = state
            return []
        data = read_bytes(self._absolute)
        if is_workbook(data) or not data.startswith(start):
            state.encoding, text = None, ""
            records, separator, _ = read_sheet(self._absolute)
        else:
            text = decode(self.path, self._whole_rows(data, state))
            records, separator = from_csv(self.path, text)
        runs, state.layout = read_runs(self.path, records, separator, self._unit)
        state.last_number = max(map(_number, runs), default=0)
        state.needs_newline = not text.endswith("\n")
        self._state = state
        return runs

    def _whole_rows(self, data: bytes, state: _State) -> bytes:
        """Return the data without a tail that was cut off, and note how it is encoded."""
        encoding = next((name for bom, name in _WIDE_ENCODINGS.items() if data.startswith(bom)), "")
        newlines = (end for end in ("\r\n", "\n", "\r") if end.encode(encoding or "ascii") in data)
        state.newline = next(newlines, "\n")
        line_end = state.newline[-1].encode(encoding or "ascii")
        state.end = len(data)
        if (unfinished := data.find(line_end + bytes(len(line_end)))) >= 0:
            state.end = unfinished + len(line_end)
        elif data.startswith(f"{HEADER}\n".encode()):
            last = _start_of_last_line(data)
            state.end = len(data) if _WHOLE_LINE.fullmatch(data, last) else last
        data, tail = data[: state.end], data[state.end :]
        if tail.strip():
            text = tail.decode(encoding or "utf-8", "replace").replace("\0", "")
            notice = f"the end of the file, {quoted(text)}, seems cut off, and is left out."
            warn(self.path, data.count(line_end) + 1, f"{notice} If it is whole, end its line.")
        state.encoding = encoding or ("utf-8" if _is_utf8(data) else "cp1252")
        return data

    def _write(self, file: IO[bytes], lines: list[str]) -> None:
        state, encoding = self._state, self._encoding()
        lead = (HEADER if not state.end else "") + state.newline
        before = lead.encode(encoding) if state.needs_newline or not state.end else b""
        try:
            rows = "".join(line + state.newline for line in lines).encode(encoding)
        except UnicodeEncodeError as error:
            raise QhubError(
                f"The history {self.path} is in {encoding}, which cannot hold "
                f"{error.object[error.start]!r}. Save it as UTF-8."
            ) from None
        self._set_aside_tail(file)
        mark = "\0".encode(encoding)
        try:
            _write_at(file, state.end, before + mark + rows[len(mark) :])
            _write_at(file, state.end + len(before), rows[: len(mark)])
            os.fsync(file.fileno())
        except OSError:
            with suppress(OSError):
                file.truncate(state.end)
            raise
        state.end, state.needs_newline = state.end + len(before) + len(rows), False

    def _set_aside_tail(self, file: IO[bytes]) -> None:
        file.seek(self._state.end)
        tail = file.read()
        if self._state.end and tail.strip():
            aside = self._absolute.with_name(f"{self.path.name}.torn")
            with aside.open("ab") as other:
                other.write(tail + b"\n")
            warn(self.path, None, f"the end that was cut off is now in {aside.name}.")
        if tail:
            file.truncate(self._state.end)

    def _encoding(self) -> str:
        if self._state.encoding is None:
            raise QhubError(
                f"The history {self.path} is compressed or a workbook, so runs cannot be added to "
                "it. Save it as plain CSV."
            )
        return self._state.encoding

    @contextmanager
    def _locked(self, write: bool) -> Iterator[IO[bytes]]:
        import portalocker

        def creating(path: str, flags: int) -> int:
            return os.open(path, flags | os.O_CREAT, 0o666)

        try:
            if write:
                self._absolute.parent.mkdir(parents=True, exist_ok=True)
            mode, opener = ("r+b", creating) if write else ("rb", None)
            with open(self._absolute, mode, buffering=0, opener=opener) as file:
                portalocker.lock(file, portalocker.LOCK_EX if write else portalocker.LOCK_SH)
                yield file
        except (OSError, portalocker.LockException) as error:
            what, cause = "add to" if write else "read", getattr(error, "strerror", None) or error
            raise QhubError(f"Cannot {what} the history {self.path}: {cause}.") from error


def _number(run: PastRun) -> int:
    return int(run.name) if re.fullmatch("[0-9]{1,30}", run.name) else 0


def _signature(file: IO[bytes]) -> tuple[int, ...]:
    status = os.fstat(file.fileno())
    return status.st_ino, status.st_size, status.st_mtime_ns


def _write_at(file: IO[bytes], position: int, data: bytes) -> None:
    file.seek(position)
    while data:
        data = data[file.write(data) :]


def _start_of_last_line(data: bytes) -> int:
    """A line break inside quotes starts no line."""
    start = data.rfind(b"\n") + 1
    opening = data.count(b'"', 0, start) % 2 and _OPEN_NAME.search(data, 0, start)
    return opening.start() + 1 if opening else start


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
