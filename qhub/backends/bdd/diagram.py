"""A BDD as flat arrays, on which a probability is one linear sweep.

Nodes 0 and 1 are the terminals. The others follow level by level from the bottom up, so children
come before their parents. No edge is complemented, which spares every sweep a subtraction.

A sweep weighs each variable's low branch by q and its high branch by p. Its sums saturate at 1, so
with weights of 0 and 1 it tells what is reachable, and nothing can underflow.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhub.core.circuit import FALSE, TRUE, Circuit, CircuitBuilder
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools, Floats

Indices: TypeAlias = NDArray[np.int32]
#: Numba skips its test for a negative index where the index is unsigned.
Nodes: TypeAlias = NDArray[np.uint32]


class Diagram:
    """A reduced, ordered BDD. The arrays may list its nodes in any order, terminals first."""

    def __init__(
        self, order: ArrayLike, level: ArrayLike, low: ArrayLike, high: ArrayLike, root: int
    ) -> None:
        levels, ranks = np.unique(level, return_inverse=True)
        bottom_up = np.argsort(-ranks, kind="stable")
        place = np.empty(len(ranks), dtype=np.uint32)
        place[bottom_up] = np.arange(len(ranks))
        #: The position of the variable at each level, top first. Every level has a node.
        self.order: Indices = np.array(order, dtype=np.int32)[levels[:-1]]
        #: Each node's level; a terminal's is `len(order)`.
        self.level: Indices = ranks[bottom_up].astype(np.int32)
        self.low: Nodes = place[np.asarray(low)[bottom_up]]
        self.high: Nodes = place[np.asarray(high)[bottom_up]]
        self.root = int(place[root])
        #: The position of the variable that each node tests.
        self.variable: Indices = np.append(self.order, np.int32(0))[self.level]
        #: Level k holds the nodes from `ends[k + 1]` up to `ends[k]`.
        self.ends: Nodes = np.bincount(ranks)[::-1].cumsum()[::-1].astype(np.uint32)

    def __len__(self) -> int:
        return len(self.level)

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, (self.order, self.level, self.low, self.high, self.root)

    def evaluate(self, rows: Bools) -> Bools:
        descend = _descend.sized(len(rows) * len(self.order))
        return descend(self.variable, self.low, self.high, self.root, np.array(rows, order="C"))

    def probabilities(self, q: Floats, p: Floats) -> tuple[float, float]:
        sweep = means.sized(4 * len(self))
        zero = sweep(self.order, self.ends, self.low, self.high, q, p, 0)[self.root]
        return zero, sweep(self.order, self.ends, self.low, self.high, q, p, 1)[self.root]

    def reach(self, q: Floats, p: Floats) -> Floats:
        """Return the probability that an input's path meets each node."""
        sweep = _reach.sized(3 * len(self))
        return sweep(self.order, self.ends, self.low, self.high, self.root, q, p)

    def restricted(self, q: Floats, p: Floats) -> "Diagram":
        """Return the reduced diagram that is left without the branches of weight 0."""
        if q[self.order].all() and p[self.order].all():
            return self
        same = np.arange(len(self), dtype=np.uint32)
        for position, nodes in self._layers():
            checkpoint()
            low, high = same[self.low[nodes]], same[self.high[nodes]]
            if q[position] and p[position]:
                keys = low.astype(np.int64) * len(self) + high
                _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
                same[nodes] = np.where(low == high, low, nodes.start + first[inverse])
            else:
                same[nodes] = high if p[position] else low
        low, high, root, ones = same[self.low], same[self.high], same[self.root], np.ones(len(p))
        reach = _reach.sized(3 * len(self))
        kept = reach(self.order, self.ends, low, high, int(root), ones, ones) > 0
        kept[:2] = True
        place = kept.cumsum() - 1
        low, high = place[low[kept]], place[high[kept]]
        return Diagram(self.order, self.level[kept], low, high, place[root])

    def nodes(self) -> Iterator[tuple[int, int, int]]:
        """Yield each inner node's variable, low child and high child, from node 2 on."""
        columns = (column[2:].tolist() for column in (self.variable, self.low, self.high))
        return zip(*columns, strict=True)

    def to_circuit(self, variables: Sequence[str]) -> Circuit:
        builder = CircuitBuilder(variables)
        tests = [builder.variable(name) for name in variables]
        wires = [FALSE, TRUE]
        for position, low, high in self.nodes():
            wires.append(builder.ite(tests[position], wires[high], wires[low]))
        return builder.build(wires[self.root], order=[variables[i] for i in self.order])

    def _layers(self) -> Iterator[tuple[int, slice]]:
        """Yield each level's variable and nodes, from the bottom up."""
        ends = self.ends.tolist()
        for level, position in reversed(list(enumerate(self.order.tolist()))):
            yield position, slice(ends[level + 1], ends[level])


@Kernel
def means(
    order: Indices, ends: Nodes, low: Nodes, high: Nodes, q: Floats, p: Floats, terminal: int
) -> Floats:
    """Return each node's probability of ending in `terminal`."""
    mean = np.empty(len(low))
    mean[terminal], mean[1 - terminal] = 1.0, 0.0
    for level in range(len(order) - 1, -1, -1):
        if_low, if_high = q[order[level]], p[order[level]]
        for node in range(ends[level + 1], ends[level]):
            mean[node] = min(if_low * mean[low[node]] + if_high * mean[high[node]], 1.0)
    return mean


@Kernel
def _reach(
    order: Indices, ends: Nodes, low: Nodes, high: Nodes, root: int, q: Floats, p: Floats
) -> Floats:
    reach = np.zeros(len(low))
    reach[root] = 1.0
    for level in range(len(order)):
        if_low, if_high = q[order[level]], p[order[level]]
        for node in range(ends[level + 1], ends[level]):
            reach[node] = here = min(reach[node], 1.0)
            reach[low[node]] += here * if_low
            reach[high[node]] += here * if_high
    return reach


@Kernel
def _descend(variable: Indices, low: Nodes, high: Nodes, root: int, rows: Bools) -> Bools:
    values = np.empty(len(rows), dtype=np.bool_)
    for row in range(len(rows)):
        node = root
        while node > 1:
            node = high[node] if rows[row, variable[node]] else low[node]
        values[row] = node == 1
    return values
