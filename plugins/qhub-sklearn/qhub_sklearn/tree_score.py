"""The score of an ensemble of trees, bounded by the least and the greatest leaves within reach.

An unknown column may send a row either way at each of its splits, so the bounds hold for values
that the data lacks, missing ones included.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import qhub
from qhub_sklearn import kernels
from qhub_sklearn.classifier import Bools, Classifier, Floats, Ints
from qhub_sklearn.ensembles import Ensemble, Tree
from qhub_sklearn.preprocessing import Feature
from qhub_sklearn.scores import Restriction, Score, as_margins, count_changes, positive_position

_LARGEST = np.finfo(np.float64).max
#: Sums of multiples of this are exact in floats.
_GRAIN = 2.0**-10
_PART_CELLS = 2**15
#: The bounds rank the columns better than a sample that shows fewer changes than this.
_TOP_STAKE = 6


@dataclass(frozen=True)
class _Input:
    """A feature as some splits read it: a number that is at most the threshold to go left."""

    feature: int
    missing_left: bool
    zero_missing: bool
    categories: frozenset[int] | None


class TreeScore(Score):
    """All the nodes of an ensemble, numbered one tree after another.

    Attributes:
        roots: The first node of each tree.
        children: Each node's two children; -1 at a leaf.
        reads: Each node's input.
        threshold: A row goes right if its input is above this.
        leaves: What each leaf adds to each margin.
    """

    def __init__(
        self,
        classifier: Classifier,
        data: qhub.Dataset,
        ensemble: Ensemble,
        features: list[Feature],
    ) -> None:
        trees, self._as_numbers = ensemble.trees, ensemble.as_numbers
        sizes = [len(tree.left) for tree in trees]
        self.roots = (np.cumsum(sizes) - sizes).astype(np.int32)
        local = np.concatenate([np.stack([tree.left, tree.right], axis=1) for tree in trees])
        firsts = np.repeat(self.roots, sizes)[:, None]
        self.children = np.where(local < 0, -1, local + firsts).astype(np.int32)
        self.threshold = np.concatenate([_thresholds(tree) for tree in trees])
        self.leaves = np.ascontiguousarray(
            as_margins(np.concatenate([tree.scores for tree in trees]), classifier)
        )
        numbers: dict[_Input, int] = {}
        self.reads = np.concatenate([_number_inputs(tree, numbers) for tree in trees])
        self._inputs = list(numbers)
        super().__init__(classifier, data, [features[i.feature] for i in self._inputs])
        self._right_shares = self._shares_above_thresholds()
        self.effort = 0.0005 * sum(sizes)
        self._set_constant(ensemble)

    def inputs(self, transformed: Any) -> Floats:
        numbers = self._as_numbers(transformed)[:, [i.feature for i in self._inputs]]
        missing = np.isnan(numbers) | (numbers == 0) & [i.zero_missing for i in self._inputs]
        for place, read in enumerate(self._inputs):
            if read.categories is not None:
                numbers[:, place] = ~np.isin(np.trunc(numbers[:, place]), list(read.categories))
        stand_ins = [-np.inf if i.missing_left else np.inf for i in self._inputs]
        return np.where(missing, stand_ins, numbers.clip(-_LARGEST, _LARGEST))

    def restrict(self, known: Bools, inputs: Floats) -> Restriction:
        nodes = self.roots, self.children, self.reads, self.threshold, self.leaves
        original, child, low, high = kernels.prune(*nodes, known[self.sources], inputs)
        trees, reads = len(self.roots), self.reads[original]
        column, shares = self.sources[reads].astype(np.uint32), self._right_shares[original]
        stakes = kernels.stakes(trees, child, column, shares, low, high, self._constant, len(known))
        stakes *= _TOP_STAKE / (stakes.max() or 1)
        least, most = (self._constant + bound[:trees].sum(axis=0) for bound in (low, high))
        # Only the inputs that are still unknown are looked up for a sample.
        unknown = ~known[self.sources]
        places = np.maximum(np.cumsum(unknown) - 1, 0).astype(np.uint32)
        forest = trees, child, places[reads], self.threshold[original], low
        lookup = self.table, self.starts[unknown], self.sources[unknown]
        return _PrunedTrees(
            least,
            most,
            self._tolerance,
            stakes,
            self._constant,
            self._tie_break,
            forest,
            column,
            *lookup,
        )

    def _shares_above_thresholds(self) -> Floats:
        """Return the share of the data that goes right at each node, if all of it came there."""
        shares, order = np.zeros(len(self.reads)), np.argsort(self.reads, kind="stable")
        ends = np.searchsorted(self.reads[order], np.arange(1, len(self.sources)))
        for start, source, nodes in zip(
            self.starts, self.sources, np.split(order, ends), strict=True
        ):
            chances = self.data.columns[source].chances
            values = self.table[start : start + len(chances)]
            ranked = np.argsort(values)
            below = np.append(0, np.cumsum(chances[ranked]))
            shares[nodes] = (
                1 - below[np.searchsorted(values[ranked], self.threshold[nodes], "right")]
            )
        return shares.clip(0, 1)

    def _set_constant(self, ensemble: Ensemble) -> None:
        self._constant, self._tolerance = np.zeros(self.leaves.shape[1]), 0.0
        self._tie_break: Floats | None = None
        leaves = [tree.scores[tree.left < 0] for tree in ensemble.trees]
        if ensemble.own_scores is not None:
            picks = np.array([[c.codes[0] for c in self.data.columns]], dtype=np.int32)
            sums = self.restrict(*self.known_inputs({}))
            self._constant = (
                self.own_margins(ensemble.own_scores, picks)[0] - sums.margins(picks)[0]
            )
        else:
            # Where the sums are exact, a tie is a true one, and it goes to the earlier class.
            earlier = np.arange(len(self._constant)) < positive_position(self.classifier)
            self._tie_break = np.where(earlier, -_GRAIN / 2, _GRAIN / 2)
            if not any((scores % _GRAIN).any() for scores in leaves):
                self._constant = self._tie_break
                return
            # A margin must not look exact when the scores behind it are not.
            rounded = np.concatenate(
                [(tree.scores % _GRAIN).any(axis=1) for tree in ensemble.trees]
            )
            disguised = rounded[:, None] & (self.leaves % _GRAIN == 0)
            self.leaves[disguised] += ensemble.precision
        size = 1 + np.abs(self._constant).max() + sum(np.abs(s).max() for s in leaves)
        self._tolerance = float(2 * (len(leaves) + 8) * ensemble.precision * size)


@dataclass
class _PrunedTrees(Restriction):
    offset: Floats
    #: What settles an exact tie in a vote; None for a model that is no vote.
    tie_break: Floats | None
    #: The leading arguments of the kernels that sum leaves.
    forest: tuple[Any, ...]
    column: Ints
    table: Floats
    starts: Ints
    sources: Ints

    def answers(self, picks: Ints) -> tuple[Bools, Bools]:
        """Ties are common in a vote, so settle those whose leaves the model adds exactly."""
        answers, close = super().answers(picks)
        if self.tie_break is not None and close.any():
            *nodes, leaves = self.forest
            both = np.hstack([leaves, leaves % _GRAIN != 0])
            parts = [kernels.sum_leaves(*nodes, both, part) for part in self._inputs(picks[close])]
            margins, inexact = np.hsplit(_by_row(parts, int(close.sum())), 2)
            answers[close] = (margins + self.tie_break).min(axis=1) > 0
            close[close] = inexact.any(axis=1)
        return answers, close

    def margins(self, picks: Ints) -> Floats:
        sums = [kernels.sum_leaves(*self.forest, inputs) for inputs in self._inputs(picks)]
        return self.offset + _by_row(sums, len(picks))

    def changes(self, picks: Ints, fresh: Ints) -> Ints:
        pairs = zip(self._inputs(picks), self._inputs(fresh), strict=True)
        shifts = [
            kernels.sum_shifts(*self.forest, *pair, self.column, picks.shape[1]) for pair in pairs
        ]
        return count_changes(self.margins(picks), _by_row(shifts, len(picks)))

    def _inputs(self, picks: Ints) -> Iterator[Floats]:
        """Yield the unknown inputs as [block, input, row], in parts that fit in a cache."""
        blocks = np.resize(picks, (-(-len(picks) // kernels.BLOCK), kernels.BLOCK, picks.shape[1]))
        step = 1 + _PART_CELLS // (kernels.BLOCK * (len(self.sources) + 1))
        for start in range(0, len(blocks), step):
            levels = blocks[start : start + step].transpose(0, 2, 1).take(self.sources, axis=1)
            yield self.table.take(levels + self.starts[:, None])


def _by_row(parts: list[Floats], rows: int) -> Floats:
    """Join arrays of [block, ..., row] into one of [row, ...], without the last block's filling."""
    joined = np.moveaxis(np.concatenate(parts), -1, 1)
    return joined.reshape(-1, *joined.shape[2:])[:rows]


def _thresholds(tree: Tree) -> Floats:
    """Keep thresholds finite, so that only a missing value lies beyond them all."""
    thresholds = np.clip(tree.threshold, -_LARGEST, _LARGEST)
    thresholds[list(tree.categories)] = 0.5
    return thresholds


def _number_inputs(tree: Tree, numbers: dict[_Input, int]) -> Ints:
    """Return the number of each node's input, and add the new inputs to `numbers`."""
    reads = np.zeros(len(tree.left), dtype=np.int32)
    plain = tree.left >= 0
    for node in {*tree.categories, *tree.zero_missing}:
        rule = node in tree.zero_missing, tree.categories.get(node)
        read = _Input(int(tree.feature[node]), bool(tree.missing_left[node]), *rule)
        reads[node], plain[node] = numbers.setdefault(read, len(numbers)), False
    keys, which = np.unique((2 * tree.feature + tree.missing_left)[plain], return_inverse=True)
    distinct = [_Input(key // 2, bool(key % 2), False, None) for key in keys.tolist()]
    reads[plain] = np.array([numbers.setdefault(read, len(numbers)) for read in distinct])[which]
    return reads
