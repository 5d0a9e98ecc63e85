"""Decision trees, held with shared subtrees or unfolded lazily."""

from qhub.backends.decision_tree.lazy import heaviest
from qhub.backends.decision_tree.nodes import Branch, Shape
from qhub.backends.decision_tree.tree import DecisionTree, aligned, shape_of, stored_graph
from qhub.backends.decision_tree.unfolding import as_tree, from_circuit, from_function

__all__ = [
    "Branch",
    "DecisionTree",
    "Shape",
    "aligned",
    "as_tree",
    "from_circuit",
    "from_function",
    "heaviest",
    "shape_of",
    "stored_graph",
]
