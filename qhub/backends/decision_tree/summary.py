"""What `qhub tree`, `print` and a notebook say of a tree."""

from contextlib import suppress
from typing import TYPE_CHECKING

from qhub.backends.decision_tree.export import format_count
from qhub.core.function import labelled
from qhub.errors import LimitError
from qhub.helpers.display import Block, Facts, TextTable, interval, number

if TYPE_CHECKING:
    from qhub.backends.decision_tree.tree import DecisionTree

#: A tree with more leaves is shown to a small depth, unless the user chooses one.
_MOST_LEAVES_SHOWN, _DEPTH_SHOWN = 64, 4
_MOST_ROWS = 30


def depth_to_show(tree: "DecisionTree") -> int | None:
    """Return None if the whole tree is small enough to show."""
    with suppress(LimitError):
        if tree.leaves() <= _MOST_LEAVES_SHOWN:
            return None
    return _DEPTH_SHOWN


def figures(tree: "DecisionTree", queries: int) -> list[Block]:
    """Return the tree's size, its fit, and how often it asks for each variable."""
    blocks: list[Block] = []
    try:
        asked = tree.query_probabilities()
    except LimitError:
        blocks += ["The whole tree is too large to unfold. Learning gives a smaller one (--learn)."]
        facts, ranked = {}, []
    else:
        facts = {"leaves": format_count(tree.leaves()), "depth": f"{tree.depth():,}"}
        facts["average depth"] = number(asked.sum())
        ranked = sorted(asked.nonzero()[0], key=lambda i: -asked[i].round(12))
    if fit := tree.fit:
        estimate = f" (sampled; {interval(fit.error.interval)} at 95% confidence)"
        facts["error"] = number(fit.error.value) + ("" if fit.error.exact else estimate)
        facts["tau"] = number(fit.tau)
    if queries:
        facts["oracle calls"] = f"{queries:,}"
    blocks += [Facts(facts)] if facts else []
    if ranked:
        rows = [[labelled(tree, tree.variables[i]), number(asked[i])] for i in ranked[:_MOST_ROWS]]
        blocks += ["", TextTable(["variable", ">query probability"], rows)]
    if len(ranked) > _MOST_ROWS:
        blocks += [f"These are the {_MOST_ROWS} most asked for of {len(ranked):,}."]
    return blocks
