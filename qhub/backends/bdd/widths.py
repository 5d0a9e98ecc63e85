"""Judges and improves a variable order without building its BDD.

The nodes at a level stand for what must be remembered of the variables above it. One bit for each
gate that has some inputs decided and some not is enough. So is one for each decided wire that is
still to be read, with those that only one gate reads counted as that gate. The lesser count is the
level's width, and the BDD has at most about 2^width nodes there.
"""

import numpy as np

from qhub.backends.bdd.program import Order
from qhub.backends.graph import Indices
from qhub.core.circuit import Circuit
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats

#: Not all the combinations of those bits happen, or differ.
_GROWTH_PER_BIT = 2**0.7
_WIDEST = 1400
#: At first, annealing readily takes a move that adds this share to the estimate.
_TEMPERATURE = 0.03


class WidthModel:
    """Estimates sizes for one circuit."""

    def __init__(self, circuit: Circuit) -> None:
        gates = circuit.gates
        self._gate_of = {g.parameter: i for i, g in enumerate(gates) if g.kind == "variable"}
        self._position = [gate.parameter for gate in gates]
        self._inputs = np.array([wire >> 1 for gate in gates for wire in gate.inputs], np.int32)
        self._starts = np.cumsum([0, *(len(gate.inputs) for gate in gates)]).astype(np.int32)
        self._shared = (np.bincount(self._inputs, minlength=len(gates)) > 1).astype(np.int32)
        self._nodes_at: Floats = np.power(_GROWTH_PER_BIT, np.arange(min(len(gates), _WIDEST)))

    def estimate(self, order: Order) -> float:
        """Return about how many nodes the BDD has in this order."""
        return self.annealed(order, 0)[0]

    def annealed(self, order: Order, work: int) -> tuple[float, Order]:
        """Return an estimate and a better order, after reading about `work` wires."""
        checkpoint()
        n, moves = len(order), work // len(self._inputs)
        # A move exchanges two neighbouring runs of variables, one of them mostly short.
        start, one, other, chance = np.random.default_rng(0).random((4, moves))
        start = (start * (n - 1)).astype(np.int32)
        one = ((n - start) ** one).astype(np.int32)
        other = ((n - start - one + 1) ** (other**2)).astype(np.int32)
        middle = start + np.where(np.arange(moves) & 1, one, other)
        runs = np.vstack([[0, 0, 0], np.stack([start, middle, start + one + other], axis=1)])
        slack = np.append(1, (1 - chance) ** np.linspace(-_TEMPERATURE, 0, moves))
        gates = np.array([self._gate_of[position] for position in order], dtype=np.int32)
        anneal = _anneal.sized(3 * len(runs) * len(self._inputs))
        circuit = self._starts, self._inputs, self._shared, self._nodes_at
        estimate = anneal(gates, *circuit, runs.clip(max=n).astype(np.int32), slack)
        return estimate, tuple(self._position[gate] for gate in gates.tolist())


@Kernel
def _anneal(
    order: Indices,
    starts: Indices,
    inputs: Indices,
    shared: Indices,
    nodes_at: Floats,
    runs: Indices,
    slack: Floats,
) -> float:
    """Try each move on `order`, and keep it if the estimate grows by at most its slack."""
    n, best, trial = len(order), np.inf, order.copy()
    decided, read = np.zeros(len(shared), dtype=np.int32), np.zeros(len(shared), dtype=np.int32)
    by_gates, by_wires = np.zeros(n + 1, dtype=np.int32), np.zeros(n + 1, dtype=np.int32)
    for move in range(len(runs)):
        start, middle, stop = runs[move, 0], runs[move, 1], runs[move, 2]
        for level in range(n):
            source = level
            if start <= level < stop:
                source += middle - start if level < start + stop - middle else middle - stop
            trial[level], decided[order[source]] = order[source], level
            by_gates[level] = by_wires[level] = 0

        # Note the levels at which each bit to remember appears, and at which it goes.
        for gate in range(len(shared)):
            read[gate] = 0
            if starts[gate] < starts[gate + 1]:
                first, first_unshared, last = n, n, 0
                for wire in range(starts[gate], starts[gate + 1]):
                    level = decided[inputs[wire]]
                    first, last = min(first, level), max(last, level)
                    first_unshared = min(first_unshared, level + n * shared[inputs[wire]])
                for wire in range(starts[gate], starts[gate + 1]):
                    read[inputs[wire]] = max(read[inputs[wire]], last)
                decided[gate] = last
                by_gates[first] += 1
                by_gates[last] -= 1
                by_wires[min(first_unshared, last)] += 1
                by_wires[last] -= 1
        for gate in range(len(shared)):
            by_wires[decided[gate]] += shared[gate]
            by_wires[read[gate]] -= shared[gate]

        estimate, gates, wires = 0.0, 0, 0
        for level in range(n):
            gates, wires = gates + by_gates[level], wires + by_wires[level]
            estimate += nodes_at[min(gates, wires, len(nodes_at) - 1)]
        if estimate <= best * slack[move]:
            best = estimate
            for level in range(n):
                order[level] = trial[level]
    return best
