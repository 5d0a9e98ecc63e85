"""The step loop's result, without the loop.

While the weights w are fixed, steps happen in order of k / w_i, where k is the number of steps
already paid on i. Call that the step's time. A variable that needs K steps is revealed at time
(K - 1) / w_i, so the next reveal, and every step before it, follow in O(n).

Counts of steps are whole numbers held in floats: exact up to 2^53, and graceful beyond.
"""

import numpy as np

from qhub.core.strategy import Invest
from qhub.helpers.values import TIE, Floats

#: A quotient this close to a whole number is that number: 0.07 at beta 0.01 is 7 steps.
_ROUNDING = 1e-14
#: Keeps times finite. A weight this far below the largest gets its first step and no more.
_LEAST_SHARE = 1e-200


def steps_to_pay(costs: Floats, beta: float) -> Floats:
    """Return max(1, ceil(cost / beta))."""
    quotient = costs / beta
    nearest = np.rint(quotient)
    whole = np.abs(quotient - nearest) <= _ROUNDING * nearest
    return np.maximum(np.where(whole, nearest, np.ceil(quotient)), 1.0)


def jump(request: Invest, paid: Floats, needed: Floats, beta: float) -> tuple[Floats, int | None]:
    """Return the steps paid when the request ends, and the variable that it reveals, if any.

    A variable with `paid >= needed` is already revealed. One that is never revealed needs
    infinitely many steps; if only such are left and there is no limit, they are paid that many.
    """
    active = ((request.weights > 0) & (paid < needed)).nonzero()[0]
    after = paid.copy()
    if not len(active):
        return after, None
    # The commonest request needs no arrays.
    if len(active) == 1 and (request.limit is None or not np.ndim(request.limit)):
        i, limit = int(active[0]), np.inf if request.limit is None else float(request.limit)
        steps = min(needed[i], np.floor(limit / beta * (1 + TIE)) + 1)
        after[i] = max(paid[i], steps)
        return after, i if steps == needed[i] < np.inf else None
    weights, before, last = request.weights[active], paid[active], needed[active] - 1
    weights = np.maximum(weights / weights.max(), _LEAST_SHARE)
    times, most = last / weights, last
    if request.limit is not None:
        limits = np.broadcast_to(request.limit, paid.shape)[active]
        with np.errstate(over="ignore"):
            allowed = np.floor(limits / beta * (1 + TIE)) + 1
        times[allowed <= last] = np.inf
        most = np.minimum(last, allowed)

    time = times.min()
    if time == np.inf:
        after[active] = np.maximum(before, most)
        return after, None
    winner = int((times <= time * (1 + TIE)).argmax())
    # Of the steps that tie with the revealing one, those on earlier variables come first.
    due = time * weights
    reached = np.ceil(due * (1 - TIE))
    reached[:winner] = np.floor(due[:winner] * (1 + TIE)) + 1
    after[active] = np.maximum(before, np.minimum(reached, most))
    revealed = int(active[winner])
    after[revealed] = needed[revealed]
    return after, revealed
