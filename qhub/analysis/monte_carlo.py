"""Runs numbered trials, here or on workers, with the same results either way."""

import math
import warnings
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain, takewhile, zip_longest
from typing import NamedTuple

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import LimitError, QhubWarning
from qhub.helpers.parallel import map_in_order
from qhub.helpers.progress import OutOfTime, clock, deadline, task
from qhub.markets.simulated import Trials

#: Each batch ships the function to a worker again, and each worker should get several.
_BATCHES_PER_WORKER = 8


class Result(NamedTuple):
    cost: float
    wrong: bool
    queries: int


def run_trials(
    f: Function, strategy: Strategy, supply: Trials, count: int, workers: int, seconds: float
) -> list[Result]:
    """Return the results of the first `count` trials, or of as many as fit in `seconds`."""
    results: list[Result] = []
    with task(f"Simulating {strategy.name}", count) as advance:
        # Copies of a function could not share its budget of queries.
        if workers == 1 or f.max_queries is not None:
            try:
                for result in _trials(f, strategy, supply, seconds, range(count)):
                    results.append(result)
                    advance(1)
            except LimitError as error:
                if f.max_queries is None or not results:
                    raise
                notice = f"Only {len(results):,} trials of {strategy.name} were run. {error}"
                warnings.warn(notice, QhubWarning, stacklevel=4)
            return results
        # Against the clock, all batches must run at once. They take the trials in turn, so that
        # however far they get, little is lost in keeping only an unbroken sequence.
        stride = min(count, workers * (1 if seconds < math.inf else _BATCHES_PER_WORKER))
        batches = [range(start, count, stride) for start in range(stride)]
        work, finished = partial(_batch, f, strategy, supply, seconds), []
        with closing(map_in_order(work, batches, workers)) as outcomes:
            for done in outcomes:
                finished.append(done)
                advance(len(done))
    return list(takewhile(bool, chain.from_iterable(zip_longest(*finished))))


def _batch(
    f: Function, strategy: Strategy, supply: Trials, seconds: float, numbers: range
) -> list[Result]:
    return list(_trials(f, strategy, supply, seconds, numbers))


def _trials(
    f: Function, strategy: Strategy, supply: Trials, seconds: float, numbers: range
) -> Iterator[Result]:
    end = clock() + seconds
    with suppress(OutOfTime):
        for number in numbers:
            queries, trial = f.queries, supply.draw(number)
            # A run may finish after the end: dropping it would bias the figures toward short runs.
            with deadline(seconds):
                run = trial.play(f, strategy)
            wrong = run.answer != bool(f.evaluate(trial.x[None])[0])
            yield Result(float(run.spent.sum()), wrong, f.queries - queries)
            if clock() > end:
                return
