"""Rewrites a circuit so that fewer of its gates share inputs, and more of it falls into modules.

An OR is a negated AND of negations, so each rule for AND gates serves both. A rule only says what
some gates should read instead, and `_rewritten` makes the new circuit.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

from qhub.backends.bdd.modules import Visits
from qhub.core.circuit import FALSE, TRUE, Circuit, CircuitBuilder, Wire
from qhub.helpers.progress import checkpoint

#: A gate's context is a set of wires, so the memory for all of them is quadratic.
_MOST_GATES = 20_000
#: A long list of clauses is best joined level by level, which factoring would prevent.
_MOST_TERMS = 24
_MOST_ROUNDS = 8
#: Another round follows one that left at most this share of the wires.
_WORTH_ANOTHER_ROUND = 0.98


class _And(NamedTuple):
    """A gate that is yet to be made."""

    operands: "list[_Operand]"
    negated: bool = False


_Operand: TypeAlias = Wire | _And
#: The new operands of some gates, by the gates' numbers.
_Changes: TypeAlias = dict[int, list[_Operand]]


def simplified(circuit: Circuit) -> Circuit:
    """Return the same function of the same variables."""
    if len(circuit.gates) > _MOST_GATES:
        return circuit
    for _ in range(_MOST_ROUNDS):
        before = _count_wires(circuit)
        for rule in (_merge_nested, _absorb, _factor, _group_common_inputs):
            circuit = _rewritten(circuit, rule)
        if _count_wires(circuit) > _WORTH_ANOTHER_ROUND * before:
            break
    return _rewritten(circuit, _group_independent_inputs)


def _merge_nested(circuit: Circuit) -> _Changes:
    """a & (b & c) becomes a & b & c, if nothing else reads b & c."""
    gates, readers, changes = circuit.gates, _count_readers(circuit), _Changes()
    merged = set()
    for number, wires in reversed(_and_gates(circuit)):
        if number not in merged:
            operands, pending = list[_Operand](), list(wires)
            for wire in pending:
                if not wire & 1 and gates[wire >> 1].kind == "and" and readers[wire >> 1] == 1:
                    merged.add(wire >> 1)
                    pending += gates[wire >> 1].inputs
                else:
                    operands.append(wire)
            if len(pending) > len(wires):
                changes[number] = operands
    return changes


def _absorb(circuit: Circuit) -> _Changes:
    """a & (a | b) becomes a: a wire is true in a gate if every way down to the gate requires it.

    An operand may assume only those before it, so that no two are dropped for each other.
    """
    gates, changes = circuit.gates, _Changes()
    implied = [1 << wire for wire in range(2 * len(gates))]
    for number, wires in _and_gates(circuit):
        for wire in wires:
            implied[2 * number] |= implied[wire]
    contexts = [-1] * len(gates)
    contexts[circuit.output >> 1] = 0
    for number in range(len(gates) - 1, 0, -1):
        (kind, wires, _), true, known = gates[number], contexts[number], {}
        for wire in sorted(wires):
            if true >> (wire & ~1) & 3:
                known[wire] = TRUE if true >> wire & 1 else FALSE
            else:
                contexts[wire >> 1] &= true
                true |= implied[wire] if kind == "and" else 0
        if known:
            changes[number] = [known.get(wire, wire) for wire in wires]
    return changes


def _factor(circuit: Circuit) -> _Changes:
    """a & b | a & c becomes a & (b | c), with the commonest factors first."""
    gates, readers, changes = circuit.gates, _count_readers(circuit), _Changes()
    for number, wires in _and_gates(circuit):
        terms = [w for w in wires if w & 1 and gates[w >> 1].kind == "and" and readers[w >> 1] == 1]
        terms_with = defaultdict(list)
        for term in terms if len(terms) <= _MOST_TERMS else ():
            for factor in gates[term >> 1].inputs:
                terms_with[factor].append(term)
        left, factored = dict.fromkeys(wires), list[_Operand]()
        for terms in sorted(terms_with.values(), key=len, reverse=True):
            if len(terms := [term for term in terms if term in left]) > 1:
                products = [gates[term >> 1].inputs for term in terms]
                common = set(products[0]).intersection(*products)
                rests = [
                    _And([w for w in product if w not in common], True) for product in products
                ]
                factored.append(_And([*common, _And([*rests], True)], True))
                for term in terms:
                    del left[term]
        if factored:
            changes[number] = [*left, *factored]
    return changes


def _group_common_inputs(circuit: Circuit) -> _Changes:
    """Wires that are only ever read together, by AND gates, get a gate of their own."""
    read_by = defaultdict(list)
    for number, gate in enumerate(circuit.gates):
        for wire in gate.inputs:
            read_by[wire].append(number)
    changes = _Changes()
    for number, wires in _and_gates(circuit):
        groups: dict[object, list[_Operand]] = defaultdict(list)
        for wire in wires:
            shared = len(read_by[wire]) > 1 and wire ^ 1 not in read_by
            groups[tuple(read_by[wire]) if shared else wire].append(wire)
        if 1 < len(groups) < len(wires):
            changes[number] = [_And(group) for group in groups.values()]
    return changes


def _group_independent_inputs(circuit: Circuit) -> _Changes:
    """The operands of a gate that share nothing with the rest of the circuit become a module."""
    visits, changes = Visits(circuit), _Changes()
    for number, wires in _and_gates(circuit):
        shared, apart = list[_Operand](), list[_Operand]()
        for cluster, independent in visits.clusters(number):
            if independent:
                apart.append(_And([*cluster]))
            else:
                shared += cluster
        if len(shared) + 1 < len(wires):
            changes[number] = [*shared, _And(apart)] if shared else apart
    return changes


def _rewritten(circuit: Circuit, rule: Callable[[Circuit], _Changes]) -> Circuit:
    checkpoint()
    if not (changes := rule(circuit)):
        return circuit
    builder, new = CircuitBuilder(circuit.variables), [FALSE]

    def wires_of(operands: Iterable[_Operand]) -> list[Wire]:
        return [
            builder.and_(sorted(wires_of(operand.operands))) ^ operand.negated
            if isinstance(operand, _And)
            else new[operand >> 1] ^ operand & 1
            for operand in operands
        ]

    for number, (kind, wires, parameter) in enumerate(circuit.gates):
        operands = wires_of(changes.get(number, wires)) if wires else []
        match kind:
            case "and":
                new.append(builder.and_(sorted(operands)))
            case "variable":
                new.append(builder.variable(circuit.variables[parameter]))
            case "xor":
                new.append(builder.xor(operands))
            case "ite":
                new.append(builder.ite(*operands))
            case "atleast":
                new.append(builder.atleast(parameter, operands))
    return builder.build(wires_of([circuit.output])[0])


def _and_gates(circuit: Circuit) -> list[tuple[int, tuple[Wire, ...]]]:
    return [
        (number, gate.inputs) for number, gate in enumerate(circuit.gates) if gate.kind == "and"
    ]


def _count_readers(circuit: Circuit) -> Counter[int]:
    return Counter(wire >> 1 for gate in circuit.gates for wire in gate.inputs)


def _count_wires(circuit: Circuit) -> int:
    return sum(len(gate.inputs) for gate in circuit.gates)
