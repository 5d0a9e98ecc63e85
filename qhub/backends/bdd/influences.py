"""Picks the way to a diagram's influences.

The pair graph is the fastest, but it can be quadratic in the diagram. Where it outgrows its cap,
each question restricts the diagram, takes differences of means for the unate variables, and pairs
the other nodes in batches that fit.
"""

from functools import cached_property
from typing import Any

import numpy as np

from qhub.backends.bdd.diagram import Diagram, Nodes
from qhub.backends.bdd.pairs import BYTES_PER_PAIR, MOST_PAIRS, Pairs, pair_up
from qhub.backends.bdd.unate import differences
from qhub.backends.limits import Limits
from qhub.helpers.progress import task
from qhub.helpers.values import Bools, Floats

_WORK = "Finding the influences on the BDD"
#: With more pairs than this for each node, and this many in all, differences are the faster way.
_UNATE_PAIRS_PER_NODE = 4
_UNATE_PAIRS = 2**21


class Influences:
    """Answers for one diagram, and is shared by all the restrictions of its function."""

    def __init__(self, diagram: Diagram, unate: Bools, limits: Limits) -> None:
        self._diagram, self._unate, self._limits = diagram, unate, limits
        self._most = min(limits.memory // BYTES_PER_PAIR, MOST_PAIRS)

    def __reduce__(self) -> tuple[Any, ...]:
        return Influences, (self._diagram, self._unate, self._limits)

    @property
    def surely_fit(self) -> bool:
        """True if the pair graph is within its cap, whatever its shape."""
        return len(self._diagram) ** 2 // 2 <= self._most

    def under(self, q: Floats, p: Floats) -> Floats:
        if self._pairs is not None:
            return self._pairs.influences(self._diagram.reach(q, p), q, p)
        with self._limits.timing(_WORK):
            return self._without_pair_graph(self._diagram.restricted(q, p), q, p)

    def relevant(self, q: Floats, p: Floats) -> Bools:
        """Mark the variables that matter, given weights of 1 on the possible branches."""
        if self._pairs is not None:
            return self.under(q, p) > 0
        return np.isin(np.arange(len(p)), self._diagram.restricted(q, p).order)

    @cached_property
    def _pairs(self) -> Pairs | None:
        diagram, most = self._diagram, self._most
        if self._unate[diagram.order].all():
            most = min(most, max(_UNATE_PAIRS, _UNATE_PAIRS_PER_NODE * len(diagram)))
        with self._limits.timing(_WORK):
            return pair_up(diagram, np.arange(2, len(diagram), dtype=np.uint32), most)

    def _without_pair_graph(self, diagram: Diagram, q: Floats, p: Floats) -> Floats:
        reach = diagram.reach(q, p)
        known = np.full(len(p), np.nan)
        if self._unate[diagram.order].any():
            known[self._unate] = differences(diagram, reach, q, p)[self._unate]
        seeds = (np.flatnonzero(np.isnan(known)[diagram.variable[2:]]) + 2).astype(np.uint32)
        influences = self._in_batches(diagram, seeds, reach, q, p)
        return np.where(np.isnan(known), influences, known).clip(max=1.0)

    def _in_batches(
        self, diagram: Diagram, seeds: Nodes, reach: Floats, q: Floats, p: Floats
    ) -> Floats:
        influences = np.zeros(len(p))
        size = len(seeds) // 2 + 1 if diagram is self._diagram else len(seeds)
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
