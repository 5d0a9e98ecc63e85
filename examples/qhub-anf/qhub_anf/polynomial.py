"""Functions in algebraic normal form: an XOR of terms, each an AND of variables."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

import qhub

#: A term is the set of its variables' positions. The empty term is the constant 1.
Terms = set[frozenset[int]]


class Polynomial(qhub.Function):
    backend = "anf"

    def __init__(self, variables: Iterable[str], terms: Terms) -> None:
        super().__init__(variables)
        self.terms = sorted(sorted(term) for term in terms)

    def compute_values(self, rows: NDArray[np.bool_]) -> NDArray[np.bool_]:
        values = np.zeros(len(rows), dtype=np.bool_)
        for term in self.terms:
            values ^= rows[:, term].all(axis=1)
        return values

    def compute_circuit(self) -> qhub.Circuit:
        gates = qhub.CircuitBuilder(self.variables)
        wires = [gates.variable(name) for name in self.variables]
        return gates.build(gates.xor(gates.and_(wires[i] for i in term) for term in self.terms))


class Arithmetic(qhub.Algebra[Terms]):
    """What gates mean for polynomials modulo 2, where `^` on sets of terms is addition."""

    def __init__(self, max_terms: int) -> None:
        self.max_terms = max_terms

    def constant(self, value: bool) -> Terms:
        return {frozenset()} if value else set()

    def not_(self, operand: Terms) -> Terms:
        return operand ^ self.constant(True)

    def ite(self, condition: Terms, then: Terms, otherwise: Terms) -> Terms:
        result, difference = set(otherwise), then ^ otherwise
        for left in condition:
            for right in difference:
                result ^= {left | right}
        if len(result) > self.max_terms:
            raise qhub.LimitError(f"This takes over {self.max_terms} terms. Raise max_terms.")
        return result


def build(circuit: qhub.Circuit, *, max_terms: int = 1000) -> Polynomial:
    inputs = [{frozenset([i])} for i in range(len(circuit.variables))]
    return Polynomial(circuit.variables, circuit.fold(Arithmetic(max_terms), inputs))
