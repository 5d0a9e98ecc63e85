"""Strategies on an oracle keep their promises."""

from dataclasses import fields

import numpy as np
import pytest

import qhub
from qhub.hub.registry import registry
from tests.backends.oracle.boxes import box, every, majority, names

BUILT_IN = [name for name in registry().strategies if registry().is_built_in("strategies", name)]


def strategy(name, eps, threshold):
    takes_one = "threshold" in {field.name for field in fields(registry().strategies[name])}
    return qhub.strategy(name, eps=eps, **{"threshold": threshold} if takes_one else {})


def chance_of_error(exact, run):
    """The error given what the run saw, which varies far less than whether it erred."""
    seen = {reveal.variable: reveal.value for reveal in run.trace}
    return exact.restrict(seen).probabilities()[not run.answer]


def test_warmup_iprr_on_a_black_box_majority_of_101():
    exact, chosen = qhub.load("majority:101"), qhub.WarmupIPRR(eps=0.05)
    paid, errors = np.zeros(2), []
    for seed in range(16):
        sampled = box(majority, 101, samples=512, seed=seed)
        runs = [qhub.simulate(f, chosen, "lognormal:1", seed=seed) for f in (sampled, exact)]
        paid += [run.cost for run in runs]
        errors.append(chance_of_error(exact, runs[0]))
        assert runs[0].queries == sampled.queries > 0
    assert 0.01 < np.mean(errors) <= max(errors) <= 0.05
    assert paid[0] / paid[1] == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_strategy_errs_no_more_than_it_promises(name):
    exact = qhub.load("x0 & x1 | x2 & x3 & x4 | x5 & x6 & x7 & x8", variables=names(14))
    f = box(exact.evaluate, 14, samples=200)
    costs = np.linspace(2, 1, 14)
    chosen = strategy(name, 0.06, costs[:9].sum()).prepare(f)
    runs = [qhub.simulate(f, chosen, costs, seed=seed) for seed in range(8)]
    assert not f.exact
    assert np.mean([chance_of_error(exact, run) for run in runs]) <= chosen.guaranteed_error()


@pytest.mark.parametrize("name", BUILT_IN)
@pytest.mark.parametrize("last", [0, 1])
def test_at_eps_0_every_strategy_is_right_although_every_estimate_is_0(name, last):
    f = box(every, 24, samples=20)
    run = qhub.simulate(f, strategy(name, 0, 24), [1] * 24, [1] * 23 + [last])
    assert not f.influences().any()
    assert (run.answer, len(run.revealed)) == (last, 24)


@pytest.mark.parametrize("name", BUILT_IN)
def test_no_strategy_stops_merely_because_every_estimate_is_0(name):
    """Here f is 1 on an eighth of the inputs, and the few samples miss them all."""
    candidates = (box(lambda rows: every(rows[:, 5:8]), 9, samples=2, seed=s) for s in range(99))
    f = next(f for f in candidates if not f.mean() and not f.influences().any())
    assert qhub.simulate(f, strategy(name, 0.02, 3), [1] * 9, [1] * 9).answer


def test_a_bias_just_above_eps_never_passes():
    """Its estimate is within eps about every other time."""
    f = box(lambda rows: rows[:, 0], 30, samples=200, p={"x0": 0.051})
    seeded = [f.to("oracle", seed=seed) for seed in range(200)]
    assert sum(g.bias() <= 0.05 for g in seeded) > 80
    assert not any(g.bias_at_most(0.05) for g in seeded)


@pytest.mark.parametrize("p", [0.02, 0.98])
def test_a_bias_well_within_eps_passes_although_the_samples_alone_could_not_show_it(p):
    f = box(lambda rows: rows[:, 0], 30, samples=150, p={"x0": p})
    seeded = [f.to("oracle", seed=seed) for seed in range(40)]
    assert sum(g.bias_at_most(0.05) for g in seeded) >= 35
    assert {g.likelier_value() for g in seeded} == {p > 0.5}


def test_the_risk_of_a_stop_is_shared_among_all_the_stops_of_a_run():
    """With no error in t samples, the test passes once (1 - eps)^t <= 0.01 eps / (n + 1)."""

    def passes(samples, n):
        f = box(lambda rows: rows[:, 0], n, samples=samples, p=[0] * (n - 15) + [0.5] * 15)
        return f.bias_at_most(0.05)

    assert [passes(samples, 16) for samples in (12, 13)] == [False, True]  # t >= 204
    assert [passes(samples, 1000) for samples in (17, 18)] == [False, True]  # t >= 283


def test_a_test_that_cannot_pass_costs_no_call():
    f = box(every, 40)
    assert not f.bias_at_most(0)
    assert not f.bias_at_most(1e-9)
    assert f.queries == 0


def test_upper_weights_bound_the_true_ones():
    exact = qhub.load("tribes:3", p=np.linspace(0.1, 0.6, 24)).restrict({"x0_0": 1})
    for seed in range(30):
        upper = exact.to("oracle", samples=300, seed=seed).upper_weights()
        assert upper[0] == 0
        assert (exact.weights() <= upper).all()
        assert (upper <= exact.weights() + 0.2).all()


def test_a_mean_near_one_half_costs_no_more_than_the_allowance():
    f = box(lambda rows: rows[:, 0], 30, samples=50, p={"x0": 0.55})
    wrong = np.mean([not f.to("oracle", seed=seed).likelier_value() for seed in range(200)])
    assert wrong < 0.03  # The 50 samples alone would be wrong one time in five.
    assert 0.1 * wrong <= f.error_allowance() < 0.03


def test_a_report_counts_the_calls_and_a_run_keeps_to_the_budget():
    f = box(majority, 21, samples=30)
    report = qhub.evaluate(f, "warmup-iprr", [1] * 21, trials=5)
    assert not report.exact
    assert report.queries == f.queries > 0
    limited = f.to("oracle", max_queries=f.queries // 2)
    with pytest.warns(qhub.QhubWarning, match="Only . trials .* max_queries"):
        qhub.evaluate(limited, "warmup-iprr", [1] * 21, trials=5, n_jobs=2)
    assert 0 < limited.queries <= limited.max_queries
