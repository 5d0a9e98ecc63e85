"""The optima that may err, found by asking a solver about prices and budgets."""

from qhub.analysis.optima.policy import Mixture, Policy, Solver
from qhub.helpers.values import TIE, Floats

_HIGHEST_PRICE = 1e300


def least_average(solver: Solver, costs: Floats, eps: float) -> Mixture:
    """Return the one or two policies that attain opt^avg_eps.

    Mixtures fill the convex hull of the policies' (error, cost) points. Keep one point on each side
    of eps, and price error at the slope between them. The best policy at that price either lies
    below their line and replaces one of them, or proves that the line is an edge of the hull.
    """
    rash = solver.priced(costs, 0.0)
    if _allowed(rash, eps):
        return ((1.0, rash),)
    careful = solver.certain(costs, worst_case=False)
    while careful.average_cost > rash.average_cost:
        gap = rash.error - careful.error
        price = min((careful.average_cost - rash.average_cost) / gap, _HIGHEST_PRICE)
        found = solver.priced(costs, price)
        line = min(_priced(careful, price), _priced(rash, price))
        if _priced(found, price) >= line * (1 - TIE):
            share = (eps - careful.error) / gap
            if share > TIE:
                return (1 - share, careful), (share, rash)
            break
        careful, rash = (found, rash) if _allowed(found, eps) else (careful, found)
    return ((1.0, careful),)


def least_worst(solver: Solver, costs: Floats, eps: float) -> Mixture:
    """Return the policy that attains opt^w_eps. Mixing cannot help: one part would do as well."""
    budgets = solver.budgets(costs)
    best, low, high = None, 0, len(budgets) - 1
    while low < high:
        middle = (low + high) // 2
        found = solver.within(costs, budgets[middle])
        if _allowed(found, eps):
            best, high = found, middle
        else:
            low = middle + 1
    return ((1.0, best or solver.certain(costs, worst_case=True)),)


def _allowed(policy: Policy, eps: float) -> bool:
    return policy.error <= eps * (1 + TIE)


def _priced(policy: Policy, price: float) -> float:
    return policy.average_cost + price * policy.error
