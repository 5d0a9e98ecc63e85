"""Jobs that need other jobs."""

import itertools

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import Job
from tests.markets.race.test_generators import ONLINE, cases, endless, taking


@st.composite
def gates(draw):
    f, costs, x = draw(cases())
    names = draw(st.permutations([*f.variables, "extra"]))
    needs = {
        name: draw(st.lists(st.sampled_from(names[:k]), max_size=2)) if k else []
        for k, name in enumerate(names)
    }
    own = dict(zip([*f.variables, "extra"], [*x, draw(st.booleans())], strict=True))
    return f, needs, own, dict(zip(own, [*costs, 2], strict=True))


def outcomes(needs, own):
    result = {}
    for name, needed in needs.items():
        result[name] = bool(own[name]) and all(result[need] for need in needed)
    return result


@pytest.mark.parametrize("strategy", ONLINE)
@settings(max_examples=25)
@given(gates(), st.integers(1, 3))
def test_a_job_starts_only_after_its_needs_and_is_false_if_one_is(strategy, case, slots):
    f, needs, own, costs = case
    passed = set()

    def work(name):
        assert passed.issuperset(needs[name])
        yield from range(costs[name] - 1)
        passed.update([name] * bool(own[name]))
        return own[name]

    used = {*f.variables, *(need for name in f.variables for need in needs[name])}
    jobs = {name: Job(work(name), needs=needs[name]) for name in used}
    result = qhub.race(f, jobs, strategy, slots=slots)
    truth = outcomes(needs, own)
    assert result.answer == f({name: truth[name] for name in f.variables})
    assert result.values.items() <= truth.items()
    assert result.reason.items() <= result.values.items()
    assert all(result.spent[reveal.variable] == costs[reveal.variable] for reveal in result.trace)
    assert all(result.spent[name] == 0 for name in result.blocked)


def pipeline(build):
    return {
        "build": taking(3, build),
        "test": Job(taking(2, True), needs="build"),
        "package": Job(taking(2, True), needs=["test"]),
    }


def test_a_failed_need_is_the_reason_and_all_that_the_history_gets():
    history = qhub.History()
    result = qhub.race("package & test", pipeline(False), history=history)
    assert (result.answer, result.reason, result.cost) == (False, {"build": False}, 3)
    assert result.states == {"package": "false", "test": "false", "build": "false"}
    assert result.blocked == {"package": "build", "test": "build"}
    assert "false (needs build)" in str(result)
    assert history[0].spent == {"build": 3}


def test_the_probability_counts_the_needs():
    jobs = {"build": Job(endless, p="80%"), "test": Job(endless, needs=["build"], p=0.5)}
    assert qhub.race("test", jobs, budget=0.01).probability == pytest.approx(0.4)


@pytest.mark.parametrize("build", [False, True])
@pytest.mark.parametrize("formula", ["test", "~test", "package"])
def test_a_job_with_a_p_of_1_is_true_only_if_its_needs_are(formula, build):
    jobs = pipeline(build) | {"test": Job(endless, needs="build", p=1)}
    if formula != "package":
        del jobs["package"]
    with pytest.warns(qhub.QhubWarning, match="Not running 'test'"):
        result = qhub.race(formula, jobs)
    assert result.answer == (build != (formula == "~test"))
    assert result.reason["build"] == build
    assert "test" not in result.reason
    assert ("test" in result.blocked) == (not build)
    assert build or not (result.values.get("test") or "(given)" in str(result))


def test_a_given_bit_is_taken_at_its_word():
    f = qhub.load("build & test & package")
    assert qhub.race(f.restrict({"build": 1}), pipeline(False)).revealed == ["test", "package"]
    assert qhub.race("package", pipeline(True)).revealed == ["build", "test", "package"]
    known = qhub.load("test & package").restrict({"test": 1})
    assert qhub.race(known, pipeline(False)).revealed == ["package"]


@pytest.mark.parametrize(("fetch", "first"), [(1, ["fetch", "a"]), (1000, ["b"])])
@pytest.mark.parametrize("no_pause", [False, True])
def test_a_needs_hinted_cost_counts_in_the_choice(fetch, first, no_pause):
    costs = {"a": 1, "b": 100, "fetch": fetch}
    jobs = {name: taking(cost, True) for name, cost in costs.items()}
    jobs["a"] = Job(jobs["a"], needs=["fetch"])
    assert qhub.race("a | b", jobs, hints=costs, no_pause=no_pause).revealed == first


def test_a_needs_past_cost_counts_in_the_choice():
    history, costs = qhub.History(), {"a": 1, "b": 50, "fetch": 1000}
    for _ in range(5):
        history.add(qhub.simulate(qhub.load("a & b & fetch"), "in-order", costs, [1, 1, 1], 1))
    for _ in range(2):
        jobs = {name: taking(cost, True) for name, cost in costs.items()}
        jobs["a"] = Job(jobs["a"], needs=["fetch"])
        assert qhub.race("a | b", jobs, history=history, no_pause=True).revealed == ["b"]


def test_a_need_runs_even_if_its_bit_follows_from_the_observed_value():
    jobs = {name: Job(taking(2, name == "b"), needs=["build"]) for name in "ab"}
    result = qhub.race("a | b", jobs | {"build": taking(3, True)}, "in-order", observed=True)
    assert (result.revealed, result.reason) == (["build", "a"], {"build": True, "b": True})


def test_needs_work_on_a_sampled_function():
    names = [f"x{i}" for i in range(30)]
    f = qhub.load(lambda rows: rows[:, 0], variables=names, batched=True, samples=32)
    jobs = {name: Job(lambda: True, needs=["build"]) for name in names}
    result = qhub.race(f, jobs | {"build": lambda: False})
    assert (result.answer, result.certain, len(result.blocked)) == (False, True, 30)


@pytest.mark.parametrize(
    ("needs", "message"),
    [
        ({"a": ["a"]}, "cycle: 'a' needs 'a'"),
        ({"a": ["b"], "b": ["c"], "c": ["a"]}, "cycle: .*'b' needs 'c'"),
        ({"a": ["b", "cc"]}, "job that 'a' needs: 'cc'. Did you mean 'c'"),
    ],
)
def test_needs_that_cannot_be_met_are_refused_before_anything_starts(needs, message):
    calls = itertools.count()
    jobs = {name: Job(calls.__next__, needs=needs.get(name, [])) for name in "abc"}
    with pytest.raises(qhub.QhubError, match=message):
        qhub.race("a | b | c", jobs)
    assert next(calls) == 0
