"""Finds the format of a file, and reads or writes it."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from qhub.core.function import Function, require_bits
from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.helpers.atomic import write_atomically as write_atomically
from qhub.helpers.text import plain_name, unpacked
from qhub.hub import unsupported
from qhub.hub.guards import Guard
from qhub.hub.hooks import FileName, Format, Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry

_QUOTED = re.compile(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'""")
_PATH_LIKE = re.compile(r"[/\\]|\.\w+$")
_OPERATOR = re.compile(r"&&?|\|\|?|\^|<?[=-]>|[=!]=|^\s*[!~](?=\s*\w)|\b(?:and|or|xor|not)\s")
#: Formulas that may as well be files: "R&D.bench", "a and b.pla", "~model.cnf".
_AMBIGUOUS = re.compile(r"(?:~|\w+(?:&|\s(?:and|or)\s))\w+(?:\.\w+)+")
#: Formulas that are more likely the titles of files: "Q & A.cnf", "profit & loss.xlsx".
_TITLE = re.compile(r"[A-Z]\w* & \w+(?:\.\w+)+|\w+ & \w+\.(?:[ct]sv|xls[xm]?|ods)")
#: What no formula has beside its operators: a slash or a hyphen, two names in a row, or "2.csv".
_NO_FORMULA = re.compile(r"[^\w\s.,&~!()\[\]\x80-\U0010ffff]|[\w)\]]\s+\w|(?<![\w.])\d+\.")


def names_a_file(source: object) -> bool:
    """Tell a path from a formula. Text that looks like a path is one, even if nothing is there."""
    if not isinstance(source, str):
        return isinstance(source, os.PathLike)
    exists = os.path.isfile(source)  # noqa: PTH113 - Path.is_file raises on a long formula.
    bare = _QUOTED.sub("q", source).strip()
    if not _PATH_LIKE.search(bare):
        if exists:
            remedy = f"For the file, write ./{source} and name its format, as in -O format=blif."
            notice = f"{source!r} is read as a formula. {remedy}"
            warnings.warn(notice, QhubWarning, stacklevel=5)
        return False
    if exists or not _OPERATOR.search(bare):
        return True
    # It has an operator, as in "unit.test & perf.bench".
    if not _with_suffix(Path(bare), registry().formats.values()):
        return False
    if _AMBIGUOUS.fullmatch(bare) or _NO_FORMULA.search(_OPERATOR.sub("&", bare)):
        return True
    # A slip in the name of a file that is there.
    if _OPERATOR.search(_nearest_file(Path(source), 0.8) or ""):
        return True
    if _TITLE.fullmatch(source):
        notice = f"There is no file {source!r}, so it is read as a formula. If it is one, write"
        warnings.warn(f"{notice} ({source}).", QhubWarning, stacklevel=5)
    return False


def read(source: FileName, backend: str | None, options: Options) -> Loaded:
    """Read a file in the format that its suffix, its content or the option `format` names."""
    path = as_path(source)
    try:
        if not path.is_file():
            raise QhubError(_why_not_a_file(path))
        candidates = _reading_formats(path, options.values.pop("format", None), backend)
        with ExitStack() as stack:
            copy = cache(lambda: stack.enter_context(unpacked(path)))

            def path_for(item: Format) -> Path:
                return copy() if _needs_unpacking(item, path) else path

            chosen = _recognised(candidates, path_for)
            return _read_as(chosen, path_for(chosen), path, options)
    except OSError as error:
        raise QhubError(f"Cannot read {path}: {error.strerror or error}.") from error


def save(f: Function, name: FileName, *, format: str | None = None, **options: Any) -> None:
    """Write f to a file, in the named format or in the one that its suffix stands for."""
    path = as_path(name)
    write_atomically(path, render(f, writing_format(path, format), options))


def writing_format(path: Path, name: str | None) -> Format:
    """Return the format of this name, or else the one that the path's suffix stands for."""
    writers = [item for item in registry().formats.values() if item.write]
    if name is not None:
        return _named(name, writers, "write")
    for item in writers:
        if path.name.lower().endswith(item.suffixes):
            return item
    raise _unknown_suffix(path, writers, "write")


def render(f: Function, format: Format, options: Mapping[str, Any]) -> str | bytes:
    """Return the content of f's file."""
    assert format.write is not None
    require_bits(f, f"The {format.name} format")
    routed = Options(options, flag="-W ")
    routed.check([format.write])
    content: str | bytes = routed.call(format.write, f)
    return content


def as_path(name: FileName) -> Path:
    """Check a file's name, and expand ~ in it."""
    if not isinstance(name, str | os.PathLike) or "\0" in str(name):
        raise QhubError(f"Expected the path of a file, not {name!r}.")
    return Path(os.path.expanduser(name))  # noqa: PTH111 - Path's raises on a name like ~$a.csv.


def _why_not_a_file(path: Path) -> str:
    if path.exists():
        return f"{path} is not a regular file. Name a file."
    nearest = _nearest_file(path, 0.6)
    hint = f"Did you mean {path.with_name(nearest)}?" if nearest else "Check the path."
    if re.search(r"/\\|\\/", str(path)):
        hint += " In a formula, write & and | for /\\ and \\/."
    elif _AMBIGUOUS.fullmatch(str(path)):
        hint += f" If it is a formula, put it in parentheses: ({path})"
    return f"File not found: {path}. {hint}"


def _nearest_file(path: Path, likeness: float) -> str | None:
    from difflib import get_close_matches

    with suppress(OSError, ValueError):
        neighbours = [entry.name for entry in path.parent.iterdir()]
        return next(iter(get_close_matches(path.name, neighbours, 1, likeness)), None)
    return None


def _reading_formats(path: Path, name: str | None, backend: str | None) -> list[Format]:
    readers = [item for item in registry().formats.values() if item.read]
    if name is not None:
        return [_named(name, readers, "read")]
    if candidates := _with_suffix(path, readers):
        return [item for item in candidates if backend and item.backend == backend] or candidates
    if advice := unsupported.advice_on_file(path, registry().plugins):
        raise QhubError(f"Cannot read {path}.{advice}")
    raise _unknown_suffix(path, readers, "read")


def _with_suffix(path: Path, formats: Iterable[Format]) -> list[Format]:
    names = {path.name.lower(), plain_name(path).lower()}
    return [item for item in formats if any(name.endswith(item.suffixes) for name in names)]


def _needs_unpacking(item: Format, path: Path) -> bool:
    """The built-in readers unpack for themselves, and so does one that lists ".abc.gz"."""
    unpacks = item.unpacks or not isinstance(item.read, Guard)
    packed = plain_name(path) != path.name and not path.name.lower().endswith(item.suffixes)
    return packed and not unpacks


def _recognised(candidates: list[Format], path_for: Callable[[Format], Path]) -> Format:
    if len(candidates) > 1:
        for item in candidates:
            if item.recognizes and resolve(item.recognizes)(path_for(item)):
                return item
    # The reader of last resort says what is wrong with the file.
    return next((item for item in candidates if not item.recognizes), candidates[0])


def _read_as(format: Format, plain: Path, path: Path, options: Options) -> Loaded:
    """Call a reader on the file, or on its unpacked copy. An error names the file."""
    assert format.read is not None
    try:
        return options.call(format.read, plain)
    except (QhubError, OSError) as error:
        if plain != path and _failed_to_unpack(error):
            return _read_as(format, path, path, options)
        if isinstance(error, OSError):
            itself = error.filename in (None, str(plain))
            subject = plain if itself else f"{error.filename}, which {plain} needs"
            raise QhubError(f"Cannot read {subject}: {error.strerror or error}.") from error
        message = str(error)
        if not re.search(rf"(?<!\w){re.escape(plain.name)}(?!\w)", message):
            message = f"{plain}: {message}"
        advice = unsupported.advice_on_file(path, registry().plugins)
        if advice and format.recognizes and not resolve(format.recognizes)(plain):
            message += advice
        error.args = (message,)
        raise


def _failed_to_unpack(error: BaseException | None) -> bool:
    """Tell whether a reader that always unpacks has failed because the file is plain by now."""
    while error:
        kind = type(error).__name__
        if kind in ("BadGzipFile", "LZMAError") or str(error) == "Invalid data stream":
            return True
        error = error.__cause__ or error.__context__
    return False


def _named(name: str, formats: list[Format], verb: str) -> Format:
    for item in formats:
        if item.name == name:
            return item
    raise unknown(f"format to {verb}", name, [item.name for item in formats])


def _unknown_suffix(path: Path, formats: list[Format], verb: str) -> QhubError:
    if path.suffix.lower() in unsupported.WORKBOOKS and verb == "write":
        return QhubError(f"Cannot write {path}, a workbook. Write .csv, which spreadsheets open.")
    suffixes = sorted({suffix for item in formats for suffix in item.suffixes})
    flag = "-O format=NAME" if verb == "read" else "qhub convert's --to NAME"
    return QhubError(
        f"Cannot {verb} {path}: qhub {verb}s no format with the suffix {path.suffix!r}. Use one of "
        f"{listing(suffixes, 40)}, or name the format with {flag} (format= in Python): "
        f"{listing([item.name for item in formats], 30)}."
    )
