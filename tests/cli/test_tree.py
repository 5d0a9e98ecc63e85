import json

import pytest

import qhub
from tests.backends.decision_tree.trees import node
from tests.support import cli, cli_json


def test_the_tree_and_its_figures():
    assert cli_json("tree", "a & b", "--p", "a=0.2") == {
        "variables": ["a", "b"],
        "leaves": 3,
        "depth": 2,
        "average_depth": 1.2,
        "query_probabilities": {"a": 1, "b": 0.2},
        "tree": node("a", 0, node("b")),
        "fit": None,
        "queries": 0,
    }


def test_pruning_by_tau_or_by_eps():
    by_eps = cli_json("tree", "and:4", "--eps", 0.3)
    assert by_eps["fit"]["tau"] == 0.3 / 1.875
    assert (by_eps["tree"], by_eps["fit"]["error"]["value"]) == (0, 1 / 16)
    assert cli_json("tree", "and:4", "--prune", 0.125)["leaves"] == 5


def test_learning_from_samples_says_so():
    text = cli("tree", "address:4", "--backend", "oracle", "--learn", "--budget", 500).stdout
    assert "sampled" in text
    assert "oracle calls" in text


def test_a_spent_budget_is_a_warning():
    result = cli("tree", "majority:15", "--learn", "--budget", 50, "--json")
    assert "Warning: Learning ran out of its budget of 50" in result.stderr
    assert json.loads(result.stdout)["fit"]["complete"] is False


def test_a_large_tree_shows_its_top():
    text = cli("tree", "majority:101").stdout
    assert "top 4 levels" in text
    assert "4.00e+29" in text
    assert cli_json("tree", "majority:101")["tree"] is None
    assert cli_json("tree", "parity:1100")["leaves"] is None
    assert "too large to write" in cli("tree", "majority:101", "--dot", status=2).stderr
    assert cli("tree", "majority:101", "--dot", "--max-depth", 2).stdout.count("->") == 6


def test_a_sampled_function_shows_its_top():
    text = cli("tree", "tribes:3", "--backend", "oracle", "--max-depth", 1).stdout
    assert "= 0: ..." in text
    assert "too large to unfold" in text


def test_saving_by_suffix(tmp_path):
    tree = qhub.load("a | b", "decision-tree")
    for suffix in ("json", "txt", "dot", "blif"):
        cli("tree", "a | b", "--save", tmp_path / f"t.{suffix}")
    assert (tmp_path / "t.txt").read_text() == tree.to_text()
    assert (tmp_path / "t.dot").read_text() == tree.to_dot()
    assert qhub.load(tmp_path / "t.json").to_dict() == tree.to_dict()
    assert qhub.load(tmp_path / "t.blif").mean() == 0.75


def test_a_saved_tree_is_followed(tmp_path):
    (file := tmp_path / "t.json").write_text(json.dumps(node("b", node("a"), 1)))
    options = ["--strategy", f"follow-tree:tree={file}", "--costs", "1,2", "--input", "1,0"]
    assert cli_json("run", "a | b", *options)["revealed"] == ["b", "a"]


def test_names_stay_text(tmp_path):
    (file := tmp_path / "t.json").write_text(json.dumps(node("[red]a\x1b[2J\n")))
    text = cli("tree", file).stdout
    assert "\x1b" not in text
    assert text.count(r"[red]a\x1b[2J\n") == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--prune", 0.1, "--learn"], "--prune sets tau itself"),
        (["--prune", 0.1, "--eps", 0.1], "--prune sets tau itself"),
        (["--prune", 2], "tau must be between 0 and 1"),
        (["--eps", "nan"], "eps must be"),
        (["--budget", 5], "Add --learn"),
        (["--learn", "--budget", 0], "The budget must be"),
        (["--dot", "--json"], "Choose one"),
        (["--save", "no/such/folder.json"], "there is no folder"),
        (["--save", "tree.png"], "suffix"),
        (["--max-depth", -1], "--max-depth"),
    ],
)
def test_bad_options(options, message):
    assert message in cli("tree", "a & b", *options, status=2).stderr
