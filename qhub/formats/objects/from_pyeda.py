"""pyeda's BDDs and truth tables. Its expressions have a backend of their own."""

from collections.abc import Generator
from typing import Any

import numpy as np
from pyeda.boolalg import bdd, table

from qhub.backends.truth_table import from_array
from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.recursion import recurse


def adapt_bdd(source: Any) -> Circuit:
    """Return one gate for each node. The variables are sorted as pyeda sorts them."""
    names = {variable.uniqid: str(variable) for variable in sorted(source.inputs)}
    builder = CircuitBuilder(names.values())

    def wire_of(node: Any) -> Generator[Any, Wire, Wire]:
        if node.root not in names:
            return builder.constant(node is bdd.BDDNODEONE)
        return builder.ite(builder.variable(names[node.root]), (yield node.hi), (yield node.lo))

    order = [names[number] for number in sorted(names)]
    return builder.build(recurse(wire_of, source.node, key=id), order=order)


def adapt_table(source: Any) -> Function:
    """Return the table, whose first input is the lowest bit of the index in both libraries."""
    entries = np.fromiter(source.pcdata, np.uint8)
    if count := np.count_nonzero(entries == table.PC_DC):
        raise QhubError(
            f"The pyeda table leaves {count:,} of its values open (don't care). Give each a 0 or "
            "a 1, or let pyeda choose: qhub.load(pyeda.inter.espresso_tts(source)[0])."
        )
    return from_array(entries == table.PC_ONE, variables=list(map(str, source.inputs)))
