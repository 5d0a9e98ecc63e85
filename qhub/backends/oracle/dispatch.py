"""Sends batches to a black box, here or on workers, and turns its faults into messages.

Only the calls themselves go to workers. The budget and the cache stay with the function, so that
neither the answers nor the count of calls depends on the number of workers.
"""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial

import numpy as np

from qhub.backends.oracle.calls import Batch, Caller, OracleFault
from qhub.backends.oracle.evaluator import CallBudget
from qhub.errors import QhubError
from qhub.helpers.calls import CallMeter
from qhub.helpers.parallel import map_in_order, worker_count
from qhub.helpers.progress import checkpoint, clock
from qhub.helpers.values import Bools

#: A batched oracle gets this many bits in a call, which fit in the processor's cache.
_BATCH_BITS = 2**20
_TASKS_PER_WORKER, _SECONDS_PER_TASK, _MOST_SPLIT = 4, 5.0, 16
_FIRST_PIECE_SIZE, _SECONDS_PER_PIECE = 4, 0.1
_MOST_NAMED, _MOST_SHOWN = 12, 2000


class Dispatcher:
    """Makes the calls that the cache could not spare, and charges the budget for them."""

    def __init__(
        self,
        caller: Caller,
        variables: Sequence[str],
        budget: CallBudget,
        meter: CallMeter,
        timeout: float | None,
        n_jobs: int | None,
    ) -> None:
        self._caller, self._variables, self._budget = caller, variables, budget
        self._meter, self._timeout, self._n_jobs = meter, timeout, n_jobs
        self._most = max(64, _BATCH_BITS // max(1, len(variables)))
        #: The inputs between two checkpoints. It grows for as long as the oracle proves quick.
        self._piece_size = self._most if caller.batched else _FIRST_PIECE_SIZE

    def send(self, batch: Batch) -> Bools:
        """Return the answers, or raise a `QhubError` that shows the input at fault."""
        self._budget.require(len(batch), "The next step")
        workers = min(worker_count(self._n_jobs), len(batch))
        parts, start = [np.zeros(0, dtype=np.bool_)], clock()
        try:
            answering = self._on_workers(batch, workers) if workers > 1 else self._here(batch)
            with closing(answering):
                for answers in answering:
                    parts.append(answers)
                    self._meter.record(len(answers), clock() - start)
                    start = clock()
                    checkpoint()
        except OracleFault as fault:
            raise self.report(self._with_failing_input(fault)) from fault.__cause__
        return np.concatenate(parts)

    def report(self, fault: OracleFault) -> QhubError:
        """End the oracle's processes, and return the error for the user."""
        self._restart()
        row = fault.rows[0].astype(int).tolist()
        if len(row) <= _MOST_NAMED:
            shown = ",".join(map("{}={}".format, self._variables, row)) or "of no bits"
        else:
            shown = "".join(map(str, row[:_MOST_SHOWN])) + "..." * (len(row) > _MOST_SHOWN)
        where = "the input"
        if len(fault.rows) > 1:
            where = f"a batch of {len(fault.rows):,} inputs that starts with"
        return QhubError(f"The oracle {fault.what} on {where} {shown}. {fault.advice}")

    def _here(self, batch: Batch) -> Generator[Bools, None, None]:
        waiting = [batch] if len(batch) else []
        while waiting:
            piece = waiting.pop()
            if len(piece) > self._piece_size:
                waiting += reversed(list(piece.pieces(-(-len(piece) // 2))))
                continue
            start = clock()
            self._budget.spend(len(piece))
            yield self._caller.call(piece, self._timeout)
            if clock() - start < _SECONDS_PER_PIECE:
                self._piece_size = min(max(self._piece_size, 4 * len(piece)), self._most)

    def _on_workers(self, batch: Batch, workers: int) -> Generator[Bools, None, None]:
        self._budget.spend(len(batch))
        size = -(-len(batch) // (workers * _TASKS_PER_WORKER))
        if (seconds := self._meter.seconds_per_call) and not self._caller.batched:
            # Short tasks show progress, but each may have to start the oracle again.
            brief = math.ceil(_SECONDS_PER_TASK / (seconds * workers))
            size = min(size, max(brief, size // _MOST_SPLIT))
        shares = list(batch.pieces(size))
        work = partial(_answer, self._caller, self._timeout, self._most)
        try:
            yield from (_on_threads if self._caller.external else map_in_order)(
                work, shares, workers
            )
        except BaseException as error:
            self._restart()
            if isinstance(error.__cause__, BrokenExecutor):
                advice = "It crashed, or ran out of memory."
                raise OracleFault("killed its worker", batch.base, advice) from error
            raise

    def _restart(self) -> None:
        self._caller.close()
        self._caller = self._caller.fresh()

    def _with_failing_input(self, fault: OracleFault) -> OracleFault:
        """Find by halving the one input of a batch that makes the oracle raise, if there is one."""
        rows = fault.rows
        if not fault.raised or len(rows) == 1 or not self._budget.allows(len(rows) + 1):
            return fault
        while len(rows) > 1:
            half = len(rows) // 2
            rows = rows[:half] if self._fault_on(rows[:half]) else rows[half:]
        alone = self._fault_on(rows)
        return alone if alone and alone.what == fault.what else fault

    def _fault_on(self, rows: Bools) -> OracleFault | None:
        self._budget.spend(len(rows))
        try:
            self._caller.call(Batch(rows), self._timeout)
        except OracleFault as fault:
            return fault
        return None


def _on_threads(
    work: Callable[[Batch], Bools], shares: list[Batch], workers: int
) -> Iterator[Bools]:
    """Threads share the copies of a program that are running. A cluster still takes precedence."""
    import joblib

    with joblib.Parallel(workers, prefer="threads", batch_size=1) as pool:
        for start in range(0, len(shares), step := workers * _TASKS_PER_WORKER):
            yield from pool(joblib.delayed(work)(share) for share in shares[start : start + step])


def _answer(caller: Caller, timeout: float | None, most: int, batch: Batch) -> Bools:
    return np.concatenate([caller.call(piece, timeout) for piece in batch.pieces(most)])
