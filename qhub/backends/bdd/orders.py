"""Starting orders for a circuit's variables. Each suits another kind of circuit."""

from collections.abc import Iterable, Iterator
from typing import TypeAlias

import numpy as np

from qhub.core.circuit import Circuit
from qhub.helpers.progress import checkpoint

#: The positions of the variables that a circuit uses, top first.
Order: TypeAlias = tuple[int, ...]

_ROUNDS = 60


def starting_orders(circuit: Circuit) -> Iterator[Order]:
    """Yield distinct orders, each made only when asked for. The source's own comes first."""
    seen = set()
    for order in _candidates(circuit):
        if order not in seen:
            seen.add(order)
            yield order


def suggested_order(circuit: Circuit) -> Order | None:
    """Return the order that the circuit's source knows to be good, if there is one."""
    if not (rank := {name: level for level, name in enumerate(circuit.order)}):
        return None
    return tuple(sorted(circuit.used, key=lambda i: rank.get(circuit.variables[i], len(rank))))


def _candidates(circuit: Circuit) -> Iterator[Order]:
    if suggested := suggested_order(circuit):
        yield suggested
    depths: list[int] = []
    for gate in circuit.gates:
        depths.append(1 + max((depths[wire >> 1] for wire in gate.inputs), default=0))
    yield _as_met(circuit, depths)  # A chain of gates then only adds nodes on top.
    yield circuit.used  # People list related variables together.
    yield _as_met(circuit, [-depth for depth in depths])  # Control inputs come before data.
    yield _pulled_together(circuit, circuit.used)  # Clauses have no depth to go by,
    yield _pulled_together(circuit, _end_to_end(circuit))  # and their numbering may be random.


def _as_met(circuit: Circuit, priority: list[int]) -> Order:
    """Search depth first from the output, taking each gate's inputs by rising priority."""
    order, seen, stack = [], set(), [circuit.output >> 1]
    while stack:
        if (number := stack.pop()) not in seen:
            seen.add(number)
            kind, wires, parameter = circuit.gates[number]
            if kind == "variable":
                order.append(parameter)
            stack += sorted((wire >> 1 for wire in wires), key=priority.__getitem__)[::-1]
    return tuple(order)


def _end_to_end(circuit: Circuit) -> Order:
    """Cross each part of the circuit below the output breadth first, from one of its far ends."""
    neighbours: list[list[int]] = [[] for _ in circuit.gates]
    for number, gate in enumerate(circuit.gates):
        for wire in gate.inputs if number != circuit.output >> 1 else ():
            neighbours[number].append(wire >> 1)
            neighbours[wire >> 1].append(number)

    def cross(start: int) -> list[int]:
        queue, seen = [start], {start}
        for number in queue:
            queue += [other for other in dict.fromkeys(neighbours[number]) if other not in seen]
            seen.update(neighbours[number])
        return queue

    crossed: dict[int, None] = {}
    for number in range(len(circuit.gates)):
        if number not in crossed:
            crossed |= dict.fromkeys(cross(cross(number)[-1]))
    return _variables_among(circuit, crossed)


def _pulled_together(circuit: Circuit, start: Order) -> Order:
    """The FORCE method of Aloul, Markov and Sakallah, with a gate and its inputs as one group.

    Each round moves every gate to the mean of the centres of its groups.
    """
    size = len(circuit.gates)
    place, rank = np.zeros(size), {position: level for level, position in enumerate(start)}
    links: list[tuple[int, int]] = []
    for number, (kind, wires, parameter) in enumerate(circuit.gates):
        inputs = [wire >> 1 for wire in wires]
        if kind == "variable":
            place[number] = rank[parameter]
        elif inputs and number != circuit.output >> 1:
            place[number] = sum(place[i] for i in inputs) / len(inputs)
            links += [(number, member) for member in (number, *inputs)]
    group, member = np.array(links, dtype=np.intp).reshape(-1, 2).T
    members, groups = np.bincount(group, minlength=size), np.bincount(member, minlength=size)
    for _ in range(_ROUNDS):
        checkpoint()
        centre = np.bincount(group, place[member], size) / np.maximum(members, 1)
        pull = np.bincount(member, centre[group], size) / np.maximum(groups, 1)
        place[np.argsort(np.where(groups, pull, place), kind="stable")] = np.arange(size)
    return _variables_among(circuit, np.argsort(place).tolist())


def _variables_among(circuit: Circuit, numbers: Iterable[int]) -> Order:
    gates = (circuit.gates[number] for number in numbers)
    return tuple(gate.parameter for gate in gates if gate.kind == "variable")
