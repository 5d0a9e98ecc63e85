"""Online-Query: double IPRR's threshold until IPRR passes a test on random inputs.

The test needs the costs, which are unknown. So wherever a simulated run would go beyond what has
really been spent on a variable, the difference is really invested. What is paid on each variable is
the maximum over the simulated runs, and a cost is learned only by paying it.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Outcome, Plan, Strategy
from qhub.errors import LimitError
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools, Floats, as_number
from qhub.helpers.work import count_work
from qhub.strategies.iprr import IPRR
from qhub.strategies.steps import jump, steps_to_pay

T = TypeVar("T")
Paying: TypeAlias = Generator[Invest, Outcome, T]

_MOST_SAMPLED_BITS = 10**9
#: A sample costs as much memory as this many more bits, for its place in the walk.
_BITS_TO_TRACK = 100
_BLOCK_BITS = 2**20


@dataclass(frozen=True)
class OnlineQuery(Strategy):
    """Doubles IPRR's threshold, testing each by a simulation that pays real costs.

    Attributes:
        eps: A fifth of the error allowed.
        first_threshold: The first threshold tried. The paper's 2 suits costs of about 1.

    Examples:
        >>> qhub.simulate(qhub.load("a | b"), qhub.OnlineQuery(eps=0.1), [9, 1], x=[0, 1]).revealed
        ['b']
    """

    name = "online-query"

    first_threshold: float = 2.0

    def __post_init__(self) -> None:
        super().__post_init__()
        first = as_number(self.first_threshold, "The first threshold", positive=True)
        object.__setattr__(self, "first_threshold", first)

    def prepare(self, f: Function) -> Strategy:
        if self.eps == 0:  # No threshold could pass the test, and IPRR then needs none.
            return IPRR(0.0)
        most = _MOST_SAMPLED_BITS // (len(f.variables) + _BITS_TO_TRACK)
        if self.eps * most < 1 or self._samples(1) > most:
            raise LimitError(
                f"At eps = {self.eps:g}, online-query would test each threshold on more than "
                f"{most:,} inputs. Raise eps, or set it to 0."
            )
        return self

    def run(self, f: Function, context: Context) -> Plan:
        real = _RealRun(f, context)
        for i in count(1):
            iprr = IPRR(self.eps, math.ldexp(self.first_threshold, i - 1))
            samples = _draw(f, self._samples(i), context)
            answers = yield from real.simulate(iprr, samples)
            if real.decided or np.mean(answers != f.evaluate(samples)) <= 3 * self.eps:
                break
        yield from real.simulate(iprr, real.bits)
        return real.f.likelier_value()

    def guaranteed_error(self) -> float:
        return min(5 * self.eps, 1.0)

    def _samples(self, i: int) -> int:
        """Enough that the test in round i fails with probability at most eps / (4 i^2)."""
        return math.ceil(8 / self.eps * math.log(4 * i**2 / self.eps))


def _draw(f: Function, count: int, context: Context) -> NDArray[Any]:
    """Draw inputs a block at a time, since the floats take eight times the room of the bits."""
    if not f.takes_bits:
        return np.stack([f.random_input(context.rng) for _ in range(count)])
    samples = np.empty((count, len(f.p)), dtype=np.bool_)
    for block in np.array_split(samples, samples.size // _BLOCK_BITS + 1):
        block[:] = context.rng.random(block.shape) < f.p
    return samples


class _RealRun:
    """What has really been paid and revealed, on behalf of simulated runs of IPRR."""

    def __init__(self, f: Function, context: Context) -> None:
        self._root, self._context = f, context
        self.f = f
        #: The real input as one row. An entry is filled in before any run can read it.
        self.bits = np.zeros((1, len(f.variables)), dtype=np.bool_ if f.takes_bits else object)
        self._paid = np.zeros(len(f.variables))
        self._needed = np.where(f.free, np.inf, 0.0)

    @property
    def decided(self) -> bool:
        return self.f.constant() is not None

    def simulate(self, iprr: IPRR, inputs: NDArray[Any]) -> Paying[Bools]:
        """Return IPRR's answers on all the inputs, unless the real bits decide f first.

        Runs that have seen the same bits are walked together. IPRR remembers nothing but the
        restriction, so each branch restarts its generator.
        """
        answers = np.zeros(len(inputs), dtype=np.bool_)
        branches = [(self._root, np.zeros(len(self._paid)), np.arange(len(inputs)))]
        while branches and not self.decided:
            checkpoint()
            count_work(150)
            f, paid, rows = branches.pop()
            revealed = None
            if request := next(iprr.run(f, self._context), None):
                paid, revealed = yield from self._serve(request, paid)
            if revealed is None:
                answers[rows] = f.likelier_value()
                continue
            values = inputs[rows, revealed]
            for value in (False, True) if f.takes_bits else dict.fromkeys(values):
                if len(part := rows[values == value]):
                    branches.append((f.restrict({f.variables[revealed]: value}), paid, part))
        return answers

    def _serve(self, request: Invest, paid: Floats) -> Paying[tuple[Floats, int | None]]:
        """Carry out a simulated request, and really pay for the steps that nobody has paid yet."""
        beta = self._context.beta
        while not self.decided:
            after, revealed = jump(request, paid, self._needed, beta)
            owed = (after > self._paid) & self.f.free
            if not owed.any():
                return after, revealed
            outcome = yield Invest(request.weights * owed, limit=(after - 0.5) * beta)
            self._record(outcome)
            if not outcome.revealed:
                self._paid = np.maximum(self._paid, after)
        return paid, None

    def _record(self, outcome: Outcome) -> None:
        steps = steps_to_pay(outcome.spent, self._context.beta)
        self._paid = np.maximum(self._paid, np.where(outcome.spent > 0, steps, 0.0))
        self.f = self.f.restrict(outcome.revealed)
        for name, bit in outcome.revealed.items():
            i = self.f.position(name)
            self.bits[0, i], self._needed[i] = bit, steps[i]
