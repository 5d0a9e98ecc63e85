"""The calls and the cost of a default run on a black box, beside a run at 1,024 samples.

Every trial loads the function anew, so that no call is spared by an earlier run. The calls include
those of printing the run.
"""

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import record

NAMES = [f"x{i}" for i in range(40)]
GROUPS = [NAMES[i : i + 4] for i in range(0, 40, 4)]
TRIALS = 80
#: Each function as a black box, and as a formula that gives the exact error of a run.
FUNCTIONS = {
    "a vote": (lambda rows: rows.sum(axis=1) > 20, f"atleast(21, {', '.join(NAMES)})"),
    "tribes": (
        lambda rows: rows.reshape(-1, 10, 4).all(axis=2).any(axis=1),
        " | ".join(map(" & ".join, GROUPS)),
    ),
    "5 that matter": (
        lambda rows: rows[:, 3::8].sum(axis=1) > 2,
        f"maj({', '.join(NAMES[3::8])})",
    ),
}


@pytest.mark.parametrize("strategy", ["adaptive", "warmup-iprr", "greedy"])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_default_run_on_40_inputs(name, strategy):
    oracle, formula = FUNCTIONS[name]
    exact = qhub.load(formula, variables=NAMES)

    def trial(seed, samples):
        f = qhub.load(oracle, variables=NAMES, batched=True, seed=seed, samples=samples)
        run = qhub.simulate(f, strategy, "lognormal:1", seed=seed)
        assert str(run)
        assert exact.restrict(run.values).probabilities()[not run.answer] <= 0.05
        return f.queries, run.cost

    (calls, costs), (their_calls, their_costs) = (
        np.transpose([trial(seed, samples) for seed in range(TRIALS)]) for samples in (None, 1024)
    )
    job = f"{strategy} on {name}"
    detail = f"{calls.mean():,.0f}, and {their_calls.mean():,.0f} at 1,024 samples"
    record(f"{job}: fewer calls", detail, their_calls.mean() / calls.mean(), at_least=10)
    ratio = costs.mean() / their_costs.mean()
    error = np.std(costs - ratio * their_costs) / np.sqrt(TRIALS) / their_costs.mean()
    detail = f"{costs.mean():.2f} and {their_costs.mean():.2f}: {ratio:.3f} ± {error:.3f}"
    record(f"{job}: cost", detail, ratio, at_most=1.05)
