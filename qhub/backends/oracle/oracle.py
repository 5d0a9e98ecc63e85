"""A function whose figures are sampled, and the bounds on which a strategy may act.

A run meets at most n + 1 restrictions, and each has samples of its own, which played no part in
the way there. So a bound that fails with probability risk / (n + 1) at one restriction fails with
probability at most `risk` anywhere in the run.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qhub.backends.oracle.evaluator import FEWER_SAMPLES, Evaluator, FlipCounts, Ints
from qhub.backends.oracle.sampling import Sample
from qhub.backends.truth_table import from_array
from qhub.core.circuit import Circuit
from qhub.core.diagnosis import cofactor_differences, with_chance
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
TIE_BREAK = 16
#: The microseconds that qhub itself spends on a restriction.
_OWN_EFFORT = 500


@dataclass(frozen=True, eq=False)
class _ExactFigures:
    """All that there is to know of a restriction that has been enumerated."""

    probabilities: tuple[float, float]
    influences: Floats
    relevant: Bools
    constant: bool | None


class Oracle(Function):
    """A function that takes a fixed number of samples for each estimate.

    Attributes:
        evaluator: What gives the values, and counts the calls. Restrictions share it.
        options: As they were given, for `to` to change some and keep the others.
    """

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
        self.options = options

    @property
    def exact(self) -> bool:
        """True once enumerating takes no more calls than sampling the influences would."""
        return self._can_enumerate(len(self._support()))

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

    def compute_cofactors(self, p: Floats) -> Floats:
        """Use the flips that give the influences. A restricted variable has no effect here."""
        here = self._with_chances(p)
        cofactors: Floats = here._recall("free cofactors", here._free_cofactors).copy()
        for i in np.flatnonzero(~here.free).tolist():
            if self.variables[i] not in self.given:
                cofactors[i, 1 - int(p[i])] = self.compute_probabilities(
                    with_chance(p, i, 1 - p[i])
                )
        return cofactors

    def compute_signed_influences(self, p: Floats) -> Floats:
        """Subtract the cofactors. The default's check on rounding would make more calls."""
        rises, _ = cofactor_differences(self.compute_cofactors(p))
        here = self._with_chances(p)
        if here.exact and len(support := here._support()):  # The table is there for the check.
            rises[support] = from_array(here._table(p)).compute_signed_influences(p[support])
        return rises

    def compute_effort(self) -> float:
        k = len(self._support())
        if not self.exact:
            return _OWN_EFFORT + self.evaluator.effort(self._calls_per_estimate())
        # Only a run's first enumerated restriction makes calls. The later ones are cut from it.
        first = not (self.given and self._can_enumerate(k + 1))
        return _OWN_EFFORT + (1 << k) / 16 + self.evaluator.effort(first << k)

    def intervals(self) -> Intervals:
        """Return Clopper-Pearson bounds on the mean and the influences, which hold together."""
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
        if self.exact:
            return super().weights()
        self._before_a_step()
        return super().weights() if self._changes().any() else self.upper_weights()

    def upper_weights(self) -> Floats:
        """Return upper confidence bounds on the weights."""
        if self.exact:
            return super().weights()
        self._before_a_step()
        return self._recall("upper weights", self._upper_weights).copy()

    def bias_at_most(self, eps: float) -> bool:
        """Tell whether a strategy may stop. A sampled function must pass a test to say yes.

        Args:
            eps: The error allowed. At 0, or if f is `observing`, only enumeration can pass.
        """
        if self.exact:
            return super().bias_at_most(eps)
        self._known["needs certainty"] = eps == 0 or self.observed_value is not None
        if self._known["needs certainty"]:
            return False
        if stops := self._recall(f"bias at most {eps!r}", lambda _: self._may_stop(eps)):
            self.evaluator.meter.forecast(0)
        return stops

    def likelier_value(self) -> bool:
        """Return True if Pr[f = 1] >= 1/2, taking more samples where it is too near to call."""
        if self.exact:
            return super().likelier_value()
        return self._recall("likelier value", lambda _: self._likelier_value())

    def error_allowance(self) -> float:
        """Return the three risks, plus the most that g exp(-t g^2 / 2) can be.

        That bounds the loss from taking the wrong side of a gap g after t samples.
        """
        if self.exact:
            return 0.0
        return 3 * self._risk() + 1 / math.sqrt(math.e * TIE_BREAK * self._samples)

    # What a strategy may act on.

    def _may_stop(self, eps: float) -> bool:
        """Test on fresh samples, doubled while there is hope, that the answer errs at most eps."""
        most = min(self._calls_per_estimate(), _MOST_EXPECTED_ERRORS / eps)
        looks = max(1, int(most // _FIRST_LOOK).bit_length())
        totals = [math.ceil(most / 2**halvings) for halvings in reversed(range(looks))]
        tail = self._risk_of_a_stop(eps) / looks
        if upper_bound(0, totals[-1], tail) > eps or self.bias() > eps:
            return False
        answer = self.likelier_value()
        for ones, seen in self._growing_sample(totals, "look", "Testing whether to stop"):
            wrong = seen - ones if answer else ones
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
        size = TIE_BREAK * self._samples
        return 2 * self._count_ones(size, "tie-break", "Finding the likelier value") >= size

    def _upper_weights(self, p: Floats) -> Floats:
        support = self._support()
        tail = self._risk() / ((len(p) + 1) * len(support))
        bounds = upper_bound(self._changes()[support], self._samples, tail)
        weights = 4 * (p * (1 - p))[support] * bounds
        return self._per_variable(np.maximum(weights, np.finfo(np.float64).tiny), 0.0)

    def _risk(self) -> float:
        return min(1 - self._confidence, _MOST_RISK)

    def _risk_of_a_stop(self, eps: float) -> float:
        return min(self._risk(), eps * _RISK_PER_EPS) / (len(self.variables) + 1)

    def _growing_sample(
        self, totals: Sequence[int], stream: str, purpose: str
    ) -> Iterator[tuple[int, int]]:
        """Yield the 1s and the size of a fresh sample, as it grows to each of these sizes."""
        ones = 0
        for look, (seen, total) in enumerate(pairwise([0, *totals])):
            ones += self._count_ones(total - seen, f"{stream} {look}", purpose)
            yield ones, total

    # What the user is told of a run.

    def _before_a_step(self) -> None:
        self._explain_eps_0()
        if "flips" not in self._known:
            self._forecast_run(
                lambda k: self._samples * (k + 1), len(self._support()), FEWER_SAMPLES
            )

    def _forecast_run(self, calls: Callable[[int], float], steps: int, fewer: str = "") -> None:
        """Forecast a run of about so many steps, each of which takes `calls(free variables)`."""
        if "needs certainty" not in self._known:  # Nobody has asked whether to stop.
            return
        free, last = len(self._support()), self._most_enumerated()
        end = last if self._known["needs certainty"] else max(last, free - steps)
        total = sum(map(calls, range(free, end, -1))) + 2**last * (end == last)
        sooner = "allow a larger error (--eps)" * (self.observed_value is None)
        self.evaluator.meter.forecast(total, "; or ".join(filter(None, [fewer, sooner])))

    def _explain_eps_0(self, in_python_too: bool = False) -> None:
        if not (self._known.get("needs certainty") and self.evaluator.is_opaque):
            return
        free, last = len(self._support()), self._most_enumerated()
        when, remedy = "At eps 0", "Give a small eps, such as --eps 0.001, or give"
        if self.observed_value is not None:
            when, remedy = "In seeking a cause,", "Give"
        notice = (
            f"{when} a black box cannot rule out a variable, so a run buys at least "
            f"{free - last:,} of these {free:,}, whether they matter or not, until the other "
            f"{last} can be enumerated. {remedy} f as a formula or a circuit, to stop sooner."
        )
        self.evaluator.meter.explain_eps_0(notice, in_python_too)

    # What is known of this restriction.

    def _can_enumerate(self, k: int) -> bool:
        return k <= _MOST_ENUMERATED and 1 << k <= self._samples * (k + 1)

    def _most_enumerated(self) -> int:
        return max(filter(self._can_enumerate, range(_MOST_ENUMERATED + 1)))

    def _require(self, calls: int, purpose: str, lower_samples: bool = True) -> None:
        self.evaluator.budget.require(calls, purpose, lower_samples)
        self.evaluator.meter.expect(calls, FEWER_SAMPLES * lower_samples)

    def _support(self) -> Ints:
        return self._recall("support", self.evaluator.support)

    def _calls_per_estimate(self) -> int:
        return self._samples * (len(self._support()) + 1)

    def _ones(self) -> int:
        purpose = "Estimating the mean"
        return self._recall("ones", lambda _: self._count_ones(self._samples, "base", purpose))

    def _count_ones(self, size: int, stream: str, purpose: str) -> int:
        self._require(size, purpose, lower_samples=size == self._samples)
        return int(self.evaluator.count_ones(Sample(self.p, size, self._seed, stream)))

    def _changes(self) -> Floats:
        return self._per_variable(self._recall("flips", self._count_flips).changes, 0.0)

    def _count_flips(self, p: Floats) -> FlipCounts:
        support = self._support()
        calls = self._calls_per_estimate() - self._samples * ("ones" in self._known)
        purpose = f"Estimating {len(support):,} influences from {self._samples:,} samples"
        self._require(calls, purpose)
        self._ones()
        return self.evaluator.count_flips(Sample(p, self._samples, self._seed, "base"), support)

    def _free_cofactors(self, p: Floats) -> Floats:
        """Return the cofactors of the support. Other variables have Pr[f = v] under both bits."""
        cofactors, support = np.tile(self.probabilities(), (len(p), 2, 1)), self._support()
        if self.exact:
            cofactors[support] = from_array(self._table(p)).compute_cofactors(p[support])
        elif (ones := self._recall("flips", self._count_flips).ones) is not None:
            cofactors[support] = np.stack([self._samples - ones, ones], axis=2) / self._samples
        else:
            for i, bit in product(support, (0, 1)):
                cofactors[i, bit] = self.compute_probabilities(with_chance(p, i, bit))
        return cofactors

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
