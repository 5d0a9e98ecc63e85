"""What the learner knows of f on each subcube: exact figures, or counts over one pool of samples.

Sampling each subcube afresh would cost thousands of calls a subcube. The pool asks about random
inputs and their neighbours once, and a subcube is then only a subset of it.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from qhub.backends.decision_tree.distance import draw
from qhub.backends.decision_tree.nodes import as_integer
from qhub.backends.graph import Indices
from qhub.core.function import Function
from qhub.helpers.intervals import proportion_interval
from qhub.helpers.progress import checkpoint, task
from qhub.helpers.values import Floats

#: The chance that a sampled bound, on one weight or on one tree's error, is wrong.
FAILURE_CHANCE = 0.001
#: With this many flips seen, the lower bound on an influence is about a quarter of its estimate.
_FEWEST_FLIPS = 8
_BITS_AT_ONCE = 2**22
#: Far more splits than a search can afford to try at every node.
MOST_SPLITS = 64
#: Weights that agree to this many binary digits tie, so that every backend gives the same tree.
_DIGITS = 36


class Subcube(NamedTuple):
    """Two sets of variables as the bits of integers: those fixed, and those of them that are 1."""

    fixed: int = 0
    ones: int = 0

    def halves(self, position: int) -> tuple["Subcube", "Subcube"]:
        bit = 1 << position
        return Subcube(self.fixed | bit, self.ones), Subcube(self.fixed | bit, self.ones | bit)

    def bits(self) -> list[tuple[int, bool]]:
        found, rest = [], self.fixed
        while rest:
            position = rest.bit_length() - 1
            found.append((position, bool(self.ones >> position & 1)))
            rest ^= 1 << position
        return found


class Leaf(NamedTuple):
    """What it means to stop at a subcube."""

    value: bool
    chance: float
    #: Pr[x is in the subcube and f(x) != value]. It is 0 only if no such x is known.
    error: float


class Split(NamedTuple):
    position: int
    #: The variable's weight on the subcube; from samples, a lower bound on it.
    weight: float


class SubcubeFigures(ABC):
    """Remembers its answers, since the search comes to a subcube by many ways."""

    def __init__(self) -> None:
        self._leaves: dict[Subcube, Leaf] = {}
        self._ranked: dict[Subcube, tuple[Indices, Floats]] = {}

    def leaf(self, cube: Subcube) -> Leaf:
        if cube not in self._leaves:
            self._leaves[cube] = self._leaf(cube)
        return self._leaves[cube]

    def splits(self, cube: Subcube, most: int) -> list[Split]:
        """Return the variables that are known to matter on a subcube, the heaviest first."""
        if cube not in self._ranked:
            weights = self._weights(cube)
            fractions, exponents = np.frexp(weights)
            rounded = np.ldexp(np.rint(np.ldexp(fractions, _DIGITS)), exponents)
            order = np.argsort(-rounded, kind="stable")
            order = order[: min(np.count_nonzero(weights), MOST_SPLITS)]
            self._ranked[cube] = order.astype(np.int32), weights[order]
        positions, weights = self._ranked[cube]
        return list(map(Split, positions[:most].tolist(), weights[:most].tolist()))

    @abstractmethod
    def _leaf(self, cube: Subcube) -> Leaf: ...

    @abstractmethod
    def _weights(self, cube: Subcube) -> Floats: ...


class ExactFigures(SubcubeFigures):
    """The figures of an exact backend."""

    def __init__(self, f: Function) -> None:
        super().__init__()
        self._f, self._free = f, f.free
        self._latest = Subcube(), f

    def _leaf(self, cube: Subcube) -> Leaf:
        here = self._restricted(cube)
        chances = np.where(here.p == 1, self._f.p, 1 - self._f.p)[self._free & ~here.free]
        chance, value = float(chances.prod()), here.likelier_value()
        error = chance * here.probabilities()[not value]
        if error == 0 and here.constant() is None:
            error = math.ulp(0)
        return Leaf(value, chance, error)

    def _weights(self, cube: Subcube) -> Floats:
        return self._restricted(cube).weights()

    def _restricted(self, cube: Subcube) -> Function:
        """Start from the latest subcube, if this one lies within it."""
        latest, f = self._latest
        if (cube.fixed & latest.fixed, cube.ones & latest.fixed) != latest:
            latest, f = Subcube(), self._f
        if further := Subcube(cube.fixed ^ latest.fixed, cube.ones).bits():
            f = f.restrict({f.variables[i]: bit for i, bit in further})
        self._latest = cube, f
        return f


class SampledFigures(SubcubeFigures):
    """Random inputs. Each set of them is an integer, with one bit for each input."""

    def __init__(self, f: Function, rng: "np.random.Generator") -> None:
        super().__init__()
        self._f, self._rng, self._free = f, rng, np.flatnonzero(f.free).tolist()
        self.size = 0
        self._true = 0
        #: For each variable, the inputs where it is 1, and those where flipping it changes f.
        self._ones = dict.fromkeys(self._free, 0)
        self._flips: dict[int, int] = {}

    @property
    def calls_per_input(self) -> int:
        return 1 + len(self._free)

    def enlarge(self, size: int) -> None:
        at_once = max(_BITS_AT_ONCE // len(self._f.variables), 1)
        with task("Querying the function", (size - self.size) * len(self._free)) as advance:
            while self.size < size:
                rows = draw(self._f.p, min(size - self.size, at_once), self._rng)
                values = self._f.evaluate(rows)
                self._true |= as_integer(values) << self.size
                for i in self._free:
                    checkpoint()
                    self._ones[i] |= as_integer(rows[:, i]) << self.size
                    neighbours = rows.copy()
                    neighbours[:, i] ^= True
                    if flips := as_integer(self._f.evaluate(neighbours) != values):
                        self._flips[i] = self._flips.get(i, 0) | flips << self.size
                    advance(len(rows))
                self.size += len(rows)
        self._leaves.clear()
        self._ranked.clear()

    def _leaf(self, cube: Subcube) -> Leaf:
        inside = self._inside(cube)
        count, true = inside.bit_count(), (inside & self._true).bit_count()
        return Leaf(2 * true >= count, count / self.size, min(true, count - true) / self.size)

    def _weights(self, cube: Subcube) -> Floats:
        inside, counts = self._inside(cube), np.zeros(len(self._f.variables))
        for i, flips in self._flips.items():
            if not cube.fixed >> i & 1:
                counts[i] = (inside & flips).bit_count()
        seen, influences = counts >= _FEWEST_FLIPS, np.zeros(len(counts))
        if seen.any():
            bounds = proportion_interval(counts[seen], inside.bit_count(), 1 - 2 * FAILURE_CHANCE)
            influences[seen] = bounds[:, 0]
        return 4 * self._f.p * (1 - self._f.p) * influences

    def _inside(self, cube: Subcube) -> int:
        inside = (1 << self.size) - 1
        for i, bit in cube.bits():
            inside &= self._ones[i] if bit else ~self._ones[i]
        return inside
