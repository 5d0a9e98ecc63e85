"""Binary decision diagrams: built with dd, then flattened once and swept for every question."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from qhub._values import Bools, Floats
from qhub.backends.bdd.diagram import Diagram
from qhub.circuit import Circuit
from qhub.errors import QhubError, listing
from qhub.function import Function


class BDD(Function):
    backend = "bdd"

    def __init__(self, variables: Iterable[str], diagram: Diagram) -> None:
        super().__init__(variables)
        self._diagram = diagram

    @property
    def size(self) -> int:
        """The number of inner nodes of the unrestricted BDD, without complement edges."""
        return len(self._diagram.level) - 2

    def to_dd(self, manager: Any = None) -> Any:
        """Return f as a dd function, in a new manager or in yours."""
        from qhub.backends.bdd.building import rebuild

        return rebuild(self.to_circuit(), manager)

    def compute_values(self, rows: Bools) -> Bools:
        return self._diagram.evaluate(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._diagram.probabilities(1 - p, p)

    def compute_influences(self, p: Floats) -> Floats:
        return self._diagram.influences(1 - p, p)

    def compute_constant(self, p: Floats) -> bool | None:
        can_be_zero, can_be_one = self._diagram.probabilities(*_possible(p))
        return None if can_be_zero and can_be_one else bool(can_be_one)

    def compute_relevant(self, p: Floats) -> Bools:
        return self._diagram.influences(*_possible(p)) > 0

    def compute_circuit(self) -> Circuit:
        return self._diagram.to_circuit(self.variables)


def _possible(p: Floats) -> tuple[Floats, Floats]:
    """Weigh every possible branch 1, which makes a sweep compute reachability."""
    return (p < 1).astype(np.float64), (p > 0).astype(np.float64)


def from_circuit(circuit: Circuit, *, engine: str | None = None) -> BDD:
    from qhub.backends.bdd.building import build

    return BDD(circuit.variables, build(circuit, engine))


def from_dd(root: Any, *, variables: Sequence[str] | None = None) -> BDD:
    from qhub.backends.bdd.building import flatten

    if variables is None:
        # CUDD keeps `vars` as a set, and the order of declaration elsewhere.
        variables = list(getattr(root.bdd, "_index_of_var", root.bdd.vars))
    positions = {name: i for i, name in enumerate(variables)}
    try:
        return BDD(variables, flatten(root, positions))
    except KeyError as error:
        raise QhubError(f"The BDD uses {listing(error.args)}; add it to its variables.") from None
