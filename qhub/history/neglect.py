"""Which variable is due for a try, because the history says little of it lately.

A strategy's own runs show only what it chose to try. So a variable that has long had too little
work to prove itself gets a try, and tries are spaced so that they add only a small share to the
spend. Where variables come and go by themselves, as in a full log, none is needed.
"""

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.estimates import Estimates

#: The runs without a fair try after which a variable counts as neglected.
_NEGLECT = 20
#: The share of the spend that goes to tries of neglected variables.
_SHARE = 0.03
#: The runs without news before a new variable is tried, once the history is past its first few.
_WAIT_FOR_NEW = 3


def due_for_a_try(
    estimates: Estimates, amounts: Floats, prices: Floats, shares: Floats | float
) -> int | None:
    """Return the variable to try, if any.

    A fair try of i takes amounts[i], where inf rules it out, and is expected to waste prices[i].
    `shares` is the part of the spend that may go to it while it is new.
    """
    rows = estimates.rows
    if (rows.last_finished >= max(rows.run_count - _NEGLECT, 0))[amounts < np.inf].all():
        return None
    tried = rows.finished | (rows.cost >= amounts[rows.variable] / 2)
    variables, runs = rows.variable[tried], rows.run[tried]
    last = np.full(rows.size, -1)
    last[variables] = runs
    news = (np.diff(variables, prepend=-1) > 0) | (np.diff(runs, prepend=0) > _NEGLECT)
    quiet = rows.run_count - 1 - runs[news].max(initial=0)
    new = (last < 0) & np.isnan(estimates.hints)
    waited = np.where(
        new, quiet >= min(_WAIT_FOR_NEW, rows.run_count // 4), rows.run_count - 1 - last >= _NEGLECT
    )
    allowance = np.where(new, shares, _SHARE) * (quiet + 1 + new) * estimates.run_cost
    due = np.flatnonzero(waited & (amounts < np.inf) & (prices <= allowance))
    estimates.explored |= bool(len(due))
    return int(due[last[due].argmin()]) if len(due) else None
