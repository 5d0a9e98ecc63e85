"""Turns past runs into inputs and costs to decide again.

A run can be replayed if the values that came out decide f. It may still lack what another order of
work would have needed. Work that was cut short, or never begun, is completed from another run in
which that variable went further. If none did, it is given up at the most that it ever had, with
the value that helps least.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.helpers.values import Bools, Floats
from qhub.history import History

#: Work that stopped this near the most that its variable ever had has met a time limit.
_NEAR_LIMIT = 0.98


@dataclass(frozen=True, eq=False)
class Instances:
    """The runs of a history, with one row for each run and one column for each variable."""

    #: The positions of the runs that can be replayed, and f's value on each.
    answers: dict[int, bool]
    costs: Floats
    values: NDArray[Any]
    #: How much work the history has.
    recorded: Floats
    #: Where the cost and the value come from another run.
    borrowed: Bools
    #: Where no value ever came for that much work.
    given_up: Bools


def instances_of(f: Function, history: History, seed: int) -> Instances:
    observed, f = f.observed_value, f.observing(None)
    shape = (len(history), len(f.variables))
    positions = {name: i for i, name in enumerate(f.variables) if f.free[i]}
    recorded, finished = np.zeros(shape), np.zeros(shape, dtype=np.bool_)
    rng = np.random.default_rng(seed)
    values = np.tile(f.random_input(rng), (shape[0], 1))
    answers, inferred = {}, {}
    for number, run in enumerate(history):
        known = {name: f.as_value(name, x) for name, x in run.values.items() if name in positions}
        for name in run.spent.keys() & positions.keys():
            recorded[number, positions[name]] = run.spent[name]
        for name, value in known.items():
            values[number, positions[name]], finished[number, positions[name]] = value, True
        left = f.restrict(known)
        if observed is not None and left.constant() is not (not observed):
            left = left.observing(observed)
            inferred[number] = left.inferred
        if (answer := left.constant()) is not None and observed in (None, answer):
            answers[number] = answer

    @cache
    def least_helpful(i: int, answer: bool) -> bool:
        zero, one = (f.restrict({f.variables[i]: bit}).probabilities() for bit in (0, 1))
        return (one[answer], -one[not answer]) < (zero[answer], -zero[not answer])

    costs, (borrowed, given_up) = recorded.copy(), np.zeros((2, *shape), dtype=np.bool_)
    for i in positions.values():
        donors = _donors(recorded[:, i], finished[:, i], rng)
        borrowed[:, i], given_up[:, i] = donors != np.arange(shape[0]), ~finished[donors, i]
        costs[:, i], values[:, i] = recorded[donors, i], values[donors, i]
        if not recorded[:, i].any() and not finished[:, i].any():
            costs[:, i], borrowed[:, i] = recorded.max(), True
        for number in np.flatnonzero(given_up[:, i]).tolist() if f.takes_bits else ():
            values[number, i] = least_helpful(i, answers.get(number, True))
    for number, bits in inferred.items():
        values[number, [positions[name] for name in bits]] = list(bits.values())
    return Instances(answers, costs, values, recorded, borrowed, given_up)


def _donors(costs: Floats, finished: Bools, rng: np.random.Generator) -> NDArray[np.intp]:
    """Pass each unfinished run on to a random longer one, as Kaplan and Meier's estimate does."""
    order = np.lexsort((finished, costs))
    whole = finished | (costs >= _NEAR_LIMIT * costs.max())
    donors = np.arange(len(costs))
    if finished.any() and not costs.any():
        return np.where(finished, donors, rng.choice(donors[finished], len(costs)))
    while len(short := np.flatnonzero(~whole[donors])):
        longer = costs[order].searchsorted(costs[donors[short]], side="right")
        donors[short] = order[rng.integers(longer, len(costs))]
    return donors
