"""Circuits whose BDDs are hard in known ways, and the engines to try them on."""

from importlib.util import find_spec

import numpy as np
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


def random_tree(seed, events, sharing=0.2, negation=0.0, odd_gates=0.1):
    """A fault tree in which a gate mostly reads new things, and otherwise what a neighbour read."""
    rng = np.random.default_rng(seed)
    builder = qhub.CircuitBuilder(f"x{i}" for i in range(events))
    unused, made = [builder.variable(f"x{i}") for i in range(events)], []

    def operand(size, depth):
        if made and rng.random() < sharing:
            return made[-min(rng.geometric(8 / (8 + events)), len(made))]
        made.append(unused.pop() if size == 1 else gate(size, depth + 1))
        return made[-1]

    def gate(size, depth):
        cuts = np.unique([0, *rng.integers(1, size, rng.integers(1, 4)), size])
        wires = [operand(part, depth) for part in np.diff(cuts)]
        wires = [builder.not_(wire) if rng.random() < negation else wire for wire in wires]
        if len(wires) > 2 and rng.random() < odd_gates:
            odd = [builder.atleast(2, wires), builder.xor(wires), builder.ite(*wires[:3])]
            return odd[rng.integers(3 if negation else 1)]
        return (builder.and_ if (depth + (rng.random() < 0.2)) % 2 else builder.or_)(wires)

    def top():
        wires = [gate(max(2, events // 3), 1) for _ in range(2)]
        return builder.or_([*wires, gate(len(unused), 1) if len(unused) > 1 else wires[0]])

    return builder.build(top())
