import pickle
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_array
from sklearn.compose import make_column_transformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.naive_bayes import BernoulliNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, ExtraTreeClassifier

import qhub

ROWS = np.array(list(product((0, 1), repeat=6)))
X = np.random.default_rng(0).integers(2, size=(150, 6))
#: A noisy vote, so that trees have impure leaves and ties.
Y = X @ [3, -2, 2, 1, 1, 0] + np.random.default_rng(1).normal(size=150) > 2.5
NAMES = list("abcdef")


def tree(**options):
    return DecisionTreeClassifier(random_state=0, **options)


def on_bits(model, *arguments, **options):
    """Load a model that cannot show that its features are bits."""
    return qhub.load(model, *arguments, values=(0, 1), **options)


def assert_same(f, predicted):
    assert f.evaluate(ROWS).tolist() == predicted.tolist()
    assert f.mean() == pytest.approx(predicted.mean())


@pytest.mark.parametrize(
    "model",
    [
        tree(),
        tree(max_depth=2),
        tree(max_leaf_nodes=9),
        tree(ccp_alpha=0.01),
        tree(class_weight={False: 1, True: 5}, max_depth=3),
        ExtraTreeClassifier(random_state=0),
        GridSearchCV(tree(), {"max_depth": [1, 3]}, cv=2),
    ],
)
def test_a_tree_becomes_a_decision_tree(model):
    f = qhub.load(model.fit(X, Y))
    assert isinstance(f, qhub.DecisionTree)
    assert f.variables == ("x0", "x1", "x2", "x3", "x4", "x5")
    assert_same(f, model.predict(ROWS))


def test_a_split_that_cannot_change_the_class_is_dropped():
    model = tree().fit([[0, 0]] * 4 + [[1, 0]] * 3 + [[1, 1]] * 3, [0] * 4 + [1] * 5 + [0])
    assert model.get_n_leaves() == 3
    assert qhub.load(model).to_dict() == {"variable": "x0", "low": 0, "high": 1}


def test_a_subclass_that_predicts_otherwise_is_asked():
    class Contrary(DecisionTreeClassifier):
        def predict(self, rows):
            return ~super().predict(rows)

    model = Contrary().fit(X, Y)
    assert_same(on_bits(model), model.predict(ROWS))


@pytest.mark.parametrize(
    "model",
    [
        LogisticRegression(),
        BernoulliNB(),
        RandomForestClassifier(3, random_state=0),
        make_pipeline(StandardScaler(), RidgeClassifier()),
    ],
)
def test_any_other_classifier_becomes_an_oracle(model):
    f = on_bits(model.fit(X, Y), variables=NAMES)
    assert (f.backend, f.variables) == ("oracle", tuple(NAMES))
    for copy in (f, pickle.loads(pickle.dumps(f)), on_bits(model, "bdd")):
        assert_same(copy, model.predict(ROWS))


class Majority:
    """A classifier that owes nothing to scikit-learn, and counts its calls."""

    classes_ = ("no", "yes")
    calls = 0

    def fit(self):
        return self

    def predict(self, rows):
        Majority.calls += 1
        return np.where(2 * rows.sum(axis=1) > rows.shape[1], "yes", "no")


def test_the_oracle_asks_in_batches_and_takes_its_options():
    names = [f"v{i}" for i in range(31)]
    f, before = on_bits(Majority(), variables=names, samples=500, seed=1), Majority.calls
    low, high = f.intervals().mean
    assert not f.exact
    assert low < 0.5 < high
    assert Majority.calls - before < f.queries / 100
    assert f.mean() != on_bits(Majority(), variables=names, samples=500, seed=2).mean()
    with pytest.raises(qhub.LimitError):
        on_bits(Majority(), variables=names, max_queries=10).influences()


def test_fitting_again_does_not_change_the_function():
    model = LogisticRegression().fit(X, Y)
    f, predicted = on_bits(model), model.predict(ROWS)
    model.fit(X, ~Y)
    assert_same(f, predicted)


@pytest.mark.parametrize("make", [tree, LogisticRegression])
class TestBothKinds:
    def test_the_positive_class(self, make):
        model = make().fit(X, np.where(Y, "spam", "ham"))
        assert_same(on_bits(model), model.predict(ROWS) == "spam")
        assert_same(on_bits(model, positive="ham"), model.predict(ROWS) == "ham")

    def test_one_class_of_three_against_the_rest(self, make):
        model = make().fit(X, X[:, 0] + X[:, 1])
        assert_same(on_bits(model, positive=0), model.predict(ROWS) == 0)
        with pytest.raises(qhub.QhubError, match=r"classes are \[0, 1, 2\]"):
            qhub.load(model)

    @pytest.mark.parametrize("values", [(-1, 1), (1, -1), (0.1, 0.7)])
    def test_other_values_for_the_bits(self, make, values):
        model = make().fit(np.take(values, X), Y)
        assert_same(qhub.load(model, values=values), model.predict(np.take(values, ROWS)))

    def test_p_comes_from_the_data_and_is_never_certain(self, make):
        model, data = make().fit(X, Y), np.array([[0, 1, 1, 0, 0, 0]] * 2 + [[0, 1, 0, 0, 0, 0]])
        for table in (data, data == 1, data.tolist(), csr_array(data)):
            assert qhub.load(model, data=table).p.tolist() == [0.2, 0.8, 0.6, 0.2, 0.2, 0.2]
        assert qhub.load(model, data=data, p={"x0": 0.5}).p.tolist()[:2] == [0.5, 0.8]

    def test_a_data_frame_gives_the_names(self, make):
        pandas = pytest.importorskip("pandas")
        frame, rows = (pandas.DataFrame(table, columns=NAMES) for table in (X, ROWS))
        model = make().fit(frame, Y)
        assert on_bits(model).variables == tuple(NAMES)
        backwards = qhub.load(model, variables=NAMES[::-1], data=frame[NAMES[::-1]])
        assert backwards.evaluate(ROWS[:, ::-1]).tolist() == model.predict(rows).tolist()
        assert backwards.p[0] == (frame["f"].sum() + 1) / 152
        with pytest.raises(qhub.QhubError, match="reads 'f'"):
            qhub.load(model, variables=NAMES[:-1])
        with pytest.raises(qhub.QhubError, match="no column 'a'"):
            qhub.load(model, data=frame.rename(columns={"a": "z"}))

    def test_a_strategy_answers_as_the_model_does(self, make):
        model = make().fit(X, Y)
        f, strategy = on_bits(model), qhub.WarmupIPRR(eps=0)
        runs = [qhub.simulate(f, strategy, [3, 1, 4, 1, 5, 9], x) for x in ROWS[::5]]
        assert [run.answer for run in runs] == model.predict(ROWS[::5]).tolist()


def test_a_pipeline_that_picks_columns_by_name():
    pandas = pytest.importorskip("pandas")
    frame, rows = (pandas.DataFrame(table, columns=NAMES) for table in (X, ROWS))
    picking = make_column_transformer(("passthrough", ["c", "a"]))
    model = make_pipeline(picking, LogisticRegression()).fit(frame, Y)
    assert_same(on_bits(model), model.predict(rows))


@pytest.mark.parametrize("label", [0, 1])
def test_a_model_that_met_one_label_is_constant(label):
    assert qhub.load(tree().fit(X, [label] * len(X))).constant() is bool(label)


FRACTIONS = np.random.default_rng(0).random(X.shape)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (tree(), {}, "not fitted"),
        (make_pipeline(StandardScaler(), tree()), {}, "not fitted"),
        (LinearRegression().fit(X, Y), {}, "not a classifier"),
        (StandardScaler(), {}, "not a classifier"),
        (tree().fit(X, X[:, :2]), {}, "several outputs"),
        (RidgeClassifier().fit(X, X[:, :2]), {}, "several outputs"),
        (tree().fit(FRACTIONS, Y), {}, "the tree splits it at"),
        (RandomForestClassifier(2, random_state=0).fit(FRACTIONS, Y), {}, "the tree splits it at"),
        (tree().fit(2 * X - 1, Y), {}, r"splits it at 0\..*values=\(-1, 1\)"),
        (ExtraTreeClassifier(random_state=0).fit(FRACTIONS, Y), {}, "twice on one path"),
        (BernoulliNB().fit(X, Y), {"data": 2 * X, "values": (0, 1)}, "gives it the value 2"),
        (BernoulliNB().fit(X, Y), {"data": X[:, :3]}, "6 columns"),
        (tree().fit(X, Y), {"variables": ["a"]}, "6 features, but `variables` has 1"),
        (tree().fit(X, Y), {"positive": "yes"}, "cannot be 'yes'"),
        (tree().fit(X, Y), {"values": (1, 1)}, "two different numbers"),
        (Majority(), {}, "Give `variables`"),
    ],
)
def test_what_cannot_be_adapted_says_why(model, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(model, **options)


def test_listing_plugins_and_loading_other_things_imports_nothing_heavy():
    program = (
        "import sys, qhub; qhub.load('a & b'); names = [plugin.name for plugin in qhub.plugins()]; "
        "print('sklearn' in names, 'sklearn' in sys.modules, 'scipy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "False", "False"], done.stderr
