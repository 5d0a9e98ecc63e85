import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import qhub
from qhub.backends.bdd import building, isolation
from tests.backends.bdd.support import chain, equality, needs_cudd, product_bit

PATIENT = {"time_limit": 600}


@pytest.fixture
def no_child(monkeypatch):
    monkeypatch.setattr(isolation, "run_apart", lambda *_: pytest.fail("A child was started."))


def test_certainty_comes_from_structure_not_from_floats():
    either = qhub.load("or:60", "bdd")
    assert (either.mean(), either.bias(), either.constant()) == (1, 2**-60, None)
    run = qhub.simulate(either, qhub.WarmupIPRR(eps=0), costs=[1] * 60, x=[0] * 60, beta=1)
    assert (run.answer, len(run.revealed)) == (False, 60)

    both = qhub.load("and:2000", "bdd", **PATIENT)
    assert (both.mean(), both.total_influence(), both.constant()) == (0, 0, None)
    assert (both.weights() > 0).all()
    almost = both.restrict(dict.fromkeys(both.variables[1:], 1))
    assert (almost.constant(), almost.restrict({"x0": 1}).constant()) == (None, True)
    assert both.restrict({"x1999": 0}).constant() is False


def test_a_strategy_reads_all_of_a_long_and():
    f = qhub.load("and:2000", "bdd", **PATIENT)
    run = qhub.simulate(f, qhub.WarmupIPRR(eps=0), costs=[1] * 2000, x=[1] * 2000, beta=1)
    assert (run.answer, len(run.revealed)) == (True, 2000)


@pytest.mark.usefixtures("no_child")
def test_majority_has_its_known_size_and_influence():
    f = qhub.load("majority:51", "bdd")
    assert (f.size, f.order) == (26**2, f.variables)
    assert f.influences() == pytest.approx([math.comb(50, 25) / 2**50] * 51, rel=1e-13)


@pytest.mark.parametrize("suggested", [False, True])
@pytest.mark.usefixtures("no_child")
def test_a_bad_order_gives_way_to_a_good_one(suggested):
    f = qhub.load(equality(40, suggested), "bdd", **PATIENT)
    assert (f.size, f.mean(), f.influence("b7")) == (120, 2**-40, 2**-39)


def test_a_suggested_order_that_builds_is_kept():
    f = qhub.load(equality(6, suggest_halves=True), "bdd")
    assert (f.order, f.size) == (f.variables, 3 * 2**6 - 3)


@pytest.mark.usefixtures("no_child")
def test_shuffled_clauses_are_put_back_in_line():
    """No two neighbours on a path are both 1: the count is a Fibonacci number."""
    n, rng = 80, np.random.default_rng(0)
    builder = qhub.CircuitBuilder(f"x{i}" for i in rng.permutation(n))
    clashes = [
        builder.and_([builder.variable(f"x{i}"), builder.variable(f"x{i + 1}")])
        for i in rng.permutation(n - 1)
    ]
    f = qhub.load(builder.build(builder.not_(builder.or_(clashes))), "bdd", **PATIENT)
    assert f.mean() == pytest.approx(61305790721611591 / 2**80, rel=1e-13)
    assert f.size < 3 * n


@needs_cudd
def test_reordering_rescues_a_build_that_no_starting_order_allows(monkeypatch):
    circuit = equality(30, suggest_halves=True)
    monkeypatch.setattr(building, "simplified", lambda _: circuit)
    monkeypatch.setattr(building, "starting_orders", lambda module: [module.used])
    monkeypatch.setattr(building, "_ANNEALING_WORK", 0)
    f = qhub.load(circuit, "bdd", memory_limit="16MB", **PATIENT)
    assert (f.mean(), f.influence("a3")) == (2**-30, 2**-29)
    assert f.size < 1000


def test_a_chain_deeper_than_any_recursion_limit():
    f = qhub.load(chain(6000), "bdd", **PATIENT)
    assert (f.size, f.mean()) == (6001, pytest.approx(2 / 3))
    assert f.influence("x6000") == pytest.approx(2 / 3)


def test_one_operation_descends_thousands_of_levels():
    builder = qhub.CircuitBuilder()
    wires = [builder.variable(f"x{i}") for i in range(1500)]
    circuit = builder.build(builder.and_([builder.xor(wires), builder.or_(wires)]))
    f = qhub.load(replace(circuit, order=circuit.variables), "bdd", **PATIENT)
    assert (f.mean(), f.total_influence()) == (0.5, 1500)


def test_a_multiplier_agrees_with_its_truth_table():
    circuit, p = product_bit(6), np.linspace(0.1, 0.9, 12)
    f, table = qhub.load(circuit, "bdd", p=p), qhub.load(circuit, "truth-table", p=p)
    assert f.influences() == pytest.approx(table.influences(), rel=1e-12)


def test_a_small_function_pays_no_start_up_tax():
    code = (
        "import sys, qhub.cli\n"
        "def forbid(event, _): assert event not in ('subprocess.Popen', 'os.fork')\n"
        "sys.addaudithook(forbid)\n"
        "qhub.cli.main(['inspect', 'a & b'], standalone_mode=False)\n"
        "assert not {'numba', 'dd', 'psutil'} & sys.modules.keys()\n"
        "qhub.cli.main(['inspect', 'majority:51', '--backend', 'bdd'], standalone_mode=False)\n"
        "assert not {'numba', 'dd', 'psutil'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_an_unknown_engine_is_named():
    with pytest.raises(qhub.QhubError, match="Did you mean 'cudd'"):
        qhub.load("a", "bdd", engine="cud")
