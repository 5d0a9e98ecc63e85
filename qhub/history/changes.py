"""When each variable last changed its ways, so that what came before counts for less.

A variable's rows fall into classes by age: the latest, the one before, the 2 before that, the 4
before those, and so on. A change may lie between any two classes. Between changes, each kind of
event has one unknown rate with a beta prior. Summing over all the ways to place changes gives the
posterior of the last one (a product partition model), and the evidence for how often things change.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.rows import Ints

#: Each faster rate of change must explain the data this much better, in nats.
_PENALTY = 3.0


class Changes(NamedTuple):
    #: The chance of a change in each unit of time.
    rate: float
    #: At [i, c], the probability that class c is the oldest since variable i's last change.
    posterior: Floats
    #: Each variable's log likelihood.
    evidence: Floats

    def weights(self, sizes: Floats, prior: float) -> tuple[Floats, Floats]:
        """Return the share in a prediction of a row in each class, and of each variable's prior.

        `sizes` counts the rows in each class, and `prior` is worth that many rows.
        """
        shares = self.posterior / (sizes.cumsum(axis=1) + prior)
        weights = shares[:, ::-1].cumsum(axis=1)[:, ::-1]
        return weights, prior * weights[:, 0]


def age_classes(ages: Ints) -> Ints:
    """Return 0 for an age of 0, 1 for 1, 2 for 2 and 3, and so on."""
    return np.frexp(ages)[1].astype(np.intp)


def find_changes(
    events: Ints, trials: Ints, prior: tuple[float, float], gaps: Floats, rates: Sequence[float]
) -> Changes:
    """Return the posterior under the best of some rates of change.

    Args:
        events: Counts by variable, age class and kind of event.
        trials: How often each could have happened.
        prior: The parameters of the beta prior on the chance of an event.
        gaps: By variable, the time between each class and the next older one.
        rates: Chances of a change in a unit of time, slowest first.
    """
    size, classes, _ = events.shape
    first, last = _spans(classes)
    marginals = _log_marginals(_in_spans(events), _in_spans(trials), *prior).sum(axis=2)
    # All that follows is by rate and variable. The oldest class always ends a span.
    log_stay = np.log1p(-np.array(rates))[:, None, None] * (gaps + 1e-9)
    ends = np.concatenate([np.log(-np.expm1(log_stay)), np.zeros((len(rates), size, 1))], axis=2)
    stays = np.concatenate([np.zeros((len(rates), size, 1)), log_stay.cumsum(axis=2)], axis=2)
    spans = marginals + (stays + ends)[..., last] - stays[..., first]
    older, stop = np.zeros((len(rates), size, classes + 1)), len(first)
    for start in reversed(range(classes)):
        ways = spans[..., stop - (classes - start) : stop] + older[..., start + 1 :]
        older[..., start] = np.logaddexp.reduce(ways, axis=2)
        stop -= classes - start
    best = int((older[..., 0].sum(axis=1) - _PENALTY * np.arange(len(rates))).argmax())
    evidence = older[best, :, 0]
    return Changes(rates[best], np.exp(ways[best] - evidence[:, None]), evidence)


@cache
def _spans(classes: int) -> tuple[Ints, Ints]:
    first, last = np.triu_indices(classes)
    return first, last


def _in_spans(counts: Ints) -> Ints:
    first, last = _spans(counts.shape[1])
    totals = counts.cumsum(axis=1)
    return np.asarray(totals[:, last] - (totals - counts)[:, first], dtype=np.intp)


def _log_marginals(events: Ints, trials: Ints, a: float, b: float) -> Floats:
    """Return the beta-binomial likelihood of each count, from a table of rising factorials."""
    rising = np.zeros((3, trials.max(initial=0) + 1))
    rising[:, 1:] = np.log(np.add.outer([a, b, a + b], np.arange(rising.shape[1] - 1))).cumsum(1)
    return np.asarray(rising[0][events] + rising[1][trials - events] - rising[2][trials])
