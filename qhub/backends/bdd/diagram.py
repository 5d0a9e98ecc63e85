"""A BDD as flat arrays, and its graph of node pairs.

Inf_i is the sum, over the nodes v that test i, of Pr[reach v] x Pr[low(v) != high(v)]. The second
factor is the mean of an XOR, whose own diagram is a graph of node pairs. That graph does not depend
on p, so it is built once, and all the influences under any restriction are two linear sweeps.

Nodes 0 and 1 are the terminals, children come before their parents, and no edge is complemented.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub._kernel import Kernel
from qhub._values import Bools, Floats
from qhub.circuit import FALSE, TRUE, Circuit, CircuitBuilder
from qhub.errors import LimitError

Indices: TypeAlias = NDArray[np.int32]

_MOST_PAIRS = 8_000_000


@dataclass(frozen=True, eq=False)
class Diagram:
    #: The position of the variable at each level, top first.
    order: Indices
    #: Each node's level; a terminal's is `len(order)`.
    level: Indices
    low: Indices
    high: Indices
    root: int

    @cached_property
    def variable(self) -> Indices:
        """The position of the variable that each node tests."""
        return np.append(self.order, 0).astype(np.int32)[self.level]

    def evaluate(self, rows: Bools) -> Bools:
        descend = _descend.sized(len(rows) * len(self.order))
        return descend(self.variable, self.low, self.high, self.root, np.array(rows, order="C"))

    def probabilities(self, q: Floats, p: Floats) -> tuple[float, float]:
        means, p = _means.sized(2 * len(self.level)), p.copy()
        zero = means(self.variable, self.low, self.high, q, p, 0)[self.root]
        return zero, means(self.variable, self.low, self.high, q, p, 1)[self.root]

    def influences(self, q: Floats, p: Floats) -> Floats:
        variable, low, high, of_node = self._pairs
        p = p.copy()  # Numba would compile a read-only array's kernel apart.
        differ = _means.sized(len(variable))(variable, low, high, q, p, 1)[of_node]
        gather = _gather.sized(len(self.level))
        return gather(self.variable, self.low, self.high, self.root, q, p, differ)

    def to_circuit(self, variables: Sequence[str]) -> Circuit:
        builder = CircuitBuilder(variables)
        wires = [FALSE, TRUE]
        nodes = zip(self.variable.tolist(), self.low.tolist(), self.high.tolist(), strict=True)
        for position, low, high in list(nodes)[2:]:
            wires.append(
                builder.ite(builder.variable(variables[position]), wires[high], wires[low])
            )
        return builder.build(wires[self.root], order=[variables[i] for i in self.order])

    @cached_property
    def _pairs(self) -> tuple[Indices, Indices, Indices, Indices]:
        """The pair graph's variables and children, and each node's pair (low, high) in it."""
        pair_up = _pair_up.sized(20 * len(self.level))
        level, children = pair_up(self.level, self.low, self.high, _MOST_PAIRS)
        if len(level) > _MOST_PAIRS:
            raise LimitError("The BDD has too many pairs of nodes. Use the oracle backend.")
        deepest_first = np.argsort(-level, kind="stable")
        rank = np.empty(len(level), dtype=np.int32)
        rank[deepest_first] = np.arange(len(level))
        children = rank[children]
        of_node, branches = children[: len(self.level)], children[len(self.level) :].reshape(-1, 2)
        variable = np.append(self.order, 0).astype(np.int32)[level[deepest_first]]
        return variable, branches[deepest_first, 0], branches[deepest_first, 1], of_node


@Kernel
def _descend(variable: Indices, low: Indices, high: Indices, root: int, rows: Bools) -> Bools:
    values = np.empty(len(rows), dtype=np.bool_)
    for row in range(len(rows)):
        node = root
        while node > 1:
            node = high[node] if rows[row, variable[node]] else low[node]
        values[row] = node == 1
    return values


@Kernel
def _means(
    variable: Indices, low: Indices, high: Indices, q: Floats, p: Floats, terminal: int
) -> Floats:
    """Return each node's probability of ending in `terminal`. Sums saturate at 1."""
    means = np.zeros(len(variable))
    means[terminal] = 1.0
    for node in range(2, len(variable)):
        i = variable[node]
        means[node] = min(q[i] * means[low[node]] + p[i] * means[high[node]], 1.0)
    return means


@Kernel
def _gather(
    variable: Indices, low: Indices, high: Indices, root: int, q: Floats, p: Floats, differ: Floats
) -> Floats:
    reach = np.zeros(len(variable))
    reach[root] = 1.0
    influences = np.zeros(len(p))
    for node in range(root, 1, -1):
        i, here = variable[node], min(reach[node], 1.0)
        influences[i] += here * differ[node]
        reach[low[node]] += here * q[i]
        reach[high[node]] += here * p[i]
    return np.minimum(influences, 1.0)


@Kernel
def _pair_up(level: Indices, low: Indices, high: Indices, most: int) -> tuple[Indices, Indices]:
    """Return each pair's level, and the pairs of: each node's children, then each pair's branches.

    Pair 0 stands for two equal nodes, and pair 1 for the two terminals.
    """
    size = len(level)
    numbers = {0: 0, 1: 1}
    keys, levels = [0, 1], [level[0], level[0]]
    answers = [0 for _ in range(0)]
    while len(answers) < size + 2 * len(keys) and len(keys) <= most:
        asked = len(answers)
        if asked < size:
            u, v = int(low[asked]), int(high[asked])
        else:
            pair, branch = divmod(asked - size, 2)
            u, v = divmod(keys[pair], size)
            child = high if branch else low
            u = int(child[u]) if level[u] == levels[pair] else u
            v = int(child[v]) if level[v] == levels[pair] else v
        key = 0 if u == v else min(u, v) * size + max(u, v)
        if key not in numbers:
            numbers[key] = len(keys)
            keys.append(key)
            levels.append(min(level[u], level[v]))
        answers.append(numbers[key])
    return np.array(levels, dtype=np.int32), np.array(answers, dtype=np.int32)
