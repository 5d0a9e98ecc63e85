"""Costs for a simulation: fixed, or drawn afresh for each trial."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from qhub.core.function import Function
from qhub.errors import QhubError, unknown
from qhub.helpers.values import Floats, PerVariable, as_number, frozen, in_order

Sampler: TypeAlias = Callable[[Generator, int], ArrayLike]
#: Fixed costs, a distribution such as "lognormal:1", or a function of (rng, n) that draws them.
Costs: TypeAlias = PerVariable | str | Sampler


class _Distribution(NamedTuple):
    #: Each parameter's name and default.
    parameters: dict[str, float]
    draw: Callable[..., ArrayLike]


DISTRIBUTIONS = {
    "lognormal": _Distribution({"SIGMA": 1}, lambda rng, n, sigma: rng.lognormal(0, sigma, n)),
    "uniform": _Distribution({"LOW": 0, "HIGH": 1}, lambda rng, n, a, b: rng.uniform(a, b, n)),
    "exponential": _Distribution({"MEAN": 1}, lambda rng, n, mean: rng.exponential(mean, n)),
    "pareto": _Distribution({"ALPHA": 1.5}, lambda rng, n, alpha: 1 + rng.pareto(alpha, n)),
    "clusters": _Distribution({"LOW": 1, "HIGH": 100}, lambda rng, n, *two: rng.choice(two, n)),
    "permutation": _Distribution({}, lambda rng, n: rng.permutation(n) + 1),
    "constant": _Distribution({"COST": 1}, lambda _, n, cost: np.full(n, cost)),
}


@dataclass(frozen=True)
class _Named:
    name: str
    parameters: tuple[float, ...]

    def __call__(self, rng: Generator, n: int) -> ArrayLike:
        try:
            return DISTRIBUTIONS[self.name].draw(rng, n, *self.parameters)
        except ValueError as error:
            raise QhubError(f"Cannot draw costs from {self.name}: {error}.") from None


class CostModel:
    """Checked costs for one function."""

    def __init__(self, f: Function, costs: Costs) -> None:
        self._f = f
        self._sampler: Sampler | None = None
        #: The costs, if they are the same in every trial.
        self.fixed: Floats | None = None
        if isinstance(costs, str):
            self._sampler = named = _parse(costs)
            if named.name == "constant":
                self.fixed = self.draw(np.random.default_rng(0))
        elif callable(costs):
            self._sampler = costs
        else:
            self.fixed = as_costs(f, costs)

    def draw(self, rng: Generator) -> Floats:
        if self.fixed is not None:
            return self.fixed
        assert self._sampler is not None
        return as_costs(self._f, np.asarray(self._sampler(rng, len(self._f.variables))))


def as_costs(f: Function, costs: PerVariable) -> Floats:
    """Return one cost for each variable. A mapping may leave out those that are not free."""
    shape = (len(f.variables),)
    if isinstance(costs, np.ndarray) and costs.dtype in (float, int) and costs.shape == shape:
        array = np.array(costs, dtype=np.float64)
        if (np.isfinite(array) & (array >= 0)).all():
            return frozen(np.abs(array))
    known = {name: 0.0 for name, free in zip(f.variables, f.free, strict=True) if not free}
    values = zip(f.variables, in_order(costs, f.variables, "cost", known), strict=True)
    return frozen(np.abs([as_number(value, f"The cost of {name!r}") for name, value in values]))


def _parse(text: str) -> _Named:
    name, _, arguments = (part.strip() for part in text.partition(":"))
    if name not in DISTRIBUTIONS:
        raise unknown("cost distribution", name, DISTRIBUTIONS)
    parameters = DISTRIBUTIONS[name].parameters
    words = arguments.split(",") if arguments else list(parameters.values())
    if len(words) != len(parameters):
        usage = f"{name}:{','.join(parameters)}".rstrip(":")
        raise QhubError(f"Cannot read the cost distribution {text!r}. Write {usage}.")
    numbers = [
        as_number(word, f"{parameter} in {text!r}", positive=parameter == "ALPHA")
        for parameter, word in zip(parameters, words, strict=True)
    ]
    if numbers != sorted(numbers):
        raise QhubError(f"In {text!r}, LOW must be at most HIGH.")
    return _Named(name, tuple(numbers))
