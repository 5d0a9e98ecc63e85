"""The one place where a file's bytes become text, and where a fault gets its file and line."""

import codecs
import io
import json
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import IO, Any

from qhub.errors import LimitError, QhubError, QhubWarning

#: The limits on any file that qhub reads. A compressed one counts as it is when unpacked.
MOST_BYTES = 256 * 2**20
MOST_LINES = 10_000_000
_NO_LIMITS = "QHUB_NO_SIZE_LIMITS"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMPRESSED = re.compile(rb"(?P<gzip>\x1f\x8b\x08)|(?P<lzma>\xfd7zXZ\0)|(?P<bz2>BZh.1AY&SY)")
_COMPRESSED_SUFFIX = re.compile(r"(?<=.)\.(?:gz|bz2|xz)$", re.IGNORECASE)
_XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*encoding\s*=\s*["']([\w.-]+)""")
#: How another code page, or damaged UTF-8, looks in Windows-1252. Western words never do.
_GARBLED = re.compile(r"[^\x00-\x7f\xa0]{4,}|[ÂÃ][^\x00-\x7f]|â€")
_FINAL_COMMA = re.compile(r",\s*[\]}]")
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def file_error(path: str | os.PathLike[str], line: int | None, cause: str) -> QhubError:
    """Return an error that names a file and a line, as those of qhub's own readers do.

    Args:
        path: The file that is at fault.
        line: The line, counted from 1, or None for the file as a whole.
        cause: What is wrong and how to mend it, starting in lower case.

    Returns:
        The error, for the caller to raise.

    Examples:
        >>> print(qhub.file_error("gates.txt", 3, "there is no gate 'nad'. Write 'nand'."))
        gates.txt, line 3: there is no gate 'nad'. Write 'nand'.
    """
    return QhubError(_placed(path, line, cause))


malformed = file_error


def exceeds(size: int, limit: int) -> bool:
    """Tell whether a file's size is past a limit, unless the user has lifted the limits."""
    return size > limit and os.environ.get(_NO_LIMITS, "") in ("", "0")


def too_large(path: Path, cause: str, line: int | None = None) -> LimitError:
    remedy = f"To read it anyway, set the environment variable {_NO_LIMITS}=1."
    return LimitError(_placed(path, line, f"{cause} {remedy}"))


def warn(path: Path, line: int | None, notice: str) -> None:
    warnings.warn(_placed(path, line, notice), QhubWarning, stacklevel=2)


def quoted(text: str) -> str:
    """Quote a piece of a file for a message, and cut a long one short."""
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def is_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)


def read_bytes(path: Path) -> bytes:
    """Return a file's content, unpacked if it is compressed. No format allows an empty file."""
    try:
        with path.open("rb") as file:
            data = _within_limit(path, file, "it is over")
    except OSError as error:
        raise QhubError(f"Cannot read {path}: {error.strerror}.") from error
    if packed := _COMPRESSED.match(data):
        data = _decompressed(path, data, str(packed.lastgroup))
    if not data or data.isspace():
        raise malformed(path, None, "the file is empty.")
    return data


def read_text(path: str | os.PathLike[str]) -> str:
    """Read a text file as qhub's own readers do.

    The file may be in UTF-8, UTF-16, UTF-32 or Windows-1252, or in the encoding that its XML
    declaration names. It may be compressed with gzip, bzip2 or xz.

    Args:
        path: The file. Unpacked, it may hold up to 256 MB and 10 million lines.

    Returns:
        The text, without a byte-order mark, and with every kind of line end as a newline.

    Raises:
        QhubError: The file is missing, empty, too large or not text. The message names it.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("gates.txt").write_text("größe = a & b", encoding="utf-16")
        >>> qhub.read_text("gates.txt")
        'größe = a & b'
    """
    return decode(Path(path), read_bytes(Path(path)))


def plain_name(path: Path) -> str:
    """Return a file's name without .gz, .bz2 or .xz."""
    return _COMPRESSED_SUFFIX.sub("", path.name)


@contextmanager
def unpacked(path: Path) -> Iterator[Path]:
    """Give the path of a file's plain content, for a reader that opens the file itself.

    That is a temporary copy if the file is compressed. Errors and warnings still name the original.
    """
    with path.open("rb") as file:
        packed = _COMPRESSED.match(file.read(16))
        if exceeds(os.fstat(file.fileno()).st_size, MOST_BYTES):
            raise _over_the_limit(path, "it is over")
    if not packed:
        yield path
        return
    from tempfile import TemporaryDirectory

    with TemporaryDirectory(prefix="qhub-") as folder:
        original = path.parent.resolve() / path.name
        copy = Path(folder, *original.parts[1:-1], plain_name(path))
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(read_bytes(path))
        # The file may include others, from its own folder or from above.
        for real, mirror in zip(original.parents, copy.parents, strict=False):
            with suppress(OSError):
                for name in (entry.name for entry in real.iterdir()):
                    if not (mirror / name).exists():
                        (mirror / name).symlink_to(real / name)
        with _renaming({str(copy): str(path), str(copy.parent): str(path.parent), folder: ""}):
            yield copy


def decode(path: Path, data: bytes) -> str:
    if is_workbook(data):
        raise malformed(path, None, "this is a workbook or an archive, not text.")
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except (UnicodeError, LookupError):
            continue
        # DOS tools end a file with Ctrl-Z.
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if exceeds(text.count("\n"), MOST_LINES):
            raise too_large(path, f"it has over {MOST_LINES:,} lines, which is the limit.")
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


def _placed(path: str | os.PathLike[str], line: int | None, text: str) -> str:
    return f"{path}, line {line}: {text}" if line else f"{path}: {text}"


def _encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return [encoding]
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if (declared := _XML_ENCODING.match(data)) and not declared[1].lower().startswith(b"utf"):
        return [declared[1].decode()]
    # Without a mark, UTF-16 shows by the zero half of every ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    if 2 * odd.count(0) > len(odd):
        return ["utf-16-le"]
    return ["utf-16-be"] if 2 * even.count(0) > len(even) else ["utf-8", "cp1252"]


def _within_limit(path: Path, file: IO[bytes], how: str) -> bytes:
    content = io.BytesIO()
    while block := file.read(2**20):
        if exceeds(content.tell() + len(block), MOST_BYTES):
            raise _over_the_limit(path, how)
        content.write(block)
    return content.getvalue()


def _over_the_limit(path: Path, how: str) -> LimitError:
    return too_large(path, f"{how} {MOST_BYTES >> 20} MB, which is the limit on a file.")


def _decompressed(path: Path, data: bytes, module: str) -> bytes:
    try:
        with import_module(module).open(io.BytesIO(data)) as file:
            return _within_limit(path, file, "it unpacks to over")
    except (MemoryError, LimitError):
        raise
    except Exception as error:  # Each compressor has errors of its own, with no common base.
        raise malformed(path, None, f"cannot unpack it: {error}.") from None


@contextmanager
def _renaming(names: dict[str, str]) -> Iterator[None]:
    """Replace pieces of text in the errors and warnings from inside."""

    def renamed(message: object) -> str:
        return re.sub("|".join(map(re.escape, names)), lambda old: names[old[0]], str(message))

    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except QhubError as error:
        error.args = (renamed(error),)
        raise
    finally:
        for notice in caught:
            warnings.warn(renamed(notice.message), notice.category, stacklevel=3)


def _second_mention(text: str, key: str) -> int | None:
    """Return the line of a repeated key, where the text leaves no doubt about it."""
    spelling = re.escape(json.dumps(key, ensure_ascii=False))
    mentions = [match.start() for match in re.finditer(rf"{spelling}\s*:", text)]
    return line_at(text, mentions[1]) if len(mentions) == 2 else None
