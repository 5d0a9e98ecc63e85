"""A build that blows up ends in a clear error or in sampling, and leaves no process behind."""

import gc
import itertools
import os
import pickle
import signal
import subprocess
import sys
import time
import weakref
from contextlib import suppress

import psutil
import pytest

import qhub
from qhub.backends.bdd import building, engines, from_dd
from qhub.backends.bdd.isolation import run_apart
from qhub.backends.limits import Limits
from qhub.helpers.progress import OutOfTime, checkpoint, deadline
from tests.backends.bdd.support import ENGINES, needs_cudd, product_bit
from tests.support import cli

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def no_child_is_left():
    before = set(psutil.Process().children())
    yield
    assert set(psutil.Process().children()) <= before


@pytest.fixture
def straight_to_a_child(monkeypatch):
    monkeypatch.setattr(building, "_ROUNDS", ())


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.usefixtures("straight_to_a_child")
def test_the_time_limit_stops_a_child(engine):
    with pytest.raises(qhub.LimitError, match=r"time limit of 1 s\. Raise time_limit"):
        qhub.load(product_bit(20), "bdd", engine=engine, time_limit=1)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_memory_limit_stops_a_build(engine):
    with pytest.raises(qhub.LimitError, match=r"memory limit of 1 MB\. Raise memory_limit"):
        qhub.load(product_bit(20), "bdd", engine=engine, memory_limit="1MB", time_limit=600)


def test_with_no_backend_named_the_function_is_sampled():
    with pytest.warns(qhub.QhubWarning, match=r"estimates.*time limit of 0\.2 s"):
        f = qhub.load(product_bit(20), time_limit=0.2)
    low, high = f.intervals().mean
    assert (f.backend, f.exact) == ("oracle", False)
    assert low < 0.5 < high


def test_the_command_fails_clearly_when_the_backend_is_named():
    result = cli("inspect", "majority:3001", "--backend", "bdd", "--time-limit", "0.1", status=2)
    assert "time limit of 0.1 s" in result.stderr


def test_too_many_variables_are_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(building, "split", lambda *_: pytest.fail("The build began."))
    with pytest.raises(qhub.LimitError, match=r"4,000 variables .* memory limit of 8 MB"):
        qhub.load("and:4000", "bdd", memory_limit="8MB")


def test_a_callers_deadline_is_not_taken_for_the_limit():
    with pytest.raises(OutOfTime), deadline(0.1):
        qhub.load(product_bit(20), "bdd", time_limit=600)


@pytest.fixture
def usual_interrupts():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


@pytest.mark.usefixtures("usual_interrupts")
def test_ctrl_c_is_heard_while_autoref_frees_a_node(monkeypatch):
    import dd.autoref

    free, count = dd.autoref.Function.__del__, itertools.count()

    def free_amid_ctrl_c(node):
        if next(count) == 100:
            signal.raise_signal(signal.SIGINT)
        free(node)

    root = qhub.load("majority:301", "bdd").to_dd(dd.autoref.BDD())
    monkeypatch.setattr(dd.autoref.Function, "__del__", free_amid_ctrl_c)
    with pytest.raises(KeyboardInterrupt):
        qhub.load(root)
    assert next(count) < 20_000
    manager = weakref.ref(root.bdd)
    del root
    assert manager() is None, "A cycle keeps the nodes, and dd will complain when it is collected."
    assert qhub.load("a & b", "bdd").mean() == 0.25


@pytest.mark.parametrize("engine", ENGINES)
def test_a_kept_traceback_holds_no_nodes(engine, monkeypatch):
    complaints = []
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    root = qhub.load(product_bit(3), "bdd").to_dd(engines.new_manager(engine, []))
    monkeypatch.setattr(engines, "Diagram", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        from_dd(root)
    flattening = caught.traceback[-2]
    assert (flattening.name, flattening.locals) == ("flatten", {})
    del flattening, caught
    gc.collect()
    assert complaints == []


def test_a_child_that_takes_too_much_memory_is_killed():
    assert run_apart(2**24, exec, "import time; held = b'x' * 2**26; time.sleep(600)", {}) is None


def test_a_child_that_dies_takes_nothing_with_it():
    with pytest.raises(qhub.LimitError, match="ended early"):
        run_apart(2**30, os._exit, 1)


def test_a_fault_in_the_child_is_not_passed_off_as_a_limit():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        run_apart(2**30, divmod, 1, 0)


def test_a_child_that_cannot_start_is_explained(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.raises(qhub.LimitError, match="did not start"):
        run_apart(2**30, int)


@posix_only
@needs_cudd
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_child_ends_with_its_parent(name, tmp_path):
    job = tmp_path / "circuit"
    job.write_bytes(pickle.dumps(product_bit(20)))
    code = (
        "import pickle, signal, sys, qhub, qhub.backends.bdd.building as building\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "building._ROUNDS = ()\n"
        "try: qhub.load(pickle.load(open(sys.argv[1], 'rb')), 'bdd', time_limit=100)\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    with subprocess.Popen([sys.executable, "-c", code, job], stderr=subprocess.PIPE) as parent:
        try:
            child = wait_for(lambda: busy_child(parent.pid))
            parent.send_signal(getattr(signal, name))
            assert parent.communicate(timeout=60) == (None, b"")
        finally:
            parent.kill()
    assert parent.returncode == (130 if name == "SIGINT" else -signal.SIGKILL)
    assert wait_for(lambda: has_ended(child), seconds=10)


def busy_child(pid):
    """Return a child that has worked for longer than a start takes, and so is building."""
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            if sum(child.cpu_times()[:2]) > 1.5:
                return child
    return None


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for(condition, seconds=90):
    end = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < end
        time.sleep(0.02)
    return result


@pytest.mark.parametrize(
    ("text", "size"),
    [
        ("2GB", 2**31),
        (" 1.5 gib", 3 * 2**29),
        ("512M", 2**29),
        ("2097152", 2**21),
        (2e9, 2 * 10**9),
    ],
)
def test_sizes_are_read(text, size):
    assert Limits.of(float("inf"), text) == (float("inf"), size)


@pytest.mark.parametrize("backend", ["bdd", "truth-table", None])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        *(("time_limit", value) for value in (0, -1, float("nan"), "soon", None)),
        *(("memory_limit", value) for value in (2048, -1, float("nan"), "much", "2 GBs", None)),
    ],
)
def test_a_bad_limit_is_named(backend, name, value):
    with pytest.raises(qhub.QhubError, match=f"{name}.* must be"):
        qhub.load("a & b", backend, **{name: value})


def test_running_out_of_time_leaves_the_callers_nodes_in_no_cycle():
    def caller():
        stand_in = set()  # For a dd node, which complains if a cycle is its last holder.
        with suppress(qhub.LimitError), Limits(1, 2**20).timing("The work", -1):
            checkpoint()
        return weakref.ref(stand_in)

    gc.disable()
    try:
        assert caller()() is None
    finally:
        gc.enable()


def test_a_vote_with_too_many_counts_is_refused_before_any_work(monkeypatch):
    monkeypatch.setattr(building, "split", lambda *_: pytest.fail("The build began."))
    with pytest.raises(qhub.LimitError, match="memory limit of 1 GB"):
        qhub.load("majority:20001", "bdd")


def test_waiting_does_not_count_against_the_time_limit(monkeypatch):
    split = building.split
    monkeypatch.setattr(building, "split", lambda circuit: time.sleep(0.4) or split(circuit))
    assert qhub.load("a & b", "bdd", time_limit=0.3).mean() == 0.25
