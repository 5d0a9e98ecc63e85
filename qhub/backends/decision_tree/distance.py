"""How often a tree and a function disagree: exactly where that is feasible, else by sampling."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qhub._intervals import proportion_interval
from qhub._progress import checkpoint
from qhub._values import Bools, Floats
from qhub.backends.decision_tree.nodes import Branch, Nodes
from qhub.backends.decision_tree.recursion import recurse
from qhub.function import Function

_CONFIDENCE = 0.95
_MOST_ENUMERATED = 20
_MOST_LEAVES = 20_000
_BATCH = 2**14


@dataclass(frozen=True)
class Distance:
    """Pr[tree != f]."""

    value: float
    exact: bool
    #: A 95% confidence interval; a single point when the value is exact.
    interval: tuple[float, float]

    @classmethod
    def exactly(cls, value: float) -> Self:
        return cls(float(value), True, (float(value), float(value)))

    @classmethod
    def estimated(cls, wrong: int, samples: int) -> Self:
        low, high = proportion_interval(wrong, samples, _CONFIDENCE).tolist()
        return cls(wrong / samples, False, (low, high))

    def __str__(self) -> str:
        if self.exact:
            return f"{self.value:.4g}"
        low, high = self.interval
        return f"an estimated {self.value:.3g} (95% interval {low:.3g} to {high:.3g})"


def exact_distance(nodes: Nodes, f: Function) -> float | None:
    """Return the distance under f's p, or None if both the leaves and the inputs are too many."""
    if not f.exact:
        return None
    free = int(f.free.sum())
    # A restriction costs about as much as a few hundred evaluations.
    if free <= _MOST_ENUMERATED and 2**free <= 256 * nodes.leaves:
        return _over_inputs(nodes, f)
    return _over_leaves(nodes, f) if nodes.leaves <= _MOST_LEAVES else None


def sampled_distance(tree: Function, f: Function, samples: int, seed: int) -> Distance:
    rng, wrong = np.random.default_rng(seed), 0
    for start in range(0, samples, _BATCH):
        checkpoint()
        rows = draw(f.p, min(_BATCH, samples - start), rng)
        wrong += int((tree.evaluate(rows) != f.evaluate(rows)).sum())
    return Distance.estimated(wrong, samples)


def draw(p: Floats, count: int, rng: np.random.Generator) -> Bools:
    return rng.random((count, len(p))) < p


def _over_inputs(nodes: Nodes, f: Function) -> float:
    free, total = np.flatnonzero(f.free), 0.0
    for start in range(0, 2 ** len(free), _BATCH):
        checkpoint()
        numbers = np.arange(start, min(start + _BATCH, 2 ** len(free)))
        rows = np.tile(f.p == 1, (len(numbers), 1))
        rows[:, free] = numbers[:, None] >> np.arange(len(free)) & 1
        wrong = rows[nodes.evaluate(rows) != f.evaluate(rows)]
        total += np.where(wrong, f.p, 1 - f.p).prod(axis=1).sum()
    return total


def _over_leaves(nodes: Nodes, f: Function) -> float:
    def error(state: tuple[int, Function]) -> Generator[tuple[int, Function], float, float]:
        branch, here = nodes.at(state[0]), state[1]
        if not isinstance(branch, Branch):
            return here.probabilities()[not branch]
        name, p, total = f.variables[branch.position], f.p[branch.position], 0.0
        for bit, chance in [(False, 1 - p), (True, p)]:
            if chance:
                total += chance * (yield branch.child(bit), here.restrict({name: bit}))
        return total

    return recurse(error, (nodes.root, f))
