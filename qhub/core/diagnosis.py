"""Why f has its value, worked out from the questions that every backend answers.

These are the defaults behind `Function`'s posteriors, reasons and conditional inputs. Whatever is
said to be certain comes from `compute_constant`, and never from a float.
"""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from qhub.errors import LimitError, QhubError, QhubWarning, listing
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import TIE, Bools, Floats, PerVariable, in_order

if TYPE_CHECKING:
    from qhub.core.function import Function

#: Below this a probability has begun to underflow, and its ratios mean nothing.
_UNDERFLOW = 1e-290
#: A difference this small beside its terms has lost too many digits.
_CANCELLED = 1e-4
#: Inputs tried at once for a given value of f, and the most that a sampled function gets.
_BATCH, _MOST_TRIES = 16, 20_000


def cofactors_by_restriction(f: "Function", p: Floats) -> Floats:
    cofactors = np.empty((len(p), 2, 2))
    for i, bit in np.ndindex(len(p), 2):
        checkpoint()
        cofactors[i, bit] = f.compute_probabilities(with_chance(p, i, bit))
    return cofactors


def signed_influences(f: "Function", p: Floats) -> Floats:
    """Subtract the cofactors. Where that cancels and f is unate, take the influence instead."""
    differences, sizes = cofactor_differences(f.compute_cofactors(p))
    cancelled = np.abs(differences) < _CANCELLED * sizes
    if not f.exact or not cancelled.any():
        return differences
    half = np.full(len(p), 0.5)
    rises, sizes = cofactor_differences(f.compute_cofactors(half))
    unate = np.abs(np.abs(rises) - f.compute_influences(half)) <= TIE * sizes
    influences = f.compute_influences(p)
    for i in np.flatnonzero(cancelled & unate):
        influence = (
            influences[i] if 0 < p[i] < 1 else f.compute_influences(with_chance(p, i, 0.5))[i]
        )
        differences[i] = np.sign(rises[i]) * influence
    return differences


def posteriors(
    f: "Function", value: bool, cofactors: Callable[[], Floats], bit: bool = True
) -> Floats:
    """Return Pr[x_i = bit | f = value] for each i."""
    require_measurable(f, value)
    priors, likelihoods = (1 - f.p, f.p.copy()), cofactors()[:, :, int(value)]
    joint = priors[0] * likelihoods[:, 0], priors[1] * likelihoods[:, 1]
    if not f.exact:
        notice = "The posteriors are estimates, since the function is sampled."
        warnings.warn(notice, QhubWarning, stacklevel=3)
    totals = joint[0] + joint[1]
    chances: Floats = np.divide(joint[bit], totals, out=priors[bit], where=totals > 0)
    return chances


def require_measurable(f: "Function", value: bool) -> None:
    """Refuse to divide by Pr[f = value] where it is 0, underflows, or is too roughly sampled."""
    _require_possible(f, value)
    chance = f.probabilities()[value]
    if f.exact and chance < _UNDERFLOW:
        raise LimitError(
            f"Pr[f = {value:d}] is below {_UNDERFLOW:g}, too small to compute with. "
            "Restrict some variables, or move their p away from 0 and 1."
        )
    if not f.exact:
        low, high = f.intervals().mean
        if (low if value else 1 - high) <= chance / 2:
            raise _too_rare_to_sample(value)


def implied_bits(f: "Function", value: bool) -> dict[str, bool]:
    """Return the free bits that are the same on every input where f has this value."""
    _require_possible(f, value)
    if not f.exact or f.constant() is not None:
        return {}
    # If f = value needs x_i = b, then Pr[f = value] = Pr[x_i = b] Inf_i. So few need a proof.
    chance, joint = f.probabilities()[value], np.stack([1 - f.p, f.p]).T * f.influences()[:, None]
    candidates = f.free[:, None] & (np.abs(joint - chance) <= 1e-6 * chance + _UNDERFLOW)
    implied = {}
    for i, bit in np.argwhere(candidates).tolist():
        checkpoint()
        otherwise = f.compute_constant(with_chance(f.p, i, 1 - bit))
        if otherwise is not None and otherwise != value:
            implied[f.variables[i]] = bool(bit)
    return implied


def input_given(f: "Function", p: Floats, value: bool, rng: "np.random.Generator") -> Bools:
    """Try a few random inputs. If the value is rare, draw bit after bit by their posteriors."""
    for _ in range(1 if f.exact else _MOST_TRIES // _BATCH):
        checkpoint()
        rows = rng.random((_BATCH, len(p))) < p
        if len(hits := np.flatnonzero(f.compute_values(rows) == value)):
            return np.array(rows[hits[0]])
    if not f.exact:
        raise _too_rare_to_sample(value)
    require_measurable(f, value)
    for i in np.flatnonzero((p > 0) & (p < 1)).tolist():
        checkpoint()
        zero, one = (f.compute_probabilities(with_chance(p, i, bit))[value] for bit in (0, 1))
        p = with_chance(p, i, rng.random() * (p[i] * one + (1 - p[i]) * zero) < p[i] * one)
    return p > 0.5


def reason(f: "Function", values: PerVariable) -> dict[str, Any] | None:
    """Return `Function.reason`, and own up where samples leave it in doubt."""
    f, known = _known_values(f, values)
    decided = f.restrict(known)
    if decided.constant() is None:
        if decided.exact or not f.takes_bits:
            return None
        raise LimitError(
            "Samples cannot show whether these values decide the function. Give more of them, "
            "or use an exact backend."
        )
    part = _minimal_part(f, known)
    if not f.exact and not all(f.restrict(_without(part, name)).exact for name in part):
        notice = "This reason forces f, but may not be minimal, since the function is sampled."
        warnings.warn(notice, QhubWarning, stacklevel=3)
    return part


def reason_of_run(f: "Function", revealed: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return why a run on f is certain, or None. It spends no calls on shortening a sampled one."""
    f, known = _known_values(f, revealed)
    if f.restrict(known).constant() is None:
        return None
    return _minimal_part(f, known) if f.exact or not f.takes_bits else known


def _known_values(f: "Function", values: PerVariable) -> tuple["Function", dict[str, Any]]:
    """Return f without its observation, and the values together with all that they then imply."""
    if not hasattr(values, "keys"):
        values = dict(zip(f.variables, in_order(values, f.variables, "value"), strict=True))
    known = {name: f.as_value(name, value) for name, value in dict(values).items()}
    inferred = f.restrict(known).inferred
    plain = f.observing(None)
    given = plain.given
    return plain, {name: value for name, value in (known | inferred).items() if name not in given}


def _minimal_part(f: "Function", values: dict[str, Any]) -> dict[str, Any]:
    """Junker's QuickXplain, which halves the values: k of n take about k log(n / k) tests."""

    def needed(f: "Function", names: list[str]) -> list[str]:
        if f.constant() is not None:
            return []
        if len(names) == 1:
            return names
        early, late = names[: len(names) // 2], names[len(names) // 2 :]
        early = needed(f.restrict({name: values[name] for name in late}), early)
        if not early:
            return needed(f, late)
        return early + needed(f.restrict({name: values[name] for name in early}), late)

    return {name: values[name] for name in needed(f, list(values))}


def _require_possible(f: "Function", value: bool) -> None:
    if f.constant() is (not value):
        facts = listing(f"{name}={bit:d}" for name, bit in f.given.items())
        why = f"given {facts}" if f.given else "on every input that its p allows"
        raise QhubError(
            f"f cannot be {value:d}: it is {not value:d} {why}. The facts contradict the observed "
            "value, so one of them, or the function, is wrong."
        )


def _too_rare_to_sample(value: bool) -> LimitError:
    return LimitError(
        f"f = {value:d} is too rare among the samples to reason from. Use an exact backend, or "
        "raise samples (--samples)."
    )


def cofactor_differences(cofactors: Floats) -> tuple[Floats, Floats]:
    """Return the rise in Pr[f = 1] with each bit, and the size of what was subtracted for it."""
    zeros, ones = cofactors[:, :, 0], cofactors[:, :, 1]
    by_ones = ones.max(axis=1) <= zeros.max(axis=1)
    rises = np.where(by_ones, ones[:, 1] - ones[:, 0], zeros[:, 0] - zeros[:, 1])
    return rises, np.minimum(ones.max(axis=1), zeros.max(axis=1))


def with_chance(p: Floats, position: int | np.intp, chance: float) -> Floats:
    """Return a copy of p with one entry changed."""
    changed = p.copy()
    changed[position] = chance
    return changed


def _without(values: dict[str, Any], name: str) -> dict[str, Any]:
    return {other: value for other, value in values.items() if other != name}
