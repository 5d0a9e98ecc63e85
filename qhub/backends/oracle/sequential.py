"""A black box whose runs draw only what they need to choose the next investment, and to stop.

Two kinds of sample are kept apart. The steering sample gives the weights, and says when a stop is
worth testing. It is small and carries over from one restriction to the next, and no promise rests
on it. The tests draw fresh inputs, as `Oracle`'s do, and end as soon as their outcome is clear.
"""

import math
import warnings
from functools import lru_cache

import numpy as np

from qhub.backends.oracle import crossings
from qhub.backends.oracle.black_box import BlackBox
from qhub.backends.oracle.oracle import TIE_BREAK, Oracle
from qhub.backends.words import pack, unpack
from qhub.errors import QhubWarning
from qhub.helpers.intervals import upper_bound
from qhub.helpers.values import Bools, Floats
from qhub.helpers.work import count_work

#: The steering sample doubles until it has so many inputs of each value, up to a limit.
_OF_EACH_VALUE, _ROWS_FOR_THE_MEAN, _MOST_ROWS = 24, 256, 2048
_FOR_SUSPECTS = 256
#: The longest test of a stop would see this many errors at a bias of eps.
_MOST_EXPECTED_ERRORS = 500
_FIRST_LOOK = 32
#: The share of the inputs that the restriction before has not paid for, and of the variables with
#: crossings that a run goes on to buy.
_UNCACHED, _BOUGHT = 0.6, 0.7
#: The microseconds that qhub itself spends on a restriction.
_OWN_EFFORT = 6000


class SequentialOracle(Oracle):
    """A black box for which the user set no `samples`. Its mean and influences are `Oracle`'s."""

    evaluator: BlackBox

    def weights(self) -> Floats:
        """Return rough weights, which serve to steer. `influences` has the accurate figures."""
        if self.exact:
            return super().weights()
        self._explain_eps_0(in_python_too=True)
        return self._recall("rough weights", self._rough_weights).copy()

    def influences(self) -> Floats:
        """Return Pr[flipping x_i changes f] for each variable, from the full sample."""
        self._count_work_of_flips()
        return super().influences()

    def upper_weights(self) -> Floats:
        """Return upper confidence bounds on the weights, from the full sample."""
        self._count_work_of_flips()
        return super().upper_weights()

    def suspects(self) -> dict[str, float]:
        """Return Pr[x_i = v | f = v] for each free variable, roughly, and the likeliest first."""
        if self.exact:
            return super().suspects()
        value = self.observed_value is not False
        chances, seen = self._recall(f"suspects of {value}", lambda _: self._suspicion(value))
        notice = "The posteriors are estimates, since the function is sampled."
        if seen < _OF_EACH_VALUE:
            notice = (
                f"f = {value:d} is so rare that some posteriors are little more than the priors."
            )
        warnings.warn(notice, QhubWarning, stacklevel=2)
        ranked = sorted(np.flatnonzero(self.free), key=lambda i: -chances[i])
        return {self.variables[i]: float(chances[i]) for i in ranked}

    def compute_effort(self) -> float:
        if self.exact:
            return super().compute_effort()
        k = len(self._support())
        return _OWN_EFFORT + self.evaluator.effort(crossings.calls_for_weights(k, k))

    def _rough_mean(self) -> float:
        if self.exact:
            return self.mean()
        mean = float(self._steering_values(_ROWS_FOR_THE_MEAN).mean())
        return round(mean, 2 if 0.05 < mean < 0.95 else 3)

    def _count_work_of_flips(self) -> None:
        """`compute_effort` prices only the rough weights."""
        if not self.exact:
            count_work(self.evaluator.effort(self._calls_per_estimate()))

    # Steering.

    def _rough_weights(self, p: Floats) -> Floats:
        most = self._per_variable((4 * p * (1 - p))[self._support()], 0.0)
        self._forecast(len(self._support()))
        values = self._steering_values(_MOST_ROWS, max(_OF_EACH_VALUE, len(self._support()) // 2))
        if _rarer_count(values):
            weights = self._weights_from(values, most)
        else:
            weights = most * self._shares_at_extremes(values) / len(values)
        self._forecast(int(np.count_nonzero(weights)))
        if weights.any():
            return np.where(weights > 0, np.maximum(weights, np.finfo(np.float64).tiny), 0.0)
        return self._per_variable(np.maximum(most[self._support()] / len(values), 1e-300), 0.0)

    def _weights_from(self, values: Bools, most: Floats) -> Floats:
        rows, evaluate = self._steering_rows(len(values)), self.evaluator.values
        shares = self._shares(rows, values)
        if not (crossed := shares > 0).any():
            return shares
        total = crossings.total_weight(evaluate, rows, values, self.p, shares, self._seed)
        # By Poincaré's inequality the weights add up to at least four times the variance.
        total = max(total, 4 * float(values.var()))
        return shares * min(total, float((most[crossed] / shares[crossed]).min()))

    def _shares_at_extremes(self, usual: Bools) -> Floats:
        rows = crossings.extreme_inputs(self.p, self._seed)
        values = np.concatenate([usual[: len(rows)], self.evaluator.values(rows)])
        if not _rarer_count(values):
            return np.zeros(len(self.variables))
        return self._shares(np.concatenate([self._steering_rows(len(rows)), rows]), values)

    def _shares(self, rows: Bools, values: Bools) -> Floats:
        counts = crossings.count_crossings(self.evaluator.values, rows, values, self._seed)
        if counts.all(axis=0).any():
            self.evaluator.check_for_noise(rows, values)
        found = counts.sum(axis=0)[self._support()]
        return self._per_variable(found / max(found.sum(), 1), 0.0)

    def _suspicion(self, value: bool) -> tuple[Floats, int]:
        """Return the posteriors, with the prior as one more input, and the inputs behind them."""
        values = self._steering_values(_MOST_ROWS, _FOR_SUSPECTS, value)
        rows = self._steering_rows(len(values))[values == value]
        prior = self.p if value else 1 - self.p
        return ((rows == value).sum(axis=0) + prior) / (len(rows) + 1), len(rows)

    def _steering_values(
        self, most: int, wanted: int = _OF_EACH_VALUE, value: bool | None = None
    ) -> Bools:
        """Return f on a sample that doubles until it has `wanted` of a value, or of each."""
        values = self._block_values(0)
        while len(values) < most:
            if (_rarer_count(values) if value is None else (values == value).sum()) >= wanted:
                break
            blocks = len(values) // crossings.BLOCK_ROWS
            values = np.concatenate([values, *map(self._block_values, range(blocks, 2 * blocks))])
        return values

    def _block_values(self, block: int) -> Bools:
        def evaluate(p: Floats) -> bytes:
            rows = crossings.random_inputs(p, self._seed, block)
            return pack(self.evaluator.values(rows)).tobytes()

        packed = np.frombuffer(self._recall(f"block {block}", evaluate), dtype=np.uint64)
        return unpack(packed, crossings.BLOCK_ROWS)

    def _steering_rows(self, size: int) -> Bools:
        blocks = range(size // crossings.BLOCK_ROWS)
        return np.concatenate([crossings.random_inputs(self.p, self._seed, i) for i in blocks])

    def _forecast(self, mattering: int) -> None:
        def calls(free: int) -> float:
            if not mattering:  # The whole steering sample is searched for the other value.
                return _UNCACHED * _MOST_ROWS
            return _UNCACHED * crossings.calls_for_weights(free, min(free, mattering))

        self._forecast_run(calls, math.ceil(_BOUGHT * mattering))

    # What a strategy may act on.

    def _may_stop(self, eps: float) -> bool:
        most = math.ceil(min(self._calls_per_estimate(), _MOST_EXPECTED_ERRORS / eps))
        plan = _plan_test(eps, self._risk_of_a_stop(eps), most)
        if plan is None:
            return False
        totals, tail, passing_rate = plan
        steering = self._steering_values(_ROWS_FOR_THE_MEAN)
        if _is_hopeless(_rarer_count(steering), len(steering), passing_rate):
            return False
        answer = self.likelier_value()
        for ones, seen in self._growing_sample(totals, "look", "Testing whether to stop"):
            wrong = seen - ones if answer else ones
            if upper_bound(wrong, seen, tail) <= eps:
                return True
            if _is_hopeless(wrong, seen, passing_rate):
                break
        return False

    def _likelier_value(self) -> bool:
        totals = _doubling(_FIRST_LOOK, TIE_BREAK * self._samples)
        tail = self._risk() / ((len(self.variables) + 1) * len(totals))
        for ones, seen in self._growing_sample(totals, "side", "Finding the likelier value"):
            if upper_bound(min(ones, seen - ones), seen, tail) < 0.5:
                break
        return 2 * ones >= seen


@lru_cache(256)
def _plan_test(eps: float, risk: float, most: int) -> tuple[list[int], float, float] | None:
    """Return a test's sizes, the risk of each look, and the most errors per input that can pass.

    The first look is the least that can pass. None means that even `most` inputs are too few.
    """

    def least(tail: float) -> int:
        return math.ceil(min(math.log(tail) / math.log1p(-eps), most) + 1e-6)

    if eps * most < 1 or least(risk) > most:
        return None
    looks = len(_doubling(least(risk), most))
    tail = risk / looks
    if least(tail) > most:
        return None
    totals = np.geomspace(least(tail), most, looks).round().astype(int).tolist()
    errors = np.arange(math.ceil(eps * most) + 1)
    passing = np.count_nonzero(upper_bound(errors, most, tail) <= eps) - 1
    return sorted({*totals}), tail, passing / most


def _doubling(first: int, last: int) -> list[int]:
    return [first << i for i in range((last // first).bit_length() - 1)] + [last]


def _is_hopeless(wrong: int, seen: int, passing_rate: float) -> bool:
    """Tell whether the errors are a standard deviation above the rate that could pass."""
    return wrong - math.sqrt(wrong) > passing_rate * seen


def _rarer_count(values: Bools) -> int:
    ones = int(np.count_nonzero(values))
    return min(ones, len(values) - ones)
