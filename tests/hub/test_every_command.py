"""The least backend and the least strategy, once installed, work in every command."""

import pytest

import qhub
from tests.hub.isolation import GOOD, LAST
from tests.support import cli, cli_json

F = ["a & b", "--backend", "lookup"]


@pytest.fixture(autouse=True)
def _installed(site, tmp_path, monkeypatch):
    site.install("good", GOOD + LAST)
    monkeypatch.chdir(tmp_path)


def test_inspect():
    found = cli_json("inspect", *F, "--given", "a=1")
    assert (found["backend"], found["influences"]) == ("lookup", {"a": 0, "b": 1})


def test_run():
    run = cli_json("run", *F, "--strategy", "last", "--costs", "1,2", "--input", "1,0")
    assert (run["cost"], run["revealed"]) == (2, ["b"])


def test_compare_has_every_strategy():
    rows = cli_json("compare", *F, "--costs", "1,2", "--trials", 4)["strategies"]
    registered = {name for plugin in qhub.plugins() for name in plugin.strategies}
    assert {row["name"] for row in rows} == registered >= {"last", "greedy"}


def test_tree():
    cli("tree", *F, "--save", "tree.json")
    assert qhub.load("tree.json").influences().tolist() == [0.5, 0.5]


@pytest.mark.parametrize("name", ["f.json", "f.blif", "f.csv"])
def test_convert(name):
    cli("convert", *F, name)
    assert qhub.load(name).influences().tolist() == [0.5, 0.5]


def test_race():
    jobs = ["--job", "a=true", "--job", "b=false", "--logs", "logs"]
    assert cli_json("race", *F, "--strategy", "last", *jobs, status=1)["revealed"] == ["b"]


def test_study():
    cli("study", "new", "study.jsonl", *F, "--strategy", "last")
    cli("study", "tell", "study.jsonl", "b", "--spent", 1, "--value", 0)
    assert cli_json("study", "status", "study.jsonl")["answer"] is False
