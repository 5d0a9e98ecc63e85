"""Graphviz's DOT language, in which trees, BDDs and circuits are drawn."""

from collections.abc import Iterable

from qhub.errors import visible

#: Graphviz reads HTML entities and backslash escapes even inside quotes.
_ESCAPES = {"\\": "\\\\", '"': '\\"', "&": "&amp;"}
#: What a decision graph starts with: the branch for 0 is on the left, and `branch` marks it.
DECISION_STYLE = ("ordering=out", 'edge [label="1"]')


def graph(name: str, statements: Iterable[str]) -> str:
    """Return a directed graph of these statements."""
    return f"digraph {name} {{\n" + "".join(f"  {line};\n" for line in statements) + "}\n"


def node(number: int, text: str, *, box: bool = False) -> str:
    """Return a node that shows exactly this text, with control characters spelled out."""
    label = "".join(_ESCAPES.get(c, c) for c in visible(text))
    return f'n{number} [label="{label}"{", shape=box" * box}]'


def branch(parent: int, child: int, bit: bool) -> str:
    """Return the edge that a test follows on this bit."""
    return f"n{parent} -> n{child}" + ("" if bit else ' [label="0", style=dashed]')
