"""Looks ahead of a study: what each value of a variable would settle, and how much is left."""

import random
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from qhub.core.function import Function, rough_mean
from qhub.core.strategy import first_largest
from qhub.errors import QhubError
from qhub.helpers.progress import OutOfTime, checkpoint, deadline, processor_time
from qhub.helpers.values import Bools, Floats
from qhub.markets.live import LiveRun, still_matters

#: The estimate of what is left follows so many futures, and then more if its time allows.
_PATHS, _SECONDS = (8, 128), 0.4


@dataclass(frozen=True)
class Consequence:
    """What would follow if a bit came out one way.

    Attributes:
        value: The bit.
        chance: How likely that is, given any observed value of f.
        answer: f's value, if this would make it certain, or explain an observed one; else None.
        probability: Pr[f = 1] afterwards.
        inferred: The other bits that would then follow from an observed value.
        unneeded: The other variables that would no longer matter, short of an answer.
    """

    value: bool
    chance: float
    answer: bool | None
    probability: float
    inferred: dict[str, bool]
    unneeded: list[str]


@dataclass(frozen=True)
class Remaining:
    """An estimate of the work that is left in a study.

    Attributes:
        cost: The expected further spend; None if there is nothing to go by, or f is too large.
        variables: The expected number of variables still to come out; None if f is too large.
        most_cost: The expected cost of all the available variables that still matter, or None.
        most_variables: How many those are.
    """

    cost: float | None
    variables: float | None
    most_cost: float | None
    most_variables: int


def consequences(run: LiveRun, position: int) -> tuple[Consequence, ...]:
    """Return what true and false would each settle; nothing, if that cannot be worked out."""
    f = run.f
    # A budget of calls is for deciding, and samples of a rare observed value mislead.
    if f.takes_bits and f.max_queries is None and (f.exact or f.observed_value is None):
        with suppress(QhubError):
            return tuple(_consequence(run, position, bit) for bit in (True, False))
    return ()


def remaining(run: LiveRun) -> Remaining:
    """Estimate the rest of the work, were it done whole and by weight over expected cost."""
    usable = run.matters & ~run.unavailable
    if run.answer is not None or not usable.any():
        return Remaining(0.0, 0.0, 0.0, 0)
    costs = run.remaining_costs()
    priced = not np.isnan(costs[usable]).any()
    costs = np.where(usable, costs if priced else 1.0, 0.0)
    cost = count = None
    if usable.sum() == 1:
        cost, count = float(costs.sum()), 1.0
    elif run.f.exact and run.f.takes_bits and run.f.max_queries is None:
        with suppress(OutOfTime, QhubError), deadline(_SECONDS, processor_time):
            for paths in _PATHS:
                cost, count = _mean_over_futures(run.f, costs, usable, run.strategy.eps, paths)
        checkpoint()  # The deadline may have been a caller's.
    most = float(costs.sum()) if priced else None
    return Remaining(cost if priced else None, count, most, int(usable.sum()))


def _consequence(run: LiveRun, position: int, bit: bool) -> Consequence:
    f, name = run.f, run.f.variables[position]
    after, before = f.restrict({name: bit}), f.inferred
    answer = after.constant()
    inferred = {other: value for other, value in after.inferred.items() if other not in before}
    unneeded = []
    if answer is None and f.exact:
        dropped = np.flatnonzero(run.matters & after.free & ~still_matters(after))
        unneeded = [f.variables[i] for i in dropped]
    certain = f.observed_value if answer is None else answer
    probability = rough_mean(after) if certain is None else float(certain)
    return Consequence(bit, _chance(f, position, bit), answer, probability, inferred, unneeded)


def _chance(f: Function, position: int, bit: bool) -> float:
    """Return Pr[x = bit], given any observed value of f."""
    chance, observed = float(f.p[position] if bit else 1 - f.p[position]), f.observed_value
    if observed is None or not (total := f.probabilities()[observed]):
        return chance
    branch = f.observing(None).restrict(f.inferred | {f.variables[position]: bit})
    return min(1.0, chance * branch.probabilities()[observed] / total)


def _mean_over_futures(
    f: Function, costs: Floats, usable: Bools, eps: float, paths: int
) -> tuple[float, float]:
    """Return the mean cost and count of the reveals.

    Likely branches are all followed. One that is less likely than 1 / paths is followed only by
    chance, and then counts as that likely, which leaves the means unbiased.
    """
    rng, pending = random.Random(0), [(f, 1.0)]
    cost = count = 0.0
    prices = np.maximum(costs, costs.max() * 1e-9 or 1.0)
    while pending:
        f, mass = pending.pop()
        if f.bias_at_most(eps) or not (weights := f.weights() * usable).any():
            continue
        i = first_largest(weights / weights.max() / prices)
        cost, count = cost + mass * float(costs[i]), count + mass
        draw = rng.random()  # One for both branches, so that a path never dies out or doubles.
        for bit in (True, False):
            share = mass * _chance(f, i, bit)
            if share * paths > (draw if bit else 1 - draw):
                pending.append((f.restrict({f.variables[i]: bit}), max(share, 1 / paths)))
    return cost, count
