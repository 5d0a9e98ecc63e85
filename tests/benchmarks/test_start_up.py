"""A short command, with every installed plugin, beside a Python that only imports NumPy."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import qhub
from tests.benchmarks.harness import best_time, record, seconds


def test_start_up(tmp_path):
    # Both run from cached bytecode, as they do once pip has installed them.
    environment = os.environ | {"PYTHONPYCACHEPREFIX": str(tmp_path)}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    run = partial(subprocess.run, env=environment, check=True, capture_output=True, text=True)
    inspect = partial(run, [Path(sys.executable).with_name("qhub"), "inspect", "a & b"])
    assert "0.25" in inspect().stdout

    ours = best_time(inspect, 9)
    theirs = best_time(partial(run, [sys.executable, "-c", "import numpy"]), 9)
    count = sum(plugin.distribution != "qhub-boolean" for plugin in qhub.plugins())
    detail = f"{seconds(ours)} with {count} plugins; importing NumPy {seconds(theirs)}"
    record('`qhub inspect "a & b"`', detail, ours / theirs, at_most=4)
