import numpy as np
import pandas as pd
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


@pytest.mark.parametrize("seed", range(8))
def test_an_interval_allows_for_a_dear_branch_that_no_trial_met(seed):
    f, strategy = qhub.load("a | b & c", p=[0.97, 0.1, 0.5]), qhub.strategy("in-order", eps=0)
    exact = qhub.evaluate(f, strategy, [1, 1, 5000])
    report = qhub.evaluate(f, strategy, [1, 1, 5000], trials=60, seed=seed)
    assert report.cost_interval[0] <= exact.cost <= report.cost_interval[1]
    assert report.too_few_trials == ("too few trials" in str(report)) == (report.cost < 2)


@pytest.mark.parametrize("name", ["warmup-iprr", "greedy", "follow-tree", "online-query"])
@pytest.mark.parametrize("value", [False, True])
def test_given_an_observed_value_it_is_the_average_over_those_inputs(name, value):
    f = qhub.load("a & (b | c) | d & ~b", p=[1e-6, 0.3, 0.9, 1e-7])
    costs, rows = [3, 1, 4, 2], all_inputs(4)
    rows = rows[f.evaluate(rows) == value]
    chances = np.where(rows, f.p, 1 - f.p).prod(axis=1)
    paid = [qhub.simulate(f, name, costs, x, observed=value).cost for x in rows]
    report = qhub.evaluate(f, name, costs, observed=value)
    assert (report.exact, report.error) == (True, 0)
    assert report.cost == pytest.approx(np.average(paid, weights=chances))


def test_a_strategy_may_pay_for_a_bit_that_was_inferred():
    class Both(qhub.Strategy):
        name = "both"

        def run(self, f, context):
            for name in "ab":
                f = f.restrict((yield qhub.Invest.only(f, name)).revealed)
                if f.given[name] and name == "a":
                    break
            return f.constant()

    report = qhub.evaluate(qhub.load("a | b"), Both(), [1, 6], observed=True)
    assert (report.exact, report.cost) == (True, pytest.approx(3))


class TestGivenInputs:
    F, ROWS = qhub.load("a | b"), ([1, 0], [1, 1], [0, 0], [0, 1])

    def report(self, inputs, f=F, **options):
        return qhub.evaluate(
            f, qhub.strategy("in-order", eps=0.25), [1, 2], inputs=inputs, **options
        )

    def test_real_errors_are_counted_on_rows_in_any_form(self):
        frame = pd.DataFrame({"label": list("wxyz"), "b": [0, 1, 0, 1], "a": [1, 1, 0, 0]})
        for inputs in self.ROWS, np.array(self.ROWS), frame, frame.to_dict("records"), dict(frame):
            report = self.report(inputs)
            assert (report.error, report.trials, report.exact) == (0.25, 4, False)

    def test_a_row_that_is_used_again_is_no_new_evidence(self):
        again = self.report(self.ROWS, trials=40)
        assert again.error_interval == self.report(self.ROWS).error_interval

    def test_rows_that_are_no_inputs_of_f_are_left_out(self):
        with pytest.warns(qhub.QhubWarning, match="2 of the 4 inputs disagree"):
            assert self.report(self.ROWS, self.F.restrict({"a": 0})).cost == 2
        with pytest.warns(qhub.QhubWarning, match="1 of the 4 inputs disagree"):
            assert self.report(self.ROWS, observed=True).trials == 3

    @pytest.mark.parametrize(
        ("inputs", "message"),
        [
            ([], "no rows"),
            ([[1, 0], [1, 2]], "Row 2 .*'b' must be 0 or 1"),
            ([1, 0], "Row 1"),
            (np.ones((2, 3)), "Row 1 .*got 3"),
            (pd.DataFrame({"a": [1]}), "no column 'b'"),
            ({"a": 1, "b": 0}, "columns of one length"),
            ("rows.csv", "not a str"),
        ],
    )
    def test_bad_rows_are_explained(self, inputs, message):
        with pytest.raises(qhub.QhubError, match=message):
            self.report(inputs)
