"""The CPU time of a race on real jobs, beside the two things that people do without one.

Five jobs spin for 0.1 to 4 seconds of CPU. Each takes each duration in turn, once with random bits
and once with their opposites, so that no order is favoured. The scheduler's time includes the
processes that it puts around each job, but not starting Python and importing qhub.
"""

import os
import resource
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import record, seconds

DURATIONS = np.geomspace(0.1, 4, 5)
SPIN = "import time\nwhile time.process_time() < {}: sum(range(9999))\nraise SystemExit({})"
STRATEGIES = ["adaptive", "warmup-iprr"]
FORMULAS = ["lint & (proof | atleast(2, a, b, c))", "a | b | c | d | e"]


def trials(f, scale=1):
    rng = np.random.default_rng(0)
    shuffled = rng.permutation(DURATIONS) * scale
    for shift in range(len(DURATIONS)):
        bits = rng.integers(0, 2, len(DURATIONS))
        for x in (bits, 1 - bits):
            work = zip(f.variables, np.roll(shuffled, shift), x, strict=True)
            yield x, {v: [sys.executable, "-S", "-c", SPIN.format(t, 1 - b)] for v, t, b in work}


def in_written_order(f, jobs):
    for name, command in jobs.items():
        if f.influence(name) > 0:
            f = f.restrict({name: subprocess.run(command).returncode == 0})
    return f.constant()


def all_at_once(f, jobs):
    running = {name: subprocess.Popen(command) for name, command in jobs.items()}
    try:
        while f.constant() is None:
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)
            done = {name: job for name, job in running.items() if job.poll() is not None}
            f = f.restrict({name: job.returncode == 0 for name, job in done.items()})
    finally:
        for job in running.values():
            job.kill()
            job.wait()
    return f.constant()


@contextmanager
def metered(total):
    """Add the CPU seconds of this process, and of its children, to the pair `total`."""

    def used():
        whose = (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
        return np.array([sum(resource.getrusage(who)[:2]) for who in whose])

    before = used()
    yield
    total += used() - before


def helpers_per_job(logs):
    """Return the CPU time of the shells and the `cat` around a job, from jobs that do nothing."""
    f = qhub.load("and:20")
    with metered(total := np.zeros(2)):
        qhub.race(f, {name: ["true"] for name in f.variables}, logs=logs)
    return total[1] / 20


def record_share(job, total, helpers):
    own = total[0] + helpers
    detail = f"scheduler {seconds(own)} of CPU, jobs {seconds(total.sum() - own)}; in percent"
    record(job, detail, 100 * own / (total.sum() - own), at_most=3)


@pytest.mark.parametrize("formula", FORMULAS)
def test_cpu_time(formula, tmp_path):
    f, helpers = qhub.load(formula), helpers_per_job(tmp_path)
    raced = {strategy: np.zeros(2) for strategy in STRATEGIES}
    started = dict.fromkeys(STRATEGIES, 0)
    peers = {in_written_order: np.zeros(2), all_at_once: np.zeros(2)}
    for x, jobs in trials(f):
        for strategy, total in raced.items():
            with metered(total):
                result = qhub.race(f, jobs, strategy, logs=tmp_path)
            assert result.answer == f(x)
            started[strategy] += len(result.logs)
        for peer, total in peers.items():
            with metered(total):
                assert peer(f, jobs) == f(x)

    for strategy, total in raced.items():
        job = "race `{}` by {}".format(formula.replace("|", r"\|"), strategy)
        for peer, (_, theirs) in peers.items():
            name = peer.__name__.replace("_", " ")
            detail = f"{name} {seconds(theirs)} of CPU, the race {seconds(total.sum())}"
            record(job, detail, theirs / total.sum())
        record_share(job, total, started[strategy] * helpers)


@pytest.mark.parametrize("learns", [True, False])
def test_a_rule_over_plain_functions_for_each_of_many_items(learns):
    """The checks cost nothing, so all the time beyond plain Python's is the race's."""
    rule, names = "a & (b | c) & ~(d & e)", "abcde"
    items = (np.random.default_rng(0).random((10_000, 5)) < [0.8, 0.3, 0.6, 0.5, 0.2]).tolist()
    history = qhub.History() if learns else None

    def checks(item):
        return {name: lambda bit=bit: bit for name, bit in zip(names, item, strict=True)}

    def plain(a, b, c, d, e):
        return a() and (b() or c()) and not (d() and e())

    qhub.race(rule, checks(items[0]))
    start = time.process_time()
    expected = [plain(**checks(item)) for item in items]
    middle = time.process_time()
    answers = [qhub.race(rule, checks(item), history=history).answer for item in items]
    added = (time.process_time() - middle - (middle - start)) / len(items)
    assert answers == expected
    job = f"race five functions for each of 10,000 items, {'with' if learns else 'no'} history"
    record(job, "the processor time added to an item, in ms", 1000 * added, at_most=2)


def test_the_schedulers_share_on_longer_jobs(tmp_path):
    """Most of the scheduler's time goes on starting jobs, so its share falls as they lengthen."""
    f, total, started = qhub.load(FORMULAS[0]), np.zeros(2), 0
    for x, jobs in trials(f, scale=4):
        with metered(total):
            result = qhub.race(f, jobs, "adaptive", logs=tmp_path)
        assert result.answer == f(x)
        started += len(result.logs)
    job = "the first race by adaptive, on jobs of 0.4 to 16 s"
    record_share(job, total, started * helpers_per_job(tmp_path))
