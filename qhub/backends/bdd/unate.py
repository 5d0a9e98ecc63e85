"""Influences without pairs, for the variables in which f only rises or only falls.

There one child of each node implies the other, so Pr[low != high] is a difference of two means.
That difference cancels, so the means are kept to twice the usual precision, as a float and its
rounding error, and an influence is given only where a bound on its error vouches for it.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.graph import Indices, Nodes
from qhub.core.circuit import Circuit
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools, Floats

#: For each variable, 1 if f is known only to rise with it, -1 if only to fall, and otherwise 0.
Directions: TypeAlias = NDArray[np.int8]

_RISES, _FALLS, _BOTH = 1, 2, 3
_NEGATED = (0, _FALLS, _RISES, _BOTH)
_SIGNS = (1, 1, -1, 0)
#: Bounds the relative error that one level adds to a mean.
_ERROR_PER_LEVEL = 2.0**-100
_TOLERANCE = 1e-13
#: Below this, the rounding errors themselves underflow.
_LEAST_INFLUENCE = 1e-270


def directions(circuit: Circuit) -> Directions:
    """Go by the parity of the negations on each variable's paths to the output."""
    signs = np.ones(len(circuit.variables), dtype=np.int8)
    effect = [0] * len(circuit.gates)
    effect[circuit.output >> 1] = _FALLS if circuit.output & 1 else _RISES
    for number in reversed(range(len(circuit.gates))):
        kind, wires, parameter = circuit.gates[number]
        if kind == "variable":
            signs[parameter] = _SIGNS[effect[number]]
        for slot, wire in enumerate(wires):
            passed = _BOTH if kind == "xor" or (kind, slot) == ("ite", 0) else effect[number]
            effect[wire >> 1] |= _NEGATED[passed] if wire & 1 else passed
    return signs


def opposing_variable(diagram: Diagram, positions: ArrayLike, sign: int) -> int | None:
    """Return one of these variables whose rise can move f against `sign`, if there is one."""
    nodes = np.flatnonzero(np.isin(diagram.variable[2:], positions)) + 2
    if not len(nodes):
        return None
    low, high, level = (column.tolist() for column in (diagram.low, diagram.high, diagram.level))
    implied: set[tuple[int, int]] = set()
    for node in nodes.tolist():
        checkpoint()
        # In each of these pairs, the first node must imply the second.
        pairs = [(low[node], high[node]) if sign > 0 else (high[node], low[node])]
        while pairs:
            u, v = pair = pairs.pop()
            if u in (0, v) or v == 1 or pair in implied:
                continue
            if u == 1 or v == 0:
                return int(diagram.variable[node])
            implied.add(pair)
            u_moves, v_moves = level[u] <= level[v], level[v] <= level[u]
            pairs += [(to[u] if u_moves else u, to[v] if v_moves else v) for to in (low, high)]
    return None


def differences(diagram: Diagram, reach: Floats, q: Floats, p: Floats) -> tuple[Floats, Bools]:
    """Return the rise in the mean with each variable, and whether enough of its digits are sure."""
    rarer = int(reach[1] < reach[0])
    sweep = _precise_differences.sized(20 * len(diagram))
    rises, scale = sweep(diagram.order, diagram.ends, diagram.low, diagram.high, q, p, reach, rarer)
    doubt = scale * len(diagram.order) * _ERROR_PER_LEVEL
    return rises * (1 if rarer else -1), np.abs(rises) >= doubt / _TOLERANCE + _LEAST_INFLUENCE


@Kernel
def _precise_differences(
    order: Indices,
    ends: Nodes,
    low: Nodes,
    high: Nodes,
    q: Floats,
    p: Floats,
    reach: Floats,
    terminal: int,
) -> tuple[Floats, Floats]:
    """Return each variable's rise in Pr[f = terminal], and the sum of the terms that made it."""

    def halves(x: float) -> tuple[float, float]:
        spread = x * (2.0**27 + 1)
        upper = spread - (spread - x)
        return upper, x - upper

    def lost_in_product(x: float, y: float) -> float:  # Dekker's method.
        (x1, x2), (y1, y2) = halves(x), halves(y)
        return x1 * y1 - x * y + x1 * y2 + x2 * y1 + x2 * y2

    # Each node's probability of ending in `terminal`, and what rounding took from it.
    means, rises, scale = np.zeros((len(low), 2)), np.zeros(len(p)), np.zeros(len(p))
    means[terminal, 0] = 1.0
    for level in range(len(order) - 1, -1, -1):
        # The lesser weight is the accurate one, and the other is taken to be its exact complement.
        i = order[level]
        usual, rare, sign = (low, high, 1.0) if p[i] <= q[i] else (high, low, -1.0)
        if_rare = min(q[i], p[i])
        if_usual, rise, terms = 1 - if_rare, 0.0, 0.0
        for node in range(ends[level + 1], ends[level]):
            u, u_error = means[usual[node], 0], means[usual[node], 1]
            v, v_error = means[rare[node], 0], means[rare[node], 1]
            a, b = if_usual * u, if_rare * v
            total = a + b
            lost = min(a, b) - (total - max(a, b))
            lost += lost_in_product(if_usual, u) + lost_in_product(if_rare, v)
            lost += (1 - if_usual - if_rare) * u + if_usual * u_error + if_rare * v_error
            means[node, 0] = mean = total + lost
            means[node, 1] = lost - (mean - total)
            rise += reach[node] * (v - u + (v_error - u_error))
            terms += reach[node] * (u + v)
        rises[i], scale[i] = sign * rise, terms
    return rises, scale
