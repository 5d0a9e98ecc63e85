"""Times work beside its peer, and collects the ratios for the table that ends the run.

A missed target shows in the table and fails nothing. A wrong result does fail.
"""

import time
from typing import NamedTuple

import numpy as np


class Row(NamedTuple):
    job: str
    detail: str
    ratio: float
    at_least: float | None
    at_most: float | None


ROWS = []


def best_time(work, repeats=5, setup=None):
    """Return the least wall time of `work()`, or of `work(setup())` with the setup untimed."""
    times = []
    for _ in range(repeats):
        arguments = () if setup is None else (setup(),)
        start = time.perf_counter()
        work(*arguments)
        times.append(time.perf_counter() - start)
    return min(times)


def geometric_mean(ratios):
    return float(np.exp(np.log(list(ratios)).mean()))


def seconds(value):
    return f"{float(f'{value:.3g}'):,g} s" if value >= 1 else f"{1000 * value:.3g} ms"


def record(job, detail, ratio, at_least=None, at_most=None):
    """Add a row: what was measured, the two figures in words, their ratio, and its target."""
    ROWS.append(Row(job, detail, ratio, at_least, at_most))
