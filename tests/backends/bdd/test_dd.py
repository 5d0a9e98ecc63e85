"""A user's own dd functions, in and out."""

import pickle
import sys
from importlib import import_module

import numpy as np
import pytest
from hypothesis import given

import qhub
from tests.backends.bdd.support import ENGINES, chain, needs_cudd
from tests.support import all_inputs, tables


@pytest.fixture(params=ENGINES)
def new_manager(request):
    def make(*names):
        sizes = (2**24, 2**10) if request.param == "cudd" else ()
        manager = import_module(f"dd.{request.param}").BDD(*sizes)
        manager.declare(*names)
        return manager

    return make


def values(f):
    return f.evaluate(all_inputs(len(f.variables))).tolist()


@given(table=tables(1, 5))
def test_complement_edges_are_followed(new_manager, table):
    names = [f"x{i}" for i in range(len(table).bit_length() - 1)]
    manager = new_manager(*names)
    root = manager.false
    for row in all_inputs(len(names))[table]:
        root |= manager.cube(dict(zip(names, row.tolist(), strict=True)))
    assert values(qhub.load(root)) == table.tolist()
    assert values(qhub.load(~root)) == (~table).tolist()
    assert qhub.load(~root).influences() == pytest.approx(qhub.load(table).influences())


@pytest.mark.parametrize("names", [(), ("a", "b")])
def test_a_terminal_is_a_constant(new_manager, names):
    manager = new_manager(*names)
    for root, value in ((manager.false, False), (manager.true, True)):
        f = qhub.load(root)
        assert (f.constant(), f.mean(), f.size, f.total_influence()) == (value, value, 0, 0)
        assert f.to_dd(manager) == root


def test_variables_keep_the_order_of_declaration_after_reordering(new_manager):
    manager = new_manager("z", "unused", "a", "m")
    root = manager.add_expr(r"z /\ (a \/ ~ m)")
    manager.reorder({"m": 0, "a": 1, "unused": 2, "z": 3})
    f = qhub.load(root)
    assert (f.variables, f.order) == (("z", "unused", "a", "m"), ("m", "a", "z"))
    assert f.influences().tolist() == [0.75, 0, 0.25, 0.25]


def test_variables_may_be_chosen_but_must_cover_the_support(new_manager):
    root = new_manager("a", "b", "c").add_expr(r"a /\ ~ c")
    assert values(qhub.load(root, variables=["c", "a"])) == [False, False, True, False]
    with pytest.raises(qhub.QhubError, match="uses 'c'"):
        qhub.load(root, variables=["a", "b"])


def test_the_manager_is_left_as_it_was(new_manager):
    manager = new_manager(*"abcdef")
    manager.configure(reordering=True)
    root = manager.add_expr(r"(a /\ d) \/ (b /\ e) \/ ~ (c \/ f)")

    def state():
        return len(manager), manager.var_levels, manager.configure(), root.ref

    before = state()
    f = qhub.load(root).restrict({"a": 1})
    assert f.influence("d") == 9 / 16
    assert state() == before


def test_the_function_outlives_the_manager_and_pickles(new_manager):
    manager = new_manager("a", "b", "c")
    f = qhub.load(manager.add_expr(r"a /\ (b \/ c)")).restrict({"b": 0})
    manager.reorder({"c": 0, "b": 1, "a": 2})
    del manager
    assert pickle.loads(pickle.dumps(f)).influences().tolist() == [0.5, 0, 0.5]


def test_a_deep_function_needs_no_recursion(new_manager):
    names = [f"x{i}" for i in range(2000)]
    manager = new_manager(*names)
    manager.configure(reordering=False)
    root = manager.false
    for name in reversed(names):
        root = manager.ite(manager.var(name), ~root, root)
    f = qhub.load(root)
    assert (f.size, f.mean()) == (3999, 0.5)
    assert np.all(f.influences() == 1)


def test_to_dd_applies_the_restriction_but_not_p(new_manager):
    manager = new_manager("c", "other")
    f = qhub.load("ite(a, b, c) ^ d", "bdd", p={"b": 1}).restrict({"d": 1})
    assert f.to_dd(manager) == manager.add_expr("~ ite(a, b, c)")
    assert set(manager.vars) == {"a", "b", "c", "d", "other"}


def test_to_dd_makes_a_manager_with_the_same_order():
    f = qhub.load("address:2", "bdd")
    copy = qhub.load(f.to_dd(), variables=f.variables)
    assert (copy.order, copy.size, values(copy)) == (f.order, f.size, values(f))
    with pytest.raises(qhub.QhubError, match=r"takes a dd\.cudd\.BDD"):
        f.to_dd("cudd")


@needs_cudd
def test_without_cudd_autoref_serves(monkeypatch):
    monkeypatch.setitem(sys.modules, "dd.cudd", None)
    f = qhub.load(chain(2), "bdd")
    assert (f.influence("x2"), type(f.to_dd()).__module__) == (0.75, "dd.autoref")
    with pytest.raises(qhub.QhubError, match="has no CUDD"):
        qhub.load(chain(2), "bdd", engine="cudd")
