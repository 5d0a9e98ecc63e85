"""A tree that is made only along the paths that someone walks. Its nodes are restrictions of f."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qhub.backends.decision_tree.export import Visit
from qhub.backends.decision_tree.nodes import Branch, NodeBuilder, Shape, TreeGraph
from qhub.backends.decision_tree.tree import DecisionTree
from qhub.core.circuit import Circuit
from qhub.core.function import Function, Intervals
from qhub.errors import LimitError
from qhub.helpers.recursion import recurse
from qhub.helpers.values import TIE, Bools, Floats

#: The most nodes to unfold, each of which costs all the influences of one restriction.
_MOST_NODES = 10_000
_ADVICE = "Learn a tree that is close to it, prune it, or show it to a smaller depth."


def heaviest(f: Function) -> int:
    """Return the free variable with the most weight. A tie goes to the first."""
    weights = f.weights()
    return int(np.argmax(f.free & (weights >= weights.max() * (1 - TIE))))


@dataclass(frozen=True)
class GreedyShape:
    """Tests the heaviest variable until f is certain."""

    root: Function

    def at(self, node: Function) -> Branch | bool:
        if (value := node.constant()) is not None:
            return value
        position = heaviest(node)
        return Branch(position, *(node.restrict({node.variables[position]: bit}) for bit in (0, 1)))


class LazyTree(DecisionTree):
    """The greedy tree of a function that has no BDD. The function answers all else."""

    def __init__(self, source: Function) -> None:
        Function.__init__(self, source.variables)
        # The tree must be right on every input, also on one that p rules out.
        self._source = source.with_p(np.where(source.free, source.p, 0.5))

    @property
    def exact(self) -> bool:
        return self._here().exact

    @property
    def queries(self) -> int:
        return self._source.queries

    @property
    def max_queries(self) -> int | None:
        return self._source.max_queries

    def bias_at_most(self, eps: float) -> bool:
        return self._here().bias_at_most(eps if self.observed_value is None else 0)

    def error_allowance(self) -> float:
        return self._here().error_allowance()

    def weights(self) -> Floats:
        return self._here().weights()

    def upper_weights(self) -> Floats:
        return self._here().upper_weights()

    def likelier_value(self) -> bool:
        return self._here().likelier_value()

    def intervals(self) -> Intervals:
        return self._here().intervals()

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

    def _here(self) -> Function:
        return self._recall("source", self._source.with_p)

    def _shape(self) -> Shape:
        return GreedyShape(self._source.restrict(self.given))

    def _nodes(self) -> TreeGraph:
        key = f"nodes given {sorted(self.given.items())}"
        if key not in self._shared:
            try:
                self._shared[key] = self._unfold()
            except LimitError as error:  # Finding that out again would take as long.
                self._shared[key] = str(error)
        if isinstance(self._shared[key], str):
            raise LimitError(self._shared[key])
        nodes: TreeGraph = self._shared[key]
        return nodes

    def _walk(self, max_depth: int | None, names: Sequence[str]) -> Iterator[Visit]:
        for visit in super()._walk(max_depth, names):
            if visit.number > 2 * _MOST_NODES:
                raise self._too_large()
            yield visit

    def _unfold(self) -> TreeGraph:
        shape, builder, left = self._shape(), NodeBuilder(), _MOST_NODES

        def copy(node: Function) -> Generator[Function, int, int]:
            nonlocal left
            branch = shape.at(node)
            if not isinstance(branch, Branch):
                return int(branch)
            if (left := left - 1) < 0:
                raise self._too_large()
            return builder.node(branch.position, (yield branch.low), (yield branch.high))

        if not shape.root.exact:
            raise LimitError(
                "Samples cannot show that a function is constant, so the whole tree of this "
                f"{self._source.backend} function is out of reach. {_ADVICE}"
            )
        return builder.build(recurse(copy, shape.root))

    def _too_large(self) -> LimitError:
        return LimitError(
            f"The tree of this {self._source.backend} function has over {_MOST_NODES:,} nodes, "
            f"too many to unfold. {_ADVICE}"
        )
