"""Asking and telling."""

import pickle
from collections import Counter
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import QhubError, Study
from qhub.core.strategy import DEFAULT_STRATEGY
from qhub.markets.study import Ask
from tests.markets.race.test_generators import ONLINE, cases

pytestmark = pytest.mark.usefixtures("_skip_the_disk")


def carry_out(study, costs, x):
    """Do as asked until there is an answer, and return the asks."""
    asks = []
    while ask := study.ask():
        asks.append(ask)
        assert len(asks) < 1000
        i = study.function.position(ask.variable)
        left = costs[i] - study.status().spent[ask.variable]
        study.tell(ask.variable, min(ask.amount, left), x[i] if left <= ask.amount else None)
    return asks


def test_a_study_from_start_to_finish(path):
    study = Study.create(path, qhub.load("a & (b | c)", p={"a": 0.8}), "warmup-iprr")
    assert study.status().probability == pytest.approx(0.6)
    assert study.ask().variable == "a"
    study.tell("a", 2)
    report = study.tell("a", 0.5, True, note="at last")
    assert (report.number, report.spent, report.value, report.note) == (2, 0.5, True, "at last")
    assert abs(datetime.now(UTC) - report.time).total_seconds() < 600
    status = study.status()
    assert (status.answer, status.probability, status.cost) == (None, 0.75, 2.5)
    study.tell("c", 4, 1)
    status = study.status()
    assert (status.answer, status.certain, status.revealed) == (True, True, ["a", "c"])
    assert status.spent == {"a": 2.5, "b": 0, "c": 4}
    assert (study.ask(), study.ask_many(3)) == (None, [])


def test_the_defaults_are_the_default_strategy_and_no_error(path):
    study = Study.create(path, "or:8")
    assert (study.strategy.name, study.strategy.eps) == (DEFAULT_STRATEGY, 0)
    assert study.status().answer is None


@pytest.mark.parametrize("name", ONLINE)
@settings(max_examples=8)
@given(cases())
def test_doing_as_asked_gives_the_right_answer(tmp_path_factory, name, case):
    f, costs, x = case
    study = Study.create(tmp_path_factory.mktemp("study") / "s", f, name)
    carry_out(study, costs, x)
    assert study.status().certain
    assert study.status().answer == f(x)


@pytest.mark.parametrize("name", ONLINE)
@settings(max_examples=8)
@given(cases(), st.sampled_from([0, 0.2]), st.randoms(use_true_random=True))
def test_any_reports_will_do_and_resuming_changes_nothing(tmp_path_factory, name, case, eps, rng):
    f, _, x = case
    strategy = qhub.strategy(name, eps=eps, **{"threshold": 3} if name == "iprr" else {})
    study = Study.create(tmp_path_factory.mktemp("study") / "s", f, strategy)
    hidden, paid = dict(zip(f.variables, x, strict=True)), 0
    while hidden:
        variable, amount = rng.choice(list(hidden)), rng.choice([0.25, 1, 40])
        study.tell(variable, amount, hidden.pop(variable) if rng.random() < 0.6 else None)
        paid += amount
        resumed = Study(study.path)
        status, asks = study.status(), study.ask_many(2)
        assert (resumed.status(), resumed.ask_many(2)) == (status, asks)
        known = f.restrict(status.values)
        assert (status.cost, status.probability) == (paid, pytest.approx(known.mean()))
        assert bool(asks) == (status.answer is None)
        assert all(known.influence(ask.variable) > 0 and ask.amount >= 1 for ask in asks)
        if eps == 0:
            assert status.answer == known.constant()
    assert study.status().answer == f(x)


@pytest.mark.parametrize("strategy", ["warmup-iprr", "adaptive", "round-robin", "in-order"])
def test_asks_are_few_and_round(path, strategy):
    study = Study.create(path, "a & b & c", strategy, step=0.1)
    asks = carry_out(study, [100, 77.7, 99.99], [1, 1, 1])
    assert max(Counter(ask.variable for ask in asks).values()) <= 16
    digits = {repr(ask.amount).replace(".", "").strip("0") for ask in asks}
    assert digits <= {"1", "15", "2", "3", "4", "5", "6", "8"}


def test_a_study_pays_about_what_a_simulation_does(tmp_path):
    f, rng = qhub.load("tribes:2"), np.random.default_rng(0)
    strategy, by_hand, simulated = qhub.WarmupIPRR(eps=0), 0, 0
    for trial in range(10):
        costs, x = rng.integers(1, 200, len(f.variables)), rng.integers(0, 2, len(f.variables))
        study = Study.create(tmp_path / str(trial), f, strategy)
        carry_out(study, costs, x)
        by_hand += study.status().cost
        simulated += qhub.simulate(f, strategy, costs, x, beta=1).cost
    assert by_hand < 1.25 * simulated


def test_the_first_ask_is_for_the_variable_that_counts(path):
    study = Study.create(path, "b & c & d | a", "warmup-iprr")
    assert study.ask() == Ask("a", 8, until_revealed=False)


def test_an_ask_says_when_there_is_nothing_to_switch_to(path):
    study = Study.create(path, "a | b", "adaptive")
    assert not study.ask().until_revealed
    study.tell("a", 10, False)
    assert study.ask().until_revealed


def test_hints_choose_the_variable_and_the_size_of_an_ask(path):
    study = Study.create(path, "a | b", "adaptive", hints={"a": 90_000, "b": 4000})
    first, second = study.ask_many(5)
    assert (first.variable, second.variable) == ("b", "a")
    assert first.amount in range(1000, 10_001, 1000)


def test_amounts_add_up_as_they_are_written(path):
    study = Study.create(path, "a & b")
    for name, amount in ("a", 0.1), ("a", 0.2), ("b", 0.6):
        study.tell(name, amount)
    assert (study.status().spent["a"], study.status().cost) == (0.3, 0.9)


def test_a_late_bit_can_overturn_an_answer_within_eps(path):
    study = Study.create(path, qhub.load("a | b", p={"a": 0.95}), "warmup-iprr", eps=0.05)
    assert (study.status().answer, study.status().certain) == (True, False)
    study.tell("a", 1, False)
    assert (study.status().answer, study.ask().variable) == (None, "b")


def test_a_late_bit_can_overturn_a_tree_that_was_close_to_f(path):
    f = qhub.load("a | b & c", p={"a": 0.95})
    always = qhub.DecisionTree.from_dict(1, f.variables)
    study = Study.create(path, f, qhub.FollowTheTree(eps=0.05, tree=always))
    assert study.status().answer is True
    study.tell("a", 1, False)
    assert study.ask().variable == "b"


def test_undo(path):
    study = Study.create(path, "a & b", "adaptive")
    start = study.status(), study.ask()
    study.tell("a", 500, False)
    study.tell("b", 3)
    assert study.status().answer is False
    assert study.undo(1).variable == "a"
    assert (study.status().answer, study.status().cost) == (None, 3)
    assert study.undo().number == 2
    assert (study.status(), study.ask()) == start
    assert study.tell("a", 50, True).number == 3
    assert [report.number for report in Study(path).reports()] == [3]


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda study: study.tell("bb", 1), "Did you mean 'b'"),
        (lambda study: study.tell(["b"], 1), "by text"),
        (lambda study: study.tell("a", 1, False), "already come out as 1, in report 1"),
        (lambda study: study.tell("a", 1), "already come out"),
        (lambda study: study.tell("g", 1, True), "given as 1"),
        (lambda study: study.tell("b", -1), "negative"),
        (lambda study: study.tell("b", float("nan")), "NaN"),
        (lambda study: study.tell("b", float("inf")), "finite"),
        (lambda study: study.tell("b", 1.7e308), "overflow"),
        (lambda study: study.tell("b", "much"), "must be a number"),
        (lambda study: study.tell("b", True), "amount spent on 'b' first"),
        (lambda study: study.tell("b", 0), "reports nothing"),
        (lambda study: study.tell("b", 1, 2), "0 or 1"),
        (lambda study: study.tell("b", 1, "false"), "0 or 1"),
        (lambda study: study.tell("b", 1, note=object()), "note must be text"),
        (lambda study: study.undo(2), "already undone"),
        (lambda study: study.undo(9), "has not been made"),
        (lambda study: study.ask_many(0), "number of asks"),
    ],
)
def test_a_bad_report_is_refused_before_anything_is_written(path, act, message):
    study = Study.create(path, qhub.load("a & b & g").restrict({"g": 1}), "warmup-iprr")
    study.tell("a", 1e308, True)
    study.tell("b", 1)
    study.undo()
    before = path.read_bytes(), study.status()
    with pytest.raises(QhubError, match=message):
        act(study)
    assert (path.read_bytes(), study.status()) == before


@dataclass(frozen=True)
class Unregistered(qhub.WarmupIPRR):
    """It has a built-in strategy's name, but is another."""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strategy": "greedy"}, "needs the costs"),
        ({"strategy": "iprr", "eps": 0.1}, "needs a threshold"),
        ({"strategy": Unregistered()}, "not registered"),
        ({"step": 0}, "step"),
        ({"unit": 5}, "unit"),
        ({"seed": -1}, "seed"),
        ({"hints": {"z": 1}}, "Unknown variable"),
        ({"f": "a &"}, "a &"),
    ],
)
def test_a_study_that_could_not_be_resumed_is_not_begun(path, options, message):
    with pytest.raises(QhubError, match=message):
        Study.create(path, **{"f": "a & b"} | options)
    assert not path.exists()


def test_the_arguments_the_wrong_way_round(path):
    with pytest.raises(QhubError, match=r"Study.create\(path, f\)"):
        Study.create(qhub.load("a"), path)


@pytest.mark.parametrize("backend", ["truth-table", "bdd", "oracle", "decision-tree"])
def test_the_journal_holds_the_function(tmp_path, path, backend):
    qhub.load('größe & ("b c" | d)').save(source := tmp_path / "f.json")
    Study.create(path, qhub.load(source, p={"größe": 0.25}).to(backend).restrict({"d": 0}))
    source.unlink()
    study = Study(path.rename(tmp_path / "moved"))
    assert study.function.variables == ("größe", "b c", "d")
    assert (study.function.p.tolist(), study.function.given) == ([0.25, 0.5, 0], {"d": False})
    carry_out(study, [2, 3, 0], [1, 1, 0])
    assert study.status().answer is True


def test_the_journal_holds_a_small_black_box(path):
    Study.create(path, qhub.load(lambda x: x[0] != x[1], variables=["a", "b"]))
    assert Study(path).function.evaluate([[0, 1], [1, 1]]).tolist() == [True, False]


@pytest.mark.parametrize(
    "strategy",
    [
        lambda: qhub.IPRR(eps=0.1, threshold=8),
        lambda: qhub.Adaptive(eps=0, hints={"a": 2}, past_costs=np.array([1, 5])),
        lambda: qhub.Adaptive(eps=0, hints=[2, 3]),
    ],
)
def test_the_journal_holds_the_strategys_options(path, strategy):
    Study.create(path, "a & b", strategy())
    assert Study(path).strategy == strategy()


def test_the_journal_holds_a_tree_to_follow(path):
    below = {"variable": "a", "low": 0, "high": 1}
    tree = qhub.DecisionTree.from_dict({"variable": "b", "low": 0, "high": below}, ["a", "b"])
    Study.create(path, "a & b", qhub.FollowTheTree(tree=tree))
    assert Study(path).ask().variable == "b"


def test_a_study_can_be_pickled_and_survives_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study.create("here.jsonl", "a & b")
    monkeypatch.chdir(tmp_path.parent)
    pickle.loads(pickle.dumps(study)).tell("a", 2)
    assert study.status().cost == 2
