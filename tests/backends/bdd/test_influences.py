"""Every way to the influences gives the same figures: all the pairs, batches, and differences."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.backends.bdd import influences
from qhub.backends.bdd.pairs import pair_up
from qhub.backends.bdd.unate import differences, directions
from qhub.backends.graph import weights
from qhub.formats.formula import parse
from tests.backends.bdd.support import product_bit
from tests.reference import Model
from tests.support import one_each, tables

NAMES = [f"x{i}" for i in range(7)]
PROBABILITIES = [0.5, 0.3, 1e-9, 0.999, 0, 1]
formulas = st.recursive(
    st.sampled_from([*NAMES, "~x5", "~x6"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} & {} | {})", "(({} | {}) & {})", "maj({}, {}, {})"] * 3)
        | st.sampled_from(["~({} & {} & {})", "ite({}, {}, {})", "({} ^ {} & {})"]),
        parts,
        parts,
        parts,
    ),
    max_leaves=25,
)


def without_pair_graph(f, most=10**6):
    finder = f._derived.influences
    finder._most = 0
    assert finder.pairs.missing or len(finder.pairs.layers.low) == 2
    finder._most = most
    return f


def exact_influences(table, p):
    model = Model(table, [Fraction(value) for value in p])
    return [float(model.influence(model.start, i)) for i in range(len(p))]


@given(table=tables(1, 7), data=st.data())
def test_batches_of_pairs_match_enumeration(table, data):
    p = data.draw(one_each(PROBABILITIES, table))
    f = without_pair_graph(qhub.load(table, "bdd", p=p), most=45)
    expected = exact_influences(table, p)
    assert f.influences() == pytest.approx(expected, rel=1e-12, abs=0)
    assert (f.compute_relevant(f.p) & f.free).tolist() == [value > 0 for value in expected]


@given(text=formulas, p=st.lists(st.sampled_from(PROBABILITIES), min_size=7, max_size=7))
def test_differences_match_enumeration(text, p):
    f = without_pair_graph(qhub.load(text, "bdd", NAMES, p=p))
    table = qhub.load(text, "truth-table", NAMES).to_array()
    assert f.influences() == pytest.approx(exact_influences(table, p), rel=1e-12, abs=0)


def test_unate_variables_are_found():
    circuit = parse("~(a & ~b) & (~a | c) & (d ^ e) & ite(s, t, ~u) & (~c | b)")
    signs = dict(zip(circuit.variables, directions(circuit), strict=True))
    assert signs == {"a": -1, "b": 1, "c": 0, "d": 0, "e": 0, "s": 0, "t": 1, "u": -1}


@pytest.mark.parametrize(("rare", "vouched"), [(1e-14, True), (1e-25, False)])
def test_a_difference_is_given_only_where_its_digits_are_sure(rare, vouched):
    circuit = parse("a & b | c | a & c")
    circuit = qhub.Circuit(circuit.variables, circuit.gates, circuit.output, order=("a", "b", "c"))
    f = without_pair_graph(qhub.load(circuit, "bdd", p=[0.5, rare, 0.3]))
    reach = f.diagram().reach(*weights(f.p))
    assert differences(f.diagram(), reach, *weights(f.p))[1][0] == vouched
    assert f.influence("a") == pytest.approx(0.7 * rare, rel=1e-13, abs=0)


def test_the_cap_on_pairs_is_exact():
    diagram = qhub.load(product_bit(4), "bdd").diagram()
    seeds = np.arange(2, len(diagram), dtype=np.uint32)
    count = len(pair_up(diagram, seeds, 10**6).low) - 2
    assert len(pair_up(diagram, seeds, count).low) - 2 == count
    assert all(pair_up(diagram, seeds, most) is None for most in range(count))


@pytest.fixture(scope="module")
def multiplier():
    return qhub.load(product_bit(10), "bdd", time_limit=600).to_dd()


def test_a_pair_graph_past_the_memory_limit_still_gives_exact_figures(multiplier):
    table = qhub.load(product_bit(10), "truth-table", p=0.3)
    f = qhub.load(multiplier, variables=table.variables, p=0.3, memory_limit="1MB", time_limit=600)
    assert f.influences() == pytest.approx(table.influences(), rel=1e-12)
    assert f._derived.influences.pairs.missing == [0]
    copy = pickle.loads(pickle.dumps(f.restrict({"a2": 1})))
    assert copy.influences() == pytest.approx(table.restrict({"a2": 1}).influences(), rel=1e-12)


def test_the_mean_needs_no_pairs(multiplier):
    f = qhub.load(multiplier, time_limit=1e-9)
    assert f.mean() == 0.5 - 2**-11
    with pytest.raises(qhub.LimitError, match=r"influences.*time limit"):
        f.influences()


def test_the_hub_moves_on_if_the_influences_are_out_of_reach(monkeypatch):
    monkeypatch.setattr(influences, "MOST_PAIRS", 3)
    with pytest.raises(qhub.LimitError, match=r"influences.*memory limit"):
        qhub.load(product_bit(8), "bdd").influences()
    f = qhub.load(product_bit(8), time_limit=600)
    assert (f.backend, f.influence("a0") > 0) == ("truth-table", True)


def test_a_pickle_leaves_the_pairs_behind():
    f = qhub.load(product_bit(6), "bdd")
    before = len(pickle.dumps(f))
    f.influences()
    assert len(pickle.dumps(f)) == before
