"""The simulated market, which alone knows the costs and the input."""

import hashlib
import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Strategy, as_pausable, first_largest, prepare_for
from qhub.errors import QhubError
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools, Floats, PerVariable, as_count, as_number
from qhub.helpers.work import count_work
from qhub.markets.costs import CostModel, Costs
from qhub.markets.driver import Driver, Run, as_function, as_strategy
from qhub.markets.inputs import as_input, as_rows
from qhub.markets.runs import Setting
from qhub.strategies.steps import jump, steps_to_pay

_MOST_STEPS = 1e100
#: Within this, the sums and the squares of costs stay finite.
_RANGE = 1e150
_WORK_OF_A_REQUEST = 180


def simulate(
    f: Function,
    strategy: Strategy | str,
    costs: Costs,
    x: PerVariable | None = None,
    beta: float | None = None,
    seed: int = 0,
    *,
    observed: bool | None = None,
    no_pause: bool | Iterable[str] = False,
) -> Run:
    """Run a strategy once, on a given input or on a random one.

    Args:
        f: The function to decide, from `qhub.load`.
        strategy: A strategy, or its name.
        costs: A mapping by name, a sequence in variable order, a distribution such as
            "lognormal:1", or a function `(rng, n)` that draws them.
        x: The input, as a mapping, a sequence or a row of a data frame. By default it is random.
        beta: The step of investment, by default a thousandth of the least positive cost. The
            running time does not depend on it.
        seed: Decides the random input, the random costs and the strategy's own coins.
        observed: The value that f is known to have. The run then goes on until the cause is
            known, and a random input is drawn given that value.
        no_pause: The variables whose work, once begun, runs to its end; True for all.

    Returns:
        The answer, and what was paid and revealed to reach it.

    Examples:
        >>> f = qhub.load("a & (b | c)")
        >>> run = qhub.simulate(f, "warmup-iprr", costs={"a": 1, "b": 50, "c": 2}, x=[1, 0, 1])
        >>> run.answer, run.cost, run.reason
        (True, 5.0, {'a': True, 'c': True})
    """
    f = as_function(f, observed)
    queries = f.queries
    trial = Trials(f, costs, beta, seed, no_pause).draw(0, None if x is None else as_input(f, x))
    strategy = as_strategy(strategy)
    run = trial.play(f, prepare_for(strategy, f)).result()
    setting = Setting(f, strategy.name, float(strategy.eps))
    return replace(run, queries=f.queries - queries, setting=setting)


@dataclass(frozen=True, eq=False)
class Trial:
    """What nature chose for one run. `pausable` is as in `Context`."""

    x: NDArray[Any]
    costs: Floats
    beta: float
    strategy_seed: int
    pausable: Bools | None = None

    def context(self, strategy: Strategy) -> Context:
        costs = self.costs if strategy.knows_costs else None
        return Context(self.beta, costs, self.strategy_seed, pausable=self.pausable)

    def play(self, f: Function, strategy: Strategy) -> Driver:
        """Run a strategy that has been prepared for f."""

        def value_at(i: int) -> Any:
            return f.as_value(f.variables[i], self.x[i])

        driver = Driver(f, strategy, self.context(strategy))
        return self.serve(f, driver, self.x.item if f.takes_bits else value_at)

    def serve(self, f: Function, driver: Driver, value_at: Callable[[int], Any]) -> Driver:
        """Serve a run's requests until it answers. `value_at` gives each value as it comes out."""
        needed = steps_to_pay(self.costs, self.beta)
        paid = np.zeros(len(needed))
        advance = jump if self.pausable is None else self._jump_without_pausing
        while driver.request is not None:
            checkpoint()
            count_work(_WORK_OF_A_REQUEST + len(needed) / 4)
            paid, i = advance(driver.request, paid, needed, self.beta)
            driver.tell({} if i is None else {f.variables[i]: value_at(i)}, paid * self.beta)
        return driver

    def _jump_without_pausing(
        self, request: Invest, paid: Floats, needed: Floats, beta: float
    ) -> tuple[Floats, int | None]:
        """Like `jump`, but begin at most one piece of unpausable work, and finish it.

        A request for several would otherwise begin them all with its first steps. So only the
        heaviest is a candidate. It waits while heavier work that can be paused has had less, for
        its weight, than the mean of the costs seen so far.
        """
        assert self.pausable is not None
        allowed = True if request.limit is None else request.limit >= 0
        whole = np.where(~self.pausable & allowed, request.weights, 0.0)
        parts = request.weights * self.pausable
        if not whole.any():
            return jump(Invest(parts, request.limit), paid, needed, beta)
        chosen = first_largest(whole)
        if self.pausable[first_largest(whole + parts)]:
            seen = paid[paid >= needed]
            with np.errstate(over="ignore"):
                wait = seen.mean() * beta * parts / whole[chosen] if len(seen) else math.inf
            limit = wait if request.limit is None else np.minimum(wait, request.limit)
            paid, revealed = jump(Invest(parts, limit), paid, needed, beta)
            if revealed is not None:
                return paid, revealed
        return np.where(np.arange(len(paid)) == chosen, needed, paid), chosen


class Trials:
    """An endless, numbered supply of trials. Each depends only on the seed and its number.

    With `inputs`, the trials take those rows in a shuffled order, and then start again.
    """

    def __init__(
        self,
        f: Function,
        costs: Costs,
        beta: float | None,
        seed: int,
        no_pause: bool | Iterable[str] = False,
        inputs: Any = None,
    ) -> None:
        self.costs = CostModel(f, costs)
        self.pausable = as_pausable(f, no_pause)
        self._f, self._free = f, f.free
        self._beta = None if beta is None else as_number(beta, "beta", positive=True)
        self._seed = as_count(seed, "The seed", 0)
        self._stream: tuple[int, ...] = ()
        self.rows: NDArray[Any] | None = None
        if inputs is not None:
            self.rows = np.random.default_rng(self._seed).permutation(as_rows(f, inputs))

    def for_calibration(self) -> Self:
        """Return a supply whose random choices are independent of this one's."""
        other = copy(self)
        other._stream = (1,)
        return other

    def on_rows(self, part: slice) -> Self:
        """Return a supply that takes only some of the rows."""
        assert self.rows is not None
        other = copy(self)
        other.rows = self.rows[part]
        return other

    def prices(self, number: int) -> tuple[Floats, float]:
        """Return a trial's costs and its step, without the work of drawing its input."""
        trial = self.draw(number, np.zeros(len(self._free), dtype=np.bool_))
        return trial.costs, trial.beta

    def draw(self, number: int, x: NDArray[Any] | None = None) -> Trial:
        """Return a trial. A given input `x` takes the place of the random one."""
        rng = np.random.default_rng([self._seed, number, *self._stream])
        if x is None and self.rows is not None:
            x = self.rows[number % len(self.rows)]
        if x is None and self._f.takes_bits and self._f.observed_value is None:
            x = self._f.random_input(rng)
        else:  # The costs take the same random numbers, wherever the input comes from.
            x = self._f.random_input(rng.spawn(1)[0]) if x is None else x
            rng.random(len(x))
        costs = self.costs.draw(rng)
        # A hash, so that the strategy's seed does not lead back to the input and the costs.
        key = " ".join(map(str, [self._seed, number, *self._stream]))
        digest = hashlib.blake2s(key.encode()).digest()
        return Trial(x, costs, self._step(costs), int.from_bytes(digest), self.pausable)

    def _step(self, costs: Floats) -> float:
        positive = costs[(costs > 0) & self._free]
        beta = self._beta or (float(positive.min()) if len(positive) else 1.0) / 1000
        if costs.max(initial=0) > _RANGE or beta < 1 / _RANGE:
            raise QhubError(
                f"Costs and beta must be from {1 / _RANGE:g} to {_RANGE:g}. Change the unit."
            )
        if not costs.max(initial=0) < _MOST_STEPS * beta:
            raise QhubError(f"A cost of {costs.max():g} is too many steps of {beta:g}. Raise beta.")
        return beta
