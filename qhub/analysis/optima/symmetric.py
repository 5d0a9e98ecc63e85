"""Optimal policies for a symmetric function of any size: reveal the cheapest variable first.

If the bits are alike, it does not matter which one is revealed next, only what it costs. What is
left to choose is when to stop. The states are the nodes of the function's BDD, with the t-th
cheapest variable in place of the one at level t.

Symmetry is proved, never guessed. Swaps of neighbouring levels generate every permutation, so f is
symmetric exactly if, at each node, 0 then 1 leads where 1 then 0 does.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from qhub.analysis.optima.policy import Indices, Policy
from qhub.core.function import Function, settled
from qhub.errors import LimitError
from qhub.helpers.kernel import Kernel
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import TIE, Floats

if TYPE_CHECKING:
    from qhub.backends.bdd.diagram import Diagram

_PROBES = 64


class CheapestFirst:
    """Solves a symmetric function. The worst case without error holds under any p.

    Every other result is optimal only where `alike`: all the variables have the same p.
    """

    def __init__(self, diagram: "Diagram", p: Floats) -> None:
        self._columns = np.sort(diagram.order).astype(np.intp)
        self._level, self._root, self._p = diagram.level.astype(np.intp), int(diagram.root), p
        self._children = np.stack([diagram.low, diagram.high], axis=1).astype(np.intp)
        self.work = 3 * len(self._level)
        self.alike = len(np.unique(p[self._columns])) <= 1

    def certain(self, costs: Floats, worst_case: bool) -> Policy:
        # A symmetric function that is not constant is evasive: some input needs every variable.
        return self._best(costs, math.inf, len(self._columns))

    def priced(self, costs: Floats, price: float) -> Policy:
        return self._best(costs, price, len(self._columns))

    def within(self, costs: Floats, budget: float) -> Policy:
        depth = int(np.searchsorted(self.budgets(costs), budget, side="right")) - 1
        return self._best(costs, math.inf, depth)

    def budgets(self, costs: Floats) -> Floats:
        return np.concatenate([[0.0], np.sort(costs[self._columns]).cumsum()])

    def _best(self, costs: Floats, price: float, depth: int) -> Policy:
        checkpoint()
        order = self._columns[np.argsort(costs[self._columns], kind="stable")]
        stop = _stop_or_go.sized(self.work)
        acts_as, figures = stop(
            self._level, self._children, costs[order], self._p[order], price, depth
        )
        variable = np.append(order, 0)[self._level]
        average, worst, error = figures[self._root, :3].tolist()
        root = int(acts_as[self._root])
        return Policy(variable, acts_as[self._children], root, average, worst, error)


def if_symmetric(f: Function, columns: Indices) -> CheapestFirst | None:
    """Return a solver if f is provably symmetric in the variables that matter, at `columns`."""
    if not f.exact or not _seems_symmetric(f, columns):
        return None
    try:
        diagram = _diagram(f)
    except LimitError:
        return None
    return CheapestFirst(diagram, f.p) if _is_symmetric(diagram) else None


def _seems_symmetric(f: Function, columns: Indices) -> bool:
    """Refute most functions cheaply, before a BDD is built for the proof."""
    if len(np.unique(f.p[columns])) == 1:
        influences = f.influences()[columns]
        if influences.max() - influences.min() > 1e-6:
            return False
    rng = np.random.default_rng(0)
    rows = np.tile(f.p == 1, (2, _PROBES, 1))
    for probe, ones in enumerate(np.linspace(0, len(columns), _PROBES)):
        for row in rows[:, probe]:
            row[rng.permutation(columns)[: round(ones)]] = True
    return np.array_equal(f.evaluate(rows[0]), f.evaluate(rows[1]))


def _diagram(f: Function) -> "Diagram":
    """Return the reduced BDD of f, without the variables that are already known."""
    from qhub.backends.bdd import BDD
    from qhub.hub.loading import load

    bdd = load(f if f.free.all() else settled(f).to_circuit(), "bdd")
    assert isinstance(bdd, BDD)
    return bdd.diagram()


def _is_symmetric(diagram: "Diagram") -> bool:
    level, low, high = diagram.level, diagram.low, diagram.high
    skips = [(child > 1) & (level[child] > level + 1) for child in (low, high)]
    swap_matters = (high[low] != low[high]) & (level < len(diagram.order) - 1)
    return not (skips[0] | skips[1] | swap_matters).any()


@Kernel
def _stop_or_go(
    level: Indices, children: Indices, costs: Floats, p: Floats, price: float, depth: int
) -> tuple[Indices, Floats]:
    """Return what each node acts as, itself or an answer, and the figures from there on.

    Those are the average cost, the worst cost, the error, Pr[f = 0] and Pr[f = 1].
    """
    acts_as = np.arange(len(level))
    figures = np.zeros((len(level), 5))
    figures[0, 3] = figures[1, 4] = 1.0
    for node in range(2, len(level)):
        t, low, high = level[node], children[node, 0], children[node, 1]
        for k in range(5):
            figures[node, k] = (1 - p[t]) * figures[low, k] + p[t] * figures[high, k]
        figures[node, 0] += costs[t]
        figures[node, 1] = costs[t] + max(figures[low, 1], figures[high, 1])
        zero, one = figures[node, 3], figures[node, 4]
        gain = min(zero, one) - figures[node, 2]
        if t >= depth or (price < math.inf and price * gain <= figures[node, 0]):
            acts_as[node] = one >= zero * (1 - TIE)
            figures[node, 0], figures[node, 1], figures[node, 2] = 0.0, 0.0, min(zero, one)
    return acts_as, figures
