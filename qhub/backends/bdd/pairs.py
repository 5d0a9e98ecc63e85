"""The graph of node pairs, which turns all the influences into two linear sweeps.

Inf_i is the sum, over the nodes v that test i, of Pr[reach v] x Pr[low(v) != high(v)]. The second
factor is the mean of an XOR, whose own diagram is a graph of node pairs. That graph does not depend
on p, so it is built once and serves every restriction.

Pair 0 stands for two equal nodes and pair 1 for the two terminals, so it is swept like any diagram.
"""

from typing import NamedTuple, Self

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.graph import Indices, Nodes, means
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats

#: The most that a pair takes while the graph is built, with the room that its arrays grow into.
BYTES_PER_PAIR = 64
#: Requests are numbered in 32 bits, and each pair makes two.
MOST_PAIRS = 2**29


class Pairs(NamedTuple):
    """The pairs below some nodes of a diagram, laid out as its nodes are."""

    diagram: Diagram
    #: Those nodes, and the pair (low, high) of each.
    seeds: Nodes
    of_seed: Nodes
    ends: Nodes
    low: Nodes
    high: Nodes

    @classmethod
    def none(cls, diagram: Diagram) -> Self:
        """Return an empty graph, in which all the nodes' children count as equal."""
        seeds, terminals = (np.arange(*span, dtype=np.uint32) for span in ((2, len(diagram)), (2,)))
        return cls(diagram, seeds, 0 * seeds, np.full_like(diagram.ends, 2), terminals, terminals)

    def influences(self, reach: Floats, q: Floats, p: Floats) -> Floats:
        """Return what the seeds add to each variable's influence."""
        sweep = means.sized(2 * len(self.low))
        differ = sweep(self.diagram.order, self.ends, self.low, self.high, q, p, 1)
        terms = reach[self.seeds] * differ[self.of_seed]
        return np.bincount(self.diagram.variable[self.seeds], terms, len(p)).astype(float)


def pair_up(diagram: Diagram, seeds: Nodes, most: int) -> Pairs | None:
    """Find the pairs below these nodes, from the top down. Give up if there are more than `most`.

    A request is a row: two nodes, and the next request that waits at the same level. Answering it
    puts the pair's number in place of the first node, and each new pair makes two more requests.
    Equal requests meet only within a level, so the hash table stays small enough for the cache.
    """
    depth, made, filed, pairs = len(diagram.order), len(seeds), 0, 2
    requests = np.empty((4 * made, 3), dtype=np.int32)
    requests[:made, 0], requests[:made, 1] = diagram.low[seeds], diagram.high[seeds]
    latest, waiting = np.full(depth + 1, -1, dtype=np.int32), np.zeros(depth + 1, dtype=np.int32)
    starts = np.empty(depth + 1, dtype=np.uint32)
    for level in range(depth + 1):
        checkpoint()
        _file.sized(4 * (made - filed))(diagram.level, requests, filed, made, latest, waiting)
        filed, starts[level] = made, pairs
        # One pair too many is enough to tell that there are too many.
        room = min(int(waiting[level]), most + 3 - pairs)
        if made + 2 * room > len(requests):
            rows = min(2 * (made + 2 * room), len(seeds) + 2 * most + 2)
            requests, filled = np.empty((rows, 3), dtype=np.int32), requests[:made]
            requests[:made] = filled
            del filled
        answer = _answer.sized(8 * int(waiting[level]))
        nodes = diagram.level, diagram.low, diagram.high
        new = answer(*nodes, requests, int(latest[level]), made, pairs, room)
        made, pairs = made + 2 * new, pairs + new
        if pairs > most + 2:
            return None

    # The pairs were numbered from the top down, and a sweep wants them from the bottom up.
    answers = requests[:made, 0].astype(np.uint32)
    del requests
    np.subtract(pairs + 1, answers, out=answers, where=answers > 1)
    terminals, branches = np.arange(2, dtype=np.uint32), answers[len(seeds) :][::-1]
    high, low = (np.concatenate([terminals, branches[side::2]]) for side in (0, 1))
    return Pairs(diagram, seeds, answers[: len(seeds)].copy(), pairs + 2 - starts, low, high)


@Kernel
def _file(
    level: Indices, requests: Indices, first: int, stop: int, latest: Indices, waiting: Indices
) -> None:
    """Put the upper node of each request first, and queue the request at that node's level."""
    for request in range(first, stop):
        u, v = requests[request, 0], requests[request, 1]
        u, v = max(u, v), min(u, v)
        if u == v or u == 1:
            requests[request, 0] = u != v
        else:
            requests[request, 0], requests[request, 1] = u, v
            requests[request, 2], latest[level[u]] = latest[level[u]], request
            waiting[level[u]] += 1


@Kernel
def _answer(
    level: Indices,
    low: Nodes,
    high: Nodes,
    requests: Indices,
    request: int,
    made: int,
    pairs: int,
    room: int,
) -> int:
    """Answer the queue that starts at `request`. Return the number of new pairs, at most `room`."""
    slots, new = 4, 0
    while slots < 2 * room:
        slots *= 2
    table = np.zeros((slots, 3), dtype=np.int32)
    while request >= 0 and new < room:
        u, v = requests[request, 0], requests[request, 1]
        slot = (np.int64(u) * 0x5BD1E995 + np.int64(v) * 0x2545F491) >> 12 & slots - 1
        while table[slot, 0] and (table[slot, 0] != u or table[slot, 1] != v):
            slot = slot + 1 & slots - 1
        if table[slot, 0] == 0:
            table[slot, 0], table[slot, 1], table[slot, 2] = u, v, pairs + new
            requests[made, 0], requests[made + 1, 0] = low[u], high[u]
            requests[made, 1] = low[v] if level[v] == level[u] else v
            requests[made + 1, 1] = high[v] if level[v] == level[u] else v
            made, new = made + 2, new + 1
        requests[request, 0] = table[slot, 2]
        request = requests[request, 2]
    return new
