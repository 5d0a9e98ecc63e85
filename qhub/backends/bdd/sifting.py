"""Shrinks a finished diagram by Rudell's sifting, since every later question is linear in it.

Each variable in turn, the widest level first, is swapped through the levels and left where the
diagram was smallest. The work is counted, so the result is the same on every machine.
"""

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.graph import Counts, Indices
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats

#: A variable turns back once the diagram is this much larger than the best seen.
_MOST_GROWTH = 1.15
#: A swap can treble the nodes, and swapping back makes the old ones before it frees the new.
_CAPACITY = 5
BYTES_PER_NODE = 40 * _CAPACITY
#: A pass is repeated if it left at most this share of the nodes.
_WORTH_ANOTHER_PASS = 0.8
#: Sifting goes on beyond its allowance while it pays for itself within about so many questions.
_VISITS_PER_SAVED_NODE = 150
#: A visit costs the interpreter as much as this many rounds of a simple loop.
_WORK_PER_VISIT = 10

_LOW, _HIGH, _VARIABLE, _PARENTS, _NEXT = range(5)
_SIZE, _FREED, _USED, _VISITS = range(4)


def sifted(diagram: Diagram, visits: int) -> Diagram:
    """Return the same function in a better order, with an allowance of so many visits to nodes."""
    levels = _Levels(diagram)
    while True:
        before = levels.size
        for variable in levels.widest_first():
            if levels.visits < visits + _VISITS_PER_SAVED_NODE * (len(diagram) - levels.size):
                checkpoint()
                levels.sift(variable)
        if levels.size > _WORTH_ANOTHER_PASS * before:
            return levels.diagram() if levels.size < len(diagram) else diagram


class _Levels:
    """A diagram whose levels can swap. A variable is known here by the level that it began at."""

    def __init__(self, diagram: Diagram) -> None:
        size, depth = len(diagram), len(diagram.order)
        self._order, self._root = diagram.order, diagram.root
        self._nodes = np.empty((_CAPACITY * size, 5), dtype=np.int32)
        nodes = self._nodes[:size]
        nodes[:, _LOW], nodes[:, _HIGH] = diagram.low, diagram.high
        nodes[:, _VARIABLE] = diagram.level
        nodes[:, _PARENTS] = np.bincount(np.append(nodes[:, :2], diagram.root))
        # Each variable's nodes form a list, which node 0 ends. So do the freed ones.
        nodes[:, _NEXT] = np.arange(size) - 1
        nodes[diagram.ends[1:], _NEXT] = 0
        self._first = diagram.ends[:-1].astype(np.int32) - 1
        self._move = _move.sized(_WORK_PER_VISIT * 2 * size * depth)
        self._at = np.arange(depth, dtype=np.int32)
        self._table = np.empty(4 * len(self._nodes), dtype=np.int32)
        self._state = np.array([size, 0, size, 0], dtype=np.int64)

    @property
    def size(self) -> int:
        return int(self._state[_SIZE])

    @property
    def visits(self) -> int:
        return int(self._state[_VISITS])

    def widest_first(self) -> list[int]:
        nodes = self._nodes[2 : self._state[_USED]]
        widths = np.bincount(nodes[nodes[:, _PARENTS] > 0, _VARIABLE])
        return list(np.argsort(-widths, kind="stable").tolist())

    def sift(self, variable: int) -> None:
        level, last = int(np.argmax(self._at == variable)), len(self._at) - 1
        sizes = np.full(last + 1, np.inf)
        sizes[level] = self.size
        tables = self._nodes, self._first, self._at, self._table, self._state, sizes
        for end in (0, last) if level < last / 2 else (last, 0):
            level = self._move(*tables, level, end)
        self._move(*tables, level, int(sizes.argmin()))

    def diagram(self) -> Diagram:
        nodes = self._nodes[: self._state[_USED]]
        alive = nodes[:, _PARENTS] > 0
        place, level = alive.cumsum() - 1, np.append(np.argsort(self._at), len(self._at))
        low, high, variable = nodes[alive, :3].T
        order = self._order[self._at]
        return Diagram(order, level[variable], place[low], place[high], place[self._root])


@Kernel
def _move(
    nodes: Indices,
    first: Indices,
    at: Indices,
    table: Indices,
    state: Counts,
    sizes: Floats,
    level: int,
    target: int,
) -> int:
    """Swap a variable toward `target`, noting the size at each level. Return where it stopped."""

    def slot_of(low: int, high: int, slots: int) -> np.int64:
        slot = (np.int64(low) * 0x5BD1E995 + np.int64(high) * 0x2545F491) >> 12 & slots - 1
        while table[slot] and (
            nodes[table[slot], _LOW] != low or nodes[table[slot], _HIGH] != high
        ):
            slot = slot + 1 & slots - 1
        return slot

    def branch(node: int, variable: int, side: int) -> int:
        return nodes[node, side] if nodes[node, _VARIABLE] == variable else node

    least = sizes.min()
    while level != target:
        following = level + 1 if target > level else level - 1
        if sizes[following] == np.inf and state[_SIZE] > _MOST_GROWTH * least:
            break
        upper = min(level, following)
        x, y = at[upper], at[upper + 1]
        at[upper], at[upper + 1] = y, x

        # The nodes of x that have no child of y stay as they are.
        node, staying, turning, entries = first[x], 0, 0, 0
        while node:
            after, low, high = nodes[node, _NEXT], nodes[node, _LOW], nodes[node, _HIGH]
            if nodes[low, _VARIABLE] == y or nodes[high, _VARIABLE] == y:
                nodes[node, _NEXT], turning, entries = turning, node, entries + 2
            else:
                nodes[node, _NEXT], staying, entries = staying, node, entries + 1
            node = after
        first[x] = staying
        state[_VISITS] += entries + 1
        if turning:
            slots = 2
            while slots < 2 * entries:
                slots *= 2
            table[:slots] = 0
            while staying:
                table[slot_of(nodes[staying, _LOW], nodes[staying, _HIGH], slots)] = staying
                staying = nodes[staying, _NEXT]

            # Each of the others turns into a node of y, in place, over two nodes of x.
            node = turning
            while node:
                old_low, old_high = nodes[node, _LOW], nodes[node, _HIGH]
                for side in range(2):
                    low, high = branch(old_low, y, side), branch(old_high, y, side)
                    child = low
                    if low != high:
                        slot = slot_of(low, high, slots)
                        child = table[slot]
                        if child == 0:
                            child = state[_FREED]
                            if child:
                                state[_FREED] = nodes[child, _NEXT]
                            else:
                                child, state[_USED] = state[_USED], state[_USED] + 1
                            nodes[child, _LOW], nodes[child, _HIGH] = low, high
                            nodes[child, _VARIABLE], nodes[child, _PARENTS] = x, 0
                            nodes[child, _NEXT], first[x], table[slot] = first[x], child, child
                            nodes[low, _PARENTS] += 1
                            nodes[high, _PARENTS] += 1
                            state[_SIZE] += 1
                    nodes[child, _PARENTS] += 1
                    nodes[nodes[node, side], _PARENTS] -= 1
                    nodes[node, side] = child
                nodes[node, _VARIABLE], node = y, nodes[node, _NEXT]

            # The old nodes of y are freed if nothing leads to them now.
            node, first[y] = first[y], turning
            while node:
                after = nodes[node, _NEXT]
                if nodes[node, _PARENTS]:
                    nodes[node, _NEXT], first[y] = first[y], node
                else:
                    nodes[nodes[node, _LOW], _PARENTS] -= 1
                    nodes[nodes[node, _HIGH], _PARENTS] -= 1
                    nodes[node, _NEXT], state[_FREED] = state[_FREED], node
                    state[_SIZE] -= 1
                node = after
                state[_VISITS] += 1
        level, sizes[following], least = following, state[_SIZE], min(least, state[_SIZE])
    return level
