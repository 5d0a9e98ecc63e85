"""From a circuit to a BDD for each of its modules, by ever more costly means.

A BDD's size depends on its variable order, and no one way of finding an order wins. So:

1. Try the source's order, or else the simplest, briefly. Most modules end here.
2. Simplify the module, and begin again with the modules that it then has.
3. Rank some orders by their estimated sizes, improve the best, and let them compete.
4. Let CUDD reorder as it builds, in a child process, for half of the time left.
5. Go on with the order that got furthest: reordering slows some builds many times over.

The first three go by counted steps, so they give the same result on every machine.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from qhub.backends.bdd import sifting
from qhub.backends.bdd.construction import BYTES_PER_OPERATION, Construction
from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.engines import choose_engine
from qhub.backends.bdd.modular import ModularDiagram, Part
from qhub.backends.bdd.modules import split
from qhub.backends.bdd.orders import first_order, starting_orders
from qhub.backends.bdd.program import Order, Program, count_operations, program_of
from qhub.backends.bdd.reordering import BYTES_PER_VARIABLE, build_with_reordering
from qhub.backends.bdd.simplification import simplified
from qhub.backends.bdd.unate import directions
from qhub.backends.bdd.widths import WidthModel
from qhub.backends.limits import Limits
from qhub.core.circuit import Circuit
from qhub.helpers.progress import OutOfTime, deadline, processor_time, task

_WORK = "Building the BDD"
#: A brief try has so many steps, and so many more for each operation.
_BRIEF_STEPS, _SUGGESTED_STEPS, _STEPS_PER_OPERATION = 2**10, 2**20, 40
#: The steps that the best order has by itself, before and after it is improved.
_FAVOURITE_STEPS, _IMPROVED_STEPS = 2**15, 2**19
_ANNEALING_WORK = 2**21
#: The steps that each order has taken by the end of each round, and how many then go on.
_ROUNDS = ((2**15, 6), (2**17, 4), (2**19, 2), (2**21, 1), (2**23, 1))
#: A BDD with this many nodes, plus so many for each variable, is not sifted.
_SMALL, _SMALL_PER_VARIABLE = 100, 3
#: Sifting may visit so many nodes, and more for each step that the build took, up to a point.
_SIFTING_VISITS, _VISITS_PER_STEP, _MOST_VISITS = 2**20, 4, 2**23


def build(circuit: Circuit, engine: str | None, limits: Limits) -> ModularDiagram:
    """Return the circuit's diagrams. `engine` is dd's, of which only CUDD can reorder."""
    n = len(circuit.used)
    if engine is not None:
        choose_engine(engine)
    memory = limits.memory - BYTES_PER_VARIABLE * n
    if memory < limits.memory // 8:
        raise limits.out_of_memory(f"A BDD of {n:,} variables")
    memory -= BYTES_PER_OPERATION * count_operations(circuit)
    if memory < limits.memory // 8:
        raise limits.out_of_memory(_WORK)
    with limits.timing(_WORK), task(_WORK):
        builder = _Builder(engine, limits, memory)
        builder.add(circuit, list(range(len(circuit.variables))))
        return ModularDiagram(len(circuit.variables), builder.parts)


class _Builder:
    """Collects the modules' diagrams, each after those that it reads."""

    def __init__(self, engine: str | None, limits: Limits, memory: int) -> None:
        self.parts: list[Part] = []
        self._engine, self._limits, self._memory = engine, limits, memory
        self._end = processor_time() + limits.seconds
        #: Modules with the same gates share one diagram. Its inputs here are the module's own.
        self._built: dict[object, Part] = {}

    def add(self, circuit: Circuit, inputs: list[int], is_simplified: bool = False) -> None:
        """Add the circuit's parts, its top one last. `inputs` says what its variables stand for."""
        outputs: list[int] = []
        for module, own in split(circuit):
            sources = [inputs[i] if i >= 0 else outputs[~i] for i in own]
            module = module.restrict(self._constants(module, sources))
            key = module.gates, module.output
            if key not in self._built:
                diagram = self._tried_briefly(module)
                if diagram is None and is_simplified:
                    diagram = self._searched(module)
                if diagram is not None:
                    self._built[key] = Part.of(diagram, directions(module))
            if part := self._built.get(key):
                self.parts.append(part._replace(inputs=np.array(sources, dtype=int)[part.inputs]))
            else:
                self.add(simplified(replace(module, order=())), sources, is_simplified=True)
            outputs.append(~(len(self.parts) - 1))

    def _constants(self, module: Circuit, sources: list[int]) -> dict[str, bool]:
        """Return the inputs whose modules turned out to be constant."""
        roots = {
            i: self.parts[~source].diagram.root for i, source in enumerate(sources) if source < 0
        }
        return {module.variables[i]: bool(root) for i, root in roots.items() if root < 2}

    def _tried_briefly(self, module: Circuit) -> Diagram | None:
        order = module.used if module.order else first_order(module)
        attempt = Construction(program_of(module, order), self._memory)
        steps = _SUGGESTED_STEPS if module.order else _BRIEF_STEPS
        if not attempt.advance(steps + _STEPS_PER_OPERATION * len(attempt.program.operations)):
            return None
        # A lone gate on distinct inputs is symmetric.
        symmetric = len(module.gates) == len(order) + 2 == len(module.gates[-1].inputs) + 2
        diagram = attempt.diagram()
        return diagram if module.order or symmetric else self._sifted(diagram, attempt.steps)

    def _searched(self, module: Circuit) -> Diagram:
        best = self._best_attempt(module)
        if not best.finished:
            if diagram := self._reordered(best.program, self._memory - best.memory):
                return self._sifted(diagram, 0)
            best.allow(self._memory)
            if not best.advance(math.inf):
                raise self._limits.out_of_memory(_WORK)
        diagram, steps = best.diagram(), best.steps
        del best
        return self._sifted(diagram, steps)

    def _best_attempt(self, module: Circuit) -> Construction:
        """Return the first attempt that finishes, or else the one that got furthest."""

        def begin(order: Order) -> Construction:
            return Construction(program_of(module, order), self._memory // 2)

        model, length = WidthModel(module), 4 * count_operations(module)
        orders = sorted(starting_orders(module), key=model.estimate)
        if (favourite := begin(orders[0])).advance(_FAVOURITE_STEPS + length):
            return favourite
        _, order = model.annealed(orders[0], _ANNEALING_WORK)
        if (improved := begin(order)).advance(_IMPROVED_STEPS + length):
            return improved
        others = [model.annealed(order, _ANNEALING_WORK)[1] for order in orders[1:3]]
        attempts = [improved, favourite, *map(begin, dict.fromkeys(others + orders[1:]))]
        del improved, favourite
        for steps, survivors in _ROUNDS:
            for attempt in attempts:
                if attempt.advance(steps + length):
                    return attempt
            attempts = sorted(attempts, key=lambda attempt: -attempt.operations_done)[:survivors]
        return attempts[0]

    def _reordered(self, program: Program, memory: int) -> Diagram | None:
        if choose_engine(self._engine) != "cudd":
            return None
        from qhub.backends.bdd.isolation import run_apart

        for_nodes = memory * 3 // 4  # The rest is for flattening.
        tables = self._limits.memory - self._memory
        with self._half_the_time_left():
            return run_apart(memory + tables, build_with_reordering, program, for_nodes)
        return None

    def _sifted(self, diagram: Diagram, steps: int) -> Diagram:
        small = _SMALL + _SMALL_PER_VARIABLE * len(diagram.order)
        if not small < len(diagram) < self._memory // sifting.BYTES_PER_NODE:
            return diagram
        # A diagram in hand is not to be lost to the time limit.
        with self._half_the_time_left():
            visits = min(_SIFTING_VISITS + _VISITS_PER_STEP * steps, _MOST_VISITS)
            return sifting.sifted(diagram, visits)
        return diagram

    @contextmanager
    def _half_the_time_left(self) -> Iterator[None]:
        with suppress(OutOfTime), deadline((self._end - processor_time()) / 2, processor_time):
            yield
