"""Races of plain and async functions."""

import asyncio
import contextvars
import pickle
import threading
from dataclasses import asdict
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import Job
from tests.jobs import PATIENCE
from tests.markets.race.test_generators import ONLINE, cases, endless, taking


class Checks:
    """Functions that note when they are called."""

    def __init__(self, **values):
        self.calls = []
        self.jobs = {name: partial(self._call, name, value) for name, value in values.items()}

    def _call(self, name, value):
        self.calls.append(name)
        return value


async def later(value):
    await asyncio.sleep(0)
    return value


@pytest.mark.parametrize("name", ONLINE)
@settings(max_examples=15)
@given(cases(), st.integers(1, 3))
def test_each_function_is_called_at_most_once_and_the_reason_forces_the_answer(name, case, slots):
    f, _, x = case
    checks = Checks(**dict(zip(f.variables, x, strict=True)))
    result = qhub.race(f, checks.jobs, name, slots=slots)
    assert result.answer == f(x) == f.restrict(result.reason).constant()
    assert len(checks.calls) == len(set(checks.calls))
    assert slots > 1 or checks.calls == result.revealed


@pytest.mark.parametrize("strategy", ["adaptive", "most-influential", "warmup-iprr"])
def test_only_what_is_needed_is_called(strategy):
    checks = Checks(a=True, b=True, gate=False)
    result = qhub.race("(a | b) & gate", checks.jobs, strategy)
    assert (result.answer, result.reason, checks.calls) == (False, {"gate": False}, ["gate"])
    assert result.states == {"a": "skipped", "b": "skipped", "gate": "false"}
    assert result.spent["gate"] > 0 == result.spent["a"]


@pytest.mark.parametrize("unit", [1e-4, 1, 1e4])
def test_functions_go_by_weight_over_hinted_cost(unit):
    checks = Checks(a=True, b=True, c=True)
    qhub.race("a & b & c", checks.jobs, hints={"a": 9 * unit, "b": unit, "c": 3 * unit})
    assert checks.calls == ["b", "c", "a"]


def test_with_one_slot_a_function_runs_in_the_callers_thread():
    here = threading.current_thread()
    assert qhub.race("a", {"a": lambda: threading.current_thread() is here}).answer is True


@pytest.mark.parametrize("beside", [{}, {"g": endless}, {"g": "sleep 600"}])
def test_with_several_slots_functions_run_side_by_side(beside, tmp_path):
    barrier = threading.Barrier(2, timeout=PATIENCE)
    jobs = {name: lambda: barrier.wait() >= 0 for name in "ab"} | beside
    f = "a & b | g" if beside else "a & b"
    assert qhub.race(f, jobs, slots=3, logs=tmp_path).answer is True


def test_a_function_that_no_longer_matters_keeps_its_slot_but_not_the_answer_waiting():
    release, running, most = threading.Event(), set(), []

    def job(name):
        running.add(name)
        most.append(len(running))
        release.wait(PATIENCE if name == "slow" else 0.01)
        running.remove(name)
        return True

    jobs = {name: partial(job, name) for name in ["slow", "fast", "c", "d"]}
    hints = {"slow": 1, "fast": 1, "c": 100, "d": 100}
    result = qhub.race("(slow | fast) & c & d", jobs, slots=2, hints=hints)
    assert (result.answer, result.states["slow"], running) == (True, "ended", {"slow"})
    assert max(most) == 2
    release.set()


def test_a_function_that_hangs_cannot_outlast_its_timeout_or_the_budget():
    release = threading.Event()
    result = qhub.race("a", {"a": Job(release.wait, timeout="20ms")})
    assert (result.answer, result.timed_out) == (False, ["a"])
    assert "false (timed out)" in str(result)
    assert qhub.race("a", {"a": release.wait}, budget=0.02).answer is None
    release.set()


@pytest.mark.parametrize("slots", [1, 2])
def test_async_jobs_of_every_form_work_inside_a_running_loop(slots):
    async def notebook_cell():
        jobs = {"a": partial(later, True), "b": lambda: later(False), "c": later(True)}
        return qhub.race("a & ~b & c | (d & ~d)", jobs | {"d": later(True)}, slots=slots)

    assert asyncio.run(notebook_cell()).values == {"a": True, "b": False, "c": True}


def test_an_async_job_that_loses_is_cancelled_before_the_race_returns():
    started, events = asyncio.Event(), []

    async def slow():
        try:
            started.set()
            await asyncio.sleep(600)
        finally:
            await asyncio.sleep(0)
            events.append("cleaned up")

    async def fast():
        return await started.wait()

    for count in (1, 2):  # The event belongs to the loop that first waited for it.
        started.clear()
        result = qhub.race("fast | slow", {"slow": slow, "fast": fast}, slots=2)
        assert (result.answer, result.states["slow"], len(events)) == (True, "ended", count)


def test_an_async_job_may_hold_a_race_of_its_own():
    async def outer():
        return qhub.race("b", {"b": partial(later, True)}, budget=PATIENCE).answer

    assert qhub.race("a", {"a": outer}).answer is True


def test_jobs_see_the_callers_context():
    variable = contextvars.ContextVar("variable", default=False)
    variable.set(True)

    async def read():
        return variable.get()

    assert qhub.race("a & b", {"a": read, "b": variable.get}, slots=2).answer is True


@pytest.mark.parametrize("slots", [1, 2])
@pytest.mark.parametrize("error", [ValueError("no"), SystemExit(1)])
def test_a_function_that_raises_is_trouble(slots, error):
    def plain():
        raise error

    async def awaited():
        raise error

    for job in (plain, awaited):
        with pytest.raises(qhub.QhubError, match=f"'a' raised {type(error).__name__}") as caught:
            qhub.race("a", {"a": job}, slots=slots)
        assert caught.value.__cause__ is error


@pytest.mark.parametrize("value", [None, "no", 2, []])
def test_a_function_that_returns_no_bit_is_trouble(value):
    with pytest.raises(qhub.QhubError, match="return True"):
        qhub.race("a", {"a": lambda: value})


@pytest.mark.parametrize("options", [{}, {"budget": PATIENCE}])
@settings(max_examples=15)
@given(cases())
def test_a_function_that_gives_a_generator_is_that_generator(options, case):
    f, costs, x = case
    steps = dict(zip(f.variables, zip(costs, x, strict=True), strict=True))
    direct = qhub.race(f, {name: taking(*both) for name, both in steps.items()}, **options)
    made = qhub.race(
        f, {k: lambda both=both: taking(*both) for k, both in steps.items()}, **options
    )
    assert (made.spent, made.states) == (direct.spent, direct.states)


def test_beside_a_function_a_generators_cost_is_time():
    result = qhub.race("g & a", {"g": taking(1000, True), "a": lambda: True}, "in-order")
    assert (result.answer, result.unit) == (True, "seconds")
    assert 0 < result.spent["g"] < PATIENCE


@pytest.mark.parametrize("strategy", ["round-robin", "warmup-iprr", "adaptive"])
def test_a_job_that_must_not_be_paused_runs_to_its_end(strategy):
    order = []

    def job(name):
        for _ in range(30):
            order.append(name)
            yield
        return True

    jobs = {"a": job("a"), "b": Job(job("b"), pause=False), "c": job("c")}
    qhub.race("a & b & c", jobs, strategy, no_pause=["c"])
    assert "b" * 30 in "".join(order)
    assert "c" * 30 in "".join(order)


def test_settings_for_commands_are_refused_on_a_function():
    with pytest.raises(qhub.QhubError, match="for commands"):
        qhub.race("a", {"a": Job(lambda: True, cwd="/")})


def test_names_with_hyphens_need_no_quotes():
    checks = Checks(**{"unit-tests": True, "unit-tests-2": False, "test:py3.12": True, "a": True})
    result = qhub.race('unit-tests&~unit-tests-2 & "test:py3.12" & (a->test:py3.12)', checks.jobs)
    assert result.answer is True


def test_a_file_is_read_again_for_each_race(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for formula, answer in [("a | b", True), ("a & b", False)]:
        qhub.load(formula).save("rule.json")
        assert qhub.race("rule.json", Checks(a=True, b=False).jobs).answer is answer


def test_a_history_gets_the_work_that_was_done_and_no_other():
    history = qhub.History()
    jobs = {"slow": endless, "fast": taking(3, True), "never": endless}
    qhub.race("slow | fast | (never & ~never)", jobs, "round-robin", history=history)
    assert (history[0].spent, history[0].values) == ({"slow": 3, "fast": 3}, {"fast": True})


@pytest.mark.parametrize("no_pause", [False, True])
def test_with_a_history_a_job_that_never_wins_stops_getting_time(no_pause, tmp_path):
    wasted = []
    for _ in range(5):
        jobs = {"never": taking(300, False), "wins": taking(100, True)}
        result = qhub.race("never | wins", jobs, history=tmp_path / "runs.csv", no_pause=no_pause)
        wasted.append(result.spent["never"])
    assert wasted[0] >= 50
    assert wasted[-1] <= 10


def test_a_history_that_cannot_be_written_is_refused_before_any_work(tmp_path):
    (tmp_path / "file").touch()
    checks = Checks(a=True)
    with pytest.raises(qhub.QhubError, match="history"):
        qhub.race("a", checks.jobs, history=tmp_path / "file" / "runs.csv")
    assert not checks.calls


def test_a_history_that_fails_at_the_end_changes_no_answer(tmp_path):
    path = tmp_path / "runs.csv"
    with pytest.warns(qhub.QhubWarning, match="The answer stands"):
        assert qhub.race("a", {"a": lambda: path.mkdir() is None}, history=path).answer is True


def test_with_an_observed_value_the_cause_is_found_and_what_follows_is_not_run():
    f = qhub.load("fuse | (pump & spare)", p={"fuse": 0.001, "pump": 0.1, "spare": 0.1})
    checks = Checks(fuse=True, pump=False, spare=True)
    result = qhub.race(f, checks.jobs, hints={"fuse": 1e6, "pump": 1, "spare": 9}, observed=True)
    assert (result.answer, result.reason, checks.calls) == (True, {"fuse": True}, ["pump"])
    assert "because fuse is true (inferred)" in str(result)


def test_a_job_may_give_a_number_a_category_or_a_missing_value(tmp_path):
    rows = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", None]}
    f = qhub.load(lambda age, pain: age > 70 or pain == "sharp", data=rows)
    result = qhub.race(f, {"age": lambda: 45, "pain": lambda: None}, "in-order")
    assert (result.answer, result.values) == (False, {"age": 45, "pain": None})
    assert result.states == {"age": "done", "pain": "done"}
    assert "pain is missing" in str(result)
    jobs = {"age": "echo reading; echo 45; echo; echo note >&2", "pain": "printf sharp"}
    result = qhub.race(f, jobs, "in-order", logs=tmp_path)
    assert (result.answer, result.values) == (True, {"age": 45, "pain": "sharp"})
    for command, message in [("true", "printed nothing"), ("echo 45; false", "status 1")]:
        with pytest.raises(qhub.QhubError, match=message):
            qhub.race(f, jobs | {"age": command}, "in-order", logs=tmp_path)


def test_a_result_is_shown_with_labels_and_holds_plain_data():
    f = qhub.load('a & "<b>\x1b"').with_labels({"a": "the linter"})
    result = qhub.race(f, {"a": taking(2, False), "<b>\x1b": endless}, "round-robin")
    assert str(result).endswith("Answer: false, because a (the linter) is false")
    assert "<b>\\x1b" in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert "cancelled" in str(result)
    assert list(result.to_frame()["state"]) == ["false", "ended"]
    assert "False" in result.plot().axes[0].get_title()
    assert pickle.loads(pickle.dumps(result)).reason == {"a": False}
    assert asdict(result)["spent"] == {"a": 2, "<b>\x1b": 1}
