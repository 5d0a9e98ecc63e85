"""A vote as gates, and back.

One "at least k" gate that reads each voter once for each vote says it best, and can be read back
as a vote. Where the weights make that gate slow to compute, a decision diagram takes its place if
it is small. Binary adders hold whatever is left.
"""

import math
from bisect import bisect_left, insort
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import NamedTuple

import qhub
from qhub_vote.contest import in_lowest_terms

_QUICK_GATE = 250_000
_MOST_NODES = 100_000
_MOST_REPEATS = 1_000_000


def to_circuit(variables: Sequence[str], weights: Sequence[int], quota: int) -> qhub.Circuit:
    builder = qhub.CircuitBuilder(variables)
    if not 0 < quota <= sum(weights):
        return builder.build(builder.constant(quota <= 0))
    voters = sorted((i for i, weight in enumerate(weights) if weight), key=lambda i: -weights[i])
    order = [variables[i] for i in voters]
    wires = [builder.variable(name) for name in order]
    weights, quota = in_lowest_terms([weights[i] for i in voters], quota)
    total, output = sum(weights), None
    if quota * (total - quota) > _QUICK_GATE or total > _MOST_REPEATS:
        output = _diagram(builder, wires, weights, quota)
    if output is None and total <= _MOST_REPEATS:
        votes = [wire for wire, weight in zip(wires, weights, strict=True) for _ in range(weight)]
        output = builder.atleast(quota, votes)
    if output is None:
        output = _adders(builder, wires, weights, quota)
    return builder.build(output, order=order)


def read_gate(circuit: qhub.Circuit) -> tuple[list[int], int]:
    """Return the weights and the quota of a circuit that is one monotone gate."""
    n = len(circuit.variables)
    votes = circuit.fold(_Counting(), [_Count(Counter([i]), 1) for i in range(n)])
    if votes.negated and votes.weights:
        raise _not_a_vote()
    return [votes.weights[i] for i in range(n)], votes.quota


class _Count(NamedTuple):
    """At least `quota` of these votes are 1; or are 0, if `negated`."""

    weights: Counter[int]
    quota: int
    negated: bool = False


class _Counting(qhub.Algebra[_Count]):
    def constant(self, value: bool) -> _Count:
        return _Count(Counter(), int(not value))

    def not_(self, operand: _Count) -> _Count:
        weights, quota, negated = operand
        return _Count(weights, weights.total() - quota + 1, not negated)

    def ite(self, condition: _Count, then: _Count, otherwise: _Count) -> _Count:
        raise _not_a_vote()

    def and_(self, operands: Iterable[_Count]) -> _Count:
        operands = list(operands)
        return self.atleast(len(operands), operands)

    def atleast(self, k: int, operands: Iterable[_Count]) -> _Count:
        operands = list(operands)
        if any(len(vote.weights) != 1 or vote.negated != operands[0].negated for vote in operands):
            raise _not_a_vote()
        return _Count(Counter(i for vote in operands for i in vote.weights), k, operands[0].negated)


def _not_a_vote() -> qhub.QhubError:
    return qhub.QhubError(
        "The vote backend holds a table of weights, vote:W1,W2,..., or one and, or, maj or atleast "
        "of plain variables. Choose another backend for this function."
    )


def _diagram(
    builder: qhub.CircuitBuilder, wires: list[int], weights: Sequence[int], quota: int
) -> int | None:
    """Return the reduced diagram, or None if it is too large.

    The voters from i on decide the same function for a whole interval of quotas. Each level keeps
    its nodes sorted, as (highest quota, lowest quota, wire), so the work is that of the result.
    """
    remaining = [*accumulate(reversed(weights), initial=0)][::-1]
    true, false = builder.constant(True), builder.constant(False)
    levels: list[list[tuple[float, float, int]]] = [
        [(0, -math.inf, true), (math.inf, total + 1, false)] for total in remaining
    ]

    def find(i: int, needed: int) -> tuple[float, float, int] | None:
        node = levels[i][bisect_left(levels[i], (needed,))]
        return node if node[1] <= needed else None

    stack, size = [(0, quota)], 0
    while size <= _MOST_NODES:
        i, needed = stack[-1]
        weight = weights[i]
        if (low := find(i + 1, needed)) is None:
            stack.append((i + 1, needed))
        elif (high := find(i + 1, needed - weight)) is None:
            stack.append((i + 1, needed - weight))
        else:
            wire = builder.ite(wires[i], high[2], low[2])
            insort(levels[i], (min(low[0], high[0] + weight), max(low[1], high[1] + weight), wire))
            size += 1
            stack.pop()
            if not stack:
                return wire
    return None


def _adders(
    builder: qhub.CircuitBuilder, wires: list[int], weights: Sequence[int], quota: int
) -> int:
    """Add the weights in binary, and compare with the quota from the lowest digit up."""
    columns: defaultdict[int, deque[int]] = defaultdict(deque)
    reached = builder.constant(True)
    for digit in range(sum(weights).bit_length()):
        column = columns[digit]
        column += (wire for wire, weight in zip(wires, weights, strict=True) if weight >> digit & 1)
        while len(column) > 1:
            addends = [column.popleft() for _ in range(min(3, len(column)))]
            column.append(builder.xor(addends))
            columns[digit + 1].append(builder.atleast(2, addends))
        combine = builder.and_ if quota >> digit & 1 else builder.or_
        reached = combine([builder.or_(column), reached])
    return reached
