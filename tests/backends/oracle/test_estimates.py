"""The figures of a sampled function, against exact ones."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.stats import binom

import qhub
from qhub.backends.oracle.sampling import Sample
from qhub.helpers.intervals import proportion_interval
from tests.backends.oracle.boxes import Recorder, box, every, majority, names, scalar


def covers(bounds, exact):
    low, high = np.vstack([bounds.mean, bounds.influences]).T
    truth = np.append(exact.mean(), exact.influences())
    return bool(((low <= truth) & (truth <= high)).all())


@pytest.mark.parametrize("confidence", [0.7, 0.95])
@pytest.mark.parametrize(
    ("source", "p"),
    [
        ("majority:15", 0.5),
        ("tribes:3", 0.3),
        ("and:14", 0.5),
        ("and:14", 0.7),
        ("or:20", 0.01),
        ("address:4", np.linspace(0.02, 0.98, 20)),
    ],
)
def test_the_intervals_cover_at_their_stated_rate(source, p, confidence):
    exact, seeds = qhub.load(source, p=p), 150
    sampled = exact.to("oracle", samples=200, confidence=confidence)
    assert not sampled.exact
    bounds = [sampled.to("oracle", seed=seed).intervals() for seed in range(seeds)]
    assert {item.confidence for item in bounds} == {confidence}
    assert sum(not covers(item, exact) for item in bounds) <= binom.isf(0.05, seeds, 1 - confidence)


@pytest.mark.parametrize("trials", [1, 10, 200])
def test_one_interval_covers_every_proportion_and_is_no_wider_than_needed(trials):
    hits, truths = np.arange(trials + 1), np.geomspace(1e-6, 0.5, 400)[:, None]
    low, high = proportion_interval(hits, trials, 0.9).T
    for truth in (truths, 1 - truths):
        coverage = (binom.pmf(hits, trials, truth) * ((low <= truth) & (truth <= high))).sum(axis=1)
        assert coverage.min() >= 0.9
    assert high[0] == pytest.approx(1 - 0.05 ** (1 / trials))


def test_an_event_that_was_never_seen_is_not_ruled_out():
    seeded = (box(every, 14, samples=200, seed=seed) for seed in range(9))
    f = next(f for f in seeded if not f.influences().any())
    bounds = f.intervals()
    assert (f.mean(), f.total_influence(), f.exact, f.constant()) == (0, 0, False, None)
    assert bounds.mean == pytest.approx((0, 1 - (0.05 / 30) ** (1 / 200)))
    assert (bounds.influences[:, 1] > 2**-13).all()


@pytest.mark.parametrize(("accuracy", "confidence"), [(0.1, 0.9), (0.03, 0.999)])
def test_an_accuracy_holds_for_all_the_figures_together(accuracy, confidence):
    f = qhub.load("address:5", "oracle", accuracy=accuracy, confidence=confidence)
    bounds, estimates = f.intervals(), np.append(f.mean(), f.influences())
    reach = np.abs(np.vstack([bounds.mean, bounds.influences]) - estimates[:, None]).max()
    assert 0.7 * accuracy < reach <= accuracy
    truth = np.append(0.5, qhub.load("address:5").influences())
    assert np.abs(estimates - truth).max() <= accuracy


def test_a_restricted_variable_has_no_influence_and_no_doubt():
    f = box(majority, 41).restrict({"x3": 1}).with_p({"x5": 0})
    assert f.intervals().influences[[3, 5]].tolist() == [[0, 0], [0, 0]]
    assert f.queries == 1024 * 40


@pytest.mark.parametrize("first", ["mean", "influences", "intervals"])
def test_one_base_sample_serves_every_figure(first):
    oracle = Recorder(lambda x: sum(x) > 20)
    f = scalar(oracle, 41, samples=100, cache_size=0)
    getattr(f, first)()
    assert f.queries == (100 if first == "mean" else 4200)
    f.restrict({"x0": 1}).mean()
    f.mean(), f.bias(), f.influences(), f.intervals(), f.weights(), f.constant()
    assert f.queries == len(oracle.inputs) == 100 * 42 + 100


def test_it_is_exact_once_enumerating_costs_no_more_than_sampling():
    f, exact = box(majority, 21, samples=100, p=0.4), qhub.load("majority:21", p=0.4)
    given = {f"x{i}": i % 2 for i in range(10)}
    assert not f.restrict(given).exact  # 2^11 > 100 * 12
    given["x10"] = 1
    here = f.restrict(given)
    assert here.exact
    assert here.influences() == pytest.approx(exact.restrict(given).influences(), rel=1e-12)
    assert here.intervals().confidence == 1
    assert (here.error_allowance(), f.queries) == (0, 2**10)


def test_narrowing_an_enumerated_function_costs_no_call():
    table = np.random.default_rng(0).random(2**7) < 0.5
    exact = qhub.load(table)
    f = box(lambda rows: exact.evaluate(rows) & rows[:, 6], 7, cache_size=0)
    exact = qhub.load(table & (np.arange(2**7) >= 64))
    f.restrict({"x1": 1}).mean()
    for given in [{"x1": 1, "x4": 0}, {"x0": 1, "x1": 1, "x6": 1}]:
        assert f.restrict(given).influences() == pytest.approx(exact.restrict(given).influences())
    assert f.queries == 64
    assert f.restrict({"x1": 0}).mean() == exact.restrict({"x1": 0}).mean()


def test_figures_depend_only_on_the_seed_and_the_restriction():
    def figures(f):
        return f.mean(), f.influences().tolist(), f.bias_at_most(0.4), f.likelier_value()

    direct = figures(box(majority, 25, samples=99).restrict({"x1": 1, "x2": 0}))
    f = box(majority, 25, samples=99, cache_size=7)
    for step in [{"x2": 0}, {"x1": 1}]:
        f.mean()
        f = f.restrict(step)
    others = [
        f,
        pickle.loads(pickle.dumps(f)),
        scalar(lambda x: sum(x) > 12, 25, samples=99).restrict(f.given),
        qhub.load("majority:25", "oracle", samples=99, p={"x1": 1, "x2": -0.0}),
    ]
    assert [figures(other) for other in others] == [direct] * 4
    assert figures(f.to("oracle", seed=1)) != direct


def test_bits_are_drawn_independently_with_their_probabilities():
    p = np.resize([0, 1, 0.5, 0.25, 1 / 3, 0.999, 0.001, 1e-300, 0.7], 70)
    sample = Sample(p, 50_001, 0, "test")
    rows = np.concatenate([sample.block(number) for number in sample.blocks])
    assert rows.shape == (50_001, 70)
    together = np.outer(p, p) + np.diag(p - p**2)
    seen = rows.T.astype(float) @ rows / len(rows)
    assert (abs(seen - together) <= 5 * np.sqrt(together * (1 - together) / len(rows)) + 5e-5).all()
    assert (sample.block(0) != sample.block(1)).any()
    assert (sample.block(0) != Sample(p, 50_001, 0, "other").block(0)).any()


def test_memory_does_not_grow_with_the_samples():
    def peak(samples):
        f = box(lambda rows: rows[:, 0], 40, samples=samples)
        tracemalloc.start()
        try:
            assert f.influence("x0") == 1
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(200_000) < 1.2 * peak(20_000)


def test_conversion_changes_the_options_given_and_keeps_the_rest():
    f = box(majority, 41, samples=10, max_queries=500, confidence=0.5, p=0.4)
    more = f.to("oracle", accuracy=0.3)
    more.mean()
    assert (f.queries, more.max_queries, more.p[0]) == (29, 500, 0.4)
    afresh = f.to("oracle", max_queries=1000)
    assert (afresh.intervals().confidence, afresh.queries, f.queries) == (0.5, 420, 29)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"samples": 0}, "samples must be a whole number of at least 1"),
        ({"samples": 2.5}, "samples must be a whole number"),
        ({"samples": 10**13}, "at most"),
        ({"samples": 10, "accuracy": 0.1}, "either samples or accuracy"),
        ({"accuracy": 0}, "accuracy must be above 0"),
        ({"accuracy": 1e-200}, "Ask for less"),
        ({"confidence": 95}, "such as 0.95"),
        ({"confidence": 1}, "below 1"),
        ({"max_queries": -1}, "max_queries must be"),
        ({"timeout": 0}, "timeout must be positive"),
        ({"cache_size": "big"}, "cache_size must be"),
        ({"n_jobs": 0}, "n_jobs must be"),
        ({"seed": -1}, "seed must be"),
        ({"batched": "yes"}, "True or False"),
        ({"sample": 5}, "Did you mean 'samples'"),
        ({"variables": None}, "Name them with `variables`"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(majority, **{"variables": names(3)} | options)


def test_a_black_box_may_have_no_variables():
    assert scalar(lambda x: x == (), 0).constant() is True
    assert box(every, 0).mean() == 1
