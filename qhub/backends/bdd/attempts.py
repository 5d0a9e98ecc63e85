"""One try at a circuit's BDD, from one order and within one budget."""

import math
import time
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from operator import attrgetter
from typing import NamedTuple

from qhub.backends.bdd.engines import Manager, Node, new_manager
from qhub.backends.bdd.orders import Order
from qhub.core.circuit import Algebra, Circuit
from qhub.helpers.progress import checkpoint

#: CUDD gives each variable a hash table of its own.
BYTES_PER_VARIABLE = 2560
_AUTOREF_BYTES_PER_NODE = 400


class _Pace(NamedTuple):
    #: The seconds that even a trivial operation is allowed, so that sheer length is no failure.
    operation: float
    #: An operation's steps are at most the product of its operands' sizes, and mostly far fewer.
    brief_product: int


_PACES = {"cudd": _Pace(40e-6, 2**26), "autoref": _Pace(150e-6, 2**21)}
#: With an operand of so few nodes, an operation is linear in the other.
_SMALL_OPERAND = 32
_level = attrgetter("level")


class Budget(NamedTuple):
    #: The bytes for nodes and tables, beyond what the variables take.
    memory: int
    #: Processor time, so that a busy machine makes the same choices as an idle one.
    seconds: float = math.inf
    #: Allow each operation a little time beyond that.
    paced: bool = True
    #: Give up before an operation that may be long: nothing interrupts CUDD inside one.
    brief: bool = False
    reorder: bool = False


class Outcome(NamedTuple):
    #: None if the budget ran out.
    root: Node | None
    operations: int
    seconds: float


class _OverBudgetError(Exception):
    pass


def attempt(circuit: Circuit, order: Order, engine: str, budget: Budget) -> Outcome:
    manager = new_manager(engine, [circuit.variables[i] for i in order], budget.memory)
    nodes, root = _Nodes(manager, engine, budget), None
    with suppress(_OverBudgetError, RecursionError):
        root = circuit.fold(nodes, {i: nodes.variable(circuit.variables[i]) for i in order})
    if engine == "cudd":
        manager.configure(reordering=False, max_memory=2**62)
    return Outcome(root, nodes.operations, nodes.seconds())


class _Nodes(Algebra[Node]):
    """Combines operands from the bottom level up, so that each mostly adds nodes on top."""

    def __init__(self, manager: Manager, engine: str, budget: Budget) -> None:
        self.operations = 0
        self._manager, self._budget, self._pace = manager, budget, _PACES[engine]
        self._false, self._true = manager.false, manager.true
        self._literals: set[int] = set()
        self._collect_at = math.inf
        if engine == "cudd":
            memory = budget.memory + BYTES_PER_VARIABLE * len(manager.vars)
            manager.configure(max_memory=memory, reordering=budget.reorder)
        else:
            self._collect_at = budget.memory // _AUTOREF_BYTES_PER_NODE + len(manager.vars)
        self._start = time.thread_time()

    def seconds(self) -> float:
        return time.thread_time() - self._start

    def variable(self, name: str) -> Node:
        node = self._manager.var(name)
        self._literals |= {int(node), int(~node)}
        return node

    def constant(self, value: bool) -> Node:
        return self._true if value else self._false

    def not_(self, operand: Node) -> Node:
        return ~operand

    def ite(self, condition: Node, then: Node, otherwise: Node) -> Node:
        self.operations += 1
        top = min(then.level, otherwise.level)
        if int(condition) not in self._literals or condition.level > top:
            self._check()
            if self._budget.brief and self._may_be_long(condition, then, otherwise):
                raise _OverBudgetError
        elif not self.operations & 0xFF:
            self._check()
        try:
            return self._manager.ite(condition, then, otherwise)
        except ValueError:  # CUDD has reached `max_memory`.
            raise _OverBudgetError from None

    def and_(self, operands: Iterable[Node]) -> Node:
        """Join the operands of each level first: that touches the large result once a level."""
        nodes = _bottom_up(operands)
        if len(nodes) > 2:
            nodes = [self._conjoin(list(same)) for _, same in groupby(nodes, _level)]
        return self._conjoin(nodes)

    def xor(self, operands: Iterable[Node]) -> Node:
        result, *others = _bottom_up(operands)
        for operand in others:
            result = self.ite(operand, ~result, result)
        return result

    def atleast(self, k: int, operands: Iterable[Node]) -> Node:
        return super().atleast(k, _bottom_up(operands))

    def _conjoin(self, operands: list[Node]) -> Node:
        result = operands[0]
        for operand in operands[1:]:
            result = self.ite(operand, result, self._false)
        return result

    def _check(self) -> None:
        checkpoint()
        earned = self._pace.operation * self.operations if self._budget.paced else 0
        if self.seconds() > self._budget.seconds + earned:
            raise _OverBudgetError
        # autoref has no bound on its memory, and collects its garbage only when told to.
        if self._collect_at < math.inf and len(self._manager) > self._collect_at:
            self._manager.collect_garbage()
            if len(self._manager) > 0.8 * self._collect_at:
                raise _OverBudgetError

    def _may_be_long(self, condition: Node, then: Node, otherwise: Node) -> bool:
        product = len(condition)
        if otherwise not in (self._false, ~then):
            product *= len(otherwise)
        return bool(product > _SMALL_OPERAND and product * len(then) > self._pace.brief_product)


def _bottom_up(operands: Iterable[Node]) -> list[Node]:
    return sorted(operands, key=_level, reverse=True)
