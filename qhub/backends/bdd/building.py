"""From a circuit to its BDD, by ever more costly means.

A BDD's size depends on its variable order, and no one way of finding an order wins. So:

1. Try each starting order briefly, in this process. Most functions end here.
2. Try the best few for longer. From here on the work is in a child process, which can be killed.
3. Take the order that got furthest, and let CUDD reorder as it builds, for half of the time left.
4. Take that order as it is: reordering slows some builds many times over.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from qhub.backends.bdd.attempts import BYTES_PER_VARIABLE, Budget, attempt
from qhub.backends.bdd.diagram import Diagram
from qhub.backends.bdd.engines import Node, choose_engine, flatten
from qhub.backends.bdd.interrupts import stopping_cleanly
from qhub.backends.bdd.orders import Order, starting_orders, suggested_order
from qhub.backends.limits import Limits
from qhub.core.circuit import Circuit
from qhub.helpers.progress import OutOfTime, deadline, processor_time, task

_WORK = "Building the BDD"
_BRIEF = Budget(memory=2**25, seconds=0.3, brief=True)
_FINALISTS = 3
_LONGEST_TRY = 30
#: CUDD recurses once for each level, and only the child's stack is known to be large.
_MOST_BRIEF_VARIABLES = 5000
#: No other order is sought for a BDD with this many nodes, plus so many for each variable.
_SMALL, _SMALL_PER_VARIABLE = 100, 3
#: Sifting moves every variable through every level. This many steps take a fraction of a second.
_SIFTING_STEPS = 2**21
_STEPS_PER_LEVEL = 20


def build(circuit: Circuit, engine: str | None, limits: Limits) -> Diagram:
    engine, n = choose_engine(engine), len(circuit.used)
    memory = limits.memory - BYTES_PER_VARIABLE * n
    if memory < limits.memory // 8:
        raise limits.out_of_memory(f"A BDD of {n:,} variables")
    end, ranking = processor_time() + limits.seconds, []
    with limits.timing(_WORK), task(_WORK):
        if n <= _MOST_BRIEF_VARIABLES:
            brief = _BRIEF._replace(memory=min(memory, _BRIEF.memory))
            with stopping_cleanly():
                found = _survey(circuit, [], engine, brief)
            if isinstance(found, Diagram):
                return found
            ranking = found[:_FINALISTS]

        from qhub.backends.bdd.isolation import run_apart

        apart = partial(run_apart, limits.memory)
        longer = Budget(memory // 3, seconds=min(limits.seconds / 20, _LONGEST_TRY))
        if isinstance(surveyed := apart(_survey, circuit, ranking, engine, longer), Diagram):
            return surveyed
        order = next(iter(surveyed or ranking or starting_orders(circuit)))
        full = Budget(memory * 3 // 4)  # The rest is for the circuit and for flattening.
        if engine == "cudd":
            with suppress(OutOfTime), deadline((end - processor_time()) / 2, processor_time):
                if diagram := apart(_persist, circuit, order, engine, full._replace(reorder=True)):
                    return diagram
        if diagram := apart(_persist, circuit, order, engine, full):
            return diagram
    raise limits.out_of_memory(_WORK)


def _survey(
    circuit: Circuit, orders: list[Order], engine: str, budget: Budget
) -> Diagram | list[Order]:
    """Return the smallest BDD that an order gives, or else the orders by how far they got."""
    progress: dict[Order, int] = {}
    untried = iter(orders or starting_orders(circuit))
    for order in untried:
        root, progress[order], seconds = attempt(circuit, order, engine, budget)
        if root is None:
            continue
        if order != suggested_order(circuit):
            root = _smallest(root, seconds, circuit, untried, engine, budget)
        return _flattened(root, circuit)
    return sorted(progress, key=progress.__getitem__, reverse=True)


def _smallest(
    best: Node, took: float, circuit: Circuit, orders: Iterator[Order], engine: str, budget: Budget
) -> Node:
    """Look for a smaller BDD, but not for so long as to lose the one in hand to the time limit."""
    spare, small = 4 * budget.seconds, _SMALL + _SMALL_PER_VARIABLE * len(circuit.used)
    while _size(best) > small:
        if spare < took or (order := next(orders, None)) is None:
            return _sifted(best, engine)
        # An order that is much slower to build seldom ends smaller.
        allowed = budget._replace(seconds=min(spare, 0.05 + 2 * took), paced=False)
        root, _, seconds = attempt(circuit, order, engine, allowed)
        spare -= seconds
        if root is not None and _size(root) < _size(best):
            best, took = root, seconds
    return best


def _persist(circuit: Circuit, order: Order, engine: str, budget: Budget) -> Diagram | None:
    root = attempt(circuit, order, engine, budget).root
    return None if root is None else _flattened(_sifted(root, engine), circuit)


def _size(root: Node) -> int:
    try:
        return len(root)
    except RecursionError:  # autoref counts by recursion. All that it holds is an upper bound.
        root.bdd.collect_garbage()
        return len(root.bdd)


def _sifted(root: Node, engine: str) -> Node:
    """Reorder once where that is quick, since every later question is linear in the size."""
    n = len(root.bdd.vars)
    if engine == "cudd" and n * (len(root) + _STEPS_PER_LEVEL * n) <= _SIFTING_STEPS:
        root.bdd.reorder()
    return root


def _flattened(root: Node, circuit: Circuit) -> Diagram:
    return flatten(root, {name: i for i, name in enumerate(circuit.variables)})
