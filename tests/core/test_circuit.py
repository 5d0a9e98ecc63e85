import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from tests.support import all_inputs

NAMES = ["a", "b", "c"]
ROWS = all_inputs(3).tolist()


class Bits(qhub.Algebra):
    """Supplies only what an algebra must, so that the defaults are tested too."""

    def constant(self, value):
        return value

    def not_(self, operand):
        return not operand

    def ite(self, condition, then, otherwise):
        return then if condition else otherwise


@st.composite
def circuits(draw):
    """A circuit and its value on each row. Repeated and constant operands provoke folding."""
    builder = qhub.CircuitBuilder(NAMES)
    wires = [(builder.variable(name), [row[i] for row in ROWS]) for i, name in enumerate(NAMES)]
    wires += [(builder.constant(value), [value] * 8) for value in (False, True)]
    for _ in range(draw(st.integers(1, 12))):
        picked = draw(st.lists(st.sampled_from(wires), min_size=3, max_size=5))
        operands, columns = zip(*picked, strict=True)
        k = draw(st.integers(0, 6))
        bits = list(zip(*columns, strict=True))
        gates = [
            (builder.not_(operands[0]), [not x[0] for x in bits]),
            (builder.and_(operands), [all(x) for x in bits]),
            (builder.or_(operands), [any(x) for x in bits]),
            (builder.xor(operands), [sum(x) % 2 == 1 for x in bits]),
            (builder.ite(*operands[:3]), [x[1] if x[0] else x[2] for x in bits]),
            (builder.atleast(k, operands), [sum(x) >= k for x in bits]),
        ]
        wires = draw(st.permutations(gates))[:2] + wires
    return builder.build(wires[0][0]), wires[0][1]


@given(circuits())
def test_folding_and_sharing_keep_the_meaning(built):
    circuit, values = built
    assert [circuit.fold(Bits(), row) for row in ROWS] == values


@given(circuits(), st.booleans())
def test_a_restriction_ignores_the_variable(built, bit):
    circuit, values = built
    restricted = circuit.restrict({"a": bit})
    assert 0 not in restricted.used
    assert [restricted.fold(Bits(), row) for row in ROWS] == [
        values[k & ~1 | bit] for k in range(8)
    ]


@given(circuits())
def test_a_circuit_moves_to_other_variables(built):
    circuit, values = built
    moved = circuit.over(["c", "spare", "a", "b"])
    assert [moved.fold(Bits(), [c, True, a, b]) for a, b, c in ROWS] == values


def test_only_the_cone_of_the_output_is_kept():
    builder = qhub.CircuitBuilder(NAMES)
    a, b, c = map(builder.variable, NAMES)
    builder.xor([a, b, c])
    circuit = builder.build(builder.and_([a, c]))
    assert (circuit.variables, circuit.used) == (("a", "b", "c"), (0, 2))
    with pytest.raises(qhub.QhubError, match="uses 'c'"):
        circuit.over(["a", "b"])
