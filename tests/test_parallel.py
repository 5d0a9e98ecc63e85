"""The same seed gives the same figures here, on local workers, and on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from dataclasses import dataclass
from pathlib import Path

import joblib
import pytest
from distributed import Client, LocalCluster

import qhub
from qhub.analysis.evaluation import Evaluation
from qhub.markets.simulated import Trials
from tests.support import ROOT, cli, cli_json

COLLEGE = ROOT / "plugins/qhub-vote/examples/electoral_college.csv"
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(n_workers=2, **ON_LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def on_dask(cluster):
    with Client(cluster) as client, joblib.parallel_config(backend="dask"):
        client.wait_for_workers(2, timeout=120)
        yield


def figures(n_jobs):
    """One of each kind of work that travels: a restriction, a plugin's function, a black box."""
    bdd = qhub.load("majority:9", "bdd", p=0.4).restrict({"x0": 1})
    box = qhub.load(
        lambda rows: rows.sum(axis=1) > 15,
        variables=[f"x{i}" for i in range(31)],
        batched=True,
        samples=3000,
        n_jobs=n_jobs,
    )
    return [
        qhub.evaluate(bdd, "adaptive", "lognormal:1", trials=21, seed=5, n_jobs=n_jobs),
        qhub.evaluate(bdd, "online-query", "pareto:2", trials=3, n_jobs=n_jobs),
        qhub.evaluate(qhub.load(COLLEGE), "warmup-iprr", "lognormal:1", trials=5, n_jobs=n_jobs),
        box.influences().tolist(),
    ]


def test_local_workers_change_no_figure():
    assert figures(2) == figures(1)


def test_the_multiprocessing_backend_changes_no_figure():
    def report(n_jobs):
        return qhub.evaluate(qhub.load("tribes:2"), "greedy", "pareto:2", trials=30, n_jobs=n_jobs)

    # Its workers are spawned, since to fork a process that has threads is unsafe.
    backend = joblib.parallel.MultiprocessingBackend(context=multiprocessing.get_context("spawn"))
    with joblib.parallel_config(backend=backend):
        assert report(2) == report(1)


def test_workers_change_no_comparison_and_no_calibration():
    f = qhub.load("a & b | c & d")
    names = ["adaptive", "iprr", "in-order"]
    one, two = (qhub.compare(f, "lognormal:1", names, trials=12, n_jobs=k) for k in (1, 2))
    assert (one, str(one)) == (two, str(two))
    one, two = (qhub.calibrate(f, "greedy", "lognormal:1", trials=60, n_jobs=k) for k in (1, 2))
    assert one.figures() == two.figures()


@pytest.mark.usefixtures("on_dask")
def test_a_cluster_changes_no_figure():
    assert figures(-1) == figures(1)


@pytest.mark.usefixtures("on_dask")
def test_a_worker_killed_midway_changes_no_figure(tmp_path):
    here, mark = os.getpid(), str(tmp_path / "killed")

    @dataclass(frozen=True)
    class Fatal(qhub.WarmupIPRR):
        """A strategy that no worker could import, and that kills the first to draw a rare trial."""

        def run(self, f, context):
            if context.rng.random() < 0.1 and os.getpid() != here and not Path(mark).exists():
                Path(mark).touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return super().run(f, context)

    f = qhub.load("tribes:2")
    report = qhub.evaluate(f, Fatal(), "lognormal:1", trials=100, n_jobs=-1)
    assert Path(mark).exists()
    assert report == qhub.evaluate(f, "warmup-iprr", "lognormal:1", trials=100, n_jobs=1)


def test_the_command_reaches_a_scheduler(cluster):
    command = ["compare", "tribes:2", "--strategy", "warmup-iprr", "--trials", 20]
    cluster.wait_for_workers(2, timeout=120)
    tasks_before = cluster.scheduler.n_tasks
    assert cli_json(*command, "--scheduler", cluster.scheduler_address) == cli_json(*command)
    assert cluster.scheduler.n_tasks > tasks_before


def test_a_cluster_too_small_to_be_used_is_reported():
    with LocalCluster(n_workers=1, **ON_LOOPBACK) as small:
        result = cli("inspect", "a & b", "--scheduler", small.scheduler_address)
    assert "only one thread" in result.stderr


def test_a_bad_scheduler_address_is_explained():
    result = cli("compare", "a & b", "--scheduler", "nonsense://127.0.0.1", status=2)
    assert "Cannot reach a Dask scheduler" in result.stderr


def test_workers_against_the_clock_report_on_the_first_trials():
    f = qhub.load("majority:9")
    supply = Trials(f, "lognormal:1", None, 0)
    report = Evaluation(f, qhub.WarmupIPRR(), supply).estimate(10**7, workers=2, seconds=1).report
    assert 2 <= report.trials < 10**7
    assert report == qhub.evaluate(f, "warmup-iprr", "lognormal:1", trials=report.trials)


def test_what_cannot_travel_is_explained():
    lock = threading.Lock()
    f = qhub.load(lambda x: lock and x[0], variables=["a"])
    with pytest.raises(qhub.QhubError, match="cannot be sent"):
        qhub.evaluate(f, "in-order", [1], trials=4, n_jobs=2)
