"""Decision trees in JSON: nested, as people write them, or as numbered nodes in qhub's own file."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from qhub.backends.decision_tree import DecisionTree, from_function, stored_graph
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError
from qhub.formats.writing import warn_if_p_is_lost
from qhub.helpers.text import malformed, quoted, read_json, read_text

#: JSON libraries recurse, and give up a few hundred levels further down.
_MOST_NESTING = 500
_START = re.compile(r'\s*(?:(?:[01]|true|false)\s*$|\{\s*"(?:variable|low|high)"\s*:)')


def recognizes(path: Path) -> bool:
    """Tell whether a JSON file starts as a nested tree does."""
    return bool(_START.match(read_text(path)))


def read(path: Path, *, variables: Sequence[str] | None = None) -> Function:
    """Read what `DecisionTree.from_dict` takes."""
    document = read_json(path)
    try:
        return DecisionTree.from_dict(document, variables)
    except QhubError as error:
        raise malformed(path, None, str(error)) from None


def write(f: Function) -> str:
    """Return a tree of f as nested JSON."""
    tree = from_function(f).restrict(f.given)
    if tree.depth() > _MOST_NESTING:
        raise LimitError(
            f"The tree is {tree.depth():,} levels deep, and nested JSON takes {_MOST_NESTING}. "
            "Save it as .json without naming a format."
        )
    text = json.dumps(tree.to_dict(), separators=(",", ":"))
    warn_if_p_is_lost(f, "A nested tree")
    return text + "\n"


def to_nodes(f: Function) -> dict[str, Any] | None:
    """Return the unrestricted tree with each shared subtree once; None unless f is a held tree."""
    if not isinstance(f, DecisionTree) or (graph := stored_graph(f)) is None:
        return None
    nodes = [[f.variables[position], low, high] for position, low, high in graph.nodes()]
    return {"root": graph.root, "nodes": nodes}


def from_nodes(data: Mapping[str, Any], variables: Sequence[str]) -> DecisionTree:
    """Read what `to_nodes` wrote. 0 and 1 are the leaves, and the entries are nodes 2, 3, ..."""
    if set(data) != {"root", "nodes"} or not isinstance(data["nodes"], list):
        raise QhubError("The key 'tree' must hold just a 'root' and a list of 'nodes'.")
    subtrees: list[Any] = [0, 1]

    def subtree(number: Any) -> Any:
        if type(number) is not int or not 0 <= number < len(subtrees):
            raise QhubError(f"The tree uses the node {quoted(str(number))} before it is defined.")
        return subtrees[number]

    for entry in data["nodes"]:
        if not isinstance(entry, list) or len(entry) != 3:
            raise QhubError(f"{quoted(str(entry))} is not a node: [variable, low, high].")
        subtrees.append({"variable": entry[0], "low": subtree(entry[1]), "high": subtree(entry[2])})
    return DecisionTree.from_dict(subtree(data["root"]), variables)
