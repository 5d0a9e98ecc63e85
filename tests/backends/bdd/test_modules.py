"""A function that is built in parts answers as its truth table does."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import qhub
from qhub.backends.bdd import building
from qhub.backends.bdd.modules import split
from qhub.backends.bdd.simplification import simplified
from qhub.formats.formula import parse
from tests.backends.bdd.support import random_tree
from tests.support import all_inputs

CHANCES = [0.5, 0.3, 1e-9, 0.999, 0, 1]
N = 12


def small_tree(seed):
    return random_tree(seed, N, [0.1, 0.3][seed % 2], [0, 0, 0.3][seed % 3], odd_gates=0.3)


def close(expected):
    return pytest.approx(expected, rel=1e-11, abs=0)


@pytest.fixture(params=["at once", "after a search"])
def load(request, monkeypatch):
    if request.param == "after a search":
        for name in ("_BRIEF_STEPS", "_STEPS_PER_OPERATION", "_SMALL", "_SMALL_PER_VARIABLE"):
            monkeypatch.setattr(building, name, 0)
        monkeypatch.setattr(building, "_FAVOURITE_STEPS", -1000)
        monkeypatch.setattr(building, "_ANNEALING_WORK", 300)
    return lambda circuit: qhub.load(circuit, "bdd")


def test_simplifying_keeps_the_function():
    for seed in range(300):
        circuit = random_tree(seed, N, 0.4, [0, 0.3][seed % 2])
        before, after = (qhub.load(c, "truth-table") for c in (circuit, simplified(circuit)))
        assert np.array_equal(before.to_array(), after.to_array()), seed


@pytest.mark.parametrize(
    ("text", "widest"),
    [
        ("a & b | a & c", 2),
        ("a | (b | a & c) & (d | ~a)", 2),
        ("maj(a | b | x, a | b | y, x & y)", 3),
        ("(a | b & c) & (a | d) & e & f", 3),
    ],
)
def test_simplifying_makes_the_modules_narrower(text, widest):
    def width(circuit):
        return max(len(module.inputs) for module in split(circuit))

    assert width(simplified(parse(text))) <= widest < width(parse(text))


def test_every_figure_matches_the_table_whatever_was_asked_before(load):
    modules = 0
    for seed in range(30):
        rng, circuit = np.random.default_rng(seed), small_tree(seed)
        f, table, p = load(circuit), qhub.load(circuit, "truth-table"), rng.choice(CHANCES[:4], N)
        modules += len(f._graph.parts)
        for _ in range(4):
            p[rng.integers(N)] = rng.choice(CHANCES)
            ours, theirs = f.with_p(p), table.with_p(p)
            assert ours.influences() == close(theirs.influences())
            assert ours.probabilities() == close(theirs.probabilities())
            assert ours.constant() == theirs.constant()
            relevant = ours.compute_relevant(p) == theirs.compute_relevant(p)
            assert relevant[ours.free].all()
        assert f.compute_cofactors(p) == close(table.compute_cofactors(p))
        signed = table.compute_signed_influences(p)
        assert f.compute_signed_influences(p) == pytest.approx(signed, rel=1e-9, abs=1e-15)
    assert modules > 75


def test_the_parts_join_into_one_reduced_diagram(load):
    rows = all_inputs(N)[::7]
    for seed in range(20):
        circuit = small_tree(seed)
        f, values = load(circuit), qhub.load(circuit, "truth-table").evaluate(rows)
        copies = [qhub.load(f.to_dd(), variables=f.variables), pickle.loads(pickle.dumps(f))]
        for g in [f, *copies, qhub.load(f.to_circuit(), "bdd")]:
            assert (g.size, g.order) == (f.size, f.order)
            assert np.array_equal(g.evaluate(rows), values)


def test_a_module_may_be_constant_or_not_matter():
    f = qhub.load("(a ^ b ^ ite(a, ~b, b)) | c & (d & e | ~c | c) & g", "bdd")
    assert (f.order, f.influences().tolist()) == (("c", "g"), [0, 0, 0.5, 0, 0, 0.5])
    f = qhub.load(
        "ite(a, ite(b & c, a, d), ite(a, b & c, e)) | ite(g & h, e, ~~e & (d | ~d))", "bdd"
    )
    assert f.posteriors(True)[-2:].tolist() == [0.5, 0.5]


def test_a_suggested_order_is_never_broken_to_make_a_module():
    circuit = parse("a & b | c & d | e & g")
    f = qhub.load(replace(circuit, order=tuple("acbdge")), "bdd")
    assert (f.order, len(f._graph.parts)) == (tuple("acbdge"), 2)


def test_a_restriction_sweeps_only_the_modules_above_it():
    f = qhub.load("tribes:3", "bdd")
    f.influences()
    sweeps = f._derived.weighted
    spoilt = f._graph.roots[f._graph.owners[f.position("x7_0")]]
    sweeps._means[spoilt] = np.nan
    assert f.restrict({"x0_0": 0}).mean() == pytest.approx(1 - (7 / 8) ** 7)
    assert np.isnan(sweeps._means[spoilt]).all()


def test_relevance_survives_underflow_in_a_module_and_along_the_chain():
    long_and = " & ".join(f"x{i}" for i in range(40))
    f = qhub.load(f"({long_and} | y) & z | u & v", "bdd", p=1e-10).restrict({"u": 0})
    assert f.influence("x0") == 0
    assert [name for name, w in zip(f.variables, f.weights(), strict=True) if not w] == ["u", "v"]
    f = qhub.load("a & (b | c & (d | e & g))", "bdd", p={"a": 1e-200, "c": 1e-200})
    assert (f.influence("d"), f.weights().all()) == (0, True)


def test_threads_may_share_a_function():
    f = qhub.load(random_tree(1, 200), "bdd")

    def figures(name):
        return f.compute_influences(f.restrict({name: 1}).p).tolist()

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(figures, f.variables)) == list(map(figures, f.variables))


def test_a_wide_gate_is_cut_into_runs_that_keep_its_order():
    f = qhub.load(" | ".join(f"{'~' * (i % 3 == 0)}x{i}" for i in range(290)), "bdd", p=0.25)
    assert (len(f._graph.parts), f.size, f.order) == (19, 290, f.variables)
    assert f.probabilities()[0] == close(0.25**97 * 0.75**193)
    assert f.influences()[-2:] == close(f.probabilities()[0] / np.array([0.25, 0.75]))
