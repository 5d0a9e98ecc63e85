"""A decision graph as flat arrays, on which a probability is one linear sweep.

BDDs and decision trees are both such graphs. No path tests a variable twice, so every path can
happen, and what lies below a node is independent of the way to it.

Nodes 0 and 1 are the terminals, and children come before their parents. Neighbours that test the
same variable form a layer: a level of a BDD, or as little as one node of a tree. No edge is
complemented, which spares every sweep a subtraction.

A sweep weighs each variable's low branch by q and its high branch by p. Its sums saturate at 1, so
with weights of 0 and 1 it tells what is reachable, and nothing can underflow.
"""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhub.core.circuit import FALSE, TRUE, Circuit, CircuitBuilder
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools, Floats

Indices: TypeAlias = NDArray[np.int32]
Counts: TypeAlias = NDArray[np.int64]
#: Numba skips its test for a negative index where the index is unsigned.
Nodes: TypeAlias = NDArray[np.uint32]


class DecisionGraph:
    """Each node's variable, as a position, and its two children; and the root's number."""

    def __init__(self, variable: ArrayLike, low: ArrayLike, high: ArrayLike, root: int) -> None:
        self.variable: Indices = np.ascontiguousarray(variable, dtype=np.int32)
        self.low: Nodes = np.ascontiguousarray(low, dtype=np.uint32)
        self.high: Nodes = np.ascontiguousarray(high, dtype=np.uint32)
        self.root = int(root)
        starts = np.flatnonzero(np.diff(self.variable[2:], prepend=-1))[::-1] + 2
        #: The variable of each layer, top first.
        self.order: Indices = self.variable[starts]
        #: Layer k holds the nodes from `ends[k + 1]` up to `ends[k]`.
        self.ends: Nodes = np.append(len(self.variable), starts).astype(np.uint32)

    def __len__(self) -> int:
        return len(self.variable)

    def nodes(self) -> Iterator[tuple[int, int, int]]:
        """Yield each inner node's variable, low child and high child, from node 2 on."""
        columns = (column[2:].tolist() for column in (self.variable, self.low, self.high))
        return zip(*columns, strict=True)

    def evaluate(self, rows: Bools) -> Bools:
        """Return the terminal that each row leads to."""
        descend = _descend.sized(len(rows) * min(len(self.order), rows.shape[1]))
        return descend(self.variable, self.low, self.high, self.root, np.array(rows, order="C"))

    def probabilities(self, q: Floats, p: Floats) -> tuple[float, float]:
        """Return the probabilities of ending in 0 and in 1."""
        sweep = means.sized(4 * len(self))
        zero = sweep(self.order, self.ends, self.low, self.high, q, p, 0)[self.root]
        return zero, sweep(self.order, self.ends, self.low, self.high, q, p, 1)[self.root]

    def reach(self, q: Floats, p: Floats) -> Floats:
        """Return the probability that an input's path meets each node."""
        sweep = reaches.sized(3 * len(self))
        return sweep(self.order, self.ends, self.low, self.high, self.root, q, p)

    def common_order(self) -> list[int]:
        """Return an order of the variables that every path keeps; empty if there is none."""
        return list(self.order.tolist())

    def to_circuit(self, variables: Sequence[str]) -> Circuit:
        """Return the graph as one `ite` gate for each node."""
        builder = CircuitBuilder(variables)
        tests = [builder.variable(name) for name in variables]
        wires = [FALSE, TRUE]
        for position, low, high in self.nodes():
            wires.append(builder.ite(tests[position], wires[high], wires[low]))
        return builder.build(wires[self.root], order=[variables[i] for i in self.common_order()])


def weights(p: Floats) -> tuple[Floats, Floats]:
    """Return a sweep's q and p for a distribution."""
    return 1 - p, p.copy()  # Numba would compile a read-only array's kernel apart.


def possible(p: Floats) -> tuple[Floats, Floats]:
    """Weigh every possible branch 1, which makes a sweep compute reachability."""
    return (p < 1).astype(np.float64), (p > 0).astype(np.float64)


@Kernel
def means(
    order: Indices, ends: Nodes, low: Nodes, high: Nodes, q: Floats, p: Floats, terminal: int
) -> Floats:
    """Return each node's probability of ending in `terminal`."""
    mean = np.empty(len(low))
    mean[terminal], mean[1 - terminal] = 1.0, 0.0
    for layer in range(len(order) - 1, -1, -1):
        if_low, if_high = q[order[layer]], p[order[layer]]
        for node in range(ends[layer + 1], ends[layer]):
            mean[node] = min(if_low * mean[low[node]] + if_high * mean[high[node]], 1.0)
    return mean


@Kernel
def reaches(
    order: Indices, ends: Nodes, low: Nodes, high: Nodes, root: int, q: Floats, p: Floats
) -> Floats:
    """Return the probability of meeting each node."""
    reach = np.zeros(len(low))
    reach[root] = 1.0
    for layer in range(len(order)):
        if_low, if_high = q[order[layer]], p[order[layer]]
        for node in range(ends[layer + 1], ends[layer]):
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
