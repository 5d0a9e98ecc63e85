"""A reduced, ordered BDD: a decision graph whose layers are the levels of one variable order."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from qhub.backends.graph import DecisionGraph, Indices, Nodes, reaches
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats


class Diagram(DecisionGraph):
    """Made from each level's variable, and from nodes in any order but with the terminals first."""

    def __init__(
        self, order: ArrayLike, level: ArrayLike, low: ArrayLike, high: ArrayLike, root: int
    ) -> None:
        level = np.asarray(level)
        counts = np.bincount(level[2:])
        depth = np.count_nonzero(counts)
        # NumPy sorts small integers in linear time.
        ranks = np.zeros(len(level), dtype=np.min_scalar_type(depth))
        ranks[2:] = np.cumsum(counts[::-1] > 0)[::-1][level[2:]]
        bottom_up = np.argsort(ranks, kind="stable")
        place = np.empty(len(level), dtype=np.uint32)
        place[bottom_up] = np.arange(len(level))
        #: Each node's level. Every level has a node, and a terminal's is `len(order)`.
        self.level: Indices = (depth - ranks[bottom_up].astype(np.int64)).astype(np.int32)
        variables = np.append(np.array(order, dtype=np.int32)[np.flatnonzero(counts)], 0)
        low, high = (place[np.asarray(child)[bottom_up]] for child in (low, high))
        super().__init__(variables[self.level], low, high, place[root])

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagram, (self.order, self.level, self.low, self.high, self.root)

    def relabelled(self, order: ArrayLike) -> Self:
        """Return the same nodes with other variables at their levels."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__, order=np.array(order, dtype=np.int32))
        other.variable = np.append(other.order, np.int32(0))[self.level]
        return other

    def restricted(self, q: Floats, p: Floats) -> "Diagram":
        """Return the reduced diagram that is left without the branches of weight 0."""
        if q[self.order].all() and p[self.order].all():
            return self
        checkpoint()
        same = _equivalents.sized(8 * len(self))(self.order, self.ends, self.low, self.high, q, p)
        low, high, root, ones = same[self.low], same[self.high], same[self.root], np.ones(len(p))
        reach = reaches.sized(3 * len(self))
        kept = reach(self.order, self.ends, low, high, int(root), ones, ones) > 0
        kept[:2] = True
        place = kept.cumsum() - 1
        low, high = place[low[kept]], place[high[kept]]
        return Diagram(self.order, self.level[kept], low, high, place[root])


@Kernel
def _equivalents(
    order: Indices, ends: Nodes, low: Nodes, high: Nodes, q: Floats, p: Floats
) -> Nodes:
    """Return, for each node, the first node that is the same function under the restriction."""
    same = np.zeros(len(low), dtype=np.uint32)
    same[1] = 1
    for level in range(len(order) - 1, -1, -1):
        slots = 2
        while slots < 2 * (ends[level] - ends[level + 1]):
            slots *= 2
        table = np.zeros(slots, dtype=np.uint32)
        for node in range(ends[level + 1], ends[level]):
            u, v = same[low[node]], same[high[node]]
            if u == v or p[order[level]] == 0:
                same[node] = u
            elif q[order[level]] == 0:
                same[node] = v
            else:
                slot = (np.int64(u) * 0x5BD1E995 + np.int64(v) * 0x2545F491) >> 12 & slots - 1
                while table[slot] and (same[low[table[slot]]] != u or same[high[table[slot]]] != v):
                    slot = slot + 1 & slots - 1
                if table[slot] == 0:
                    table[slot] = node
                same[node] = table[slot]
    return same
