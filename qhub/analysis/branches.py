"""A deterministic strategy's exact cost and error, from every branch that it can take.

A generator cannot be forked, so each branch is replayed from the start. The function remembers its
restrictions, which makes a replay cheap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Strategy
from qhub.errors import QhubError
from qhub.markets.driver import Driver
from qhub.markets.simulated import Trial

#: The reveals, over all replays, that a walk may take.
_MOST_REVEALS = 60_000
_PROBES = 8


class _RandomizedError(Exception):
    """The strategy asked for random numbers, so its branches are not a tree over the bits."""


@dataclass(frozen=True, eq=False)
class _NoRandomness(Context):
    @property
    def rng(self) -> NoReturn:
        raise _RandomizedError


@dataclass
class _Branch:
    """Gives the bits of `prefix`, then zeros, and notes which variables were asked for."""

    prefix: list[tuple[int, bool]]
    taken: list[tuple[int, bool]] = field(default_factory=list)

    def bit_at(self, position: int) -> bool:
        depth = len(self.taken)
        expected, bit = self.prefix[depth] if depth < len(self.prefix) else (position, False)
        if expected != position:
            raise QhubError("The strategy changed on a replay. Take randomness from context.rng.")
        self.taken.append((position, bit))
        return bit

    def siblings(self) -> Iterator["_Branch"]:
        for depth in range(len(self.prefix), len(self.taken)):
            yield _Branch([*self.taken[:depth], (self.taken[depth][0], True)])


def walk(f: Function, strategy: Strategy, trial: Trial) -> tuple[float, float] | None:
    """Return the expected cost and the error, or None if the branches are random or too many."""
    known = trial.context(strategy)
    context = _NoRandomness(known.beta, known.costs)

    def replay(bit_at: Callable[[int], bool]) -> Driver:
        return trial.serve(f, Driver(f, strategy, context), bit_at)

    try:
        return _sum_over_branches(f, replay) if _seems_small(replay) else None
    except _RandomizedError:
        return None


def _seems_small(replay: Callable[[Callable[[int], bool]], Driver]) -> bool:
    """Knuth's estimate: a fair random path of depth d stands for 2^d leaves."""
    rng, reveals = np.random.default_rng(0), 0
    for _ in range(_PROBES):
        depth = len(replay(lambda _: rng.random() < 0.5).trace)
        reveals += depth * 2**depth
        if reveals > 2 * _PROBES * _MOST_REVEALS:
            return False
    return True


def _sum_over_branches(
    f: Function, replay: Callable[[Callable[[int], bool]], Driver]
) -> tuple[float, float] | None:
    cost = error = 0.0
    reveals, branches = 0, [_Branch([])]
    while branches:
        branch = branches.pop()
        run = replay(branch.bit_at)
        # Each waiting branch will take at least its prefix.
        for sibling in branch.siblings():
            branches.append(sibling)
            reveals += len(sibling.prefix)
        reveals += len(branch.taken) - len(branch.prefix)
        if reveals > _MOST_REVEALS:
            return None
        chance = float(np.prod([f.p[i] if bit else 1 - f.p[i] for i, bit in branch.taken]))
        leaf = f.restrict({f.variables[i]: bit for i, bit in branch.taken})
        cost += chance * float(run.spent.sum())
        error += chance * leaf.probabilities()[not run.answer]
    return cost, error
