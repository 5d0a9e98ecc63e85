"""What `adaptive` pays with a history, beside the habits; and what the history takes to use."""

import time
import tracemalloc
from functools import cache

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import geometric_mean, record, seconds
from tests.benchmarks.test_adaptive import SOURCES, function
from tests.support import SHARED, needs_shared

HISTORIES = SHARED / "histories"


def whole_run(f, costs, x):
    names = f.variables
    return qhub.PastRun("", dict(zip(names, costs, strict=True)), dict(zip(names, x, strict=True)))


@cache
def scenario(path):
    """Return the history, the OR of its solvers, and each run's times, which end at the cutoff."""
    history = qhub.History(path)
    names = list(history[0].spent)
    cutoff = max(max(run.spent.values()) for run in history)
    times = [
        [run.spent[name] if name in run.values else cutoff for name in names] for run in history
    ]
    return history, qhub.load(f"or:{len(names)}", "bdd", variables=names), np.array(times), cutoff


def race_solvers(f, history, run, cutoff):
    costs = [run.spent[name] if name in run.values else cutoff for name in f.variables]
    x = [name in run.values for name in f.variables]
    return qhub.simulate(f, qhub.Adaptive(0, history=history), costs, x)


@needs_shared
@pytest.mark.parametrize(("own_runs", "target"), [(False, 0.76), (True, 0.85)])
def test_solver_portfolios(own_runs, target):
    ratios = {}
    for path in sorted((HISTORIES / "solvers").glob("*.csv")):
        runs, f, times, cutoff = scenario(path)
        half = len(runs) // 2
        known = runs[:half]
        if own_runs:
            known = qhub.History()
            for run in runs[: min(half, 200)]:
                known.add(race_solvers(f, known, run, cutoff))
        ours = [min(race_solvers(f, known, run, cutoff).cost, cutoff) for run in runs[half:]]
        together = np.minimum(times.shape[1] * times[half:].min(axis=1), cutoff).mean()
        alone = times[half:, times[:half].mean(axis=0).argmin()].mean()
        ratios[path.stem] = np.mean(ours) / min(together, alone)
    job = "adaptive over the better habit, solvers" + ", its own first 200 runs" * own_runs
    detail = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    record(job, detail, geometric_mean(ratios.values()), at_most=target)


@needs_shared
def test_failing_ci_cycles():
    cycles, known, latest, ours, habit = (
        qhub.History(HISTORIES / "ci-iofrol.csv"),
        qhub.History(),
        {},
        [],
        [],
    )
    for number, cycle in enumerate(cycles):
        if number >= len(cycles) // 2 and len(cycle.spent) >= 6 and not all(cycle.values.values()):
            f = qhub.load(" & ".join(cycle.spent), "bdd")
            run = qhub.simulate(f, qhub.Adaptive(0, history=known), cycle.spent, cycle.values)
            assert not run.answer
            order = sorted(cycle.spent, key=lambda name: latest.get(name, True))
            count = [cycle.values[name] for name in order].index(False) + 1
            ours.append(run.cost)
            habit.append(sum(cycle.spent[name] for name in order[:count]))
        known.add(cycle)
        latest |= cycle.values
    detail = f"{len(ours)} cycles: {np.mean(ours):.0f} s against {np.mean(habit):.0f} s"
    record("adaptive over failed first, CI", detail, sum(ours) / sum(habit), at_most=0.33)


def synthetic_ratio(name, setting):
    """Each variable has its own cost and p. Only in "unknown p" does f lack the true p."""
    ratios = []
    for seed in range(2):
        rng, plain = np.random.default_rng(seed), function(name)
        n = len(plain.variables)
        usual, p = rng.lognormal(0, 1, n), rng.uniform(0.2, 0.8, n)
        told = plain.with_p(p)
        f, eps = (plain, 0) if setting == "unknown p" else (told, 0.05)
        draws = [(usual * rng.lognormal(0, 0.3, n), rng.random(n) < p) for _ in range(150)]
        ours = qhub.Adaptive(eps, history=qhub.History())
        for costs, x in draws[:100]:
            past = whole_run(f, 1 / costs if setting == "inverted" else costs, x)
            ours.history.add(qhub.simulate(f, ours, costs, x) if setting == "own runs" else past)
        rival = qhub.Adaptive(eps) if setting == "inverted" else qhub.strategy("greedy", eps=eps)
        paid = [
            (qhub.simulate(f, ours, *draw).cost, qhub.simulate(told, rival, *draw).cost)
            for draw in draws[100:]
        ]
        ratios.append(np.divide(*np.sum(paid, axis=0)))
    return geometric_mean(ratios)


@needs_shared
@pytest.mark.parametrize("setting", ["whole runs", "own runs", "unknown p", "inverted"])
def test_the_five_functions_after_100_runs(setting):
    ratios = {name: synthetic_ratio(name, setting) for name in SOURCES}
    rival, target = ("no history", 1.3) if setting == "inverted" else ("greedy told both", 1.1)
    detail = ", ".join(f"{name} {ratio:.2f}" for name, ratio in ratios.items())
    mean = geometric_mean(ratios.values())
    record(f"adaptive over {rival}, {setting}", detail, mean, at_most=target)


def write_history(path, rows, n):
    """The variables share each run's size, so that conditioning has work to do."""
    rng = np.random.default_rng(0)
    costs = rng.lognormal(0, 1, n) * rng.lognormal(0, 0.5, (rows // n, n))
    costs *= rng.lognormal(0, 1, (rows // n, 1))
    bits = rng.random(costs.shape) < rng.uniform(0.2, 0.8, n)
    lines = (f"{r},x{i},{cost:.5f},{bits[r, i]:d}\n" for (r, i), cost in np.ndenumerate(costs))
    path.write_text("run,variable,cost,value\n" + "".join(lines))
    return costs, bits


class CountingSteps(qhub.Strategy):
    name = "counting"

    def __init__(self, inner):
        vars(self).update(inner=inner, steps=[])

    def run(self, f, context):
        plan, outcome = self.inner.run(f, context), None
        while True:
            try:
                self.steps.append(request := plan.send(outcome))
            except StopIteration as stop:
                return stop.value
            outcome = yield request


@pytest.mark.parametrize("n", [5, 21])
def test_a_step_with_100_000_rows(tmp_path, n):
    costs, bits = write_history(tmp_path / "runs.csv", 100_000, n)
    f, history = (
        qhub.load(f"majority:{n}", "bdd", variables=[f"x{i}" for i in range(n)]),
        qhub.History(tmp_path / "runs.csv")[:],
    )
    times = []
    for past in (history, None):
        qhub.simulate(f, qhub.Adaptive(0, history=past), costs[0], bits[0])
        strategy, start = CountingSteps(qhub.Adaptive(0, history=past)), time.process_time()
        for draw in zip(costs[:100], bits[:100], strict=True):
            history.add(qhub.simulate(f, strategy, *draw))
        times.append((time.process_time() - start) / len(strategy.steps))
    detail = f"majority:{n}; {seconds(times[1])} without a history"
    record("a step with 100,000 rows, in ms", detail, 1000 * times[0], at_most=5)


def test_reading_is_linear(tmp_path):
    figures = []
    for rows in (10_000, 100_000):
        write_history(path := tmp_path / f"{rows}.csv", rows, 10)
        tracemalloc.start()
        assert len(qhub.History(path)) == rows // 10
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.process_time()
        qhub.History(path)
        figures.append((time.process_time() - start, peak))
    (short, small), (long, large) = figures
    record("reading ten times the rows", f"{seconds(long)} for 100,000", long / short, at_most=13)
    record("reading ten times the rows", f"{large / 1e6:.0f} MB at most", large / small, at_most=13)
