"""A function as one BDD for each module, all in one set of arrays.

A module's diagram tests variables and the outputs of lower modules alike, so both have a slot:
the variables come first, and then the modules, parents before children. The diagrams are stacked
in that order too, over common terminals, which lets one compiled loop pass through them all.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.program import Program
from qhub.backends.bdd.unate import Directions
from qhub.backends.graph import Counts, Indices, Nodes
from qhub.core.circuit import FALSE, TRUE, Circuit, CircuitBuilder
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools


class Part(NamedTuple):
    """One module's diagram, in which level k tests the variable k."""

    diagram: Diagram
    #: What each level tests: a variable's position, or the complement (~) of an earlier part's.
    inputs: Counts
    #: How the module moves with each level.
    directions: Directions

    @classmethod
    def of(cls, diagram: Diagram, directions: Directions) -> Self:
        """Make a part whose inputs are the diagram's variables, by which `directions` go."""
        order = diagram.order.astype(np.int64)
        return cls(diagram.relabelled(np.arange(len(order))), order, directions[order])


class Layers(NamedTuple):
    """The shape of a levelled graph. Level k holds the nodes from `ends[k + 1]` up to `ends[k]`."""

    ends: Nodes
    low: Nodes
    high: Nodes


class ModularDiagram:
    """Made from the number of variables, and from parts that each follow those that they read."""

    def __init__(self, n: int, parts: Sequence[Part]) -> None:
        self.n, self._given_parts = n, parts
        # A part that no diagram tests, because it does not matter, gets no slot.
        used = [len(parts) - 1]
        for index in used:
            used += [~source for source in parts[index].inputs.tolist() if source < 0]
        slots = np.append(np.arange(n), np.zeros(len(parts), dtype=int))
        slots[~np.array(used)] = n + np.arange(len(used))
        self.parts = [parts[index] for index in used]
        diagrams = [part.diagram for part in self.parts]
        depths = [len(diagram.order) for diagram in diagrams]

        #: Module m has the levels from `first[m]` up to `first[m + 1]`.
        self.first: Indices = np.cumsum([0, *depths]).astype(np.int32)
        #: The slot that each level tests.
        self.slots: Indices = slots[np.concatenate([p.inputs for p in self.parts])].astype(np.int32)
        #: The module that tests each slot, or -1.
        self.owners: Indices = np.full(n + len(used), -1, dtype=np.int32)
        self.owners[self.slots] = np.repeat(np.arange(len(used)), depths)
        self.layers, offsets = stacked([Layers(d.ends, d.low, d.high) for d in diagrams])
        self.roots: Nodes = (offsets + [diagram.root for diagram in diagrams]).astype(np.uint32)
        widths = self.layers.ends - np.append(self.layers.ends[1:], 0)
        #: Each node's level.
        self.level: Indices = np.repeat(np.arange(len(widths), dtype=np.int32), widths)[::-1].copy()

    def __len__(self) -> int:
        return len(self.level)

    def __reduce__(self) -> tuple[Any, ...]:
        return ModularDiagram, (self.n, self._given_parts)

    def levels(self, module: int) -> slice:
        return slice(self.first[module], self.first[module + 1])

    @cached_property
    def order(self) -> tuple[int, ...]:
        """The variables, top first, when each module takes the place of its slot."""
        order, pending = [], [self.n]
        while pending:
            if (slot := pending.pop()) < self.n:
                order.append(slot)
            else:
                pending += self.slots[self.levels(slot - self.n)][::-1].tolist()
        return tuple(order)

    @cached_property
    def directions(self) -> Directions:
        """How the whole function moves with each variable."""
        by_slot = np.ones(len(self.owners), dtype=np.int8)
        for module, part in enumerate(self.parts):
            by_slot[self.slots[self.levels(module)]] = by_slot[self.n + module] * part.directions
        return by_slot[: self.n]

    def evaluate(self, rows: Bools) -> Bools:
        descend = _descend.sized(len(rows) * len(self.slots))
        low, high = self.layers.low, self.layers.high
        return descend(self._node_slots, low, high, self.roots, np.array(rows, order="C"))

    def to_program(self) -> Program:
        """Return the operations, one for each node, that put the modules together."""
        depth = len(self.order)
        wires = np.append([FALSE, TRUE], 2 * (depth + 1 + np.arange(len(self) - 2))).astype(
            np.int32
        )
        tests = np.append(np.zeros(self.n, dtype=np.int32), wires[self.roots])
        tests[list(self.order)] = 2 * np.arange(1, depth + 1)
        columns = tests[self._node_slots], wires[self.layers.high], wires[self.layers.low]
        return Program(self.order, np.stack(columns, axis=1)[2:], int(wires[self.roots[0]]))

    def to_circuit(self, variables: Sequence[str]) -> Circuit:
        """Return one `ite` gate for each node, and the order that needs no search."""
        builder, program = CircuitBuilder(variables), self.to_program()
        order = [variables[i] for i in program.order]
        wires = [FALSE, TRUE]
        for wire in map(builder.variable, order):
            wires += wire, wire ^ 1
        for test, high, low in program.operations.tolist():
            wire = builder.ite(wires[test], wires[high], wires[low])
            wires += wire, wire ^ 1
        return builder.build(wires[program.output], order=order)

    @cached_property
    def _node_slots(self) -> Indices:
        return np.append(self.slots, np.int32(0))[self.level]


def stacked(graphs: Sequence[Layers]) -> tuple[Layers, Counts]:
    """Put each graph below the one before it. Also return what is added to its nodes' numbers."""
    sizes = np.array([len(graph.low) - 2 for graph in graphs])
    offsets = sizes.sum() - sizes.cumsum()
    if len(graphs) == 1:
        return graphs[0], offsets
    terminals = np.arange(2, dtype=np.uint32)
    shifts = np.repeat(np.append(0, offsets[::-1]).astype(np.uint32), np.append(2, sizes[::-1]))
    low = np.concatenate([terminals, *(graph.low[2:] for graph in reversed(graphs))])
    high = np.concatenate([terminals, *(graph.high[2:] for graph in reversed(graphs))])
    for children in (low, high):
        np.add(children, shifts, out=children, where=children > 1)
    ends = [graph.ends[:-1] + offset for graph, offset in zip(graphs, offsets, strict=True)]
    return Layers(np.concatenate([*ends, [2]]).astype(np.uint32), low, high), offsets


@Kernel
def _descend(slots: Indices, low: Nodes, high: Nodes, roots: Nodes, rows: Bools) -> Bools:
    """Follow each row's path. A node that tests a module waits while that module is followed."""
    values, n = np.empty(len(rows), dtype=np.bool_), rows.shape[1]
    waiting = np.empty(len(roots), dtype=np.uint32)
    for row in range(len(rows)):
        node, depth = roots[0], 0
        while node > 1 or depth:
            if node < 2:
                depth -= 1
                node = high[waiting[depth]] if node else low[waiting[depth]]
            elif slots[node] < n:
                node = high[node] if rows[row, slots[node]] else low[node]
            else:
                waiting[depth], node, depth = node, roots[slots[node] - n], depth + 1
        values[row] = node == 1
    return values
