"""A fitted scikit-learn tree, node for node."""

from typing import Any

import numpy as np
from sklearn.tree import DecisionTreeClassifier

import qhub
from qhub_sklearn.features import Features


def is_tree(model: Any) -> bool:
    """A subclass with a `predict` of its own may not follow its nodes."""
    return type(model).predict is DecisionTreeClassifier.predict


def from_tree(model: Any, features: Features, positive: Any) -> qhub.DecisionTree:
    tree = model.tree_
    check_binary(model, features)
    labels = model.classes_[tree.value[:, 0].argmax(axis=1)]
    nodes: list[Any] = [int(label == positive) for label in labels]
    lows, highs = tree.children_left, tree.children_right
    if features.values[0] > features.values[1]:
        lows, highs = highs, lows
    # Children are numbered after their parents.
    for node in np.flatnonzero(lows >= 0)[::-1]:
        low, high = nodes[lows[node]], nodes[highs[node]]
        # Splits that only make a leaf purer, and never change the class, are not worth paying for.
        same = isinstance(low, int) and low == high
        name = features.names[tree.feature[node]]
        nodes[node] = low if same else {"variable": name, "low": low, "high": high}
    return qhub.DecisionTree.from_dict(nodes[0], features.variables)


def check_binary(model: Any, features: Features) -> None:
    """Two values leave the best splitter one threshold, their midpoint, and a path one split."""
    tree = model.tree_
    low, high = sorted(np.array(features.values, dtype=np.float32).tolist())
    tested = [0] * tree.node_count
    for node in np.flatnonzero(tree.children_left >= 0):
        feature, threshold = int(tree.feature[node]), tree.threshold[node]
        central = abs(threshold - (low + high) / 2) <= 1e-6 * (high - low)
        if not (low <= threshold < high if model.splitter == "random" else central):
            raise features.not_binary(feature, f"the tree splits it at {threshold:g}")
        if tested[node] >> feature & 1:
            raise features.not_binary(feature, "the tree splits it twice on one path")
        for child in (tree.children_left[node], tree.children_right[node]):
            tested[child] = tested[node] | 1 << feature
