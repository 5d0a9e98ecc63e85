"""The paper's inequalities, on random functions, probabilities and costs."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.analysis.bounds import iprr_bound, peak_weight, warmup_bound
from tests.analysis.instances import instances
from tests.support import all_inputs

ROUNDING = 1e-9
betas = st.sampled_from([1e-6, 0.01, 1])


def random_algorithm(f, rng):
    """Return a random tree's error on f, and how often it queries each variable."""
    queried = np.zeros(len(f.variables))
    if not f.free.any() or rng.random() < 0.15:
        return f.bias(), queried
    i, error = rng.choice(np.flatnonzero(f.free)), 0
    queried[i] = 1
    for bit, chance in enumerate([1 - f.p[i], f.p[i]]):
        below = random_algorithm(f.restrict({f.variables[i]: bit}), rng)
        error, queried = error + chance * below[0], queried + chance * below[1]
    return error, queried


@given(instances(), st.integers(0, 2**32))
def test_the_osss_inequality(it, seed):
    error, queried = random_algorithm(it.f, np.random.default_rng(seed))
    # Half the weight is the chance that drawing x_i afresh changes f, which is all that OSSS needs.
    assert it.f.bias() - error <= queried @ it.f.weights() / 2 + ROUNDING


@given(instances())
def test_some_variable_is_worth_its_price(it):
    f, costs = it.f, np.array(it.costs) + 0.01
    best = qhub.optimum(f, costs, it.eps)
    assert (f.weights() / costs).max() * best.cost >= f.bias() - best.error - ROUNDING


@given(instances(most=7))
def test_the_influences_bound_the_optimum_from_below(it):
    assert it.f.influences() @ it.costs <= qhub.optimum(it.f, it.costs).cost + ROUNDING


@given(instances(most=6))
def test_markov_turns_an_average_into_a_worst_case(it):
    eps = it.eps / 2
    worst = qhub.optimum(it.f, it.costs, 2 * eps, worst_case=True).cost
    assert worst <= qhub.optimum(it.f, it.costs, eps).cost / eps + ROUNDING


def test_peak_weight_is_the_papers_sum():
    terms = [x * (1 + math.log(1 / x)) for x in (0.75, 0.25, 0.25)]
    f = qhub.load("a & (b | c)", variables=["a", "b", "c", "idle"])
    assert peak_weight(f) == pytest.approx(sum(terms))
    assert warmup_bound(f, 0.1, 8, 0.5) == pytest.approx(4 * 0.5 + 80 * sum(terms))


@settings(max_examples=30)
@given(instances(most=4))
def test_doob_bounds_the_highest_weights_that_a_run_meets(it):
    f, expectation = it.f, 0
    for x in all_inputs(len(it.costs)):
        if chance := np.where(x, f.p, 1 - f.p).prod():
            g, peaks = f, f.weights()
            for reveal in qhub.simulate(f, qhub.WarmupIPRR(0), it.costs, x).trace:
                g = g.restrict({reveal.variable: reveal.value})
                peaks = np.maximum(peaks, g.weights())
            expectation += chance * peaks.sum()
    assert expectation <= peak_weight(f) + ROUNDING


@given(instances(), betas)
def test_warmup_iprr_keeps_its_error_and_cost_bounds(it, beta):
    report = qhub.evaluate(it.f, qhub.WarmupIPRR(it.eps), it.costs, beta)
    worst = qhub.optimum(it.f, it.costs, worst_case=True).cost
    assert report.exact
    assert report.error <= it.eps + ROUNDING
    assert report.cost <= warmup_bound(it.f, it.eps, worst, beta) + ROUNDING


@given(instances(), betas)
def test_iprr_errs_at_most_two_eps_at_a_sound_threshold(it, beta):
    threshold = qhub.optimum(it.f, it.costs, it.eps, worst_case=True).cost or 1e-9
    report = qhub.evaluate(it.f, qhub.IPRR(it.eps, threshold), it.costs, beta)
    assert report.exact
    assert report.error <= 2 * it.eps + ROUNDING


@given(instances(), betas, st.sampled_from([0.001, 0.03, 1, 20]))
def test_iprr_keeps_its_cost_bound_at_any_threshold(it, beta, threshold):
    report = qhub.evaluate(it.f, qhub.IPRR(it.eps, threshold), it.costs, beta)
    assert report.cost <= iprr_bound(it.f, it.eps, threshold, beta) + ROUNDING


def test_iprr_can_reach_its_cost_bound():
    f = qhub.load("parity:3")
    report = qhub.evaluate(f, qhub.IPRR(0.1, threshold=2), "constant:100", beta=0.5)
    assert report.cost == pytest.approx(iprr_bound(f, 0.1, 2, 0.5))


@pytest.mark.parametrize("source", ["parity:3", "address:2", "majority:5"])
def test_online_query_errs_at_most_five_eps(source):
    f, eps, first = qhub.load(source), 0.04, 0.002
    costs = range(1, len(f.variables) + 1)
    assert qhub.evaluate(f, qhub.IPRR(eps, first), costs).error > 10 * eps
    assert qhub.evaluate(f, qhub.OnlineQuery(eps, first), costs, trials=30).error <= 5 * eps


@pytest.mark.parametrize("eps", [0.2, 0.05, 0.01])
@pytest.mark.parametrize("i", [1, 3, 30])
def test_online_querys_test_seldom_misjudges_a_threshold(eps, i):
    from scipy.special import bdtr, bdtrc

    m = qhub.OnlineQuery(eps)._samples(i)
    allowed = math.floor(3 * eps * m)
    passes_bad, fails_good = bdtr(allowed, m, 4 * eps), bdtrc(allowed, m, 2 * eps)
    assert max(passes_bad, fails_good) <= eps / (4 * i**2)


@given(instances(), st.sampled_from(["greedy", "in-order", "round-robin", "most-influential"]))
def test_no_strategy_beats_the_optimum_at_its_own_error(it, name):
    report = qhub.evaluate(it.f, qhub.strategy(name, eps=it.eps), it.costs)
    assert report.error <= it.eps + ROUNDING
    assert report.cost >= qhub.optimum(it.f, it.costs, min(report.error, 0.5)).cost - ROUNDING


@settings(max_examples=30)
@given(st.data(), st.integers(2, 6), st.sampled_from([0.01, 0.1, 0.3]))
def test_on_a_symmetric_function_warmup_iprr_goes_cheapest_first(data, n, eps):
    by_count = np.array(data.draw(st.lists(st.booleans(), min_size=n + 1, max_size=n + 1)))
    costs = data.draw(st.permutations(range(1, n + 1)))
    f, expected = qhub.load(by_count[all_inputs(n).sum(axis=1)]), 0
    cheapest_first = [f.variables[i] for i in np.argsort(costs)]
    for x in all_inputs(n):
        g, t = f, 0
        while g.bias() > eps:
            g, t = g.restrict({cheapest_first[t]: x[t]}), t + 1
        expected += (t * (t + 1) / 2 + (n - t) * t) / 2**n
    report = qhub.evaluate(f, qhub.WarmupIPRR(eps), costs, beta=1e-9)
    assert report.cost == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("name", ["warmup-iprr", "in-order", "most-influential"])
def test_and_costs_under_four_offline_and_n_over_four_online(name):
    f = qhub.load("and:64")
    assert qhub.optimum(f, range(1, 65)).cost <= 4
    report = qhub.evaluate(f, qhub.strategy(name, eps=0), "permutation", trials=50)
    assert report.cost_interval[0] >= 64 / 4
