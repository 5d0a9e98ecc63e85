"""Finds the format of a file, and reads or writes it."""

import errno
import os
import re
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.hub import unsupported
from qhub.hub.hooks import FileName, Format, Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_PATH_LIKE = re.compile(r"[/\\]|\.\w+$")
_OPERATOR = re.compile(r"[&|^]|[=-]>|^\s*[!~]\s*\w|\b(?:and|or|xor|not)\s")
_COMPRESSED = re.compile(r"\.(?:gz|bz2|xz)$", re.IGNORECASE)
_WORKBOOKS = (".xlsx", ".xls", ".ods")


def names_a_file(source: object) -> bool:
    """Tell a path from a formula. Text that looks like a path is one, even if nothing is there."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    exists = os.path.isfile(source)  # noqa: PTH113 - Path.is_file raises on a long formula.
    bare = _QUOTED.sub("q", source).strip()
    if not _PATH_LIKE.search(bare):
        if exists:
            notice = f"{source!r} is read as a formula. For the file, write ./{source}."
            warnings.warn(notice, QhubWarning, stacklevel=5)
        return False
    suffixes = tuple(suffix for item in registry().formats.values() for suffix in item.suffixes)
    return exists or bare.lower().endswith(suffixes) or not _OPERATOR.search(bare)


def read(source: FileName, backend: str | None, options: Options) -> Loaded:
    path = as_path(source)
    try:
        if not path.is_file():
            raise QhubError(_why_not_a_file(path))
        chosen = _reading_format(path, options.values.pop("format", None), backend)
        assert chosen.read is not None
        try:
            return options.call(chosen.read, path)
        except QhubError as error:
            advice = _plugin_advice(path)
            if advice and chosen.recognizes and not resolve(chosen.recognizes)(path):
                raise QhubError(f"{error}{advice}") from None
            raise
    except OSError as error:
        raise QhubError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def save(f: Function, name: FileName, *, format: str | None = None, **options: Any) -> None:
    path = as_path(name)
    write_atomically(path, render(f, writing_format(path, format), options))


def writing_format(path: Path, name: str | None) -> Format:
    """Return the format of this name, or else the one that the path's suffix stands for."""
    writers = [item for item in registry().formats.values() if item.write]
    if candidates := _candidates(path.name, name, writers, "write"):
        return candidates[0]
    raise _unknown_suffix(path, writers, "write")


def render(f: Function, format: Format, options: Mapping[str, Any]) -> str | bytes:
    assert format.write is not None
    routed = Options(options)
    routed.check([format.write])
    content: str | bytes = routed.call(format.write, f)
    return content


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


def as_path(name: FileName) -> Path:
    if not isinstance(name, str | os.PathLike) or "\0" in str(name):
        raise QhubError(f"Expected the path of a file, not {name!r}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 - Path's raises on a name like ~$a.csv.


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


def _why_not_a_file(path: Path) -> str:
    from difflib import get_close_matches

    if path.exists():
        return f"{path} is not a regular file. Name a file."
    neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, neighbours, n=1)
    hint = f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."
    if re.search(r"/\\|\\/", str(path)):
        hint += " In a formula, write & and | for /\\ and \\/."
    return f"File not found: {path}. {hint}"


def _reading_format(path: Path, name: str | None, backend: str | None) -> Format:
    readers = [item for item in registry().formats.values() if item.read]
    candidates = _candidates(_COMPRESSED.sub("", path.name), name, readers, "read")
    if not candidates:
        if advice := _plugin_advice(path):
            raise QhubError(f"Cannot read {path}.{advice}")
        raise _unknown_suffix(path, readers, "read")
    if backend is not None:
        candidates = [item for item in candidates if item.backend == backend] or candidates
    if len(candidates) > 1:
        for item in candidates:
            if item.recognizes and resolve(item.recognizes)(path):
                return item
    # The reader of last resort says what is wrong with the file.
    return next((item for item in candidates if not item.recognizes), candidates[0])


def _candidates(file: str, name: str | None, formats: list[Format], verb: str) -> list[Format]:
    if name is None:
        return [item for item in formats if file.lower().endswith(item.suffixes)]
    if named := [item for item in formats if item.name == name]:
        return named
    raise unknown(f"format to {verb}", name, [item.name for item in formats])


def _unknown_suffix(path: Path, formats: list[Format], verb: str) -> QhubError:
    if path.suffix.lower() in _WORKBOOKS:
        return QhubError(f"Cannot {verb} {path}, a workbook. Use a sheet that is saved as CSV.")
    if path.suffix == ".py" and verb == "read":
        return QhubError(f"Name the function in {path}, as in {path}:predict, and its variables.")
    suffixes = sorted({suffix for item in formats for suffix in item.suffixes})
    flag = "-O format=NAME" if verb == "read" else "--to NAME"
    return QhubError(
        f"Cannot {verb} {path}: qhub {verb}s no format with the suffix {path.suffix!r}. Use one of "
        f"{listing(suffixes, 30)}, or name the format with {flag} (format= in Python): "
        f"{listing([item.name for item in formats], 30)}."
    )


def _plugin_advice(path: Path) -> str:
    suffix = Path(_COMPRESSED.sub("", path.name)).suffix.lower()
    return unsupported.advice_by_suffix(suffix, registry().plugins)
