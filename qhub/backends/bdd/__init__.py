"""Binary decision diagrams: built with dd, then flattened once and swept for every question."""

from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from qhub.backends.bdd.building import build
from qhub.backends.bdd.cut_sets import BYTES_PER_ENTRY, CutSets, falling_variable
from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.engines import declared, flatten, unflatten
from qhub.backends.bdd.influences import Influences
from qhub.backends.bdd.interrupts import stopping_cleanly
from qhub.backends.bdd.unate import unate_variables
from qhub.backends.limits import MEMORY_LIMIT, TIME_LIMIT, Limits
from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.progress import processor_time
from qhub.helpers.values import Bools, Floats


class BDD(Function):
    backend = "bdd"

    def __init__(
        self, variables: Iterable[str], diagram: Diagram, unate: Bools, limits: Limits
    ) -> None:
        super().__init__(variables)
        self._diagram, self._limits = diagram, limits
        self._influences = Influences(diagram, unate, limits)
        self._build_seconds = 0.0

    @property
    def size(self) -> int:
        """The number of inner nodes of the unrestricted BDD, without complement edges."""
        return len(self._diagram) - 2

    @property
    def order(self) -> tuple[str, ...]:
        """The variables that the unrestricted BDD tests, top first."""
        return tuple(self.variables[i] for i in self._diagram.order)

    def diagram(self) -> Diagram:
        """Return the unrestricted function as one diagram, in flat arrays."""
        return self._diagram

    def to_dd(self, manager: Any = None) -> Any:
        """Return f, restricted as it is, as a dd function: in a new manager or in yours."""
        given = np.full(len(self.variables), 0.5)
        for name, bit in self.given.items():
            given[self.position(name)] = bit
        return unflatten(self._diagram.restricted(*_possible(given)), self.variables, manager)

    def compute_values(self, rows: Bools) -> Bools:
        return self._diagram.evaluate(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._diagram.probabilities(*_weights(p))

    def compute_influences(self, p: Floats) -> Floats:
        return self._influences.under(*_weights(p))

    def compute_constant(self, p: Floats) -> bool | None:
        can_be_zero, can_be_one = self._diagram.probabilities(*_possible(p))
        return None if can_be_zero and can_be_one else bool(can_be_one)

    def compute_relevant(self, p: Floats) -> Bools:
        return self._influences.relevant(*_possible(p))

    def compute_circuit(self) -> Circuit:
        return self._diagram.to_circuit(self.variables)

    def compute_cut_sets(self, p: Floats, limit: int | None) -> list[tuple[int, ...]]:
        work, found = "Listing so many cut sets", []
        with self._limits.timing(work):
            diagram = self._diagram.restricted(*_possible(p))
            if (position := falling_variable(diagram)) is not None:
                raise QhubError(
                    f"Cut sets need a monotone function, but {self.variables[position]!r} going "
                    "from 0 to 1 can turn f from 1 to 0. Restrict it, or ask for posteriors or "
                    "a reason, which any function has."
                )
            sets = CutSets(diagram, p)
            for members in islice(sets, limit):
                if sets.entries * BYTES_PER_ENTRY > self._limits.memory:
                    raise self._limits.out_of_memory(work)
                found.append(members)
        return found

    def precompute(self) -> None:
        if not self._influences.surely_fit:
            # A build that ends at the last moment should not be lost for want of a little more.
            left = max(self._limits.seconds - self._build_seconds, self._limits.seconds / 4)
            with self._limits.timing("Building the BDD and finding its influences", left):
                self.influences()


def _weights(p: Floats) -> tuple[Floats, Floats]:
    return 1 - p, p.copy()  # Numba would compile a read-only array's kernel apart.


def _possible(p: Floats) -> tuple[Floats, Floats]:
    """Weigh every possible branch 1, which makes a sweep compute reachability."""
    return (p < 1).astype(np.float64), (p > 0).astype(np.float64)


def from_circuit(
    circuit: Circuit,
    *,
    engine: str | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: int | str = MEMORY_LIMIT,
) -> BDD:
    limits, start = Limits.of(time_limit, memory_limit), processor_time()
    f = BDD(circuit.variables, build(circuit, engine, limits), unate_variables(circuit), limits)
    f._build_seconds = processor_time() - start
    return f


def from_dd(
    root: Any,
    *,
    variables: Sequence[str] | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: int | str = MEMORY_LIMIT,
) -> BDD:
    limits = Limits.of(time_limit, memory_limit)
    names = declared(root.bdd) if variables is None else variables
    with stopping_cleanly():
        diagram = flatten(root, {name: i for i, name in enumerate(names)})
    return BDD(names, diagram, np.zeros(len(names), dtype=np.bool_), limits)
