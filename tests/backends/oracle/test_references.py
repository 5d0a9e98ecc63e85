"""Python oracles that are named on the command line."""

import pickle
import sys
from pathlib import Path

import pytest

import qhub
from tests.support import cli, cli_json

MODEL = """
from dataclasses import dataclass

print("loading")
LIMIT = 3

def both(x):
    print("thinking")
    return x[0] and x[1]

def rows(xs):
    return xs[:, 0] & xs[:, 1]

@dataclass
class Net:
    def predict(self, x):
        return both(x)

net = Net()
"""


@pytest.fixture(autouse=True)
def _beside_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("my models").mkdir()
    Path("my_model.py").write_text(MODEL)
    Path("my models/json.py").write_text(f"import json; json.loads('1')\n{MODEL}")
    Path("my models/outer.py").write_text("from my_inner import both")
    Path("my models/my_inner.py").write_text(MODEL)
    Path("broken.py").write_text("def f(x) return 1")
    Path("quits.py").write_text("raise SystemExit(5)")
    yield
    for name in ("my_model", "my_inner"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize(
    "source",
    [
        ["my_model:both"],
        ["my_model.py:both"],
        ["./my_model.py:net.predict"],
        ["my_model:net.predict"],
        ["my models/json.py:both"],
        ["my models/outer.py:both"],
        ["my_model:rows", "-O", "batched=true"],
    ],
)
def test_a_named_function_is_an_oracle_and_its_prints_spoil_no_json(source):
    facts = cli_json("inspect", *source, "--variables", "a,b,c")
    assert facts["influences"] == {"a": 0.5, "b": 0.5, "c": 0}
    assert (facts["backend"], facts["exact"], facts["queries"]) == ("oracle", True, 8)


def test_the_flags_reach_the_oracle():
    flags = ["--samples", 10, "--confidence", 0.9, "--timeout", 60, "--max-queries", 410]
    facts = cli_json("inspect", "builtins:any", "--variables", 40, *flags, "-O", "cache_size=0")
    assert (facts["exact"], facts["queries"], facts["mean"]) == (False, 410, 1)
    assert facts["intervals"]["confidence"] == 0.9
    assert facts["intervals"]["mean"][0] < 0.6


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("my_model:bath", "Did you mean 'both'"),
        ("my_model.py:LIMIT", "of type int. Name a function"),
        ("my_modle:both", "neither a family nor a module"),
        ("json.missing:f", "No module named 'json.missing'"),
        ("missing.py:both", "File not found: missing.py"),
        ("broken.py:f", "Cannot import broken.py for the oracle: SyntaxError"),
        ("quits.py:f", "SystemExit"),
        ("majority:five", "Write majority:N"),
        ("my_model:rows", "It is called with one tuple"),
    ],
)
def test_a_bad_reference_is_explained(source, message):
    assert message in cli("inspect", source, "--variables", 3, status=2).stderr


def test_nothing_is_imported_without_variables():
    assert "--variables" in cli("inspect", "my_model:both", status=2).stderr
    assert "my_model" not in sys.modules


def test_a_file_that_has_changed_is_read_again():
    for bit in (0, 1):
        Path("changing.py").write_text(f"f = lambda x: {bit}")
        assert qhub.load("changing.py:f", variables=["a"]).mean() == bit


def test_a_copy_finds_its_file_from_another_folder(monkeypatch):
    pickled = pickle.dumps(qhub.load("my_model.py:both", variables=["a", "b"]))
    monkeypatch.chdir("my models")
    assert pickle.loads(pickled).mean() == 0.25
