"""Black boxes for the tests."""

import time

import psutil

import qhub


def names(n):
    return [f"x{i}" for i in range(n)]


def majority(rows):
    return 2 * rows.sum(axis=1) > rows.shape[1]


def every(rows):
    return rows.all(axis=1)


def box(function, n, **options):
    return qhub.load(function, variables=names(n), batched=True, **options)


def scalar(function, n, **options):
    return qhub.load(function, variables=names(n), **options)


class Recorder:
    """A scalar oracle that notes each input."""

    def __init__(self, function):
        self.function, self.inputs = function, []

    def __call__(self, x):
        self.inputs.append(x)
        return self.function(x)


def has_ended(pid):
    """Allow a killed process a moment to go. An orphan may stay a zombie, which runs nothing."""
    try:
        process = psutil.Process(pid)
        for _ in range(500):
            if process.status() == psutil.STATUS_ZOMBIE:
                return True
            time.sleep(0.01)
    except psutil.NoSuchProcess:
        return True
    return False
