"""Two ways to an everywhere-influential tree that is close to f: a greedy one, and a search.

Suppose that f has a tree of average depth d. By OSSS, splitting on the heaviest variable until none
reaches tau = eps / d errs at most eps / 2. That settles the guess of d, but the tree may be far
larger than it need be. Blanc, Lange, Qiao and Tan's search then tries the other variables that
reach tau as well, and keeps the closest tree for each subcube and each size.
"""

import heapq
import math
from collections.abc import Callable, Generator
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from qhub.backends.decision_tree.nodes import NodeBuilder, TreeGraph
from qhub.helpers.progress import checkpoint
from qhub.helpers.recursion import recurse
from qhub.helpers.values import TIE
from qhub.trees.pruning import reaches
from qhub.trees.subcube_estimates import MOST_SPLITS, Subcube, SubcubeFigures

#: The largest tree that the search looks for. Its time is quadratic in this at every node.
_MOST_LEAVES = 256
_MOST_DEPTH = 32


class StepBudget:
    """Steps to spend, each of which looks at one subcube."""

    def __init__(self, steps: int, on_spend: Callable[[int], None]) -> None:
        self.left, self._on_spend = steps, on_spend

    def spend(self, steps: int) -> None:
        checkpoint()
        self.left -= steps
        self._on_spend(steps)

    def share(self, steps: int) -> "StepBudget":
        return StepBudget(min(steps, self.left), self.spend)


class FoundTree(NamedTuple):
    nodes: TreeGraph
    #: The error, as far as the figures show.
    error: float
    #: The guess of the average depth. Every test has a weight of at least eps over this.
    guess: int


def grow(figures: SubcubeFigures, eps: float, target: float, budget: StepBudget) -> FoundTree:
    """Split leaves on their heaviest variable, the most telling first, until the target is met."""
    root, guess = Subcube(), 1
    tests: dict[Subcube, int] = {}
    #: Heaps of the leaves that may be split, and of those that must wait for a higher guess.
    ready: list[tuple[float, Subcube]] = []
    waiting: list[tuple[float, Subcube]] = []
    # Floats would lose a small error beside the large ones that are taken off again.
    error = Fraction(0)

    def add_leaf(cube: Subcube) -> None:
        nonlocal error
        if wrong := figures.leaf(cube).error:
            error += Fraction(wrong)
            for split in figures.splits(cube, 1):
                heapq.heappush(waiting, (-split.weight, cube))

    add_leaf(root)
    while error > target and (ready or waiting) and budget.left > 0:
        if not ready and not reaches(-waiting[0][0], eps / guess):
            guess = math.ceil(Fraction(eps) / Fraction(-waiting[0][0]))
        while waiting and reaches(-waiting[0][0], eps / guess):
            rank, cube = heapq.heappop(waiting)
            heapq.heappush(ready, (rank * figures.leaf(cube).chance, cube))
        _, cube = heapq.heappop(ready)
        budget.spend(2)
        tests[cube] = figures.splits(cube, 1)[0].position
        error -= Fraction(figures.leaf(cube).error)
        for half in cube.halves(tests[cube]):
            add_leaf(half)

    builder = NodeBuilder()

    def copy(cube: Subcube) -> Generator[Subcube, int, int]:
        if cube not in tests:
            return int(figures.leaf(cube).value)
        low, high = cube.halves(tests[cube])
        return builder.reduced(tests[cube], (yield low), (yield high))

    return FoundTree(builder.build(recurse(copy, root)), float(error), guess)


def search(
    figures: SubcubeFigures, eps: float, target: float, best: FoundTree, budget: StepBudget
) -> FoundTree:
    """Improve on `best`: meet the target, then with fewer leaves, then with less error."""
    for depth, width in _limits():
        met = best.error <= target
        most_leaves = min(best.nodes.leaves, _MOST_LEAVES) if met else _MOST_LEAVES
        if budget.left <= 0:
            break
        if depth < most_leaves:
            guess = best.guess if met else max(best.guess, depth)
            table = _SearchPass(figures, eps / guess, target, most_leaves, width, budget)
            for option in recurse(table.options, (Subcube(), depth), lambda state: state[0])[:1]:
                closer = option.error < best.error * (1 - TIE)
                if not met or closer or option.leaves < best.nodes.leaves:
                    best = FoundTree(table.builder.build(option.node), option.error, guess)
    return best


def _limits() -> list[tuple[int, int]]:
    """Give each depth with each number of variables to try at a node, the cheapest pairs first."""
    widths = [2**k for k in range(MOST_SPLITS.bit_length())]
    pairs = [(depth, width) for depth in range(1, _MOST_DEPTH + 1) for width in widths]
    return sorted(pairs, key=lambda pair: (2 * pair[1]) ** pair[0])


class _Option(NamedTuple):
    leaves: int
    error: float
    node: int


#: A subcube, and the depth that is left there.
_State: TypeAlias = tuple[Subcube, int]


class _SearchPass:
    """One pass of the search. Once the budget is spent, it finishes with what it has."""

    def __init__(
        self,
        figures: SubcubeFigures,
        tau: float,
        target: float,
        most_leaves: int,
        width: int,
        budget: StepBudget,
    ) -> None:
        self._figures, self._tau, self._target = figures, tau, target
        self._most_leaves, self._width, self._budget = most_leaves, width, budget
        self.builder = NodeBuilder()

    def options(self, state: _State) -> Generator[_State, list[_Option], list[_Option]]:
        """Return the closest subtree of each size that beats all smaller ones, smallest first."""
        cube, depth = state
        self._budget.spend(1)
        leaf = self._figures.leaf(cube)
        # Each test on the way here has at least one leaf on its other side.
        room = self._most_leaves - cube.fixed.bit_count()
        closest: dict[int, tuple[float, int, int, int]] = {}
        may_split = leaf.error > 0 and depth > 0 and room > 1
        for position, weight in self._figures.splits(cube, self._width) if may_split else ():
            if not reaches(weight, self._tau) or self._budget.left <= 0:
                break
            zero, one = cube.halves(position)
            if not (lows := (yield zero, depth - 1)):
                continue
            for high in (yield one, depth - 1):
                for low in lows:
                    size, error = low.leaves + high.leaves, low.error + high.error
                    if size <= room and error < closest.get(size, (math.inf,))[0] * (1 - TIE):
                        closest[size] = error, position, low.node, high.node

        options = [_Option(1, leaf.error, int(leaf.value))]
        for size, (error, *branch) in sorted(closest.items()):
            if error < options[-1].error * (1 - TIE):
                options.append(_Option(size, error, self.builder.reduced(*branch)))
        return [option for option in options if option.error <= self._target]
