"""DDDMP text dumps of BDDs, versions 1 to 3, as CUDD, dd and OxiDD write them.

A node's line is `id [extra] variable then else`, where a negative child is complemented. The
variable is no id: it counts through the support in level order, which .permids gives.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.formats.reading import (
    check_declared,
    check_distinct,
    choose_output,
    circuit_bytes,
    complete_names,
    count,
    integers,
    last_line,
)
from qhub.helpers.text import decode, malformed, quoted, warn

_BINARY = re.compile(rb"^\.mode\s+B", re.MULTILINE)
_KEYWORDS = {
    *(".ver", ".add", ".mode", ".varinfo", ".dd", ".nnodes", ".nvars", ".nsuppvars", ".varnames"),
    *(".suppvarnames", ".orderedvarnames", ".ids", ".permids", ".auxids", ".nroots", ".rootids"),
    ".rootnames",
}
#: The list whose entry a node's line repeats, by .varinfo.
_REPEATED_IDS = {"0": ".ids", "1": ".permids", "2": ".auxids"}
_TERMINALS = {"1": True, "T": True, "0": False, "F": False}


class _Node(NamedTuple):
    line: int
    number: int
    #: What the writer added to the line: the variable's name or one of its ids, or nothing.
    extra: str
    variable: int
    then: int
    otherwise: int


class _DumpHeader:
    def __init__(self, path: Path, lines: Iterator[tuple[int, list[str]]], last: int) -> None:
        self._path = path
        self._entries: dict[str, tuple[int, list[str]]] = {}
        words: list[str] | None = None
        for line, (keyword, *rest) in lines:
            if keyword == ".nodes":
                self._end = line
                return
            if keyword in self._entries:
                raise malformed(path, line, f"{keyword} is given twice.")
            if keyword in _KEYWORDS:
                words = rest
                self._entries[keyword] = (line, words)
            elif words is None or keyword.startswith("."):
                raise malformed(path, line, f"{quoted(keyword)} is not a DDDMP keyword.")
            else:
                words += [keyword, *rest]
        raise malformed(path, last, "the file ends before .nodes.")

    def entry(self, keyword: str) -> tuple[int, list[str]]:
        if keyword not in self._entries:
            raise malformed(self._path, self._end, f"the header has no {keyword}.")
        return self._entries[keyword]

    def words(self, keyword: str) -> list[str]:
        return self._entries.get(keyword, (0, []))[1]

    def count(self, keyword: str) -> int:
        line, words = self.entry(keyword)
        return count(self._path, line, keyword, words)

    def counted(self, keyword: str, counter: str) -> list[str]:
        line, words = self.entry(keyword)
        if len(words) != (wanted := self.count(counter)):
            cause = f"{keyword} lists {len(words)}, but {counter} is {wanted}."
            if keyword.endswith("names") and len(words) > wanted:
                cause += " A name in DDDMP cannot hold a space."
            raise malformed(self._path, line, cause)
        return words

    def names(self, keyword: str, counter: str) -> list[str]:
        if keyword not in self._entries:
            return []
        check_distinct(self._path, *self.entry(keyword))
        return self.counted(keyword, counter)

    def indices(self, keyword: str) -> list[int]:
        """Return one index below .nvars for each variable of the support."""
        line, n = self.entry(keyword)[0], self.count(".nvars")
        numbers = integers(self._path, line, self.counted(keyword, ".nsuppvars"), "an index")
        if len(set(numbers)) < len(numbers) or not all(0 <= number < n for number in numbers):
            raise malformed(self._path, line, f"{keyword} needs distinct indices below {n}.")
        return numbers


def read(path: Path, *, output: str | None = None) -> Circuit:
    """Read one root. The variables are all the manager's, in the order of their ids."""
    data = circuit_bytes(path)
    if binary := _BINARY.search(data):
        cause = "binary DDDMP (.mode B) is not supported. Store the BDD with DDDMP_MODE_TEXT."
        raise malformed(path, data.count(b"\n", 0, binary.start()) + 1, cause)
    text = decode(path, data)
    numbered = enumerate(map(str.split, text.split("\n")), 1)
    lines = ((line, words) for line, words in numbered if words and not words[0].startswith("#"))
    header = _DumpHeader(path, lines, last_line(text))
    check_declared(path, header.entry(".nvars")[0], header.count(".nvars"))
    nodes = _read_nodes(path, lines, header, last_line(text))
    if extra := next(lines, None):
        warn(path, extra[0], "what follows .end is ignored.")

    ids = header.indices(".ids")
    by_level = [i for _, i in sorted(zip(header.indices(".permids"), ids, strict=True))]
    variables = _names(path, header, nodes, ids, by_level)
    _check_numbering(path, header, nodes)
    order = [variables[i] for i in by_level]
    line = header.entry(".rootids")[0]
    roots = integers(path, line, header.counted(".rootids", ".nroots"), "a node's id")
    outputs = header.names(".rootnames", ".nroots") or [f"o{i}" for i in range(len(roots))]

    builder = CircuitBuilder(variables)
    wires: dict[int, Wire] = {}

    def wire(line: int, number: int) -> Wire:
        if abs(number) not in wires:
            raise malformed(path, line, f"node {abs(number)} is used but not defined above.")
        return wires[abs(number)] ^ (number < 0)

    for node in nodes:
        if node.number in wires or node.number < 1:
            raise malformed(path, node.line, f"the id {node.number} is used twice, or is below 1.")
        if node.then == node.otherwise == 0:
            wires[node.number] = builder.constant(bool(node.variable))
        else:
            children = wire(node.line, node.then), wire(node.line, node.otherwise)
            wires[node.number] = builder.ite(builder.variable(order[node.variable]), *children)
    _check_order(path, nodes)
    root_wires = [wire(line, root) for root in roots]
    return builder.build(root_wires[choose_output(path, outputs, output)], order=order)


def _read_nodes(
    path: Path, lines: Iterator[tuple[int, list[str]]], header: _DumpHeader, last: int
) -> list[_Node]:
    """Return the nodes. A terminal has no children, and its value in place of a variable."""
    declared, support = header.count(".nnodes"), header.count(".nsuppvars")
    nodes: list[_Node] = []
    for line, words in lines:
        if words[0] == ".end":
            if len(nodes) != declared:
                raise malformed(path, line, f".nnodes is {declared}, but there are {len(nodes)}.")
            return nodes
        if len(words) not in (4, 5):
            cause = f"expected 'id variable then else', not {quoted(' '.join(words))}."
            raise malformed(path, line, cause)
        variable, *children = words[-3:]
        if terminal := children == ["0", "0"]:
            if variable not in _TERMINALS:
                cause = f"the terminal {quoted(variable)} is not 0 or 1: an ADD or ZDD"
                raise malformed(path, line, f"{cause} is not supported.")
            variable = f"{_TERMINALS[variable]:d}"
        number, *rest = integers(path, line, [words[0], variable, *children], "a whole number")
        if not (terminal or 0 <= rest[0] < support):
            raise malformed(
                path, line, f"variable {variable} is not among {support} in the support."
            )
        nodes.append(_Node(line, number, "" if terminal else "".join(words[1:-3]), *rest))
    raise malformed(
        path, last, f"the file ends after {len(nodes)} of {declared} nodes, before .end."
    )


def _names(
    path: Path, header: _DumpHeader, nodes: list[_Node], ids: list[int], by_level: list[int]
) -> list[str]:
    """Name every variable of the manager, in the order of the ids."""
    n = header.count(".nvars")
    # Version 1 calls the support's names .varnames, and version 3 has that for all of them.
    old = "".join(header.words(".ver")).endswith("1.0") and len(header.words(".varnames")) != n
    everyone = [] if old else header.names(".varnames", ".nvars")
    ordered = header.names(".orderedvarnames", ".nvars")
    given = dict(zip(ids, _support_names(path, header, everyone, ordered), strict=False))
    if header.words(".varinfo") == ["3"]:
        for node in nodes:
            if node.extra and given.setdefault(by_level[node.variable], node.extra) != node.extra:
                other = given[by_level[node.variable]]
                cause = f"this node names {node.extra!r}, but its index stands for {other!r}."
                raise malformed(path, node.line, cause)
        check_distinct(path, header.entry(".varinfo")[0], list(given.values()))
    taken = set(given.values())
    others = (name for name in everyone or ordered if name not in taken)
    given |= dict(zip([i for i in range(n) if i not in given], others, strict=False))
    return complete_names(given, (f"x{i}" for i in range(n)))


def _support_names(
    path: Path, header: _DumpHeader, everyone: list[str], ordered: list[str]
) -> list[str]:
    """Return the names that go with .ids. Up to three lists give them, and all must agree."""
    ids, levels = header.indices(".ids"), header.indices(".permids")
    lists = {".suppvarnames": header.names(".suppvarnames", ".nsuppvars")}
    if ordered:
        lists[".orderedvarnames"] = [ordered[level] for level in levels]
    if not everyone:
        lists[".varnames"] = header.names(".varnames", ".nsuppvars")
    elif [everyone[level] for level in levels] not in lists.values():  # Some list them by level.
        lists[".varnames"] = [everyone[i] for i in ids]
    sources = [(keyword, names) for keyword, names in lists.items() if names]
    for (first, names), (second, others) in pairwise(sources):
        for i, name, other in zip(ids, names, others, strict=True):
            if name != other:
                cause = f"variable {i} is {name!r} by {first}, but {other!r} by {second}."
                remedy = "Mend .ids, .permids or the names, or remove the list that is wrong."
                raise malformed(path, header.entry(second)[0], f"{cause} {remedy}")
    if everyone and ordered and (strays := set(everyone) - set(ordered)):
        cause = f"{min(strays)!r} is in .varnames, but not in .orderedvarnames."
        raise malformed(path, header.entry(".varnames")[0], cause)
    return sources[0][1] if sources else []


def _check_numbering(path: Path, header: _DumpHeader, nodes: list[_Node]) -> None:
    """Check the id that a node's line may repeat against the one that the header gives it."""
    keyword = _REPEATED_IDS.get("".join(header.words(".varinfo")), "")
    if not header.words(keyword):
        return
    pairs = zip(header.indices(".permids"), header.counted(keyword, ".nsuppvars"), strict=True)
    by_level = [number for _, number in sorted(pairs)]
    for node in nodes:
        if node.extra and node.extra != (number := by_level[node.variable]):
            cause = f"this node's variable is {quoted(node.extra)}, but {number} by {keyword}."
            raise malformed(path, node.line, cause)


def _check_order(path: Path, nodes: list[_Node]) -> None:
    """A child that is not below its parent shows that the variables are counted otherwise."""
    depths = {node.number: node.variable for node in nodes if node.then}
    for node in nodes:
        for child in (abs(node.then), abs(node.otherwise)):
            if child in depths and depths[child] <= node.variable:
                cause = f"node {child} is not below this one in the order that .permids gives."
                raise malformed(path, node.line, cause)
