import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.analysis import branches
from tests.reference import Model, step_loop
from tests.support import all_inputs, one_each, tables


@settings(max_examples=30)
@given(table=tables(most=4), data=st.data())
def test_an_exact_report_is_the_average_over_all_inputs(table, data):
    name = data.draw(st.sampled_from(["warmup-iprr", "greedy", "round-robin"]))
    p = data.draw(one_each([0.5, 0.2, 0.9, 1], table))
    costs = data.draw(one_each([0, 0.3, 1, 2.5], table))
    model, cost, error = Model(table, p), 0, 0
    for k, chance in model.rows(model.start).items():
        answer, theta, _ = step_loop(model, name, costs, all_inputs(len(p))[k], 0.1, 0.1)
        cost, error = cost + chance * sum(theta), error + chance * (answer != table[k])

    report = qhub.evaluate(qhub.load(table, p=p), qhub.strategy(name, eps=0.1), costs, beta=0.1)
    assert (report.exact, report.trials) == (True, None)
    assert (report.cost, report.error) == pytest.approx((float(cost), float(error)), abs=1e-12)


def test_the_intervals_cover_the_exact_figures_at_about_their_rate():
    f, strategy, costs = qhub.load("tribes:2"), qhub.WarmupIPRR(0.3), [1, 2, 2, 1, 1, 2, 2, 1]
    exact = qhub.evaluate(f, strategy, costs)
    reports = [qhub.evaluate(f, strategy, costs, trials=40, seed=seed) for seed in range(60)]
    assert exact.error > 0
    assert not any(report.exact for report in reports)
    assert sum(r.cost_interval[0] <= exact.cost <= r.cost_interval[1] for r in reports) >= 53
    assert sum(r.error_interval[0] <= exact.error <= r.error_interval[1] for r in reports) >= 55
    assert np.mean([np.ptp(report.cost_interval) for report in reports]) < exact.cost / 2


@pytest.mark.parametrize(
    ("source", "name", "costs"),
    [
        ("a & b", "warmup-iprr", "lognormal:1"),
        ("a", "online-query", [1]),
        ("parity:5", "in-order", [1] * 5),
    ],
    ids=["random costs", "a random strategy", "too many branches"],
)
def test_what_cannot_be_walked_is_sampled_and_says_so(source, name, costs, monkeypatch):
    monkeypatch.setattr(branches, "_MOST_REVEALS", 100)
    report = qhub.evaluate(qhub.load(source), name, costs)
    assert (report.exact, report.trials) == (False, 1000)


def test_all_strategies_meet_the_same_inputs_and_costs():
    f = qhub.load("parity:4")  # Each pays for every bit.
    names = ["in-order", "greedy", "online-query", "adaptive"]
    costs = [qhub.evaluate(f, name, "pareto:1", trials=8, seed=3).cost for name in names]
    assert costs == pytest.approx([costs[0]] * 4, rel=1e-12)
    assert qhub.evaluate(f, "greedy", "pareto:1", trials=8, seed=4).cost != costs[0]


def test_trials_that_were_paid_for_survive_the_end_of_a_budget():
    def load(**options):
        names = [f"x{i}" for i in range(30)]
        return qhub.load(lambda x: sum(x) > 15, variables=names, samples=20, **options)

    whole = qhub.evaluate(load(), "in-order", "constant:1", trials=6)
    f = load(max_queries=whole.queries // 2)
    with pytest.warns(qhub.QhubWarning, match="Only . trials of in-order"):
        report = qhub.evaluate(f, "in-order", "constant:1", trials=6)
    assert 0 < report.trials < 6
    assert f.queries <= f.max_queries


def test_a_strategy_with_randomness_of_its_own_is_caught():
    turns = iter(range(10**6))

    class Restless(qhub.Strategy):
        name = "restless"

        def run(self, f, context):
            yield qhub.Invest.only(f, next(turns) % 2)
            return True

    with pytest.raises(qhub.QhubError, match=r"context\.rng"):
        qhub.evaluate(qhub.load("a ^ b"), Restless(), [1, 1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trials": 0}, "trials must be"),
        ({"seed": -1}, "seed must be"),
        ({"beta": 0}, "beta must be positive"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"costs": [1, -1]}, "'b'.*negative"),
        ({"costs": [1, float("nan")]}, "'b'.*NaN"),
        ({"costs": {"a": 1}}, "Missing cost for 'b'"),
        ({"costs": "lognormol:1"}, "Did you mean 'lognormal'"),
        ({"costs": "uniform:2,1"}, "LOW must be at most HIGH"),
    ],
)
def test_bad_arguments_are_explained(options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.evaluate(qhub.load("a & b"), "in-order", **{"costs": [1, 1]} | options)
