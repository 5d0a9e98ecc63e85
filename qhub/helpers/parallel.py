"""Parallel work through joblib, whose Dask backend carries it to a cluster."""

import pickle
import sys
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor
from contextvars import ContextVar
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from qhub.errors import QhubError

T = TypeVar("T")
R = TypeVar("R")

_inside_task: ContextVar[bool] = ContextVar("inside_task", default=False)


def worker_count(n_jobs: int | None) -> int:
    """Resolve `n_jobs` as joblib does: -1 is every core, and None follows `parallel_config`."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise QhubError(f"n_jobs must be a number of workers, or -1 for all, not {n_jobs!r}.")
    if _inside_task.get() or (n_jobs in (None, 1) and "joblib" not in sys.modules):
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

    parcel = _pack(function)
    calls = (joblib.delayed(_task)(parcel, item) for item in items)
    if getattr(joblib.parallel.get_active_backend()[0], "supports_return_generator", False):
        results = joblib.Parallel(workers, return_as="generator", batch_size=1)(calls)
    else:
        results = _in_rounds(joblib.Parallel(workers, batch_size=1), calls, workers)
    try:
        for result in results:  # noqa: UP028 - `yield from` would close it outside the filter.
            yield result
    except BrokenExecutor as error:
        raise QhubError("A worker died, perhaps for lack of memory. Try fewer workers.") from error
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # joblib regrets the unused results.
            results.close()


def _in_rounds(pool: Any, calls: Iterator[Any], workers: int) -> Generator[Any, None, None]:
    """Give results as they come from a backend, such as multiprocessing, that only gives lists."""
    with pool:
        while some := list(islice(calls, 2 * workers)):
            yield from pool(some)


def _pack(function: Callable[..., Any]) -> bytes:
    """Pickle once for all tasks, and here, where a failure can be explained."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise QhubError(
            f"The work cannot be sent to other processes ({error}). "
            "Make the function, the strategy and the costs picklable, or use one worker."
        ) from error


def _task(parcel: bytes, item: object) -> Any:
    try:
        function = pickle.loads(parcel)
    except ImportError as error:
        raise QhubError(f"A worker lacks a package ({error}). Install it on all.") from error
    token = _inside_task.set(True)  # The other workers are busy too, so nested work stays here.
    try:
        return function(item)
    finally:
        _inside_task.reset(token)
