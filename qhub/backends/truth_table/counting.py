"""Weighted counts over a packed truth table.

The six low columns select a bit within a word, and the others select the word. Restricting a high
column therefore slices the table, and restricting a low one masks each word.
"""

from collections.abc import Callable

import numpy as np

from qhub._values import Floats, Words
from qhub.backends.words import ONES, pack

WORD_BITS = 6
#: The word that each low column is, as a function.
LOW_COLUMNS = pack(np.arange(64) >> np.arange(WORD_BITS)[:, None] & 1 == 1)[:, 0]

_OCTET_BITS = (np.arange(256) >> np.arange(8)[:, None] & 1).astype(np.float64)


def probabilities(words: Words, p: Floats) -> tuple[float, float]:
    words, high = _slice(words, p)
    weigh, word_weights = _weigher(p), _product(p[high])
    return float(weigh(~words) @ word_weights), float(weigh(words) @ word_weights)


def influences(words: Words, p: Floats) -> Floats:
    words, high = _slice(words, p)
    weigh, word_weights = _weigher(p), _product(p[high])
    result = np.zeros(len(p))
    for column in np.flatnonzero((p[:WORD_BITS] > 0) & (p[:WORD_BITS] < 1)).tolist():
        shift = np.uint64(1 << column)
        changes = (words ^ words >> shift) & ~LOW_COLUMNS[column]
        result[column] = weigh(changes | changes << shift) @ word_weights
    for axis, column in enumerate(high):
        halves = words.reshape(-1, 2, 1 << axis)
        pair_weights = word_weights.reshape(halves.shape).sum(axis=1)
        result[column] = weigh((halves[:, 0] ^ halves[:, 1]).ravel()) @ pair_weights.ravel()
    return result


def constant(words: Words, p: Floats) -> bool | None:
    mask = _mask(p)
    values = _slice(words, p)[0] & mask
    if not values.any():
        return False
    return True if (values == mask).all() else None


def _slice(words: Words, p: Floats) -> tuple[Words, list[int]]:
    """Return the words that the restriction leaves, and the high columns that index them."""
    high = p[WORD_BITS:].tolist()
    index = tuple(slice(None) if 0 < value < 1 else int(value) for value in reversed(high))
    free = [WORD_BITS + i for i, value in enumerate(high) if 0 < value < 1]
    return words.reshape((2,) * len(high))[index].reshape(-1), free


def _mask(p: Floats) -> np.uint64:
    mask = ONES
    for value, column in zip(p.tolist(), LOW_COLUMNS, strict=False):
        if value in (0, 1):
            mask &= column if value else ~column
    return mask


def _product(p: Floats) -> Floats:
    """Return the probability of each setting of these columns."""
    weights = np.ones(1)
    for value in p.tolist():
        weights = np.concatenate([weights * (1 - value), weights * value])
    return weights


def _weigher(p: Floats) -> Callable[[Words], Floats]:
    """Return the map from a word to the probability of its set bits."""
    if set(p[:WORD_BITS].tolist()) <= {0, 0.5, 1}:
        mask = _mask(p)
        share = 1 / int(mask).bit_count()
        return lambda words: np.bitwise_count(words & mask) * share
    by_octet = _product(p[:WORD_BITS]).reshape(8, 8) @ _OCTET_BITS
    return lambda words: by_octet[np.arange(8), words.view(np.uint8).reshape(-1, 8)].sum(axis=1)
