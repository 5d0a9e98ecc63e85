"""The tutorial's package is the one in examples/, and works once it is really installed."""

import importlib
import json
import re
import subprocess
import sys

import pytest

import qhub
from qhub.testing import BackendTests, StrategyTests
from tests.support import ROOT
from tests.test_docs import FENCE, check_console

PACKAGE = ROOT / "examples" / "qhub-anf"
FENCES = FENCE.findall((ROOT / "docs" / "plugins.md").read_text(encoding="utf-8"))


def run(*command, check=True):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=500)
    assert done.returncode == 0 or not check, done.stdout + done.stderr
    return done


def test_the_tutorial_shows_the_whole_package():
    titles = ((re.search('title="(.+)"', attributes), text) for _, attributes, text in FENCES)
    shown = {PACKAGE.parent / title[1]: text for title, text in titles if title}
    files = [PACKAGE / "pyproject.toml", *PACKAGE.glob("*/*.py")]
    assert shown == {file: file.read_text(encoding="utf-8") for file in files}


def test_it_installs_works_and_uninstalls_in_a_fresh_environment(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "QHUB_DISABLE_PLUGINS"):
        monkeypatch.delenv(name, raising=False)
    uv, python = [sys.executable, "-m", "uv"], tmp_path / "fresh" / "bin" / "python"
    run(*uv, "venv", "--python", sys.executable, "fresh")
    install = [*uv, "pip", "install", "--python", python, ROOT, PACKAGE]
    if run(*install, "--offline", check=False).returncode:
        run(*install)

    (session,) = [text for language, _, text in FENCES if language == "shell"]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "executable", str(python))
        check_console(session)

    run(*uv, "pip", "uninstall", "--python", python, "qhub-anf")
    left = json.loads(run(python.with_name("qhub"), "plugins", "--json").stdout)["plugins"]
    assert {plugin["distribution"] for plugin in left} == {"qhub-boolean"}


@pytest.fixture
def anf(site, monkeypatch):
    monkeypatch.syspath_prepend(PACKAGE)
    qhub.register(importlib.import_module("qhub_anf"), "anf")


@pytest.mark.usefixtures("anf")
class TestPolynomial(BackendTests):
    backend = "anf"


@pytest.mark.usefixtures("anf")
class TestShortlist(StrategyTests):
    strategy = "shortlist"
