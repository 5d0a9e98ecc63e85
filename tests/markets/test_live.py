"""The run that races and studies share."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.markets.live import LiveRun
from tests.support import one_each, tables


def start(f, hints=None, **options):
    return LiveRun(f, qhub.Adaptive(eps=0), hints or {}, 1.0, 0, **options)


def test_work_goes_round_an_unavailable_variable_and_back_to_it():
    run = start(qhub.load("a & (b | c)"), {"a": 1, "b": 50, "c": 5})
    assert run.choose() == [0]
    run.set_unavailable(["a"])
    assert (run.choose(3), run.can_become_certain()) == ([2, 1], True)
    run.record(np.array([0, 0, 5.0]), {"c": True})
    assert (run.choose(), run.can_become_certain(), run.answer) == ([], False, None)
    run.set_unavailable([])
    assert (run.choose(), run.can_become_certain()) == ([0], True)


@settings(max_examples=60)
@given(st.data(), tables(most=4), st.sampled_from([None, True]))
def test_whether_it_can_become_certain_agrees_with_trying_every_value(data, table, observed):
    f = qhub.load(table)
    if f.constant() is not None:
        return
    missing = list(itertools.compress(f.variables, data.draw(one_each([0, 1], table))))
    others = [name for name in f.variables if name not in missing]
    ends = [
        f.restrict(dict(zip(others, bits, strict=True)))
        for bits in itertools.product([0, 1], repeat=len(others))
    ]
    possible = [g for g in ends if observed is None or g.constant() is not False]
    run = start(f.observing(observed))
    run.set_unavailable(missing)
    expected = any(g.observing(observed).constant() is not None for g in possible)
    assert run.can_become_certain() is expected


def test_facts_that_contradict_the_observation_change_nothing():
    run = start(qhub.load("a & (b | c)").observing(True))
    with pytest.raises(qhub.QhubError, match="contradict"):
        run.record(np.ones(3), {"a": False})
    assert (run.standing().cost, run.standing().revealed) == (0, [])
    assert "suspects: b 0.6667, c 0.6667" in str(run.standing())
