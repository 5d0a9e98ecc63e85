"""Every built-in backend passes the public kit, and agrees with exact rationals on random tables.

On so few variables, the oracle enumerates and is exact too, unless it is starved of samples.
"""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.backends import qhub_backends
from qhub.testing import BackendTests
from tests.reference import Model
from tests.support import all_inputs, one_each, tables

BACKENDS = {backend.name: (backend.name, {}) for backend in qhub_backends() if backend.build}
BACKENDS["bdd-autoref"] = ("bdd", {"engine": "autoref"})
#: So few samples that the kit's largest examples are estimated, and held to their intervals.
SAMPLED = {"oracle-sampled": ("oracle", {"samples": 15})}


class TestConformance(BackendTests):
    @pytest.fixture(autouse=True, params=BACKENDS | SAMPLED)
    def _choose(self, request):
        self.backend, self.options = (BACKENDS | SAMPLED)[request.param]


@pytest.fixture(params=BACKENDS)
def load(request):
    backend, options = BACKENDS[request.param]
    return lambda source, **more: qhub.load(source, backend, **options, **more)


@settings(max_examples=25)
@given(table=tables(0, 8), data=st.data())
def test_figures_match_enumeration_under_any_p_and_restriction(load, table, data):
    p = data.draw(one_each([0.5, 0.5, 0.01, 0.3, 0.875], table))
    known = tuple(data.draw(one_each([None, None, 0, 1], table)))
    model = Model(table, p)
    whole = load(table, p=p)
    f = whole.restrict({f"x{i}": bit for i, bit in enumerate(known) if bit is not None})

    mean = model.mean(known)
    influences = [float(model.influence(known, i)) for i in range(len(p))]
    assert f.exact
    assert whole.evaluate(all_inputs(len(p))).tolist() == table.tolist()
    assert f.mean() == pytest.approx(float(mean), rel=1e-12, abs=0)
    assert f.bias() == pytest.approx(float(model.bias(known)), rel=1e-12, abs=0)
    assert f.influences() == pytest.approx(influences, rel=1e-12, abs=0)
    assert f.total_influence() == pytest.approx(sum(influences))
    assert f.constant() is {0: False, 1: True}.get(mean)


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


def test_a_data_frame_is_read_by_name():
    f = qhub.load("a & ~b")
    assert f.evaluate(pd.DataFrame({"note": ["x"], "b": [0], "a": [1]})).tolist() == [True]
    assert f.evaluate(pd.DataFrame([[0, 1]])).tolist() == [False]
    with pytest.raises(qhub.QhubError, match="no column 'a'"):
        f.evaluate(pd.DataFrame({"b": [0], "A": [1]}))


@pytest.mark.parametrize("p", [Fraction(1, 4), np.array(0.25), np.float32(0.25)])
def test_any_number_serves_as_p(p):
    assert qhub.load("a & b", p=p).mean() == 1 / 16


def test_a_large_table_gives_a_shallow_tree():
    assert qhub.load("address:4", "truth-table").to("decision-tree").average_depth() == 5
