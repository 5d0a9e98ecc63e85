"""ISCAS .bench netlists, with ABC's additions: LUT, MUX, DFFRSE, gnd and vdd."""

import re
from functools import partial
from pathlib import Path

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import unknown
from qhub.formats.families import select
from qhub.formats.netlists.nets import MakeGate, Netlist, buffer, constant
from qhub.formats.reading import choose_output, circuit_text
from qhub.helpers.text import malformed, quoted

_PORT = re.compile(r"(INPUT|OUTPUT)\s*\(\s*([^\s=,]+)\s*\)", re.IGNORECASE)
_GATE = re.compile(r"([^\s=]+)\s*=\s*(\w+)(?:\s+(\w+))?\s*(?:\((.*)\))?")
_NAME = re.compile(r"[^\s=]+")
_HEXADECIMAL = re.compile(r"0x[0-9a-f]+", re.IGNORECASE)
_WIDEST_LUT = 16
#: Each kind's number of inputs (None for one or more), and its logic (None for a flip-flop).
_KINDS: dict[str, tuple[int | None, MakeGate | None]] = {
    "AND": (None, lambda builder, wires: builder.and_(wires)),
    "NAND": (None, lambda builder, wires: builder.not_(builder.and_(wires))),
    "OR": (None, lambda builder, wires: builder.or_(wires)),
    "NOR": (None, lambda builder, wires: builder.not_(builder.or_(wires))),
    "XOR": (None, lambda builder, wires: builder.xor(wires)),
    **dict.fromkeys(
        ["XNOR", "NXOR"], (None, lambda builder, wires: builder.not_(builder.xor(wires)))
    ),
    **dict.fromkeys(["NOT", "INV"], (1, lambda builder, wires: builder.not_(wires[0]))),
    **dict.fromkeys(["BUF", "BUFF"], (1, buffer)),
    # As ABC reads it: the selector, then the value for 1, then the value for 0.
    "MUX": (3, lambda builder, wires: builder.ite(*wires)),
    "GND": (0, constant(False)),
    "VDD": (0, constant(True)),
    **dict.fromkeys(["DFF", "DFF0", "DFF1"], (1, None)),
    "DFFRSE": (5, None),
}


def read(path: Path, *, output: str | None = None) -> Circuit:
    """Read one output. The variables are the inputs, then the flip-flops."""
    netlist = Netlist(path)
    outputs: dict[str, None] = {}
    latches = []
    for number, raw in enumerate(circuit_text(path).split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if gate := _GATE.fullmatch(line):
            operands = _operands(path, number, gate[4] or "")
            if make := _logic(path, number, gate[2], gate[3], len(operands)):
                netlist.define(number, gate[1], operands, make)
            else:
                latches.append((number, gate[1]))
                netlist.observe(number, operands[0])
        elif port := _PORT.fullmatch(line):
            if port[1].upper() == "INPUT":
                netlist.declare(number, port[2])
            else:
                outputs[port[2]] = None
                netlist.observe(number, port[2])
        elif line:
            cause = (
                f"expected INPUT(a), OUTPUT(a) or a gate such as c = AND(a, b), not {quoted(line)}."
            )
            raise malformed(path, number, cause)
    for number, name in latches:
        netlist.declare(number, name)
    netlist.imply({"gnd": False, "vdd": True})
    netlist.check()
    names = list(outputs)
    return netlist.circuit(names[choose_output(path, names, output)])


def _operands(path: Path, line: int, text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")] if text.strip() else []
    if not all(map(_NAME.fullmatch, names)):
        raise malformed(path, line, f"expected names with commas between, not {quoted(text)}.")
    return names


def _logic(path: Path, line: int, word: str, table: str | None, inputs: int) -> MakeGate | None:
    kind = word.upper()
    if kind == "LUT":
        return _lookup_table(path, line, table or "", inputs)
    if kind not in _KINDS:
        raise malformed(path, line, str(unknown("gate", word, ["LUT", *_KINDS])))
    if table:
        raise malformed(path, line, f"expected ( after {word}, not {quoted(table)}.")
    wanted, make = _KINDS[kind]
    if inputs != (max(inputs, 1) if wanted is None else wanted):
        number = "1 or more" if wanted is None else wanted
        raise malformed(path, line, f"{kind} takes {number} input(s), not {inputs}.")
    return make


def _lookup_table(path: Path, line: int, table: str, inputs: int) -> MakeGate:
    if not _HEXADECIMAL.fullmatch(table):
        raise malformed(path, line, f"a LUT needs a table such as 0x8, not {quoted(table)}.")
    if inputs > _WIDEST_LUT:
        raise malformed(path, line, f"this LUT has {inputs} inputs; the limit is {_WIDEST_LUT}.")
    if (bits := int(table, 16)) >> (1 << inputs):
        cause = f"{quoted(table)} has more than the {1 << inputs} bits of a LUT of {inputs} inputs."
        raise malformed(path, line, cause)
    return partial(_look_up, bits)


def _look_up(bits: int, builder: CircuitBuilder, wires: list[Wire]) -> Wire:
    """Pick bit k of the table, where the first wire is the lowest bit of k."""
    choices = [builder.constant(bit == "1") for bit in f"{bits:0{1 << len(wires)}b}"[::-1]]
    return select(builder, wires, choices)
