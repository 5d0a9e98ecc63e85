"""Progress bars, and what a command says of a black box."""

import sys
from contextlib import contextmanager, redirect_stderr
from io import StringIO

import pytest

from qhub.cli import _output, _progress
from qhub.helpers.calls import CallMeter, rounds
from tests.support import cli


@contextmanager
def screen_of(monkeypatch, terminal):
    monkeypatch.setattr(_progress, "_SECONDS_BEFORE_A_BAR", -1)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "100")
    _progress._bars.cache_clear()
    with redirect_stderr(StringIO()) as screen, _progress.showing_progress():
        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        yield screen
    _progress._bars.cache_clear()


@pytest.mark.parametrize("terminal", [True, False])
def test_long_work_shows_a_bar_on_a_terminal_only(terminal, monkeypatch):
    with screen_of(monkeypatch, terminal) as screen, rounds(2, "Simulating [b]") as advance:
        advance(1)
    assert ("Simulating [b]" in screen.getvalue()) == terminal


@pytest.mark.parametrize("terminal", [True, False])
def test_calls_get_the_only_bar_and_it_makes_way_for_text(terminal, monkeypatch):
    meter = CallMeter()
    with screen_of(monkeypatch, terminal) as screen, rounds(4, "Simulating") as advance:
        meter.forecast(1000)
        meter.record(1000, 0)
        advance(1)
        _output.say("Done", err=True)
        assert not _progress._bars().tasks
    assert ("Oracle calls: 1,000 made, about 3,000 left" in screen.getvalue()) == terminal
    assert "Simulating" not in screen.getvalue()


@pytest.mark.parametrize(
    ("flags", "notices"),
    [
        ("--variables 16 --eps 0", 1),
        ("--variables 16 --eps 0 --samples 20", 1),
        ("--data rows.csv --eps 0", 1),
        ("--variables 16 --eps 0.01", 0),
        ("--variables 4 --eps 0", 0),
    ],
)
def test_a_run_says_once_what_eps_0_costs_on_a_black_box(flags, notices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "first.py").write_text("def f(x):\n    return x[0] > 0")
    (tmp_path / "rows.csv").write_text("a,b,c\n0,1,2\n3,4,5\n")
    result = cli("run", "first.py:f", *flags.split())
    assert result.stderr.count("cannot rule out a variable") == notices
    assert "estimated probability 0)" not in result.stdout
