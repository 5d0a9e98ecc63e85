from xml.etree import ElementTree

import pytest

import qhub
from qhub.cli import inspect
from qhub.helpers import figures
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


def test_a_comparison_is_ranked_under_its_verdict(texts):
    drawn = texts("compare", "a | b", "--costs", "1,3", "-s", "round-robin", "-s", "greedy")
    assert drawn.index("greedy") < drawn.index("round-robin")
    assert {"habit", "knows the costs"} < {*drawn}
    assert any("opt^avg_0" in text for text in drawn)
    assert any("use greedy" in text for text in drawn)


def test_results_draw_themselves_with_labels(tmp_path):
    f = qhub.load("a | b").with_labels({"a": "Pump A"})
    figure = qhub.simulate(f, "in-order", [1, 2], x=[0, 1]).plot()
    assert [tick.get_text() for tick in figure.axes[0].get_yticklabels()] == ["a (Pump A)", "b"]
    assert figure._repr_png_().startswith(b"\x89PNG")
    figure = qhub.evaluate(f, "in-order", [1, 2]).plot(str(tmp_path / "report.svg"))
    assert [axes.patches[0].get_width() for axes in figure.axes] == [2, 0]
    assert "mean cost" in (tmp_path / "report.svg").read_text()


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
    monkeypatch.setattr(figures, "find_spec", lambda _: None)
    assert "qhub-boolean[plot]" in cli("inspect", "a", "--plot", "f.png", status=2).stderr
