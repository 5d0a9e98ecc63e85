"""Writes a file whole or not at all."""

import errno
import os
import shutil
from pathlib import Path

from qhub.errors import QhubError


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file whole or not at all."""
    try:
        data = content.encode() if isinstance(content, str) else content
        if path.exists() and not path.is_file():
            path.write_bytes(data)  # A pipe or a device is there to be written to, not replaced.
        else:
            _replace(path.resolve(), data)
    except OSError as error:
        raise QhubError(f"Cannot write {path}: {error.strerror}.") from error
    except UnicodeEncodeError as error:
        text = error.object[error.start : error.end]
        raise QhubError(f"Cannot write {path}: UTF-8 has no {text!r}. Change that name.") from None


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, "it is read-only")
    draft = target.with_name(f".qhub-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
