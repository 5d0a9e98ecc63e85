"""Tells whether two functions are the same one, whatever their backends.

Pr[f = 1] is a polynomial in p that determines f. So two exact functions that agree, to twelve
digits, at random values of p are the same. Of a sampled function, only values can be compared.
"""

import hashlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from qhub.core.function import Function
from qhub.errors import QhubError, listing
from qhub.helpers.values import Floats

#: Shares of 1s in the probing inputs. The outer ones reach the rare values of an AND or an OR.
_DENSITIES = (0.5, 0.03, 0.2, 0.8, 0.97)
_ROWS_PER_DENSITY = 24


class _LastingGenerator(np.random.Generator):
    """Picks rows by raw bits, which NumPy keeps the same in every release. Journals rest on it."""

    def integers(self, low: Any, *_: Any, size: Any = None, **__: Any) -> Any:
        return (self.bit_generator.random_raw(size) % np.uint64(low)).astype(np.int64)


def fingerprint(f: Function) -> str:
    """Return a digest of f's names and of its values on about a hundred fixed inputs.

    It is the same on every machine. Functions that differ only on rare inputs may share one.
    """
    values = np.packbits(f.evaluate(_probing_rows(f))).tobytes()
    return hashlib.sha256(ascii(f.variables).encode() + values).hexdigest()[:32]


def require_same_function(
    original: Function, f: Function, what: str, *, any_p: bool = False
) -> None:
    """Refuse to use `what`, which was made for `original`, on another function.

    With `any_p`, for what never errs, f may have other probabilities and a further restriction.
    """
    original, f = original.observing(None), f.observing(None)
    if f.variables != original.variables:
        trouble = f"the variables {listing(original.variables)}, and not {listing(f.variables)}"
    elif not _same_distribution(original, f, any_p):
        trouble = "other probabilities, or another restriction"
    elif not _agree(original, f):
        trouble = "another function"
    else:
        return
    raise QhubError(f"{what} was made for {trouble}. Make it again for this function.")


def _same_distribution(original: Function, f: Function, any_p: bool) -> bool:
    if original.takes_bits and f.takes_bits:
        return bool(((f.p == original.p) | (original.free & any_p)).all())
    return original.given.items() <= f.given.items() if any_p else original.given == f.given


def _agree(original: Function, f: Function) -> bool:
    if f._definition_id == original._definition_id:
        return True
    key = f"agrees with {f._definition_id.hex()} {hash((f.free.tobytes(), repr(f.given)))}"
    if key not in original._shared:
        original._shared[key] = _compare(original.restrict(f.given), f)
    return bool(original._shared[key])


def _compare(one: Function, other: Function) -> bool:
    if one.takes_bits != other.takes_bits:
        return False
    if not (one.takes_bits and one.exact and other.exact):
        rows = _probing_rows(other)
        return np.array_equal(one.evaluate(rows), other.evaluate(rows))
    return all(
        np.allclose(one.compute_probabilities(p), other.compute_probabilities(p), 1e-11, 1e-300)
        for p in _probing_distributions(other)
    )


def _probing_distributions(f: Function) -> Iterator[Floats]:
    rng = np.random.default_rng(0)
    for density in _DENSITIES:
        odds = density / (1 - density) * rng.lognormal(0, 0.5, len(f.p))
        yield np.where(f.free, odds / (1 + odds), f.p)


def _probing_rows(f: Function) -> np.ndarray:
    count, n = _ROWS_PER_DENSITY * len(_DENSITIES), len(f.variables)
    if not f.takes_bits:
        rng = _LastingGenerator(np.random.PCG64(0))
        return np.array([f.random_input(rng) for _ in range(count)])
    # A hash, since NumPy does not promise the same random stream in every release.
    noise = np.frombuffer(hashlib.shake_128(b"qhub").digest(count * n), dtype=np.uint8)
    densities = np.repeat(_DENSITIES, _ROWS_PER_DENSITY)[:, None]
    rows = np.where(f.free, noise.reshape(count, n) < 256 * densities, f.p > 0.5)
    return np.vstack([rows, f.p == 1, f.p > 0])
