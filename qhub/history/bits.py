"""How often each bit is 1, lately."""

from functools import cached_property

import numpy as np

from qhub.helpers.values import Floats
from qhub.history.changes import age_classes, credences, find_changes
from qhub.history.rows import Rows

#: The chances that a bit changes its ways from one of its reveals to the next, and their priors.
_RATES = {0.001: 0.4, 0.02: 0.2, 0.1: 0.2, 0.25: 0.2}
#: How many reveals the prior may be worth. The data choose, by how alike the variables are.
_STRENGTHS = {0.7: 0.4, 2.0: 0.5, 8.0: 0.1}
#: The other variables can speak against or for a variable's stated p by up to this many nats.
_BORROWED = (-8.0, 4.0)
#: A p of 1/2 is mostly no claim at all, and starts this many nats behind.
_DEFAULT_DOUBT = 4.0
#: In a run that is like few past ones, the variable's own rate is worth this many reveals.
_MARGINAL_STRENGTH = 0.5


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
        usual = float((self.ones @ votes + 0.5) / (self.reveals @ votes + 1))
        gaps = np.sqrt(reveals[:, :-1] * reveals[:, 1:])
        fits = {
            k: find_changes(
                ones[..., None], reveals[..., None], (k * usual, k * (1 - usual)), gaps, _RATES
            )
            for k in _STRENGTHS
        }
        evidence = np.array([fit.evidence for fit in fits.values()])
        mix = credences(evidence, list(_STRENGTHS.values()))
        self.change_rate = float(mix @ [fit.rate for fit in fits.values()])
        self._evidence = mix @ evidence
        each = np.array([fit.shares(reveals, k) for k, fit in fits.items()])
        shares = np.tensordot(mix, each, 1)
        self._one_reveal, self._prior_share = shares[:, 0], mix * list(fits) @ each[..., 0]
        self._shares = shares.ravel()[cells] * rows.is_bit
        self.marginal = rows.sums(self._shares * rows.is_one) + self._prior_share * usual
        self._usual = usual

    @cached_property
    def residuals(self) -> Floats:
        """Each bit, less its variable's mean."""
        means = self.ones / np.maximum(self.reveals, 1)
        return np.asarray((self._rows.is_one - means[self._rows.variable]) * self._rows.is_bit)

    def chances(self, row_weights: Floats | None = None) -> Floats:
        """Return Pr[x_i = 1] for the next run, with each row weighed by its likeness to it."""
        chances = self.marginal
        if row_weights is not None:
            shares, own = self._shares * row_weights, _MARGINAL_STRENGTH * self._one_reveal
            ones = self._rows.sums(shares * self._rows.is_one) + self._prior_share * self._usual
            chances = (ones + own * chances) / (self._rows.sums(shares) + self._prior_share + own)
        return chances + self.change_rate * (self._usual - chances)

    def trust_in(self, p: Floats) -> Floats:
        """Return the probability that each stated p is simply right; 1 where p is 0 or 1."""
        free, default = (p > 0) & (p < 1), p == 0.5
        p = np.where(free, p, 0.5)
        stated = self.ones * np.log(p) + (self.reveals - self.ones) * np.log1p(-p)
        own = (stated - self._evidence) * free
        others = np.where(default, own[default].sum() - _DEFAULT_DOUBT, own[~default].sum()) - own
        return np.where(free, (1 + np.tanh((own + np.clip(others, *_BORROWED)) / 2)) / 2, 1.0)

    def pull_of(self, p: Floats) -> Floats:
        """Return how far `chances` would move if each p that is not 1/2 served as the prior."""
        shares = self._prior_share + self.change_rate * (1 - self._prior_share)
        return np.where(p == 0.5, 0, shares * (p - self._usual))
