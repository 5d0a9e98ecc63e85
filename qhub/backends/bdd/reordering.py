"""Runs a program on CUDD, which reorders the variables as it goes. Only for a child process."""

from contextlib import suppress

import numpy as np

from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.engines import Node, flatten, new_manager
from qhub.backends.bdd.program import Program
from qhub.core.circuit import Wire

#: CUDD gives each variable a hash table of its own.
BYTES_PER_VARIABLE = 2560


def build_with_reordering(program: Program, memory: int) -> Diagram | None:
    """Return the BDD, or None if its nodes need more than so many bytes."""
    names = [f"x{position}" for position in program.order]
    manager = new_manager("cudd", names, memory)
    manager.configure(max_memory=memory + BYTES_PER_VARIABLE * len(names), reordering=True)
    values = dict(enumerate([manager.false, *map(manager.var, names)]))
    last_read = np.zeros(len(values) + len(program.operations), dtype=np.int64)
    np.maximum.at(last_read, program.operations >> 1, np.arange(len(program.operations))[:, None])
    last_read[program.output >> 1] = -1

    def read(wire: Wire) -> Node:
        return ~values[wire >> 1] if wire & 1 else values[wire >> 1]

    with suppress(ValueError):  # CUDD has reached `max_memory`.
        for number, operands in enumerate(program.operations.tolist()):
            values[len(names) + 1 + number] = manager.ite(*map(read, operands))
            for wire in operands:
                if last_read[wire >> 1] == number:
                    values.pop(wire >> 1, None)
        return flatten(read(program.output), dict(zip(names, program.order, strict=True)))
    return None
