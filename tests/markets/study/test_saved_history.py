"""A study learns from a history as it was, and adds itself to it exactly once."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

import qhub
from qhub import History, QhubError, QhubWarning, Study
from qhub.history.runs import PastRun
from qhub.markets.study.journal import Journal

pytestmark = pytest.mark.usefixtures("_skip_the_disk")


@pytest.fixture
def runs(tmp_path):
    history = History(tmp_path / "runs.csv")
    for cost in 28, 30, 33:
        history.add(PastRun("", {"a": 900, "b": cost, "z": 1}, {"a": True, "b": True}))
    return history.path


def test_asks_follow_the_history_as_it_was(path, runs):
    ask = Study.create(path, "a | b", history=runs).ask()
    assert ask.variable == "b"
    assert 28 <= ask.amount <= 100
    for _ in range(30):
        History(runs).add(PastRun("", {"a": 1, "b": 5000}, {"a": True}))
    assert Study.create(path.with_name("later"), "a | b", history=runs).ask().variable == "a"
    assert Study(path).ask() == ask
    runs.unlink()
    assert Study(path).ask() == ask


def test_a_strategys_own_history_is_only_learnt_from(path, runs):
    study = Study.create(path, "a | b", qhub.Adaptive(history=runs))
    assert Study(path).ask().variable == "b"
    study.tell("b", 30, True)
    assert len(History(runs)) == 3


def test_it_is_added_once_when_it_is_decided(path, runs):
    study = Study.create(path, "a | b", history=runs)
    study.tell("a", 7)
    assert len(History(runs)) == 3
    Study(path).tell("b", 31, True)
    assert History(runs)[-1][1:] == ({"a": 7, "b": 31}, {"b": True})
    study.undo()
    study.tell("b", 32, True)
    study.tell("a", 1, False)
    assert study.status().answer is True
    assert len(History(runs)) == 4


def test_a_history_in_memory_is_added_to(path):
    history = History()
    Study.create(path, "a | b", history=history).tell("a", 2, True)
    assert [run.values for run in history] == [{"a": True}]
    assert Study(path).status().answer is True


@pytest.mark.parametrize("moment", ["before", "after"])
def test_a_crash_around_the_adding_neither_loses_nor_doubles_it(path, runs, monkeypatch, moment):
    add = History.add

    def dying(self, result, **options):
        if self.path and moment == "after":
            add(self, result, **options)
        if self.path:
            raise KeyboardInterrupt
        add(self, result, **options)

    Study.create(path, "a | b", history=runs)
    with monkeypatch.context() as patch:
        patch.setattr(History, "add", dying)
        with pytest.raises(KeyboardInterrupt):
            Study(path).tell("b", 31, True)
    assert len(History(runs)) == 3 + (moment == "after")
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(lambda study: study.status().answer, [Study(path) for _ in range(4)]))
    assert len(History(runs)) == 4
    assert path.read_text().count("added_to_history") == 1


def test_studies_that_cost_the_same_are_both_added(tmp_path, runs):
    for study in [Study.create(tmp_path / name, "a | b", history=runs) for name in "st"]:
        study.tell("b", 30, True)
    assert len(History(runs)) == 5


def test_a_history_that_fails_costs_no_report_and_is_tried_again(path, runs):
    Study.create(path, "a | b", history=runs)
    good = runs.read_bytes()
    runs.write_text("no,history\n1,2\n")
    with pytest.warns(QhubWarning, match="not in its history yet"):
        assert Study(path).tell("b", 31, True).number == 1
    runs.write_bytes(good)
    assert Study(path).ask() is None
    assert len(History(runs)) == 4


def test_a_bad_history_is_refused_before_the_study_begins(path, runs):
    with pytest.raises(QhubError, match="Cannot add runs"):
        Study.create(path, "a | b", history=runs / "below-a-file.csv")
    assert not path.exists()


def test_a_copied_folder_adds_to_its_own_history(tmp_path, tmp_path_factory, path, runs):
    Study.create(path, "a | b", history=runs)
    copy = shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy") / "folder")
    Study(copy / path.name).tell("b", 31, True)
    assert (len(History(copy / runs.name)), len(History(runs))) == (4, 3)
    Study(shutil.move(path, tmp_path_factory.mktemp("alone"))).tell("b", 31, True)
    assert len(History(runs)) == 4


@pytest.mark.filterwarnings("ignore:.*converted to h")
def test_a_history_in_another_unit_is_converted(path, tmp_path):
    (runs := tmp_path / "runs.csv").write_text("run,variable,cost (min),value\n1,a,120,1\n")
    study = Study.create(path, "a", history=runs, unit="hours", no_pause=True)
    assert study.ask().amount == pytest.approx(2, rel=0.3)
    Study(path).tell("a", "1h30m", True)
    assert History(runs)[-1].spent == {"a": 90}


def test_a_journal_creates_no_file_but_a_csv(path, tmp_path):
    Study.create(path, "a", history=tmp_path / "runs.log")
    other = shutil.copy(path, tmp_path / "other")
    Study(path).tell("a", 1, True)
    assert len(History(tmp_path / "runs.log")) == 1
    header = json.loads(other.read_text().replace("runs.log", "profile"))
    other.unlink()
    Journal(other).start(header)
    with pytest.warns(QhubWarning, match="gone or empty"):
        Study(other).tell("a", 1, True)
    assert not (tmp_path / "profile").exists()
