"""The checks on posteriors, reasons, cut sets and observations, which `BackendTests` makes."""

import math
from itertools import compress

import numpy as np

from qhub.errors import QhubError
from qhub.helpers.values import Floats
from qhub.testing._checks import require
from qhub.testing._truth import Example, spelled

__tracebackhide__ = True

_TOLERANCE = 1e-9
_UNDERFLOW = 1e-290
#: So many that a share misses its chance by `_DRAW_MARGIN` less than once in a million times.
_DRAWS, _DRAW_MARGIN = 120, 0.25


def require_posteriors(case: Example) -> None:
    for value in (False, True):
        if case.probabilities[int(value)] > _UNDERFLOW:
            found, expected = case.f.posteriors(value), _posteriors(case, value)
            close = np.allclose(found, expected, _TOLERANCE, _UNDERFLOW)
            require(close, f"Given f = {value:d}, the posteriors are {found}, not {expected}.")


def require_signed_influences(case: Example) -> None:
    found = case.f.compute_signed_influences(case.f.p)
    for i, name in enumerate(case.variables):
        if name not in case.given:
            half = case.under(np.where(np.arange(len(case.p)) == i, 0.5, case.p))
            ones = half.table * np.where(half.rows[:, i], 2.0, -2.0)
            expected = math.fsum(half.chances * ones)
            close = math.isclose(found[i], expected, rel_tol=_TOLERANCE, abs_tol=1e-12)
            require(close, f"The signed influence of {name!r} is {found[i]}, not {expected}.")


def require_inputs_given_the_value(case: Example) -> None:
    rng, value = np.random.default_rng(0), bool(case.probabilities[1] < 0.5)
    if case.constant is None:
        rows = np.array([case.f.compute_input_given(case.f.p, value, rng) for _ in range(_DRAWS)])
        right = case.table[rows @ (1 << np.arange(len(case.p)))] == value
        require(right.all(), f"Asked for f = {value:d}, it drew {spelled(rows[right.argmin()])}.")
        shares, expected = rows.mean(axis=0), _posteriors(case, value)
        close = np.allclose(shares, expected, 0, _DRAW_MARGIN)
        require(close, f"Given f = {value:d}, the bits are 1 in {shares}, not about {expected}.")


def require_reasons(case: Example) -> None:
    for k in np.random.default_rng(0).choice(np.flatnonzero(case.possible), 3):
        values = dict(zip(case.variables, case.rows[k].tolist(), strict=True))
        reason = case.f.reason(values)
        assert reason is not None, f"{values} decide f, but the reason is None."
        forces = reason.items() <= values.items() and case.restricted(reason).constant is not None
        require(forces, f"The reason {reason} is no part of {values} that forces f.")
        for name in reason:
            rest = {other: bit for other, bit in reason.items() if other != name}
            require(case.restricted(rest).constant is None, f"{reason} does not need {name!r}.")
    require(case.constant is not None or case.f.reason({}) is None, "No values gave a reason.")


def require_cut_sets(case: Example) -> None:
    free = np.flatnonzero((case.p > 0) & (case.p < 1))
    inputs = np.flatnonzero(case.possible)
    lowered = inputs[:, None] & ~(1 << free)
    if (case.table[lowered] > case.table[inputs, None]).any():
        try:
            found = case.f.cut_sets()
        except QhubError:
            return
        raise AssertionError(f"f is not monotone, but it gave the cut sets {found}.")
    minimal = case.table[inputs] & ~(case.table[lowered] & (lowered < inputs[:, None])).any(axis=1)
    names = [case.variables[i] for i in free]
    chances = {
        frozenset(compress(names, row)): case.p[free][row].prod()
        for row in case.rows[inputs[minimal]][:, free]
    }
    for limit in (None, 2):
        found, best = case.f.cut_sets(limit), sorted(chances.values(), reverse=True)[:limit]
        right = len(set(found)) == len(found) == len(best) and set(found) <= chances.keys()
        require(right, f"The cut sets are {found}, not {len(best)} of {list(chances)}.")
        ordered = np.allclose([chances[names] for names in found], best, _TOLERANCE, 0)
        require(ordered, f"The cut sets {found} are not the likeliest, in order.")


def _posteriors(case: Example, value: bool) -> Floats:
    chances = case.chances * (case.table == value)
    posteriors: Floats = chances @ case.rows / chances.sum()
    return posteriors
