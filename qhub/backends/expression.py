"""pyeda expressions.

pyeda cannot count models correctly or be pickled, so the expression has a circuit for a twin. The
twin counts, through the table or BDD backend, and rebuilds the expression after pickling.
"""

import re
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any, TypeAlias

from qhub.backends.words import run_rows
from qhub.core.circuit import Algebra, Circuit, CircuitBuilder, Wire
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError, missing_extra
from qhub.helpers.values import Bools, Floats

#: A pyeda variable's names, innermost first, and its indices.
Spelling: TypeAlias = tuple[tuple[str, ...], tuple[int, ...]]

#: pyeda's C code recurses, and a deep enough expression ends the process.
_MOST_DEPTH = 10_000
#: pyeda's `restrict` visits a shared subexpression once for each path to it.
_MOST_UNFOLDED = 100_000
_INDEXED = re.compile(r"(.+)\[((?:0|[1-9][0-9]*)(?:,(?:0|[1-9][0-9]*))*)\]")


class Expression(Function):
    """A function that is held as a pyeda expression, which `to_pyeda` gives."""

    backend = "expression"

    def __init__(
        self, circuit: Circuit, spellings: Mapping[str, Spelling], expression: Any = None
    ) -> None:
        super().__init__(circuit.variables)
        self._circuit = circuit
        self._spellings = spellings
        self._unfolded_size = _check_shape(circuit)
        self._shared["expression"] = self._rebuild(circuit) if expression is None else expression

    def to_pyeda(self) -> Any:
        """Return f, with its restriction applied, as a pyeda expression."""
        if "expression" not in self._shared:
            self._shared["expression"] = self._rebuild(self._circuit)
        if not self.given:
            return self._shared["expression"]
        if self._unfolded_size > _MOST_UNFOLDED:
            return self._rebuild(self._circuit.restrict(self.given))
        point = {self._variable(name): int(bit) for name, bit in self.given.items()}
        return self._shared["expression"].restrict(point)

    def compute_values(self, rows: Bools) -> Bools:
        return run_rows(self._circuit, rows)

    def compute_relevant(self, p: Floats) -> Bools:
        return self._stand_in().compute_relevant(p)

    def compute_circuit(self) -> Circuit:
        return self._circuit

    def _variable(self, name: str) -> Any:
        return _pyeda().exprvar(*self._spellings.get(name) or _spelling(name))

    def _rebuild(self, circuit: Circuit) -> Any:
        inputs = {i: self._variable(circuit.variables[i]) for i in circuit.used}
        return circuit.fold(_Terms(), inputs)


def from_circuit(circuit: Circuit) -> Expression:
    """Return a circuit as a pyeda expression."""
    _pyeda()
    return Expression(circuit, {})


def from_pyeda(expression: Any) -> Expression:
    """Adopt an expression. Its variables come sorted by name, then index, as pyeda sorts them."""
    terms = _operands_first(expression)
    variables = sorted({term.top for term in terms if isinstance(term, _pyeda().Literal)})
    builder = CircuitBuilder(str(variable) for variable in variables)
    wires: dict[int, Wire] = {}
    for term in terms:
        operands = [wires[operand.node.id()] for operand in getattr(term, "xs", ())]
        wires[term.node.id()] = _gate(builder, term, operands)
    spellings = {str(variable): (variable.names, variable.indices) for variable in variables}
    return Expression(builder.build(wires[expression.node.id()]), spellings, expression)


@cache
def _pyeda() -> Any:
    try:
        from pyeda.boolalg import expr
    except ImportError:
        raise missing_extra("The expression backend", "pyeda") from None
    return expr


def _spelling(name: str) -> Spelling:
    match = _INDEXED.fullmatch(name)
    stem, indices = (match[1], match[2].split(",")) if match else (name, [])
    return tuple(reversed(stem.split("."))), tuple(map(int, indices))


def _operands_first(expression: Any) -> list[Any]:
    """List the distinct subexpressions without recursion."""
    done: dict[int, Any] = {}
    stack = [expression]
    while stack:
        operands = getattr(stack[-1], "xs", ())
        if waiting := [operand for operand in operands if operand.node.id() not in done]:
            stack += waiting
        else:
            term = stack.pop()
            done.setdefault(term.node.id(), term)
    return list(done.values())


def _gate(builder: CircuitBuilder, term: Any, operands: list[Wire]) -> Wire:
    if isinstance(term, _pyeda().Constant):
        return builder.constant(term.is_one())
    match term.ASTOP:
        case "lit":
            wire = builder.variable(str(term.top))
            return builder.not_(wire) if isinstance(term, _pyeda().Complement) else wire
        case "not":
            return builder.not_(*operands)
        case "and":
            return builder.and_(operands)
        case "or":
            return builder.or_(operands)
        case "xor":
            return builder.xor(operands)
        case "eq":
            return builder.or_([builder.and_(operands), builder.not_(builder.or_(operands))])
        case "impl":
            return builder.or_([builder.not_(operands[0]), operands[1]])
        case "ite":
            return builder.ite(*operands)
    raise QhubError(f"pyeda's operator {term.ASTOP!r} is not supported. Rewrite it with to_nnf().")


def _check_shape(circuit: Circuit) -> int:
    """Refuse a circuit that is too deep for pyeda, and return its size unfolded as a tree."""
    depths: list[int] = []
    sizes: list[int] = []
    for kind, wires, _ in circuit.gates:
        counts = kind == "atleast"
        depth = max((depths[wire >> 1] for wire in wires), default=0)
        depths.append(depth + (len(wires) if counts else 1))
        size = 1 + sum(sizes[wire >> 1] for wire in wires)
        sizes.append(min(size << min(len(wires), 20) if counts else size, _MOST_UNFOLDED + 1))
    if max(depths) > _MOST_DEPTH:
        raise LimitError(
            f"The function is nested {max(depths):,} deep, and pyeda is safe only to "
            f"{_MOST_DEPTH:,}. Use the bdd backend."
        )
    return max(sizes)


class _Terms(Algebra[Any]):
    """Builds without pyeda's simplifier, which takes exponential time on shared terms."""

    def constant(self, value: bool) -> Any:
        return _pyeda().expr(value)

    def not_(self, operand: Any) -> Any:
        return _pyeda().Not(operand, simplify=False)

    def ite(self, condition: Any, then: Any, otherwise: Any) -> Any:
        return _pyeda().ITE(condition, then, otherwise, simplify=False)

    def and_(self, operands: Iterable[Any]) -> Any:
        return _pyeda().And(*operands, simplify=False)

    def xor(self, operands: Iterable[Any]) -> Any:
        return _pyeda().Xor(*operands, simplify=False)
