"""One whole default decision on 10,240 variables, beside the first release, in processor time."""

import os
import subprocess
import sys

import pytest

from tests.benchmarks.harness import record, seconds
from tests.support import ROOT

RELEASE = "9366d70"
DECISION = """
import time, numpy as np, qhub
f, rng = qhub.load("tribes:10"), np.random.default_rng(0)
costs, x = rng.lognormal(0, 1, 10240), rng.random(10240) < 0.5
qhub.load("majority:501", "bdd").influences()  # Loads the compiled kernels.
f.restrict({"x0_0": 0}).weights(), f.mean()
qhub.simulate(qhub.load("tribes:3"), "adaptive", "lognormal:1")
start = time.process_time()
run = qhub.simulate(f, "adaptive", costs, x)
print(time.process_time() - start, run.cost)
"""


def decide_in(folder):
    command, env = [sys.executable, "-c", DECISION], os.environ | {"PYTHONPATH": str(folder)}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, check=True)
    return map(float, done.stdout.split())


def test_tribes_beside_the_first_release(tmp_path):
    archive = subprocess.run(["git", "archive", RELEASE, "qhub"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the first release is not in this copy's history")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=tmp_path, check=True)
    (ours, our_cost), (theirs, their_cost) = decide_in(ROOT), decide_in(tmp_path)
    assert our_cost < 1.1 * their_cost
    detail = f"{seconds(ours)}; {RELEASE} {seconds(theirs)}"
    record("a default decision on tribes:10", detail, theirs / ours, at_least=5)
