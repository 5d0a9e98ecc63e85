"""Decision trees, held with shared subtrees or unfolded lazily."""

from qhub.backends.decision_tree.tree import DecisionTree
from qhub.backends.decision_tree.unfolding import from_circuit, from_function

__all__ = ["DecisionTree", "from_circuit", "from_function"]
