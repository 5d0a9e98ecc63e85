"""Picks the way to the influences within each module.

The pair graph is the fastest, but it can be quadratic in the diagram. Where it outgrows its cap,
each question takes differences of means for the unate variables. If any others are left, it
restricts the diagram and pairs their nodes in batches that fit.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.modular import Layers, ModularDiagram, Part, stacked
from qhub.backends.bdd.pairs import BYTES_PER_PAIR, MOST_PAIRS, Pairs, pair_up
from qhub.backends.bdd.unate import differences, opposing_variable
from qhub.backends.graph import Nodes
from qhub.backends.limits import Limits
from qhub.helpers.progress import task
from qhub.helpers.values import Bools, Floats

_WORK = "Finding the influences on the BDD"
#: With more pairs than this for each node, and this many in all, differences are the faster way.
_UNATE_PAIRS_PER_NODE = 4
_UNATE_PAIRS = 2**21


class StackedPairs(NamedTuple):
    """The modules' pair graphs, stacked as their diagrams are."""

    layers: Layers
    #: The pair of each node's two children.
    of_node: Nodes
    #: The modules that have too many pairs, and so have none here.
    missing: list[int]


class Influences:
    """What all the restrictions of one function share. Weights here go by a module's levels."""

    def __init__(self, graph: ModularDiagram, limits: Limits) -> None:
        self._graph, self._limits = graph, limits
        self._most = min(limits.memory // BYTES_PER_PAIR, MOST_PAIRS)

    @property
    def surely_fit(self) -> bool:
        """True if the pair graphs are within their cap, whatever their shape."""
        return sum(len(part.diagram) ** 2 // 2 for part in self._graph.parts) <= self._most

    @cached_property
    def pairs(self) -> StackedPairs:
        parts, room = self._graph.parts, self._most
        found: dict[Diagram, Pairs | None] = {}
        with self._limits.timing(_WORK):
            for part in sorted(parts, key=lambda part: len(part.diagram)):
                if part.diagram not in found:
                    found[part.diagram] = pairs = _pair_graph(part, room)
                    room -= len(pairs.low) - 2 if pairs else 0
        each = [found[part.diagram] or Pairs.none(part.diagram) for part in parts]
        layers, offsets = stacked([Layers(pairs.ends, pairs.low, pairs.high) for pairs in each])
        of_node = np.concatenate([layers.low[:2], *(pairs.of_seed for pairs in reversed(each))])
        shifts = np.repeat(offsets[::-1], [len(pairs.seeds) for pairs in reversed(each)])
        of_node[2:] += (shifts * (of_node[2:] > 1)).astype(np.uint32)
        missing = [module for module, part in enumerate(parts) if found[part.diagram] is None]
        return StackedPairs(layers, of_node, missing)

    def relevant(self, module: int, q: Floats, p: Floats) -> Bools:
        """Mark the levels that matter, given weights of 1 on the possible branches."""
        return np.isin(np.arange(len(p)), self._graph.parts[module].diagram.restricted(q, p).order)

    def unpaired(self, module: int, q: Floats, p: Floats) -> Floats:
        """Return the influences of a module's free levels, without its pair graph."""
        whole, _, directions = self._graph.parts[module]
        known = np.full(len(p), np.nan)
        if directions.any():
            rises, sure = differences(whole, whole.reach(q, p), q, p)
            known = np.where(sure & (directions != 0), np.abs(rises), np.nan)
        known[(q == 0) | (p == 0)] = 0
        if not np.isnan(known).any():
            return known.clip(max=1.0)
        with self._limits.timing(_WORK):
            diagram = whole.restricted(q, p)
            reach = diagram.reach(q, p)
            seeds = (np.flatnonzero(np.isnan(known)[diagram.variable[2:]]) + 2).astype(np.uint32)
            size = len(seeds) // 2 + 1 if diagram is whole else len(seeds)
            influences = self._in_batches(diagram, seeds, size, reach, q, p)
        return np.where(np.isnan(known), influences, known).clip(max=1.0)

    def signed(self, module: int, q: Floats, p: Floats, influences: Floats | None) -> Floats:
        """Return the rise in a module's mean with each level. `influences` are the levels' own."""
        diagram, _, directions = self._graph.parts[module]
        if influences is not None and directions.all():
            return directions * influences
        rises, sure = differences(diagram, diagram.reach(q, p), q, p)
        with self._limits.timing(_WORK):
            # Where too many digits cancel but the level is unate, its influence will do.
            matters = True if influences is None else influences > 0
            rises = np.where(matters, rises, 0.0)
            for level in np.flatnonzero(~sure & matters).tolist():
                half_q, half_p = q.copy(), p.copy()
                half_q[level] = half_p[level] = 0.5
                freed = diagram.restricted(half_q, half_p)
                if sign := directions[level] or _direction(freed, level):
                    seeds = (np.flatnonzero(freed.variable[2:] == level) + 2).astype(np.uint32)
                    reach = freed.reach(half_q, half_p)
                    found = self._in_batches(freed, seeds, len(seeds), reach, half_q, half_p)
                    rises[level] = sign * found[level]
        return rises

    def _in_batches(
        self, diagram: Diagram, seeds: Nodes, size: int, reach: Floats, q: Floats, p: Floats
    ) -> Floats:
        influences = np.zeros(len(p))
        with task(_WORK, len(seeds)) as advance:
            while len(seeds):
                batch = seeds[:size]
                if (pairs := pair_up(diagram, batch, self._most)) is None:
                    if len(batch) == 1:
                        raise self._limits.out_of_memory(_WORK)
                    size = len(batch) // 2
                    continue
                influences += pairs.influences(reach, q, p)
                seeds = seeds[size:]
                if len(pairs.low) < self._most // 4:
                    size *= 2
                del pairs
                advance(len(batch))
        return influences


def _pair_graph(part: Part, most: int) -> Pairs | None:
    if part.directions.all():
        most = min(most, max(_UNATE_PAIRS, _UNATE_PAIRS_PER_NODE * len(part.diagram)))
    return pair_up(part.diagram, np.arange(2, len(part.diagram), dtype=np.uint32), most)


def _direction(diagram: Diagram, position: int) -> int:
    return next((s for s in (1, -1) if opposing_variable(diagram, [position], s) is None), 0)
