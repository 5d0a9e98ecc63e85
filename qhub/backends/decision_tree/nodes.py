"""A tree as a decision graph, in which equal subtrees are stored once."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple, Protocol

import numpy as np

from qhub.backends.graph import DecisionGraph, Indices, Nodes
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools, Floats

_MOST_PAIR_STEPS = 200_000_000


def as_integer(bits: Bools) -> int:
    """Return the number whose bit k is entry k: a set on which & and counting are quick."""
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


class Branch(NamedTuple):
    """An inner node: the position of the variable that it tests, and where 0 and 1 lead."""

    position: int
    low: Any
    high: Any

    def child(self, bit: bool) -> Any:
        return self.high if bit else self.low


class Shape(Protocol):
    """What it takes to walk a tree, whether it is held in memory or made along the way."""

    @property
    def root(self) -> Any: ...

    def at(self, node: Any) -> Branch | bool:
        """Return an inner node's branch, or a leaf's value."""


class TreeGraph(DecisionGraph):
    """Every inner node can be reached from the root. Make one with a `NodeBuilder`."""

    def at(self, node: int) -> Branch | bool:
        if node < 2:
            return node == 1
        return Branch(self.variable.item(node), self.low.item(node), self.high.item(node))

    @cached_property
    def used(self) -> Indices:
        return np.unique(self.variable[2:])

    @cached_property
    def leaves(self) -> int:
        counts = [1, 1]
        for _, low, high in self.nodes():
            counts.append(counts[low] + counts[high])
        return counts[self.root]

    def leaves_within(self, depth: int | None) -> int:
        """Return the number of leaves once the tree is cut off at a depth."""
        if depth is None or depth >= self.depth:
            return self.leaves
        counts = np.ones(len(self.variable), dtype=object)
        for _ in range(depth):
            counts[2:] = counts[self.low[2:]] + counts[self.high[2:]]
        return int(counts[self.root])

    @cached_property
    def depth(self) -> int:
        depths = [0, 0]
        for _, low, high in self.nodes():
            depths.append(1 + max(depths[low], depths[high]))
        return depths[self.root]

    def total_by_variable(self, amounts: Floats, n: int) -> Floats:
        return np.minimum(np.bincount(self.variable[2:], amounts[2:], n), 1.0)

    def influences(self, q: Floats, p: Floats) -> Floats | None:
        """Sum Pr[reach v] x Pr[low(v) != high(v)]; None if that takes too many pairs of leaves."""
        reach, differ = self.reach(q, p), _differ.sized(self.leaves**2)
        arrays = (self.variable, self.low, self.high, reach, q, p)
        chances, finished = differ(*arrays, _MOST_PAIR_STEPS)
        return self.total_by_variable(reach * chances, len(p)) if finished else None

    def restrict(self, bits: Mapping[int, bool]) -> "TreeGraph":
        """Fix some variables, and drop the tests that this leaves with two equal branches."""
        if not bits:
            return self
        builder, moved = NodeBuilder(), [0, 1]
        for position, low, high in self.nodes():
            if position in bits:
                moved.append(moved[high if bits[position] else low])
            else:
                moved.append(builder.reduced(position, moved[low], moved[high]))
        return builder.build(moved[self.root])

    def common_order(self) -> list[int]:
        return self._common_order

    @cached_property
    def _common_order(self) -> list[int]:
        sorter: TopologicalSorter[int] = TopologicalSorter()
        for position, *children in self.nodes():
            for child in children:
                if child > 1:
                    sorter.add(self.variable.item(child), position)
        with suppress(CycleError):
            return list(sorter.static_order())
        return []


class NodeBuilder:
    """Numbers nodes from the leaves up, and gives equal subtrees the same number."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, int, int], int] = {}

    def node(self, position: int, low: int, high: int) -> int:
        return self._numbers.setdefault((position, low, high), len(self._numbers) + 2)

    def reduced(self, position: int, low: int, high: int) -> int:
        """Make a node, unless both of its branches are the same."""
        return low if low == high else self.node(position, low, high)

    def build(self, root: int) -> TreeGraph:
        needed = {0, 1, root}
        for (_, low, high), number in reversed(self._numbers.items()):
            if number in needed:
                needed.update((low, high))
        moved = {old: new for new, old in enumerate(sorted(needed))}
        rows = [(0, 0, 0), (0, 1, 1)] + [
            (position, moved[low], moved[high])
            for (position, low, high), number in self._numbers.items()
            if number in needed
        ]
        variable, lows, highs = np.array(rows, dtype=np.int32).T
        return TreeGraph(variable, lows, highs, moved[root])


@Kernel
def _differ(
    variable: Indices, low: Nodes, high: Nodes, reach: Floats, q: Floats, p: Floats, steps: int
) -> tuple[Floats, bool]:
    """Return Pr[low(v) != high(v)] for each node v that can be reached, and if `steps` sufficed.

    Each path down low(v) fixes some bits, and goes on down high(v) under them. A step on the stack
    is a node, the value that low(v) gave or -1, its chance, and the bit that it fixes or frees.
    """
    differ = np.zeros(len(variable))
    fixed = np.full(len(p) + 1, -1)
    nothing = len(p)
    for top in range(2, len(variable)):
        if reach[top] == 0:
            continue
        stack = [(int(low[top]), -1, 1.0, nothing, -1)]
        while len(stack):
            if (steps := steps - 1) < 0:
                return differ, False
            node, first, chance, position, bit = stack.pop()
            fixed[position] = bit
            if chance == 0:
                continue
            if node > 1:
                i = int(variable[node])
                if fixed[i] >= 0:
                    child = high[node] if fixed[i] else low[node]
                    stack.append((int(child), first, chance, nothing, -1))
                else:
                    stack.append((0, first, 0.0, i, -1))
                    stack.append((int(low[node]), first, chance * q[i], i, 0))
                    stack.append((int(high[node]), first, chance * p[i], i, 1))
            elif first < 0:
                stack.append((int(high[top]), node, chance, nothing, -1))
            elif node != first:
                differ[top] += chance
    return differ, True
