"""The paper's loops, one step at a time, in exact rationals. It shares no code with qhub."""

import math
from fractions import Fraction
from functools import cache


class Model:
    """A truth table under a product distribution. A restriction is a tuple of 0, 1 and None."""

    def __init__(self, table, p):
        self.table = [bool(bit) for bit in table]
        self.p = [Fraction(str(value)) for value in p]
        self.n = len(p)
        self.start = tuple(int(value) if value in (0, 1) else None for value in self.p)
        self.rows = cache(self._rows)
        self.weights = cache(self._weights)

    def _rows(self, known):
        rows = {0: Fraction(1)}
        for i, (bit, p) in enumerate(zip(known, self.p, strict=True)):
            choices = {0: 1 - p, 1: p} if bit is None else {bit: 1}
            rows = {k | b << i: w * q for k, w in rows.items() for b, q in choices.items()}
        return rows

    def mean(self, known):
        return sum(w for k, w in self.rows(known).items() if self.table[k])

    def bias(self, known):
        return min(self.mean(known), 1 - self.mean(known))

    def influence(self, known, i):
        if known[i] is not None:
            return 0
        rows = self.rows(known).items()
        return sum(w for k, w in rows if self.table[k] != self.table[k ^ 1 << i])

    def _weights(self, known):
        return [4 * p * (1 - p) * self.influence(known, i) for i, p in enumerate(self.p)]


def best_ratio(weights, amounts):
    """The first variable with the most weight per amount, and that ratio."""
    ratios = [(w / a if a else math.inf) if w else 0 for w, a in zip(weights, amounts, strict=True)]
    return ratios.index(max(ratios)), max(ratios)


def step_loop(model, name, costs, x, beta, eps, threshold=None, on_step=None):
    """Return the answer, the amounts spent, and the positions revealed."""
    costs = [Fraction(str(cost)) for cost in costs]
    beta, eps = Fraction(str(beta)), Fraction(str(eps))
    theta, known, revealed = [Fraction(0)] * model.n, model.start, []
    while model.bias(known) > (0 if name == "iprr" else eps):
        weights = model.weights(known)
        matters = [Fraction(weight > 0) for weight in weights]
        i, ratio = best_ratio(
            matters if name in ("in-order", "round-robin") else weights,
            {"greedy": costs, "in-order": [1] * model.n, "most-influential": [1] * model.n}.get(
                name, theta
            ),
        )
        if name == "iprr" and ratio < eps / Fraction(str(threshold)):
            break
        theta[i] += beta
        if on_step:
            on_step(i, theta[i])
        if theta[i] >= costs[i]:
            known = (*known[:i], int(x[i]), *known[i + 1 :])
            revealed.append(i)
    return model.mean(known) >= Fraction(1, 2), theta, revealed
