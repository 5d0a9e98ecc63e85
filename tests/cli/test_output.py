import re
import shlex
import sys
from contextlib import redirect_stderr
from io import StringIO

import pytest

from qhub.cli import _output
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


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_bar_on_a_terminal_only(terminal, monkeypatch):
    monkeypatch.setattr(_output, "_SECONDS_BEFORE_A_BAR", -1)
    monkeypatch.setenv("TERM", "xterm")
    _output._bars.cache_clear()
    with redirect_stderr(StringIO()) as screen:
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        with _output.progress_bar("Simulating [b]", 2) as advance:
            advance(1)
    _output._bars.cache_clear()
    assert ("Simulating [b]" in screen.getvalue()) == terminal
