"""Splits a circuit into modules: gates whose inputs reach the output only through them.

A module is independent of the rest, which can treat it as one variable. Dutuit and Rauzy find them
all in one depth-first search: a gate is a module if nothing below it is met before the search
enters it, or after the search has left it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from qhub.core.circuit import Circuit, Gate, Wire
from qhub.helpers.progress import checkpoint

#: A chain of gates would otherwise be a module for each gate.
_DEEPEST = 32
#: A wider gate is cut into runs, so that a restriction sweeps only one of them.
_WIDEST = 256


class Module(NamedTuple):
    """A module's own gates, over inputs that are named by their numbers."""

    circuit: Circuit
    #: For each input, a variable's position, or the complement (~) of an earlier module's index.
    inputs: list[int]


class Visits:
    """When a depth-first search from the output met each gate, and whatever lies below it."""

    def __init__(self, circuit: Circuit) -> None:
        self._gates = gates = circuit.gates
        self._entered, self._left = entered, left = [0] * len(gates), [0] * len(gates)
        self._last = last = [0] * len(gates)
        time, stack = 0, [circuit.output >> 1]
        while stack:
            number, time = stack.pop(), time + 1
            if number < 0:
                left[~number] = last[~number] = time
            elif entered[number]:
                last[number] = time
            else:
                entered[number] = time
                stack.append(~number)
                stack += [wire >> 1 for wire in gates[number].inputs]
        # From here on, these are the first and last times that a gate or one below it was met.
        self._first = first = entered.copy()
        #: The modules, which include the variables and the output.
        self.is_module = [True] * len(gates)
        for number, (_, wires, _) in enumerate(gates):
            if wires:
                earliest = min([first[wire >> 1] for wire in wires])
                latest = max([last[wire >> 1] for wire in wires])
                self.is_module[number] = entered[number] < earliest and latest < left[number]
                first[number], last[number] = (
                    min(first[number], earliest),
                    max(last[number], latest),
                )

    def clusters(self, number: int) -> Iterator[tuple[list[Wire], bool]]:
        """Yield a gate's inputs in groups that share nothing, and whether only it reaches each."""
        first, last = self._first, self._last
        groups: list[list[Wire]] = []
        ends: list[int] = []
        for wire in sorted(self._gates[number].inputs, key=lambda wire: first[wire >> 1]):
            gate = wire >> 1
            met_once = self._entered[number] < first[gate] and last[gate] == self._left[gate]
            if met_once and self.is_module[gate]:
                yield [wire], True
            elif ends and first[gate] < ends[-1]:
                groups[-1].append(wire)
                ends[-1] = max(ends[-1], last[gate])
            else:
                groups.append([wire])
                ends.append(last[gate])
        for group, end in zip(groups, ends, strict=True):
            yield group, self._entered[number] < first[group[0] >> 1] and end < self._left[number]


def split(circuit: Circuit) -> list[Module]:
    """Return the modules, each after those that it reads. The last is the whole function.

    If the circuit suggests an order, only modules that are unbroken runs of it are split off, and
    each suggests its part of that order.
    """
    gates, top = circuit.gates, circuit.output >> 1
    is_module = Visits(circuit).is_module
    ranks = _first_ranks(circuit, is_module) if circuit.order else None
    members, queue = {}, [(top, 0)]
    for root, depth in queue:
        checkpoint()
        own, inputs, seen = [root], list[int](), {root}
        for number in own:
            for wire in gates[number].inputs:
                if (below := wire >> 1) not in seen:
                    seen.add(below)
                    apart = not gates[below].inputs or (is_module[below] and depth < _DEEPEST)
                    (inputs if apart else own).append(below)
        if gates[root].kind == "variable":
            own, inputs = [], [root]
        members[root] = sorted(own), sorted(inputs, key=ranks.__getitem__ if ranks else None)
        queue += [(below, depth + 1) for below in inputs if gates[below].inputs]

    modules: list[Module] = []
    indices: dict[int, int] = {}
    for root, (own, inputs) in reversed(members.items()):
        place = {old: 2 * new for new, old in enumerate([*inputs, *own], 1)} | {0: 0}
        part = [
            Gate(kind, tuple([place[wire >> 1] | wire & 1 for wire in wires]), parameter)
            for kind, wires, parameter in (gates[number] for number in own if number)
        ]
        output = place[root] | (circuit.output & 1 if root == top else 0)
        sources = [~indices[i] if gates[i].inputs else gates[i].parameter for i in inputs]
        if len(part) == 1 and part[0].kind == "and" and len(sources) > _WIDEST:
            runs = _runs(sorted(part[0].inputs), sources)
            sources = [~index for index in range(len(modules), len(modules) + len(runs))]
            part = [Gate("and", tuple(range(2, 2 * len(runs) + 2, 2)))]
            modules, output = modules + runs, 2 * len(runs) + 2 | output & 1
        indices[root] = len(modules)
        modules.append(_module(part, output, sources, ordered=bool(ranks)))
    return modules


def _module(gates: list[Gate], output: Wire, sources: list[int], ordered: bool) -> Module:
    names = tuple(map(str, range(len(sources))))
    inputs = [Gate("variable", (), i) for i in range(len(sources))]
    circuit = Circuit(names, (Gate("false"), *inputs, *gates), output, order=names * ordered)
    return Module(circuit, sources)


def _runs(wires: list[Wire], sources: list[int]) -> list[Module]:
    """Cut the AND of n inputs into about sqrt(n) shorter ones."""
    runs, length = [], math.isqrt(len(wires))
    for start in range(0, len(wires), length):
        gate = Gate("and", tuple(wire - 2 * start for wire in wires[start : start + length]))
        output = 2 * len(gate.inputs) + 2
        runs.append(_module([gate], output, sources[start : start + length], ordered=True))
    return runs


def _first_ranks(circuit: Circuit, is_module: list[bool]) -> list[int]:
    """Return where each gate begins in the suggested order, and unmark modules that it breaks."""
    gates, suggested = circuit.gates, {name: i for i, name in enumerate(circuit.order)}
    used = sorted(circuit.used, key=lambda i: suggested.get(circuit.variables[i], len(suggested)))
    rank = {position: level for level, position in enumerate(used)}
    firsts, lasts = [0] * len(gates), [0] * len(gates)
    for number, (kind, wires, parameter) in enumerate(gates):
        if kind == "variable":
            firsts[number] = lasts[number] = rank[parameter]
        elif wires:
            firsts[number] = min([firsts[wire >> 1] for wire in wires])
            lasts[number] = max([lasts[wire >> 1] for wire in wires])

    # A gate's owner is the nearest module above it. Each module counts the variables that it owns.
    owners, counts = [0] * len(gates), [0] * len(gates)
    for number in range(len(gates) - 1, 0, -1):
        for wire in gates[number].inputs:
            owners[wire >> 1] = number if is_module[number] else owners[number]
    for number in range(1, len(gates)):
        if is_module[number]:
            counts[number] += gates[number].kind == "variable"
            counts[owners[number]] += counts[number]
            is_module[number] = counts[number] == lasts[number] - firsts[number] + 1
    return firsts
