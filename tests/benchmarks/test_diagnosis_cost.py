"""What it costs to find the cause of a top event, beside inspecting the likeliest suspect first."""

from dataclasses import dataclass

import numpy as np

import qhub
from tests.benchmarks.harness import record
from tests.support import CORPUS, needs_shared

TREES = ["chinese", "baobab1", "baobab2", "das9201", "isp9601"]
TRIALS = 60


@dataclass(frozen=True)
class LikeliestSuspect(qhub.Strategy):
    """The habit at its best: it updates the posteriors, and skips whatever can be inferred."""

    name = "likeliest-suspect"

    def run(self, f, context):
        while f.constant() is None:
            f = f.restrict((yield qhub.Invest.only(f, next(iter(f.suspects())))).revealed)
        return f.constant()


def ratios(tree):
    """Each trial has its own costs, and hints that are off by a log-normal factor of sigma 0.3."""
    f = qhub.load(CORPUS / f"openpsa/{tree}.xml").observing(True)
    rng, totals = np.random.default_rng(0), np.zeros(4)
    for _ in range(TRIALS):
        x, costs = f.random_input(rng), rng.lognormal(0, 1, len(f.variables))
        hinted = qhub.Adaptive(hints=costs * rng.lognormal(0, 0.3, len(costs)))
        runs = [
            qhub.simulate(f, it, costs, x)
            for it in (LikeliestSuspect(), "adaptive", hinted, "greedy")
        ]
        assert all(f.observing(None).restrict(run.reason).constant() for run in runs)
        totals += [run.cost for run in runs]
    return totals[1:] / totals[0]


@needs_shared
def test_finding_the_cause():
    by_tree = np.array([ratios(tree) for tree in TREES]).T
    targets = {"adaptive": 1, "adaptive with hints": 0.8, "greedy": None}
    for (name, target), each in zip(targets.items(), by_tree, strict=True):
        detail = ", ".join(f"{tree} {ratio:.2f}" for tree, ratio in zip(TREES, each, strict=True))
        job = f"finding the cause, lognormal:1: {name} over the likeliest suspect first"
        record(job, detail, float(np.exp(np.log(each).mean())), at_most=target)
