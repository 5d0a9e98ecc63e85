"""Named nets that may be defined in any order, as circuit files have them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from qhub.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError, listing, unknown
from qhub.formats.text import malformed

MakeGate: TypeAlias = Callable[[CircuitBuilder, list[Wire]], Wire]


class _Net(NamedTuple):
    line: int
    operands: Sequence[str]
    make: MakeGate


def choose_output(path: Path, outputs: Sequence[str], output: str | None) -> str:
    """Return the output that was asked for, or the only one."""
    names = list(dict.fromkeys(outputs))
    if not names:
        raise malformed(path, None, "it declares no outputs, so it defines no function.")
    if output is None and len(names) > 1:
        raise QhubError(
            f"{path} has {len(names)} outputs: {listing(names, 200)}. Pick one with --output "
            "(output= in Python)."
        )
    if output is not None and output not in names:
        raise unknown("output", output, names)
    return names[0] if output is None else output


class Netlist:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._nets: dict[str, _Net] = {}
        self._variables: list[str] = []

    def declare(self, line: int, name: str) -> None:
        """Add a variable."""
        self.define(line, name, (), lambda builder, _: builder.variable(name))
        self._variables.append(name)

    def define(self, line: int, name: str, operands: Sequence[str], make: MakeGate) -> None:
        if name in self._nets:
            first = self._nets[name].line
            raise malformed(self._path, line, f"{name!r} is already defined on line {first}.")
        self._nets[name] = _Net(line, operands, make)

    def require(self, line: int, name: str) -> None:
        if name not in self._nets:
            raise malformed(self._path, line, f"{name!r} is used but never defined.")

    def circuit(self, output: str) -> Circuit:
        """Build one net's cone, without recursion."""
        for net in self._nets.values():
            for operand in net.operands:
                self.require(net.line, operand)
        builder = CircuitBuilder(self._variables)
        wires: dict[str, Wire] = {}
        entered, stack = set(), [output]
        while stack:
            name = stack[-1]
            net = self._nets[name]
            if waiting := [operand for operand in net.operands if operand not in wires]:
                if name in entered:
                    raise malformed(self._path, net.line, f"{name!r} depends on itself (a cycle).")
                entered.add(name)
                stack += reversed(waiting)
            elif stack.pop() not in wires:
                wires[name] = net.make(builder, [wires[operand] for operand in net.operands])
        return builder.build(wires[output])
