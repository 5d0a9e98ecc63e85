"""A function whose figures are sampled, and the bounds on which a strategy may act.

A run meets at most n + 1 restrictions, and each has samples of its own, which played no part in
the way there. So a bound that fails with probability risk / (n + 1) at one restriction fails with
probability at most `risk` anywhere in the run.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qhub.backends.oracle.evaluator import Evaluator, Ints
from qhub.backends.oracle.sampling import Sample
from qhub.backends.truth_table import from_array
from qhub.core.circuit import Circuit
from qhub.core.function import Function, Intervals
from qhub.helpers.intervals import proportion_interval, upper_bound
from qhub.helpers.values import Bools, Floats

if TYPE_CHECKING:
    from qhub.backends.oracle.loading import Options

#: The table of so many variables takes 64 MB while it is filled.
_MOST_ENUMERATED = 26
#: The most that a run risks on each kind of bound: the error, the weights, the likelier value.
_MOST_RISK = 0.001
#: A stop that comes too soon must be rare beside eps, however small that is.
_RISK_PER_EPS = 0.01
_FIRST_LOOK, _MOST_EXPECTED_ERRORS = 256, 1000
#: A mean too near 1/2 to call is decided by this many times the samples.
_TIE_BREAK = 16


@dataclass(frozen=True, eq=False)
class _ExactFigures:
    """All that there is to know of a restriction that has been enumerated."""

    probabilities: tuple[float, float]
    influences: Floats
    relevant: Bools
    constant: bool | None


class Oracle(Function):
    backend = "oracle"

    def __init__(
        self,
        variables: Iterable[str],
        evaluator: Evaluator,
        samples: int,
        confidence: float,
        seed: int,
        options: "Options",
    ) -> None:
        super().__init__(variables)
        self.evaluator, self._samples = evaluator, samples
        self._confidence, self._seed = confidence, seed
        #: As they were given, for `to` to change some and keep the others.
        self.options = options

    @property
    def exact(self) -> bool:
        """True once enumerating takes no more calls than sampling the influences would."""
        k = len(self._support())
        return k <= _MOST_ENUMERATED and 1 << k <= self._calls_per_estimate()

    @property
    def queries(self) -> int:
        return self.evaluator.budget.used

    @property
    def max_queries(self) -> int | None:
        return self.evaluator.budget.most

    def compute_values(self, rows: Bools) -> Bools:
        return self.evaluator.values(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        here = self._with_chances(p)
        if here.exact:
            return here._exact_figures().probabilities
        ones = here._ones()
        return (self._samples - ones) / self._samples, ones / self._samples

    def compute_influences(self, p: Floats) -> Floats:
        here = self._with_chances(p)
        return here._exact_figures().influences if here.exact else here._changes() / self._samples

    def compute_constant(self, p: Floats) -> bool | None:
        here = self._with_chances(p)
        return here._exact_figures().constant if here.exact else None

    def compute_relevant(self, p: Floats) -> Bools:
        here = self._with_chances(p)
        return here._exact_figures().relevant if here.exact else here._per_variable(True, False)

    def compute_circuit(self) -> Circuit | None:
        return self.evaluator.circuit()

    def intervals(self) -> Intervals:
        if self.exact:
            return super().intervals()
        support = self._support()
        hits = np.append(self._changes()[support], self._ones())
        bounds = proportion_interval(hits, self._samples, 1 - (1 - self._confidence) / len(hits))
        influences = np.zeros((len(self.variables), 2))
        influences[support] = bounds[:-1]
        return Intervals((float(bounds[-1, 0]), float(bounds[-1, 1])), influences, self._confidence)

    def weights(self) -> Floats:
        """Return the estimated weights; or, if no flip was seen to matter, their upper bounds."""
        return super().weights() if self.exact or self._changes().any() else self.upper_weights()

    def upper_weights(self) -> Floats:
        if self.exact:
            return super().weights()
        return self._recall("upper weights", self._upper_weights).copy()

    def bias_at_most(self, eps: float) -> bool:
        if self.exact:
            return super().bias_at_most(eps)
        return eps > 0 and self._recall(f"bias at most {eps!r}", lambda _: self._may_stop(eps))

    def likelier_value(self) -> bool:
        if self.exact:
            return super().likelier_value()
        return self._recall("likelier value", lambda _: self._likelier_value())

    def error_allowance(self) -> float:
        """Return the three risks, plus the most that g exp(-t g^2 / 2) can be.

        That bounds the loss from taking the wrong side of a gap g after t samples.
        """
        if self.exact:
            return 0.0
        return 3 * self._risk() + 1 / math.sqrt(math.e * _TIE_BREAK * self._samples)

    # What a strategy may act on.

    def _may_stop(self, eps: float) -> bool:
        """Test on fresh samples, doubled while there is hope, that the answer errs at most eps."""
        risk = min(self._risk(), eps * _RISK_PER_EPS)
        most = min(self._calls_per_estimate(), _MOST_EXPECTED_ERRORS / eps)
        looks = max(1, int(most // _FIRST_LOOK).bit_length())
        totals = [math.ceil(most / 2**halvings) for halvings in reversed(range(looks))]
        tail = risk / ((len(self.variables) + 1) * looks)
        if upper_bound(0, totals[-1], tail) > eps or self.bias() > eps:
            return False
        answer, wrong, seen = self.likelier_value(), 0, 0
        for look, total in enumerate(totals):
            ones = self._count_ones(total - seen, f"look {look}", "Testing whether to stop")
            wrong, seen = wrong + (total - seen - ones if answer else ones), total
            if upper_bound(wrong, seen, tail) <= eps:
                return True
            if wrong > eps * seen + 1:
                break
        return False

    def _likelier_value(self) -> bool:
        ones = self._ones()
        tail = self._risk() / (len(self.variables) + 1)
        if upper_bound(min(ones, self._samples - ones), self._samples, tail) < 0.5:
            return 2 * ones > self._samples
        size = _TIE_BREAK * self._samples
        return 2 * self._count_ones(size, "tie-break", "Finding the likelier value") >= size

    def _upper_weights(self, p: Floats) -> Floats:
        support = self._support()
        tail = self._risk() / ((len(p) + 1) * len(support))
        bounds = upper_bound(self._changes()[support], self._samples, tail)
        weights = 4 * (p * (1 - p))[support] * bounds
        return self._per_variable(np.maximum(weights, np.finfo(np.float64).tiny), 0.0)

    def _risk(self) -> float:
        return min(1 - self._confidence, _MOST_RISK)

    # What is known of this restriction.

    def _support(self) -> Ints:
        return self._recall("support", self.evaluator.support)

    def _calls_per_estimate(self) -> int:
        return self._samples * (len(self._support()) + 1)

    def _ones(self) -> int:
        purpose = "Estimating the mean"
        return self._recall("ones", lambda _: self._count_ones(self._samples, "base", purpose))

    def _count_ones(self, size: int, stream: str, purpose: str) -> int:
        self.evaluator.budget.require(size, purpose)
        return int(self.evaluator.count_ones(Sample(self.p, size, self._seed, stream)))

    def _changes(self) -> Floats:
        return self._recall("changes", self._count_changes)

    def _count_changes(self, p: Floats) -> Floats:
        support = self._support()
        calls = self._calls_per_estimate() - self._samples * ("ones" in self._known)
        purpose = f"Estimating {len(support):,} influences from {self._samples:,} samples"
        self.evaluator.budget.require(calls, purpose)
        self._ones()
        sample = Sample(p, self._samples, self._seed, "base")
        return self._per_variable(self.evaluator.count_changes(sample, support), 0.0)

    def _exact_figures(self) -> _ExactFigures:
        return self._recall("figures", self._enumerate)

    def _enumerate(self, p: Floats) -> _ExactFigures:
        table = from_array(self._table(p)).with_p(p[self._support()])
        return _ExactFigures(
            table.probabilities(),
            self._per_variable(table.influences(), 0.0),
            self._per_variable(table.weights() > 0, False),
            table.constant(),
        )

    def _table(self, p: Floats) -> Bools:
        """Cut the values out of the last table, if it has them: a run only ever narrows."""
        support = self._support()
        if "table" in self._shared:
            old_p, old_support, table = self._shared["table"]
            fixed, inside = (old_p == 0) | (old_p == 1), np.isin(old_support, support)
            if (p[fixed] == old_p[fixed]).all() and inside.sum() == len(support):
                bits = zip(inside, p[old_support] == 1, strict=True)
                index = [slice(None) if kept else int(bit) for kept, bit in bits]
                return np.ravel(table.reshape([2] * len(index))[tuple(reversed(index))])
        values = self.evaluator.table(p, support)
        self._shared["table"] = p, support, values
        return values

    def _per_variable(self, values: Any, elsewhere: float | bool) -> NDArray[Any]:
        """Return one value for each variable, from one for each of the support."""
        spread = np.full(len(self.variables), elsewhere)
        spread[self._support()] = values
        return spread

    def _with_chances(self, p: Floats) -> "Oracle":
        if p is self.p:
            return self
        other = self._copy()
        other._move_to(p.copy())
        return other
