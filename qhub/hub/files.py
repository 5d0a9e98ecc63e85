"""Finds the format of a file, and reads or writes it."""

import os
import re
import secrets
import shutil
import warnings
from pathlib import Path
from typing import Any

from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.function import Function
from qhub.hub.hooks import FileName, Format, Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_PATH_LIKE = re.compile(r"[/\\]|\.\w+$")
_OPERATOR = re.compile(r"[&|^]|[=-]>|^\s*[!~]\s*\w|\b(?:and|or|xor|not)\s")


def names_a_file(source: object) -> bool:
    """Tell a path from a formula. Text that looks like a path is one, even if nothing is there."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    exists = os.path.isfile(source)  # noqa: PTH113 - Path.is_file raises on a long formula.
    bare = _QUOTED.sub("q", source).strip()
    if not _PATH_LIKE.search(bare):
        if exists:
            notice = f"{source!r} is read as a formula. For the file, write ./{source}."
            warnings.warn(notice, QhubWarning, stacklevel=4)
        return False
    suffixes = tuple(suffix for item in registry().formats.values() for suffix in item.suffixes)
    return exists or bare.lower().endswith(suffixes) or not _OPERATOR.search(bare)


def read(source: FileName, backend: str | None, options: Options) -> Loaded:
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            raise QhubError(_absence(path))
        chosen = _reading_format(path, options.values.pop("format", None), backend)
        assert chosen.read is not None
        return options.call(chosen.read, path)
    except OSError as error:
        raise QhubError(f"Cannot read {error.filename or path}: {error.strerror}.") from error


def save(f: Function, name: FileName, *, format: str | None = None, **options: Any) -> None:
    path = Path(name).expanduser()
    writers = [item for item in registry().formats.values() if item.write]
    writer = _candidates(path, format, writers, "write")[0].write
    assert writer is not None
    routed = Options(options)
    routed.check([writer])
    write_atomically(path, routed.call(writer, f))


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file whole or not at all."""
    target = path.resolve()
    draft = target.with_name(f".qhub-{secrets.token_hex(6)}.tmp")
    try:
        try:
            with draft.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            if target.is_file():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise QhubError(f"Cannot write {path}: {error.strerror}.") from error


def _absence(path: Path) -> str:
    from difflib import get_close_matches

    if path.exists():
        return f"{path} is not a regular file. Name a file."
    neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    nearest = get_close_matches(path.name, neighbours, n=1)
    hint = f"Did you mean {path.with_name(nearest[0])}?" if nearest else "Check the path."
    return f"File not found: {path}. {hint}"


def _reading_format(path: Path, name: str | None, backend: str | None) -> Format:
    readers = [item for item in registry().formats.values() if item.read]
    candidates = _candidates(path, name, readers, "read")
    if backend is not None:
        candidates = [item for item in candidates if item.backend == backend] or candidates
    if len(candidates) > 1:
        for item in candidates:
            if item.recognizes and resolve(item.recognizes)(path):
                return item
    # The reader of last resort says what is wrong with the file.
    return next((item for item in candidates if not item.recognizes), candidates[0])


def _candidates(path: Path, name: str | None, formats: list[Format], verb: str) -> list[Format]:
    if name is not None:
        if named := [item for item in formats if item.name == name]:
            return named
        raise unknown(f"format to {verb}", name, [item.name for item in formats])
    if matching := [item for item in formats if path.name.lower().endswith(item.suffixes)]:
        return matching
    suffixes = sorted({suffix for item in formats for suffix in item.suffixes})
    raise QhubError(
        f"Cannot {verb} {path}: no format has the suffix {path.suffix!r}. Use one of "
        f"{listing(suffixes, 30)}, or name the format with the option `format`."
    )
