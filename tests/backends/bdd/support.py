"""Circuits whose BDDs are hard in known ways, and the engines to try them on."""

from importlib.util import find_spec

import pytest

import qhub

needs_cudd = pytest.mark.skipif(not find_spec("dd.cudd"), reason="this dd has no CUDD")
ENGINES = [pytest.param("cudd", marks=needs_cudd), "autoref"]


def product_bit(width):
    """The middle bit of a product, whose BDD is exponential in every order."""
    builder = qhub.CircuitBuilder()
    a, b = ([builder.variable(f"{stem}{i}") for i in range(width)] for stem in "ab")
    digits = [builder.constant(False)] * width
    for shift in range(width):
        carry = builder.constant(False)
        for i in range(shift, width):
            addends = [digits[i], builder.and_([a[i - shift], b[shift]]), carry]
            digits[i], carry = builder.xor(addends), builder.atleast(2, addends)
    return builder.build(digits[-1])


def equality(width, suggest_halves=False):
    """a = b, which is linear with a and b interleaved, and exponential as they are declared."""
    names = [f"{stem}{i}" for stem in "ab" for i in range(width)]
    builder = qhub.CircuitBuilder(names)
    wires = [builder.variable(name) for name in names]
    same = [builder.not_(builder.xor(pair)) for pair in zip(wires, wires[width:], strict=False)]
    return builder.build(builder.and_(same), order=names if suggest_halves else ())


def chain(gates):
    """Alternating AND and OR gates, each with an input of its own."""
    builder = qhub.CircuitBuilder()
    wire = builder.variable("x0")
    for i in range(1, gates + 1):
        wire = (builder.and_ if i % 2 else builder.or_)([wire, builder.variable(f"x{i}")])
    return builder.build(wire)
