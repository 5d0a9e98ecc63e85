import json
import os
import subprocess
import sys

import qhub
from tests.hub.isolation import GOOD, LAST, listed
from tests.hub.isolation import site as site
from tests.support import cli, cli_json


def test_the_built_ins_are_listed_like_any_plugin(site):
    backends, formats, strategies = cli_json("plugins")["plugins"]
    assert {"truth-table", "bdd", "expression", "oracle"} <= set(backends["backends"])
    assert "bench" in formats["formats"]
    assert "warmup-iprr" in strategies["strategies"]
    assert backends["error"] is formats["error"] is strategies["error"] is None


def test_a_plugin_is_listed_with_what_it_provides(site):
    site.install("good", GOOD + LAST)
    assert listed("good", "--check") == {
        "name": "good",
        "version": "1.2",
        "distribution": "qhub-good",
        "backends": ["lookup"],
        "strategies": ["last"],
        "formats": [],
        "adapters": [],
        "error": None,
        "disabled": False,
    }
    shown = "good (qhub-good 1.2)\n  backends    lookup\n  strategies  last\n"
    assert cli("plugins").stdout.endswith(shown)


def test_the_listing_does_not_warn_and_only_check_fails(site):
    site.install("bad", "1 / 0")
    assert cli("plugins").stderr == ""
    assert "ZeroDivisionError" in cli("plugins", "--check", status=1).stdout


def test_an_error_cannot_drive_the_terminal(site):
    site.install("bad", "raise ValueError('\\x1b[2J')")
    assert "ValueError: \\x1b[2J" in cli("plugins", status=0).stdout


def test_no_installed_plugin_makes_a_short_command_import_anything_heavy():
    code = """if True:
        import json, sys
        from qhub.cli import main
        main(["plugins"], standalone_mode=False)
        main(["inspect", "a & b"], standalone_mode=False)
        print(json.dumps(list(sys.modules)))
    """
    environment = os.environ | {"QHUB_DISABLE_PLUGINS": ""}
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=environment, check=True
    )
    heavy = {"dd", "joblib", "matplotlib", "numba", "pyeda", "pytest", "scipy", "sklearn"}
    assert heavy.intersection(json.loads(done.stdout.splitlines()[-1])) == set()
    assert "ERROR" not in done.stdout
    assert done.stderr == ""


def test_a_function_converts_to_every_built_in_backend_that_is_listed():
    names = qhub.plugins()[0].backends
    assert "bdd" in names
    assert tuple(qhub.load("a & b").to(name).backend for name in names) == names
