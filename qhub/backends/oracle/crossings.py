"""Rough weights from few calls, by looking only where f changes.

Take two random inputs, and walk from one to the other a variable at a time, in random order. Every
input on the way is itself random, so f changes at variable i with probability weight_i / 2. If the
two ends differ in value, bisection finds one such crossing in about log2(n) calls, however many
variables are idle and however small the influences are. Where a walk crosses several times only one
is counted, so the shares lean toward the variables that settle f.

The random numbers depend on the seed alone. A restriction only overwrites its own columns, so about
half of the inputs are those of the restriction before, which the cache answers.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from qhub.backends.oracle.evaluator import Ints
from qhub.helpers.values import Bools, Floats

BLOCK_ROWS = 128
#: The crossings to find: so many for each variable that has one, and at least so many in all.
_PER_VARIABLE, _LEAST_CROSSINGS = 4, 96
_ORDERS, _WORKING_BITS, _FLIPS = 64, 2**21, 32
_INPUTS, _EXTREMES, _ORDER, _FLIPPED = range(4)

Evaluate = Callable[[Bools], Bools]


def random_inputs(p: Floats, seed: int, block: int) -> Bools:
    """Return a numbered block of inputs drawn by p."""
    return np.random.default_rng([seed, _INPUTS, block]).random((BLOCK_ROWS, len(p))) < p


def extreme_inputs(p: Floats, seed: int) -> Bools:
    """Return a block whose free bits go from all 0 to all 1, to meet values that p makes rare."""
    shares = np.linspace(0, 1, BLOCK_ROWS)[:, None]
    chances = np.where((p > 0) & (p < 1), shares, p)
    return np.random.default_rng([seed, _EXTREMES]).random(chances.shape) < chances


def calls_for_weights(variables: int, crossed: int) -> float:
    """Return about how many inputs the weights take, if so many of the variables have crossings."""
    crossings = max(_LEAST_CROSSINGS, _PER_VARIABLE * crossed)
    return BLOCK_ROWS + _FLIPS + crossings * max(1, variables.bit_length() - 1.5)


def count_crossings(evaluate: Evaluate, rows: Bools, values: Bools, seed: int) -> Ints:
    """Count each variable's crossings between rows of unlike value.

    Args:
        evaluate: Gives f on some inputs.
        rows: Random inputs, whose number is a power of 2.
        values: f on each, not all the same.
        seed: Decides the orders of the walks.

    Returns:
        Two rows of counts: the crossings where f falls as the variable rises, and where it rises.
    """
    n, supply = rows.shape[1], _unlike_pairs(values)
    counts, pairs = np.zeros((2, n), dtype=np.int64), np.zeros((0, 3), dtype=np.int64)
    while True:
        wanted = max(_LEAST_CROSSINGS, _PER_VARIABLE * int(counts.any(axis=0).sum()))
        if counts.sum() >= 0.9 * wanted:
            return counts
        size = min(wanted - counts.sum(), max(1, _WORKING_BITS // n))
        while len(pairs) < size and (more := next(supply, None)) is not None:
            pairs = np.concatenate([pairs, more])
        if not len(pairs):
            return counts
        (zeros, ones, orders), pairs = pairs[:size].T, pairs[size:]
        low, high = _bisect(evaluate, rows[zeros], rows[ones], _places(seed, n)[orders])
        counts += np.stack([low & ~high, high & ~low]).sum(axis=1)


def total_weight(
    evaluate: Evaluate, rows: Bools, values: Bools, p: Floats, shares: Floats, seed: int
) -> float:
    """Estimate the sum of the weights from a few flips, of variables drawn by their shares."""
    rng = np.random.default_rng([seed, _FLIPPED])
    chosen, flipped = rng.choice(len(p), _FLIPS, p=shares), rows[:_FLIPS].copy()
    flipped[np.arange(_FLIPS), chosen] ^= True
    changed = evaluate(flipped) != values[:_FLIPS]
    return float(np.mean(changed * (4 * p * (1 - p))[chosen] / shares[chosen]))


def _unlike_pairs(values: Bools) -> Iterator[Ints]:
    """Yield rows of (an input with f = 0, one with f = 1, the order of their walk).

    Partners go by number and not by value, so that most pairs survive a restriction.
    """
    ones = np.flatnonzero(values)
    for shift in range(1, len(values)):
        paired = ones[~values[ones ^ shift]]
        yield np.stack([paired ^ shift, paired, (paired + 37 * shift) % _ORDERS], axis=1)


def _bisect(evaluate: Evaluate, low: Bools, high: Bools, places: Ints) -> tuple[Bools, Bools]:
    """Move each pair together until it differs in one variable. f is 0 on `low`, 1 on `high`."""
    for digit in range((low.shape[1] - 1).bit_length()):
        differ = low ^ high
        half = differ & (places >> digit & 1).astype(np.bool_)
        split = np.flatnonzero(half.any(axis=1) & (half != differ).any(axis=1))
        middle = low[split] ^ half[split]
        is_one = evaluate(middle)
        high[split[is_one]], low[split[~is_one]] = middle[is_one], middle[~is_one]
    return low, high


@lru_cache(4)
def _places(seed: int, n: int) -> Ints:
    """Return some orders. Each numbers the variables, and each binary digit cuts them in two."""
    rng, span = np.random.default_rng([seed, _ORDER]), 1 << (n - 1).bit_length()
    return np.stack([rng.permutation(span)[:n] for _ in range(_ORDERS)])
