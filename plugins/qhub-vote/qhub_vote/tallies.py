"""Dynamic programming over the tally, in time voters x total weight, with no subtraction.

The usual method finds the tally of all voters and divides each voter out again, which cancels
badly under unequal p. Here the voters are halved, again and again. Each bloc is told the chance
that the voters outside it fall short of the quota by 1, 2, ... up to the bloc's own weight. A half
gets that from its parent by absorbing the other half, and a lone voter's influence is its sum.
Voters who are alike stay together, and share one answer.
"""

from bisect import bisect_left, bisect_right
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from qhub_vote.contest import Bools, Contest, Floats

#: The weight and p of each voter, in ascending order.
_Voters: TypeAlias = tuple[tuple[int, float], ...]

#: One convolution beats a pass for each voter in a bloc this light, or this light for each voter.
_LIGHT_BLOC = 600
_LIGHT_VOTER = 8


class _Bloc:
    def __init__(self, voters: _Voters) -> None:
        self._voters = voters
        self._halves: tuple[_Bloc, ...] = ()
        #: The chance of each tally from 0 to `weight`, in a light bloc.
        self._tally: Floats | None = None
        #: The chance of each number of yeses, where all the voters have one weight.
        self._yeses: Floats | None = None
        if len(voters) == 1:
            self.weight, p = voters[0]
            self._yeses = np.array([1 - p, p])
            if self.weight <= _LIGHT_BLOC:
                self._tally = np.zeros(self.weight + 1)
                self._tally[0], self._tally[-1] = 1 - p, p
            return
        middle = _middle(voters)
        self._halves = left, right = _bloc(voters[:middle]), _bloc(voters[middle:])
        self.weight = left.weight + right.weight
        if voters[0][0] == voters[-1][0] and left._yeses is not None and right._yeses is not None:
            self._yeses = np.convolve(left._yeses, right._yeses)
        light = self.weight <= max(_LIGHT_BLOC, _LIGHT_VOTER * len(voters))
        if light and left._tally is not None and right._tally is not None:
            self._tally = np.convolve(left._tally, right._tally)

    def absorb(self, values: Floats) -> Floats:
        """Return the mean of values[t + this bloc's tally], for each t that stays in range."""
        if self._tally is not None and (
            len(values) <= 2 * _LIGHT_BLOC or self.weight <= _LIGHT_VOTER * len(self._voters)
        ):
            return np.correlate(values, self._tally)
        if self._yeses is None:
            return self._halves[0].absorb(self._halves[1].absorb(values))
        shifted = sliding_window_view(values, len(values) - self.weight)[:: self._voters[0][0]]
        absorbed: Floats = np.einsum("k,kt->t", self._yeses, shifted)
        return absorbed

    def influences(self, shortfall: Floats) -> list[float]:
        voters = self._voters
        if voters[0] == voters[-1]:
            alone = _bloc(voters[1:]).absorb(shortfall) if self._halves else shortfall
            return [alone.sum()] * len(voters)
        left, right = self._halves
        return left.influences(right.absorb(shortfall)) + right.influences(left.absorb(shortfall))


#: A run asks about the same blocs again and again, since each reveal takes out one voter.
_bloc = lru_cache(4096)(_Bloc)


def _middle(voters: _Voters) -> int:
    """Return the cut nearest the middle that keeps equal voters together, if there is one."""
    middle = len(voters) // 2
    if voters[middle - 1] != voters[middle] or voters[0] == voters[-1]:
        return middle
    before, after = bisect_left(voters, voters[middle]), bisect_right(voters, voters[middle])
    return before if before > len(voters) - after else after


def probabilities(contest: Contest, p: Floats) -> tuple[float, float]:
    everyone = _bloc(tuple(sorted(zip(contest.weights, p.tolist(), strict=True))))
    wins = np.zeros(everyone.weight + 1)
    wins[contest.quota :] = 1
    return everyone.absorb(1 - wins)[0], everyone.absorb(wins)[0]


def influences(contest: Contest, p: Floats) -> Floats:
    voters = list(zip(contest.weights, p.tolist(), strict=True))
    ordered = tuple(sorted(voters))
    shortfall = np.zeros(contest.total)
    shortfall[contest.quota - 1] = 1
    found = dict(zip(ordered, _bloc(ordered).influences(shortfall), strict=True))
    return np.array([found[voter] for voter in voters])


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
