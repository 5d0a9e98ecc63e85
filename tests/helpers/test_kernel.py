"""Kernels are compiled once and cached, and run even where nothing can be written."""

import os
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest

from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import watched_by

MODULE = """
import numpy as np
from qhub.helpers.kernel import Kernel, popcount

@Kernel
def ones(words):
    return popcount(words[0])

assert ones.sized(10**9)(np.array([2**64 - 2], dtype=np.uint64)) == 63
print(sum(ones._compiled.stats.cache_hits.values()))
"""


@pytest.fixture
def cache_hits(tmp_path):
    """Run the module where its own folder is the only place for a cache."""
    (tmp_path / "module.py").write_text(MODULE)
    (tmp_path / "blocked").touch()
    nowhere = str(tmp_path / "blocked" / "below")
    env = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)

    def run():
        command = [sys.executable, tmp_path / "module.py"]
        done = subprocess.run(command, env=env, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, "")
        return int(done.stdout)

    return run


def test_the_cache_serves_the_next_process_and_may_be_damaged(cache_hits, tmp_path):
    assert (cache_hits(), cache_hits()) == (0, 1)
    for path in (tmp_path / "__pycache__").glob("*.nb?"):
        path.write_bytes(path.read_bytes()[:40])
    assert cache_hits() == 0


def test_no_folder_takes_the_cache(cache_hits, tmp_path):
    (tmp_path / "__pycache__").touch()  # Permissions would not stop an administrator.
    assert cache_hits() == 0


def test_small_calls_add_up_to_compiling(monkeypatch):
    monkeypatch.setattr(Kernel, "interpreted_work", 0)
    kernel = Kernel(np.sum)
    forms = [kernel.sized(100_000) is kernel.interpreted for _ in range(5)]
    assert forms == [True, True, True, False, False]


def test_kernels_run_where_the_compiler_is_switched_off():
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    code = "import numpy; from qhub.helpers.kernel import Kernel; "
    code += "print(Kernel(numpy.sum).sized(10**9)([1, 2]))"
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("3\n", "")


def test_compiling_is_announced_once():
    scope, announced = {}, []
    exec("def double(x): return 2 * x", scope)  # Without a file, no cache can serve it.
    kernel = Kernel(scope["double"])
    with watched_by(lambda description, total: nullcontext(announced.append(description))):
        assert [kernel.sized(10**9)(x) for x in (1, 2)] == [2, 4]
    assert announced == ["Compiling, which happens once after installing"]
