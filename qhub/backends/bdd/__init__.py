"""Binary decision diagrams: one for each independent module, in arrays that a question sweeps."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from qhub.backends.bdd.building import build
from qhub.backends.bdd.construction import Construction
from qhub.backends.bdd.cut_sets import BYTES_PER_ENTRY, CutSets
from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.engines import declared, flatten, unflatten
from qhub.backends.bdd.influences import Influences
from qhub.backends.bdd.interrupts import stopping_cleanly
from qhub.backends.bdd.modular import ModularDiagram, Part
from qhub.backends.bdd.sweeps import Sweeps
from qhub.backends.bdd.unate import opposing_variable
from qhub.backends.graph import possible
from qhub.backends.limits import MEMORY_LIMIT, TIME_LIMIT, Limits
from qhub.core.circuit import Circuit
from qhub.core.diagnosis import require_measurable
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.progress import processor_time
from qhub.helpers.values import Bools, Floats

#: A diagram keeps its circuit if it has more nodes than this, in all and for each gate.
_LARGE, _NODES_PER_GATE = 20_000, 20


class _Derived:
    """What is worked out from a graph on first use. Restrictions share it, and pickles omit it."""

    def __init__(self, graph: ModularDiagram, limits: Limits) -> None:
        self._graph, self._limits = graph, limits
        self.influences = Influences(graph, limits)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Derived, (self._graph, self._limits)

    @cached_property
    def weighted(self) -> Sweeps:
        return Sweeps(self._graph, self.influences, reachability=False)

    @cached_property
    def reachable(self) -> Sweeps:
        return Sweeps(self._graph, self.influences, reachability=True)

    @cached_property
    def whole(self) -> Diagram:
        if len(self._graph.parts) == 1:
            return self._graph.parts[0].diagram.relabelled(self._graph.order)
        work = "Joining the BDD's modules into one diagram"
        joining = Construction(self._graph.to_program(), self._limits.memory)
        with self._limits.timing(work):
            if not joining.advance(math.inf):
                raise self._limits.out_of_memory(work)
        return joining.diagram()


class BDD(Function):
    """A function as a reduced, ordered binary decision diagram. Its figures are exact.

    Make one with `qhub.load(source, "bdd")` or `f.to("bdd")`. Independent parts of the function
    have diagrams of their own, which are joined only for `size`, `diagram`, `to_dd` and cut sets.

    Attributes:
        source: The circuit that it was built from, kept only if that is far smaller; else None.

    Examples:
        >>> f = qhub.load("a & b | c", "bdd")
        >>> f.size, f.order
        (3, ('c', 'a', 'b'))
    """

    backend = "bdd"
    source: Circuit | None = None

    def __init__(self, variables: Iterable[str], graph: ModularDiagram, limits: Limits) -> None:
        super().__init__(variables)
        self._graph, self._limits, self._derived = graph, limits, _Derived(graph, limits)
        self._build_seconds = 0.0

    @property
    def size(self) -> int:
        """The number of inner nodes of the unrestricted BDD, without complement edges."""
        return len(self.diagram()) - 2

    @property
    def order(self) -> tuple[str, ...]:
        """The variables that the unrestricted BDD tests, top first."""
        return tuple(self.variables[i] for i in self._graph.order)

    def diagram(self) -> Diagram:
        """Return the unrestricted function as one diagram, in flat arrays.

        Raises:
            LimitError: If the modules, once joined, outgrow the function's limits.
        """
        return self._derived.whole

    def to_dd(self, manager: Any = None) -> Any:
        """Return f, restricted as it is, as a function of the dd library.

        Args:
            manager: A `dd.cudd.BDD` or a `dd.autoref.BDD`, in which any missing variable is
                declared. The default is a new manager with f's `order`.

        Examples:
            >>> sorted(qhub.load("a & b | c", "bdd").restrict({"b": 1}).to_dd().support)
            ['a', 'c']
        """
        given = np.full(len(self.variables), 0.5)
        for name, bit in self.given.items():
            given[self.position(name)] = bit
        return unflatten(self.diagram().restricted(*possible(given)), self.variables, manager)

    def compute_values(self, rows: Bools) -> Bools:
        return self._graph.evaluate(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._derived.weighted.probabilities(p)

    def compute_influences(self, p: Floats) -> Floats:
        return self._derived.weighted.influences(p)[0]

    def compute_constant(self, p: Floats) -> bool | None:
        if all(self.compute_probabilities(p)):  # Rounding never makes a probability positive.
            return None
        can_be_zero, can_be_one = self._derived.reachable.probabilities(p)
        return None if can_be_zero and can_be_one else bool(can_be_one)

    def compute_relevant(self, p: Floats) -> Bools:
        influences, sure = self._derived.weighted.influences(p)
        return (influences if sure else self._derived.reachable.influences(p)[0]) > 0

    def compute_circuit(self) -> Circuit:
        return self._graph.to_circuit(self.variables)

    def compute_cofactors(self, p: Floats) -> Floats:
        return self._derived.weighted.cofactors(p)

    def compute_signed_influences(self, p: Floats) -> Floats:
        return self._derived.weighted.signed_influences(p)

    def compute_input_given(self, p: Floats, value: bool, rng: "np.random.Generator") -> Bools:
        require_measurable(self, value)
        return self._derived.weighted.input_given(p, value, rng)

    def compute_cut_sets(self, p: Floats, limit: int | None) -> list[tuple[int, ...]]:
        diagram, found = self.diagram().restricted(*possible(p)), []
        with self._limits.timing("Checking that f is monotone"):
            falling = opposing_variable(diagram, np.flatnonzero(self._graph.directions < 1), 1)
        if falling is not None:
            raise QhubError(
                f"Cut sets need a monotone function, but {self.variables[falling]!r} going from 0 "
                "to 1 can turn f from 1 to 0. Restrict it, or ask for posteriors or a reason, "
                "which any function has."
            )
        sets, work = CutSets(diagram, p), "Listing so many cut sets"
        with self._limits.timing(work):
            for members in islice(sets, limit):
                if sets.entries * BYTES_PER_ENTRY > self._limits.memory:
                    raise self._limits.out_of_memory(work)
                found.append(members)
        return found

    def compute_effort(self) -> float:
        return 30 + (len(self._graph) + len(self.variables)) / 50

    def compute_in_advance(self) -> None:
        if not self._derived.influences.surely_fit:
            # A build that ends at the last moment should not be lost for want of a little more.
            left = max(self._limits.seconds - self._build_seconds, self._limits.seconds / 4)
            with self._limits.timing("Building the BDD and finding its influences", left):
                self.influences()


def from_circuit(
    circuit: Circuit,
    *,
    engine: str | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: int | str = MEMORY_LIMIT,
) -> BDD:
    """Build a circuit's BDD.

    Args:
        circuit: The function.
        engine: dd's "cudd" or "autoref". Only the first can rescue a build by reordering.
        time_limit: Seconds of processor time, for the build and for each later question.
        memory_limit: Bytes, or a size such as "500MB".
    """
    limits, start = Limits.of(time_limit, memory_limit), processor_time()
    f = BDD(circuit.variables, build(circuit, engine, limits), limits)
    f._build_seconds = processor_time() - start
    if len(f._graph) > max(_LARGE, _NODES_PER_GATE * len(circuit.gates)):
        f.source = circuit
    return f


def from_dd(
    root: Any,
    *,
    variables: Sequence[str] | None = None,
    time_limit: float = TIME_LIMIT,
    memory_limit: int | str = MEMORY_LIMIT,
) -> BDD:
    """Copy a function of the dd library, and leave its manager as it is.

    Args:
        root: A function of `dd.cudd` or `dd.autoref`.
        variables: The names, in order. The default is all the manager's, as they were declared.
        time_limit: Seconds of processor time for each question.
        memory_limit: Bytes, or a size such as "500MB".
    """
    limits = Limits.of(time_limit, memory_limit)
    names = declared(root.bdd) if variables is None else variables
    with stopping_cleanly():
        diagram = flatten(root, {name: i for i, name in enumerate(names)})
    part = Part.of(diagram, np.zeros(len(names), dtype=np.int8))
    return BDD(names, ModularDiagram(len(names), [part]), limits)
