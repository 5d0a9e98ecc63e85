"""The script that reproduces the paper, and the page that maps it to the tests."""

import re
import runpy
from types import SimpleNamespace

import pytest

import qhub
from tests.support import ROOT


@pytest.fixture(scope="module")
def script():
    pytest.importorskip("matplotlib")
    return SimpleNamespace(**runpy.run_path(ROOT / "examples" / "reproduce_paper.py"))


def test_every_test_that_the_page_names_exists():
    page = ROOT / "docs" / "paper.md"
    named = re.findall(r"\[(test_\w+)\]\((.+?)\)", page.read_text(encoding="utf-8"))
    assert len(named) > 30
    texts = {path: (page.parent / path).read_text(encoding="utf-8") for _, path in named}
    assert [name for name, path in named if f"def {name}(" not in texts[path]] == []


def test_the_closed_forms_are_the_optima(script):
    for w in 1, 2:
        best = qhub.optimum(qhub.load(f"tribes:{w}"), [*range(1, w + 1)] * 2**w)
        assert best.cost == script.tribes_optimum(w)
    h = qhub.load("hard:1")
    assert qhub.optimum(h, script.hard_costs(h, 1)).cost == script.hard_optimum(1)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_warmup_iprr_pays_for_every_row_of_the_hard_instance(script, k):
    ratio, error = script.on_hard(qhub.load(f"hard:{k}"), k, qhub.WarmupIPRR(0.2), runs=4)
    assert ratio.value == pytest.approx((k / 2 + 2**k) / (k / 2 + 1), rel=1e-4)
    assert error.value <= 0.2 * 2**-k


def test_the_ratio_on_tribes_grows_with_the_width(script):
    one, two, three = (script.tribes(w, trials=20)["warmup-iprr"] for w in (1, 2, 3))
    assert one.value + one.margin < two.value - two.margin
    assert two.value + two.margin < three.value - three.margin


def test_the_script_rewrites_its_tables_and_nothing_else(script, tmp_path):
    original = (ROOT / "docs" / "results.md").read_text(encoding="utf-8")
    page = tmp_path / "results.md"
    page.write_text(original, encoding="utf-8")
    first = {name: it._replace(points=it.points[:1]) for name, it in script.EXPERIMENTS.items()}
    script.reproduce(page, first, trials=4)

    def without_figures(text):
        return re.sub(r"^\| \d.*\n", "", text, flags=re.MULTILINE)

    rewritten = page.read_text(encoding="utf-8")
    assert without_figures(rewritten) == without_figures(original)
    assert len(rewritten.splitlines()) == len(without_figures(original).splitlines()) + len(first)
    assert {path.stem for path in (tmp_path / "figures").iterdir()} == set(first)
