import runpy
import shutil

import pytest

from tests.support import ROOT

EXAMPLE = runpy.run_path(ROOT / "examples/sat_portfolio.py")
INSTALLED = all(shutil.which(command[0]) for command in EXAMPLE["SOLVERS"].values())


@pytest.mark.skipif(not INSTALLED, reason="needs cadical, minisat and cryptominisat5")
def test_real_solvers_are_raced(capsys):
    EXAMPLE["main"](3, 6)
    _, *rows, total = capsys.readouterr().out.splitlines()
    assert len(rows) == 3
    assert all(row.split()[1] in EXAMPLE["SOLVERS"] for row in rows)
    assert total.startswith("total")


def test_without_the_solvers_it_says_so(capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    EXAMPLE["main"]()
    assert capsys.readouterr().out.startswith("Skipped: this needs cadical")
