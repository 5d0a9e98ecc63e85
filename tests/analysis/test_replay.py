from itertools import compress

import joblib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.analysis.replay.hindsight import cheapest_certificate
from tests.history.runs import history_of, past, whole
from tests.support import all_inputs, cli, cli_json, one_each, tables

F = qhub.load("a & b & c")
#: b is the cheapest and never fails; c fails every time.
FAILING = history_of([whole(F, [4, 1, 2], [1, 1, 0])] * 10)


def costs_of(result):
    return {entry.name: entry.cost for entry in result.entries}


def test_each_habit_pays_what_it_would_have_and_knows_only_earlier_runs():
    result = qhub.replay(F, FAILING)
    assert result["written order"].costs == (7,) * 10
    assert result["all at once"].cost == pytest.approx(5, rel=1e-3)
    assert result["cheapest first"].costs == (7, *[3] * 9)
    assert result["likeliest to settle first"].costs == (7, *[2] * 9)
    assert result["adaptive"].costs[0] == result["adaptive, no history"].cost
    assert result["adaptive"].costs[-1] < 2.1
    assert (result.floor, result.floor_exact, result.replayed, result.too_little) == (
        2,
        True,
        10,
        0,
    )
    assert list(result.to_frame().cost) == sorted(costs_of(result).values())
    assert "likeliest to settle first" in result.verdict
    assert "<table>" in result._repr_html_()
    assert len(FAILING) == 10


def test_the_latest_runs_still_learn_from_the_rest():
    result = qhub.replay(F, FAILING, last=2)
    assert (result.replayed, result["cheapest first"].costs) == (2, (3, 3))
    assert result["adaptive"].cost < 2.1


def test_all_at_once_pays_for_all_that_cannot_be_paused():
    assert qhub.replay(F, FAILING[:1], no_pause=True)["all at once"].cost == 7
    assert qhub.replay(F, FAILING[:1], no_pause=["a"])["all at once"].cost == pytest.approx(7)


def test_runs_that_do_not_decide_f_are_counted():
    runs = [past(a=(1, True), b=3), FAILING[0], past(other=(1, False))]
    result = qhub.replay(F, history_of(runs))
    assert (result.replayed, result.too_little) == (1, 2)
    assert "2 runs held too little" in " ".join(str(result).split())


def test_work_that_was_cut_short_is_never_taken_for_cheap():
    f = qhub.load("a | b")
    runs = [past(a=(50, True), b=(1, True)), *[past(a=0.02, b=(1, True))] * 4]
    entry = qhub.replay(f, history_of(runs))["written order"]
    assert (entry.cost, entry.estimated, entry.gave_up) == (50, 4, 0)
    entry = qhub.replay(f, history_of([past(a=60, b=(1, True))] * 3))["written order"]
    assert (entry.cost, entry.estimated, entry.gave_up, entry.errors) == (61, 0, 3, 0)


def test_strategies_may_be_named_or_given_and_errors_are_counted():
    f = qhub.load("or:6")
    history = history_of([whole(f, [1] * 6, [0] * 6)] * 2)
    result = qhub.replay(
        f, history, ["greedy", qhub.Adaptive(), qhub.Adaptive(0.1), "iprr"], eps=0.05
    )
    errors = {entry.name: entry.errors for entry in result.entries if not entry.habit}
    assert errors == {"greedy": 2, "adaptive": 0, "adaptive #2": 2}
    assert "threshold" in result.skipped["iprr"]


def test_workers_change_no_figure():
    rng = np.random.default_rng(0)
    history = history_of(whole(F, rng.lognormal(0, 1, 3), rng.random(3) < 0.7) for _ in range(35))
    with joblib.parallel_config(backend="threading"):
        assert qhub.replay(F, history, "adaptive", n_jobs=2) == qhub.replay(F, history, "adaptive")


def test_numbers_and_categories_are_replayed():
    rows = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", None]}
    f = qhub.load(lambda age, pain: age > 50 or pain != "dull", data=rows)
    result = qhub.replay(f, history_of([past(age=(5, 30), pain=(1, "sharp"))] * 2))
    assert (result.replayed, result["written order"].cost, result["adaptive"].errors) == (2, 6, 0)


@settings(max_examples=40)
@given(table=tables(1, 5), data=st.data())
def test_the_floor_is_the_cheapest_set_that_decides(table, data):
    f = qhub.load(table)
    costs = np.array(data.draw(one_each([0, 1, 1, 2.5, 7], table)), dtype=float)
    x = np.array(data.draw(one_each([False, True], table)))
    least = min(
        costs[kept].sum()
        for kept in all_inputs(len(x))
        if f.restrict(dict(compress(zip(f.variables, x, strict=True), kept))).constant() is not None
    )
    assert cheapest_certificate(f, x, costs) == (least, True)


@pytest.mark.parametrize(
    ("runs", "options", "message"),
    [
        ([], {}, "no runs"),
        ([past(A=(1, False))], {}, "none of f's variables.*only A"),
        ([past(a=(1, True))], {}, "too little.*No run has b, c"),
        ([past(a=(1, "red"))], {}, "'a' must be 0 or 1"),
        (FAILING, {"last": 0}, "at least 1"),
        (FAILING, {"hints": {"d": 1}}, "Unknown variable"),
    ],
)
def test_what_cannot_be_replayed_is_explained(runs, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.replay(F, history_of(runs), **options)


def test_the_command(tmp_path):
    pytest.importorskip("matplotlib")
    history = qhub.History(path := tmp_path / "runs.csv")
    for run in FAILING[:3]:
        history.add(run)
    before, arguments = path.read_text(), ["replay", "a & b & c", "--history", path]
    found = cli_json(*arguments, "-s", "most-influential", "--no-pause", "all", "--last", 1)
    costs = {entry["name"]: entry["cost"] for entry in found["strategies"]}
    assert (costs["most-influential"], costs["cheapest first"], found["floor"]) == (7, 3, 2)
    assert (found["replayed"], found["too_little"]) == (1, 0)
    assert "floor, with hindsight" in cli(*arguments, "--plot", tmp_path / "p.svg").stdout
    assert "cheapest first" in (tmp_path / "p.svg").read_text()
    assert path.read_text() == before
    assert "no runs" in cli("replay", "a", "--history", tmp_path / "none.csv", status=2).stderr


def test_a_job_file_gives_the_formula_the_history_and_the_needs(tmp_path):
    (tmp_path / "gate.toml").write_text(
        'formula = "unit-tests & lint"\nhistory = "runs.csv"\n[jobs]\nbuild = "make"\n'
        'lint = {command = "lint", pause = false}\n'
        'unit-tests = {command = "test", needs = "build"}\n'
    )
    run = past(build=(5, True), lint=(20, True), **{"unit-tests": (1, False)})
    qhub.History(tmp_path / "runs.csv").add(run)
    found = cli_json("replay", tmp_path / "gate.toml")
    costs = {entry["name"]: entry["cost"] for entry in found["strategies"]}
    assert (costs["written order"], costs["all at once"]) == (6, 26)
    assert "--history" in cli("replay", "a", status=2).stderr


def test_diagnoses_are_replayed_with_what_they_inferred():
    runs = [past(a=(2, False)), past(a=(2, True), b=(9, True)), past(a=(2, False), b=(9, False))]
    result = qhub.replay(qhub.load("a | b"), history_of(runs), observed=True)
    assert (result.replayed, result["written order"].costs, result.floor) == (2, (2, 2), 2)
