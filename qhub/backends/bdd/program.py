"""A circuit, under one variable order, as a straight line of if-then-else operations.

Operands are wires, as in a circuit: twice a register's number, plus one for its negation.
Register 0 is false, the next ones are the variables from the top level down, and each operation
fills one more.
"""

from array import array
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple, TypeAlias

import numpy as np

from qhub.backends.graph import Indices
from qhub.core.circuit import FALSE, TRUE, Algebra, Circuit, Wire
from qhub.helpers.progress import checkpoint

#: The positions of the variables that a circuit uses, top first.
Order: TypeAlias = tuple[int, ...]


class Program(NamedTuple):
    order: Order
    #: One row for each operation: the condition, the value if it holds, and the value if not.
    operations: Indices
    output: Wire


def count_operations(circuit: Circuit) -> int:
    """Return about how long the circuit's program is, without writing it."""
    return sum(
        k * (len(wires) - k + 1) if kind == "atleast" else 1 if kind == "ite" else len(wires)
        for kind, wires, k in circuit.gates
    )


def program_of(circuit: Circuit, order: Order) -> Program:
    writer = _Writer(len(order))
    output = circuit.fold(writer, {i: 2 * level + 2 for level, i in enumerate(order)})
    return Program(order, np.array(writer.operands, dtype=np.int32).reshape(-1, 3), output)


class _Writer(Algebra[Wire]):
    """Combines operands from the bottom level up, so that each mostly adds nodes on top."""

    def __init__(self, depth: int) -> None:
        self.operands = array("i")
        #: The highest level that each register can depend on.
        self._tops = array("i", [depth, *range(depth)])

    def constant(self, value: bool) -> Wire:
        return TRUE if value else FALSE

    def not_(self, operand: Wire) -> Wire:
        return operand ^ 1

    def ite(self, condition: Wire, then: Wire, otherwise: Wire) -> Wire:
        tops = self._tops
        if not len(tops) & 0xFFF:
            checkpoint()
        self.operands.extend((condition, then, otherwise))
        tops.append(min(tops[condition >> 1], tops[then >> 1], tops[otherwise >> 1]))
        return 2 * len(tops) - 2

    def and_(self, operands: Iterable[Wire]) -> Wire:
        """Join the operands of each level first: that touches the large result once a level."""
        wires = self._bottom_up(operands)
        if len(wires) > 2:
            wires = [self._conjoin(list(same)) for _, same in groupby(wires, self._top)]
        return self._conjoin(wires)

    def xor(self, operands: Iterable[Wire]) -> Wire:
        result, *others = self._bottom_up(operands)
        for operand in others:
            result = self.ite(operand, result ^ 1, result)
        return result

    def atleast(self, k: int, operands: Iterable[Wire]) -> Wire:
        return super().atleast(k, self._bottom_up(operands))

    def _conjoin(self, operands: list[Wire]) -> Wire:
        result = operands[0]
        for operand in operands[1:]:
            result = self.ite(operand, result, FALSE)
        return result

    def _top(self, wire: Wire) -> int:
        return self._tops[wire >> 1]

    def _bottom_up(self, operands: Iterable[Wire]) -> list[Wire]:
        return sorted(operands, key=self._top, reverse=True)
