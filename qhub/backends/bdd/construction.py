"""Runs a program on a table of BDD nodes, for as many steps at a time as the caller likes.

This is the if-then-else algorithm of Brace, Rudell and Bryant, with its stack in an array. CUDD
has the same one, but cannot stop inside an operation or count its work. Here several orders can
take turns, a limit or Ctrl-C is heard at once, and every machine builds the same diagram.

An edge is twice a node's number, plus one if it is complemented, which a low edge never is.
Node 0 is false, and children come before their parents.
"""

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.program import Program
from qhub.backends.graph import Counts, Indices
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools

#: A node's row, its bucket and its share of the cache take 28 bytes. The rest is room to grow.
BYTES_PER_NODE = 48
BYTES_PER_OPERATION = 40
#: Edges are numbered in 31 bits.
_MOST_NODES = 2**29
#: A smaller table just grows. A larger one is cleared of dead nodes first, unless so few
#: operations filled it that starting the present one again would lose much.
_COLLECT_FROM, _COLLECT_AFTER_OPERATIONS = 2**19, 32
_MOST_STEPS_AT_ONCE = 2**19
#: A step costs the interpreter as much as this many rounds of a simple loop.
_WORK_PER_STEP = 30

_LEVEL, _LOW, _HIGH, _NEXT = range(4)
#: A frame of the stack holds three operands, and then these.
_SIGNED_LEVEL, _LOW_RESULT = 3, 4
_OPERATION, _USED, _FRAMES, _STEPS = range(4)


class Construction:
    """One program's way to its BDD, within so many bytes."""

    def __init__(self, program: Program, memory: int) -> None:
        self.program, depth = program, len(program.order)
        self.allow(memory)
        self._registers = np.zeros(1 + depth + len(program.operations), dtype=np.int32)
        self._registers[: depth + 1] = 2 * np.arange(depth + 1)
        self._stack = np.empty((depth + 1, 5), dtype=np.int32)
        self._state = np.array([0, depth + 1, 0, 0], dtype=np.int64)
        self._filling_since = 0
        self._cache = np.zeros((1, 4), dtype=np.int32)
        nodes = np.zeros((depth + 1, 4), dtype=np.int32)
        nodes[:, _LEVEL], nodes[1:, _HIGH] = [depth, *range(depth)], 1
        self._rehouse(nodes, 4 * depth + 64)

    def allow(self, memory: int) -> None:
        """Set the bytes that the tables may grow to."""
        self._most, self.out_of_memory = min(memory // BYTES_PER_NODE, _MOST_NODES), False

    @property
    def memory(self) -> int:
        return self._nodes.nbytes + self._buckets.nbytes + self._cache.nbytes

    @property
    def steps(self) -> int:
        return int(self._state[_STEPS])

    @property
    def operations_done(self) -> int:
        return int(self._state[_OPERATION])

    @property
    def finished(self) -> bool:
        return self.operations_done == len(self.program.operations)

    def advance(self, until: float) -> bool:
        """Work until so many steps are done in all. Return whether the BDD is finished."""
        while not self.finished and not self.out_of_memory and self.steps < until:
            checkpoint()
            # A step makes at most one node, as does each frame that waits on the stack.
            room = len(self._nodes) - int(self._state[_USED] + self._state[_FRAMES]) - 1
            if room < len(self._nodes) // 16:
                self._make_room()
                continue
            steps = int(min(until - self.steps, room, _MOST_STEPS_AT_ONCE))
            tables = self._nodes, self._buckets, self._cache, self._stack, self._state
            _run.sized(_WORK_PER_STEP * steps)(
                self.program.operations, self._registers, *tables, steps
            )
        return self.finished

    def diagram(self) -> Diagram:
        """Return the finished BDD, with a node for each edge that the root leads to."""
        output = self.program.output
        root = self._registers[output >> 1] ^ output & 1
        reached = self._reached(np.array([root]))
        edges, place = np.flatnonzero(reached), reached.cumsum(dtype=np.int32) - 1
        level, low, high, _ = self._nodes[edges >> 1].T
        low, high = place[low ^ edges & 1], place[high ^ edges & 1]
        return Diagram(self.program.order, level, low, high, place[root])

    def _reached(self, roots: Indices) -> Bools:
        reached = np.zeros(2 * self._state[_USED], dtype=np.bool_)
        reached[roots] = reached[:2] = True
        _mark.sized(len(reached))(self._nodes, reached)
        return reached

    def _make_room(self) -> None:
        capacity, operations = len(self._nodes), self.operations_done - self._filling_since
        self._filling_since = self.operations_done
        may_grow = capacity < self._most
        if may_grow and (capacity < _COLLECT_FROM or operations < _COLLECT_AFTER_OPERATIONS):
            factor = 4 if capacity < _COLLECT_FROM else 2
            self._rehouse(self._nodes[: self._state[_USED]], min(factor * capacity, self._most))
        elif operations:
            alive = self._collected()
            self._rehouse(alive, max(capacity, min(3 * len(alive), self._most)))
            self.out_of_memory = len(alive) > 0.8 * self._most
        else:
            self.out_of_memory = True

    def _collected(self) -> Indices:
        """Return the nodes that are still to be read, renumbered, and forget work in progress."""
        needed = np.zeros(len(self._registers), dtype=np.bool_)
        needed[self.program.operations[self.operations_done :] >> 1] = True
        needed[self.program.output >> 1] = True
        reached = self._reached(self._registers[needed])
        kept = reached[0::2] | reached[1::2]
        place = 2 * (kept.cumsum(dtype=np.int32) - 1)
        nodes = self._nodes[: len(kept)][kept]
        for edges in (nodes[:, _LOW], nodes[:, _HIGH]):
            edges[:] = place[edges >> 1] | edges & 1
        self._registers[~needed] = 0
        self._registers[:] = place[self._registers >> 1] | self._registers & 1
        self._cache[:], self._state[_FRAMES] = 0, 0
        return nodes

    def _rehouse(self, nodes: Indices, capacity: int) -> None:
        self._state[_USED] = len(nodes)
        self._nodes = np.empty((capacity, 4), dtype=np.int32)
        self._nodes[: len(nodes)] = nodes
        self._buckets = np.zeros(1 << capacity.bit_length() - 1, dtype=np.int32)
        _chain.sized(2 * len(nodes))(self._nodes, len(nodes), self._buckets)
        # A slot is the low bits of a hash, so each entry is in its place in one of the copies.
        self._cache = np.tile(self._cache, (max(1, len(self._buckets) // 2 // len(self._cache)), 1))


@Kernel
def _mark(nodes: Indices, reached: Bools) -> None:
    for edge in range(len(reached) - 1, 1, -1):
        if reached[edge]:
            reached[nodes[edge >> 1, _LOW] ^ edge & 1] = True
            reached[nodes[edge >> 1, _HIGH] ^ edge & 1] = True


@Kernel
def _chain(nodes: Indices, used: int, buckets: Indices) -> None:
    """File each node in its bucket, by the hash that `_run` uses."""
    for node in range(1, used):
        a, b, c = np.int64(nodes[node, 0]), np.int64(nodes[node, 1]), np.int64(nodes[node, 2])
        bucket = (a * 0x2545F491 + b * 0x5BD1E995 + c * 0x1B873593) >> 17 & len(buckets) - 1
        nodes[node, _NEXT], buckets[bucket] = buckets[bucket], node


@Kernel
def _run(
    operations: Indices,
    registers: Indices,
    nodes: Indices,
    buckets: Indices,
    cache: Indices,
    stack: Indices,
    state: Counts,
    steps: int,
) -> None:
    """Take so many steps, each a new operation or a branching that the cache does not have."""

    def hashed(a: int, b: int, c: int) -> np.int64:
        return (
            np.int64(a) * 0x2545F491 + np.int64(b) * 0x5BD1E995 + np.int64(c) * 0x1B873593
        ) >> 17

    def branch(edge: int, level: int, side: int) -> int:
        return nodes[edge >> 1, side] ^ edge & 1 if nodes[edge >> 1, _LEVEL] == level else edge

    operation, used, frames, left = state[_OPERATION], state[_USED], state[_FRAMES], steps
    while operation < len(operations) and left:
        # Fetch the operands that are next, from the program or from the top frame.
        if frames == 0:
            f, g, h = operations[operation, 0], operations[operation, 1], operations[operation, 2]
            f, g = registers[f >> 1] ^ f & 1, registers[g >> 1] ^ g & 1
            h = registers[h >> 1] ^ h & 1
        else:
            top = frames - 1
            level, side = stack[top, _SIGNED_LEVEL] >> 1, _HIGH - (stack[top, _LOW_RESULT] < 0)
            f, g = branch(stack[top, 0], level, side), branch(stack[top, 1], level, side)
            h = branch(stack[top, 2], level, side)

        # Answer at once, or from the cache, or else open a frame.
        if g >> 1 == f >> 1:
            g = g ^ f ^ 1
        if h >> 1 == f >> 1:
            h = h ^ f
        if f < 2 or g == h:
            result = g if f else h
        elif g < 2 and h < 2:
            result = f ^ h
        else:
            if g < 2 or (h > 1 and f & 1):
                f, g, h = f ^ 1, h, g
            sign = h & 1
            g, h = g ^ sign, h ^ sign
            if h == 0 and f > g:
                f, g = g, f
            slot = hashed(f, g, h) & len(cache) - 1
            if cache[slot, 0] != f or cache[slot, 1] != g or cache[slot, 2] != h:
                level = min(nodes[f >> 1, _LEVEL], nodes[g >> 1, _LEVEL], nodes[h >> 1, _LEVEL])
                stack[frames, 0], stack[frames, 1], stack[frames, 2] = f, g, h
                stack[frames, _SIGNED_LEVEL], stack[frames, _LOW_RESULT] = 2 * level + sign, -1
                frames, left = frames + 1, left - 1
                continue
            result = cache[slot, 3] ^ sign

        # Close each frame that now has both of its branches.
        while frames and stack[frames - 1, _LOW_RESULT] >= 0:
            frames -= 1
            level, low = stack[frames, _SIGNED_LEVEL] >> 1, stack[frames, _LOW_RESULT]
            if low != result:
                sign = low & 1
                low, high = low ^ sign, result ^ sign
                bucket = hashed(level, low, high) & len(buckets) - 1
                node = buckets[bucket]
                while node and not (
                    nodes[node, _LOW] == low
                    and nodes[node, _HIGH] == high
                    and nodes[node, _LEVEL] == level
                ):
                    node = nodes[node, _NEXT]
                if node == 0:
                    node, used = used, used + 1
                    nodes[node, _LEVEL], nodes[node, _LOW], nodes[node, _HIGH] = level, low, high
                    nodes[node, _NEXT], buckets[bucket] = buckets[bucket], node
                result = 2 * node + sign
            f, g, h = stack[frames, 0], stack[frames, 1], stack[frames, 2]
            slot = hashed(f, g, h) & len(cache) - 1
            cache[slot, 0], cache[slot, 1], cache[slot, 2], cache[slot, 3] = f, g, h, result
            result ^= stack[frames, _SIGNED_LEVEL] & 1
        if frames:
            stack[frames - 1, _LOW_RESULT] = result
        else:
            registers[len(registers) - len(operations) + operation] = result
            operation, left = operation + 1, left - 1
    state[_OPERATION], state[_USED], state[_FRAMES] = operation, used, frames
    state[_STEPS] += steps - left
