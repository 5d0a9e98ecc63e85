"""py-aiger's circuits and expressions. The variables are the inputs, then the latches, by name."""

from collections.abc import Generator
from pathlib import Path
from typing import Any

from aiger import aig

from qhub.core.circuit import FALSE, Circuit, CircuitBuilder, Wire
from qhub.formats.objects.terms import by_name
from qhub.formats.reading import check_distinct, choose_output
from qhub.helpers.recursion import recurse

_SUBJECT = Path("The py-aiger circuit")


def adapt(source: Any, *, output: str | None = None) -> Circuit:
    """Return the circuit of one output."""
    graph = source.aig
    names, outputs = by_name(graph.inputs) + by_name(graph.latches), by_name(graph.outputs)
    check_distinct(_SUBJECT, None, names)
    builder = CircuitBuilder(names)

    def wire_of(node: Any) -> Generator[Any, Wire, Wire]:
        match node:
            case aig.AndGate():
                return builder.and_([(yield node.left), (yield node.right)])
            case aig.Inverter():
                return builder.not_((yield node.input))
            case aig.ConstFalse():
                return FALSE
        return builder.variable(node.name)

    root = graph.node_map[outputs[choose_output(_SUBJECT, outputs, output)]]
    return builder.build(recurse(wire_of, root, key=id))
