"""The likeliest minimal cut sets of a monotone diagram, without listing the rest.

The sets of a node that tests x are those of its low child, and x with each set of its high child
that the low child lacks. A set is likelier without x than with it. So when a node merges the two
lists by probability, it has already taken from the low child every set that it must now skip, and
its first k sets need only the first k of each child. Each list is extended only on demand.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.graph import Nodes
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats

#: What one set takes in one node's list.
BYTES_PER_ENTRY = 200
_EMPTY = 0


@dataclass(slots=True)
class _SetList:
    """A node's first sets, by rising cost, which is -log of the probability. Infinity ends it."""

    costs: list[float] = field(default_factory=list)
    sets: list[int] = field(default_factory=list)
    #: The sets taken from the low child, and how many of the high child's are dealt with.
    from_low: set[int] = field(default_factory=set)
    from_high: int = 0


class CutSets:
    """Iterates over the sets, likeliest first. Each variable in the diagram has 0 < p < 1."""

    def __init__(self, diagram: Diagram, p: Floats) -> None:
        self._diagram = diagram
        self._cost = np.append([0, 0], -np.log(p[diagram.variable[2:]]))
        self._least = _least_costs.sized(2 * len(diagram))(diagram.low, diagram.high, self._cost)
        self._lists: defaultdict[int, _SetList] = defaultdict(_SetList)
        self._lists[0] = _SetList([math.inf], [_EMPTY])
        self._lists[1] = _SetList([0.0, math.inf], [_EMPTY, _EMPTY])
        #: A set is a number, which stands for its top variable and the number of the rest.
        self._numbers: dict[tuple[int, int], int] = {}
        self._parts = [(0, _EMPTY)]
        self.entries = 0

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        root, index = self._diagram.root, 0
        while True:
            wanted = [(root, index)]
            while wanted:
                node, needed = wanted[-1]
                if len(self._lists[node].costs) > needed:
                    wanted.pop()
                elif missing := self._extend(node):
                    wanted.append(missing)
            checkpoint()
            if self._lists[root].costs[index] == math.inf:
                return
            yield self._members(self._lists[root].sets[index])
            index += 1

    def _extend(self, node: int) -> tuple[int, int] | None:
        """Merge one more set into a node's list, or return the child's entry that must be first."""
        own, diagram = self._lists[node], self._diagram
        low = diagram.low.item(node), len(own.from_low)
        high = diagram.high.item(node), own.from_high
        costs = []
        for child, index in (low, high):
            if index and len(self._lists[child].costs) <= index:
                return child, index
            costs.append(self._lists[child].costs[index] if index else self._least.item(child))
        with_x = costs[1] + self._cost.item(node)
        takes_low = costs[0] < with_x or costs[0] <= costs[1]
        child, index = low if takes_low else high
        if len(self._lists[child].costs) <= index:
            return child, index
        found = self._lists[child].sets[index]
        if takes_low:
            own.from_low.add(found)
        else:
            own.from_high += 1
            if found in own.from_low:
                return None
            found = self._joined(diagram.variable.item(node), found)
        own.costs.append(min(costs[0], with_x))
        own.sets.append(found)
        self.entries += 1
        return None

    def _joined(self, position: int, rest: int) -> int:
        number = self._numbers.setdefault((position, rest), len(self._parts))
        if number == len(self._parts):
            self._parts.append((position, rest))
        return number

    def _members(self, number: int) -> tuple[int, ...]:
        members = []
        while number != _EMPTY:
            position, number = self._parts[number]
            members.append(position)
        return tuple(sorted(members))


@Kernel
def _least_costs(low: Nodes, high: Nodes, cost: Floats) -> Floats:
    least = np.zeros(len(low))
    least[0] = np.inf
    for node in range(2, len(low)):
        least[node] = min(least[low[node]], least[high[node]] + cost[node])
    return least
