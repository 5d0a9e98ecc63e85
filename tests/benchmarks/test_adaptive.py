"""What the strategies pay, as a multiple of what a rival pays on the same inputs and costs."""

from functools import cache

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import geometric_mean, record
from tests.support import CORPUS, ROOT, needs_shared

pytestmark = needs_shared

SOURCES = {
    "majority:21": ("majority:21", None),
    "tribes:3": ("tribes:3", None),
    "Electoral College": (ROOT / "plugins/qhub-vote/examples/electoral_college.csv", None),
    "c432": (CORPUS / "bench/c432.bench", "432"),
    "c880": (CORPUS / "bench/c880.bench", "880"),
}
SPREADS = ["lognormal:0.25", "lognormal:1", "lognormal:2"]
RIVALS = ["warmup-iprr", "most-influential", "round-robin", "in-order"]
TRIALS = 1000
FEWER_TRIALS = 200


@cache
def function(name):
    source, output = SOURCES[name]
    return qhub.load(source, output=output)


def cost(name, strategy, costs, trials, seed=0):
    return qhub.evaluate(function(name), strategy, costs, None, trials, seed, n_jobs=-1).cost


@cache
def greedy_cost(name, costs):
    return cost(name, "greedy", costs, TRIALS)


@pytest.mark.parametrize("strategy", ["adaptive", *RIVALS])
def test_the_fifteen_settings(strategy):
    ratios = {
        (name, costs): cost(name, strategy, costs, TRIALS) / greedy_cost(name, costs)
        for name in SOURCES
        for costs in SPREADS
    }
    mean, worst = geometric_mean(ratios.values()), max(ratios, key=ratios.get)
    targets = (1.3, 1.6) if strategy == "adaptive" else (None, None)
    assert mean > 1, "An online strategy beat the one that knows the costs."
    record(f"{strategy} over greedy", "geometric mean of 15 settings", mean, at_most=targets[0])
    # The largest of 15 noisy figures is biased upward, so measure that setting afresh.
    name, costs = worst
    ours, greedy = (cost(name, each, costs, 10 * TRIALS, seed=1) for each in (strategy, "greedy"))
    detail = f"worst: {name}, {costs} ({ratios[worst]:.2f} at first)"
    record(f"{strategy} over greedy", detail, ours / greedy, at_most=targets[1])


@pytest.mark.parametrize("kind", ["pareto:1.1", "clusters:1,100", "constant:1", "one huge cost"])
def test_costs_that_it_does_not_assume(kind):
    ratios = {}
    for name in SOURCES:
        costs = kind
        if kind == "one huge cost":
            weights = function(name).weights()
            costs = np.where(np.arange(len(weights)) == weights.argmax(), 1000.0, 1.0)
        rivals = {rival: cost(name, rival, costs, FEWER_TRIALS) for rival in RIVALS}
        best = min(rivals, key=rivals.get)
        ratios[f"{name}, {best}"] = cost(name, "adaptive", costs, FEWER_TRIALS) / rivals[best]
    worst = max(ratios, key=ratios.get)
    record(f"adaptive over its best rival, {kind}", f"worst: {worst}", ratios[worst], at_most=1.25)


def test_hints():
    rng, ratios = np.random.default_rng(0), {}
    for name in SOURCES:
        n = len(function(name).variables)
        draws = [(rng.lognormal(0, 1, n), rng.lognormal(0, 0.3, n)) for _ in range(20)]
        totals = {}
        for costs, noise in draws:
            for label, strategy in {
                "greedy": qhub.strategy("greedy"),
                "no hints": qhub.Adaptive(),
                "exact hints": qhub.Adaptive(hints=costs),
                "hints off by a log-normal factor, sigma 0.3": qhub.Adaptive(hints=costs * noise),
                "hints that are 1 / cost": qhub.Adaptive(hints=1 / costs),
                "past costs": qhub.Adaptive(past_costs=np.concatenate([c for c, _ in draws])),
            }.items():
                totals[label] = totals.get(label, 0) + cost(name, strategy, costs, 10)
        greedy = totals.pop("greedy")
        for label, total in totals.items():
            ratios.setdefault(label, []).append(total / greedy)
    for label, values in ratios.items():
        record("adaptive over greedy, lognormal:1", label, geometric_mean(values))
