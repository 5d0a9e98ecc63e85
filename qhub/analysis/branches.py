"""Every branch that a deterministic strategy can take, for figures that are exact.

A generator cannot be forked, so each branch is replayed from the start. The function remembers its
restrictions, which makes a replay cheap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NoReturn, TypeVar

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Strategy
from qhub.errors import QhubError
from qhub.helpers.work import active_meter
from qhub.markets.driver import Driver
from qhub.markets.simulated import Trials

T = TypeVar("T")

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
    """Gives the bits of `prefix`, then those of `choose`, and notes what was asked for."""

    f: Function
    prefix: list[tuple[int, bool]]
    choose: Callable[[], bool] = bool
    taken: list[tuple[int, bool]] = field(default_factory=list)
    #: The depths past the prefix at which the other bit was possible too.
    forks: list[int] = field(default_factory=list)

    def bit_at(self, position: int) -> bool:
        depth = len(self.taken)
        if depth < len(self.prefix):
            expected, bit = self.prefix[depth]
            if expected != position:
                raise QhubError(
                    "The strategy changed on a replay. Take randomness from context.rng."
                )
        elif (inferred := self._inferred(position)) is not None:
            bit = inferred
        else:
            bit = self.choose()
            self.forks.append(depth)
        self.taken.append((position, bit))
        return bit

    def siblings(self) -> Iterator["_Branch"]:
        for depth in self.forks:
            yield _Branch(self.f, [*self.taken[:depth], (self.taken[depth][0], True)])

    def chance(self) -> float:
        """Return the probability of the bits taken, given any observed value of f."""
        plain, value = self.f.observing(None), self.f.observed_value
        chance = float(np.prod([plain.p[i] if bit else 1 - plain.p[i] for i, bit in self.taken]))
        if value is None:
            return chance
        return chance * self._after(plain).probabilities()[value] / plain.probabilities()[value]

    def _inferred(self, position: int) -> bool | None:
        if self.f.observed_value is None:
            return None
        return self._after(self.f).inferred.get(self.f.variables[position])

    def _after(self, f: Function) -> Function:
        return f.restrict({f.variables[i]: bit for i, bit in self.taken})


def walk(
    f: Function, strategy: Strategy, supply: Trials, summary: Callable[[Driver], T]
) -> list[tuple[float, T]] | None:
    """Return each branch's probability and summary, or None if they are random or too many."""
    if supply.costs.fixed is None or supply.rows is not None or not (f.exact and f.takes_bits):
        return None
    trial = supply.draw(0)
    known = trial.context(strategy)
    context = _NoRandomness(known.beta, known.costs, pausable=known.pausable)

    def replay(branch: _Branch) -> Driver:
        return trial.serve(f, Driver(f, strategy, context), branch.bit_at)

    try:
        return _every_branch(f, replay, summary) if _seems_small(f, replay) else None
    except _RandomizedError:
        return None


def _seems_small(f: Function, replay: Callable[[_Branch], Driver]) -> bool:
    """Knuth's estimate: a fair random path with d forks stands for 2^d leaves."""
    rng, meter = np.random.default_rng(0), active_meter.get()
    reveals, work = 0, 0.0
    for _ in range(_PROBES):
        branch, before = _Branch(f, [], lambda: rng.random() < 0.5), meter.used if meter else 0
        replay(branch)
        reveals += len(branch.taken) * 2 ** len(branch.forks)
        if reveals > 2 * _PROBES * _MOST_REVEALS:
            return False
        if meter:
            work += (meter.used - before) * 2 ** len(branch.forks)
            if work > _PROBES * meter.limit:
                return False
    return True


def _every_branch(
    f: Function, replay: Callable[[_Branch], Driver], summary: Callable[[Driver], T]
) -> list[tuple[float, T]] | None:
    reveals, branches, leaves = 0, [_Branch(f, [])], []
    while branches:
        branch = branches.pop()
        run = replay(branch)
        # Each waiting branch will take at least its prefix.
        for sibling in branch.siblings():
            branches.append(sibling)
            reveals += len(sibling.prefix)
        reveals += len(branch.taken) - len(branch.prefix)
        if reveals > _MOST_REVEALS:
            return None
        leaves.append((branch.chance(), summary(run)))
    return leaves
