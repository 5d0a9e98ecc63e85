"""Default runs on a black box: few calls, and the same promises."""

import pickle

import numpy as np
import pytest
from scipy.stats import binom

import qhub
from qhub.backends.oracle.sequential import _plan_test
from qhub.helpers.intervals import upper_bound
from tests.backends.oracle.boxes import box, every, majority, names

pytestmark = pytest.mark.filterwarnings("ignore:At eps 0 a black box")


def five_matter(rows):
    return majority(rows[:, 3::8])


def tribes(rows):
    return rows.reshape(len(rows), -1, 4).all(axis=2).any(axis=1)


@pytest.mark.parametrize("strategy", ["adaptive", "warmup-iprr", "greedy"])
def test_a_run_and_its_printing_take_a_twentieth_of_one_table(strategy):
    f = box(five_matter, 40)
    run = qhub.simulate(f, strategy, "lognormal:1", seed=1)
    assert "Pr[f = 1]" in str(run)
    assert {name for name, paid in run.spent.items() if paid} <= set(names(40)[3::8])
    assert f.queries == run.queries < 1024 * 41 * len(run.revealed) / 40


def test_a_step_reuses_the_calls_of_the_step_before():
    fresh, used = box(tribes, 40), box(tribes, 40)
    used.weights()
    before = used.queries
    assert (fresh.restrict({"x0": 1}).weights() == used.restrict({"x0": 1}).weights()).all()
    assert used.queries - before < 0.7 * fresh.queries


def test_the_figures_keep_their_accuracy_and_a_given_size_is_obeyed():
    default, given = box(majority, 31), box(majority, 31, samples=1024)
    qhub.simulate(default, "greedy", [1] * 31, x=[1] * 31)
    assert default.intervals().influences.tolist() == given.intervals().influences.tolist()
    assert default.mean() == given.mean()
    assert given.weights().tolist() == default.influences().tolist()


def test_a_step_depends_only_on_the_seed_and_the_restriction():
    def step(f):
        return f.weights().tolist(), f.bias_at_most(0.4), f.likelier_value()

    direct = step(box(tribes, 24, cache_size=0).restrict({"x1": 1, "x2": 1}))
    f = box(tribes, 24, cache_size=50)
    for name in ["x2", "x1"]:
        step(f), f.influences()
        f = f.restrict({name: 1})
    assert step(f) == step(pickle.loads(pickle.dumps(f))) == direct
    assert step(f.to("oracle", seed=1)) != direct


@pytest.mark.parametrize(
    ("formula", "p"),
    [
        ("x0 & x1 | x2 & x3 & x4", 0.5),
        ("ite(x0, x1, ~x2)", 0.3),
        ("x0 ^ x1 ^ x2 ^ x3", 0.5),
        ("x0 | x1 | x2", [0.01, 0.05, 0.2] + [0.5] * 27),
        ("x0 & x1 & x2 & x3 & x4 & x5 & x6", 0.5),
    ],
)
def test_rough_weights_follow_the_true_ones(formula, p):
    exact = qhub.load(formula, variables=names(30), p=p)
    rough = np.mean([box(exact.evaluate, 30, p=p, seed=seed).weights() for seed in range(6)], 0)
    true = exact.weights()
    assert ((rough > 0) == (true > 0)).all()
    assert rough / rough.sum() == pytest.approx(true / true.sum(), abs=0.1)  # They lean a little.
    assert 0.3 < rough.sum() / true.sum() < 2


def test_what_matters_is_found_where_no_random_input_changes_f():
    weights = box(lambda rows: every(rows[:, :20]), 40).weights()
    assert np.count_nonzero(weights[:20]) > 15
    assert not weights[20:].any()


@pytest.mark.parametrize("last", [0, 1])
def test_at_eps_0_it_is_right_on_an_input_that_no_sample_meets(last):
    needle = np.arange(18) % 3 == 0
    f = box(lambda rows: (rows == needle).all(axis=1), 18)
    run = qhub.simulate(f, qhub.WarmupIPRR(0), range(1, 19), x=[*needle[:-1], last])
    assert (run.answer, len(run.revealed)) == (not last, 18)


@pytest.mark.parametrize(("eps", "most"), [(0.5, 1000), (0.05, 10_000), (0.001, 41_984)])
def test_all_the_looks_of_a_test_together_keep_to_its_risk(eps, most):
    totals, tail, _ = _plan_test(eps, 1e-5, most)
    passing = [np.count_nonzero(upper_bound(np.arange(t), t, tail) <= eps) - 1 for t in totals]
    assert min(passing) == 0
    assert binom.cdf(passing, totals, eps).sum() <= 1e-5


@pytest.mark.parametrize(("bias", "passes"), [(0.051, range(1)), (0.025, range(54, 61))])
@pytest.mark.parametrize("value", [False, True])
def test_only_a_bias_within_eps_passes(bias, passes, value):
    f = box(lambda rows: rows[:, 0] ^ value, 30, p={"x0": bias}, cache_size=0)
    stopped = [g for seed in range(60) if (g := f.to("oracle", seed=seed)).bias_at_most(0.05)]
    assert len(stopped) in passes
    assert all(g.likelier_value() == value for g in stopped)


@pytest.mark.parametrize("strategy", ["adaptive", "warmup-iprr", "greedy"])
def test_every_simulated_run_stops_where_its_answer_errs_at_most_eps(strategy):
    """The bias of an OR of rare bits creeps toward eps, which tempts a run to stop too soon."""
    exact, errors = qhub.load("or:22", p=0.02), []
    for seed in range(5):
        f = box(lambda rows: rows.any(axis=1), 22, p=0.02, seed=seed)
        run = qhub.simulate(f, qhub.strategy(strategy, eps=0.3), "lognormal:1", [0] * 22, seed=seed)
        errors.append(exact.restrict(run.values).probabilities()[not run.answer])
    assert 0.22 < min(errors) <= max(errors) <= 0.3


def test_a_noisy_oracle_is_caught_in_a_run():
    rng = np.random.default_rng(0)
    f = box(lambda rows: majority(rows) ^ (rng.random(len(rows)) < 0.1), 41)
    with pytest.raises(qhub.QhubError, match="gave two answers"):
        qhub.simulate(f, "greedy", [1] * 41)


def test_a_run_keeps_to_the_budget():
    f = box(majority, 41, max_queries=1000)
    with pytest.raises(qhub.LimitError, match="max_queries is 1,000"):
        qhub.simulate(f, "greedy", [1] * 41)
    assert 0 < f.queries <= 1000


@pytest.mark.filterwarnings("ignore:The .* are estimates")
@pytest.mark.parametrize("n", [6, 30])
def test_posteriors_and_importance_share_the_sample_of_the_influences(n):
    exact = qhub.load("x0 & ~x1 | x2 & x3 & x4", variables=names(n), p=0.4).restrict({"x4": 1})
    f = box(exact.unrestricted().evaluate, n, p=0.4).restrict({"x4": 1})
    f.influences()
    calls, error = f.queries, 1e-12 if f.exact else 0.05
    assert f.posteriors(True) == pytest.approx(exact.posteriors(True), abs=error)
    assert qhub.importance(f).birnbaum == pytest.approx(qhub.importance(exact).birnbaum, abs=error)
    assert f.queries == calls


@pytest.mark.filterwarnings("ignore:The importance measures are estimates")
@pytest.mark.parametrize("options", [{}, {"backend": "oracle", "samples": 999}])
def test_a_variable_whose_p_is_0_has_its_importance(options):
    source = qhub.load("x0 | x1 & atleast(8, " + ",".join(names(17)[2:]) + ")")
    options = options or {"variables": names(17), "batched": True}
    f = qhub.load(source if "backend" in options else source.evaluate, p={"x0": 0}, **options)
    birnbaum = qhub.importance(f).birnbaum
    assert [birnbaum["x0"], birnbaum["x1"]] == pytest.approx([0.75, 0.5], abs=0.06)


def test_a_run_finds_the_cause_of_an_observed_value():
    f = box(lambda rows: rows[:, 0] | rows[:, 1] & rows[:, 2], 18, p=0.2).observing(True)
    with pytest.warns(qhub.QhubWarning, match="In seeking a cause") as notices:
        run = qhub.simulate(f, "adaptive", [1] * 18, x=[0] + [1] * 17)
    with pytest.warns(qhub.QhubWarning, match="posteriors are estimates"):
        assert "Suspects: x0 about 0.8" in str(run)
    assert run.reason.items() >= {"x1": True, "x2": True}.items()
    assert len(notices) == 1
    assert not f.restrict({"x0": 1}).bias_at_most(0.3)
    assert f.queries < 20_000
