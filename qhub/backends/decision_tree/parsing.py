"""From nested dictionaries to nodes, with every fault named by its place in the tree."""

import reprlib
from collections.abc import Generator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qhub.backends.decision_tree.nodes import NodeBuilder, TreeGraph
from qhub.errors import LimitError, QhubError, listing, unknown
from qhub.helpers.recursion import recurse

_KEYS = ("variable", "low", "high")
_MOST_COPIES = 1_000_000
_STEPS_SHOWN = 8

#: The way to a node, as the way to its parent and the key taken there.
Place: TypeAlias = "tuple[Place, str] | None"


class _Subtree(NamedTuple):
    """A subtree as it was written. A leaf has its value in `position`, and no children."""

    position: int
    children: tuple[int, ...] = ()
    #: A bit for each variable that it tests anywhere.
    support: int = 0


def parse(tree: Any, variables: Sequence[str] | None) -> tuple[tuple[str, ...], TreeGraph]:
    """Return the names, by default in order of first appearance, and the nodes."""
    reader = _Reader(variables)
    start: tuple[Any, Place] = (tree, None)
    root = recurse(reader.read, start, key=lambda state: id(state[0]))
    return tuple(reader.positions), _without_repeats(reader.subtrees, root)


class _Reader:
    def __init__(self, variables: Sequence[str] | None) -> None:
        self.positions = {name: i for i, name in enumerate(variables or ())}
        self.subtrees = [_Subtree(0), _Subtree(1)]
        self._declared = variables is not None
        # Holding each node keeps its id from being used again.
        self._entered: dict[int, Any] = {}

    def read(self, state: tuple[Any, Place]) -> Generator[tuple[Any, Place], int, int]:
        node, place = state
        if id(node) in self._entered:
            raise _error_at(place, "contains itself. A tree must end in leaves.")
        self._entered[id(node)] = node
        if not isinstance(node, Mapping):
            return _leaf(node, place)
        position = self._position(node, place)
        low = yield node["low"], (place, "low")
        high = yield node["high"], (place, "high")
        support = 1 << position | self.subtrees[low].support | self.subtrees[high].support
        self.subtrees.append(_Subtree(position, (low, high), support))
        return len(self.subtrees) - 1

    def _position(self, node: Mapping[Any, Any], place: Place) -> int:
        if set(node) != set(_KEYS):
            found = listing(map(repr, node))
            raise _error_at(
                place, f"needs the keys 'variable', 'low' and 'high', but has: {found}."
            )
        name = node["variable"]
        if not isinstance(name, str) or not name:
            raise _error_at(place, f"must name its variable in text, not {reprlib.repr(name)}.")
        if self._declared and name not in self.positions:
            advice = unknown("variable", name, self.positions)
            raise _error_at(place, f"tests a variable that is not among `variables`. {advice}")
        return self.positions.setdefault(name, len(self.positions))


def _leaf(value: Any, place: Place) -> int:
    if isinstance(value, int | float | np.bool_ | np.number) and value in (0, 1):
        return int(value == 1)
    wanted = "must be 0, 1, or a mapping with 'variable', 'low' and 'high'"
    raise _error_at(place, f"{wanted}, not {reprlib.repr(value)}.")


def _error_at(place: Place, cause: str) -> QhubError:
    steps: list[str] = []
    while place is not None:
        place, step = place
        steps.append(step)
    if not steps:
        return QhubError(f"The root of the tree {cause}")
    way = ".".join(reversed(steps[:_STEPS_SHOWN]))
    if len(steps) > _STEPS_SHOWN:
        way = f"depth {len(steps):,}, by a way that ends in {way},"
    return QhubError(f"The node at {way} {cause}")


def _without_repeats(subtrees: list[_Subtree], root: int) -> TreeGraph:
    """Drop each test whose outcome the way to it has settled."""
    builder, copies = NodeBuilder(), 0

    def below(number: int, tested: int, ones: int) -> tuple[int, int, int]:
        support = subtrees[number].support
        return number, tested & support, ones & support

    def copy(state: tuple[int, int, int]) -> Generator[tuple[int, int, int], int, int]:
        nonlocal copies
        number, tested, ones = state
        position, children, _ = subtrees[number]
        if not children:
            return position
        if (copies := copies + 1) > len(subtrees) + _MOST_COPIES:
            raise LimitError(
                "This tree shares subtrees that test variables again, and is too large once "
                "they are written out. Load it as a formula with ite(...) instead."
            )
        bit = 1 << position
        if tested & bit:
            return (yield below(children[bool(ones & bit)], tested, ones))
        low = yield below(children[0], tested | bit, ones)
        high = yield below(children[1], tested | bit, ones | bit)
        return builder.node(position, low, high)

    return builder.build(recurse(copy, (root, 0, 0), key=lambda state: state))
