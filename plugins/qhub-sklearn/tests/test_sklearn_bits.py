"""On bits, the function is the model or it is refused."""

import pickle
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn import ensemble
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import qhub

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore:X does not have valid feature names")

ROWS = np.array(list(product((0, 1), repeat=3)))
X = np.tile(ROWS, (20, 1))
Y = X[:, 0] & (X[:, 1] | X[:, 2])
TRUTH = Y[:8].astype(bool).tolist()


def xgb():
    return pytest.importorskip("xgboost").XGBClassifier(n_estimators=5, n_jobs=1)


def lgbm():
    options = {"learning_rate": 0.5, "n_estimators": 5, "n_jobs": 1, "verbose": -1}
    return pytest.importorskip("lightgbm").LGBMClassifier(**options)


def as_text():
    text = FunctionTransformer(lambda rows: rows.astype(str))
    return make_pipeline(text, OneHotEncoder(handle_unknown="ignore"), DecisionTreeClassifier())


@pytest.mark.parametrize("dtype", [np.int8, int, bool, float])
@pytest.mark.parametrize("form", [np.asarray, lambda x: pd.DataFrame(x, columns=list("abc"))])
def test_rows_reach_the_model_in_the_type_of_the_data(dtype, form):
    data = form(X.astype(dtype))
    model = as_text().fit(data, Y)
    f = qhub.load(model, data=data)
    assert f.takes_bits
    assert f.evaluate(ROWS).tolist() == TRUTH
    with pytest.raises(qhub.QhubError, match=r"answers otherwise on rows of type float.*`data`"):
        qhub.load(model)


def test_xgboost_fitted_on_sparse_rows_gets_sparse_rows():
    data = csr_matrix(X.astype(float))
    model = xgb().fit(data, Y)
    f = qhub.load(model, data=data)
    assert f.evaluate(ROWS).tolist() == TRUTH
    assert (f.takes_bits, f.restrict({"x0": 0}).constant(), f.mean()) == (True, False, 3 / 8)
    with pytest.raises(qhub.QhubError, match="Give example rows with `data`"):
        qhub.load(model)


def test_a_model_that_refuses_floats_gets_whole_numbers():
    both = FunctionTransformer(lambda rows: rows[:, :1] & (rows[:, 1:2] | rows[:, 2:]))
    model = make_pipeline(both, LogisticRegression()).fit(X, Y)
    assert qhub.load(model, values=(0, 1)).evaluate(ROWS).tolist() == TRUTH


SHOWING = {
    "boosting": lambda: ensemble.GradientBoostingClassifier(n_estimators=5, learning_rate=0.5),
    "histograms": lambda: ensemble.HistGradientBoostingClassifier(max_iter=5, learning_rate=0.5),
    "adaboost": lambda: ensemble.AdaBoostClassifier(n_estimators=9),
    "bagging": lambda: ensemble.BaggingClassifier(n_estimators=3, random_state=0),
    "xgboost": xgb,
    "lightgbm": lgbm,
    "scaler": lambda: make_pipeline(StandardScaler(), LogisticRegression()),
    "tree in a pipeline": lambda: make_pipeline(SimpleImputer(), DecisionTreeClassifier()),
    "encoder": lambda: make_pipeline(OneHotEncoder(), LogisticRegression()),
    "support vectors": SVC,
}
CONTRADICTING = {
    "range": lambda: make_pipeline(MinMaxScaler(), LogisticRegression()),
    "means": lambda: make_pipeline(PCA(), LogisticRegression()),
    "bayes": GaussianNB,
    "member": lambda: CalibratedClassifierCV(DecisionTreeClassifier(), cv=2),
}


@pytest.mark.parametrize("name", SHOWING)
def test_a_model_that_shows_its_two_values_needs_no_warning(name):
    model = SHOWING[name]().fit(X, Y)
    assert qhub.load(model).evaluate(ROWS).tolist() == model.predict(ROWS).astype(bool).tolist()
    with pytest.raises(qhub.QhubError, match="does not take only the values 0 and 1"):
        qhub.load(model.fit(X * 0.6 + 0.1, Y))


@pytest.mark.parametrize("name", SHOWING | CONTRADICTING)
def test_other_codes_are_refused_until_they_are_given(name):
    model = (SHOWING | CONTRADICTING)[name]().fit(X + 3, Y)
    with pytest.raises(qhub.QhubError, match="does not take only the values 0 and 1"):
        qhub.load(model)
    f = qhub.load(model, values=(3, 4))
    assert f.evaluate(ROWS).tolist() == model.predict(ROWS + 3).astype(bool).tolist()


@pytest.mark.parametrize("make", [LogisticRegression, KNeighborsClassifier])
def test_where_nothing_shows_that_features_are_bits_there_is_a_warning(make):
    model = make().fit(X * 40, Y)
    with pytest.warns(qhub.QhubWarning, match=r"Nothing in this \w+ shows that x0, x1, x2 took"):
        qhub.load(model)
    assert qhub.load(model, data=X * 40)([40, 0, 40])


def test_bits_in_the_data_do_not_hide_that_the_model_met_other_values():
    model = DecisionTreeClassifier().fit([[0], [1], [2]], [0, 1, 0])
    f = qhub.load(model, data=[[0], [1]])
    assert [f([x]) for x in range(3)] == [False, True, False]


def test_two_words_may_stand_for_the_bits():
    words = pd.DataFrame(np.where(X, "yes", "no"), columns=list("abc"))
    model = make_pipeline(OneHotEncoder(), DecisionTreeClassifier()).fit(words, Y)
    with pytest.raises(qhub.QhubError, match=r"values=\('no', 'yes'\)"):
        qhub.load(model)
    for data in (None, words):
        assert qhub.load(model, values=("no", "yes"), data=data).evaluate(ROWS).tolist() == TRUTH


def test_a_missing_value_is_a_third_value():
    data = pd.DataFrame({"a": [0, 1, None] * 3, "b": 0}, dtype="Int64")
    model = DecisionTreeClassifier().fit(data, [0, 0, 1] * 3)
    with pytest.raises(qhub.QhubError, match="on missing values"):
        qhub.load(model)
    f = qhub.load(model, data=data)
    assert [f([x, 0]) for x in (0, 1, pd.NA)] == [False, False, True]
    assert f.mean() == pytest.approx(1 / 3)


@pytest.mark.parametrize("positive", [0, 1, 2])
def test_a_tied_vote_goes_as_the_forest_has_it(positive):
    rng, rows = np.random.default_rng(0), np.array(list(product((0, 1), repeat=7)))
    model = ensemble.RandomForestClassifier(4, random_state=0)
    model.fit(rng.integers(2, size=(90, 7)), rng.integers(3, size=90))
    best = np.sort(model.predict_proba(rows))
    assert (best[:, -1] == best[:, -2]).sum() > 10
    assert (
        qhub.load(model, positive=positive).evaluate(rows) == (model.predict(rows) == positive)
    ).all()


def test_a_frozen_tree_is_a_tree():
    frozen = pytest.importorskip("sklearn.frozen").FrozenEstimator
    f = qhub.load(frozen(DecisionTreeClassifier().fit(X, Y)))
    assert (f.backend, f.evaluate(ROWS).tolist()) == ("decision-tree", TRUTH)


@pytest.mark.parametrize(
    "model",
    [LogisticRegression(), ensemble.RandomForestClassifier(7, max_depth=4, max_features=12)],
)
def test_bounds_decide_a_sampled_model_before_every_bit_is_known(model):
    rng = np.random.default_rng(0)
    data = rng.random((400, 24)) < 0.5
    model.set_params(random_state=0).fit(data, data @ 0.6 ** np.arange(24) > 1.25)
    f = pickle.loads(pickle.dumps(qhub.load(model, data=data, samples=64)))
    assert (f.backend, f.exact) == ("oracle", False)
    for row in data[:3]:
        g = f.restrict(dict(zip(f.variables[:12], row, strict=False)))
        others = np.hstack([np.tile(row[:12], (500, 1)), rng.random((500, 12)) < 0.5])
        assert g.constant() in (None, *set(model.predict(others)))
    assert f.restrict(dict.fromkeys(f.variables[:8], 1)).constant() is True
