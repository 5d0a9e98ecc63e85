"""Whole runs: beside a step loop on dd.cudd, at two sizes, and on two workers."""

import time
import tracemalloc

import numpy as np
import pytest

import qhub
from qhub.markets.simulated import Trials
from tests.benchmarks.harness import best_time, record, seconds
from tests.benchmarks.peers import cudd_copy, cudd_influences, cudd_mean, cudd_restrict
from tests.support import ROOT

COLLEGE = ROOT / "plugins/qhub-vote/examples/electoral_college.csv"
PEER_RUNS = 4


def cudd_warmup(root, variables, costs, x, eps=0.05):
    """Warmup-IPRR in the limit of small steps, so that the peer too jumps to each reveal."""
    spent, given = np.zeros(len(variables)), {}
    while eps < cudd_mean(cudd_restrict(root, given)) < 1 - eps:
        influences = cudd_influences(root, variables, given)
        with np.errstate(divide="ignore"):
            i = np.argmin(costs / influences)
        spent = np.maximum(spent, influences * costs[i] / influences[i])
        given[variables[i]] = x[i]
    return spent.sum()


@pytest.mark.parametrize("backend", ["bdd", "vote"])
def test_a_thousand_runs_on_the_electoral_college(backend):
    f = qhub.load(COLLEGE, backend)
    root, supply = cudd_copy(f), Trials(f, "lognormal:1", None, 0)
    trials = [supply.draw(number) for number in range(PEER_RUNS)]
    start = time.perf_counter()
    costs = [cudd_warmup(root, f.variables, trial.costs, trial.x) for trial in trials]
    peer = (time.perf_counter() - start) * 1000 / PEER_RUNS
    same = qhub.evaluate(f, "warmup-iprr", "lognormal:1", trials=PEER_RUNS)
    assert same.cost == pytest.approx(np.mean(costs), rel=1e-3)

    ours = best_time(lambda: qhub.evaluate(f, "warmup-iprr", "lognormal:1", trials=1000, seed=1), 1)
    detail = f"{seconds(ours)}; dd.cudd {seconds(peer)}, from {PEER_RUNS} runs"
    record(f"1,000 warmup-iprr runs, Electoral College, {backend}", detail, peer / ours, 100)


def test_the_step_does_not_matter():
    f = qhub.load("majority:21")
    coarse, fine = (
        best_time(lambda beta=beta: qhub.evaluate(f, "warmup-iprr", "uniform:1,9", beta, 100), 3)
        for beta in (0.01, 1e-9)
    )
    detail = f"{seconds(fine)} against {seconds(coarse)}"
    record("100 runs at beta = 1e-9 and at 0.01", detail, fine / coarse, at_most=1.5)


def test_ten_times_the_trials():
    def work(trials):
        qhub.evaluate(qhub.load("majority:21"), "warmup-iprr", "lognormal:1", trials=trials)

    def peak(trials):
        tracemalloc.start()
        work(trials)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most / 2**20

    work(300)
    small, large = (best_time(lambda trials=trials: work(trials), 2) for trials in (300, 3000))
    detail = f"{seconds(small)} to {seconds(large)}"
    record("ten times the trials: time", detail, large / small, at_most=12)
    small, large = peak(300), peak(3000)
    detail = f"{small:.1f} MB to {large:.1f} MB"
    record("ten times the trials: memory", detail, large / small, at_most=10)


def test_two_workers():
    f, reports = qhub.load(COLLEGE, "bdd"), []

    def work(n_jobs):
        reports.append(qhub.evaluate(f, "warmup-iprr", "lognormal:1", trials=6000, n_jobs=n_jobs))

    one, two = (best_time(lambda n_jobs=n_jobs: work(n_jobs), 1) for n_jobs in (1, 2))
    assert reports[0] == reports[1]
    detail = f"{seconds(two)} with their start-up; one worker {seconds(one)}"
    record("6,000 runs on two workers", detail, one / two, at_least=1.6)
