"""Python oracles: what they are handed, the cache, the budget, and their faults."""

import itertools
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.backends.oracle.calls import Batch
from qhub.backends.words import pack
from qhub.helpers.progress import OutOfTime, deadline
from tests.backends.oracle.boxes import Recorder, box, has_ended, majority, scalar
from tests.support import all_inputs

CULPRIT = (1, 0, 1)
SHOWN = "on the input x0=1,x1=0,x2=1"


@given(st.integers(1, 5), st.sampled_from([None, [3], [0, 64, 69]]), st.integers(1, 16))
def test_every_form_of_a_batch_has_the_same_inputs(size, flips, most):
    base = np.random.default_rng(size).random((70, size)).T < 0.5
    batch = Batch(base, flips and np.array(flips))
    rows = np.array([row ^ (np.arange(70) == i) for row in base for i in flips or [-1]])
    assert batch.rows().tolist() == rows.tolist()
    assert list(batch.tuples()) == list(map(tuple, rows.tolist()))
    assert batch.keys().tolist() == pack(rows).tolist()
    assert batch.take(np.arange(len(rows))[::-2]).rows().tolist() == rows[::-2].tolist()
    assert max(map(len, batch.pieces(most))) <= most
    assert np.concatenate([piece.rows() for piece in batch.pieces(most)]).tolist() == rows.tolist()


@pytest.mark.parametrize("kind", [bool, int, float, np.bool_, np.uint8, np.float32, np.array])
def test_any_kind_of_0_and_1_is_an_answer(kind):
    assert scalar(lambda x: kind(x[0] & x[1]), 2).mean() == 0.25
    assert box(lambda rows: [kind(a & b) for a, b in rows], 2).mean() == 0.25


def test_an_oracle_may_change_its_rows_and_reuse_its_result():
    buffer = np.empty(10**6, dtype=bool)

    def rude(rows):
        assert rows.flags.c_contiguous
        buffer[: len(rows)] = majority(rows)
        rows[:] = True
        return buffer[: len(rows)]

    for n in (17, 71):
        assert box(rude, n).influences().tolist() == box(majority, n).influences().tolist()


def test_the_cache_spares_repeated_inputs():
    oracle = Recorder(lambda x: sum(x) > 7)
    f = scalar(oracle, 15, samples=300)
    qhub.evaluate(f, "warmup-iprr", [1] * 15, trials=3)
    assert f.queries == len(oracle.inputs) == len(set(oracle.inputs))


def test_the_cache_spares_the_likely_inputs_of_many_variables():
    cached, plain = (
        box(lambda rows: rows.any(axis=1), 100, samples=100, p=0.002, cache_size=size)
        for size in (None, 0)
    )
    assert cached.influences().tolist() == plain.influences().tolist()
    assert cached.queries < plain.queries / 3


@given(st.integers(1, 40), st.lists(st.lists(st.integers(0, 63), max_size=50), max_size=6))
def test_a_cache_of_any_size_gives_the_right_answers(size, requests):
    table = np.random.default_rng(0).random(64) < 0.5
    f = box(lambda rows: table[rows[:, 62:68] @ 2 ** np.arange(6)], 70, cache_size=size)
    inputs = np.pad(all_inputs(6), [(0, 0), (62, 2)])
    for numbers in requests:
        assert f.evaluate(inputs[numbers]).tolist() == table[numbers].tolist()


def test_the_cache_is_bounded():
    f = box(majority, 6, cache_size=16)
    f.evaluate(all_inputs(6))
    f.evaluate(all_inputs(6)[:1])
    assert f.queries == 65


def test_a_fault_leaves_nothing_false_in_the_cache():
    broken = set()
    f = scalar(lambda x: None if x in broken else x[1], 3)
    f.evaluate(all_inputs(3)[:3])
    broken.add(CULPRIT)
    with pytest.raises(qhub.QhubError):
        f.mean()
    broken.clear()
    before = f.queries
    assert f.influences().tolist() == [0, 1, 0]
    assert f.queries - before == 5


@pytest.mark.parametrize("most", [0, 1, 49, 50, 899, 900, 2000, 4000])
def test_max_queries_is_never_exceeded(most):
    oracle = Recorder(lambda x: sum(x) > 8)
    f = scalar(oracle, 17, samples=50, max_queries=most)
    with pytest.raises(qhub.LimitError, match=f"max_queries is {most:,} .* Raise max_queries"):
        qhub.simulate(f, qhub.WarmupIPRR(0), [1] * 17)
    assert f.queries == len(oracle.inputs) <= most


@pytest.mark.parametrize(("n", "calls"), [(40, "41,984"), (12, "4,096")])
def test_work_beyond_the_budget_is_refused_before_any_call(n, calls):
    f = box(majority, n, max_queries=4000)
    with pytest.raises(qhub.LimitError, match=f"up to {calls} oracle calls"):
        f.influences()
    assert f.queries == 0


def test_a_budget_may_be_used_to_the_last_call():
    f = box(lambda rows: rows.sum(axis=1) % 2, 40, samples=10, max_queries=410)
    assert (f.total_influence(), f.queries) == (40, 410)


@pytest.mark.parametrize("value", [None, 2, -1, 0.5, float("nan"), "1", [1], np.ones(1), b"\0"])
def test_a_scalar_answer_that_is_no_bit_stops_the_calls_at_once(value):
    oracle = Recorder(lambda x: value if x == CULPRIT else 0)
    with pytest.raises(qhub.QhubError, match=f"returned .* {SHOWN}. It must return True"):
        scalar(oracle, 3).mean()
    assert oracle.inputs[-1] == CULPRIT


@pytest.mark.parametrize("value", [None, 2, 0.5, float("nan"), "1"])
def test_a_batched_answer_that_is_no_bit_shows_its_input(value):
    f = box(lambda rows: [value if tuple(row) == CULPRIT else 0 for row in rows], 3)
    with pytest.raises(qhub.QhubError, match=f"returned {value!r} {SHOWN}"):
        f.mean()


@pytest.mark.parametrize(
    ("oracle", "found"),
    [
        (lambda rows: rows, r"an array of shape \(8, 3\)"),
        (lambda rows: rows[:, :1], r"an array of shape \(8, 1\)"),
        (lambda rows: rows[1:, 0], r"an array of shape \(7,\)"),
        (lambda rows: True, "True"),
        (lambda rows: None, "None"),
        (lambda rows: [[0], 1], r"\[\[0\], 1\]"),
    ],
)
def test_a_batched_answer_of_the_wrong_shape(oracle, found):
    message = rf"returned {found} on a batch of 8 inputs that starts with x0=0,x1=0,x2=0.*\(8,\)"
    with pytest.raises(qhub.QhubError, match=message):
        box(oracle, 3).mean()


@pytest.mark.parametrize("error", [ValueError("bad"), SystemExit("bad"), StopIteration("bad")])
@pytest.mark.parametrize("timeout", [None, 60])
def test_an_oracle_that_raises_shows_the_input_and_the_line(error, timeout):
    def one(x):
        if tuple(x) == CULPRIT:
            raise error
        return 0

    message = rf"raised {type(error).__name__} \(bad\) {SHOWN}. That was at .*test_calls.py, line"
    for make, oracle in [(scalar, one), (box, lambda rows: [one(row) for row in rows])]:
        with pytest.raises(qhub.QhubError, match=message) as caught:
            make(oracle, 3, timeout=timeout).mean()
        assert caught.value.__cause__ is error


def test_the_search_for_the_input_keeps_to_the_budget():
    f = box(lambda rows: 1 / 0, 3, max_queries=10)
    with pytest.raises(qhub.QhubError, match=r"ZeroDivisionError .* on a batch of 8 inputs"):
        f.mean()
    assert f.queries == 8


def test_a_long_input_is_shown_as_bits():
    with pytest.raises(qhub.QhubError, match=f"on the input {'10' * 20}\\."):
        scalar(lambda x: 7, 40)([1, 0] * 20)


def test_ctrl_c_is_not_taken_for_a_fault():
    def interrupted(x):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        scalar(interrupted, 3).mean()


@pytest.mark.parametrize("n", [6, 40])
@pytest.mark.parametrize("noise", [0.5, 0.1])
def test_a_noisy_oracle_is_caught(n, noise):
    rng = np.random.default_rng(0)
    f = box(lambda rows: majority(rows) ^ (rng.random(len(rows)) < noise), n)
    with pytest.raises(qhub.QhubError, match="gave two answers, 0 and 1, on the input"):
        f.influences()


def test_a_function_that_looks_like_noise_is_rechecked_once():
    f = box(lambda rows: rows.sum(axis=1) % 2, 40, samples=100)
    f.influences()
    f.restrict({"x0": 1}).influences()
    assert f.queries == 100 * 41 + 64 + 100 * 40


def test_a_deadline_reaches_a_slow_oracle_between_calls():
    f = scalar(lambda x: time.sleep(0.05) or 0, 40)
    with pytest.raises(OutOfTime), deadline(0.1):
        f.mean()
    assert f.queries <= 8


def test_the_time_limit_is_for_each_call_and_shows_the_input():
    release = threading.Event()
    f = scalar(lambda x: release.wait(60 if x == CULPRIT else 0.15), 3, timeout=0.7)
    with pytest.raises(qhub.QhubError, match=f"passed the time limit of 0.7 s {SHOWN}"):
        f.mean()
    release.set()


def test_an_endless_loop_is_ended():
    threads = []

    def endless(rows):
        threads.append(threading.current_thread())
        for _ in itertools.count():
            pass

    with pytest.raises(qhub.QhubError, match=r"time limit of 0.3 s on a batch of 8"):
        box(endless, 3, timeout=0.3).mean()
    threads[0].join(30)
    assert not threads[0].is_alive()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux lists a thread's children")
def test_the_time_limit_ends_the_oracles_child_and_no_other():
    children = []

    def waiting(x):
        with subprocess.Popen(["sleep", "60"]) as child:
            children.append(child)

    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        with pytest.raises(qhub.QhubError, match="time limit"):
            scalar(waiting, 3, timeout=0.5).mean()
        assert has_ended(children[0].pid)
        children[0].wait()
        assert bystander.poll() is None


@pytest.mark.parametrize("batched", [False, True])
def test_a_masked_value_is_no_bit(batched):
    def masked(x):
        return np.ma.masked_array(np.zeros(np.shape(x)[:-1], bool), mask=np.asarray(x)[..., 0])

    with pytest.raises(qhub.QhubError, match="a=1"):
        qhub.load(masked, variables=["a", "b"], batched=batched).mean()
