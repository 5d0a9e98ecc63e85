"""Exact figures for a single tree on independent columns.

A leaf is a box: for each column, a set of values. Its probability is the product of theirs. Drawing
column i afresh can lead from one leaf to another only if their boxes meet in every column but i.
"""

import numpy as np

from qhub_sklearn.classifier import Bools, Floats, Ints
from qhub_sklearn.ensembles import is_plain_tree
from qhub_sklearn.tree_score import TreeScore

#: The most pairs of a positive and a negative leaf: about a second's work.
_MOST_PAIRS = 2**22


class Boxes:
    """The leaves of a tree, over *cells*: groups of a column's levels that no split parts."""

    def __init__(self, score: TreeScore) -> None:
        self._score = score
        leaves = np.flatnonzero(score.children[:, 0] < 0)
        self._positive = score.leaves[leaves].min(axis=1) > 0
        self._leaf, self._split, self._right = _paths(score.children, leaves)
        self._column = score.sources[score.reads[self._split]]
        #: By column: each cell's probability, and which cells each leaf has.
        self._cells = {i: self._cells_of(i) for i in np.unique(self._column).tolist()}

    def probabilities(self, known: Bools, inputs: Floats) -> tuple[float, float]:
        """Return Pr[f = 0] and Pr[f = 1] where the `known` columns give these inputs."""
        chances = self._within_reach(known, inputs).astype(np.float64)
        for column, (cells, members) in self._cells.items():
            if not known[column]:
                chances *= members @ cells
        zero, one = chances[~self._positive].sum(), chances[self._positive].sum()
        return float(zero / (zero + one)), float(one / (zero + one))

    def weights(self, known: Bools, inputs: Floats) -> Floats:
        """Return twice Pr[drawing a column afresh changes f], under the same restriction."""
        reach = self._within_reach(known, inputs)
        ones, zeros = reach & self._positive, reach & ~self._positive
        shape = ones.sum(), zeros.sum()
        chance, gaps, apart = np.ones(shape), np.zeros(shape, np.int32), np.zeros(shape, np.intp)
        for column, (cells, members) in self._cells.items():
            if not known[column]:
                one, zero = members[ones] * cells, members[zeros].astype(np.float64)
                overlap = one @ zero.T
                disjoint = overlap == 0
                chance *= np.where(disjoint, np.outer(one.sum(axis=1), zero @ cells), overlap)
                gaps += disjoint
                apart[disjoint] = column
        sums = np.bincount(apart[gaps == 1], chance[gaps == 1], minlength=len(known))
        return 4 * sums.astype(np.float64)

    def _within_reach(self, known: Bools, inputs: Floats) -> Bools:
        right = inputs[self._score.reads[self._split]] > self._score.threshold[self._split]
        reach = np.ones(len(self._positive), dtype=np.bool_)
        reach[self._leaf[known[self._column] & (right != self._right)]] = False
        return reach

    def _cells_of(self, column: int) -> tuple[Floats, Bools]:
        score, steps = self._score, self._column == column
        chances, splits = score.data.columns[column].chances, self._split[steps]
        reads, thresholds = score.reads[splits], score.threshold[splits]
        ranks = [
            np.searchsorted(np.unique(thresholds[reads == i]), score.table[at : at + len(chances)])
            for i, at in enumerate(score.starts)
            if score.sources[i] == column
        ]
        _, levels, cell = np.unique(ranks, axis=1, return_index=True, return_inverse=True)
        right = score.table[score.starts[reads, None] + levels] > thresholds[:, None]
        members = np.ones((len(self._positive), len(levels)), dtype=np.bool_)
        np.logical_and.at(members, self._leaf[steps], right == self._right[steps, None])
        return np.bincount(cell.ravel(), chances).astype(np.float64), members


def is_small_tree(score: TreeScore) -> bool:
    """Tell whether the score is one tree, in which `Boxes` can compare every pair of leaves."""
    if not is_plain_tree(score.classifier.estimator) or not len(score.sources):
        return False
    positive = (score.leaves[score.children[:, 0] < 0] > 0).all(axis=1)
    return int(positive.sum()) * int((~positive).sum()) <= _MOST_PAIRS


def _paths(children: Ints, leaves: Ints) -> tuple[Ints, Ints, Bools]:
    """Return an entry for each split above each leaf: the leaf's number, the split and the side."""
    splits = np.flatnonzero(children[:, 0] >= 0)
    parent = np.full(len(children), -1)
    parent[children[splits]] = splits[:, None]
    steps, number, node = [], np.arange(len(leaves)), leaves
    while (below := parent[node] >= 0).any():
        number, node = number[below], node[below]
        steps.append((number, parent[node], children[parent[node], 1] == node))
        node = parent[node]
    leaf, split, right = map(np.concatenate, zip(*steps, strict=True))
    return leaf, split, right
