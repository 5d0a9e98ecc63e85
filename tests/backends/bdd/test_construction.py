"""The kernels that build and shrink a diagram, against dd and against each other."""

import math

import numpy as np
import pytest

import qhub
from qhub.backends.bdd import construction
from qhub.backends.bdd.construction import Construction
from qhub.backends.bdd.engines import new_manager
from qhub.backends.bdd.program import program_of
from qhub.backends.bdd.sifting import sifted
from qhub.backends.bdd.widths import WidthModel
from qhub.core.circuit import Algebra
from tests.backends.bdd.support import equality, product_bit, random_tree
from tests.support import all_inputs


class DdAlgebra(Algebra):
    def __init__(self, manager):
        self.manager = manager

    def constant(self, value):
        return self.manager.true if value else self.manager.false

    def not_(self, operand):
        return ~operand

    def ite(self, condition, then, otherwise):
        return self.manager.ite(condition, then, otherwise)


def size_by_dd(circuit, order):
    manager = new_manager("autoref", [circuit.variables[i] for i in order])
    inputs = {i: manager.var(circuit.variables[i]) for i in order}
    return qhub.load(circuit.fold(DdAlgebra(manager), inputs)).size


def built(circuit, order, memory=2**26, steps=math.inf):
    attempt = Construction(program_of(circuit, order), memory)
    while not attempt.advance(attempt.steps + steps):
        assert not attempt.out_of_memory
    return attempt.diagram()


def computes(diagram, circuit):
    rows = all_inputs(len(circuit.variables))[::5]
    return np.array_equal(diagram.evaluate(rows), qhub.load(circuit, "truth-table").evaluate(rows))


@pytest.mark.parametrize("seed", range(8))
def test_a_build_in_small_instalments_gives_the_reduced_diagram(seed):
    circuit = random_tree(seed, 12, sharing=0.3, negation=0.3, odd_gates=0.6)
    order = tuple(np.random.default_rng(seed).permutation(circuit.used).tolist())
    diagram = built(circuit, order, steps=3)
    assert computes(diagram, circuit)
    assert len(diagram) - 2 == size_by_dd(circuit, order)


def test_dead_nodes_make_room():
    circuit = product_bit(7)
    roomy = Construction(program_of(circuit, circuit.used), 2**26)
    roomy.advance(math.inf)
    made = int(roomy._state[construction._USED])
    tight = built(circuit, circuit.used, memory=made * construction.BYTES_PER_NODE * 2 // 3)
    assert (len(tight), computes(tight, circuit)) == (len(roomy.diagram()), True)


def test_sifting_interleaves_two_words():
    circuit = equality(6)
    diagram = sifted(built(circuit, circuit.used), 10**6)
    assert (len(diagram) - 2, computes(diagram, circuit)) == (18, True)


def test_a_sifted_diagram_is_reduced():
    circuit = product_bit(5)
    before = built(circuit, circuit.used)
    after = sifted(before, 10**6)
    assert computes(after, circuit)
    assert len(before) > len(after) == size_by_dd(circuit, after.order) + 2


def test_annealing_finds_a_narrow_order_without_building():
    circuit = equality(10)
    model = WidthModel(circuit)
    estimate, order = model.annealed(circuit.used, 10**5)
    assert estimate == model.estimate(order) < model.estimate(circuit.used) / 10
    assert len(built(circuit, order)) < 60


def test_the_same_circuit_always_gets_the_same_order():
    first, second = (qhub.load(product_bit(9), "bdd") for _ in range(2))
    assert first.order == second.order
