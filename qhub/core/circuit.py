"""The neutral gate graph. Readers and families make it, and backends are built from it.

A wire is an integer: twice the number of the gate that drives it, plus one if it is negated.
Gate 0 is the constant false, so wires 0 and 1 are false and true. A gate comes after its inputs,
which lets every pass be one loop, however deep the circuit.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeAlias, TypeVar

from qhub.errors import QhubError, listing
from qhub.helpers.values import as_labels, as_names

T = TypeVar("T")
Wire: TypeAlias = int
FALSE: Wire = 0
TRUE: Wire = 1


class Gate(NamedTuple):
    kind: Literal["false", "variable", "and", "xor", "ite", "atleast"]
    inputs: tuple[Wire, ...] = ()
    #: A variable's position, or the k of "at least k".
    parameter: int = 0


class Algebra(ABC, Generic[T]):
    """What the gates mean for values of some type. `Circuit.fold` computes a circuit in it.

    Supply `constant`, `not_` and `ite`. The rest follow, and may be overridden for speed.
    """

    @abstractmethod
    def constant(self, value: bool) -> T:
        """Return the constant `value`."""

    @abstractmethod
    def not_(self, operand: T) -> T:
        """Return the negation of `operand`."""

    @abstractmethod
    def ite(self, condition: T, then: T, otherwise: T) -> T:
        """Return `then` where `condition` holds, and `otherwise` elsewhere."""

    def and_(self, operands: Iterable[T]) -> T:
        """Return whether all the `operands` hold."""
        result = self.constant(True)
        for operand in operands:
            result = self.ite(operand, result, self.constant(False))
        return result

    def or_(self, operands: Iterable[T]) -> T:
        """Return whether any of the `operands` holds."""
        return self.not_(self.and_([self.not_(operand) for operand in operands]))

    def xor(self, operands: Iterable[T]) -> T:
        """Return whether an odd number of the `operands` hold."""
        even, odd = self.constant(True), self.constant(False)
        for operand in operands:
            even, odd = self.ite(operand, odd, even), self.ite(operand, even, odd)
        return odd

    def atleast(self, k: int, operands: Iterable[T]) -> T:
        """Return whether at least `k` of the `operands` hold."""
        operands = list(operands)
        reached = [self.constant(True)] + [self.constant(False)] * k
        for seen, operand in enumerate(operands, 1):
            # A count so low that the remaining operands cannot lift it to k is never read.
            for count in range(min(seen, k), max(0, k - 1 - len(operands) + seen), -1):
                reached[count] = self.ite(operand, reached[count - 1], reached[count])
        return reached[k]


@dataclass(frozen=True, eq=False)
class Circuit:
    """One output and the gates that it depends on. Make one with a `CircuitBuilder`.

    Attributes:
        variables: The names of the inputs, in order, used or not.
        gates: Each gate, after those that it reads.
        output: The wire that carries the function's value.
        p: Pr[x = 1] by name, where the source gives it.
        order: A variable order that is known to give a small BDD, top first; empty if none is.
        labels: Words for people, by name, where the source gives them.
    """

    variables: tuple[str, ...]
    gates: tuple[Gate, ...] = field(repr=False)
    output: Wire = field(repr=False)
    p: Mapping[str, float] = field(default_factory=dict, repr=False)
    order: tuple[str, ...] = field(default=(), repr=False)
    labels: Mapping[str, str] = field(default_factory=dict, repr=False)

    @cached_property
    def used(self) -> tuple[int, ...]:
        """The positions of the variables that some gate reads, in ascending order."""
        return tuple(sorted(gate.parameter for gate in self.gates if gate.kind == "variable"))

    @cached_property
    def _last_reader(self) -> dict[int, int]:
        return {wire >> 1: number for number, gate in enumerate(self.gates) for wire in gate.inputs}

    def fold(self, algebra: Algebra[T], inputs: Mapping[int, T] | Sequence[T]) -> T:
        """Return the output, computed in an algebra.

        Args:
            algebra: What the gates mean.
            inputs: The value of each `used` variable, by position.
        """
        values: dict[int, T] = {}
        last_reader = self._last_reader

        def read(wire: Wire) -> T:
            return algebra.not_(values[wire >> 1]) if wire & 1 else values[wire >> 1]

        for number, (kind, wires, parameter) in enumerate(self.gates):
            operands = [read(wire) for wire in wires]
            match kind:
                case "and":
                    values[number] = algebra.and_(operands)
                case "variable":
                    values[number] = inputs[parameter]
                case "xor":
                    values[number] = algebra.xor(operands)
                case "ite":
                    values[number] = algebra.ite(*operands)
                case "atleast":
                    values[number] = algebra.atleast(parameter, operands)
                case "false":
                    values[number] = algebra.constant(False)
            for wire in wires:
                if last_reader[wire >> 1] == number:
                    values.pop(wire >> 1, None)
        return read(self.output)

    def restrict(self, assignment: Mapping[str, bool]) -> "Circuit":
        """Return the circuit with constants in place of some variables, which stay declared.

        Args:
            assignment: Values by name.
        """
        if not assignment:
            return self
        builder = CircuitBuilder(self.variables)
        inputs = [
            builder.constant(assignment[name]) if name in assignment else builder.variable(name)
            for name in self.variables
        ]
        output = self.fold(builder, inputs)
        return builder.build(output, p=self.p, order=self.order, labels=self.labels)

    def over(self, variables: Iterable[str]) -> "Circuit":
        """Return the same function over another list of variables.

        Args:
            variables: The names, in order. They must include all that the circuit uses.
        """
        names = as_names(variables)
        position = {name: i for i, name in enumerate(names)}
        used = [self.variables[i] for i in self.used]
        if missing := [repr(name) for name in used if name not in position]:
            raise QhubError(f"The function uses {listing(missing)}; add them to its variables.")
        gates = tuple(
            gate._replace(parameter=position[self.variables[gate.parameter]])
            if gate.kind == "variable"
            else gate
            for gate in self.gates
        )
        p = {name: value for name, value in self.p.items() if name in position}
        order = tuple(name for name in self.order if name in position)
        labels = {name: text for name, text in self.labels.items() if name in position}
        return replace(self, variables=names, gates=gates, p=p, order=order, labels=labels)


class CircuitBuilder(Algebra[Wire]):
    """Makes gates and returns their wires. It folds constants and shares equal gates.

    Args:
        variables: Names to declare at once, in order.

    Examples:
        >>> gates = qhub.CircuitBuilder()
        >>> both = gates.and_([gates.variable("a"), gates.not_(gates.variable("b"))])
        >>> qhub.load(gates.build(both, p={"a": 0.2})).mean()
        0.1
    """

    def __init__(self, variables: Iterable[str] = ()) -> None:
        self._numbers: dict[Gate, int] = {Gate("false"): 0}
        self._variables: dict[str, Wire] = {}
        for name in as_names(variables):
            self.variable(name)

    def variable(self, name: str) -> Wire:
        """Return the wire of the variable `name`. Its first mention declares it."""
        if name not in self._variables:
            self._variables[name] = self._add(Gate("variable", (), len(self._variables)))
        return self._variables[name]

    def constant(self, value: bool) -> Wire:
        return TRUE if value else FALSE

    def not_(self, operand: Wire) -> Wire:
        return operand ^ 1

    def and_(self, operands: Iterable[Wire]) -> Wire:
        wires = dict.fromkeys(wire for wire in operands if wire != TRUE)
        if FALSE in wires or any(wire ^ 1 in wires for wire in wires):
            return FALSE
        if len(wires) <= 1:
            return next(iter(wires), TRUE)
        return self._add(Gate("and", tuple(wires)))

    def xor(self, operands: Iterable[Wire]) -> Wire:
        operands = list(operands)
        negated = sum(operands) & 1
        counts = Counter(wire & ~1 for wire in operands)
        wires = tuple(wire for wire, count in counts.items() if count & 1 and wire != FALSE)
        if len(wires) <= 1:
            return next(iter(wires), FALSE) ^ negated
        return self._add(Gate("xor", wires)) ^ negated

    def ite(self, condition: Wire, then: Wire, otherwise: Wire) -> Wire:
        if condition == TRUE or then == otherwise:
            return then
        if condition == FALSE:
            return otherwise
        if then in (FALSE, TRUE):
            return self.and_([condition ^ 1, otherwise ^ then]) ^ then
        if otherwise in (FALSE, TRUE):
            return self.and_([condition, then ^ otherwise]) ^ otherwise
        return self._add(Gate("ite", (condition, then, otherwise)))

    def atleast(self, k: int, operands: Iterable[Wire]) -> Wire:
        operands = list(operands)
        k -= operands.count(TRUE)
        wires = tuple(wire for wire in operands if wire not in (FALSE, TRUE))
        if not 0 < k <= len(wires):
            return self.constant(k <= 0)
        if k == 1:
            return self.or_(wires)
        if k == len(wires):
            return self.and_(wires)
        return self._add(Gate("atleast", wires, k))

    def build(
        self,
        output: Wire,
        *,
        p: Mapping[str, float] | None = None,
        order: Iterable[str] = (),
        labels: Mapping[str, str] | None = None,
    ) -> Circuit:
        """Return the circuit of one wire, without the gates that it does not depend on.

        Args:
            output: The wire that carries the function's value.
            p: Pr[x = 1] by name, for any of the variables.
            order: A variable order that is known to give a small BDD, top first.
            labels: Words for people, by name, for any of the variables.
        """
        needed = {0, output >> 1}
        for gate, number in reversed(self._numbers.items()):
            if number in needed:
                needed.update(wire >> 1 for wire in gate.inputs)
        renumbered = {old: new for new, old in enumerate(sorted(needed))}

        def moved(wire: Wire) -> Wire:
            return renumbered[wire >> 1] << 1 | wire & 1

        gates = tuple(
            Gate(gate.kind, tuple(map(moved, gate.inputs)), gate.parameter)
            for gate, number in self._numbers.items()
            if number in needed
        )
        names = as_names(self._variables)
        texts = as_labels(labels, names, {}) if labels else {}
        return Circuit(names, gates, moved(output), dict(p or {}), tuple(order), texts)

    def _add(self, gate: Gate) -> Wire:
        return self._numbers.setdefault(gate, len(self._numbers)) << 1
