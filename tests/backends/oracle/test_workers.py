"""Sampling on workers gives what it gives here."""

import os
import threading

import joblib
import pytest

import qhub
from tests.backends.oracle.boxes import box, majority, scalar


def figures(f):
    return f.mean(), f.influences().tolist(), f.queries


@pytest.mark.parametrize(
    "make",
    [
        lambda **more: scalar(lambda x: sum(x) > 20, 41, samples=60, **more),
        lambda **more: box(lambda rows: rows.sum(axis=1) > 7, 15, samples=300, **more),
        lambda **more: box(lambda rows: rows.sum(axis=1) > 3, 7, **more),
        lambda **more: qhub.load(
            "x0 & x1 | " + " ^ ".join("abcdefghijklmnopq"), "oracle", samples=8200, **more
        ),
    ],
    ids=["scalar", "cached", "enumerated", "circuit"],
)
def test_any_number_of_workers_gives_the_same_figures_from_the_same_calls(make):
    alone = figures(make())
    assert figures(make(n_jobs=2)) == alone
    with joblib.parallel_config(backend="threading", n_jobs=5):
        assert figures(make()) == alone


def test_the_calls_are_made_in_other_processes():
    here = os.getpid()
    assert scalar(lambda x: os.getpid() != here, 4, n_jobs=2).constant() is True


def test_workers_keep_to_max_queries():
    f = box(majority, 41, samples=10, max_queries=419, n_jobs=2)
    with pytest.raises(qhub.LimitError):
        f.influences()
    assert f.queries == 0


def test_an_oracle_that_cannot_be_pickled():
    lock = threading.Lock()
    with pytest.raises(qhub.QhubError, match=r"cannot be sent.*one worker"):
        scalar(lambda x: lock.locked(), 3, n_jobs=2).mean()


def test_a_fault_on_a_worker_shows_the_input():
    f = scalar(lambda x: 1 // (x != (1, 0, 1)), 3, n_jobs=2)
    with pytest.raises(qhub.QhubError, match=r"ZeroDivisionError .* the input x0=1,x1=0,x2=1"):
        f.mean()


def test_an_oracle_that_kills_its_worker():
    here = os.getpid()
    with pytest.raises(qhub.QhubError, match="killed its worker on a batch of 8 inputs"):
        scalar(lambda x: os.getpid() == here or os._exit(1), 3, n_jobs=2).mean()
