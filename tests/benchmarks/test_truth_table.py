import math

import numpy as np
import pytest

import qhub
from tests.benchmarks import peers
from tests.benchmarks.harness import best_time, record, seconds
from tests.benchmarks.memory import megabytes, peak_memory


@pytest.fixture(scope="module")
def table():
    return np.random.default_rng(0).random(2**24) < 0.5


@pytest.fixture(scope="module")
def boofun_time(table):
    boofun = pytest.importorskip("boofun")
    expected = boofun.create(table, storage="dense").influences()
    assert qhub.load(table).influences() == pytest.approx(expected)
    return best_time(lambda f: f.influences(), 3, lambda: boofun.create(table, storage="dense"))


def influences_time(table, p):
    """Each repeat gets a new function, which remembers no answer."""
    return best_time(lambda f: f.influences(), 30, lambda: qhub.load(table, p=p))


def test_influences_beside_boofun(table, boofun_time):
    ours = influences_time(table, 0.5)
    detail = f"{seconds(ours)}; boofun {seconds(boofun_time)}"
    record("all influences, truth table, n = 24", detail, boofun_time / ours, at_least=200)


def test_influences_beside_packed_numpy(table):
    """The two sides take turns, each on a table that has just been packed."""
    expected = peers.packed_influences(peers.packed(table))
    assert qhub.load(table).influences() == pytest.approx(expected)
    ours = theirs = math.inf
    for _ in range(5):
        ours = min(ours, influences_time(table, 0.5))
        theirs = min(theirs, best_time(peers.packed_influences, 30, lambda: peers.packed(table)))
    detail = f"{seconds(ours)}; packed NumPy {seconds(theirs)}"
    record("all influences, truth table, n = 24", detail, theirs / ours, at_least=4)


def test_biased_influences_beside_boofun(table, boofun_time):
    """boofun's biased influences are a Python loop, so the peer is its fast path at p = 1/2."""
    halves = table.reshape(2, -1)
    ones = np.bitwise_count(np.arange(2**23))
    last = (0.3**ones * 0.7 ** (23 - ones))[halves[0] != halves[1]].sum()
    assert qhub.load(table, p=0.3).influences()[23] == pytest.approx(last)
    ours = influences_time(table, 0.3)
    detail = f"{seconds(ours)}; boofun at p = 1/2 {seconds(boofun_time)}"
    record("all influences, truth table, n = 24, p = 0.3", detail, boofun_time / ours, at_least=10)


def test_memory_at_thirty_variables():
    """The same work on 24 variables shows what Python, NumPy and Numba take by themselves."""
    code = (
        "import qhub; f = qhub.load('and:{0}', 'truth-table', time_limit=600)\n"
        "for name in ('x0', 'x6', f.variables[-1]):\n"
        "    assert f.restrict({{name: 1}}).influence('x1') == 4 / 2**{0}"
    )
    libraries, peak = (peak_memory(code.format(n)) for n in (24, 30))
    used = peak - libraries + 2**21
    detail = f"{megabytes(used)} with the 128 MB table; the whole process {megabytes(peak)}"
    record("memory to restrict and find influences, n = 30", detail, used / 2**27, at_most=3)
