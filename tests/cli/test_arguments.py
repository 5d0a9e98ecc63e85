import json

import pytest

import qhub
from qhub.cli import _arguments
from tests.support import cli, cli_json

NAMES = ["x[1,2]", "a, b", "c=d"]


@pytest.mark.parametrize(
    ("text", "what", "expected"),
    [
        ("1, 2.5,1.e3", "cost", [1, 2.5, 1000]),
        ("1/4,5%,0", "probability", [0.25, 0.05, 0]),
        ("1/4", "probability", [0.25]),
        ("101", "value", [True, False, True]),
        ("yes,F,true", "value", [True, False, True]),
        ('x[1,2]=1, "a, b" = 2,c=d=3', "cost", dict(zip(NAMES, [1, 2, 3], strict=True))),
        ("in/out.txt=1", "value", {"in/out.txt": True}),
    ],
)
def test_values_are_listed_or_named(text, what, expected):
    assert _arguments.values(text, NAMES, what) == expected


@pytest.mark.parametrize("name", ["all.csv", "./all", "a=1,b.csv"])
def test_one_file_may_hold_costs_probabilities_and_the_input(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("name;cost;p;input\nb;2,5;0,5;no\na;1;0,25;yes\n")
    assert cli_json("inspect", "a & b", "--p", name)["mean"] == 0.125
    run = cli_json("run", "a & b", "-s", "in-order", "--costs", name, "--input", name)
    assert (run["answer"], run["spent"]) == (False, pytest.approx({"a": 1, "b": 2.5}))


@pytest.mark.parametrize(
    ("flag", "text", "message"),
    [
        ("--costs", "a=1,2", "'2' has no name"),
        ("--costs", "a=1,a=2", "given twice"),
        ("--costs", "1,two", "'two'"),
        ("--costs", "missing.csv", "missing.csv: No such file"),
        ("--input", "1,2", "0 or 1"),
        ("--p", "0,5", "between 0 and 1"),
        ("--given", "c=1", "Unknown variable 'c'"),
        ("--option", "samples", "NAME=VALUE"),
    ],
)
def test_a_mistake_is_named(flag, text, message):
    assert message in cli("run", "a & b", flag, text, status=2).stderr


def test_a_choice_of_column_or_rows_is_told_on_standard_error(tmp_path):
    (tmp_path / "s.csv").write_text("no,test,chance,time\n1,a,1%,1m\n2,b,,2s\n3,z,50%,9s\n")
    arguments = ["--p", tmp_path / "s.csv", "--costs", tmp_path / "s.csv", "--input", "1,1"]
    result = cli("run", "a & b", "-s", "in-order", "--eps", 0, "--json", *arguments)
    assert json.loads(result.stdout)["spent"] == pytest.approx({"a": 60, "b": 2})
    for notice in ("from column 'chance'", "from column 'time'", "left out: z", "blank for b"):
        assert notice in " ".join(result.stderr.split())


class Patient:
    """As much of a function of numbers and categories as the readers ask."""

    variables = ("age", "ward", "smokes")
    takes_bits = False
    position = variables.index

    def as_value(self, name, value):
        if value is None or type(value) is {"age": float, "ward": str, "smokes": bool}[name]:
            return value
        raise qhub.QhubError(f"{name} cannot be {value!r}.")


def test_values_may_be_numbers_and_categories(tmp_path):
    expected = {"age": 51.5, "ward": "007", "smokes": True}
    (tmp_path / "x.csv").write_text("smokes;age;ward\nyes;51,5;007\n")
    for text in ("51.5,007,yes", "ward=007,smokes=1,age=51.5", str(tmp_path / "x.csv")):
        assert _arguments.inputs(text, Patient()) == expected
    assert _arguments.given("age=NA,ward=St.Anne", Patient()) == {"age": None, "ward": "St.Anne"}
    with pytest.raises(qhub.QhubError, match="age cannot be 'old'"):
        _arguments.given("age=old", Patient())


@pytest.mark.parametrize("flag", ["--given", "--input"])
@pytest.mark.parametrize("in_a_file", [False, True])
def test_pass_and_fail_are_questioned_where_1_is_rare(tmp_path, flag, in_a_file):
    qhub.load("pump | valve | fuse", p=0.01).save(tmp_path / "tree.json")
    facts = "pump=fail,valve=pass" + ",fuse=0" * (flag == "--input")
    if in_a_file:
        (tmp_path / "seen.csv").write_text(facts.replace(",", "\n").replace("=", ","))
        facts = tmp_path / "seen.csv"
    assert "as in a fault tree" in cli("run", tmp_path / "tree.json", flag, facts).stderr
    assert "as in a fault tree" not in cli("run", "pump | valve | fuse", flag, facts).stderr
