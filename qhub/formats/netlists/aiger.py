"""AIGER and-inverter graphs, ASCII and binary, up to version 1.9.

A literal is twice a variable's index, plus one if it is negated. The binary form leaves out what
its fixed numbering implies, and stores each gate as two differences in seven-bit groups.
"""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError
from qhub.formats.netlists.nets import Netlist
from qhub.formats.reading import (
    check_declared,
    choose_output,
    circuit_bytes,
    complete_names,
    first_names,
    integers,
)
from qhub.helpers.text import decode, malformed, quoted, warn

_COMMENTS = re.compile(rb"[\r\n]c *[\r\n]")
_SYMBOL = re.compile(r"([ilobcjf])([0-9]{1,18})[ \t]+(.+)")


class _AigerCounts(NamedTuple):
    largest: int
    inputs: int
    latches: int
    outputs: int
    gates: int
    bad: int = 0
    constraints: int = 0
    justice: int = 0
    fairness: int = 0


class _Row(NamedTuple):
    line: int
    literals: list[int]


class _Cursor:
    """The file, and the place in it that has been reached."""

    def __init__(self, path: Path) -> None:
        data = circuit_bytes(path)
        self.path, self.line, self._offset = path, 0, 0
        if data.startswith(b"aig2 "):
            cause = "ABC's compact form, aig2, is not supported. Use write_aiger without -c."
            raise malformed(path, 1, cause)
        self.binary = data.startswith(b"aig ")
        if not self.binary:
            # Comments may hold any bytes. Without a NUL, the ASCII form is text like any other.
            text = _COMMENTS.split(data, 1)[0] if data.startswith(b"aag ") else data
            data = decode(path, text).rstrip().encode() + b"\n"
        self._data = data
        self.header = self._read_header()

    def error(self, cause: str) -> QhubError:
        return malformed(self.path, self.line, cause)

    def next_line(self) -> str | None:
        """Return the next line that is not blank."""
        while self._offset < len(self._data):
            end = self._data.find(b"\n", self._offset)
            raw = self._data[self._offset : end if end >= 0 else None]
            self._offset += len(raw) + 1
            self.line += 1
            if raw := raw.strip():
                try:
                    return raw.decode()
                except UnicodeDecodeError:
                    return raw.decode("latin-1")
        return None

    def rows(self, count: int, what: str, *lengths: int, literals: bool = True) -> list[_Row]:
        rows = []
        for done in range(count):
            if (text := self.next_line()) is None:
                raise self.error(f"the file ends after {done} of its {count} {what} line(s).")
            numbers = integers(self.path, self.line, text.split(), f"{what} {done + 1} of {count}")
            if len(numbers) not in lengths or min(numbers) < 0:
                raise self.error(
                    f"{what} {done + 1} of {count} needs {' or '.join(map(str, lengths))} "
                    f"literal(s), not {quoted(text)}. Check the counts in the header."
                )
            if literals and max(numbers) >> 1 > self.header.largest:
                cause = f"the header's largest index, {self.header.largest}"
                raise self.error(f"the literal {max(numbers)} is beyond {cause}.")
            rows.append(_Row(self.line, numbers))
        return rows

    def binary_gates(self) -> Iterator[_Row]:
        header, start = self.header, self._offset
        self.line += 1
        for done in range(header.gates):
            gate = 2 * (header.inputs + header.latches + done + 1)
            left = gate - self._difference(done)
            right = left - self._difference(done)
            if left == gate or right < 0:
                raise self.error(f"gate {done + 1} is damaged, before byte {self._offset}.")
            yield _Row(self.line, [gate, left, right])
        self.line += self._data.count(b"\n", start, self._offset) - 1

    def _difference(self, done: int) -> int:
        value = 0
        for shift in range(0, 64, 7):
            if self._offset >= len(self._data):
                raise self.error(f"the file ends after {done} of its {self.header.gates} gates.")
            byte = self._data[self._offset]
            self._offset += 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise self.error(f"gate {done + 1} is damaged, before byte {self._offset}.")

    def _read_header(self) -> _AigerCounts:
        text = self.next_line() or ""
        kind, *words = text.split() or [""]
        if kind != ("aig" if self.binary else "aag") or not 5 <= len(words) <= 9:
            raise self.error(
                f"expected the header 'aag M I L O A' or 'aig ...', not {quoted(text)}."
            )
        header = _AigerCounts(*integers(self.path, self.line, words, "a count in the header"))
        if min(header) < 0:
            raise self.error("a count in the header is negative.")
        defined = header.inputs + header.latches + header.gates
        if header.largest < defined or (self.binary and header.largest > defined):
            raise self.error(f"the header's M is {header.largest}, but I + L + A is {defined}.")
        check_declared(self.path, self.line, header.inputs + header.latches)
        check_declared(self.path, self.line, header.gates, "gates")
        return header


def read(path: Path, *, output: str | None = None) -> Circuit:
    """Read an output, or a bad-state property: ABC writes a sequential circuit's outputs so."""
    source = _Cursor(path)
    header = source.header
    variables = _read_variables(source)
    outputs = source.rows(header.outputs, "output", 1) + source.rows(header.bad, "property", 1)
    constraints = source.rows(header.constraints, "constraint", 1)
    sizes = source.rows(header.justice, "justice size", 1, literals=False)
    liveness = source.rows(sum(row.literals[0] for row in sizes) + header.fairness, "liveness", 1)
    gates = list(source.binary_gates()) if source.binary else source.rows(header.gates, "gate", 3)
    variable_names, output_names = _read_names(source)

    netlist = Netlist(path)
    netlist.imply({_net(0): False})
    for (line, (literal, *following)), name in zip(variables, variable_names, strict=True):
        netlist.declare(line, _defined(path, line, literal), name)
        for state in following[:1]:
            netlist.observe(line, _net(state))
    for line, (literal, left, right) in gates:
        gate = _GATES[left & 1][right & 1]
        netlist.define(line, _defined(path, line, literal), (_net(left), _net(right)), gate)
    for line, (literal,) in outputs + constraints + liveness:
        netlist.observe(line, _net(literal))
    netlist.check()

    only = output is None and header.outputs == 1
    (literal,) = outputs[0 if only else choose_output(path, output_names, output)].literals
    if constraints:
        warn(path, constraints[0].line, "the invariant constraints are ignored.")
    return netlist.circuit(_net(literal), negated=bool(literal & 1))


def _read_variables(source: _Cursor) -> list[_Row]:
    """Return the inputs, then the latches with their next states."""
    inputs, latches = source.header.inputs, source.header.latches
    if not source.binary:
        return source.rows(inputs, "input", 1) + source.rows(latches, "latch", 2, 3)
    rows = [_Row(1, [])] * inputs + source.rows(latches, "latch", 1, 2)
    return [_Row(line, [2 * index, *rest]) for index, (line, rest) in enumerate(rows, 1)]


def _read_names(source: _Cursor) -> tuple[list[str], list[str]]:
    """Read the symbol table. Return the names of the variables, and those of the outputs."""
    header = source.header
    counts = dict(zip("ilobcjf", header[1:4] + header[5:], strict=True))
    namings: list[tuple[int, int, str]] = []
    output_names: dict[int, str] = {}
    while (text := source.next_line()) is not None:
        if not (symbol := _SYMBOL.fullmatch(text)):
            if text.startswith("c"):
                break
            cause = f"expected a symbol such as 'i0 name', not {quoted(text)}"
            raise source.error(f"{cause}. Check the counts in the header.")
        kind, position, name = symbol[1], int(symbol[2]), symbol[3]
        if position >= counts[kind]:
            raise source.error(f"there is no {kind}{position}: the header counts {counts[kind]}.")
        place = position + {"l": header.inputs, "b": header.outputs}.get(kind, 0)
        if kind in "il":
            namings.append((source.line, place, name))
        elif kind in "ob" and output_names.setdefault(place, name) != name:
            raise source.error(f"{kind}{position} is named twice.")

    def defaults(kinds: str) -> list[str]:
        return [f"{kind}{i}" for kind in kinds for i in range(counts[kind])]

    variables = complete_names(first_names(source.path, namings), defaults("il"))
    return variables, complete_names(output_names, defaults("ob"))


def _net(literal: int) -> str:
    return f"literal {literal & ~1}"


def _defined(path: Path, line: int, literal: int) -> str:
    if literal < 2 or literal & 1:
        raise malformed(path, line, f"only an even literal above 0 can be defined, not {literal}.")
    return _net(literal)


def _and(left: int, right: int, builder: CircuitBuilder, wires: list[Wire]) -> Wire:
    return builder.and_([wires[0] ^ left, wires[1] ^ right])


#: A gate's logic, by whether each input is negated.
_GATES = [[partial(_and, left, right) for right in (0, 1)] for left in (0, 1)]
