"""Meeting in the middle, for few voters whose weights are as large as populations.

List every coalition of each half of the voters, and sort the second half's by weight. Those that
carry a coalition of the first half to the quota are then a suffix of that list, and those with
which one voter tips the balance are the range between two such suffixes.
"""

import numpy as np
from numpy.typing import NDArray

from qhub_vote.contest import Bools, Contest, Floats, integer_type

MOST_VOTERS = 36


class _Ranges:
    """Sums over ranges of an array. A difference of prefix sums would lose a small one.

    The two ends of a range first differ in some bit h. So they lie in adjacent blocks of 2^h
    entries, and row h holds the sum from each position to the border between those blocks.
    """

    def __init__(self, values: Floats) -> None:
        self.length = len(values)
        padded = np.append(values, np.zeros(self.length))
        self._to_border = np.zeros((self.length.bit_length(), len(padded)))
        for h, row in enumerate(self._to_border):
            blocks, sums = padded.reshape(-1, 2, 1 << h), row.reshape(-1, 2, 1 << h)
            sums[:, 0, ::-1] = blocks[:, 0, ::-1].cumsum(axis=1)
            sums[:, 1, 1:] = blocks[:, 1, :-1].cumsum(axis=1)

    def sum(self, start: NDArray[np.intp] | int, stop: NDArray[np.intp] | int) -> Floats:
        h = np.frexp(start ^ stop)[1] - 1
        return np.where(start < stop, self._to_border[h, start] + self._to_border[h, stop], 0.0)


def probabilities(contest: Contest, p: Floats) -> tuple[float, float]:
    middle = len(p) // 2
    first_winner, others = _meet(contest, p, slice(middle), slice(middle, None))
    chances = _chances(p[:middle])
    zero, one = others.sum(0, first_winner), others.sum(first_winner, others.length)
    return float((chances * zero).sum()), float((chances * one).sum())


def influences(contest: Contest, p: Floats) -> Floats:
    halves = slice(len(p) // 2), slice(len(p) // 2, None)
    found = []
    for half, other in (halves, halves[::-1]):
        first_winner, others = _meet(contest, p, half, other)
        for i in range(len(p[half])):
            without, joined = first_winner.reshape(-1, 2, 1 << i).swapaxes(0, 1)
            tipped = others.sum(joined.ravel(), without.ravel())
            found.append((_chances(np.delete(p[half], i)) * tipped).sum())
    return np.array(found)


def relevant(contest: Contest) -> Bools:
    return influences(contest, np.full(len(contest.weights), 0.5)) > 0


def _meet(
    contest: Contest, p: Floats, half: slice, other: slice
) -> tuple[NDArray[np.intp], _Ranges]:
    """Return where each coalition's winning partners start, and the partners' chances."""
    kind = integer_type(contest.total)
    partners = _tallies(contest.weights[other], kind)
    order = partners.argsort()
    needed = contest.quota - _tallies(contest.weights[half], kind)
    return partners[order].searchsorted(needed), _Ranges(_chances(p[other])[order])


def _tallies(weights: list[int], kind: type) -> NDArray[np.int64]:
    """Voter i is in coalition k if bit i of k is set."""
    tallies: NDArray[np.int64] = np.zeros(1, dtype=kind)
    for weight in weights:
        tallies = np.concatenate([tallies, tallies + weight])
    return tallies


def _chances(p: Floats) -> Floats:
    chances: Floats = np.ones(1)
    for chance in p.tolist():
        chances = np.concatenate([chances * (1 - chance), chances * chance])
    return chances
