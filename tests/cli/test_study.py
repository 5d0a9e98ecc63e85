import json
import subprocess
import sys
from pathlib import Path

import pytest

from qhub import History, Study
from tests.support import SHARED, cli, cli_json, needs_shared


@pytest.fixture(autouse=True)
def _begin(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("study", "new", "s", "a & (b | c)", "--p", "a=0.8", "--unit", "days", "-s", "round-robin")


def test_a_study_from_start_to_finish():
    assert cli("study", "ask", "s", "-n", 2).stdout.splitlines() == [
        "Spent:  0 days",
        "Answer: undecided (Pr[f = 1] is 0.6)",
        "Left:   about 2.2 of 3 open variables",
        "Next:   spend up to 1 day on a",
        "Why:    if true (80%), Pr[f = 1] is 0.75",
        "        if false (20%), f is false",
        "Also:   spend up to 1 day on b",
        "Why:    if true (50%), Pr[f = 1] is 0.8, and c no longer matters",
        "        if false (50%), Pr[f = 1] is 0.4",
    ]
    told = cli("study", "tell", "s", "c", "--spent", "1234.56", "--value", "yes").stdout
    assert told.splitlines() == [
        "Recorded report 1: 1,234.56 days on c, and it came out 1.",
        "Spent:  1,234.56 days",
        "Answer: undecided (Pr[f = 1] is 0.8)",
        "Left:   about 1,230 days",
        "Next:   work on a until it comes out; start with 1 day",
        "Why:    if true (80%), f is true",
        "        if false (20%), f is false",
    ]
    rows = [line.split() for line in cli("study", "status", "s").stdout.splitlines()[2:5]]
    assert rows == [
        ["a", "open", "0", "1"],
        ["b", "does", "not", "matter", "0"],
        ["c", "came", "out", "1", "1,234.56"],
    ]
    last = cli("study", "tell", "s", "a", "--spent", 0, "--value", 0).stdout
    assert last.endswith("Answer: false, because a is false\n")


def test_a_program_can_drive_it():
    costs, x = {"a": 3, "b": 9, "c": 5}, {"a": 1, "b": 0, "c": 1}
    state = cli_json("study", "ask", "s")
    while state["asks"]:
        name, amount = state["asks"][0]["variable"], state["asks"][0]["amount"]
        value = ["--value", x[name]] if state["spent"][name] + amount >= costs[name] else []
        state = cli_json("study", "tell", "s", name, "--spent", amount, *value)
    assert (state["answer"], state["revealed"], state["unit"]) == (True, ["a", "c"], "days")
    reports = cli_json("study", "log", "s")["reports"]
    assert reports[-1] == state.pop("report")
    assert sum(report["spent"] for report in reports) == state["cost"]
    assert cli_json("study", "status", "s") == state


def test_undo_and_log():
    cli("study", "tell", "s", "a", "--spent", 50, "--value", 0)
    cli("study", "tell", "s", "b", "--spent", 2, "--note", "second visit")
    assert cli("study", "undo", "s", 1).stdout.startswith("Withdrew report 1: 50 days on a")
    (row,) = cli("study", "log", "s").stdout.splitlines()[2:]
    assert (row.split()[0], row.split()[3:]) == ("2", ["b", "2", "second", "visit"])
    assert cli_json("study", "undo", "s")["cost"] == 0
    assert "no report to undo" in cli("study", "undo", "s", status=2).stderr


def test_hints_come_from_a_flag_or_a_file():
    Path("quotes.csv").write_text("name,cost\na,9000\nb,400\n")
    for journal, hints in ("flag", "a=9000,b=400"), ("file", "quotes.csv"):
        state = cli_json("study", "new", journal, "a | b", "--hints", hints, "-s", "adaptive")
        assert state["asks"][0]["variable"] == "b"
        assert state["asks"][0]["amount"] in range(100, 1001, 100)


def test_an_estimate_says_that_it_is_one():
    result = cli("study", "new", "big", "majority:41", "--backend", "oracle", "--samples", 200)
    assert "Pr[f = 1] is about 0." in result.stdout


def test_a_probability_that_rounds_to_1_is_not_certain():
    assert "undecided (Pr[f = 1] is nearly 1)" in cli("study", "new", "big", "or:60").stdout


def test_names_and_notes_are_text():
    name = "[bold]x[/red]"
    cli("study", "new", "odd", f'"{name}" & y')
    cli("study", "tell", "odd", name, "--spent", 1, "--note", "[/]\x1b[2J")
    assert name in cli("study", "status", "odd").stdout
    assert r"[/]\x1b[2J" in cli("study", "log", "odd").stdout


def test_a_torn_line_is_a_warning():
    Path("s").write_bytes(Path("s").read_bytes() + b'{"report": 1, "var')
    result = cli("study", "tell", "s", "a", "--spent", 1)
    assert result.stderr.count("cut short") == 1
    assert not cli("study", "status", "s").stderr


def test_a_report_that_was_recorded_never_looks_refused():
    Path("s").write_bytes(Path("s").read_bytes().replace(b'"eps": 0.0', b'"eps": 0, "odd": 1'))
    result = cli("study", "tell", "s", "a", "--spent", 1, "--json")
    assert "That is recorded" in result.stderr
    assert json.loads(result.stdout)["report"]["report"] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tell", "s", "z", "--spent", 1], "Unknown variable 'z'"),
        (["tell", "s", "a", "--spent", -1], "negative"),
        (["tell", "s", "a", "--spent", "a while"], "must be a number"),
        (["tell", "s", "a", "--spent", 1, "--value", "maybe"], "0 or 1"),
        (["tell", "s", "a", "--value", 1], "--spent"),
        (["tell", "none", "a", "--spent", 1], "qhub study new"),
        (["new", "s", "x | y"], "already exists"),
        (["new", "other", "x", "--step", 0], "step"),
        (["status", "."], "Cannot read"),
    ],
)
def test_bad_input_is_2_and_writes_nothing(arguments, message):
    before = Path("s").read_bytes()
    assert message in cli("study", *arguments, status=2).stderr
    assert [(path.name, path.read_bytes()) for path in Path().iterdir()] == [("s", before)]


@pytest.mark.parametrize(
    ("spent", "days"), [("36h", 1.5), ("1,5", 1.5), ("2 days", 2), ("12:00:00", 0.5), ("1/4", 0.25)]
)
def test_tell_takes_what_a_sheet_takes(spent, days):
    report = cli_json("study", "tell", "s", "a", "--spent", spent, "--value", "Fail")["report"]
    assert (report["spent"], report["value"]) == (days, False)


def test_hints_and_the_step_are_in_the_studys_unit():
    options = "--unit", "hours", "--hints", "a=1h30m,b=2d", "--step", "30m", "--no-pause", "all"
    state = cli_json("study", "new", "other", "a & b", *options)
    assert (state["asks"][0]["amount"], state["asks"][0]["whole"]) == (1.5, True)
    assert state["remaining"]["cost"] == 1.5 + 48 / 2


def test_load_options_are_kept():
    options = "--backend", "oracle", "--samples", 7, "--seed", 5
    first = cli_json("study", "new", "big", "majority:41", *options)["probability"]
    assert first == cli_json("study", "status", "big")["probability"]
    assert first * 7 == pytest.approx(round(first * 7))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="there is no /dev/full")
@pytest.mark.parametrize(
    "arguments",
    [["tell", "s", "a", "--spent", "7"], ["undo", "s", "--json"], ["new", "other", "a"]],
    ids=lambda arguments: arguments[0],
)
def test_output_that_fails_never_invites_a_second_report(arguments):
    def lines():
        return sum(len(path.read_bytes().splitlines()) for path in Path().iterdir())

    cli("study", "tell", "s", "b", "--spent", 1)
    before = lines()
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "qhub", "study", *arguments]
        result = subprocess.run(
            command, stdout=full, stderr=subprocess.PIPE, text=True, check=False
        )
    assert (result.returncode, lines()) == (0, before + 1)
    assert "do not repeat this" in result.stderr


def test_log_and_undo_build_no_function(monkeypatch):
    cli("study", "tell", "s", "a", "--spent", 1)
    cli("study", "tell", "s", "b", "--spent", 2)
    monkeypatch.setattr("qhub.formats.native.from_document", None)
    assert len(cli_json("study", "log", "s")["reports"]) == 2
    result = cli("study", "undo", "s")
    assert (result.stdout.splitlines()[1], result.stderr) == ("Spent:  1 day", "")


def test_unavailable_and_available():
    text = cli("study", "unavailable", "s", "b", "c", "--note", "no\naccess").stdout
    assert "without b, c, the answer can still become certain" in text
    state = cli_json("study", "tell", "s", "a", "--spent", 1, "--value", 1)
    assert (state["asks"], state["answer"], state["can_become_certain"]) == ([], None, False)
    assert "Unavailable: c: no\\naccess" in cli("study", "log", "s").stdout
    state = cli_json("study", "available", "s", "c")
    assert (state["asks"][0]["variable"], list(state["unavailable"])) == ("c", ["b"])


def test_status_is_what_python_prints():
    cli("study", "new", "wide", "or:40")
    assert cli("study", "status", "wide").stdout == f"{Study('wide')}\n"
    assert "20 more are open but matter less" in cli("study", "status", "wide").stdout
    assert "x39" in cli("study", "status", "wide", "--all").stdout


def test_a_cause_is_sought():
    state = cli_json("study", "new", "why", "fuse | a & b", "--p", 0.01, "--observed", 1)
    assert list(state["suspects"]) == ["fuse", "a", "b"]
    state = cli_json("study", "tell", "why", "b", "--spent", 1, "--value", 0)
    assert (state["reason"], state["inferred"]) == ({"fuse": True}, {"fuse": True})
    refusal = cli("study", "tell", "why", "fuse", "--spent", 1, "--value", 0, status=2)
    assert "contradict" in refusal.stderr


def test_a_failure_that_may_be_meant_as_1_gets_a_warning():
    cli("study", "new", "rare", "a | b", "--p", 0.01)
    assert (
        "write 1 and 0" in cli("study", "tell", "rare", "a", "--spent", 1, "--value", "fail").stderr
    )


def test_undo_says_that_the_history_keeps_the_old_run():
    cli("study", "new", "other", "a | b", "--history", "runs.csv")
    cli("study", "tell", "other", "a", "--spent", 4, "--value", 1)
    (run,) = History("runs.csv")
    assert run.name in cli("study", "undo", "other").stderr


def test_a_function_of_columns_is_given_again():
    Path("rule.py").write_text("def f(age, pain):\n    return pain == 'sharp' or age > 70\n")
    Path("rows.csv").write_text("age,pain\n30,dull\n45,sharp\n75,dull\n,dull\n")
    text = cli("study", "new", "case", "rule.py:f", "--data", "rows.csv").stdout
    assert "--function F --data FILE" in text
    assert "--function F --data FILE" in cli("study", "ask", "case", status=2).stderr
    f = "--function", "rule.py:f", "--data", "rows.csv"
    cli("study", "tell", "case", "age", "--spent", 1, "--value", "NA", *f)
    state = cli_json("study", "tell", "case", "pain", "--spent", 1, "--value", "sharp", *f)
    assert (state["values"], state["answer"]) == ({"age": None, "pain": "sharp"}, True)
    assert "missing" in cli("study", "log", "case").stdout


@needs_shared
def test_the_lab_tests_are_asked_for_whole():
    sheet = SHARED / "faults" / "lab-tests.csv"
    rule = "culture | (pcr & serology) | (imaging & biopsy)"
    cli("study", "new", "split", rule, "--p", sheet, "--hints", sheet)
    (ask,) = cli_json("study", "tell", "split", "pcr", "--spent", 1, "--value", "no")["asks"]
    assert (ask["variable"], ask["amount"] >= 5) == ("culture", True)
    state = cli_json(
        "study", "new", "lab", rule, "--p", sheet, "--hints", sheet, "--no-pause", "all"
    )
    asked = []
    while state["asks"]:
        name, days = state["asks"][0]["variable"], state["asks"][0]["amount"]
        asked.append((name, days))
        state = cli_json("study", "tell", "lab", name, "--spent", days, "--value", "negative")
    assert asked == [("pcr", 1), ("culture", 5), ("imaging", 3)]


def test_the_answer_says_what_was_given_or_observed():
    text = cli("study", "new", "one", "a | b", "--given", "b=1").stdout
    assert "Answer: true, because b is true (given)" in text
    text = cli("study", "new", "two", "a | b", "--observed", 1).stdout
    assert "Answer: true as observed, cause not yet known (suspects: a" in text
