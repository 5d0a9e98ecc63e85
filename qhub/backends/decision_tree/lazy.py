"""A tree that is made only along the paths that someone walks. Its nodes are restrictions of f."""

from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from qhub._values import TIE, Bools, Floats
from qhub.backends.decision_tree.nodes import Branch, NodeBuilder, Nodes, Shape
from qhub.backends.decision_tree.recursion import recurse
from qhub.backends.decision_tree.tree import DecisionTree
from qhub.circuit import Circuit
from qhub.errors import LimitError
from qhub.function import Function, Intervals

#: The most nodes to unfold, each of which costs all the influences of one restriction.
_MOST_EXACT_NODES, _MOST_SAMPLED_NODES = 10_000, 256


def heaviest(weights: Floats) -> int:
    """Return the position of the largest weight. A tie goes to the first variable."""
    return int(np.argmax(weights >= weights.max() * (1 - TIE)))


def next_to_test(f: Function) -> int:
    """Return the heaviest variable, or the first free one if sampling saw none matter."""
    weights = f.weights()
    return heaviest(weights if weights.any() else f.free.astype(np.float64))


@dataclass(frozen=True)
class Greedy:
    """Tests the heaviest variable until f is certain, and takes the bits in `known` as given."""

    root: Function
    known: Function

    def at(self, node: Function) -> Branch | bool:
        while (value := node.constant()) is None:
            position = next_to_test(node)
            name = node.variables[position]
            if name not in self.known.given:
                return Branch(position, node.restrict({name: 0}), node.restrict({name: 1}))
            node = node.restrict({name: self.known.given[name]})
        return value


class LazyTree(DecisionTree):
    """The greedy tree of a function that has no BDD. The function answers all else."""

    def __init__(self, source: Function) -> None:
        Function.__init__(self, source.variables)
        # The tree must be right on every input, also on one that p rules out.
        self._source = source.with_p(np.where(source.free, source.p, 0.5))

    @property
    def exact(self) -> bool:
        return self._source.with_p(self.p).exact

    @property
    def queries(self) -> int:
        return self._source.queries

    @property
    def max_queries(self) -> int | None:
        return self._source.max_queries

    def bias_at_most(self, eps: float) -> bool:
        return self._source.with_p(self.p).bias_at_most(eps)

    def error_allowance(self) -> float:
        return self._source.with_p(self.p).error_allowance()

    def weights(self) -> Floats:
        return self._source.with_p(self.p).weights()

    def intervals(self) -> Intervals:
        return self._source.with_p(self.p).intervals()

    def compute_values(self, rows: Bools) -> Bools:
        return self._source.evaluate(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._source.with_p(p).probabilities()

    def compute_influences(self, p: Floats) -> Floats:
        return self._source.with_p(p).influences()

    def compute_constant(self, p: Floats) -> bool | None:
        return self._source.with_p(p).constant()

    def compute_relevant(self, p: Floats) -> Bools:
        return self._source.with_p(p).weights() > 0

    def compute_circuit(self) -> Circuit | None:
        return self._source.compute_circuit()

    def _shape(self) -> Shape:
        return Greedy(self._source, self)

    def _nodes(self) -> Nodes:
        key = f"nodes given {sorted(self.given.items())}"
        if key not in self._shared:
            self._shared[key] = self._unfold()
        nodes: Nodes = self._shared[key]
        return nodes

    def _unfold(self) -> Nodes:
        shape, builder = self._shape(), NodeBuilder()
        most = left = _MOST_EXACT_NODES if self.exact else _MOST_SAMPLED_NODES

        def copy(node: Function) -> Generator[Function, int, int]:
            nonlocal left
            branch = shape.at(node)
            if not isinstance(branch, Branch):
                return int(branch)
            if (left := left - 1) < 0:
                raise LimitError(
                    f"The tree of this {self._source.backend} function has over {most:,} nodes, "
                    "too many to unfold. It can still be followed, pruned, or shown to a limited "
                    "depth; or learn a tree that is close to it."
                )
            return builder.node(branch.position, (yield branch.low), (yield branch.high))

        return builder.build(recurse(copy, shape.root))
