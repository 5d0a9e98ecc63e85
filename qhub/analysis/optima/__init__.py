"""The paper's four benchmarks: the least that a strategy can pay if it knows the costs."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from qhub.analysis.optima.policy import Indices, Mixture, Optimal, Solver
from qhub.analysis.optima.search import least_average, least_worst
from qhub.analysis.optima.subcubes import Subcubes
from qhub.analysis.optima.symmetric import CheapestFirst, if_symmetric
from qhub.core.function import Function, may_matter, require_bits
from qhub.core.strategy import Strategy
from qhub.errors import LimitError, QhubError
from qhub.helpers.values import Floats, PerVariable, as_number
from qhub.markets.costs import CostModel
from qhub.markets.driver import as_function
from qhub.strategies.made_for import MadeFor

#: The most variables that may matter, without error and with it. 3^18 values take 3.1 GB. With
#: error there are two such arrays and scratch space, and a search makes many passes.
MOST_VARIABLES, MOST_VARIABLES_WITH_ERROR = 18, 16
#: Up to here, solving the subcubes is quicker than proving symmetry.
_FEW_VARIABLES = 10
#: About how often a search asks its solver, and what each asking costs beside the solving.
_PASSES_WITH_ERROR, _WORK_OF_A_PASS = 12, 20_000


@dataclass(frozen=True)
class Optimum:
    """One benchmark's value, and a strategy that attains it.

    Attributes:
        cost: The least cost, on average or at worst.
        error: How often the strategy errs; at most `eps`.
        eps: The error that was allowed.
        worst_case: True if the cost is that of the dearest input.
        strategy: Attains the cost. It refuses any other function.
    """

    cost: float
    error: float
    eps: float
    worst_case: bool
    strategy: Strategy = field(repr=False, compare=False)


def optimum(
    f: Function, costs: PerVariable | str, eps: float = 0, worst_case: bool = False
) -> Optimum:
    """Return the least average or worst-case cost of any strategy that errs at most `eps`.

    Up to 18 variables may matter, or 16 if eps > 0, or any number if f is symmetric and they all
    have the same p.

    Args:
        f: A function of bits, from `qhub.load`.
        costs: One fixed cost for each variable, by name or in order.
        eps: The error allowed, over a random input.
        worst_case: Minimise the cost on the dearest input, and not the average.

    Returns:
        The cost, and a strategy that knows the costs and attains it.

    Raises:
        LimitError: At once, if f is too large. Its `lower_bound` is sum(c_i Inf_i), which no
            strategy without error can beat.

    Examples:
        >>> qhub.optimum(qhub.load("a & (b | c)"), [1, 5, 2]).cost
        3.25
    """
    require_bits(as_function(f), "An optimum")
    if f.observed_value is not None:
        raise QhubError(
            "An optimum is for deciding f, and does not apply once its value is observed. "
            "Use f.observing(None), or evaluate the greedy strategy."
        )
    fixed = CostModel(f, costs).fixed
    if fixed is None:
        raise QhubError(
            "An optimum needs one fixed cost for each variable. To average it over a distribution "
            "of costs, use qhub.compare."
        )
    if not isinstance(worst_case, bool | np.bool_):
        raise QhubError(f"worst_case must be True or False, not {worst_case!r}.")
    eps = as_number(eps, "eps", 0, 0.5)
    try:
        return Optima(f).solve(fixed, eps, bool(worst_case))
    except OutOfReach as refusal:
        # Without error, x_i must be revealed wherever it is pivotal.
        refusal.lower_bound = float(fixed @ f.influences())
        figure = f"{refusal.lower_bound:.6g}" + ("" if f.exact else " (an estimate)")
        refusal.args = (
            f"{refusal} The lower bound sum(c_i Inf_i) on opt^avg_0 is {figure}. "
            "For an upper bound, evaluate the greedy strategy.",
        )
        raise


class OutOfReach(LimitError):  # noqa: N818
    """The function is too large for an exact optimum."""

    lower_bound: float


class Optima:
    """The benchmarks of one function. What does not depend on the costs is worked out once."""

    def __init__(self, f: Function) -> None:
        self._f = f

    @cached_property
    def columns(self) -> Indices:
        """The positions of the variables that may matter. Sampling cannot rule one out."""
        return np.flatnonzero(may_matter(self._f))

    def has_closed_form(self, eps: float, worst_case: bool) -> bool:
        solver = self._cheapest_first
        return solver is not None and (solver.alike or (worst_case and eps == 0))

    def check_reach(self, eps: float, worst_case: bool) -> None:
        most = MOST_VARIABLES_WITH_ERROR if eps > 0 else MOST_VARIABLES
        if len(self.columns) > most and not self.has_closed_form(eps, worst_case):
            matter, way_out = ("matter", "") if self._f.exact else ("may matter", "exact and ")
            raise OutOfReach(
                f"{len(self.columns):,} variables {matter}. The limit for an optimum is "
                f"{MOST_VARIABLES}, or {MOST_VARIABLES_WITH_ERROR} with eps > 0, unless the "
                f"function is {way_out}symmetric, with one p for all."
            )

    def work(self, eps: float, worst_case: bool) -> int:
        """Return about how long `solve` takes, as a number of subcubes."""
        solver = self._solver(eps, worst_case)
        passes = 1 if eps == 0 else _PASSES_WITH_ERROR
        return passes * (solver.work + _WORK_OF_A_PASS)

    def solve(self, costs: Floats, eps: float, worst_case: bool) -> Optimum:
        if not math.isfinite(sum(costs[self.columns].tolist())):
            raise QhubError("The costs add up to more than a float holds. Use a larger unit.")
        try:
            mixture = _best_mixture(self._solver(eps, worst_case), costs, eps, worst_case)
        except MemoryError:
            raise OutOfReach("There is too little memory for this optimum.") from None
        return Optimum(
            cost=sum(w * (it.worst_cost if worst_case else it.average_cost) for w, it in mixture),
            error=min(sum(w * it.error for w, it in mixture), eps),
            eps=eps,
            worst_case=worst_case,
            strategy=Optimal(eps, mixture=mixture, made_for=MadeFor(self._f)),
        )

    def _solver(self, eps: float, worst_case: bool) -> Solver:
        if self.has_closed_form(eps, worst_case):
            assert self._cheapest_first is not None
            return self._cheapest_first
        self.check_reach(eps, worst_case)
        _check_memory(3 ** len(self.columns) * (32 if eps > 0 else 8))
        return self._subcubes

    @cached_property
    def _cheapest_first(self) -> CheapestFirst | None:
        return if_symmetric(self._f, self.columns) if len(self.columns) > _FEW_VARIABLES else None

    @cached_property
    def _subcubes(self) -> Subcubes:
        return Subcubes(self._f, self.columns)


def _check_memory(needed: int) -> None:
    """Refuse what would make the system kill the process, rather than raise MemoryError."""
    if needed > 2**28:
        import psutil

        if needed > (free := psutil.virtual_memory().available):
            raise OutOfReach(
                f"This optimum needs {needed / 1e9:.2g} GB, but only {free / 1e9:.2g} GB is free."
            )


def _best_mixture(solver: Solver, costs: Floats, eps: float, worst_case: bool) -> Mixture:
    if eps == 0:
        return ((1.0, solver.certain(costs, worst_case)),)
    return (least_worst if worst_case else least_average)(solver, costs, eps)
