"""How often each bit is 1, lately."""

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.changes import age_classes, find_changes
from qhub.history.rows import Rows

#: The chances that a bit changes its ways from one of its reveals to the next.
_RATES = (0.001, 0.02, 0.1, 0.25)
#: How many reveals the prior may be worth. The data choose, by how alike the variables are.
_STRENGTHS = (2.0, 0.5, 12.0)
#: The other variables can speak for or against a variable's stated p by up to this many nats.
_MOST_BORROWED = 4.0
#: In a run that is like few past ones, the variable's own rate is worth this many reveals.
_MARGINAL_STRENGTH = 1.0


class BitModel:
    """Each variable's chance of a 1: its rate since it last changed, shrunk toward the others'."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        classes = age_classes(rows.later(rows.is_bit))
        shape = (rows.size, classes.max(initial=0) + 1)
        cells = rows.variable * shape[1] + classes
        ones, reveals = (
            np.bincount(cells[marked], minlength=shape[0] * shape[1]).reshape(shape)
            for marked in (rows.is_one, rows.is_bit)
        )
        self.ones, self.reveals = ones.sum(axis=1), reveals.sum(axis=1)
        # Each variable counts about once here, however often it ran.
        votes = 1 / (self.reveals + 1)
        self._usual = usual = float((self.ones @ votes + 0.5) / (self.reveals @ votes + 1))
        gaps = np.sqrt(reveals[:, :-1] * reveals[:, 1:])
        fits = {
            k: find_changes(
                ones[..., None], reveals[..., None], (k * usual, k * (1 - usual)), gaps, _RATES
            )
            for k in _STRENGTHS
        }
        strength = max(fits, key=lambda k: fits[k].evidence.sum() + (k == _STRENGTHS[0]))
        changes = fits[strength]
        self.change_rate, self._evidence = changes.rate, changes.evidence
        shares, self._prior_share = changes.weights(reveals, strength)
        self._one_reveal = self._prior_share / strength
        self._shares = shares.ravel()[cells] * rows.is_bit
        self._marginal = rows.sums(self._shares * rows.is_one) + self._prior_share * usual

    def chances(self, row_weights: Floats | None = None) -> Floats:
        """Return Pr[x_i = 1] for the next run, with each row weighed by its likeness to it."""
        chances = self._marginal
        if row_weights is not None:
            shares, own = self._shares * row_weights, _MARGINAL_STRENGTH * self._one_reveal
            ones = self._rows.sums(shares * self._rows.is_one) + self._prior_share * self._usual
            chances = (ones + own * chances) / (self._rows.sums(shares) + self._prior_share + own)
        return chances + self.change_rate * (self._usual - chances)

    def trust_in(self, p: Floats) -> Floats:
        """Return the probability that each stated p is simply right; 1 where p is 0 or 1."""
        free = (p > 0) & (p < 1)
        p = np.where(free, p, 0.5)
        stated = self.ones * np.log(p) + (self.reveals - self.ones) * np.log1p(-p)
        own = (stated - self._evidence) * free
        borrowed = np.clip(own.sum() - own, -_MOST_BORROWED, _MOST_BORROWED)
        return np.where(free, (1 + np.tanh((own + borrowed) / 2)) / 2, 1.0)
