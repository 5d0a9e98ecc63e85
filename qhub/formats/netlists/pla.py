"""Espresso PLA files. The function is the on-set, so a don't-care counts as 0.

The .type says which of the on-set (f), the don't-cares (d) and the off-set (r) the cubes give. A
set that is not given is whatever the others leave, or is empty.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TypeAlias

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import unknown
from qhub.formats.netlists.nets import cube
from qhub.formats.reading import (
    check_declared,
    check_distinct,
    choose_output,
    circuit_text,
    count,
    last_line,
    statements,
)
from qhub.helpers.text import malformed, quoted, warn

_Statements: TypeAlias = deque[tuple[int, list[str]]]

_TYPES = ("f", "fd", "fr", "fdr", "r", "dr", "esop")
#: The count that each list of names must match.
_SIZES = {".ilb": ".i", ".ob": ".o"}
_SYMBOLS = "01234-~?|"
_OUTPUT_SYNONYMS = str.maketrans("234", "-01")
#: .pair steers the minimiser, and leaves the function as it is.
_IGNORED = (".pair", ".model", ".name")
_MULTIPLE_VALUED = (".mv", ".kiss", ".label", ".symbolic", ".symbolic-output", ".s", ".r")
#: Whether cubes cover everything is a hard question, asked only for the sake of a warning.
_MOST_SPLITS = 100_000


class _Cube(NamedTuple):
    line: int
    inputs: str
    outputs: str


@dataclass
class _Pla:
    counts: dict[str, int] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)
    #: Where each of the names and the type was given.
    lines: dict[str, int] = field(default_factory=dict)
    type: str = "fd"
    cubes: list[_Cube] = field(default_factory=list)


def read(path: Path, *, output: str | None = None) -> Circuit:
    """Read one output's on-set."""
    pla = _parse(path, circuit_text(path))
    outputs = pla.names.get(".ob") or [f"o{i}" for i in range(pla.counts[".o"])]
    column = choose_output(path, outputs, output)
    kind = "f" if pla.type == "esop" else pla.type
    cubes = [c for c in pla.cubes if "?" not in c.inputs]  # ? allows neither value.
    on, off, unspecified = (
        [c for c in cubes if letter in kind and c.outputs[column] == symbol]
        for letter, symbol in ("f1", "r0", "d-")
    )
    complete: bool | None = True
    if "f" in kind and "r" in kind:
        _check_disjoint(path, on, off, outputs[column])
        complete = _cover_everything(on + off)
    if unspecified or not complete:
        verb = "may have" if complete is None and not unspecified else "has"
        notice = f"{outputs[column]!r} {verb} don't-cares. f is the on-set, and 0 everywhere else."
        warn(path, unspecified[0].line if unspecified else None, notice)

    variables = pla.names.get(".ilb") or [f"i{i}" for i in range(pla.counts[".i"])]
    builder = CircuitBuilder(variables)
    wires = [builder.variable(name) for name in variables]

    def terms(cubes: list[_Cube]) -> list[Wire]:
        return [cube(builder, c.inputs, wires) for c in cubes]

    if "f" not in kind:
        return builder.build(builder.not_(builder.or_(terms(off + unspecified))))
    return builder.build((builder.xor if pla.type == "esop" else builder.or_)(terms(on)))


def _parse(path: Path, text: str) -> _Pla:
    pla, rest = _Pla(), deque(statements(text))
    while rest and rest[0][1][0] not in (".e", ".end"):
        line, words = rest.popleft()
        if words[0].startswith("."):
            _add_keyword(path, line, pla, words, rest)
        elif ".i" in pla.counts and ".o" in pla.counts:
            pla.cubes.append(_read_cube(path, line, pla, words, rest))
        elif pla.counts or _is_cube(words):  # Other text before the sizes is a title.
            raise malformed(path, line, "the sizes .i and .o must come before the cubes.")
    end = rest[0][0] if rest else last_line(text)
    for keyword in (".i", ".o"):
        if keyword not in pla.counts:
            raise malformed(path, end, f"the file ends without {keyword}, so it is not a PLA.")
    for keyword, names in pla.names.items():
        if len(names) != (wanted := pla.counts[_SIZES[keyword]]):
            cause = f"{keyword} has {len(names)} names, but {_SIZES[keyword]} is {wanted}."
            raise malformed(path, pla.lines[keyword], cause)
    if (declared := pla.counts.get(".p", len(pla.cubes))) != len(pla.cubes):
        cause = f".p declares {declared} cubes, but there are {len(pla.cubes)}."
        raise malformed(path, end, f"{cause} If the file is whole, mend .p or remove it.")
    if not (rest or pla.cubes or ".p" in pla.counts):
        raise malformed(path, end, "the file ends before any cube.")
    if len(rest) > 1:
        warn(path, rest[1][0], "what follows .e is ignored.")
    return pla


def _add_keyword(path: Path, line: int, pla: _Pla, statement: list[str], rest: _Statements) -> None:
    keyword, *words = statement
    if keyword in pla.counts or keyword in pla.names:
        raise malformed(path, line, f"{keyword} is given twice.")
    if keyword in (".i", ".o", ".p"):
        pla.counts[keyword] = count(path, line, keyword, words)
        if keyword != ".p":
            check_declared(path, line, pla.counts[keyword], "columns")
    elif keyword in _SIZES:
        wanted = pla.counts.get(_SIZES[keyword], math.inf)
        while len(words) < wanted and rest and rest[0][1][0][0] != "." and not _is_cube(rest[0][1]):
            words += rest.popleft()[1]
        if keyword == ".ilb":
            check_distinct(path, line, words)
        pla.names[keyword], pla.lines[keyword] = words, line
    elif keyword == ".phase":
        if "0" in "".join(words):
            warn(path, line, ".phase only steers a minimiser, so no output is inverted.")
    elif keyword == ".type":
        kind = " ".join(words).lower()
        if pla.lines.setdefault(keyword, line) != line and kind != pla.type:
            raise malformed(path, line, f".type is {pla.type} on line {pla.lines[keyword]}.")
        pla.type = kind
        if pla.type not in _TYPES:
            raise malformed(path, line, str(unknown(".type", pla.type, _TYPES)))
    elif keyword not in _IGNORED:
        why = " Only binary variables are." if keyword in _MULTIPLE_VALUED else ""
        raise malformed(path, line, f"{quoted(keyword)} is not supported.{why}")


def _is_cube(words: list[str]) -> bool:
    return not "".join(words).strip(_SYMBOLS)


def _read_cube(path: Path, line: int, pla: _Pla, words: list[str], rest: _Statements) -> _Cube:
    """Read one cube, which may wrap but must end with a line."""
    n, width = pla.counts[".i"], pla.counts[".i"] + pla.counts[".o"]
    fields = " ".join(words).replace("|", " ").split()
    symbols = "".join(fields)
    split_wrongly = len(fields) == 2 and len(symbols) == width and len(fields[0]) != n
    shapes = []
    while len(symbols) < width and rest and _is_cube(rest[0][1]):
        more = " ".join(rest.popleft()[1]).replace("|", " ").split()
        symbols += "".join(more)
        shapes.append(list(map(len, more)))
    # Lines that all have the same two columns are cubes of their own, under wrong sizes.
    if len(fields) == 2 and shapes and all(shape == list(map(len, fields)) for shape in shapes):
        split_wrongly = True
    inputs, outputs = symbols[:n].replace("2", "-"), symbols[n:].translate(_OUTPUT_SYNONYMS)
    if stray := inputs.strip("01-?") or outputs.strip("01-~"):
        raise malformed(path, line, f"{stray[0]!r} cannot stand there in a cube; use 0, 1 or -.")
    if len(symbols) != width or split_wrongly:
        cause = f"a cube needs {n} input and {width - n} output symbol(s)"
        raise malformed(path, line, f"{cause}, but this is {quoted(' '.join(words))}.")
    return _Cube(line, inputs, outputs)


def _allowing(cubes: Sequence[_Cube]) -> list[dict[str, int]]:
    """For each variable and each value, the set of cubes that allow it: bit k is cube k."""
    tables = {"0": str.maketrans("01-", "101"), "1": str.maketrans("01-", "011")}
    columns = map("".join, zip(*(c.inputs for c in reversed(cubes)), strict=True))
    return [
        {value: int(column.translate(table), 2) for value, table in tables.items()}
        for column in columns
    ]


def _check_disjoint(path: Path, on: list[_Cube], off: list[_Cube], output: str) -> None:
    allowing = _allowing(off)
    for c in on if off else ():
        meeting = (1 << len(off)) - 1
        for symbol, allowed in zip(c.inputs, allowing, strict=True):
            meeting &= allowed.get(symbol, meeting)
        if meeting:
            first, second = sorted([c.line, off[meeting.bit_length() - 1].line])
            cause = f"this cube and the one on line {first} make {output!r} both 0 and 1."
            raise malformed(path, second, cause)


def _cover_everything(cubes: list[_Cube]) -> bool | None:
    """Tell whether every input lies in some cube, or return None if that takes too long."""
    patterns = {c.inputs for c in cubes}
    if not cubes or sum(1 << p.count("-") for p in patterns) < 1 << len(cubes[0].inputs):
        return False
    if not any("-" in pattern for pattern in patterns):
        return True
    allowing = _allowing(cubes)
    # At each depth, the cubes that no later variable can rule out.
    settled = [(1 << len(cubes)) - 1]
    for allowed in reversed(allowing):
        settled.append(settled[-1] & allowed["0"] & allowed["1"])
    settled.reverse()
    stack = [(0, settled[-1])]
    for _ in range(_MOST_SPLITS):
        depth, live = stack.pop()
        if not live:
            return False
        if not live & settled[depth]:
            stack += {(depth + 1, live & allowed) for allowed in allowing[depth].values()}
        if not stack:
            return True
    return None
