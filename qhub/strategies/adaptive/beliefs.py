"""What the amounts paid so far say about the next cost. All amounts here are logarithms.

The model is a grid of log-normal distributions, each with a little heavy tail for surprises.
Amounts are binned around the median of those paid, so the grid is the same in every unit and is
tabulated once. A posterior is then a product of a matrix and the bins' counts.
"""

import math
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qhub.helpers.values import Floats

#: The bins' lower edges after the first bin's, fine near the median and coarse far from it.
_EDGES = 0.25 * np.sinh(np.linspace(-5.5, 5.5, 96))
_AMOUNTS = np.concatenate([[0.0], np.exp(_EDGES)])
_LOG_WIDTHS = np.log(np.concatenate([[10.0], np.diff(_EDGES), [10.0]]))
_SIGMAS = np.geomspace(0.06, 6, 9)
#: The prior on sigma is log-normal too. A wider one switches too eagerly at the start of a run.
_USUAL_SIGMA, _SIGMA_DOUBT = 2 / 3, 0.5
#: In sigmas above the median. Cheap bits come out first, so the true median is mostly higher.
_SHIFTS = np.linspace(-2.5, 5, 16)
_SURPRISES = 0.03
#: The width of the flat prior on the median's logarithm. It only matters in comparing views.
_SCALES = 20
#: How many reveals in a bin count as much as the model's opinion of that bin.
_STIFFNESS = 2.0
#: A request is worth making if it has this chance of a reveal, or multiplies the spend by this.
_LEAST_CHANCE = 0.25
_LEAST_GROWTH = 4.0
#: From each bin: the widths of the bins ahead, and the edges that are far enough in any case.
_AHEAD = np.triu(np.tile(np.diff(_AMOUNTS), (len(_EDGES), 1)))
_FAR = np.minimum(_LEAST_GROWTH * np.maximum(_AMOUNTS[:-1, None], 1), _AMOUNTS[-1]) <= _AMOUNTS[1:]


class _Grid(NamedTuple):
    log_prior: Floats
    #: For each distribution and each bin, the probability of reaching it.
    survival: Floats
    log_survival: Floats
    log_density: Floats


@cache
def _grid() -> _Grid:
    sigmas, shifts = (axis.ravel() for axis in np.meshgrid(_SIGMAS, _SHIFTS))
    z = _EDGES / sigmas[:, None] - shifts[:, None]
    normal = np.vectorize(math.erfc)(z / math.sqrt(2)) / 2
    student = (1 - z / np.sqrt(8 + z**2)) / 2  # Two degrees of freedom, at twice the scale.
    survival = np.insert((1 - _SURPRISES) * normal + _SURPRISES * student, 0, 1.0, axis=1)
    density = np.log(-np.diff(survival, append=0.0)) - _LOG_WIDTHS
    spreads = np.exp(-((np.log(sigmas / _USUAL_SIGMA) / _SIGMA_DOUBT) ** 2) / 2)
    cells = sigmas * (_SHIFTS[1] - _SHIFTS[0]) / _SCALES
    prior = spreads / spreads.sum() * len(_SHIFTS) * cells
    return _Grid(np.log(prior), survival, np.log(survival), density)


class Beliefs:
    """A posterior from costs `paid` in full, at least one, and amounts that left a bit `unpaid`."""

    def __init__(self, paid: Floats, unpaid: Floats) -> None:
        ordered = np.sort(paid)
        self._centre = float(ordered[len(paid) // 2] + ordered[(len(paid) - 1) // 2]) / 2
        self._reveals = np.bincount(self._bins(paid), minlength=len(_AMOUNTS))
        self._stops = np.bincount(self._bins(unpaid), minlength=len(_AMOUNTS))
        grid = _grid()
        logs = grid.log_prior + grid.log_density @ self._reveals + grid.log_survival @ self._stops
        self._posterior = np.exp(logs - logs.max())
        #: The log likelihood of the amounts under the whole model.
        self.evidence = float(logs.max() + math.log(self._posterior.sum()))

    def best_rates(self, spent: Floats) -> tuple[Floats, Floats]:
        """For each amount spent, return the Gittins index and the amount that attains it.

        The index is the best ratio of the chance of a reveal to the expected further spend.
        """
        bins = np.minimum(self._bins(spent), len(_EDGES) - 1)
        starts = np.bincount(bins).nonzero()[0]
        survival, rows = self._survival, starts.searchsorted(bins)
        # From each bin that some variable is in, to each edge; in units of the median.
        now, then = survival[starts, None], survival[1:]
        further = (_AHEAD[starts] * (survival[:-1] + then) / 2).cumsum(axis=1)
        worthwhile = (then <= now * (1 - _LEAST_CHANCE)) | _FAR[starts]
        rates = np.divide(now - then, further, out=np.zeros(further.shape), where=worthwhile)
        goals = self._centre + _EDGES[rates.argmax(axis=1)[rows]]
        # Past the last edge, the model has nothing to say but to go on.
        goals = np.where(goals > spent, goals, spent + math.log(_LEAST_GROWTH))
        return np.log(rates.max(axis=1))[rows] - self._centre, goals

    def log_mean(self) -> float:
        """Return the expected cost, without the tail for surprises, which has no mean."""
        survival = np.maximum(self._survival - _SURPRISES, 0)
        return self._centre + math.log(np.trapezoid(survival, _AMOUNTS) / (1 - _SURPRISES))

    @cached_property
    def _survival(self) -> Floats:
        """Return the model's prediction, bent toward the reveals seen, to follow clusters."""
        survival: Floats = self._posterior @ _grid().survival
        hazards = 1 - survival[1:] / survival[:-1]
        tried = (self._reveals + self._stops)[::-1].cumsum()[::-1] - self._stops
        hazards *= (_STIFFNESS + self._reveals[:-1]) / (_STIFFNESS + tried[:-1] * hazards)
        survival[0], survival[1:] = 1, (1 - np.minimum(hazards, 0.999)).cumprod()
        return survival

    def _bins(self, amounts: Floats) -> NDArray[np.intp]:
        # An amount that a request took just to an edge has passed it, whatever the rounding.
        return _EDGES.searchsorted(amounts - self._centre + 1e-9)
