"""Z3's Boolean expressions, with cardinality constraints and sums of `If(bit, 1, 0)`.

A solver, a goal or a vector stands for all of its assertions together. The variables come in order
of first appearance.
"""

from collections.abc import Generator
from typing import Any, NamedTuple

import z3

from qhub.core.circuit import Circuit, Wire
from qhub.errors import QhubError
from qhub.formats.objects.terms import TermBuilder
from qhub.helpers.recursion import recurse
from qhub.helpers.text import quoted


class _Sum(NamedTuple):
    """A whole number: a constant, plus the weights of those wires that are true."""

    constant: int
    terms: tuple[tuple[int, Wire], ...] = ()

    def times(self, factor: int) -> "_Sum":
        return _Sum(self.constant * factor, tuple((w * factor, wire) for w, wire in self.terms))


def adapt(source: Any) -> Circuit:
    """Return the circuit of an expression, or of the assertions of a solver, goal or vector."""
    parts = source.assertions() if isinstance(source, z3.Solver) else source
    builder, wires = TermBuilder(), []
    known: dict[Any, Any] = {}

    def value_of(term: Any) -> Generator[Any, Any, Any]:
        if z3.is_quantifier(term):
            raise QhubError(
                "The Z3 expression has a quantifier. Eliminate it first: "
                "z3.Tactic('qe')(expression).as_expr()."
            )
        operands = []
        for operand in term.children():
            operands.append((yield operand))
        value = _bit(builder, term, operands) if z3.is_bool(term) else _number(term, operands)
        if value is None and z3.is_bool(term):
            raise _not_propositional(term)
        return value

    for part in [parts] if z3.is_expr(parts) else parts:
        if not z3.is_bool(part):
            raise QhubError(f"The Z3 expression {quoted(str(part))} is not Boolean. Compare it.")
        wires.append(recurse(value_of, part, lambda term: term.get_id(), known))
    return builder.build(builder.and_(wires))


def _bit(builder: TermBuilder, term: Any, operands: list[Any]) -> Wire | None:
    """Return a Boolean term's wire; None if its operator or an operand is beyond bits."""
    if None in operands:
        return None
    kind = term.decl().kind()
    if operands and isinstance(operands[0], _Sum):
        if len(operands) != 2:
            return None
        return _comparison(builder, kind, _total([operands[0], operands[1].times(-1)]))
    match kind:
        case z3.Z3_OP_UNINTERPRETED if not operands:
            return builder.symbol(term.decl().name(), term.get_id())
        case z3.Z3_OP_TRUE | z3.Z3_OP_FALSE:
            return builder.constant(kind == z3.Z3_OP_TRUE)
        case z3.Z3_OP_NOT:
            return builder.not_(*operands)
        case z3.Z3_OP_AND:
            return builder.and_(operands)
        case z3.Z3_OP_OR:
            return builder.or_(operands)
        case z3.Z3_OP_XOR:
            return builder.xor(operands)
        case z3.Z3_OP_IMPLIES:
            return builder.implies(*operands)
        case z3.Z3_OP_ITE:
            return builder.ite(*operands)
        case z3.Z3_OP_EQ | z3.Z3_OP_IFF:
            return builder.all_equal(operands)
        case z3.Z3_OP_DISTINCT:
            return builder.xor(operands) if len(operands) == 2 else int(len(operands) < 2)
        case _ if kind in _PSEUDO_BOOLEAN:
            bound, *weights = (int(str(number)) for number in term.decl().params())
            terms = tuple(zip(weights or [1] * len(operands), operands, strict=True))
            return _comparison(builder, _PSEUDO_BOOLEAN[kind], _Sum(-bound, terms))
    return None


_PSEUDO_BOOLEAN = {
    **dict.fromkeys([z3.Z3_OP_PB_AT_MOST, z3.Z3_OP_PB_LE], z3.Z3_OP_LE),
    **dict.fromkeys([z3.Z3_OP_PB_AT_LEAST, z3.Z3_OP_PB_GE], z3.Z3_OP_GE),
    z3.Z3_OP_PB_EQ: z3.Z3_OP_EQ,
}


def _comparison(builder: TermBuilder, kind: int, difference: _Sum) -> Wire | None:
    """Compare a sum with 0."""
    bound, terms = -difference.constant, difference.terms
    match kind:
        case z3.Z3_OP_GE | z3.Z3_OP_GT:
            return builder.sum_at_least(bound + (kind == z3.Z3_OP_GT), terms)
        case z3.Z3_OP_LE | z3.Z3_OP_LT:
            return builder.sum_at_most(bound - (kind == z3.Z3_OP_LT), terms)
        case z3.Z3_OP_EQ | z3.Z3_OP_DISTINCT:
            both = [builder.sum_at_least(bound, terms), builder.sum_at_most(bound, terms)]
            return builder.and_(both) if kind == z3.Z3_OP_EQ else builder.not_(builder.and_(both))
    return None


def _number(term: Any, operands: list[Any]) -> _Sum | None:
    """Return an integer term as a sum over wires; None if it is anything else."""
    if z3.is_int_value(term):
        return _Sum(term.as_long())
    if not z3.is_int(term) or None in operands:
        return None
    match term.decl().kind(), operands:
        case z3.Z3_OP_ITE, [wire, _Sum(then, ()), _Sum(otherwise, ())]:
            return _Sum(otherwise, ((then - otherwise, wire),))
        case z3.Z3_OP_ADD, _:
            return _total(operands)
        case z3.Z3_OP_SUB, [first, *rest]:
            return _total([first, _total(rest).times(-1)])
        case z3.Z3_OP_UMINUS, [_Sum() as only]:
            return only.times(-1)
        case z3.Z3_OP_MUL, [_Sum(factor, ()), _Sum() as other] | [
            _Sum() as other,
            _Sum(factor, ()),
        ]:
            return other.times(factor)
    return None


def _total(sums: list[_Sum]) -> _Sum:
    return _Sum(sum(part.constant for part in sums), tuple(t for part in sums for t in part.terms))


def _not_propositional(term: Any) -> QhubError:
    return QhubError(
        f"The Z3 expression has {quoted(str(term))}, which is not made of Bool variables alone. "
        "Put one in its place: z3.substitute(expression, (part, z3.Bool('name')))."
    )
