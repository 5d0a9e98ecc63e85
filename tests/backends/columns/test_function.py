"""Functions of numbers and categories: their figures, their stopping, and how they are called."""

import pickle
from itertools import product

import numpy as np
import pytest

import qhub

SMALL = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", None], "dose": [1, 1, 2, 2.5]}
UNIFORM = np.random.default_rng(0).permuted(np.tile(np.arange(1000.0), (6, 1)), axis=1).T
BY_WEIGHT = ["warmup-iprr", "adaptive", "greedy", "in-order", "round-robin", "most-influential"]


def ill(age, pain, dose):
    return age * dose > 100 or pain == "sharp"


def first_above(limit, **options):
    return qhub.load(lambda rows: rows[:, 0] >= limit, data=UNIFORM, batched=True, **options)


def test_a_weight_is_twice_the_chance_that_a_fresh_value_changes_f():
    f, rows = qhub.load(ill, data=SMALL), list(product(*SMALL.values()))
    changes = [
        np.mean([ill(*x) != ill(*x[:i], fresh, *x[i + 1 :]) for x in rows for fresh in column])
        for i, column in enumerate(SMALL.values())
    ]
    assert (f.backend, f.exact, f.takes_bits) == ("columns", True, False)
    assert f.mean() == pytest.approx(np.mean([ill(*x) for x in rows]))
    assert f.weights() == pytest.approx(2 * np.array(changes))


def test_on_bits_the_figures_are_those_of_any_backend():
    data = {"a": [0, 0, 0, 1], "b": [0, 1, 1, 1], "c": [0, 1, 0, 1]}
    f = qhub.load(lambda a, b, c: a | b & c, data=data)
    g = qhub.load("a | b & c", p=[0.25, 0.75, 0.5])
    assert f.weights() == pytest.approx(g.weights())
    assert f.influences() == pytest.approx(g.influences())


def test_estimates_say_so_and_their_intervals_hold():
    f = first_above(700)
    bounds = f.intervals()
    assert not f.exact
    assert f.error_allowance() > 0
    assert bounds.mean[0] < 0.3 < bounds.mean[1] < bounds.mean[0] + 0.1
    assert bounds.influences[0, 0] < 2 * 0.3 * 0.7 / 0.999 < bounds.influences[0, 1]
    assert f.weights()[0] == pytest.approx(4 * 0.3 * 0.7, abs=0.1)
    assert (f.upper_weights() > [4 * 0.3 * 0.7, 0, 0, 0, 0, 0]).all()


def test_stopping_keeps_to_eps_whatever_the_seed():
    assert not any(first_above(949, seed=seed).bias_at_most(0.05) for seed in range(60))
    assert all(first_above(975, seed=seed).bias_at_most(0.05) for seed in range(20))
    assert all(first_above(25, seed=seed).likelier_value() for seed in range(5))


def test_the_data_never_makes_an_answer_certain():
    f = qhub.load(lambda a, b: a + b > 100, data={"a": [1, 2], "b": [5, 5]})
    assert (f.mean(), f.constant(), f.bias_at_most(0), f.bias_at_most(0.01)) == (0, None, 0, 1)
    assert (f.weights() > 0).all()
    assert qhub.simulate(f, qhub.Adaptive(eps=0), [1, 1], [1, 500]).answer


def test_restricting_takes_unseen_and_missing_values_and_keeps_the_first():
    f = qhub.load(ill, data=SMALL).restrict({"age": 52.5, "pain": None})
    assert f.given == {"age": 52.5, "pain": None}
    assert (f.mean(), f.free.tolist()) == (0.5, [False, False, True])
    assert f.restrict({"age": 0, "dose": "2"}).constant() is True
    assert f.evaluate([[0, "sharp", 1], [0, "dull", 2]]).tolist() == [False, True]
    assert f({"dose": 2, "label": "ill"})
    assert f.random_input(np.random.default_rng(0))[:2].tolist() == [52.5, None]
    assert f.unrestricted().mean() == qhub.load(ill, data=SMALL).mean()


def test_results_depend_only_on_the_seed_and_the_restriction():
    def figures(f):
        return f.mean(), f.weights().tolist(), f.bias_at_most(0.3)

    def load(seed):
        return qhub.load(lambda x: x.sum() > 3000, data=UNIFORM, seed=seed, samples=200)

    f = load(1)
    figures(f), figures(f.restrict({"x0": 4}))
    one = f.restrict({"x0": 3}).restrict({"x4": 0.5})
    other = load(1).restrict({"x4": "0.5", "x0": np.float32(3)})
    assert figures(one) == figures(other) == figures(pickle.loads(pickle.dumps(one)))
    assert figures(one) != figures(load(2).restrict(one.given))


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda dose, pain, age: ill(age, pain, dose), {}),
        (lambda row: ill(*row), {}),
        (lambda row: ill(**row), {}),
        (lambda row: ill(row["age"], row.pain, row[2]), {}),
        (lambda row: isinstance(row, dict) and ill(**row), {"takes": "dict"}),
        (lambda t: (t["age"] * t["dose"] > 100) | (t["pain"] == "sharp"), {"batched": True}),
    ],
)
def test_functions_are_taken_as_people_write_them(function, options):
    f = qhub.load(function, data=SMALL, **options)
    assert f.variables == tuple(SMALL)
    assert f.weights().tolist() == qhub.load(ill, data=SMALL).weights().tolist()


def test_a_signature_names_an_arrays_columns_and_picks_among_named_ones():
    assert qhub.load(lambda u, v: u > v, data=UNIFORM[:, :2]).variables == ("u", "v")
    assert qhub.load(lambda dose, age: age > dose, data=SMALL).variables == ("age", "dose")
    assert qhub.load(lambda age: age > 50, data=SMALL).mean() == 0.5


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda pain, age: pain.upper() == "A", {}, "AttributeError.* for age=30, pain=None.*line"),
        (lambda age, dose: age, {}, "returned 30 for age=30, dose=1"),
        (lambda age, dose: None, {}, "returned None"),
        (lambda rows: True, {"batched": True}, "one bit for each row"),
        (lambda rows: rows["dose"], {"batched": True}, "returned 2.0 for age=30"),
        (ill, {"max_queries": 10}, "max_queries is 10"),
        (ill, {"data": {name: [] for name in SMALL}}, "no rows"),
    ],
)
def test_a_fault_names_its_cause(function, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(function, **{"data": SMALL} | options).mean()


def test_a_function_in_a_file_travels_by_name(tmp_path):
    (tmp_path / "rule.py").write_text("def high(age, dose):\n    return age * dose > 100\n")
    data = {"age": np.array([30.0, np.nan, 70]), "dose": [1, 2, 2]}
    f = qhub.load(f"{tmp_path}/rule.py:high", data=data)
    assert f.mean() == pickle.loads(pickle.dumps(f)).mean() == pytest.approx(2 / 9)


@pytest.mark.parametrize("name", [*BY_WEIGHT, "iprr", "online-query"])
def test_every_strategy_that_goes_by_weight_runs(name):
    f, options = qhub.load(ill, data=SMALL), {"threshold": 6} if name == "iprr" else {}
    for x in ([80, "new", 1], [80, None, 2], [1, "sharp", 0]):
        assert qhub.simulate(f, qhub.strategy(name, eps=0), [1, 2, 3], x).answer == ill(*x)
    strategy = qhub.strategy(name, eps=0.1, **options)
    report = qhub.evaluate(f, strategy, np.array([1.0, 2, 3]), trials=30)
    assert report.error_interval[0] <= strategy.guaranteed_error()
    assert report.cost < 6 or name == "online-query"


@pytest.mark.parametrize(
    "ask",
    [
        lambda f: f.p,
        lambda f: f.with_p(0.5),
        lambda f: f.to("bdd"),
        lambda f: f.to_circuit(),
        lambda f: f.posteriors(),
        lambda f: f.save("never.blif"),
        lambda f: qhub.optimum(f, [1, 1, 1]),
        lambda f: qhub.learn(f, 0.1),
        lambda f: qhub.simulate(f, "follow-tree", [1, 1, 1]),
        lambda f: qhub.simulate(f, "pruned-tree", [1, 1, 1]),
        lambda f: qhub.simulate(f, "learned-tree", [1, 1, 1]),
    ],
)
def test_what_needs_bits_refuses(ask):
    with pytest.raises(qhub.QhubError, match="needs a function of bits"):
        ask(qhub.load(ill, data=SMALL))


def test_a_study_and_a_race_take_real_values(tmp_path):
    f, path = qhub.load(ill, data=SMALL), tmp_path / "study.jsonl"
    study = qhub.Study.create(path, f)
    for name, value in {"age": 52.5, "pain": np.nan, "dose": 2}.items():
        study.tell(name, spent=1, value=value)
    assert qhub.Study(path, f).status().answer is True
    jobs = {"age": lambda: 52.5, "pain": lambda: "new", "dose": lambda: 1}
    assert qhub.race(f, jobs).answer is False
