"""Simulates a circuit on 64 inputs to a word, and again with each variable flipped.

A flip changes few gates. So it is followed forward from the variable, through only those gates
that have a changed input, and dies out where no word differs. Wide gates become balanced trees of
two-input ones, which keeps that path short.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterable
from itertools import zip_longest

import numpy as np

from qhub.backends.oracle.evaluator import Ints
from qhub.backends.words import pack
from qhub.core.circuit import FALSE, TRUE, Algebra, Circuit, Wire
from qhub.helpers.kernel import Kernel, popcount
from qhub.helpers.values import Bools, Words

_WORKING_WORDS = 2**22
_NO_VARIABLES = np.zeros(0, dtype=np.int64)


class Gates:
    """A circuit as arrays. Node 0 is false, then come the used variables, then ANDs and XORs."""

    def __init__(self, circuit: Circuit) -> None:
        self._used = np.array(circuit.used, dtype=np.int64)
        lowering = _Lowering(len(circuit.used))
        inputs = {position: 2 * node for node, position in enumerate(circuit.used, 1)}
        self._output = circuit.fold(lowering, inputs)
        #: One row for each node: its two input wires, and 1 for an XOR.
        self._nodes = np.array(lowering.nodes, dtype=np.int64)
        read = self._nodes[:, :2].ravel() >> 1
        order = np.argsort(read, kind="stable")
        #: The readers of node v are `_readers[_starts[v] : _starts[v + 1]]`.
        self._readers = order // 2
        self._starts = np.searchsorted(read[order], np.arange(len(self._nodes) + 1))

    def count(self, rows: Bools, flipped: Ints = _NO_VARIABLES) -> Ints:
        """Count the rows on which f is 1, and then those that each flipped variable changes."""
        counts = np.zeros(1 + len(flipped), dtype=np.int64)
        origins = np.searchsorted(self._used, flipped) + 1
        step = 64 * max(1, _WORKING_WORDS // len(self._nodes))
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            real = pack(np.ones(len(part), dtype=np.bool_))
            values = np.zeros((len(self._nodes), len(real)), dtype=np.uint64)
            values[1 : 1 + len(self._used)] = pack(np.ascontiguousarray(part.T[self._used]))
            _simulate.sized(values.size)(self._nodes, 1 + len(self._used), values)
            output = values[self._output >> 1]
            counts[0] += np.bitwise_count((~output if self._output & 1 else output) & real).sum()
            if len(origins):
                follow = _follow_flips.sized(values.size * min(len(origins), 16))
                wiring = self._nodes, self._readers, self._starts, self._output >> 1
                follow(*wiring, values, real, origins, counts[1:])
        return counts


@Kernel
def _simulate(nodes: Ints, first_gate: int, values: Words) -> None:
    masks = (np.uint64(0), ~np.uint64(0))
    for gate in range(first_gate, len(nodes)):
        left, right, is_xor = nodes[gate]
        a, b, out = values[left >> 1], values[right >> 1], values[gate]
        not_a, not_b = masks[left & 1], masks[right & 1]
        for w in range(len(out)):
            x, y = a[w] ^ not_a, b[w] ^ not_b
            out[w] = x ^ y if is_xor else x & y


@Kernel
def _follow_flips(
    nodes: Ints,
    readers: Ints,
    starts: Ints,
    output: int,
    values: Words,
    real: Words,
    origins: Ints,
    counts: Ints,
) -> None:
    masks = (np.uint64(0), ~np.uint64(0))
    altered = np.empty_like(values)
    # First mark the rows in which each node helps to prove the output. A false AND needs only one
    # false input, and a variable that is in no row's proof changes nothing.
    altered[:] = 0
    altered[output] = real
    for node in range(output, 0, -1):
        left, right, is_xor = nodes[node]
        for w in range(len(real)):
            a = values[left >> 1, w] ^ masks[left & 1] | masks[is_xor]
            b = values[right >> 1, w] ^ masks[right & 1] | masks[is_xor]
            altered[left >> 1, w] |= altered[node, w] & (b | ~a)
            altered[right >> 1, w] |= altered[node, w] & a
    needed = [altered[origin].any() for origin in origins]
    # Each mark holds the origin that set it last, so that no mark is ever cleared.
    queued, changed = np.zeros(len(nodes), np.int64), np.zeros(len(nodes), np.int64)
    for k, origin in enumerate(origins):
        if not needed[k]:
            continue
        waiting = [origin]
        while waiting:
            node = heapq.heappop(waiting)
            old, new, differences = values[node], altered[node], masks[0]
            if node == origin:
                for w in range(len(new)):
                    new[w] = old[w] ^ real[w]
            else:
                left, right, is_xor = nodes[node]
                a = altered[left >> 1] if changed[left >> 1] == origin else values[left >> 1]
                b = altered[right >> 1] if changed[right >> 1] == origin else values[right >> 1]
                not_a, not_b = masks[left & 1], masks[right & 1]
                for w in range(len(new)):
                    x, y = a[w] ^ not_a, b[w] ^ not_b
                    new[w] = x ^ y if is_xor else x & y
                    differences |= new[w] ^ old[w]
                if not differences:
                    continue
            changed[node] = origin
            for place in range(starts[node], starts[node + 1]):
                if queued[readers[place]] != origin:
                    queued[readers[place]] = origin
                    heapq.heappush(waiting, readers[place])
        if changed[output] == origin:
            for w in range(len(real)):
                counts[k] += popcount(altered[output, w] ^ values[output, w])


class _Lowering(Algebra[Wire]):
    """Rewrites every gate with two-input ANDs and XORs."""

    def __init__(self, variables: int) -> None:
        self.nodes = [(FALSE, FALSE, 0)] * (1 + variables)

    def constant(self, value: bool) -> Wire:
        return TRUE if value else FALSE

    def not_(self, operand: Wire) -> Wire:
        return operand ^ 1

    def ite(self, condition: Wire, then: Wire, otherwise: Wire) -> Wire:
        return self._xor(otherwise, self._and(condition, self._xor(then, otherwise)))

    def and_(self, operands: Iterable[Wire]) -> Wire:
        return _balanced(self._and, operands)

    def xor(self, operands: Iterable[Wire]) -> Wire:
        return _balanced(self._xor, operands)

    def atleast(self, k: int, operands: Iterable[Wire]) -> Wire:
        enough, digits = TRUE, self._sum(list(operands))
        for place, digit in enumerate(digits):
            enough = (self.and_ if k >> place & 1 else self.or_)([enough, digit])
        return FALSE if k >> len(digits) else enough

    def _sum(self, bits: list[Wire]) -> list[Wire]:
        """Return the binary digits of the sum, lowest first. The middle bit is the first carry."""
        if len(bits) <= 1:
            return bits
        middle = len(bits) // 2
        digits, carry = [], bits[middle]
        halves = self._sum(bits[:middle]), self._sum(bits[middle + 1 :])
        for a, b in zip_longest(*halves, fillvalue=FALSE):
            differ = self._xor(a, b)
            digits.append(self._xor(differ, carry))
            carry = self._xor(a, self._and(differ, self._xor(a, carry)))
        return [*digits, carry][: len(bits).bit_length()]

    def _and(self, left: Wire, right: Wire) -> Wire:
        self.nodes.append((left, right, 0))
        return 2 * (len(self.nodes) - 1)

    def _xor(self, left: Wire, right: Wire) -> Wire:
        self.nodes.append((left, right, 1))
        return 2 * (len(self.nodes) - 1)


def _balanced(join: Callable[[Wire, Wire], Wire], operands: Iterable[Wire]) -> Wire:
    queue = deque(operands)
    while len(queue) > 1:
        queue.append(join(queue.popleft(), queue.popleft()))
    return queue[0]
