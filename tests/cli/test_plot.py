from xml.etree import ElementTree

import pytest

from qhub.analysis import plots
from qhub.cli import inspect
from tests.support import cli

pytest.importorskip("matplotlib")

NAMES = ["$x^{1$", "_b", "<c & d>"]
FORMULA = " ^ ".join(f'"{name}"' for name in NAMES)


@pytest.fixture
def texts(tmp_path):
    def drawn(*arguments):
        cli(*arguments, "--plot", tmp_path / "figure.svg")
        return [
            node.text for node in ElementTree.parse(tmp_path / "figure.svg").findall(".//{*}text")
        ]

    return drawn


def test_influences_are_drawn_largest_first_under_their_names(texts):
    drawn = texts("inspect", f'"\x07" & w | ({FORMULA})')
    assert [text for text in drawn if text in [*NAMES, r"\x07"]] == [*NAMES, r"\x07"]


def test_sampled_influences_say_so(texts):
    drawn = texts("inspect", "majority:45", "--backend", "oracle", "--samples", 100)
    assert any("Estimated influences: the 40 largest of 45, with" in text for text in drawn)


def test_a_run_shows_what_each_variable_was_paid(texts):
    formula = FORMULA.replace(" ^ ", " & ")
    drawn = texts("run", formula, "-s", "round-robin", "--costs", "2,1,5", "--input", "011")
    assert [text for text in drawn if text in NAMES] == ["_b", "$x^{1$", "<c & d>"]
    labels = [text.strip() for text in drawn if ", paid" in text]
    assert labels == ["is 1, paid 1", "is 0, paid 2", "unknown, paid 2"]


def test_a_comparison_shows_the_strategies_and_the_optima(texts):
    drawn = texts("compare", "a | b", "--costs", "1,3", "-s", "greedy", "-s", "round-robin")
    assert {"greedy", "round-robin", "opt^avg_0", "opt^w_0", "opt^avg_eps", "opt^w_eps"} < {*drawn}


@pytest.mark.parametrize(
    ("command", "name", "start"),
    [("inspect", "f.png", b"\x89PNG"), ("run", "f.PDF", b"%PDF"), ("compare", "f.svg", b"<?xml")],
)
def test_a_constant_can_be_drawn_in_any_format(command, name, start, tmp_path):
    once = ["--trials", 1] if command == "compare" else []
    assert cli(command, "1", *once, "--plot", tmp_path / name).stderr == ""
    assert (tmp_path / name).read_bytes().startswith(start)


def test_the_figure_is_drawn_even_if_the_reader_leaves(tmp_path, monkeypatch):
    def leave(_):
        raise BrokenPipeError(32, "Broken pipe")

    monkeypatch.setattr(inspect, "show_json", leave)
    cli("inspect", "a", "--json", "--plot", tmp_path / "f.svg", status=1)
    assert (tmp_path / "f.svg").exists()


def test_without_matplotlib_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(plots, "find_spec", lambda _: None)
    assert "qhub-boolean[plot]" in cli("inspect", "a", "--plot", "f.png", status=2).stderr
