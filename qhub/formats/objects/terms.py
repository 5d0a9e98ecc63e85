"""What the adapters of expressions share."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import LimitError, QhubError

#: A weight of w takes w inputs of one gate.
_MOST_TOTAL_WEIGHT = 1_000_000


class TermBuilder(CircuitBuilder):
    """Adds the gates that other libraries have."""

    def __init__(self, variables: Iterable[str] = ()) -> None:
        super().__init__(variables)
        self._symbols: dict[str, Hashable] = {}

    def symbol(self, name: str, identity: Hashable) -> Wire:
        """Return a variable's wire. Two that only print alike must not become one."""
        if self._symbols.setdefault(name, identity) != identity:
            raise QhubError(f"Two different variables are both called {name!r}. Rename one.")
        return self.variable(name)

    def implies(self, premise: Wire, conclusion: Wire) -> Wire:
        return self.or_([self.not_(premise), conclusion])

    def all_equal(self, operands: Sequence[Wire]) -> Wire:
        if len(operands) == 2:
            return self.not_(self.xor(operands))
        return self.or_([self.and_(operands), self.not_(self.or_(operands))])

    def sum_at_least(self, least: int, terms: Iterable[tuple[int, Wire]]) -> Wire:
        """Return whether the weights of the true wires, of either sign, add up to `least`."""
        terms = list(terms)
        least -= sum(weight for weight, _ in terms if weight < 0)
        terms = [(min(abs(w), max(least, 1)), wire ^ (w < 0)) for w, wire in terms]
        unit = math.gcd(*(weight for weight, _ in terms)) or 1
        if (total := sum(weight for weight, _ in terms) // unit) > _MOST_TOTAL_WEIGHT:
            raise LimitError(
                f"The weights of one constraint add up to {total:,}, and the limit is "
                f"{_MOST_TOTAL_WEIGHT:,}. Divide them by a common factor, and round them."
            )
        wires = [wire for weight, wire in terms for _ in range(weight // unit)]
        return self.atleast(-(-least // unit), wires)

    def sum_at_most(self, most: int, terms: Iterable[tuple[int, Wire]]) -> Wire:
        return self.not_(self.sum_at_least(most + 1, terms))

    def build_by_name(self, output: Wire) -> Circuit:
        """Return the circuit with its variables sorted, for a library that keeps no order."""
        circuit = self.build(output)
        return circuit.over(by_name(circuit.variables))


def by_name(names: Iterable[str]) -> list[str]:
    """Sort names so that x2 comes before x10."""

    def key(name: str) -> tuple[list[str | int], str]:
        parts = re.split("([0-9]{1,18})", name)
        return [int(part) if i % 2 else part for i, part in enumerate(parts)], name

    return sorted(names, key=key)
