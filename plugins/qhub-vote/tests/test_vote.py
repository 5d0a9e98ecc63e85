import math
import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

import qhub
from qhub.testing import BackendTests
from qhub_vote import WeightedVote, gates

POPULATIONS = [83_166_711, 67_320_216, 59_641_488, 47_332_614, 37_958_138, 19_328_838, 626_108]


def definition(weights, quota):
    return lambda x: sum(weight * bit for weight, bit in zip(weights, x, strict=True)) >= quota


class TestConformance(BackendTests):
    backend = "vote"

    def examples(self):
        for weights, quota in [
            ([], 0),
            ([2], 1),
            ([1, 1], 3),
            ([3, 0, 2, 2], 4),
            ([4, 4, 4, 2, 2, 1], 12),
            ([9, 1, 2, 1, 3], 3),
            ([9, 1, 2, 1, 3], 13),
            ([701, 650, 333, 412, 5, 96], 1100),
            (POPULATIONS, 200_000_000),
            ([10**30 + 1, 10**30, 10**30 - 1, 1, 2], 2 * 10**30 + 2),
        ]:
            yield WeightedVote(weights, quota), definition(weights, quota)


def exact_figures(weights, quota, p):
    """Pr[f = 0], Pr[f = 1] and the influences in rationals, leaving out one voter at a time."""

    def tallies(skipped):
        chances = {0: Fraction(1)}
        for i, weight in enumerate(weights):
            if i != skipped:
                before, chances = chances, {}
                for (tally, chance), bit in product(before.items(), (0, 1)):
                    step = chance * (Fraction(p[i]) if bit else 1 - Fraction(p[i]))
                    chances[tally + bit * weight] = chances.get(tally + bit * weight, 0) + step
        return chances.items()

    one = sum(chance for tally, chance in tallies(None) if tally >= quota)
    influences = [
        sum(chance for tally, chance in tallies(i) if quota - weight <= tally < quota)
        for i, weight in enumerate(weights)
    ]
    return [float(figure) for figure in (1 - one, one, *influences)]


@pytest.mark.parametrize(("n", "heaviest"), [(16, 6), (8, 60), (8, 1200), (7, 10**9)])
@pytest.mark.parametrize("seed", range(4))
def test_every_figure_is_accurate_however_small(n, heaviest, seed):
    rng = np.random.default_rng([seed, n])
    weights = rng.integers(1, heaviest, n).tolist()
    quota = int(rng.integers(1, sum(weights)))
    p = rng.choice([2.0**-40, 2.0**-20, 0.25, 0.5, 0.875, 1 - 2.0**-40], n).tolist()
    f = WeightedVote(weights, quota, p=p)
    found = [*f.probabilities(), *f.influences()]
    assert found == pytest.approx(exact_figures(weights, quota, p), rel=1e-13, abs=0)


def test_the_common_market_of_1958_has_its_published_powers():
    f = WeightedVote({"FR": 4, "DE": 4, "IT": 4, "BE": 2, "NL": 2, "LU": 1}, 12)
    assert (32 * f.influences()).tolist() == [10, 10, 10, 6, 6, 0]


def test_a_thousand_equal_voters_follow_the_binomial_law():
    f = WeightedVote([7] * 1001, p=0.25)
    tie = math.comb(1000, 500) * Fraction(3, 16) ** 500
    wins = sum(math.comb(1001, k) * 3 ** (1001 - k) for k in range(501, 1002)) / 4**1001
    assert f.influences() == pytest.approx(float(tie), rel=1e-12, abs=0)
    assert f.mean() == pytest.approx(wins, rel=1e-12, abs=0)


def test_a_thousand_unequal_voters_agree_with_their_restrictions():
    rng = np.random.default_rng(0)
    f = WeightedVote(rng.integers(1, 30, 1000), p=rng.uniform(0.3, 0.7, 1000))
    for name in ("x0", "x499", "x999"):
        swing = f.restrict({name: 1}).mean() - f.restrict({name: 0}).mean()
        assert f.influence(name) == pytest.approx(swing, rel=1e-9)


def test_a_union_of_27_is_counted_by_population():
    weights = np.random.default_rng(0).integers(500_000, 80_000_000, 27)
    f = WeightedVote(weights, "65%")
    swing = f.restrict({"x20": 1}).mean() - f.restrict({"x20": 0}).mean()
    assert f.influence("x20") == pytest.approx(swing, rel=1e-12)
    assert (np.diff(f.influences()[weights.argsort()]) >= 0).all()


def test_underflow_hides_no_voter_and_promotes_no_dummy():
    f = WeightedVote([2] * 1100 + [1], 2200)
    assert f.mean() == 0
    assert f.constant() is None
    assert (f.weights() > 0).tolist() == [True] * 1100 + [False]


@pytest.mark.parametrize("seed", range(20))
def test_relevance_is_exact(seed):
    rng = np.random.default_rng(seed)
    weights = rng.choice([1, 2, 6, 12, 13, 24], 7)
    f = WeightedVote(weights, int(rng.integers(1, weights.sum())))
    assert f.compute_relevant(f.p).tolist() == (f.to("truth-table").influences() > 0).tolist()


@pytest.mark.parametrize(
    ("weights", "quota", "needed"),
    [
        ([2, 2, 2], None, 4),
        ([3, 2, 2], None, 4),
        ([0.25, 0.25, 0.5], None, Fraction(3, 4)),
        ([1, 1, 1], "2/3", 2),
        ([50, 30, 20], " 65 % ", 65),
        ([50, 30, 20], "51", 51),
        ([0.5, 0.3, 0.2], 0.7, Fraction(7, 10)),
    ],
)
def test_quotas(weights, quota, needed):
    assert WeightedVote(weights, quota).quota == needed


def test_a_tie_is_not_lost_to_rounding():
    assert WeightedVote([0.1, 0.7, 0.2], 0.8)([1, 1, 0])
    assert WeightedVote([1 / 3] * 3, 1)([1, 1, 1])
    assert not WeightedVote([0.1, 0.2, 0.3])([1, 1, 0])


def test_weights_by_name_follow_the_variables():
    f = WeightedVote({"a": 2, "b": 1.5}, variables=["b", "guest", "a"])
    assert f.votes == {"b": Fraction(3, 2), "guest": 0, "a": 2}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1, -2]}, "'x1' must be 0 or more, not -2"),
        ({"weights": [1, math.nan]}, "'x1' must be a finite number"),
        ({"weights": [1, None]}, "'x1' must be a finite number"),
        ({"weights": "123"}, "a mapping or a list"),
        ({"weights": [1, 2], "variables": ["a"]}, "2 weights, but 1 variables"),
        ({"weights": {"a": 1}, "variables": ["b"]}, "'a' is missing"),
        ({"weights": [1, 2], "quota": 0.5}, "less than one vote"),
        ({"weights": [1, 2], "quota": "most"}, "must be a finite number"),
        ({"weights": [1, 2], "quota": "1/0"}, "divides by 0"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(qhub.QhubError, match=message):
        WeightedVote(**arguments)


def test_a_vote_too_large_to_count_says_so_and_still_evaluates():
    f = WeightedVote([10**9 + 7**i % 10**9 for i in range(60)])
    with pytest.raises(qhub.LimitError, match="Round the weights"):
        f.mean()
    assert f([1] * 60)


@pytest.mark.parametrize("form", ["_diagram", "_adders"])
@pytest.mark.parametrize("seed", range(10))
def test_each_form_of_circuit_is_the_vote(form, seed):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 10 ** (1 + seed % 5), 8).tolist()
    quota = int(rng.integers(1, sum(weights)))
    builder = qhub.CircuitBuilder()
    wires = [builder.variable(f"x{i}") for i in range(8)]
    f = qhub.load(builder.build(getattr(gates, form)(builder, wires, weights, quota)))
    rows = np.array(list(product((0, 1), repeat=8)))
    assert (f.evaluate(rows) == (rows @ weights >= quota)).all()


def test_a_large_vote_saves_and_comes_back_as_a_vote(tmp_path, monkeypatch):
    monkeypatch.setattr(gates, "_MOST_NODES", 1000)
    f = WeightedVote(np.random.default_rng(0).integers(1, 9, 1000), p=0.51).restrict({"x3": 1})
    f.save(tmp_path / "vote.json")
    for copy in (qhub.load(tmp_path / "vote.json"), pickle.loads(pickle.dumps(f))):
        assert (copy.backend, copy.given, copy.votes) == ("vote", f.given, f.votes)
        assert copy.mean() == f.mean()


@pytest.mark.parametrize(
    "source",
    ["majority:9", "threshold:2,5", "and:4", "or:4", "a", "1", "0", "atleast(3, a, a, b, c)"],
)
def test_one_gate_becomes_a_vote(source):
    f, table = qhub.load(source, "vote"), qhub.load(source, "truth-table")
    assert isinstance(f, WeightedVote)
    assert [f.mean(), *f.influences()] == pytest.approx([table.mean(), *table.influences()])


@pytest.mark.parametrize("source", ["a ^ b", "~a", "a & ~b", "~a & ~b", "a & b | c & d"])
def test_other_functions_are_refused(source):
    with pytest.raises(qhub.QhubError, match="Choose another backend"):
        qhub.load(source, "vote")


def test_a_vote_typed_in_place():
    assert qhub.load("vote:4,4,2.5", quota=6).votes == {"x0": 4, "x1": 4, "x2": 2.5}
    assert qhub.load("vote:4,2", variables=["a", "b"]).votes == {"a": 4, "b": 2}
    assert qhub.load("vote: a = 4, b = 2", variables=["b", "a"]).votes == {"b": 2, "a": 4}


@pytest.mark.parametrize("text", ["vote:", "vote:1,,2", "vote:a=1,2", "vote:1,x", "vote:a=1,a=2"])
def test_a_mistyped_vote(text):
    with pytest.raises(qhub.QhubError, match=r"vote:|repeated"):
        qhub.load(text)
