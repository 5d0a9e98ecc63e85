"""What is left of a vote once the known voters are counted."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]


class Contest(NamedTuple):
    """An open vote in lowest terms: each weight is positive, and 0 < quota <= total."""

    weights: list[int]
    quota: int

    @property
    def total(self) -> int:
        return sum(self.weights)


def in_lowest_terms(weights: Sequence[int], quota: int) -> Contest:
    """Return the same open vote with smaller numbers, since the work grows with their sum."""
    # Weight beyond the quota buys nothing, and neither does weight beyond a veto.
    if max(weights) > quota:
        weights = [min(weight, quota) for weight in weights]
    if max(weights) > (veto := sum(weights) - quota + 1):
        weights = [min(weight, veto) for weight in weights]
        quota = sum(weights) - veto + 1
    divisor = math.gcd(*weights)
    return Contest([weight // divisor for weight in weights], -(-quota // divisor))


def integer_type(total: int) -> type:
    """Return the array type that holds sums up to `total` exactly."""
    return np.int64 if total < 2**62 else object
