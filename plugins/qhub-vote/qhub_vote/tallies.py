"""Dynamic programming over the tally, in time voters x total weight, with no subtraction.

The usual method finds the tally of all voters and divides each voter out again, which cancels
badly under unequal p. Here the voters are halved, again and again. Each bloc is told the chance
that the voters outside it fall short of the quota by 1, 2, ... up to the bloc's own weight. A half
gets that from its parent by absorbing the other half, and a lone voter's influence is its sum.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from qhub_vote.contest import Bools, Contest, Floats

#: One convolution beats a pass for each voter in a bloc this light, or this light for each voter.
_LIGHT_BLOC = 600
_LIGHT_VOTER = 8


class _Bloc:
    def __init__(self, weights: Sequence[int], p: Sequence[float]) -> None:
        self.weight = sum(weights)
        self.size = len(weights)
        self.halves: tuple[_Bloc, ...] = ()
        #: The chance of each tally from 0 to `weight`, in a light bloc.
        self.tally: Floats | None = None
        light = self.weight <= max(_LIGHT_BLOC, _LIGHT_VOTER * len(weights))
        if middle := len(weights) // 2:
            left, right = _Bloc(weights[:middle], p[:middle]), _Bloc(weights[middle:], p[middle:])
            self.halves = left, right
            if light and left.tally is not None and right.tally is not None:
                self.tally = np.convolve(left.tally, right.tally)
        else:
            self.p = p[0]
            if light:
                self.tally = np.zeros(self.weight + 1)
                self.tally[0], self.tally[-1] = 1 - self.p, self.p

    def absorb(self, values: Floats) -> Floats:
        """Return the mean of values[t + this bloc's tally], for each t that stays in range."""
        if self.tally is not None and self._convolves_quickly(len(values)):
            return np.correlate(values, self.tally)
        if self.halves:
            return self.halves[0].absorb(self.halves[1].absorb(values))
        return (1 - self.p) * values[: -self.weight] + self.p * values[self.weight :]

    def _convolves_quickly(self, length: int) -> bool:
        return length <= 2 * _LIGHT_BLOC or self.weight <= _LIGHT_VOTER * self.size

    def influences(self, shortfall: Floats) -> Iterator[float]:
        if not self.halves:
            yield shortfall.sum()
        for half, other in zip(self.halves, reversed(self.halves), strict=True):
            yield from half.influences(other.absorb(shortfall))


def probabilities(contest: Contest, p: Floats) -> tuple[float, float]:
    everyone = _Bloc(contest.weights, p.tolist())
    wins = (np.arange(everyone.weight + 1) >= contest.quota).astype(np.float64)
    return everyone.absorb(1 - wins)[0], everyone.absorb(wins)[0]


def influences(contest: Contest, p: Floats) -> Floats:
    shortfall = np.zeros(contest.total)
    shortfall[contest.quota - 1] = 1
    return np.fromiter(_Bloc(contest.weights, p.tolist()).influences(shortfall), np.float64)


def relevant(contest: Contest) -> Bools:
    """Mark the voters who can matter. If one can, so can all who are at least as heavy.

    The lightest of them tips some losing tally of heavier voters. Bit t of `losing` is tally t.
    """
    losing, below_quota, lightest = 1, (1 << contest.quota) - 1, 0
    for weight in sorted(contest.weights, reverse=True):
        if losing.bit_length() + weight > contest.quota:
            lightest = weight
        losing = (losing | losing << weight) & below_quota
    return np.array(contest.weights) >= lightest
