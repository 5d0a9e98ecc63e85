"""ISCAS .bench netlists."""

import re
from pathlib import Path

from qhub.circuit import Circuit
from qhub.errors import unknown
from qhub.formats.netlist import MakeGate, Netlist, choose_output
from qhub.formats.text import malformed, read_text

_PORT = re.compile(r"(INPUT|OUTPUT)\s*\(\s*(\S+?)\s*\)", re.IGNORECASE)
_GATE = re.compile(r"([^\s=]+)\s*=\s*(\w+)\s*\((.*)\)")
_GATES: dict[str, MakeGate] = {
    "AND": lambda builder, wires: builder.and_(wires),
    "NAND": lambda builder, wires: builder.not_(builder.and_(wires)),
    "OR": lambda builder, wires: builder.or_(wires),
    "NOR": lambda builder, wires: builder.not_(builder.or_(wires)),
    "XOR": lambda builder, wires: builder.xor(wires),
    "XNOR": lambda builder, wires: builder.not_(builder.xor(wires)),
    "NOT": lambda builder, wires: builder.not_(wires[0]),
    "BUF": lambda _, wires: wires[0],
    "BUFF": lambda _, wires: wires[0],
}
_UNARY = ("NOT", "BUF", "BUFF", "DFF")


def read(path: Path, *, output: str | None = None) -> Circuit:
    netlist = Netlist(path)
    outputs, latches = {}, []
    for number, raw in enumerate(read_text(path).split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if port := _PORT.fullmatch(line):
            if port[1].upper() == "INPUT":
                netlist.declare(number, port[2])
            else:
                outputs[port[2]] = number
        elif gate := _GATE.fullmatch(line):
            kind, operands = gate[2].upper(), [name.strip() for name in gate[3].split(",")]
            if kind in _UNARY and len(operands) != 1:
                raise malformed(path, number, f"{kind} takes one input, not {len(operands)}.")
            if kind == "DFF":
                latches.append((number, gate[1]))
            elif kind in _GATES:
                netlist.define(number, gate[1], operands, _GATES[kind])
            else:
                raise malformed(path, number, str(unknown("gate", gate[2], [*_GATES, "DFF"])))
        elif line:
            raise malformed(path, number, f"expected INPUT(a), OUTPUT(a) or a gate, not {line!r}.")
    for number, name in latches:
        netlist.declare(number, name)
    for name, number in outputs.items():
        netlist.require(number, name)
    return netlist.circuit(choose_output(path, list(outputs), output))
