"""From any function to a tree that computes it.

A function of few variables gets the tree that always tests the most influential one, whatever its
backend. Any other is its BDD, read as a tree with shared subtrees. Failing that, it unfolds lazily.
"""

from collections.abc import Generator
from contextlib import suppress
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np

from qhub.backends.decision_tree.distance import MOST_TABULATED
from qhub.backends.decision_tree.lazy import LazyTree
from qhub.backends.decision_tree.nodes import NodeBuilder, TreeGraph, as_integer
from qhub.backends.decision_tree.tree import DecisionTree, checked, tree_like
from qhub.backends.words import every_input
from qhub.core.circuit import Circuit
from qhub.core.function import Function, may_matter
from qhub.errors import LimitError, QhubError
from qhub.helpers.recursion import recurse
from qhub.hub.loading import load

if TYPE_CHECKING:
    from qhub.backends.bdd import BDD


def as_tree(tree: object) -> Function:
    """Check an argument that is a tree, or any function, or the file of one."""
    if isinstance(tree, str | PathLike):
        return load(tree, "decision-tree")
    if not isinstance(tree, Function):
        raise QhubError(
            f"The tree must be a DecisionTree or its file, not a {type(tree).__name__}. "
            "Make one with DecisionTree.from_dict or f.to('decision-tree')."
        )
    return tree


def from_circuit(circuit: Circuit) -> DecisionTree:
    """Return a tree of a circuit, by way of the backend that suits the circuit."""
    return from_function(load(circuit))


def from_function(f: Function) -> DecisionTree:
    """Return a tree of f, with its labels, p and restriction."""
    if isinstance(f := checked(f, "A decision tree"), DecisionTree):
        return f
    uniform = f.with_p(0.5)
    relevant = np.flatnonzero(may_matter(uniform)).tolist()
    if len(relevant) <= MOST_TABULATED:
        return tree_like(f, _from_table(f, relevant))
    if uniform.exact and (f.backend == "bdd" or f.compute_circuit() is not None):
        with suppress(LimitError):
            return _from_bdd(f.to("bdd"))
    return LazyTree(f).with_p(f.p).with_labels(f.variable_labels).restrict(f.given)


def _from_bdd(f: "BDD") -> DecisionTree:
    diagram = f.diagram()
    tree = tree_like(f, TreeGraph(diagram.variable, diagram.low, diagram.high, diagram.root))
    tree._shared["stand-in"] = f
    return tree


def _from_table(f: Function, relevant: list[int]) -> TreeGraph:
    """A subfunction is its truth table as one integer, which is also its key in the memo."""
    (rows,) = every_input(np.zeros(len(f.variables), np.bool_), relevant, 2 ** len(relevant))
    where_zero = [as_integer(~rows[:, i]) for i in relevant]
    builder = NodeBuilder()

    def split(state: tuple[int, list[int]]) -> Generator[tuple[int, list[int]], int, int]:
        table, candidates = state
        flips = {i: ((table ^ table >> (1 << i)) & where_zero[i]).bit_count() for i in candidates}
        if not (candidates := [i for i in candidates if flips[i]]):
            return table & 1
        i = max(candidates, key=flips.__getitem__)
        halves = (table & where_zero[i], table >> (1 << i) & where_zero[i])
        low, high = ((half | half << (1 << i), candidates) for half in halves)
        return builder.node(relevant[i], (yield low), (yield high))

    start = (as_integer(f.evaluate(rows)), list(range(len(relevant))))
    return builder.build(recurse(split, start, key=lambda state: state[0]))
