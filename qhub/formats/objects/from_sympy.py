"""SymPy's Boolean expressions. The variables are sorted by name."""

from collections.abc import Generator
from typing import Any

from qhub.core.circuit import Circuit, Wire
from qhub.errors import QhubError
from qhub.formats.objects.terms import TermBuilder
from qhub.helpers.recursion import recurse
from qhub.helpers.text import quoted


def adapt(expression: Any) -> Circuit:
    """Return the circuit of an expression whose atoms are symbols."""
    builder = TermBuilder()
    gates: dict[str, Any] = {
        "BooleanTrue": lambda _: builder.constant(True),
        "BooleanFalse": lambda _: builder.constant(False),
        "And": builder.and_,
        "Or": builder.or_,
        "Xor": builder.xor,
        "Equivalent": builder.all_equal,
        "Not": lambda wires: builder.not_(*wires),
        "Implies": lambda wires: builder.implies(*wires),
        "ITE": lambda wires: builder.ite(*wires),
        # SymPy rewrites these four at once, unless it is told not to evaluate.
        "Nand": lambda wires: builder.not_(builder.and_(wires)),
        "Nor": lambda wires: builder.not_(builder.or_(wires)),
        "Xnor": lambda wires: builder.not_(builder.xor(wires)),
        "Exclusive": lambda wires: builder.not_(builder.atleast(2, wires)),
    }

    def wire_of(term: Any) -> Generator[Any, Wire, Wire]:
        if getattr(term, "is_Symbol", False):
            return builder.symbol(str(term), term)
        kind = type(term)
        if kind.__name__ not in gates or kind.__module__ != "sympy.logic.boolalg":
            raise QhubError(
                f"The SymPy expression has {quoted(str(term))}, which is no symbol or Boolean "
                "operator. Put a symbol in its place: expression.xreplace({part: Symbol('name')}). "
                "For the equality of two bits, use Equivalent."
            )
        wires = []
        for operand in term.args:
            wires.append((yield operand))
        return int(gates[kind.__name__](wires))

    return builder.build_by_name(recurse(wire_of, expression, key=lambda term: term))
