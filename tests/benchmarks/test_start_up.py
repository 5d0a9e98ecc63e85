"""A short command, in an environment that pip has just made, beside importing NumPy there."""

import subprocess
import sys
from functools import partial

from tests.benchmarks.harness import best_time, record, seconds
from tests.support import ROOT


def test_start_up(tmp_path):
    run = partial(subprocess.run, check=True, capture_output=True, text=True, cwd=tmp_path)
    python, plugins = tmp_path / "bin/python", list(ROOT.glob("plugins/qhub-*"))
    run([sys.executable, "-m", "venv", tmp_path])
    run([python, "-m", "pip", "install", ROOT, *plugins])
    inspect = partial(run, [tmp_path / "bin/qhub", "inspect", "a & b"])

    first, later = best_time(inspect, 1), best_time(inspect, 9)
    theirs = best_time(partial(run, [python, "-c", "import numpy"]), 9)
    assert "0.25" in inspect().stdout
    for which, ours in [("the first run", first), ("later runs", later)]:
        detail = f"{seconds(ours)} with {len(plugins)} plugins; importing NumPy {seconds(theirs)}"
        record(f'`qhub inspect "a & b"`, {which}', detail, ours / theirs, at_most=4)
