"""Reads the trees of scikit-learn, XGBoost and LightGBM into one form.

In that form a class's score is a constant plus the sum of one leaf from each tree, and the class
with the highest score wins. What is read here is checked against the model before it is used.
"""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy.sparse import issparse
from sklearn.tree import DecisionTreeClassifier

from qhub_sklearn.classifier import Bools, Floats, Ints, known_type

_TREES = ("DecisionTreeClassifier", "ExtraTreeClassifier")
#: LightGBM takes a number this small for 0, and puts the thresholds around 0 there.
LIGHTGBM_ZERO = float(np.float32(1e-35))


@dataclass(frozen=True)
class Tree:
    """Arrays with an entry for each node. Node 0 is the root, and a leaf's children are -1.

    A row goes left if its feature is at most the threshold or, at a node that has `categories`,
    is among them. `scores` has a column for each class.
    """

    left: Ints
    right: Ints
    feature: Ints
    threshold: Floats
    missing_left: Bools
    scores: Floats
    categories: dict[int, frozenset[int]] = field(default_factory=dict)
    #: The nodes that take 0 for a missing value.
    zero_missing: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Ensemble:
    """A model that sums the leaves of some trees.

    Attributes:
        trees: The trees.
        as_numbers: Turns the estimator's input into the very numbers that its splits compare.
        own_scores: The model's own scores on its input, from which the constant is found; None
            for a vote, which has no constant.
        placement: Where its training puts a threshold between two values.
        precision: The relative rounding error of one of its additions.
    """

    trees: list[Tree]
    as_numbers: Callable[[Any], Floats]
    own_scores: Callable[[Any], Any] | None = None
    placement: Literal["middle", "random", "upper", "middle or zero"] = "middle"
    precision: float = 2.0**-45


def read_ensemble(model: Any) -> Ensemble | None:
    """Return a classifier's trees, or None if it is not a sum of trees of a known kind."""
    name = known_type(model)
    if name in ("XGBClassifier", "XGBRFClassifier"):
        return _xgboost(model)
    if name == "LGBMClassifier":
        return _lightgbm(model)
    if name == "HistGradientBoostingClassifier":
        return _histogram_boosting(model)
    if name == "GradientBoostingClassifier":
        return _gradient_boosting(model)
    if name in ("RandomForestClassifier", "ExtraTreesClassifier", "BaggingClassifier"):
        return _vote(model, model.estimators_)
    if name == "AdaBoostClassifier":
        return _vote(model, model.estimators_, model.estimator_weights_)
    return _single_tree(model) if is_plain_tree(model) else None


def is_plain_tree(model: Any) -> bool:
    """Tell a single tree. A subclass with a `predict` of its own may not follow its nodes."""
    return getattr(type(model), "predict", None) is DecisionTreeClassifier.predict


def _single_tree(model: Any) -> Ensemble:
    """Return a single scikit-learn tree, whose leaves give 1 to their class."""
    scores = np.eye(len(model.classes_))[model.tree_.value[:, 0].argmax(axis=1)]
    return Ensemble([_sklearn_tree(model, scores)], _in_float32, placement=_placement(model))


def as_dense(table: Any) -> Floats:
    """Return any table of numbers as an array, with NaN for a missing value."""
    if issparse(table):
        table = table.toarray()
    elif hasattr(table, "iloc"):
        table = table.to_numpy(dtype=np.float64, na_value=np.nan)
    return np.array(table, dtype=np.float64)


def _in_float32(table: Any) -> Floats:
    with np.errstate(over="ignore"):
        return as_dense(table).astype(np.float32).astype(np.float64)


def _for_class(values: Any, number: int, classes: int) -> Floats:
    """Return scores for one class only. A model of two classes has trees only for the second."""
    scores = np.zeros((len(values), classes))
    scores[:, 1 if classes == 2 else number] = values
    return scores


# scikit-learn.


def _sklearn_tree(model: Any, scores: Floats, features: Any = None) -> Tree:
    tree = model.tree_
    feature = tree.feature if features is None else features[np.maximum(tree.feature, 0)]
    missing_left = tree.missing_go_to_left.astype(np.bool_)
    return Tree(
        tree.children_left, tree.children_right, feature, tree.threshold, missing_left, scores
    )


def _placement(tree: Any) -> Literal["middle", "random"]:
    return "random" if tree.splitter == "random" else "middle"


def _vote(model: Any, members: Sequence[Any], weights: Any = None) -> Ensemble | None:
    """Read a forest, whose trees add their probabilities, or with `weights` add their votes."""
    if any(known_type(member) not in _TREES for member in members):
        return None
    trees, classes = [], len(model.classes_)
    subsets = getattr(model, "estimators_features_", [None] * len(members))
    for number, (member, features) in enumerate(zip(members, subsets, strict=True)):
        shares = member.tree_.value[:, 0]
        scores = np.zeros((len(shares), classes))
        if weights is None:
            scores[:, member.classes_.astype(int)] = shares
        else:
            scores[np.arange(len(shares)), shares.argmax(axis=1)] = weights[number]
        trees.append(_sklearn_tree(member, scores, features))
    return Ensemble(trees, _in_float32, placement=_placement(members[0]))


def _gradient_boosting(model: Any) -> Ensemble | None:
    if model.init not in (None, "zero"):
        return None
    rate, classes = model.learning_rate, len(model.classes_)
    trees = [
        _sklearn_tree(member, _for_class(rate * member.tree_.value[:, 0, 0], number, classes))
        for stage in model.estimators_
        for number, member in enumerate(stage)
    ]
    return Ensemble(trees, _in_float32, model.decision_function)


def _histogram_boosting(model: Any) -> Ensemble | None:
    """This model has no public view of its trees, so a release may put them out of reach."""
    if not hasattr(model, "_predictors") or not hasattr(model, "_preprocessor"):
        return None
    # Its encoder moves the categorical features to the front.
    order = np.arange(model.n_features_in_)
    if model.is_categorical_ is not None:
        order = np.argsort(~model.is_categorical_, kind="stable")
    trees = [
        _histogram_tree(member, order, number, len(model.classes_))
        for stage in model._predictors
        for number, member in enumerate(stage)
    ]
    as_numbers = partial(_encoded, model._preprocessor, np.argsort(order))
    return Ensemble(trees, as_numbers, model.decision_function)


def _histogram_tree(member: Any, order: Ints, number: int, classes: int) -> Tree:
    nodes, sets = member.nodes, member.raw_left_cat_bitsets
    left, right = (
        np.where(nodes["is_leaf"], -1, nodes[key].astype(int)) for key in ("left", "right")
    )
    categories = {}
    for node in np.flatnonzero(nodes["is_categorical"] & (left >= 0)).tolist():
        words = sets[nodes["bitset_idx"][node]].astype("<u4")
        members = np.unpackbits(words.view(np.uint8), bitorder="little")
        categories[node] = frozenset(np.flatnonzero(members).tolist())
    feature, missing_left = order[nodes["feature_idx"]], nodes["missing_go_to_left"] > 0
    scores = _for_class(nodes["value"], number, classes)
    return Tree(left, right, feature, nodes["num_threshold"], missing_left, scores, categories)


def _encoded(encoder: Any, order: Ints, table: Any) -> Floats:
    return as_dense(table if encoder is None else encoder.transform(table))[:, order]


# XGBoost.


def _xgboost(model: Any) -> Ensemble | None:
    learner = json.loads(model.get_booster().save_raw("json"))["learner"]
    booster, classes = learner["gradient_booster"], len(model.classes_)
    objective = learner["objective"]["name"]
    if booster["name"] != "gbtree" or not objective.startswith(("binary:logistic", "multi:soft")):
        return None
    forest = booster["model"]
    if any(int(tree["tree_param"]["size_leaf_vector"]) > 1 for tree in forest["trees"]):
        return None
    # After early stopping, `predict` leaves out the later rounds.
    used = forest["iteration_indptr"][int(learner["attributes"].get("best_iteration", -2)) + 1]
    trees = []
    for tree, group in zip(forest["trees"][:used], forest["tree_info"], strict=False):
        scores = np.zeros((len(tree["left_children"]), classes))
        scores[:, group if objective.startswith("multi") else 1] = tree["split_conditions"]
        trees.append(_xgboost_tree(tree, scores))
    as_numbers = partial(_xgboost_numbers, np.nan if model.missing is None else model.missing)
    margins = partial(model.predict, output_margin=True)
    return Ensemble(trees, as_numbers, margins, "upper", 2.0**-23)


def _xgboost_tree(tree: dict[str, Any], scores: Floats) -> Tree:
    left, right = np.array(tree["left_children"]), np.array(tree["right_children"])
    missing_left = np.array(tree["default_left"], dtype=np.bool_)
    # XGBoost goes left below a condition, and right if a category is in the set.
    conditions = np.array(tree["split_conditions"], dtype=np.float32).astype(np.float64)
    categories = {}
    spans = (tree[f"categories_{key}"] for key in ("nodes", "segments", "sizes"))
    for node, start, size in zip(*spans, strict=True):
        categories[node] = frozenset(tree["categories"][start : start + size])
        left[node], right[node], missing_left[node] = right[node], left[node], ~missing_left[node]
    feature, threshold = np.array(tree["split_indices"]), np.nextafter(conditions, -np.inf)
    return Tree(left, right, feature, threshold, missing_left, scores, categories)


def _xgboost_numbers(missing: float, table: Any) -> Floats:
    """To XGBoost, an entry that a sparse matrix leaves out is missing, and not 0."""
    if issparse(table):
        entries, table = table.tocoo(), np.full(table.shape, np.nan)
        table[entries.row, entries.col] = entries.data
    numbers = _in_float32(_with_codes(table))
    return np.where(numbers == np.float32(missing), np.nan, numbers)


def _with_codes(table: Any, known: Sequence[Sequence[Any]] | None = None) -> Any:
    """Replace a data frame's categories by their positions: in `known`, or else in their type."""
    if not hasattr(table, "iloc"):
        return table
    table = table.copy()
    categorical = [label for label, dtype in table.dtypes.items() if dtype.name == "category"]
    for number, label in enumerate(categorical):
        column = table[label].cat.set_categories(known[number]) if known else table[label]
        table[label] = column.cat.codes.where(column.notna())
    return table


# LightGBM.


def _lightgbm(model: Any) -> Ensemble | None:
    dump = model.booster_.dump_model()
    summed = not dump["average_output"] and not model.booster_.params.get("linear_tree")
    if not summed or not dump.get("objective", "").startswith(("binary", "multiclass")):
        return None
    groups, classes = dump["num_tree_per_iteration"], len(model.classes_)
    trees = [
        _lightgbm_tree(tree["tree_structure"], number % groups, classes)
        for number, tree in enumerate(dump["tree_info"])
    ]
    as_numbers = partial(_lightgbm_numbers, dump["pandas_categorical"])
    return Ensemble(trees, as_numbers, partial(model.predict, raw_score=True), "middle or zero")


def _lightgbm_tree(root: dict[str, Any], number: int, classes: int) -> Tree:
    nodes, splits, categories, zero_missing = [root], [], {}, set()
    for i, node in enumerate(nodes):  # The list grows as it is read.
        if "left_child" not in node:
            splits.append((-1, -1, 0, 0.0, False))
            continue
        threshold, missing_left = node["threshold"], node["default_left"]
        if node["decision_type"] == "==":
            categories[i] = frozenset(map(int, str(threshold).split("||")))
            threshold, missing_left = 0.0, False
        elif node["missing_type"] == "None":  # It met no missing value, and reads one as 0.
            missing_left = threshold >= 0
        elif node["missing_type"] == "Zero":
            zero_missing.add(i)
        splits.append((len(nodes), len(nodes) + 1, node["split_feature"], threshold, missing_left))
        nodes += [node["left_child"], node["right_child"]]
    left, right, feature, thresholds, missing = map(np.array, zip(*splits, strict=True))
    scores = _for_class([node.get("leaf_value", 0.0) for node in nodes], number, classes)
    return Tree(
        left, right, feature, thresholds, missing, scores, categories, frozenset(zero_missing)
    )


def _lightgbm_numbers(categories: Sequence[Sequence[Any]] | None, table: Any) -> Floats:
    numbers = as_dense(_with_codes(table, categories))
    return np.where(np.abs(numbers) <= LIGHTGBM_ZERO, 0.0, numbers)
