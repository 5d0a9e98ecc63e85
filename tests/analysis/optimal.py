"""The four optima from their definitions, in exact rationals. It shares no code with qhub."""

from fractions import Fraction
from functools import cache
from itertools import product


def optima(model, costs, eps):
    """List what every decision tree can reach, then take the best tree or mixture of two."""
    costs, eps = [Fraction(str(cost)) for cost in costs], Fraction(str(eps))

    @cache
    def reachable(known, worst_case):
        points = {(model.bias(known), Fraction(0))}
        for i in (i for i, bit in enumerate(known) if bit is None):
            p = model.p[i]
            halves = [reachable((*known[:i], bit, *known[i + 1 :]), worst_case) for bit in (0, 1)]
            for (error0, cost0), (error1, cost1) in product(*halves):
                rest = max(cost0, cost1) if worst_case else (1 - p) * cost0 + p * cost1
                points.add(((1 - p) * error0 + p * error1, costs[i] + rest))
        return undominated(points)

    average, worst = reachable(model.start, False), reachable(model.start, True)
    mixtures = [
        cost0 + (cost1 - cost0) * (eps - error0) / (error1 - error0)
        for (error0, cost0), (error1, cost1) in product(average, repeat=2)
        if error0 <= eps < error1
    ]
    return {
        "average": average[0][1],
        "worst": worst[0][1],
        "average_eps": min(mixtures + [cost for error, cost in average if error <= eps]),
        "worst_eps": min(cost for error, cost in worst if error <= eps),
    }


def undominated(points):
    """Keep each (error, cost) that is cheaper than all with less error."""
    kept = []
    for error, cost in sorted(points):
        if not kept or cost < kept[-1][1]:
            kept.append((error, cost))
    return kept
