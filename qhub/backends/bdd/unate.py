"""Influences without pairs, for the variables in which f only rises or only falls.

There one child of each node implies the other, so Pr[low != high] is a difference of two means.
That difference cancels, so the means are kept to twice the usual precision, as a float and its
rounding error, and an influence is given only where a bound on its error vouches for it.
"""

import numpy as np

from qhub.backends.bdd.diagram import Diagram, Nodes
from qhub.core.circuit import Circuit
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools, Floats

_RISES, _FALLS, _BOTH = 1, 2, 3
_NEGATED = (0, _FALLS, _RISES, _BOTH)
#: Bounds the relative error that one level adds to a mean.
_ERROR_PER_LEVEL = 2.0**-100
_TOLERANCE = 1e-13
#: Below this, the rounding errors themselves underflow.
_LEAST_INFLUENCE = 1e-270


def unate_variables(circuit: Circuit) -> Bools:
    """Mark the variables whose paths to the output all have the same parity of negations."""
    unate = np.ones(len(circuit.variables), dtype=np.bool_)
    effect = [0] * len(circuit.gates)
    effect[circuit.output >> 1] = _RISES
    for number in reversed(range(len(circuit.gates))):
        kind, wires, parameter = circuit.gates[number]
        if kind == "variable":
            unate[parameter] = effect[number] != _BOTH
        for slot, wire in enumerate(wires):
            passed = _BOTH if kind == "xor" or (kind, slot) == ("ite", 0) else effect[number]
            effect[wire >> 1] |= _NEGATED[passed] if wire & 1 else passed
    return unate


def differences(diagram: Diagram, reach: Floats, q: Floats, p: Floats) -> Floats:
    """Return each variable's influence if it is unate, or NaN where too many digits cancel."""
    zero, one = diagram.probabilities(q, p)
    sweep = _precise_means.sized(20 * len(diagram))
    mean, error = sweep(diagram.low, diagram.high, p[diagram.variable], int(one < zero))
    low, high = diagram.low, diagram.high
    gap = np.abs(mean[high] - mean[low] + (error[high] - error[low]))
    influences = np.bincount(diagram.variable, reach * gap, len(p))
    scale = np.bincount(diagram.variable[2:], (reach * (mean[high] + mean[low]))[2:], len(p))
    doubt = scale * len(diagram.order) * _ERROR_PER_LEVEL
    return np.where(influences >= doubt / _TOLERANCE + _LEAST_INFLUENCE, influences, np.nan)


@Kernel
def _precise_means(low: Nodes, high: Nodes, p: Floats, terminal: int) -> tuple[Floats, Floats]:
    """Return each node's probability of ending in `terminal`, and what rounding took from it."""

    def halves(x: float) -> tuple[float, float]:
        spread = x * (2.0**27 + 1)
        upper = spread - (spread - x)
        return upper, x - upper

    def lost_in_product(x: float, y: float) -> float:  # Dekker's method.
        (x1, x2), (y1, y2) = halves(x), halves(y)
        return x1 * y1 - x * y + x1 * y2 + x2 * y1 + x2 * y2

    mean, error = np.zeros(len(low)), np.zeros(len(low))
    mean[terminal] = 1.0
    for node in range(2, len(low)):
        if_high, if_low = p[node], 1 - p[node]
        u, v = low[node], high[node]
        a, b = if_low * mean[u], if_high * mean[v]
        total = a + b
        lost = min(a, b) - (total - max(a, b))
        lost += lost_in_product(if_low, mean[u]) + lost_in_product(if_high, mean[v])
        lost += (1 - if_low - if_high) * mean[u] + if_low * error[u] + if_high * error[v]
        mean[node] = total + lost
        error[node] = lost - (mean[node] - total)
    return mean, error
