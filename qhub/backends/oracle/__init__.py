"""Black boxes: functions that can only be called, so that their figures are sampled."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np

from qhub._intervals import proportion_interval
from qhub._values import Bools, Floats, as_bits, as_count
from qhub.backends.words import run_rows
from qhub.circuit import Circuit
from qhub.errors import QhubError
from qhub.function import Function, Intervals

_CONFIDENCE = 0.95


class Oracle(Function):
    backend = "oracle"

    def __init__(
        self, variables: Iterable[str], batch: Callable[[Bools], Any], samples: int, seed: int
    ) -> None:
        super().__init__(variables)
        self._batch = batch
        self._samples = as_count(samples, "samples")
        self._seed = as_count(seed, "seed", 0)

    @property
    def exact(self) -> bool:
        return bool(1 << int(self.free.sum()) <= self._samples)

    def compute_values(self, rows: Bools) -> Bools:
        return as_bits(self._batch(rows), "The oracle's answer")

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        rows, weights = self._inputs(p)
        values = self.compute_values(rows)
        return weights[~values].sum(), weights[values].sum()

    def compute_influences(self, p: Floats) -> Floats:
        rows, weights = self._inputs(p)
        values, influences = self.compute_values(rows), np.zeros(len(p))
        for i in np.flatnonzero(self.free):
            influences[i] = weights @ (
                values != self.compute_values(rows ^ (np.arange(len(p)) == i))
            )
        return influences

    def compute_constant(self, p: Floats) -> bool | None:
        if not self.exact:
            return None
        values = self.compute_values(self._inputs(p)[0])
        return bool(values[0]) if values.all() or not values.any() else None

    def intervals(self) -> Intervals:
        if self.exact:
            return super().intervals()
        hits = np.round(np.append(self.influences(), self.mean()) * self._samples)
        bounds = proportion_interval(hits, self._samples, 1 - (1 - _CONFIDENCE) / len(hits))
        return Intervals(tuple(bounds[-1]), bounds[:-1] * self.free[:, None], _CONFIDENCE)

    def _inputs(self, p: Floats) -> tuple[Bools, Floats]:
        if not self.exact:
            rng = np.random.default_rng([self._seed, *p.view(np.uint32).tolist()])
            return rng.random((self._samples, len(p))) < p, np.full(
                self._samples, 1 / self._samples
            )
        free = np.flatnonzero(self.free)
        rows = np.tile(p == 1, (1 << len(free), 1))
        rows[:, free] = np.arange(len(rows))[:, None] >> np.arange(len(free)) & 1
        return rows, np.where(rows, p, 1 - p).prod(axis=1)


def from_callable(
    function: Callable[..., Any],
    *,
    variables: Sequence[str] | None = None,
    batched: bool = False,
    samples: int = 4096,
    seed: int = 0,
) -> Oracle:
    if variables is None:
        raise QhubError("A callable does not say what its inputs are. Name them with `variables`.")
    return Oracle(variables, function if batched else partial(_each, function), samples, seed)


def from_circuit(circuit: Circuit, *, samples: int = 4096, seed: int = 0) -> Oracle:
    return Oracle(circuit.variables, partial(run_rows, circuit), samples, seed)


def from_function(f: Function, *, samples: int = 4096, seed: int = 0) -> Oracle:
    return Oracle(f.variables, f.evaluate, samples, seed)


def _each(function: Callable[..., Any], rows: Bools) -> list[Any]:
    return [function(tuple(row)) for row in rows.astype(int).tolist()]
