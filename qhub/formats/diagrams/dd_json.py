"""The JSON that dd's `bdd.dump("f.json", roots)` writes.

Beside `level_of_var` and `roots`, each key is a node's id, and its value is [level, low, high]. A
child is "T", "F", or an id that is negative if it is complemented.
"""

import re
from pathlib import Path
from typing import Any

from qhub.core.circuit import FALSE, TRUE, Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError
from qhub.formats.reading import choose_output, circuit_text
from qhub.helpers.text import line_at, malformed, parse_json, quoted, read_text

#: dd.cudd numbers its nodes by address, and dd.autoref from 1.
_LEAST_ADDRESS = 2**20


def recognizes(path: Path) -> bool:
    return bool(re.search(r'"level_of_var"\s*:\s*\{', read_text(path)))


def read(path: Path, *, output: str | None = None) -> Circuit:
    """Read one root. The variables come in level order, as the dump keeps no other."""
    document = parse_json(path, circuit_text(path))
    names = _names_by_level(path, document)
    roots = _roots(path, document)
    nodes = {key: node for key, node in document.items() if key not in ("level_of_var", "roots")}
    for key, node in nodes.items():
        if not key.isdecimal():
            raise _fault(path, key, f'the key {quoted(key)} is not a node\'s id, such as "2".')
        match node:
            case [int(level), low, high] if level in names and _is_edge(low) and _is_edge(high):
                continue
        cause = f"a node is [level, low, high] with a known level, not {quoted(str(node))}."
        raise _fault(path, key, cause)

    order = list(names.values())
    builder = CircuitBuilder(order)
    wires = {"T": TRUE, "F": FALSE}

    def wire(key: str, edge: int | str) -> Wire:
        if (target := _target(edge)) not in wires:
            fault = "is not below it" if target in nodes else "is never defined"
            raise _fault(path, key, f"{key!r} refers to node {target}, which {fault}.")
        return wires[target] ^ str(edge).startswith("-")

    for key, (level, low, high) in sorted(nodes.items(), key=lambda item: -item[1][0]):
        wires[key] = builder.ite(builder.variable(names[level]), wire(key, high), wire(key, low))
    if constant := _constant(nodes, list(roots.values())):
        wires[constant] = TRUE
    root_wires = [wire("roots", root) for root in roots.values()]
    return builder.build(root_wires[choose_output(path, list(roots), output)], order=order)


def _names_by_level(path: Path, document: Any) -> dict[int, str]:
    levels = document.get("level_of_var") if isinstance(document, dict) else None
    if not isinstance(levels, dict) or any(type(level) is not int for level in levels.values()):
        raise _fault(path, "level_of_var", "'level_of_var' must give each variable's level.")
    if len(set(levels.values())) < len(levels) or "" in levels:
        raise _fault(path, "level_of_var", "each variable needs a name and a level of its own.")
    return dict(sorted((level, name) for name, level in levels.items()))


def _roots(path: Path, document: dict[str, Any]) -> dict[str, int | str]:
    roots = document.get("roots")
    if isinstance(roots, list):
        roots = {f"o{i}": root for i, root in enumerate(roots)}
    if not isinstance(roots, dict) or not all(map(_is_edge, roots.values())):
        raise _fault(path, "roots", "'roots' must hold the ids of nodes, in a list or by name.")
    return roots


def _constant(nodes: dict[str, Any], roots: list[int | str]) -> str | None:
    """Return the id of true, which dd gives a constant root without saying so.

    A root whose node was lost looks the same, but leaves nodes that nothing refers to.
    """
    missing = set(map(_target, roots)) - nodes.keys() - {"T", "F"}
    used = {_target(edge) for _, *edges in nodes.values() for edge in edges}
    if len(missing) != 1 or nodes.keys() - used - set(map(_target, roots)):
        return None
    (key,) = missing
    return key if key == "1" or int(key) >= _LEAST_ADDRESS else None


def _is_edge(edge: object) -> bool:
    return type(edge) is int or edge in ("T", "F")


def _target(edge: int | str) -> str:
    return str(edge).removeprefix("-")


def _fault(path: Path, key: str, cause: str) -> QhubError:
    text = read_text(path)
    mention = re.search(rf'"{re.escape(key)}"\s*:', text)
    return malformed(path, line_at(text, mention.start()) if mention else None, cause)
