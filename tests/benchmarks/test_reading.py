"""Reading a fault tree, as a part of the time that SCRAM takes to solve it."""

import resource
import shutil
import subprocess
import time

import pytest

from tests.benchmarks.harness import record, seconds
from tests.support import SHARED, needs_shared

TREES = ["das9207", "edf9202", "edf9204", "edfpa14b", "edfpa14o", "edfpa15q", "jbd9601"]


def children_time():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


@needs_shared
@pytest.mark.skipif(not shutil.which("scram"), reason="scram is not installed")
def test_reading_fault_trees():
    read = pytest.importorskip("qhub_faulttree.reader").read
    paths = [SHARED / "hard-trees" / f"{name}.xml" for name in TREES]
    start = time.process_time()
    circuits = [read(path) for path in paths]
    ours = time.process_time() - start
    assert all(set(circuit.p.values()) == {0.01} for circuit in circuits)
    start = children_time()
    for path in paths:
        command = ["scram", "--probability", "1", "--importance", "1", "-l", "1", path]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    theirs = children_time() - start
    detail = f"{seconds(ours)} of processor time; SCRAM's whole runs {seconds(theirs)}"
    record(f"reading {len(TREES)} fault trees", detail, ours / theirs)
