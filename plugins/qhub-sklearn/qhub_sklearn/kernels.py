"""The loops over the nodes of an ensemble, compiled by Numba.

`prune` copies the nodes that a restriction leaves within reach. In the copy the roots come first,
the two children of a node are side by side at `child`, and a leaf's `child` is -1. A sampled row
goes right where `table[start + its level of the column]` is above the threshold.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from qhub_sklearn.classifier import Bools, Floats, Ints


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Load Numba at the first call, since it is slow to import and many models never need it."""

    @cache
    def dispatcher() -> Any:
        import numba

        try:
            return numba.njit(function, cache=True, nogil=True)
        except RuntimeError:  # No folder takes the cache.
            return numba.njit(function, nogil=True)

    return lambda *arguments: dispatcher()(*arguments)


@_compiled
def prune(
    roots: Ints,
    children: Ints,
    reads: Ints,
    threshold: Floats,
    margins: Floats,
    known: Bools,
    inputs: Floats,
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return each copy's original, its `child`, and the least and the most of its leaves.

    `reads` is each node's input, and `known` marks the inputs whose value is in `inputs`. A
    subtree whose leaves are all equal becomes a leaf.
    """
    original, child = np.empty(len(reads), np.int32), np.full(len(reads), -1, np.int32)
    size = len(roots)
    for root in range(size):
        original[root] = roots[root]
    for copy in range(len(reads)):
        if copy == size:
            break
        node = original[copy]
        while children[node, 0] >= 0 and known[reads[node]]:
            node = children[node, 1 if inputs[reads[node]] > threshold[node] else 0]
        original[copy] = node
        if children[node, 0] >= 0:
            original[size], original[size + 1] = children[node, 0], children[node, 1]
            child[copy] = size
            size += 2
    low, high = np.empty((size, margins.shape[1])), np.empty((size, margins.shape[1]))
    for copy in range(size - 1, -1, -1):
        first, varies = child[copy], False
        for k in range(margins.shape[1]):
            if first < 0:
                low[copy, k] = high[copy, k] = margins[original[copy], k]
            else:
                low[copy, k] = min(low[first, k], low[first + 1, k])
                high[copy, k] = max(high[first, k], high[first + 1, k])
            varies |= low[copy, k] < high[copy, k]
        if not varies:
            child[copy] = -1
    return original[:size], child[:size], low, high


@_compiled
def stakes(
    trees: int,
    child: Ints,
    column: Ints,
    right_share: Floats,
    low: Floats,
    high: Floats,
    constant: Floats,
    columns: int,
) -> Floats:
    """Return how much of the way from the likely answer's bound to its mean each column bars.

    A row that goes one way at a node is held to the worst leaf of the other way, until the node's
    column is known. Splits are taken to be independent, which is good enough for a ranking.
    """
    mean = low.copy()
    for node in range(len(child) - 1, -1, -1):
        first = child[node]
        if first >= 0:
            for k in range(mean.shape[1]):
                mean[node, k] = mean[first, k]
                mean[node, k] += right_share[node] * (mean[first + 1, k] - mean[first, k])
    k, least = 0, np.inf
    for other in range(mean.shape[1]):
        total = constant[other]
        for root in range(trees):
            total += mean[root, other]
        if total < least:
            k, least = other, total
    reach, result = np.full(len(child), -1.0), np.zeros(columns)
    reach[:trees] = 1
    for node in range(len(child)):
        first = child[node]
        if first < 0 or reach[node] < 0:
            continue
        for side in range(2):
            way, other = first + side, first + 1 - side
            reach[way] = reach[node] * (right_share[node] if side else 1 - right_share[node])
            gap = mean[way, k] - low[other, k] if least > 0 else high[other, k] - mean[way, k]
            result[column[node]] += reach[way] * max(gap, 0.0) + 1e-12
    return result


@_compiled
def sum_leaves(
    trees: int,
    child: Ints,
    column: Ints,
    start: Ints,
    threshold: Floats,
    leaves: Floats,
    table: Floats,
    picks: Ints,
) -> Floats:
    """Return the sum of the leaves that each row reaches."""
    totals = np.zeros((len(picks), leaves.shape[1]))
    for root in range(trees):
        for row in range(len(picks)):
            node = root
            while child[node] >= 0:
                value = table[start[node] + picks[row, column[node]]]
                node = child[node] + (value > threshold[node])
            for k in range(leaves.shape[1]):
                totals[row, k] += leaves[node, k]
    return totals


@_compiled
def sum_redrawn_leaves(
    trees: int,
    child: Ints,
    column: Ints,
    start: Ints,
    threshold: Floats,
    leaves: Floats,
    table: Floats,
    picks: Ints,
    fresh: Ints,
) -> tuple[Floats, Floats]:
    """Return each row's sum of leaves, and what each column's fresh level would add to it.

    A fresh level changes a leaf only if it turns the other way at a node on the row's path, so
    all the columns together cost a few walks of each tree.
    """
    totals = np.zeros((len(picks), leaves.shape[1]))
    shifts = np.zeros((len(picks), picks.shape[1], leaves.shape[1]))
    turned, others = np.empty(picks.shape[1], np.int32), np.empty(picks.shape[1], np.int32)
    walk, last_turn = 0, np.zeros(picks.shape[1], np.int64)
    for root in range(trees):
        for row in range(len(picks)):
            node, turns, walk = root, 0, walk + 1
            while child[node] >= 0:
                i = column[node]
                side = table[start[node] + picks[row, i]] > threshold[node]
                other = table[start[node] + fresh[row, i]] > threshold[node]
                if side != other and last_turn[i] != walk:
                    turned[turns], others[turns], last_turn[i] = i, child[node] + other, walk
                    turns += 1
                node = child[node] + side
            for k in range(leaves.shape[1]):
                totals[row, k] += leaves[node, k]
            for turn in range(turns):
                i, end = turned[turn], others[turn]
                while child[end] >= 0:
                    level = fresh[row, i] if column[end] == i else picks[row, column[end]]
                    end = child[end] + (table[start[end] + level] > threshold[end])
                for k in range(leaves.shape[1]):
                    shifts[row, i, k] += leaves[end, k] - leaves[node, k]
    return totals, shifts
