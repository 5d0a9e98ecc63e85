"""What qhub adds to an oracle's own time, and how sampling grows."""

import time
import tracemalloc

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import best_time, record, seconds

NAMES = [f"x{i}" for i in range(100)]


def vote(x):
    return sum(x) > 50


def votes(rows):
    return rows.sum(axis=1) > 50


def slow_vote(x):
    return sum(sum(x) for _ in range(100)) > 5000


def cpu_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def estimate(f):
    return f.influences()


@pytest.mark.parametrize(
    ("p", "remark"), [(0.5, ""), (0.1, ", p = 0.1"), (0.05, ", p = 0.05, so through the cache")]
)
def test_batched_oracle(p, remark):
    def own_and_inside():
        inside = 0.0

        def timed(rows):
            nonlocal inside
            start = time.process_time()
            values = rows.sum(axis=1) > 100 * p
            inside += time.process_time() - start
            return values

        f = qhub.load(timed, variables=NAMES, batched=True, samples=4096, p=p)
        start = time.process_time()
        assert 0.05 < f.influences().mean() < 0.2
        return time.process_time() - start - inside, inside

    own, inside = np.min([own_and_inside() for _ in range(9)], axis=0)
    detail = f"qhub {seconds(own)}, the oracle {seconds(inside)}"
    record(f"batched NumPy oracle, n = 100{remark}", detail, own / inside, at_most=1)


def test_scalar_oracle():
    inputs = []
    qhub.load(lambda x: inputs.append(x) or vote(x), variables=NAMES, samples=1024).influences()
    assert len(inputs) == 1024 * 101

    def bare_loop():
        for x in inputs:
            vote(x)

    def with_qhub():
        qhub.load(vote, variables=NAMES, samples=1024).influences()

    bare, whole = np.min([(cpu_time(bare_loop), cpu_time(with_qhub)) for _ in range(9)], axis=0)
    detail = f"qhub {seconds(whole - bare)}, a bare loop {seconds(bare)}"
    record("scalar Python oracle, n = 100", detail, (whole - bare) / bare, at_most=2)


def peak_bytes(f):
    tracemalloc.start()
    try:
        estimate(f)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "source", "options"),
    [
        ("batched oracle", votes, {"variables": NAMES, "batched": True}),
        ("circuit", "majority:101", {"backend": "oracle"}),
    ],
)
def test_ten_times_the_samples(kind, source, options):
    def loader(samples):
        return lambda: qhub.load(source, samples=samples, **options)

    few, many = loader(8192), loader(81_920)
    short, long = best_time(estimate, setup=few), best_time(estimate, 3, many)
    job = f"ten times the samples, {kind}"
    record(f"{job}: time", f"{seconds(short)}, then {seconds(long)}", long / short, at_most=12)
    small, large = peak_bytes(few()), peak_bytes(many())
    detail = f"{small / 1e6:.1f} MB, then {large / 1e6:.1f} MB"
    record(f"{job}: memory", detail, large / small, at_most=1.5)


def test_ten_times_the_gates():
    short, long = (
        best_time(estimate, 3, lambda n=n: qhub.load(f"majority:{n}", "oracle"))
        for n in (1001, 10_001)
    )
    detail = f"{seconds(short)}, then {seconds(long)}"
    record("ten times the gates, sampled majority", detail, long / short, at_most=12)


def test_two_workers():
    one, two = (
        best_time(
            estimate, 3, lambda n=n: qhub.load(slow_vote, variables=NAMES, samples=256, n_jobs=n)
        )
        for n in (1, 2)
    )
    detail = f"one {seconds(one)}, two {seconds(two)}"
    record("slow Python oracle on two workers", detail, one / two, at_least=1.6)
