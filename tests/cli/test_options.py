"""What the commands' shared options do with the slips that people make."""

import json

import pytest

from tests.support import cli, cli_json


def test_values_by_name_add_up_over_repeats():
    flags = ["--p", "a=0.9", "--p", "b=0.8", "--given", "c=1", "--given", "d=1"]
    assert cli_json("inspect", "a & b & c & d", *flags)["mean"] == pytest.approx(0.72)
    flags = ["--costs", "a=1", "--costs", "b=2", "--input", "a=1", "--input", "b=0"]
    run = cli_json("run", "a ^ b", *flags)
    assert (run["answer"], run["spent"]) == (True, {"a": 1, "b": 2})


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--p", "0.1", "--p", "0.2"], "Give --p once"),
        (["--hints", "a=1", "--hints", "2,3"], "Give --hints once"),
        (["--given", "a=1", "--given", "a=0"], "given twice"),
    ],
)
def test_no_repeat_is_dropped_in_silence(flags, message):
    assert message in cli("run", "a & b", *flags, status=2).stderr


def test_an_input_that_differs_from_the_restriction_gets_a_warning():
    command = ["run", "a & b", "--given", "a=1", "--input"]
    assert "differ on a" in cli(*command, "01").stderr
    assert cli(*command, "11").stderr == cli(*command, "b=1").stderr == ""


@pytest.mark.parametrize("command", [["run"], ["compare", "-s", "greedy", "--trials", 2]])
def test_costs_that_were_drawn_say_so(command):
    assert "from lognormal:1" in cli(*command, "a & b").stdout
    assert "lognormal" not in cli(*command, "a & b", "--costs", "1,2").stdout


def test_a_guess_is_told_from_a_certain_answer():
    command = ["run", "and:5", "--input", "11111"]
    guess, sure = cli_json(*command), cli_json(*command, "--eps", 0)
    assert (guess["answer"], guess["certain"], guess["probability"]) == (False, False, 1 / 32)
    assert (sure["answer"], sure["certain"], sure["probability"]) == (True, True, 1)


@pytest.mark.parametrize(
    ("sheet", "hints"),
    [
        ("name,cost,hint\na,1,100\nb,2,200\n", {"a": 100, "b": 200}),
        ("name,p,cost\na,0.5,3\n", {"a": 3}),
    ],
)
def test_a_column_of_hints_comes_before_one_of_costs(sheet, hints, tmp_path):
    (tmp_path / "sheet.csv").write_text(sheet)
    cli("study", "new", tmp_path / "s.jsonl", "a & b", "--hints", tmp_path / "sheet.csv")
    assert json.loads((tmp_path / "s.jsonl").read_text())["hints"] == hints


def test_a_formula_is_not_taken_for_the_journals_name(tmp_path):
    assert "new file first" in cli("study", "new", tmp_path / "a|b", "c", status=2).stderr
    assert list(tmp_path.iterdir()) == []


def test_a_source_in_the_wrong_form_gets_the_right_one(tmp_path):
    (tmp_path / "model.py").touch()
    assert "model.py:predict" in cli("inspect", tmp_path / "model.py", status=2).stderr
    assert "write & and |" in cli("inspect", r"a /\ b", status=2).stderr
