"""Writes a tree out in full: as dictionaries, as text, or in Graphviz's DOT language."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from qhub.backends.decision_tree.nodes import Branch, Shape
from qhub.errors import LimitError, visible
from qhub.helpers import graphviz
from qhub.helpers.progress import checkpoint

MOST_LEAVES = 250_000
_MOST_CHARACTERS = 50_000_000


class Visit(NamedTuple):
    """A node, as a walk from the root meets it."""

    number: int
    depth: int
    #: The parent's number and variable, and the bit that leads here; None at the root.
    edge: tuple[int, str, bool] | None
    #: The name of the variable tested, a leaf's value, or None where the tree is cut off.
    label: str | bool | None


def walk(shape: Shape, variables: Sequence[str], max_depth: int | None = None) -> Iterator[Visit]:
    """Yield each node, then all of its low subtree, then all of its high one."""
    stack: list[tuple[Any, int, tuple[int, str, bool] | None]] = [(shape.root, 0, None)]
    number = 0
    while stack:
        checkpoint()
        node, depth, edge = stack.pop()
        branch = shape.at(node)
        if not isinstance(branch, Branch):
            yield Visit(number, depth, edge, branch)
        elif depth == max_depth:
            yield Visit(number, depth, edge, None)
        else:
            name = variables[branch.position]
            yield Visit(number, depth, edge, name)
            stack += [(branch.child(bit), depth + 1, (number, name, bit)) for bit in (True, False)]
        number += 1


def as_dict(visits: Iterable[Visit]) -> Any:
    made: list[Any] = []
    for _, _, edge, label in visits:
        made.append(int(label) if isinstance(label, bool) else {"variable": label})
        if edge:
            made[edge[0]]["high" if edge[2] else "low"] = made[-1]
    return made[0]


def as_text(visits: Iterable[Visit]) -> str:
    lines, length = [], 0
    for _, depth, edge, label in visits:
        value = "" if isinstance(label, str) else text_of(label)
        if edge:
            lines.append(f"{'|  ' * (depth - 1)}{visible(edge[1])} = {edge[2]:d}: {value}".rstrip())
            length += len(lines[-1])
        elif value:
            lines.append(value)
        if length > _MOST_CHARACTERS:
            raise LimitError("The tree is too deep to indent. Limit the depth, or save it as JSON.")
    return "\n".join(lines) + "\n"


def as_dot(visits: Iterable[Visit]) -> str:
    lines = [*graphviz.DECISION_STYLE]
    for number, _, edge, label in visits:
        lines.append(graphviz.node(number, text_of(label), box=not isinstance(label, str)))
        if edge:
            lines.append(graphviz.branch(edge[0], number, edge[2]))
    return graphviz.graph("tree", lines)


def text_of(label: str | bool | None) -> str:
    """Return a test's variable, a leaf's value, or dots where the tree is cut off."""
    return "..." if label is None else label if isinstance(label, str) else f"{label:d}"


def format_count(count: int) -> str:
    """Format a whole number that may be too large for a float."""
    from decimal import Decimal

    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.3g}"
