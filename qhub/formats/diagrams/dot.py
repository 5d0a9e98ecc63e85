"""Draws a function for Graphviz: as a decision diagram if it is one, otherwise as gates."""

from contextlib import suppress
from dataclasses import replace

from qhub.backends.bdd import BDD
from qhub.backends.decision_tree import DecisionTree
from qhub.backends.truth_table import from_circuit
from qhub.core.circuit import FALSE, TRUE, Circuit, Wire
from qhub.core.function import Function, labelled
from qhub.errors import LimitError
from qhub.formats.writing import restricted_circuit
from qhub.helpers.graphviz import DECISION_STYLE, branch, graph, node

_MOST_TURNED = 16
_ITE_ROLES = ("if", "then", "else")


def write(f: Function) -> str:
    """Return f in the DOT language. A tree too large to write out shares its equal subtrees."""
    if isinstance(f, DecisionTree):
        with suppress(LimitError):
            return f.to_dot()
    if isinstance(f, BDD):
        circuit = f.diagram().to_circuit(f.variables).restrict(f.given)
    else:
        circuit = restricted_circuit(f)
    if f.backend == "truth-table" and len(circuit.used) <= _MOST_TURNED:
        # Of equally influential columns a table puts the last on top; a reader expects the first.
        circuit = from_circuit(circuit.over(reversed(f.variables))).compute_circuit()
    labels = f.variable_labels
    names = tuple(labelled(f, name) if name in labels else name for name in circuit.variables)
    circuit = replace(circuit, variables=names)
    return graph("f", _diagram(circuit) or _gates(circuit))


def _diagram(circuit: Circuit) -> list[str] | None:
    """Draw one node for each test, with a dashed edge for 0. None if some gate is no test."""
    lines, seen, stack = [*DECISION_STYLE], {circuit.output}, [circuit.output]
    while stack:
        wire = stack.pop()
        if wire in (FALSE, TRUE):
            lines.append(node(wire, str(wire), box=True))
            continue
        if (test := _as_test(circuit, wire)) is None:
            return None
        name, low, high = test
        lines += [node(wire, name), branch(wire, low, False), branch(wire, high, True)]
        stack += [child for child in dict.fromkeys([high, low]) if child not in seen]
        seen |= {low, high}
    return lines


def _as_test(circuit: Circuit, wire: Wire) -> tuple[str, Wire, Wire] | None:
    """Return the variable that a gate tests, and what follows for 0 and for 1."""
    match circuit.gates[wire >> 1]:
        case ("variable", _, _):
            condition, high, low = wire & ~1, TRUE, FALSE
        case ("and", (condition, high), _):
            low = FALSE
        case ("ite", (condition, high, low), _):
            pass
        case _:
            return None
    kind, _, position = circuit.gates[condition >> 1]
    if kind != "variable":
        return None
    if condition & 1:
        low, high = high, low
    return circuit.variables[position], low ^ wire & 1, high ^ wire & 1


def _gates(circuit: Circuit) -> list[str]:
    """Draw the gates from left to right, with a small circle on an edge that negates."""

    def edge(wire: Wire, target: str, role: str = "") -> str:
        arrow = "odot" if wire & 1 else "normal"
        return f'n{wire >> 1} -> {target} [arrowhead={arrow}, label="{role}"]'

    lines = ["rankdir=LR"]
    for number, (kind, wires, parameter) in enumerate(circuit.gates):
        if kind == "variable":
            lines.append(node(number, circuit.variables[parameter]))
        elif wires:
            title = f"at least {parameter}" if kind == "atleast" else kind
            roles = _ITE_ROLES if kind == "ite" else [""] * len(wires)
            lines.append(node(number, title, box=True))
            lines += [edge(w, f"n{number}", role) for w, role in zip(wires, roles, strict=True)]
    return [*lines, "f [shape=plaintext]", edge(circuit.output, "f")]
