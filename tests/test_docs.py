"""Runs the examples of every page, top to bottom, in an empty folder.

A fence's first word says what to do with it:
- `python`: run it. `pycon`: run it as a doctest. A page's Python shares one namespace.
- `console`: run each `$ command`, and match what it prints; `...` stands for any text. A command
  that should fail is followed by `$ echo $?`.
- anything with `title="NAME"`: save it as that file.
Other fences, such as `sh` for installing, are only shown.
"""

import doctest
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import qhub
from tests.support import ROOT, cli_json

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("plugins/*/README.md")]
FENCE = re.compile(r"^```(\w*)([^\n]*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
RUNNABLE = [page for page in PAGES if re.search(r"```(python|pycon|console)", page.read_text())]


def page_id(page):
    return str(page.relative_to(ROOT))


def check_console(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    steps = re.findall(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
    assert steps, f"A console block has no command:\n{block}"
    status = 0
    for command, expected in steps:
        if command == "echo $?":
            assert status == int(expected)
            status = 0
            continue
        assert status == 0, f"The command before {command!r} failed."
        done = subprocess.run(
            command,
            shell=True,
            env=os.environ | {"PATH": path},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=300,
        )
        status = done.returncode
        matches = doctest.OutputChecker().check_output(expected, done.stdout, FLAGS)
        assert matches, f"$ {command}\nprinted:\n{done.stdout}\nbut the page says:\n{expected}"
    assert status == 0, f"{steps[-1][0]!r} failed."


def check_pycon(block, namespace, page):
    test = doctest.DocTestParser().get_doctest(block, {}, page.name, str(page), 0)
    test.globs = namespace
    report = []
    result = doctest.DocTestRunner(optionflags=FLAGS).run(
        test, out=report.append, clear_globs=False
    )
    assert result.attempted
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("page", sorted(RUNNABLE), ids=page_id)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for folder in ("examples", "plugins"):
        if (ROOT / folder).is_dir():
            shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, attributes, block in FENCE.findall(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="(.+?)"', attributes):
            Path(title[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(title[1]).write_text(block, encoding="utf-8")
        elif language == "python":
            exec(compile(block, str(page), "exec"), namespace)
        elif language == "pycon":
            check_pycon(block, namespace, page)
        elif language == "console":
            check_console(block)


@pytest.mark.parametrize("page", sorted(PAGES), ids=page_id)
def test_the_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_public_name_is_listed():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [name for name in qhub.__all__ if f"`{name}`" not in page] == []


def test_the_readmes_first_command_shows_the_saving_that_it_claims():
    readme = " ".join((ROOT / "README.md").read_text(encoding="utf-8").split())
    words = shlex.split(re.search(r"uv run --no-dev qhub (.*?) ```", readme)[1])
    found = cli_json(*words)
    costs = {row["name"]: round(row["cost"]) for row in found["strategies"]}
    assert f'It ends with "{found["verdict"]["text"]}"' in readme
    assert f"{costs['adaptive']} minutes of work on average" in readme
    assert f"takes {costs['in-order']}, and all at once {costs['round-robin']}" in readme
