"""A scikit-learn tree on bits, node for node."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import qhub


def from_tree(
    model: Any, positive: Any, names: Sequence[str], variables: Sequence[str], descending: bool
) -> qhub.DecisionTree:
    """Return a tree whose every split parts a feature's two values.

    Args:
        model: The fitted tree.
        positive: The class that counts as 1.
        names: Its features.
        variables: The function's variables: the features, perhaps reordered or among others.
        descending: True if the bit 0 stands for the larger value.
    """
    tree = model.tree_
    labels = model.classes_[tree.value[:, 0].argmax(axis=1)]
    nodes: list[Any] = [int(label == positive) for label in labels]
    lows, highs = tree.children_left, tree.children_right
    if descending:
        lows, highs = highs, lows
    # Children are numbered after their parents.
    for node in np.flatnonzero(lows >= 0)[::-1]:
        low, high = nodes[lows[node]], nodes[highs[node]]
        # Splits that only make a leaf purer, and never change the class, are not worth paying for.
        same = isinstance(low, int) and low == high
        name = names[tree.feature[node]]
        nodes[node] = low if same else {"variable": name, "low": low, "high": high}
    return qhub.DecisionTree.from_dict(nodes[0], variables)
