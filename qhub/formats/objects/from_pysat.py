"""PySAT's CNF, CNFPlus and formulas. Variable k is called xk, as in a DIMACS file."""

from collections.abc import Generator, Iterable
from typing import Any

from pysat import formula

from qhub.core.circuit import Circuit, Wire
from qhub.errors import QhubError
from qhub.formats.objects.terms import TermBuilder
from qhub.helpers.recursion import recurse


def adapt(source: Any) -> Circuit:
    """Return the circuit of a formula. A CNF keeps all its variables, used or not."""
    builder = TermBuilder()

    def wire_of(term: Any) -> Generator[Any, Wire, Wire]:
        match term:
            case formula.CNF():
                return _clauses(builder, term)
            case formula.Atom(object=bool(value)):
                return builder.constant(value)
            case formula.Atom(object=thing):
                return builder.symbol(f"x{thing}" if isinstance(thing, int) else str(thing), thing)
            case formula.Neg():
                return builder.not_((yield term.subformula))
            case formula.Implies():
                return builder.implies((yield term.left), (yield term.right))
            case formula.ITE():
                return builder.ite((yield term.cond), (yield term.cons1), (yield term.cons2))
        gates: dict[type, Any] = {
            formula.And: builder.and_,
            formula.Or: builder.or_,
            formula.XOr: builder.xor,
            formula.Equals: builder.all_equal,
        }
        if type(term) not in gates:
            raise QhubError(f"The PySAT formula has a {type(term).__name__}. Wrap names in Atom.")
        wires = []
        for operand in term.subformulas:
            wires.append((yield operand))
        return int(gates[type(term)](wires))

    return builder.build_by_name(recurse(wire_of, source, key=id))


def _clauses(builder: TermBuilder, cnf: Any) -> Wire:
    def literals(numbers: Iterable[int]) -> list[Wire]:
        if 0 in numbers:
            raise QhubError("The CNF has the literal 0. Leave out the 0 that ends a DIMACS clause.")
        return [
            builder.symbol(f"x{abs(number)}", abs(number)) ^ int(number < 0) for number in numbers
        ]

    literals(range(1, cnf.nv + 1))
    wires = [builder.or_(literals(clause)) for clause in cnf.clauses]
    for numbers, most, *weights in getattr(cnf, "atmosts", ()):
        terms = zip(weights[0] if weights else [1] * len(numbers), literals(numbers), strict=True)
        wires.append(builder.sum_at_most(most, terms))
    return builder.and_(wires)
