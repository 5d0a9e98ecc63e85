"""One suite for every backend. On so few variables, the oracle enumerates and is exact too."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from tests.reference import Model
from tests.support import all_inputs, one_each, tables

BACKENDS = {
    "truth-table": ("truth-table", {}),
    "bdd": ("bdd", {}),
    "bdd-autoref": ("bdd", {"engine": "autoref"}),
    "expression": ("expression", {}),
    "oracle": ("oracle", {}),
}


@pytest.fixture(params=BACKENDS)
def load(request):
    backend, options = BACKENDS[request.param]
    return lambda source, **more: qhub.load(source, backend, **options, **more)


@given(table=tables(0, 8), data=st.data())
def test_figures_match_enumeration_under_any_p_and_restriction(load, table, data):
    p = data.draw(one_each([0.5, 0.5, 0.01, 0.3, 0.875], table))
    known = tuple(data.draw(one_each([None, None, 0, 1], table)))
    model = Model(table, p)
    f = load(table, p=p).restrict({f"x{i}": bit for i, bit in enumerate(known) if bit is not None})

    mean = model.mean(known)
    influences = [float(model.influence(known, i)) for i in range(len(p))]
    assert f.exact
    assert f.mean() == pytest.approx(float(mean), rel=1e-12, abs=0)
    assert f.bias() == pytest.approx(float(model.bias(known)), rel=1e-12, abs=0)
    assert f.influences() == pytest.approx(influences, rel=1e-12, abs=0)
    assert f.total_influence() == pytest.approx(sum(influences))
    assert f.constant() is {0: False, 1: True}.get(mean)


@given(table=tables(0, 8))
def test_evaluation_gives_the_table_back(load, table):
    f = load(table)
    rows = all_inputs(len(f.variables))
    assert f.evaluate(rows).tolist() == table.tolist()
    assert f(rows[-1]) is f(dict.fromkeys(f.variables, 1)) is bool(table[-1])
    assert f.evaluate(rows[:0]).shape == (0,)


def test_restriction_makes_a_new_function_that_ignores_the_variable(load):
    f = load("ite(a, b, c)")
    g = f.restrict({"a": np.True_})
    assert (g.variables, g.given, f.given) == (f.variables, {"a": True}, {})
    assert (f.influence("c"), g.influence("c"), g.influence("a")) == (0.5, 0, 0)
    assert g([0, 1, 0]) is g({"b": 1, "c": 0}) is True
    assert g.restrict({"a": 0}).influences().tolist() == [0, 1, 0]


def test_changing_a_result_changes_no_later_one(load):
    f = load("a & b")
    f.influences()[:] = 7
    f.weights()[:] = 7
    assert f.influences().tolist() == f.weights().tolist() == [0.5, 0.5]
    with pytest.raises(ValueError, match="read-only"):
        f.p[0] = 1


def test_a_certain_variable_counts_as_revealed(load):
    f = load("a & b", p={"a": 0})
    assert f.constant() is False
    assert f.influences().tolist() == [0, 0]
    assert f([1, 1]) is True


def test_rare_events_survive(load):
    f = load("a | b | c", p=1 - 2**-40)
    assert (f.mean(), f.bias(), f.constant()) == (1, 2**-120, None)
    faint = load("a & b & c", p=1e-200)
    assert (faint.mean(), faint.constant()) == (0, None)
    assert (faint.weights() > 0).all()


def test_pickling_keeps_p_and_the_restriction(load):
    f = load("maj(a, b, c) ^ d", p={"b": 0.25}).restrict({"a": 1})
    copy = pickle.loads(pickle.dumps(f))
    assert (copy.backend, copy.given, copy.mean()) == (f.backend, f.given, f.mean())
    assert copy.restrict({"d": 0}).influences().tolist() == [0, 0.5, 0.75, 0]


@pytest.mark.parametrize("target", sorted({backend for backend, _ in BACKENDS.values()}))
def test_conversion_keeps_everything(load, target):
    names = ["unused", "d", "c", "b", "a"]
    f = load("maj(a, b, c) ^ (d & a)", variables=names, p={"c": 0.2}).restrict({"b": 0})
    g = f.to(target)
    assert (g.backend, list(g.variables), g.given) == (target, names, {"b": False})
    assert g.influences() == pytest.approx(f.influences())
    assert g.evaluate(all_inputs(5)).tolist() == f.evaluate(all_inputs(5)).tolist()


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda f: f.restrict({"alpah": 1}), "Did you mean 'alpha'"),
        (lambda f: f.restrict({"alpha": 2}), "must be 0 or 1"),
        (lambda f: f.restrict({"alpha": "0"}), "must be 0 or 1"),
        (lambda f: f({"alpha": 1}), "Missing value for 'beta'"),
        (lambda f: f([1]), "each of the 2 variables"),
        (lambda f: f.evaluate([1, 0]), "2-D"),
        (lambda f: f.evaluate([[1, 0.5]]), "only 0 and 1"),
        (lambda f: f.with_p([0.5, 1.5]), "'beta' must be between 0 and 1"),
        (lambda f: f.with_p(float("nan")), "NaN"),
        (lambda f: f.to("bbd"), "Did you mean 'bdd'"),
    ],
)
def test_bad_input_is_named(load, action, message):
    with pytest.raises(qhub.QhubError, match=message):
        action(load("alpha & beta"))
