"""Named nets that may be defined in any order, as circuit files have them."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.text import malformed

MakeGate: TypeAlias = Callable[[CircuitBuilder, list[Wire]], Wire]


class _Net(NamedTuple):
    line: int
    operands: Sequence[str]
    #: None for a variable.
    make: MakeGate | None


def buffer(_: CircuitBuilder, wires: list[Wire]) -> Wire:
    return wires[0]


def constant(value: bool) -> MakeGate:
    return lambda builder, _: builder.constant(value)


def cube(builder: CircuitBuilder, pattern: str, wires: Sequence[Wire]) -> Wire:
    """Return the AND of the wires where the pattern has 1, and their negations where it has 0."""
    pairs = zip(pattern, wires, strict=True)
    return builder.and_([wire ^ (symbol == "0") for symbol, wire in pairs if symbol != "-"])


class Netlist:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._nets: dict[str, _Net] = {}
        self._variables: dict[str, str] = {}
        self._observed: list[tuple[int, str]] = []

    def __contains__(self, name: str) -> bool:
        return name in self._nets

    def declare(self, line: int, name: str, variable: str | None = None) -> None:
        """Add a net that is a variable, by default of the same name."""
        self._add(name, _Net(line, (), None))
        self._variables[name] = variable or name

    def define(self, line: int, name: str, operands: Sequence[str], make: MakeGate) -> None:
        self._add(name, _Net(line, operands, make))

    def imply(self, constants: Mapping[str, bool]) -> None:
        """Define those of a format's constant nets that the file has left undefined."""
        for name, value in constants.items():
            self._nets.setdefault(name, _Net(0, (), constant(value)))

    def observe(self, line: int, name: str) -> None:
        """Note that an output or a latch reads a net, so that all its logic must be sound."""
        self._observed.append((line, name))

    def check(self) -> None:
        """Refuse undefined nets and cycles. In dead logic, where synthesis leaves some, warn."""
        seen: set[str] = set()
        self._operands_first(self._observed, seen)
        try:
            self._operands_first(((net.line, name) for name, net in self._nets.items()), seen)
        except QhubError as error:
            warnings.warn(f"{error} No output depends on it.", QhubWarning, stacklevel=2)

    def cone(self, output: str) -> list[str]:
        """List a net and all that it depends on, operands first."""
        return self._operands_first([(0, output)], set())

    def circuit(self, output: str, *, negated: bool = False) -> Circuit:
        """Build one net's cone."""
        builder = CircuitBuilder(self._variables.values())
        wires: dict[str, Wire] = {}
        for name in self.cone(output):
            _, operands, make = self._nets[name]
            inputs = [wires[operand] for operand in operands]
            wires[name] = make(builder, inputs) if make else builder.variable(self._variables[name])
        return builder.build(wires[output] ^ negated)

    def _add(self, name: str, net: _Net) -> None:
        if (first := self._nets.setdefault(name, net)) is not net:
            lines = sorted([first.line, net.line])
            cause = f"{name!r} is defined twice: it is already defined on line {lines[0]}."
            raise malformed(self._path, lines[1], cause)

    def _operands_first(self, roots: Iterable[tuple[int, str]], done: set[str]) -> list[str]:
        """List the nets below the roots that are not yet done, without recursion."""
        order: list[str] = []
        open_nets: set[str] = set()
        for root_line, root in roots:
            stack = [(root_line, root, False)]
            while stack:
                line, name, leaving = stack.pop()
                if leaving:
                    open_nets.remove(name)
                    done.add(name)
                    order.append(name)
                elif name in open_nets:
                    raise malformed(self._path, line, f"{name!r} depends on itself (a cycle).")
                elif name not in self._nets:
                    raise malformed(self._path, line, f"{name!r} is used but never defined.")
                elif name not in done:
                    net = self._nets[name]
                    open_nets.add(name)
                    stack.append((line, name, True))
                    stack += [(net.line, operand, False) for operand in reversed(net.operands)]
        return order
