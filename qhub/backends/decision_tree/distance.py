"""How often a tree and a function disagree: exactly where that is feasible, else by sampling."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Self

import numpy as np

from qhub.backends.decision_tree.nodes import Branch, TreeGraph
from qhub.backends.words import every_input
from qhub.core.circuit import CircuitBuilder
from qhub.core.function import Function
from qhub.errors import LimitError
from qhub.helpers.intervals import proportion_interval
from qhub.helpers.progress import checkpoint
from qhub.helpers.recursion import recurse
from qhub.helpers.values import Bools, Floats
from qhub.hub.loading import load

#: With no more variables than this, even a black box is simply asked about every input.
MOST_TABULATED = 14

_CONFIDENCE = 0.95
_MOST_ENUMERATED = 20
_MOST_LEAVES = 20_000
_BATCH = 2**14


@dataclass(frozen=True)
class Distance:
    """Pr[tree != f].

    Attributes:
        value: The probability, or its estimate.
        exact: False if it was sampled.
        interval: A 95% confidence interval; a single point when the value is exact.
    """

    value: float
    exact: bool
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
        return f"about {self.value:.3g} (sampled; 95% interval {low:.3g} to {high:.3g})"


@dataclass(frozen=True)
class Fit:
    """How a pruned or learned tree stands to the function that it was made from.

    Attributes:
        error: How often the two differ.
        tau: Each test has at least this weight, on the function as restricted by the way to it.
        complete: False if learning ran out of budget before the error was within eps.
    """

    error: Distance
    tau: float
    complete: bool = True


def exact_distance(nodes: TreeGraph, f: Function) -> float | None:
    """Return the distance under f's p, or None if no way of counting is feasible."""
    free = int(f.free.sum())
    if not f.exact and free > MOST_TABULATED:
        return None
    # A restriction costs about as much as a few hundred evaluations.
    if not f.exact or (free <= _MOST_ENUMERATED and 2**free <= 256 * nodes.leaves):
        return _over_inputs(nodes, f)
    return _over_leaves(nodes, f) if nodes.leaves <= _MOST_LEAVES else _over_diagram(nodes, f)


def sampled_distance(tree: Function, f: Function, samples: int, seed: int) -> Distance:
    return Distance.estimated(count_errors(tree, f, samples, np.random.default_rng(seed)), samples)


def count_errors(tree: Function, f: Function, samples: int, rng: "np.random.Generator") -> int:
    wrong = 0
    for start in range(0, samples, _BATCH):
        checkpoint()
        rows = draw(f.p, min(_BATCH, samples - start), rng)
        wrong += int((tree.evaluate(rows) != f.evaluate(rows)).sum())
    return wrong


def draw(p: Floats, count: int, rng: "np.random.Generator") -> Bools:
    return rng.random((count, len(p))) < p


def _over_inputs(nodes: TreeGraph, f: Function) -> float:
    total = 0.0
    for rows in every_input(f.p == 1, np.flatnonzero(f.free), _BATCH):
        checkpoint()
        wrong = rows[nodes.evaluate(rows) != f.evaluate(rows)]
        total += np.where(wrong, f.p, 1 - f.p).prod(axis=1).sum()
    return total


def _over_diagram(nodes: TreeGraph, f: Function) -> float | None:
    """Two diagrams that keep one order of the variables have a small XOR."""
    if (circuit := f.compute_circuit()) is None:
        return None
    rank = {f.position(name): level for level, name in enumerate(circuit.order)}
    levels = np.array([rank.get(i, -1) for i in range(len(f.variables))])[nodes.variable]
    levels[:2] = len(rank)
    above = np.minimum(levels[nodes.low], levels[nodes.high]) > levels
    if levels.min() < 0 or not above[2:].all():
        return None
    builder = CircuitBuilder(f.variables)
    inputs = [builder.variable(name) for name in f.variables]
    both = [item.fold(builder, inputs) for item in (circuit, nodes.to_circuit(f.variables))]
    try:
        return load(builder.build(builder.xor(both), order=circuit.order), "bdd", p=f.p).mean()
    except LimitError:
        return None


def _over_leaves(nodes: TreeGraph, f: Function) -> float:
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
