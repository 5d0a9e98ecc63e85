"""The loops over the nodes of an ensemble, compiled by Numba.

`prune` copies the nodes that a restriction leaves within reach. In the copy the roots come first,
the two children of a node are side by side at `child`, and a leaf's `child` is -1. A row goes
right where the input that the node `reads` is above its threshold.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from qhub_sklearn.classifier import Bools, Floats, Ints

#: The rows that are summed at a time.
BLOCK = 64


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
    for root in range(trees):
        reach[root] = 1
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
    trees: int, child: Ints, reads: Ints, threshold: Floats, leaves: Floats, inputs: Floats
) -> Floats:
    """Return the sum of the leaves that each row reaches, as [block, margin, row].

    The inputs are given as [block, input, row]. The 64 rows of a block go down together, as the
    bits of one word at each node. That leaves the processor no branch to guess for each row, and
    lets it take several rows in one instruction.
    """
    totals = np.zeros((len(inputs), leaves.shape[1], BLOCK))
    present = np.zeros(len(child), np.int64)
    for block in range(len(inputs)):
        for node in range(len(child)):
            rows, first = -1 if node < trees else present[node], child[node]
            if first >= 0:
                right = 0
                if rows:
                    i, limit = reads[node], threshold[node]
                    for row in range(BLOCK):
                        right |= (1 << row) if inputs[block, i, row] > limit else 0
                present[first], present[first + 1] = rows & ~right, rows & right
            elif rows:
                for k in range(leaves.shape[1]):
                    leaf = leaves[node, k]
                    for row in range(BLOCK):
                        totals[block, k, row] += leaf if rows & (1 << row) else 0.0
    return totals


@_compiled
def sum_shifts(
    trees: int,
    child: Ints,
    reads: Ints,
    threshold: Floats,
    leaves: Floats,
    inputs: Floats,
    fresh: Floats,
    column: Ints,
    columns: int,
) -> Floats:
    """Return what each column's fresh value adds to those sums, as [block, column, margin, row].

    With one column redrawn, a row reaches a leaf if its fresh value passes that column's splits on
    the way there, and its own values pass all the others. So one look at each leaf serves all the
    columns, and only those on its path can gain or lose it.
    """
    shifts = np.zeros((len(inputs), columns, leaves.shape[1], BLOCK))
    # For each node: the rows whose own values, and whose fresh ones, pass the split above it.
    own, new = np.zeros(len(child), np.int64), np.zeros(len(child), np.int64)
    # The rows that some mix of the two brings to it.
    near, parent = np.zeros(len(child), np.int64), np.zeros(len(child), np.int64)
    on_path, own_pass, new_pass = np.zeros((3, columns + 1), np.int64)
    for block in range(len(inputs)):
        for node in range(len(child)):
            rows, first = -1 if node < trees else near[node], child[node]
            if first >= 0:
                right = fresh_right = 0
                if rows:
                    i, limit = reads[node], threshold[node]
                    for row in range(BLOCK):
                        right |= (1 << row) if inputs[block, i, row] > limit else 0
                        fresh_right |= (1 << row) if fresh[block, i, row] > limit else 0
                own[first], new[first], parent[first] = ~right, ~fresh_right, node
                own[first + 1], new[first + 1], parent[first + 1] = right, fresh_right, node
                near[first] = rows & ~(right & fresh_right)
                near[first + 1] = rows & (right | fresh_right)
                continue
            step, count = node, 0
            while rows and step >= trees:
                on_path[count], own_pass[count], new_pass[count] = column[parent[step]], -1, -1
                place = 0
                while on_path[place] != on_path[count]:
                    place += 1
                own_pass[place] &= own[step]
                new_pass[place] &= new[step]
                step, count = parent[step], max(count, place + 1)
            once = twice = 0  # The rows that fail one column at least, and two.
            for place in range(count):
                once, twice = once | ~own_pass[place], twice | once & ~own_pass[place]
            for place in range(count):
                gained = ~twice & ~own_pass[place] & new_pass[place]
                moved, j = gained | ~once & ~new_pass[place], on_path[place]
                for k in range(leaves.shape[1] if moved else 0):
                    leaf = leaves[node, k]
                    for row in range(BLOCK):
                        shift = leaf if gained & (1 << row) else -leaf
                        shifts[block, j, k, row] += shift if moved & (1 << row) else 0.0
    return shifts
