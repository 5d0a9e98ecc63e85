"""How a study keeps its function: options, no needless building, fingerprints and real values."""

import json
import math
import pickle

import numpy as np
import pytest

import qhub
from qhub import QhubError, QhubWarning, Study
from qhub.formats import native

pytestmark = pytest.mark.usefixtures("_skip_the_disk")

NAMES = [f"x{i}" for i in range(20)]
ROWS = {"depth": [3.5, 12.0, 40.0, np.nan], "rock": ["clay", "chalk", "clay", "granite"]}


def first_line(path):
    return json.loads(path.read_text().partition("\n")[0])


def three_of_five(x):
    return x[:, :5].sum(axis=1) >= 3


def black_box(function=three_of_five):
    return qhub.load(function, variables=NAMES, batched=True, samples=32)


def worth_drilling(depth, rock):
    return rock == "chalk" or depth < 10


@pytest.mark.parametrize(
    "load",
    [
        lambda: qhub.load("majority:31", "oracle", samples=48, seed=7, confidence=0.8),
        lambda: qhub.load("majority:31", "oracle", samples=48).to("oracle", accuracy=0.3),
        lambda: qhub.load("majority:31", "oracle", accuracy=0.3).to("oracle", samples=np.int64(48)),
    ],
)
def test_sampling_options_are_kept(path, load):
    f = load().with_p(0.45)
    Study.create(path, f, seed=3)
    kept = Study(path).function
    assert kept.intervals().confidence == f.intervals().confidence
    if "seed" in f.load_options:
        assert (kept.mean(), kept.intervals().mean) == (f.mean(), f.intervals().mean)
    assert kept.load_options.items() >= {list(f.load_options.items())[-1]}
    assert not {"samples", "accuracy"} <= kept.load_options.keys()


def test_a_bdd_keeps_its_options_and_has_all_the_time_that_it_needs(path):
    Study.create(path, qhub.load("tribes:2", "bdd", engine="autoref", memory_limit="3GB"))
    options = Study(path).function.load_options
    assert (options["engine"], options["memory_limit"]) == ("autoref", "3GB")
    assert options["time_limit"] == math.inf


@pytest.mark.parametrize("backend", ["bdd", "expression"])
def test_a_study_opens_however_slow_the_machine_has_become(path, monkeypatch, backend):
    Study.create(path, qhub.load("majority:31", backend))
    ticks = iter(range(0, 10**9, 100))
    monkeypatch.setattr("qhub.backends.limits.processor_time", lambda: next(ticks))
    with pytest.raises(qhub.LimitError, match="time limit"):
        qhub.load("majority:31", "bdd")
    assert Study(path).status().probability == pytest.approx(0.5)


def test_a_large_bdd_is_kept_as_the_small_circuit_that_it_came_from(path):
    f = qhub.load("majority:301", "bdd", p=0.52).restrict({"x7": 0})
    Study.create(path, f)
    assert path.stat().st_size < 20_000
    assert Study(path).status().probability == pytest.approx(f.mean(), rel=1e-12)


def test_reports_and_undo_build_nothing(path, monkeypatch):
    Study.create(path, qhub.load("a & b & c", "bdd", p={"c": 1}))
    monkeypatch.setattr(native, "from_document", None)
    study = Study(path)
    study.tell("a", 1, True)
    assert study.reports() == [study.undo()]
    with pytest.raises(QhubError, match="given as 1"):
        study.tell("c", 1)


def test_a_large_black_box_is_kept_as_a_fingerprint(path):
    f = black_box().with_p({"x1": 0.9}).restrict({"x0": 1}).with_labels({"x1": "Second"})
    ask = Study.create(path, f).ask()
    assert first_line(path)["function"]["format"] == "qhub-fingerprint"
    blind = Study(path)
    blind.tell("x9", 1)
    assert blind.undo().number == 1
    assert "function was not given" in str(blind)
    with pytest.raises(QhubError, match=r"--function F, or as Study\(path, f\)"):
        blind.ask()
    for again in Study(path, three_of_five), Study(path, black_box()):
        g = again.function
        assert (g.p[1], g.given, g.variable_labels) == (0.9, {"x0": True}, {"x1": "Second"})
        assert again.ask() == pickle.loads(pickle.dumps(again)).ask() == ask


@pytest.mark.parametrize("fingerprint", [True, False])
def test_another_function_is_refused(path, fingerprint):
    Study.create(path, qhub.load("a & b | c", p=0.2), fingerprint=fingerprint, observed=True)
    assert Study(path, "c | b & a").function.observed_value is True
    with pytest.raises(QhubError, match="not the function"):
        Study(path, "a & (b | c)")
    with pytest.raises(QhubError, match="not of a, d"):
        Study(path, qhub.load("a & d"))


def test_a_black_box_that_fails_is_not_mistaken_for_a_large_one(path):
    with pytest.raises(QhubError, match="ZeroDivisionError"):
        Study.create(path, qhub.load(lambda x: 1 / int(not all(x)) > 0, variables=NAMES[:3]))
    assert not path.exists()


def test_opening_a_journal_runs_no_code(path, tmp_path):
    ran = tmp_path / "ran"
    (model := tmp_path / "model.py").write_text(
        f"open({str(ran)!r}, 'w').close()\ndef f(depth, rock): return depth < 10\n"
    )
    Study.create(path, qhub.load(f"{model}:f", data=ROWS))
    ran.unlink()
    model.write_text(model.read_text() + "\n")
    with pytest.raises(QhubError, match="--data FILE"):
        Study(path).status()
    assert not ran.exists()
    assert "model.py" not in path.read_text()


def test_numbers_and_categories_are_told_as_they_are(path):
    study = Study.create(path, qhub.load(worth_drilling, data=ROWS), hints=[5, 1], no_pause=True)
    assert study.ask().variable == "rock"
    assert "changes f in" in study.ask().why[0]
    study.tell("rock", 1, "clay")
    with pytest.raises(QhubError, match="must be a number"):
        study.tell("depth", 5, "deep")
    for depth, stored, answer in (0, 0, True), (np.nan, None, False), (np.inf, np.inf, False):
        study.tell("depth", 5, depth)
        status = Study(path, worth_drilling, data=ROWS).status()
        assert (status.values, status.answer) == ({"rock": "clay", "depth": stored}, answer)
        with pytest.raises(QhubError, match="already come out"):
            study.tell("depth", 1, 3)
        study.undo()
    with pytest.raises(QhubError, match="not the data"):
        Study(path, worth_drilling, data={"depth": [50, 60], "rock": ["clay", "slate"]})


def test_a_category_that_the_data_lacks_gets_a_warning(path):
    study = Study.create(path, qhub.load(worth_drilling, data=ROWS))
    with pytest.warns(QhubWarning, match="no 'rock' of 'chlak', only clay, chalk, granite"):
        study.tell("rock", 1, "chlak")


def test_a_calibrated_strategy_is_kept(path):
    f = qhub.load("a | b | c | d")
    calibrated = qhub.calibrate(f, qhub.WarmupIPRR(eps=0.05), [1, 2, 3, 4])
    Study.create(path, f, calibrated)
    assert Study(path).strategy.to_record() == calibrated.to_record()
    assert Study(path).ask() == Study(path).ask()
    assert first_line(path)["version"] == 2


@pytest.mark.parametrize(
    ("f", "options", "version"),
    [
        ("a & b", {"hints": {"a": 2}, "unit": "days", "eps": 0.1, "seed": 4}, 1),
        (qhub.load("a & b", "bdd", time_limit=600), {}, 1),
        (qhub.load("a & b", "oracle", samples=64), {}, 2),
        (qhub.load("a & b").with_labels({"a": "First"}), {}, 2),
        ("a | b", {"observed": True}, 2),
        ("a & b", {"no_pause": ["a"]}, 2),
        ("a & b", {"history": qhub.History()}, 2),
        ("a & b", {"fingerprint": True}, 2),
    ],
)
def test_a_journal_is_version_1_unless_its_readers_would_miss_something(path, f, options, version):
    Study.create(path, f, **options)
    assert first_line(path)["version"] == version
