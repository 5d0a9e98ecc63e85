"""Posteriors, reasons, importance and observed values, against enumeration and worked examples."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.core.diagnosis import reason_of_run
from tests.support import EXACT_BACKENDS, all_inputs, one_each, tables

PLANT_P = {"fuse": 1e-6, "pumpA": 0.01, "pumpB": 0.02}


@pytest.fixture(params=[*EXACT_BACKENDS, "decision-tree", "oracle"])
def load(request):
    return lambda source, p=None: qhub.load(source, request.param, p=p)


@pytest.fixture
def plant(load):
    return load("fuse | pumpA & pumpB", PLANT_P)


def test_the_posteriors_of_a_tripped_plant(plant):
    assert plant.posteriors(True) == pytest.approx([0.004975, 0.995075, 0.995124], abs=1e-6)
    assert list(plant.observing(True).suspects()) == ["pumpB", "pumpA", "fuse"]


def test_posteriors_keep_their_digits_when_f_is_rare(load):
    f = load("a & b | c", [1e-6, 1e-6, 1e-20])
    assert f.posteriors(True)[2] == pytest.approx(1e-20 / (1e-12 + 1e-20), rel=1e-10, abs=0)


def test_when_f_is_0_the_suspects_are_the_bits_likeliest_to_be_0():
    f = qhub.load("a & b", p=[0.9, 0.6]).observing(False)
    assert f.suspects() == pytest.approx({"b": 0.4 / 0.46, "a": 0.1 / 0.46})
    assert list(f.suspects()) == ["b", "a"]


def test_a_sound_pump_leaves_only_the_fuse(plant):
    tripped = plant.observing(True)
    told = tripped.restrict({"pumpA": 0})
    assert (told.inferred, told.constant()) == ({"fuse": True}, True)
    assert not tripped.bias_at_most(0.05)
    assert reason_of_run(tripped, {"pumpA": False}) == {"fuse": True}
    assert told.observing(None).p.tolist() == [1e-6, 0, 0.02]
    assert pickle.loads(pickle.dumps(told)).inferred == {"fuse": True}


def test_an_inferred_bit_may_be_confirmed_but_not_denied(plant):
    told = plant.observing(True).restrict({"pumpA": 0})
    assert told.restrict({"fuse": 1}).inferred == {}
    with pytest.raises(qhub.QhubError, match=r"given pumpA=0, fuse=0.*contradict"):
        told.restrict({"fuse": 0})


@given(table=tables(1, 5), value=st.booleans(), data=st.data())
def test_exactly_the_bits_that_follow_are_inferred(table, value, data):
    f = qhub.load(table, p=data.draw(one_each([0.5, 1e-200, 0.9], table)))
    rows = all_inputs(len(f.variables))[table == value]
    if not len(rows):
        with pytest.raises(qhub.QhubError, match="cannot be"):
            f.observing(value)
        return
    columns = zip(f.variables, rows.T, strict=True)
    expected = {name: bool(bits[0]) for name, bits in columns if len(set(bits)) == 1}
    assert f.observing(value).inferred == expected


def test_underflow_hides_no_inference_and_gives_no_posterior():
    f = qhub.load("and:2000")
    assert len(f.observing(True).inferred) == 2000
    with pytest.raises(qhub.LimitError, match="too small"):
        f.posteriors(True)


def test_inputs_are_drawn_given_a_rare_value(plant):
    f, rng = plant.with_p({"fuse": 1e-12, "pumpA": 1e-6, "pumpB": 3e-6}), np.random.default_rng(0)
    rows = np.array([f.observing(True).random_input(rng) for _ in range(200)])
    assert f.evaluate(rows).all()
    assert rows[:, 0].mean() == pytest.approx(0.25, abs=0.1)


def test_a_reason_leaves_out_bystanders(load):
    f = load("a & b | c")
    assert f.reason({"a": 1, "b": 0, "c": 1}) == {"c": True}
    assert f.reason([1, 0, 0]) == {"b": False, "c": False}
    assert f.reason({"a": 1}) is None
    with pytest.raises(qhub.QhubError, match="Unknown variable 'd'"):
        f.reason({"d": 1})


def test_cut_sets_come_likeliest_first(plant):
    assert plant.cut_sets() == [{"pumpA", "pumpB"}, {"fuse"}]
    assert plant.restrict({"pumpA": 1}).cut_sets(limit=1) == [{"pumpB"}]


def test_importance_where_p_is_0_or_1(load):
    found = qhub.importance(load("a | b & c", [0, 1, 0.1]))
    assert found.birnbaum == pytest.approx({"a": 0.9, "b": 0.1, "c": 1})
    assert found.criticality == pytest.approx({"a": 0, "b": 1, "c": 1})
    assert found.diagnosis == pytest.approx({"a": 0, "b": 1, "c": 1})
    assert found.achievement_worth == pytest.approx({"a": 10, "b": 1, "c": 10})
    assert found.reduction_worth == {"a": 1, "b": math.inf, "c": math.inf}
    assert found.to_frame().loc["a", "birnbaum"] == pytest.approx(0.9)


def test_a_tiny_birnbaum_factor_survives_beside_a_large_mean(load):
    found = qhub.importance(load("a | ~b & c", [0.5, 0.5, 1e-20])).birnbaum
    assert found["b"] == pytest.approx(-5e-21, rel=1e-9, abs=0)


class TestSampled:
    def test_posteriors_say_that_they_are_estimates(self):
        f = qhub.load("majority:21")
        with pytest.warns(qhub.QhubWarning, match="estimates"):
            found = f.to("oracle").posteriors(True)
        assert found == pytest.approx(f.posteriors(True), abs=0.04)

    def test_what_samples_cannot_show_is_refused(self):
        f = qhub.load("and:40", "oracle")
        for ask in (f.posteriors, f.cut_sets, lambda: qhub.importance(f)):
            with pytest.raises(qhub.LimitError, match="sample"):
                ask()

    def test_a_reason_says_that_it_may_not_be_minimal(self):
        f = qhub.load(lambda x: x[0], variables=[f"x{i}" for i in range(30)], samples=16)
        with pytest.warns(qhub.QhubWarning, match="may not be minimal"):
            assert f.reason([1] * 30)["x0"]
        with pytest.raises(qhub.LimitError, match="Samples cannot show"):
            f.reason({"x0": 1})
