"""Parallel work through joblib, whose Dask backend carries it to a cluster."""

import sys
import warnings
from collections.abc import Callable, Generator, Iterable
from numbers import Integral
from typing import TypeVar

from qhub.errors import QhubError

T = TypeVar("T")
R = TypeVar("R")


def worker_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs` as joblib does: -1 is every core, and None follows `parallel_config`."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise QhubError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    if n_jobs in (None, 1) and "joblib" not in sys.modules:
        return 1
    import joblib

    return int(joblib.effective_n_jobs(n_jobs))


def map_in_order(
    function: Callable[[T], R], items: Iterable[T], workers: int
) -> Generator[R, None, None]:
    """Yield `function(item)` for each item. Closing the generator cancels the rest."""
    if workers == 1:
        yield from map(function, items)
        return
    import joblib

    pool = joblib.Parallel(workers, return_as="generator", batch_size=1)
    results = pool(joblib.delayed(function)(item) for item in items)
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it outside the filter.
            yield result
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # joblib regrets the unused results.
            results.close()
