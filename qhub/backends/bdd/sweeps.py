"""Answers questions on a modular diagram, sweeping only the modules whose inputs have changed.

A module's slot is weighed by the module's own Pr[0] and Pr[1]. By the chain rule, a variable's
influence is its influence on its module, times that module's influence on f. Each module keeps its
last results, so a restriction costs only the modules above the variables that it changes. Results
never depend on what was asked before, and no sum here has a negative term.
"""

import threading

import numpy as np

from qhub.backends.bdd.influences import Influences
from qhub.backends.bdd.modular import ModularDiagram
from qhub.backends.graph import Indices, Nodes
from qhub.helpers.kernel import Kernel
from qhub.helpers.values import Bools, Floats, frozen

#: What of a module is out of date.
_MEANS, _INFLUENCES = range(2)
#: A product of weights below this may underflow.
_FAINT = 1e-290
_BLOCK = 128


class Sweeps:
    """The last results under a distribution, or with `reachability`, under weights of 0 and 1."""

    def __init__(self, graph: ModularDiagram, influences: Influences, reachability: bool) -> None:
        self._graph, self._influences, self._reachability = graph, influences, reachability
        self._lock = threading.Lock()
        self._p = np.full(graph.n, np.nan)
        #: The weights of each slot's two branches, and each node's Pr[0] and Pr[1].
        self._weights, self._means = np.zeros((len(graph.owners), 2)), np.eye(len(graph), 2)
        #: Each slot's influence on its module, and the least positive one in each module. That
        #: is 0 if the module has a result of 0 that may be an underflow.
        self._local, self._least = np.zeros(len(graph.owners)), np.zeros(len(graph.parts))
        self._stale: Bools = np.ones((2, len(graph.parts)), dtype=np.bool_)
        #: The last p, if nobody can change it, and its influences once they are known.
        self._last_p: Floats | None = None
        self._last_influences: tuple[Floats, bool] | None = None
        self._work = [graph.n + 3 * end for end in graph.layers.ends[graph.first[:2]].tolist()]
        self._shape = graph.first, graph.roots, graph.slots, *graph.layers

    def probabilities(self, p: Floats) -> tuple[float, float]:
        with self._lock:
            self._move_to(p)
            return self._weights.item(self._graph.n, 0), self._weights.item(self._graph.n, 1)

    def influences(self, p: Floats) -> tuple[Floats, bool]:
        """Return the influences, and whether each 0 among them is surely no underflow."""
        with self._lock:
            self._move_to(p, top=1)
            self._last_influences = self._last_influences or self._chained_influences()
            return self._last_influences

    def signed_influences(self, p: Floats) -> Floats:
        graph = self._graph
        with self._lock:
            self._move_to(p, top=1)
            if paired := not self._influences.pairs.missing:
                self._chained_influences()
            by_slot = np.ones(len(graph.owners))
            for module in range(len(graph.parts)):
                slots = graph.slots[graph.levels(module)]
                unsigned = self._local[slots] if paired else None
                local = self._influences.signed(module, *self._inputs(module), unsigned)
                by_slot[slots] = by_slot[graph.n + module] * local
        return np.where(graph.owners < 0, 0, by_slot + 0.0)[: graph.n]

    def cofactors(self, p: Floats) -> Floats:
        graph = self._graph
        with self._lock:
            self._move_to(p)
            sweep = _cofactors.sized(12 * len(graph))
            return sweep(*self._shape, graph.level, self._weights, self._means)[: graph.n]

    def input_given(self, p: Floats, value: bool, rng: "np.random.Generator") -> Bools:
        chances = rng.random(len(self._weights))
        with self._lock:
            self._move_to(p)
            draw, level = _draw.sized(4 * len(chances)), self._graph.level
            return draw(*self._shape, level, self._weights, self._means, chances, int(value))

    def _move_to(self, p: Floats, top: int = 0) -> None:
        """Bring the means up to date, from the module `top` down."""
        if p is self._last_p and (top or not self._stale[_MEANS, 0]):
            return
        graph, state = self._graph, (self._p, self._stale, self._weights, self._means)
        self._last_p = self._last_influences = None
        # Numba would compile the kernel twice, for a read-only p and for a writable one.
        fixed = p if p.base is None and not p.flags.writeable else frozen(np.array(p, float))
        update = _update.sized(self._work[top])
        update(*self._shape, graph.owners, *state, fixed, self._reachability, top)
        self._last_p = fixed

    def _chained_influences(self) -> tuple[Floats, bool]:
        graph, pairs = self._graph, self._influences.pairs
        find = self._influences.relevant if self._reachability else self._influences.unpaired
        for module in pairs.missing:
            if self._stale[_INFLUENCES, module]:
                self._local[graph.slots[graph.levels(module)]] = find(module, *self._inputs(module))
                self._stale[_INFLUENCES, module] = False
        sweep = _influences.sized(4 * len(graph) + 2 * len(pairs.layers.low))
        state = self._stale, self._weights, self._local, self._least
        shapes = *self._shape, graph.owners, *pairs.layers, pairs.of_node
        chained, sure = sweep(*shapes, *state)
        return frozen(chained[: graph.n]), sure

    def _inputs(self, module: int) -> tuple[Floats, Floats]:
        slots = self._graph.slots[self._graph.levels(module)]
        return self._weights[slots, 0], self._weights[slots, 1]


@Kernel
def _update(
    first: Indices,
    roots: Nodes,
    slots: Indices,
    ends: Nodes,
    low: Nodes,
    high: Nodes,
    owners: Indices,
    last_p: Floats,
    stale: Bools,
    weights: Floats,
    means: Floats,
    p: Floats,
    reachability: bool,
    top: int,
) -> None:
    n = len(p)
    for i in range(n):
        if p[i] != last_p[i]:
            module = owners[i]
            while module >= 0:
                stale[_MEANS, module] = stale[_INFLUENCES, module] = True
                module = owners[n + module]
            last_p[i] = np.nan  # In case Ctrl-C comes between these lines.
            weights[i, 0] = 1.0 * (p[i] < 1) if reachability else 1 - p[i]
            weights[i, 1] = 1.0 * (p[i] > 0) if reachability else p[i]
            last_p[i] = p[i]
    for module in range(len(roots) - 1, top - 1, -1):
        if stale[_MEANS, module]:
            for level in range(first[module + 1] - 1, first[module] - 1, -1):
                if_low, if_high = weights[slots[level], 0], weights[slots[level], 1]
                for node in range(ends[level + 1], ends[level]):
                    zero = if_low * means[low[node], 0] + if_high * means[high[node], 0]
                    one = if_low * means[low[node], 1] + if_high * means[high[node], 1]
                    means[node, 0], means[node, 1] = min(zero, 1.0), min(one, 1.0)
            for value in range(2):
                weights[n + module, value] = means[roots[module], value]
            stale[_MEANS, module] = False


@Kernel
def _influences(
    first: Indices,
    roots: Nodes,
    slots: Indices,
    ends: Nodes,
    low: Nodes,
    high: Nodes,
    owners: Indices,
    pair_ends: Nodes,
    pair_low: Nodes,
    pair_high: Nodes,
    pair_of: Nodes,
    stale: Bools,
    weights: Floats,
    local: Floats,
    least: Floats,
) -> tuple[Floats, bool]:
    """Return each slot's influence on f, and whether nothing can have underflowed to 0."""
    n = len(weights) - len(roots)
    differ, reach, chained = np.empty(len(pair_low)), np.empty(len(low)), np.empty(len(weights))
    differ[0], differ[1], reach[0], reach[1], chained[n] = 0.0, 1.0, 0.0, 0.0, 1.0
    sure = True
    for module in range(len(roots)):
        if stale[_INFLUENCES, module]:
            top, bottom = first[module], first[module + 1]
            least_path, least[module], has_zero = 1.0, 1.0, False
            for level in range(bottom - 1, top - 1, -1):
                if_low, if_high = weights[slots[level], 0], weights[slots[level], 1]
                for pair in range(pair_ends[level + 1], pair_ends[level]):
                    chance = if_low * differ[pair_low[pair]] + if_high * differ[pair_high[pair]]
                    differ[pair] = min(chance, 1.0)
            reach[ends[bottom] : ends[top]] = 0.0
            reach[roots[module]] = 1.0
            for level in range(top, bottom):
                if_low, if_high, total = weights[slots[level], 0], weights[slots[level], 1], 0.0
                for node in range(ends[level + 1], ends[level]):
                    here = min(reach[node], 1.0)
                    reach[low[node]] += here * if_low
                    reach[high[node]] += here * if_high
                    total += here * differ[pair_of[node]]
                local[slots[level]], has_zero = min(total, 1.0), has_zero or total == 0
                least[module] = min(least[module], total if total > 0 else 1.0)
                if if_low > 0 and if_high > 0 and least_path > _FAINT:
                    least_path *= min(if_low, if_high)
            has_zero |= module > 0 and min(weights[n + module, 0], weights[n + module, 1]) == 0
            if has_zero and least_path <= _FAINT:
                least[module] = 0.0
            stale[_INFLUENCES, module] = False
        if module:
            chained[n + module] = chained[n + owners[n + module]] * local[n + module]
        outer = chained[n + module]
        sure &= least[module] > 0 and (outer == 0 or outer * least[module] > 0)
    outers = chained[n:]
    for i in range(n):
        chained[i] = outers[np.uint32(max(owners[i], 0))] * local[i]
    return chained, sure


@Kernel
def _cofactors(
    first: Indices,
    roots: Nodes,
    slots: Indices,
    ends: Nodes,
    low: Nodes,
    high: Nodes,
    levels: Indices,
    weights: Floats,
    means: Floats,
) -> Floats:
    """Return Pr[f = v | slot = b] at [slot, b, v].

    A path either meets a slot's level or skips it. Those that skip it are on their way to a lower
    level, so each level counts what is on its way there, and so does each block of a deep module.
    """
    n, reach, within = len(weights) - len(roots), np.zeros(len(low)), np.empty((2, 2))
    cofactors = np.empty((len(weights), 2, 2))
    for slot in range(n + 1):
        for bit in range(2):
            for value in range(2):
                cofactors[slot, bit, value] = weights[n, value] if slot < n else bit == value
    by_level, by_block = np.empty((len(slots) + 1, 2)), np.empty((len(slots) // _BLOCK + 1, 2))
    for module in range(len(roots)):
        top, bottom = first[module], first[module + 1]
        # Levels are counted from the module's top.
        depth, blocks = bottom - top, (bottom - top) // _BLOCK + 1
        by_level[: depth + 1], by_block[:blocks] = 0.0, 0.0
        reach[roots[module]] = 1.0
        for level in range(top, bottom):
            slot, block = slots[level], (level - top) // _BLOCK
            skip_zero, skip_one = 0.0, 0.0
            for lower in range(level - top + 1, min((block + 1) * _BLOCK, depth + 1)):
                skip_zero, skip_one = skip_zero + by_level[lower, 0], skip_one + by_level[lower, 1]
            for lower in range(block + 1, blocks):
                skip_zero, skip_one = skip_zero + by_block[lower, 0], skip_one + by_block[lower, 1]
            for bit in range(2):
                children, weight = high if bit else low, weights[slot, bit]
                zero, one = skip_zero, skip_one
                for node in range(ends[level + 1], ends[level]):
                    here, child = reach[node], children[node]
                    to_zero, to_one = here * means[child, 0], here * means[child, 1]
                    zero, one = zero + to_zero, one + to_one
                    reach[child] += here * weight
                    target = np.uint32(min(levels[child], bottom) - top)
                    by_level[target, 0] += weight * to_zero
                    by_level[target, 1] += weight * to_one
                    if blocks > 1:
                        by_block[target // _BLOCK, 0] += weight * to_zero
                        by_block[target // _BLOCK, 1] += weight * to_one
                within[bit, 0], within[bit, 1] = zero, one
            for bit in range(2):
                for value in range(2):
                    chance = within[bit, 0] * cofactors[n + module, 0, value]
                    chance += within[bit, 1] * cofactors[n + module, 1, value]
                    cofactors[slot, bit, value] = min(chance, 1.0)
    return cofactors


@Kernel
def _draw(
    first: Indices,
    roots: Nodes,
    slots: Indices,
    ends: Nodes,
    low: Nodes,
    high: Nodes,
    levels: Indices,
    weights: Floats,
    means: Floats,
    chances: Floats,
    value: int,
) -> Bools:
    """Walk down by the odds of ending in `value`. What the walk does not meet is drawn by p."""
    n = len(weights) - len(roots)
    bits, met = np.empty(len(weights), dtype=np.bool_), np.zeros(len(weights), dtype=np.bool_)
    for slot in range(n):
        bits[slot] = chances[slot] < weights[slot, 1]
    bits[n], met[n] = value, True
    for module in range(len(roots)):
        node, wanted = roots[module], 1 if bits[n + module] else 0
        while met[n + module] and node > 1:
            slot = slots[levels[node]]
            by_low = weights[slot, 0] * means[low[node], wanted]
            by_high = weights[slot, 1] * means[high[node], wanted]
            bits[slot], met[slot] = chances[slot] < by_high / (by_low + by_high), True
            node = high[node] if bits[slot] else low[node]
    return bits[:n]
