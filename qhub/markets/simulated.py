"""The simulated market, which alone knows the costs and the input."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Strategy
from qhub.errors import QhubError
from qhub.helpers.progress import checkpoint
from qhub.helpers.values import Bools, Floats, PerVariable, as_bit, as_count, as_number, in_order
from qhub.markets.costs import CostModel, Costs
from qhub.markets.driver import Driver, Run, as_function, as_strategy
from qhub.strategies.steps import jump, steps_to_pay

_MOST_STEPS = 1e100
#: Within this, the sums and the squares of costs stay finite.
_RANGE = 1e150


def simulate(
    f: Function,
    strategy: Strategy | str,
    costs: Costs,
    x: PerVariable | None = None,
    beta: float | None = None,
    seed: int = 0,
) -> Run:
    """Run a strategy once, on the input `x` or on a random one.

    `beta` is the step of investment, by default a thousandth of the least positive cost. The
    running time does not depend on it.
    """
    queries = as_function(f).queries
    trial = Trials(f, costs, beta, seed).draw(0)
    if x is not None:
        trial = replace(trial, x=_as_input(f, x))
    run = trial.play(f, as_strategy(strategy).prepare(f)).result()
    return replace(run, queries=f.queries - queries)


@dataclass(frozen=True, eq=False)
class Trial:
    """What nature chose for one run."""

    x: Bools
    costs: Floats
    beta: float
    strategy_seed: int

    def context(self, strategy: Strategy) -> Context:
        return Context(self.beta, self.costs if strategy.knows_costs else None, self.strategy_seed)

    def play(self, f: Function, strategy: Strategy) -> Driver:
        return self.serve(f, Driver(f, strategy, self.context(strategy)), self.x.item)

    def serve(self, f: Function, driver: Driver, bit_at: Callable[[int], bool]) -> Driver:
        """Serve a run's requests until it answers. `bit_at` gives each bit as it is revealed."""
        needed = steps_to_pay(self.costs, self.beta)
        paid = np.zeros(len(needed))
        while driver.request is not None:
            checkpoint()
            paid, i = jump(driver.request, paid, needed, self.beta)
            driver.tell({} if i is None else {f.variables[i]: bit_at(i)}, paid * self.beta)
        return driver


class Trials:
    """An endless, numbered supply of trials. Each depends only on the seed and its number."""

    def __init__(self, f: Function, costs: Costs, beta: float | None, seed: int) -> None:
        self.costs = CostModel(f, costs)
        self._p, self._free = f.p, f.free
        self._beta = None if beta is None else as_number(beta, "beta", positive=True)
        self._seed = as_count(seed, "The seed", 0)

    def draw(self, number: int) -> Trial:
        rng = np.random.default_rng([self._seed, number])
        x = rng.random(len(self._p)) < self._p
        costs = self.costs.draw(rng)
        positive = costs[(costs > 0) & self._free]
        beta = self._beta or (float(positive.min()) if len(positive) else 1.0) / 1000
        if costs.max(initial=0) > _RANGE or beta < 1 / _RANGE:
            raise QhubError(
                f"Costs and beta must be from {1 / _RANGE:g} to {_RANGE:g}. Change the unit."
            )
        if not costs.max(initial=0) < _MOST_STEPS * beta:
            raise QhubError(f"A cost of {costs.max():g} is too many steps of {beta:g}. Raise beta.")
        # A hash, so that the strategy's seed does not lead back to the input and the costs.
        digest = hashlib.blake2s(f"{self._seed} {number}".encode()).digest()
        return Trial(x, costs, beta, int.from_bytes(digest))


def _as_input(f: Function, x: PerVariable) -> Bools:
    known = {name: p for name, p in zip(f.variables, f.p.tolist(), strict=True) if p in (0, 1)}
    values = zip(f.variables, in_order(x, f.variables, "value", known), strict=True)
    bits = {name: as_bit(value, name) for name, value in values}
    for name in known.keys() - f.given.keys():
        if bits[name] != known[name]:
            raise QhubError(
                f"The input has {name} = {bits[name]:d}, but p is {known[name]:g} there, which "
                "makes that impossible. Change the input or p."
            )
    return np.array(list((bits | f.given).values()), dtype=np.bool_)
