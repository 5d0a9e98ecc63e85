"""The one place where a file's bytes become text, and where a fault gets its file and line."""

import codecs
import json
import re
import warnings
from collections import Counter
from importlib import import_module
from pathlib import Path
from typing import Any

from qhub.errors import LimitError, QhubError, QhubWarning

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMPRESSORS = {b"\x1f\x8b\x08": "gzip", b"\xfd7zXZ\0": "lzma", b"1AY&SY": "bz2"}
_MOST_UNPACKED = 2**29
#: How another code page, or damaged UTF-8, looks in Windows-1252. Western words never do.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4,}|[ÂÃ][^\x00-\x7f]|â€")
_FINAL_COMMA = re.compile(r",\s*[\]}]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def malformed(path: Path, line: int | None, cause: str) -> QhubError:
    return QhubError(_placed(path, line, cause))


def warn(path: Path, line: int | None, notice: str) -> None:
    warnings.warn(_placed(path, line, notice), QhubWarning, stacklevel=2)


def quoted(text: str) -> str:
    """Quote a piece of a file for a message, and cut a long one short."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is compressed. No format allows an empty file."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise QhubError(f"Cannot read {path}: {error.strerror}.") from error
    for magic, module in _COMPRESSORS.items():
        if data.startswith(magic, 4 if data.startswith(b"BZh") else 0):
            data = _unpacked(path, module)
            break
    if not data or data.isspace():
        raise malformed(path, None, "the file is empty.")
    return data


def read_text(path: Path) -> str:
    """Return a file's text, with every kind of line end as a newline."""
    return decode(path, read_bytes(path))


def decode(path: Path, data: bytes) -> str:
    if data.startswith(_WORKBOOKS):
        raise malformed(path, None, "this is a workbook or an archive. Save the sheet as CSV.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # DOS tools end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        text = re.sub(r"\r{1,2}\n|\r", "\n", text) if "\r" in text else text
        if (nul := text.find("\0")) >= 0:
            cause = "there is a NUL byte, so this is not plain text. Save it as UTF-8."
            raise malformed(path, line_at(text, nul), cause)
        if encoding == "cp1252" and (word := _GARBLED.search(text)):
            notice = f"read as Windows-1252, this has {quoted(word[0])}. If that is wrong, save it"
            warn(path, line_at(text, word.start()), f"{notice} as UTF-8.")
        return text
    raise malformed(path, None, "this is not text in a known encoding. Save it as UTF-8.")


def read_json(path: Path) -> Any:
    """Return a JSON file's value. A key that an object has twice is an error."""
    return parse_json(path, read_text(path))


def parse_json(path: Path, text: str) -> Any:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            raise malformed(path, _second_mention(text, key), f"the key {key!r} is given twice.")
        return result

    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        fault, place = error.msg.removesuffix(" at"), error.pos
        # Python points at the bracket after a final comma, or from 3.13 at the comma.
        comma = _FINAL_COMMA.match(text, max(0, text.rfind(",", 0, place + 1)))
        if comma and comma.end() > place:
            fault, place = "Remove the comma before the bracket", comma.end() - 1
        column = place - text.rfind("\n", 0, place)
        cause = f"this is not valid JSON. {fault} at column {column}."
        raise malformed(path, line_at(text, place), cause) from None
    except RecursionError:
        raise malformed(path, None, "the JSON is nested too deeply to be read.") from None
    except ValueError:
        raise malformed(path, None, "a number in the JSON has too many digits.") from None


def _placed(path: Path, line: int | None, text: str) -> str:
    return f"{path}, line {line}: {text}" if line else f"{path}: {text}"


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows by the zero half of every ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd):
        return ["utf-16-le"]
    return ["utf-16-be"] if 2 * even.count(0) > len(even) else ["utf-8", "cp1252"]


def _unpacked(path: Path, module: str) -> bytes:
    try:
        with import_module(module).open(path) as file:
            data: bytes = file.read(_MOST_UNPACKED + 1)
    except MemoryError:
        raise
    except Exception as error:  # Each compressor has errors of its own, with no common base.
        raise malformed(path, None, f"cannot unpack it: {error}.") from None
    if len(data) > _MOST_UNPACKED:
        raise LimitError(f"{path} unpacks to over {_MOST_UNPACKED >> 20} MB. Unpack it yourself.")
    return data


def _second_mention(text: str, key: str) -> int | None:
    """Return the line of a repeated key, where the text leaves no doubt about it."""
    spelling = re.escape(json.dumps(key, ensure_ascii=False))
    mentions = [match.start() for match in re.finditer(rf"{spelling}\s*:", text)]
    return line_at(text, mentions[1]) if len(mentions) == 2 else None
