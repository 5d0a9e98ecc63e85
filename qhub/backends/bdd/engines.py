"""dd's two engines, and copying between their nodes and a `Diagram`."""

from array import array
from collections import deque
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import Any, TypeAlias

from qhub.backends.bdd.diagram import Diagram
from qhub.errors import QhubError, listing, unknown
from qhub.helpers.progress import checkpoint, off_the_clock

#: A `BDD` and a `Function` of dd.cudd or of dd.autoref.
Manager: TypeAlias = Any
Node: TypeAlias = Any

_ENGINES = ("cudd", "autoref")
_CACHE_ENTRY_BYTES = 32


def choose_engine(name: str | None) -> str:
    """Import the named engine, or else the faster of those installed."""
    if name is not None and name not in _ENGINES:
        raise unknown("BDD engine", name, _ENGINES)
    with off_the_clock():
        if name != "autoref":
            try:
                import_module("dd.cudd")
            except ImportError:
                if name == "cudd":
                    raise QhubError("This dd has no CUDD. Use engine='autoref'.") from None
            else:
                return "cudd"
        import_module("dd.autoref")
    return "autoref"


def new_manager(engine: str, order: Sequence[str], memory: int = 2**26) -> Manager:
    """Return a manager with these variables, top first, whose tables suit so many bytes."""
    if engine == "autoref":
        manager = import_module("dd.autoref").BDD()
        manager.declare(*order)
        return manager
    most_cached = min(memory // 4 // _CACHE_ENTRY_BYTES, 2**26)
    first_cached = min(most_cached, 2 ** min(18, 8 + len(order) // 2))
    manager = import_module("dd.cudd").BDD(min(memory, 2**28), first_cached)
    manager.configure(reordering=False, max_cache_hard=most_cached, min_hit=5)
    if order:  # CUDD would otherwise copy its tables for every tenth variable.
        manager.add_var(order[-1], len(order) - 1)
    for index, name in enumerate(order):
        manager.add_var(name, index)
    return manager


def declared(manager: Manager) -> list[str]:
    """Return a manager's variables in the order of their declaration."""
    return list(getattr(manager, "_index_of_var", manager.vars))  # CUDD's `vars` is a set.


def flatten(root: Node, positions: Mapping[str, int]) -> Diagram:
    """Copy a dd function to arrays. This creates no node, so its manager cannot reorder."""
    manager = root.bdd
    numbers = {int(manager.false): 0, int(manager.true): 1}
    queue = deque([] if int(root) in numbers else [root])
    numbers.setdefault(int(root), 2)
    levels, children = array("i", [2**31 - 1] * 2), array("i", [0, 0, 1, 1])
    while queue:
        node = queue.popleft()
        levels.append(node.level)
        for child in (~node.low, ~node.high) if node.negated else (node.low, node.high):
            fresh = len(numbers)
            children.append(number := numbers.setdefault(int(child), fresh))
            if number == fresh:
                queue.append(child)
                if not fresh & 0xFFF:
                    checkpoint()
    start = numbers[int(root)]
    del numbers

    names = {level: manager.var_at_level(level) for level in sorted(set(levels[2:]))}
    if missing := [repr(name) for name in names.values() if name not in positions]:
        raise QhubError(f"The BDD uses {listing(missing)}; add them to its variables.")
    order = [0] * (max(names, default=0) + 1)
    for level, name in names.items():
        order[level] = positions[name]
    return Diagram(order, levels, children[0::2], children[1::2], start)


def unflatten(diagram: Diagram, variables: Sequence[str], manager: Manager | None) -> Node:
    """Copy a diagram to a manager, and declare there whichever variables it lacks."""
    order = list(dict.fromkeys([*(variables[i] for i in diagram.order), *variables]))
    if manager is None:
        manager = new_manager(choose_engine(None), order)
    elif not hasattr(getattr(manager, "false", None), "bdd"):
        raise QhubError(f"to_dd takes a dd.cudd.BDD or a dd.autoref.BDD, not {manager!r}.")
    manager.declare(*order)
    tests = [manager.var(name) for name in variables]
    nodes = [manager.false, manager.true]
    for position, low, high in diagram.nodes():
        nodes.append(manager.ite(tests[position], nodes[high], nodes[low]))
    return nodes[diagram.root]
