"""Everything that touches dd: building a circuit's BDD, and flattening a dd function."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.circuit import Algebra, Circuit
from qhub.errors import QhubError, unknown


def build(circuit: Circuit, engine: str | None) -> Diagram:
    positions = {name: i for i, name in enumerate(circuit.variables)}
    return flatten(rebuild(circuit, new_manager(engine)), positions)


def rebuild(circuit: Circuit, manager: Any) -> Any:
    manager = new_manager(None) if manager is None else manager
    manager.declare(*_starting_order(circuit))
    inputs = {i: manager.var(circuit.variables[i]) for i in circuit.used}
    return circuit.fold(_Nodes(manager), inputs)


def new_manager(engine: str | None) -> Any:
    if engine not in (None, "cudd", "autoref"):
        raise unknown("BDD engine", engine, ["cudd", "autoref"])
    if engine != "autoref":
        try:
            import dd.cudd
        except ImportError:
            if engine == "cudd":
                raise QhubError("This dd was built without CUDD. Use engine='autoref'.") from None
        else:
            manager = dd.cudd.BDD(memory_estimate=2**24, initial_cache_size=2**10)
            manager.configure(reordering=False)
            return manager
    import dd.autoref

    return dd.autoref.BDD()


def flatten(root: Any, positions: Mapping[str, int]) -> Diagram:
    """Copy a dd function to arrays. This creates no node, so the manager cannot reorder."""
    manager = root.bdd
    numbers = {int(manager.false): 0, int(manager.true): 1}
    names: list[str] = []
    lows, highs = [0, 1], [0, 1]
    stack = [root]
    while stack:
        node = stack[-1]
        if int(node) in numbers:
            stack.pop()
            continue
        low, high = (~node.low, ~node.high) if node.negated else (node.low, node.high)
        if waiting := [child for child in (low, high) if int(child) not in numbers]:
            stack += waiting
            continue
        numbers[int(node)] = len(lows)
        names.append(node.var)
        lows.append(numbers[int(low)])
        highs.append(numbers[int(high)])
    order = sorted(set(names), key=manager.level_of_var)
    levels = {name: level for level, name in enumerate(order)}
    columns = [positions[name] for name in order], [len(order)] * 2 + [levels[n] for n in names]
    arrays = [np.array(column, dtype=np.int32) for column in (*columns, lows, highs)]
    return Diagram(arrays[0], arrays[1], arrays[2], arrays[3], numbers[int(root)])


def _starting_order(circuit: Circuit) -> list[str]:
    """Return the order that the source suggests, then the variables as the output meets them."""
    order = dict.fromkeys(circuit.order)
    seen, stack = set(), [circuit.output >> 1]
    while stack:
        if (number := stack.pop()) not in seen:
            seen.add(number)
            gate = circuit.gates[number]
            if gate.kind == "variable":
                order.setdefault(circuit.variables[gate.parameter])
            stack += [wire >> 1 for wire in reversed(gate.inputs)]
    return list(order)


class _Nodes(Algebra[Any]):
    """Combines operands from the bottom level up, so that each only adds nodes on top."""

    def __init__(self, manager: Any) -> None:
        self._manager = manager

    def constant(self, value: bool) -> Any:
        return self._manager.true if value else self._manager.false

    def not_(self, operand: Any) -> Any:
        return ~operand

    def ite(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return self._manager.ite(condition, then, otherwise)

    def and_(self, operands: Iterable[Any]) -> Any:
        return super().and_(_bottom_up(operands))

    def xor(self, operands: Iterable[Any]) -> Any:
        return super().xor(_bottom_up(operands))

    def atleast(self, k: int, operands: Iterable[Any]) -> Any:
        return super().atleast(k, _bottom_up(operands))


def _bottom_up(operands: Iterable[Any]) -> list[Any]:
    return sorted(operands, key=lambda node: -node.level)
