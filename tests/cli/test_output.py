import re
import shlex

import pytest

from tests.support import cli, cli_json


@pytest.mark.parametrize("command", [["inspect"], ["run", "--eps", 0]], ids=["inspect", "run"])
def test_names_are_text_and_never_markup_or_terminal_codes(command):
    text = cli(*command, '"[red]a[/red]" ^ ":smile:" ^ "[/b]" ^ "größe" ^ "\x1b[2J"').stdout
    for name in ["[red]a[/red]", ":smile:", "[/b]", "größe", r"\x1b[2J"]:
        assert f"\n{name} " in text


def test_json_keeps_names_as_they_are():
    assert cli_json("inspect", '"größe" & "\x1b"')["variables"] == ["größe", "\x1b"]


@pytest.mark.parametrize(
    "line",
    [
        "inspect majority:101",
        "inspect and:30 --backend oracle --samples 100",
        "run majority:31 -s warmup-iprr --eps 0.3 --costs exponential:1e9",
    ],
)
def test_output_fits_80_columns(line):
    assert max(map(len, cli(*line.split()).stdout.splitlines())) <= 80


@pytest.mark.parametrize("command", ["inspect", "run", "compare"])
def test_the_examples_in_the_help_work(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = re.findall(rf"^ +qhub ({command} .*)", cli(command, "--help").stdout, re.MULTILINE)
    assert len(examples) >= 3
    brief = ["--trials", 2, "--optima", "none"] if command == "compare" else []
    for example in examples:
        assert cli(*shlex.split(example), *brief).stdout
