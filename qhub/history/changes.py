"""When each variable last changed its ways, so that what came before counts for less.

A variable's rows fall into classes by age: the latest, the one before, the 2 before that, the 4
before those, and so on. A change may lie between any two classes. Between changes, each kind of
event has one unknown rate with a beta prior. Summing over all the ways to place changes gives the
posterior of the last one (a product partition model), and the evidence for how often things change.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.rows import Ints

#: Variables that change together make the evidence look stronger than it is, so it is tempered.
_TEMPER = 0.5


class Changes(NamedTuple):
    #: The chance of a change in each unit of time.
    rate: float
    #: At [i, c], the probability that class c is the oldest since variable i's last change.
    posterior: Floats
    #: Each variable's log likelihood.
    evidence: Floats

    def shares(self, sizes: Ints, prior: float) -> Floats:
        """Return the share in a prediction of one row of each class.

        `sizes` counts the rows in each class, and `prior` is worth that many rows.
        """
        shares = self.posterior / (sizes.cumsum(axis=1) + prior)
        return np.asarray(shares[:, ::-1].cumsum(axis=1)[:, ::-1])


def age_classes(ages: Ints) -> Ints:
    """Return 0 for an age of 0, 1 for 1, 2 for 2 and 3, and so on."""
    return np.frexp(ages)[1].astype(np.intp)


def find_changes(
    events: Ints,
    trials: Ints,
    prior: tuple[float, float],
    gaps: Floats,
    rates: Mapping[float, float],
) -> Changes:
    """Return the posterior averaged over some rates of change.

    Args:
        events: Counts by variable, age class and kind of event.
        trials: How often each could have happened.
        prior: The parameters of the beta prior on the chance of an event.
        gaps: By variable, the time between each class and the next older one.
        rates: Chances of a change in a unit of time, each with its prior probability.
    """
    size, classes, _ = events.shape
    first, last = _spans(classes)
    marginals = _log_marginals(_in_spans(events), _in_spans(trials), *prior).sum(axis=2)
    # All that follows is by rate and variable. The oldest class always ends a span.
    log_stay = np.log1p(-np.array(list(rates)))[:, None, None] * (gaps + 1e-9)
    ends = np.concatenate([np.log(-np.expm1(log_stay)), np.zeros((len(rates), size, 1))], axis=2)
    stays = np.concatenate([np.zeros((len(rates), size, 1)), log_stay.cumsum(axis=2)], axis=2)
    spans = marginals + (stays + ends)[..., last] - stays[..., first]
    older, stop = np.zeros((len(rates), size, classes + 1)), len(first)
    for start in reversed(range(classes)):
        ways = spans[..., stop - (classes - start) : stop] + older[..., start + 1 :]
        older[..., start] = np.logaddexp.reduce(ways, axis=2)
        stop -= classes - start
    evidence = older[..., 0]
    shares = credences(evidence, list(rates.values()))
    posterior = np.tensordot(shares, np.exp(ways - evidence[..., None]), 1)
    return Changes(float(shares @ list(rates)), posterior, shares @ evidence)


def credences(evidence: Floats, priors: list[float]) -> Floats:
    """Return the probability of each model, from its log likelihood for each variable."""
    logs = _TEMPER * evidence.sum(axis=1) + np.log(priors)
    odds = np.exp(logs - logs.max())
    return np.asarray(odds / odds.sum())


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
