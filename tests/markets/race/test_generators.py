"""Races of generators, whose steps can be counted exactly."""

import itertools
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.hub.registry import registry
from tests.support import one_each, tables

ONLINE = sorted(
    name
    for name, kind in registry().strategies.items()
    if not kind.knows_costs and registry().is_built_in("strategies", name)
)


def taking(steps, bit):
    yield from range(steps - 1)
    return bit


def endless():
    yield from itertools.count()


def work(f, costs, x):
    return {name: taking(c, bit) for name, c, bit in zip(f.variables, costs, x, strict=True)}


@st.composite
def cases(draw):
    table = draw(tables(most=5))
    f = qhub.load(table, p=draw(one_each([0.5, 0.2, 0.9], table)))
    return f, draw(one_each([1, 2, 3, 7, 20], table)), draw(one_each([0, 1], table))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("warmup-iprr", {"eps": 0}),
        ("warmup-iprr", {"eps": 0.1}),
        ("iprr", {"eps": 0.1, "threshold": 2}),
        ("online-query", {"eps": 0.2}),
        ("adaptive", {"eps": 0}),
        ("in-order", {"eps": 0}),
        ("round-robin", {"eps": 0}),
    ],
)
@settings(max_examples=25)
@given(cases())
def test_a_race_takes_the_same_steps_as_a_simulation(name, options, case):
    f, costs, x = case
    strategy = qhub.strategy(name, **options)
    simulated = qhub.simulate(f, strategy, costs, x, beta=1)
    result = qhub.race(f, work(f, costs, x), strategy)
    if name != "online-query":  # Its samples come from another seed.
        assert (result.spent, result.revealed) == (simulated.spent, simulated.revealed)
        assert result.answer == simulated.answer
    assert result.answer == f.restrict(result.values).likelier_value()


@pytest.mark.parametrize("name", ONLINE)
@settings(max_examples=20)
@given(cases(), st.integers(1, 3))
def test_every_online_strategy_is_never_wrong_by_default(name, case, slots):
    f, costs, x = case
    result = qhub.race(f, work(f, costs, x), name, slots=slots)
    assert result.certain
    assert result.answer == f(x)
    assert all(result.spent[name] == costs[f.position(name)] for name in result.revealed)


def test_eps_is_0_unless_it_is_chosen():
    f = qhub.load("or:6")

    def race(*strategy, **options):
        return qhub.race(f, work(f, [1] * 6, [0] * 5 + [1]), *strategy, **options)

    assert race().certain
    assert race(qhub.WarmupIPRR()).certain
    for hasty in race(eps=0.05), race(qhub.WarmupIPRR(eps=0.05)):
        assert (hasty.answer, hasty.certain, hasty.cost) == (True, False, 0)
        assert hasty.probability == 63 / 64


def test_hints_steer_the_race():
    def cost(**options):
        work = {"a": taking(900, True), "b": taking(900, True), "c": taking(30, True)}
        return qhub.race("a | b | c", work, "adaptive", **options).cost

    assert cost(hints={"a": 1000, "b": 1000, "c": 40}) < 40 < cost()


def test_hints_that_a_strategy_ignores_get_a_warning():
    with pytest.warns(qhub.QhubWarning, match="'round-robin' does not go by hints"):
        qhub.race("a", {"a": taking(1, True)}, "round-robin", hints={"a": 1})


def test_spare_slots_go_by_the_hints():
    work = {"a": taking(5, True), "b": endless(), "c": endless()}
    result = qhub.race("a | b | c", work, "adaptive", slots=2, hints={"a": 5, "b": 900, "c": 90})
    assert result.answer is True
    assert result.spent["b"] < result.spent["c"]


def test_beta_is_the_price_of_a_step():
    assert qhub.race("a", {"a": taking(4, False)}, beta=0.25).spent == {"a": 1}


def test_a_generator_is_closed_as_soon_as_it_cannot_matter():
    events = []

    def job(name, steps):
        try:
            return (yield from taking(steps, True))
        finally:
            events.append(name)

    work = {"slow": job("slow", 999), "fast": job("fast", 2), "last": job("last", 99)}
    result = qhub.race("(slow | fast) & last", work, "round-robin")
    assert events == ["fast", "slow", "last"]
    assert result.spent == {"slow": 2, "fast": 2, "last": 99}


def test_a_strategy_that_asks_for_an_ended_job_is_not_kept_waiting():
    @dataclass(frozen=True)
    class Everything(qhub.Strategy):
        name = "everything"

        def run(self, f, context):
            while f.free.any():
                outcome = yield qhub.Invest.only(f, int(np.argmax(f.free)))
                f = f.restrict(outcome.revealed)
            return f.likelier_value()

    work = {"a": taking(1, True), "b": endless(), "c": taking(3, False)}
    result = qhub.race("(a | b) & c", work, Everything(), budget=60)
    assert (result.answer, result.revealed, result.cost) == (False, ["a", "c"], 4)


@pytest.mark.parametrize("backend", ["truth-table", "bdd", "oracle"])
def test_any_backend_will_do(backend):
    f = qhub.load("majority:5", backend)
    assert qhub.race(f, work(f, [3, 1, 4, 1, 5], [1, 0, 0, 1, 0])).answer is False


def test_the_budget_is_in_seconds():
    result = qhub.race("a | b", {"a": endless, "b": endless}, budget=0.05)
    assert (result.answer, result.probability, result.exact) == (None, 0.75, True)


def test_variables_that_are_known_or_idle_need_no_job():
    f = qhub.load("a & b | c & ~c").restrict({"a": 1})
    assert qhub.race(f, {"b": taking(2, True)}).revealed == ["b"]
    assert qhub.race("a | ~a", {}).answer is True
    with pytest.warns(qhub.QhubWarning, match="Not running 'a'"):
        assert qhub.race(qhub.load("a", p=1), {"a": endless}).answer is True


def test_a_result_cannot_be_mistaken_for_its_answer():
    with pytest.raises(TypeError, match="answer"):
        bool(qhub.race("a", {"a": taking(1, False)}))


def raising():
    yield
    raise ZeroDivisionError("oops")


@pytest.mark.parametrize(
    ("job", "message"),
    [
        (raising, "'a' raised ZeroDivisionError: oops"),
        (lambda: taking(2, None), "'a' returned None"),
        (lambda: taking(2, "no"), "'a' returned 'no'"),
        (lambda: None, "'a' returned None"),
    ],
)
def test_a_generator_that_gives_no_bit_is_trouble(job, message):
    other = endless()
    with pytest.raises(qhub.QhubError, match=message):
        qhub.race("b & a", {"a": job, "b": other}, "round-robin")
    assert other.gi_frame is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": {"a": endless}}, "no job for 'b'"),
        ({"jobs": {"a": endless, "b": endless, "bb": endless}}, "Unknown variable 'bb'"),
        ({"jobs": [endless, endless]}, "must map each variable"),
        ({"strategy": "greedy"}, "needs the costs"),
        ({"strategy": "iprr", "eps": 0.1}, "needs a threshold"),
        ({"slots": 0}, "slots"),
        ({"budget": -1}, "budget"),
        ({"beta": 0}, "beta"),
        ({"eps": 2}, "eps"),
        ({"seed": -1}, "seed"),
        ({"hints": {"c": 1}}, "Unknown variable 'c'"),
        ({"hints": {"a": -1}}, "hint for 'a'"),
        ({"hints": [1, 2, 3]}, "one hint for each"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.race("a & b", **{"jobs": {"a": endless, "b": endless}, "budget": 5} | options)
