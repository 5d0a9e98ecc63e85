"""The least that a run could have cost: the cheapest of its values that decide f."""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Floats

#: The problem is NP-hard, so after its first answer the search tests only this many more sets.
_MOST_TESTS = 200


def cheapest_certificate(f: Function, x: NDArray[Any], costs: Floats) -> tuple[float, bool]:
    """Return the least cost found by branch and bound, and whether it is proved to be the least."""

    def decides(positions: list[int]) -> bool:
        checkpoint()
        return f.restrict({f.variables[i]: x[i] for i in positions}).constant() is not None

    order = sorted(np.flatnonzero(f.free).tolist(), key=costs.item)
    best, tests = float(costs[order].sum()), _MOST_TESTS + len(order)
    # A branch has the variables that it keeps, and may add any of the `count` cheapest.
    branches: list[tuple[list[int], int]] = [([], len(order))]
    while branches and tests > 0:
        kept, count = branches.pop()
        cost = float(costs[kept].sum())
        count = min(count, bisect_left(order, best - cost, key=costs.item))
        if cost >= best:
            continue
        tests -= 1
        # The dearest variable that is added is at least the last of the shortest prefix that does.
        if not decides(kept + order[:count]):
            continue
        if not count or not decides(kept + order[: count - 1]):
            least = count
        else:
            least = bisect_left(range(count - 1), True, key=lambda k: decides(kept + order[:k]))
        if not least:
            best = cost
            continue
        branches += [([*kept, order[k]], k) for k in reversed(range(least - 1, count))]
    return best, not any(costs[kept].sum() < best for kept, _ in branches)
