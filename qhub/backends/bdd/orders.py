"""Starting orders for a circuit's variables. Each suits another kind of circuit."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from qhub.backends.bdd.program import Order
from qhub.core.circuit import Circuit
from qhub.helpers.progress import checkpoint

_ROUNDS = 60
#: Ranking a gate's inputs afresh after each one is quadratic, and their supports are sets.
_MOST_RERANKING = 10**6


def first_order(circuit: Circuit) -> Order:
    """Take the shallowest input first, so that a chain of gates only adds nodes on top."""
    return _as_met(circuit, _depths(circuit))


def starting_orders(circuit: Circuit) -> list[Order]:
    """Return up to ten distinct orders."""
    return list(dict.fromkeys(_candidates(circuit)))


def _candidates(circuit: Circuit) -> Iterator[Order]:
    gates = circuit.gates
    readers = Counter(wire >> 1 for gate in gates for wire in gate.inputs)
    leaves: list[float] = []
    for gate in gates:
        leaves.append(sum(leaves[wire >> 1] for wire in gate.inputs) or 1.0)
    yield first_order(circuit)
    yield circuit.used  # People list related variables together.
    yield _as_met(circuit, [-depth for depth in _depths(circuit)])  # Control comes before data.
    yield (largest_first := _as_met(circuit, [-count for count in leaves]))
    yield _as_met(circuit, [(-readers[number], -count) for number, count in enumerate(leaves)])
    if sum(len(gate.inputs) ** 2 + len(circuit.used) // 64 for gate in gates) <= _MOST_RERANKING:
        yield _nearest_to_complete(circuit, readers)
    yield (pulled := _pulled_together(circuit, largest_first))
    yield pulled[::-1]
    yield _pulled_together(circuit, circuit.used)  # Clauses have no depth to go by,
    yield _pulled_together(circuit, _end_to_end(circuit))  # and their numbering may be random.


def _depths(circuit: Circuit) -> list[int]:
    depths: list[int] = []
    for _, wires, _ in circuit.gates:
        depths.append(1 + max([depths[wire >> 1] for wire in wires]) if wires else 0)
    return depths


def _nearest_to_complete(circuit: Circuit, readers: Counter[int]) -> Order:
    """Search depth first, always into the input that has the fewest variables left to place."""
    gates = circuit.gates
    supports: list[int] = []
    for kind, wires, parameter in gates:
        supports.append(1 << parameter if kind == "variable" else 0)
        for wire in wires:
            supports[-1] |= supports[wire >> 1]
    order, path = [], [circuit.output >> 1]
    unplaced = supports[path[0]]
    while path:
        kind, wires, parameter = gates[path[-1]]
        if not supports[path[-1]] & unplaced:
            path.pop()
        elif kind == "variable":
            order.append(parameter)
            unplaced ^= 1 << parameter
        else:
            left = {wire >> 1: (supports[wire >> 1] & unplaced).bit_count() for wire in wires}
            path.append(min(filter(left.get, left), key=lambda i: (left[i], -readers[i])))
    return tuple(order)


def _as_met(circuit: Circuit, priority: Sequence[Any]) -> Order:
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
