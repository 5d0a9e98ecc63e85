"""Large votes, by the characteristic function of the tally.

With many voters the tally is a narrow bell, so its Fourier transform is negligible at all but a few
dozen frequencies. At each of those it is a product with one factor for each voter, and leaving a
voter out is one division. So all influences take time voters x frequencies.

A sum of waves is accurate only beside its largest values. So the voters' chances are first tilted,
by e^(tilt x weight), until the quota is a typical tally, and the tilt is undone in logarithms. A
figure that is still small beside its rounding error is not returned, and the caller counts instead.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhub_vote.contest import Floats, Integers

#: What is left out, of the tallies and of the frequencies, is below e^-this beside the bell's peak.
_NEGLIGIBLE = 34
#: A sum this small beside its terms has lost too many digits.
_CANCELLED = 1e-3
#: A tilt is good enough once the mean is within this many standard deviations of the quota.
_NEAR = 1.0
#: The frequencies are first looked over on a grid this many times the typical weight.
_GRID_PER_WEIGHT = 32
_MOST_GRID = 2**23
#: Keeps a weight times a frequency's number within 64 bits.
_MOST_PERIOD = 2**31
#: A voter with this many times the mean weight may be set apart, and so may this many of them.
_HEAVY, _MOST_SPLITS = 20, 8
_BLOCK = 2**15

_Complex = NDArray[np.complex128]


class Blocs(NamedTuple):
    """Voters who are alike, in weight and in their chances of yes and of no, and their numbers."""

    weights: Integers
    yes: Floats
    no: Floats
    sizes: Integers


class Figures(NamedTuple):
    """Pr[f = 0] and Pr[f = 1], and the influence of a voter in each bloc; None where in doubt."""

    probabilities: tuple[float, float] | None = None
    influences: Floats | None = None
    #: Whether every influence is known to be positive, even if it underflows.
    all_matter: bool = False


class Tilted:
    """The vote for its less likely side, under chances that make the quota a typical tally.

    Attributes:
        flipped: Whether the side is the noes. Then they take the place of the yeses here.
        yes: The tilted chances.
    """

    def __init__(self, blocs: Blocs, quota: int) -> None:
        weights, yes, no, sizes = blocs
        self.total = int(weights @ sizes)
        self.flipped = bool((weights * sizes * yes).sum() > quota - 0.5)
        if self.flipped:
            blocs, quota = Blocs(weights, no, yes, sizes), self.total - quota + 1
        self.blocs, self.quota = blocs, quota
        low, high, tilt = 0.0, math.inf, 0.0
        for _ in range(100):  # Newton's method, kept within a bracket.
            self._tilt_by(tilt)
            if abs(self.gap) <= _NEAR * self.deviation:
                break
            low, high = (tilt, high) if self.gap > 0 else (low, tilt)
            tilt = min(
                tilt + self.gap / max(self.deviation**2, 1e-300), 2 * tilt + 8 / weights.max()
            )
            tilt = tilt if low < tilt < high else (low + high) / 2

    def _tilt_by(self, tilt: float) -> None:
        weights, yes, no, sizes = self.blocs
        self.tilt = tilt
        against = no * np.exp(-tilt * weights) if tilt else no
        self.norms = yes + against
        self.yes = yes / self.norms
        self.variances = sizes * self.yes * (against / self.norms)
        self.gap = self.quota - 0.5 - float((weights * sizes * self.yes).sum())
        self.deviation = math.sqrt((self.variances * weights * weights).sum())

    def log_scale(self) -> float:
        """Return the logarithm of Pr[tally = quota] over the same under the tilted chances."""
        if not self.tilt:
            return 0.0
        weights, _, no, sizes = self.blocs
        below_one = np.maximum(no * np.expm1(-self.tilt * weights), -0.5)
        logs = np.where(below_one > -0.5, np.log1p(below_one), np.log(self.norms))
        return self.tilt * (self.total - self.quota) + float((sizes * logs).sum())


def figures(blocs: Blocs, quota: int, most_work: float, splits: int = _MOST_SPLITS) -> Figures:
    """Solve a vote, unless that takes more than `most_work` factors.

    A few very heavy voters part the bell into several, and the quota may lie between them. Then
    the vote is solved for each answer of the heaviest.
    """
    weights, yes, no, sizes = blocs
    if not 0 < quota <= weights @ sizes:
        return Figures((float(quota > 0), float(quota <= 0)), np.zeros(len(weights)))
    found, i = _by_one_transform(blocs, quota, most_work), int(weights.argmax())
    if found.probabilities and found.influences is not None:
        return found
    if not splits or weights[i] < _HEAVY * (weights @ sizes) / sizes.sum():
        return found
    fewer = sizes - (np.arange(len(sizes)) == i)
    kept = fewer > 0
    others = Blocs(weights[kept], yes[kept], no[kept], fewer[kept])
    chances, influences, all_matter = np.zeros((2, 2)), np.zeros(len(weights)), False
    for bit, chance in enumerate((no[i], yes[i])):
        part = figures(others, quota - bit * int(weights[i]), most_work / 2, splits - 1)
        if part.probabilities is None or part.influences is None:
            return found
        # If a lighter voter matters, so does the heaviest.
        chances[bit], all_matter = part.probabilities, all_matter or part.all_matter
        influences[kept] += chance * part.influences
    smaller, larger = min(chances[:, 1], chances[::-1, 0], key=max)
    if larger - smaller < _CANCELLED * larger:
        return found
    influences[i] = larger - smaller
    zero, one = no[i] * chances[0] + yes[i] * chances[1]
    return Figures((float(zero), float(one)), influences, all_matter)


def _by_one_transform(blocs: Blocs, quota: int, most_work: float) -> Figures:
    vote = Tilted(blocs, quota)
    weights, tilt = blocs.weights, vote.tilt
    # By Bernstein's inequality, no tally that counts is further from the quota than this.
    digits, heaviest = _NEGLIGIBLE + math.log1p(vote.deviation), int(weights.max())
    spread = math.sqrt(2 * digits) * vote.deviation + (2 * digits / 3 + 1) * heaviest
    reach = min(math.ceil(spread + abs(vote.gap)), vote.total + 1)
    if (odd := _frequencies(vote, reach, digits, most_work / len(weights))) is None:
        return Figures()

    wins, tips, peak = 0.0, np.zeros(len(weights)), 0.0
    decay = -np.expm1(-tilt * weights)
    for block, turns, factors, transform in _transforms(vote, odd, reach):
        # Each wave is summed over the tallies from the quota on, which is a geometric series.
        step = -np.expm1(-tilt - 1j * np.pi * block / (2 * reach))
        terms = transform * (1 + _turns(-block, np.array([vote.quota]), reach)[:, 0]) / step / reach
        last = math.exp(-tilt * reach) * (1 + _turns(-block, np.array([reach]), reach)[:, 0])
        wins += float((terms * (1 - last)).real.sum())
        turns += decay
        turns /= factors
        tips += np.einsum("m,mk->k", terms, turns).real
        peak += float(np.abs(transform).sum()) / reach

    scale = vote.log_scale()
    span = min(vote.deviation + 1, 1 + 1 / tilt) if tilt else vote.deviation + 1
    likely = wins > _CANCELLED * peak * span and scale + math.log(wins) < math.log1p(-_CANCELLED)
    one = math.exp(scale + math.log(wins)) if likely else math.nan
    spans = decay / -math.expm1(-tilt) if tilt else weights
    tipping = (tips > _CANCELLED * peak * spans).all()
    return Figures(
        ((one, 1 - one) if vote.flipped else (1 - one, one)) if likely else None,
        np.exp(scale + np.log(tips) - np.log(vote.norms)) if tipping else None,
        bool(tipping),
    )


def _frequencies(vote: Tilted, reach: int, digits: float, most: float) -> Integers | None:
    """Return the odd m for which the transform may matter at the angle pi m / (2 reach).

    Its modulus at an angle t is at most e^-B, where B sums p (1 - p) (1 - cos(weight t)). One FFT
    gives B on a coarse grid. Between its points, the root of B moves no faster than deviation / √2.
    """
    weights, variance = vote.blocs.weights, float(vote.variances.sum())
    if 4 * reach > _MOST_PERIOD:
        return None
    if variance < digits:  # No frequency is negligible.
        return 2 * np.arange(reach) + 1 if reach <= most else None
    grid = 2 ** math.ceil(math.log2(_GRID_PER_WEIGHT * vote.deviation / math.sqrt(variance)))
    if grid > _MOST_GRID:
        return None
    bounds = variance - np.fft.rfft(np.bincount(weights % grid, vote.variances, grid)).real
    slack = vote.deviation / math.sqrt(2) * math.pi / grid
    # Leaving out a voter lowers B by at most 1/2.
    kept = np.flatnonzero(bounds < (math.sqrt(digits + 0.5) + slack) ** 2)
    # Frequency k, whose m is 2 k + 1, goes with the nearest point of the grid.
    starts, stops = (
        np.clip(np.ceil((kept + side) * 2 * reach / grid - 0.5), 0, reach).astype(np.int64)
        for side in (-0.5, 0.5)
    )
    if (count := int((stops - starts).sum())) > most:
        return None
    lengths = stops - starts
    odd: Integers = 2 * (np.arange(count) + np.repeat(stops - lengths.cumsum(), lengths)) + 1
    return odd


def _transforms(
    vote: Tilted, odd: Integers, reach: int
) -> Iterator[tuple[Integers, _Complex, _Complex, _Complex]]:
    """Yield blocks of frequencies, with `_turns` and the factor of each bloc, and the product."""
    weights, sizes = vote.blocs.weights, vote.blocs.sizes
    heaviest = int(weights.max())
    distinct = np.arange(heaviest + 1) if heaviest < len(weights) // 2 else None
    rows = max(1, _BLOCK // len(weights))
    for start in range(0, len(odd), rows):
        block = odd[start : start + rows]
        if distinct is None:
            turns = _turns(block, weights, reach)
        else:
            turns = _turns(block, distinct, reach).take(weights, axis=1)
        changes = turns * vote.yes
        factors = changes + 1
        if sizes.max() == 1:
            yield block, turns, factors, factors.prod(axis=1)
            continue
        # A power would multiply the factor's rounding error by the bloc's size.
        below_one = np.maximum(changes.real * (2 + changes.real) + changes.imag**2, -0.5)
        moduli = np.where(below_one > -0.5, np.log1p(below_one) / 2, np.log(np.abs(factors)))
        logs = (moduli * sizes).sum(axis=1) + 1j * (np.angle(factors) * sizes).sum(axis=1)
        yield block, turns, factors, np.exp(logs)


def _turns(odd: Integers, amounts: Integers, reach: int) -> _Complex:
    """Return e^(i angle amount) - 1 for each angle and amount, accurate even where it is small."""
    period = 4 * reach
    halves = ((np.outer(odd, amounts % period) + 2 * reach) % period - 2 * reach) * (np.pi / period)
    sines = np.sin(halves)
    turns: _Complex = 2 * sines * (1j * np.cos(halves) - sines)
    return turns
