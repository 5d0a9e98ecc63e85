"""Commands on a function of the columns of --data."""

import sys

import pytest

from tests.support import cli, cli_json

RULE = ["postal.py:near", "--data", "rows.csv"]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    rule = "def near(code, member, age):\n    return code in ('07', '31') or age == 99"
    (tmp_path / "postal.py").write_text(rule)
    (tmp_path / "rows.csv").write_text("code,member,age\n07,true,30\n31,false,\n50,true,41\n")
    (tmp_path / "more.csv").write_text("code,member,age\n" + "31,true,30\n50,false,41\n" * 5)


def test_a_code_reaches_the_rule_as_it_was_written():
    run = cli_json("run", *RULE, "--input", "07,true,30", "--eps", 0)
    assert (run["answer"], run["values"]["code"]) == (True, "07")


def test_types_are_for_data():
    run = cli_json("run", *RULE, "--types", "code=number", "--input", "07,true,30", "--eps", 0)
    assert run["values"]["code"] == 7
    assert "columns of --data" in cli("run", "a", "--types", "a=text", status=2).stderr


def test_a_study_is_reopened_under_its_types():
    data = "--data", "more.csv", "--types", "code=text"
    cli("study", "new", "case", RULE[0], *data)
    tell = "study", "tell", "case", "member", "--spent", 1, "--value", "yes"
    assert "came out true" in cli(*tell, "--function", RULE[0], *data).stdout


def test_values_are_shown_in_words():
    lines = cli("run", *RULE, "--input", "50,true,NA", "--eps", 0).stdout.splitlines()
    assert {("member", "true"), ("age", "missing")} <= {tuple(it.split()[:2]) for it in lines}


def test_an_uncertain_answer_is_never_wrong_with_probability_0():
    text = cli("run", *RULE, "--input", "50,true,30").stdout
    assert "(not certain, though no values in the data would change it)" in text


def test_calibrating_gives_no_advice_on_an_eps_that_the_user_did_not_choose():
    result = cli("compare", *RULE, "--inputs", "more.csv", "-s", "greedy", "--calibrate")
    assert "greedy" in result.stdout
    assert "At eps 0" not in result.stderr
