"""A file of JSON lines that only grows, and that several processes may share.

A record counts as written once it is on the disk together with its newline. So a crash can leave
only one kind of damage: a last line that is cut short. Readers pass over it, and the next writer
closes it off with a mark. Each holds a lock on the file itself, which dies with its process.
"""

import errno
import json
import math
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path
from typing import Any, TypeAlias

from qhub.errors import QhubError, QhubWarning
from qhub.helpers.text import malformed

Record: TypeAlias = dict[str, Any]

_TORN = b" # torn"


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        #: Each record with its line number, as of the last lock. A changed file gives a new list.
        self.records: list[tuple[int, Record]] = []
        self._content = b""
        self._torn = False
        self._file: FileIO | None = None

    def require_new(self) -> None:
        """Refuse now, before any long work, a file that `start` would refuse."""
        with suppress(OSError):
            if self.path.is_file() and self.path.stat().st_size:
                raise self._exists()

    def start(self, header: Mapping[str, Any]) -> None:
        """Create the file, with its first record."""
        with self._locked("a+", "write") as file:
            if file.seek(0, os.SEEK_END):
                raise self._exists()
            _write(file, _line(header))
        with suppress(OSError):  # Not every system lets a folder be synced.
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def read(self) -> None:
        """Bring `records` up to date."""
        with self._locked("r", "read") as file:
            self._parse(file)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Bring `records` up to date, and keep everyone else out while one is appended."""
        with self._locked("r+", "write") as file:
            self._parse(file)
            self._file = file
            try:
                yield
            finally:
                self._file = None

    def append(self, record: Mapping[str, Any]) -> None:
        assert self._file is not None
        closing = b"" if self._content.endswith(b"\n") else _TORN * self._torn + b"\n"
        _write(self._file, closing + _line(record))

    def _exists(self) -> QhubError:
        return QhubError(
            f"{self.path} already exists, and a study never overwrites a file. "
            "Carry on with the study in it, or choose another name."
        )

    @contextmanager
    def _locked(self, mode: str, verb: str) -> Iterator[FileIO]:
        try:
            with FileIO(self.path, mode) as file, _lock(file):
                yield file
        except OSError as error:
            remedy = " Nothing was recorded." if verb == "write" else ""
            if isinstance(error, FileNotFoundError):
                remedy = (
                    " Create its folder first."
                    if mode == "a+"
                    else " Start a study with `qhub study new`, or with Study.create."
                )
            raise QhubError(f"Cannot {verb} {self.path}: {error.strerror}.{remedy}") from error

    def _parse(self, file: FileIO) -> None:
        content = file.readall()
        if content == self._content:
            return
        grown = self._content.endswith(b"\n") and content.startswith(self._content)
        old = self._content if grown else b""
        lines = content[len(old) :].split(b"\n")
        first, records, torn = old.count(b"\n") + 1, list(self.records) if grown else [], False
        last = first + len(lines) - 1
        for number, line in enumerate(lines, first):
            if not line.strip() or line.rstrip().endswith(_TORN):
                torn = number == last and bool(line.strip())
            elif (record := _parsed(line)) is not None:
                records.append((number, record))
            elif not records:
                raise not_a_journal(self.path)
            elif number == last:
                torn = True
            else:
                cause = "this line is damaged. Mend or delete it; the other lines are untouched."
                raise malformed(self.path, number, cause)
        self.records, self._content, self._torn = records, content, torn
        if torn:
            warnings.warn(
                f"{self.path}, line {last}: this report was cut short before it was acknowledged, "
                "and is left out. Make it again.",
                QhubWarning,
                stacklevel=2,
            )


def not_a_journal(path: Path) -> QhubError:
    return malformed(
        path,
        None,
        "this is not a study's journal in UTF-8. If the making of one was interrupted, delete it "
        "and start again.",
    )


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def as_json_value(value: Any) -> Any:
    """Return a variable's value as it is, or as text where JSON has no such thing."""
    finite = isinstance(value, float) and math.isfinite(value)
    return value if finite or isinstance(value, int | str | None) else str(value)


def _parsed(line: bytes) -> Record | None:
    try:
        record = json.loads(line.decode("utf-8-sig"))
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None


def _line(record: Mapping[str, Any]) -> bytes:
    text = json.dumps(record, ensure_ascii=False, allow_nan=False)
    return f"{text}\n".encode(errors="backslashreplace")


def _write(file: FileIO, data: bytes) -> None:
    """Put all of the data on the disk, at the file's end, or none of it."""
    end = file.seek(0, os.SEEK_END)
    try:
        while data:
            data = data[file.write(data) :]
        os.fsync(file)
    except OSError:
        with suppress(OSError):
            file.truncate(end)
        raise
    if sys.platform == "darwin":  # Its fsync stops at the drive's cache.
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(file, fcntl.F_FULLFSYNC)


@contextmanager
def _lock(file: FileIO) -> Iterator[None]:
    import portalocker

    try:
        portalocker.lock(file, portalocker.LOCK_EX if file.writable() else portalocker.LOCK_SH)
    except portalocker.LockException as error:
        raise OSError(errno.ENOLCK, f"it cannot be locked ({error})") from error
    try:
        yield
    finally:  # Closing would not do: a child forked meanwhile shares the lock.
        portalocker.unlock(file)
