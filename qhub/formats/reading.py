"""What the readers of circuits, covers and diagrams share."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from qhub.errors import LimitError, QhubError, listing, unknown
from qhub.helpers.text import (
    decode,
    exceeds,
    line_at,
    malformed,
    quoted,
    read_bytes,
    too_large,
    warn,
)

#: A header can declare any number of variables or clauses in a few bytes, and each takes memory.
_MOST_DECLARED = 1_000_000
#: A circuit takes dozens of times its file's size in memory.
_MOST_BYTES = 64 * 2**20
_MOST_LINES = 4_000_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")


def circuit_bytes(path: Path) -> bytes:
    """Return a file's content, unless it is too large to become a circuit."""
    data = read_bytes(path)
    if exceeds(len(data), _MOST_BYTES):
        cause = f"it holds {len(data) / 2**20:,.1f} MB, and the limit is {_MOST_BYTES >> 20} MB."
        raise over_limit(path, cause)
    if exceeds(lines := max(data.count(b"\n"), data.count(b"\r")), _MOST_LINES):
        raise over_limit(path, f"it has {lines:,} lines, and the limit is {_MOST_LINES:,}.")
    return data


def circuit_text(path: Path) -> str:
    """Return a file's text, unless it is too large to become a circuit."""
    return decode(path, circuit_bytes(path))


def over_limit(path: Path, cause: str, line: int | None = None) -> LimitError:
    return too_large(path, f"{cause} Simplify it, or export only a part.", line)


def statements(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield each line's number and words. # starts a comment, and a backslash joins lines."""
    start = 0
    words: list[str] = []
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("#")[0].rstrip()
        if not words:
            start = number
        words += line.removesuffix("\\").split()
        if words and not line.endswith("\\"):
            yield start, words
            words = []
    if words:
        yield start, words


def last_line(text: str) -> int:
    return line_at(text, len(text.rstrip()))


def integers(path: Path, line: int, words: Sequence[str], what: str) -> list[int]:
    for word in words:
        if not _INTEGER.fullmatch(word):
            raise malformed(path, line, f"expected {what}, not {quoted(word)}.")
    return list(map(int, words))


def count(path: Path, line: int, keyword: str, words: Sequence[str]) -> int:
    """Return the one number that follows a keyword."""
    numbers = integers(path, line, words, f"a count after {keyword}")
    if len(numbers) != 1 or numbers[0] < 0:
        raise malformed(path, line, f"{keyword} takes one count, not {quoted(' '.join(words))}.")
    return numbers[0]


def check_declared(path: Path, line: int, n: int, what: str = "variables") -> None:
    if exceeds(n, _MOST_DECLARED):
        cause = f"it declares {n:,} {what}, and the limit is {_MOST_DECLARED:,}."
        raise over_limit(path, cause, line)


def check_distinct(path: Path, line: int | None, names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise malformed(
            path, line, f"the name {Counter(names).most_common(1)[0][0]!r} is used twice."
        )


def first_names(
    path: Path, namings: Iterable[tuple[int, int, str]], remedy: str = ""
) -> dict[int, str]:
    """Return the names by position, from (line, position, name). Of two that clash, the first wins.

    Where names are only annotations, a file is valid although they clash.
    """
    names: dict[int, str] = {}
    lines: dict[str, int] = {}
    clashes = []
    for line, position, name in namings:
        if position not in names and name not in lines:
            names[position], lines[name] = name, line
        elif names.get(position) != name:
            clashes.append((line, name, lines[names.get(position, name)]))
    if clashes:
        line, name, earlier = clashes[0]
        more = f", like {len(clashes) - 1} more" if len(clashes) > 1 else ""
        notice = f"the name {quoted(name)} clashes with line {earlier}, and is ignored{more}."
        warn(path, line, notice + remedy)
    return names


def complete_names(given: Mapping[int, str], defaults: Iterable[str]) -> list[str]:
    """Return the given name at each position, or else its default, changed if that is taken."""
    taken, names = set(given.values()), []
    for position, default in enumerate(defaults):
        names.append(given[position] if position in given else fresh(default, taken))
    return names


def fresh(name: str, taken: set[str]) -> str:
    """Take a name that is not yet taken, by adding underscores."""
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def choose_output(path: Path, outputs: Sequence[str], output: str | None) -> int:
    """Return the position of the output that was asked for, or of the only one."""
    if not outputs:
        raise malformed(path, None, "it declares no outputs, so it defines no function.")
    if output is None:
        if len(outputs) > 1:
            raise QhubError(
                f"{path} has {len(outputs)} outputs: {listing(outputs, 200)}. Pick one with "
                "--output (output= in Python)."
            )
        return 0
    if output not in outputs:
        raise malformed(path, None, str(unknown("output", output, outputs)))
    if outputs.count(output) > 1:
        raise malformed(path, None, f"several outputs are called {output!r}. Rename all but one.")
    return outputs.index(output)
