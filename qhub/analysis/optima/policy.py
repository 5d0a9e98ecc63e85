"""What the solvers find: a diagram of queries, and the strategy that follows one or mixes two."""

from dataclasses import dataclass, field
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy
from qhub.errors import QhubError
from qhub.helpers.values import Floats
from qhub.strategies.made_for import MadeFor

Indices: TypeAlias = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Policy:
    """A decision tree whose nodes may be shared. Nodes 0 and 1 are the answers."""

    #: The position of the variable that each node reveals.
    variable: Indices
    #: One row of (low, high) for each node.
    children: Indices
    root: int
    average_cost: float
    worst_cost: float
    error: float


#: Policies, each with the probability of following it.
Mixture: TypeAlias = tuple[tuple[float, Policy], ...]


class Solver(Protocol):
    """Finds the best policies for one function. `costs` has an entry for each of its variables."""

    #: About how long one policy takes to find, as a number of subcubes.
    work: int

    def certain(self, costs: Floats, worst_case: bool) -> Policy:
        """Return the cheapest policy that never errs."""

    def priced(self, costs: Floats, price: float) -> Policy:
        """Return the policy with the least average cost + price x error."""

    def within(self, costs: Floats, budget: float) -> Policy:
        """Return the policy that errs least, of those that never pay more than the budget."""

    def budgets(self, costs: Floats) -> Floats:
        """Return, in ascending order, the budgets at which `within` may change."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimal(Strategy):
    """Follows a policy that was made for one function and one vector of costs."""

    name = "optimum"
    knows_costs = True

    mixture: Mixture = field(repr=False)
    made_for: MadeFor = field(repr=False)

    # The inherited comparison would look at eps alone.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def prepare(self, f: Function) -> Strategy:
        if not self.made_for.matches(f):
            raise QhubError(
                "This optimal strategy was made for another function, other variables or other "
                "probabilities. Call qhub.optimum on this function."
            )
        if not self.eps and any(policy.error for _, policy in self.mixture):
            raise QhubError(
                "This optimal strategy may err, and here no error is allowed. "
                "Call qhub.optimum with eps=0."
            )
        return self

    def run(self, f: Function, context: Context) -> Plan:
        share, policy = self.mixture[0]
        if len(self.mixture) > 1 and context.rng.random() >= share:
            _, policy = self.mixture[1]
        seen = f.given
        node = policy.root
        while node > 1:
            position = int(policy.variable[node])
            while f.variables[position] not in seen:
                seen.update((yield Invest.only(f, position)).revealed)
                if f.observed_value is not None:  # Further bits may follow at no cost.
                    seen = f.restrict(seen).given
            node = int(policy.children[node, int(seen[f.variables[position]])])
        return node == 1
