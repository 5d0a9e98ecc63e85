"""Which costs and bits say anything about the other variables of the same run.

Looking only at past runs that are like this one throws data away, which pays only where the
variables are related. The test is on residuals: a bit less its mean, and a reveal less the hazard
that was run up before it. Those are uncorrelated for unrelated variables, whoever stopped the work.
"""

import math

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.rows import Rows

_LATEST_RUNS = 400
#: The strength rises from 0 to 1 between these many standard deviations of the test.
_CHANCE, _SURE = 1.5, 3.5


class Dependence:
    """`residuals` holds one array over the rows for each kind of observation."""

    def __init__(self, rows: Rows, residuals: list[Floats]) -> None:
        first = max(rows.run_count - _LATEST_RUNS, 0)
        kept = rows.run >= first
        self._table = np.zeros((len(residuals), rows.size, rows.run_count - first), np.float32)
        variables, runs = rows.variable[kept], rows.run[kept] - first
        for table, values in zip(self._table, residuals, strict=True):
            table[variables, runs] = values[kept]
        self._squares = self._table**2
        self._strengths: dict[tuple[int, int], float] = {}

    def strength(self, kind: int, variable: int) -> float:
        """Return 0 if this observation seems unrelated to the other variables, and up to 1."""
        if (kind, variable) not in self._strengths:
            variances = self._squares @ self._squares[kind, variable]
            variances[:, variable] = 0
            tested = variances > 1e-12
            scores = (self._table @ self._table[kind, variable])[tested] ** 2 / variances[tested]
            count = max(len(scores), 1)
            # Many weak relatives show in the sum of the scores, and one close one in the largest.
            many = (scores.sum() - count) / math.sqrt(2 * count)
            one = scores.max(initial=0) / 2 - math.log(count)
            strength = (max(many, one) - _CHANCE) / (_SURE - _CHANCE)
            self._strengths[kind, variable] = min(max(float(strength), 0.0), 1.0)
        return self._strengths[kind, variable]

    def within(self) -> Floats:
        """Return the squared z-score of each variable's first residual against its second."""
        products = self._table[0] * self._table[1]
        return np.asarray(products.sum(axis=1) ** 2 / ((products**2).sum(axis=1) + 1e-12))
