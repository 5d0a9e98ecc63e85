"""Sampling a function whose gates are known."""

from contextlib import closing
from functools import cached_property, partial

import numpy as np

from qhub.backends.oracle.evaluator import CallBudget, Evaluator, FlipCounts, Ints
from qhub.backends.oracle.gates import Gates
from qhub.backends.oracle.sampling import Sample
from qhub.backends.words import every_input, run_rows
from qhub.core.circuit import Circuit
from qhub.helpers.parallel import map_in_order, worker_count
from qhub.helpers.progress import checkpoint, task
from qhub.helpers.values import Bools, Floats

_TASKS_PER_WORKER = 4
_TABLE_ROWS = 2**18
_WIRES_PER_MICROSECOND = 4000


class CircuitEvaluator(Evaluator):
    """Runs the gates on 64 inputs at a time."""

    def __init__(self, circuit: Circuit, budget: CallBudget, n_jobs: int | None) -> None:
        super().__init__(budget, n_jobs)
        self._circuit = circuit

    def circuit(self) -> Circuit:
        return self._circuit

    def effort(self, calls: float) -> float:
        return (
            calls * sum(len(gate.inputs) for gate in self._circuit.gates) / _WIRES_PER_MICROSECOND
        )

    def support(self, p: Floats) -> Ints:
        return np.array(self._restricted(p).used, dtype=np.int64)

    def values(self, rows: Bools) -> Bools:
        self.budget.spend(len(rows))
        return run_rows(self._circuit, rows)

    def table(self, p: Floats, support: Ints) -> Bools:
        self.budget.require(
            1 << len(support), f"Enumerating {len(support)} variables", lower_samples=True
        )
        self.budget.spend(1 << len(support))
        circuit = self._restricted(p).over(self._circuit.variables[i] for i in support)
        inputs = every_input(np.zeros(len(support), np.bool_), range(len(support)), _TABLE_ROWS)
        return np.concatenate([run_rows(circuit, rows) for rows in inputs])

    def count_ones(self, sample: Sample) -> int:
        self.budget.spend(sample.size)
        return int(self._count(sample, np.zeros(0, dtype=np.int64))[0])

    def count_flips(self, sample: Sample, support: Ints) -> FlipCounts:
        self.budget.spend(sample.size * len(support))
        return FlipCounts(self._count(sample, support)[1:])

    @cached_property
    def _gates(self) -> Gates:
        return Gates(self._circuit)

    def _restricted(self, p: Floats) -> Circuit:
        names = self._circuit.variables
        fixed = np.flatnonzero((p == 0) | (p == 1))
        return self._circuit.restrict({names[i]: bool(p[i]) for i in fixed})

    def _count(self, sample: Sample, flipped: Ints) -> Ints:
        blocks = sample.blocks
        workers = min(worker_count(self.n_jobs), len(blocks))
        size = 1 if workers == 1 else -(-len(blocks) // (workers * _TASKS_PER_WORKER))
        shares = (blocks[start : start + size] for start in blocks[::size])
        work = partial(_count_blocks, self._gates, sample, flipped)
        total = np.zeros(1 + len(flipped), dtype=np.int64)
        with (
            task("Sampling the circuit", len(blocks)) as advance,
            closing(map_in_order(work, shares, workers)) as finished,
        ):
            for counts in finished:
                total += counts
                advance(size)
                checkpoint()
        return total


def _count_blocks(gates: Gates, sample: Sample, flipped: Ints, blocks: range) -> Ints:
    total = np.zeros(1 + len(flipped), dtype=np.int64)
    for number in blocks:
        total += gates.count(sample.block(number), flipped)
    return total
