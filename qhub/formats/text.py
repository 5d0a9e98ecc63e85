"""The one place where a file's bytes become text, and where a fault gets its file and line."""

import codecs
import re
from pathlib import Path

from qhub.errors import QhubError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def malformed(path: Path, line: int | None, cause: str) -> QhubError:
    return QhubError(f"{path}, line {line}: {cause}" if line else f"{path}: {cause}")


def read_text(path: Path) -> str:
    """Return a file's text, with every kind of line end as a newline."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise QhubError(f"Cannot read {path}: {error.strerror}.") from error
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    for encoding in marked[:1] or ["utf-8", "cp1252"]:
        try:
            return re.sub(r"\r\n?", "\n", data.decode(encoding))
        except UnicodeDecodeError:
            continue
    raise malformed(path, None, "this is not text in a known encoding. Save it as UTF-8.")
