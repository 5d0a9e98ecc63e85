"""Writes BLIF that SIS, ABC and Yosys read: one model, with one output."""

import re
from collections.abc import Iterable, Sequence

from qhub.core.circuit import Algebra, Circuit, CircuitBuilder, Wire
from qhub.core.function import Function
from qhub.errors import QhubError, listing
from qhub.formats.reading import complete_names, fresh
from qhub.formats.writing import restricted_circuit, warn_if_p_is_lost

#: BLIF has no quoting. A space ends a name, # starts a comment, and a last backslash joins lines.
_UNWRITABLE = re.compile(r"[\s#\x00-\x1f\x7f\ud800-\udfff]|\\$")
#: Yosys refuses a cover of more than 12 inputs.
_WIDEST = 8
_LINE = 100


class _SmallGates(CircuitBuilder):
    """Builds only gates whose covers are short."""

    def and_(self, operands: Iterable[Wire]) -> Wire:
        wires, join = list(operands), super().and_
        while len(wires) > _WIDEST:
            wires = [join(wires[i : i + _WIDEST]) for i in range(0, len(wires), _WIDEST)]
        return join(wires)

    def xor(self, operands: Iterable[Wire]) -> Wire:
        result = self.constant(False)
        for operand in operands:
            result = super().xor([result, operand])
        return result

    def atleast(self, k: int, operands: Iterable[Wire]) -> Wire:
        return Algebra.atleast(self, k, operands)


def write(f: Function, *, rename: bool = False) -> str:
    """With `rename`, what BLIF forbids in a name becomes an underscore; without, it is an error."""
    inputs = _input_names(f.variables, rename)
    builder = _SmallGates(f.variables)
    wires = [builder.variable(name) for name in f.variables]
    circuit = builder.build(restricted_circuit(f).fold(builder, wires))
    warn_if_p_is_lost(f, "BLIF")
    taken = set(inputs)
    output = fresh("f", taken)
    nets = [
        inputs[gate.parameter] if gate.kind == "variable" else fresh(f"n{number}", taken)
        for number, gate in enumerate(circuit.gates)
    ]
    lines = [
        ".model f",
        *([_wrapped([".inputs", *inputs])] if inputs else []),
        f".outputs {output}",
    ]
    return "\n".join([*lines, *_covers(circuit, nets, output), ".end", ""])


def _input_names(variables: Sequence[str], rename: bool) -> list[str]:
    fit = {i: name for i, name in enumerate(variables) if not _UNWRITABLE.search(name)}
    if len(fit) < len(variables) and not rename:
        unfit = listing(repr(name) for i, name in enumerate(variables) if i not in fit)
        raise QhubError(
            f"BLIF cannot hold a name with a space, a # or a final backslash: {unfit}. Write "
            ".json, or put underscores there with --rename (rename=True in Python)."
        )
    return complete_names(fit, (_UNWRITABLE.sub("_", name) for name in variables))


def _covers(circuit: Circuit, nets: list[str], output: str) -> list[str]:
    if circuit.output >> 1 == 0:
        return [f".names {output}", *(["1"] if circuit.output else [])]
    lines = []
    for net, (kind, wires, _) in zip(nets, circuit.gates, strict=True):
        if wires:
            cubes = {"and": ["1" * len(wires)], "xor": ["10", "01"], "ite": ["11-", "0-1"]}[kind]
            lines += _cover(nets, wires, net, cubes)
    return lines + _cover(nets, [circuit.output], output, ["1"])


def _cover(nets: list[str], wires: Sequence[Wire], output: str, cubes: list[str]) -> list[str]:
    """Return a .names with each net once, as ABC requires, and with negations in its rows."""
    gates = list(dict.fromkeys(wire >> 1 for wire in wires))
    rows = []
    for cube in cubes:
        true = {wire ^ (bit == "0") for wire, bit in zip(wires, cube, strict=True) if bit != "-"}
        if not any(wire ^ 1 in true for wire in true):
            symbols = {wire >> 1: "10"[wire & 1] for wire in true}
            rows.append("".join(symbols.get(gate, "-") for gate in gates) + " 1")
    names = [nets[gate] for gate in gates] if rows else []
    return [" ".join([".names", *names, output]), *rows]


def _wrapped(words: list[str]) -> str:
    lines = [words[0]]
    for word in words[1:]:
        if len(lines[-1]) + len(word) > _LINE:
            lines.append("")
        lines[-1] += f" {word}"
    return " \\\n".join(lines)
