"""Models on columns of numbers and categories: at eps 0 the answer is the model's, and it saves."""

import pickle
from itertools import product

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from sklearn import ensemble, linear_model, preprocessing
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.dummy import DummyClassifier
from sklearn.feature_selection import SelectKBest
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

import qhub

pd = pytest.importorskip("pandas")
pytestmark = [
    pytest.mark.filterwarnings("ignore:Found unknown categories"),
    pytest.mark.filterwarnings("ignore:X does not have valid feature names"),
]

NUMBERS, WORDS = ["age", "blood fat", "visits"], ["pain", "scan"]


def patients(count, seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(
        {
            "age": rng.normal(55, 10, count).round(1),
            "pain": rng.choice(["none", "dull", "sharp", "odd"], count, p=[0.4, 0.3, 0.27, 0.03]),
            "blood fat": rng.lognormal(0, 0.5, count).astype(np.float32),
            "scan": rng.choice(["clear", "spot", "mass"], count),
            "visits": rng.poisson(1.5, count),
            "smoker": rng.random(count) < 0.3,
        }
    )
    risk = (rows.age - 55) / 8 + 3 * (rows.pain == "sharp") + rows["blood fat"] + rows.smoker
    risk += 0.7 * (rows.scan == "mass") + 0.2 * rows.visits + rng.normal(0, 0.5, count)
    for name in ("age", "scan"):
        rows.loc[rng.random(count) < 0.1, name] = np.nan
    return rows, risk.to_numpy()


ROWS, RISK = patients(300, 0)
ILL, GRADE = RISK > 2.5, np.digitize(RISK, [1.5, 3.5])


def strangers(count, unseen=True):
    """Rows with values far outside the data, new categories, and gaps where it has none."""
    rng, rows = np.random.default_rng(2), patients(count, 1)[0]
    rows["age"] *= rng.choice([1, 1, 1, -50, 50], count)
    rows["blood fat"] *= rng.choice([1, 1, 0, -1e4, 1e4, np.nan], count).astype(np.float32)
    rows["visits"] *= rng.choice([1, 1, 1000], count)
    rows.loc[rng.random(count) < 0.2, "pain"] = np.nan
    if unseen:
        rows.loc[rng.random(count) < 0.2, "scan"] = "blurred"
    return rows


def prepared(model, encoder=None, scaler=None, **options):
    numbers = make_pipeline(SimpleImputer(add_indicator=True), scaler or StandardScaler())
    encoder = encoder or OneHotEncoder(handle_unknown="ignore")
    columns = (numbers, NUMBERS), (encoder, WORDS)
    return make_pipeline(
        make_column_transformer(*columns, remainder="passthrough", **options), model
    )


def xgb(**options):
    return pytest.importorskip("xgboost").XGBClassifier(n_estimators=8, n_jobs=1, **options)


def lgbm(**options):
    settings = {"n_estimators": 8, "n_jobs": 1, "verbose": -1, "min_data_per_group": 5}
    return pytest.importorskip("lightgbm").LGBMClassifier(learning_rate=0.3, **settings, **options)


def forest(trees=6, **options):
    return ensemble.RandomForestClassifier(trees, random_state=0, **options)


def hist():
    return ensemble.HistGradientBoostingClassifier(max_iter=8, categorical_features="from_dtype")


def assert_certain_and_right(f, rows, predicted):
    """Reveal each row's values in some order, and check every claim of certainty on the way."""
    assert f.evaluate(rows).tolist() == predicted.tolist()
    rng, bought = np.random.default_rng(0), 0
    for row, answer in zip(rows.to_dict("records"), predicted, strict=True):
        g = f
        while g.constant() is None:
            name = f.variables[rng.choice(np.flatnonzero(g.compute_stakes() * g.free))]
            g, bought = g.restrict({name: row[name]}), bought + 1
        assert g.constant() == answer, g
    assert bought < rows.size


RARE = OneHotEncoder(min_frequency=20, drop="first", handle_unknown="infrequent_if_exist")
ORDINAL = preprocessing.OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1)
BINS = preprocessing.KBinsDiscretizer(4, strategy="uniform")
PIPELINES = {
    "tree": lambda: prepared(DecisionTreeClassifier(random_state=0)),
    "forest with ties": lambda: prepared(forest()),
    "shallow forest": lambda: prepared(forest(max_depth=3), ORDINAL),
    "extra trees": lambda: prepared(ensemble.ExtraTreesClassifier(4, random_state=0), RARE),
    "boosting": lambda: prepared(
        ensemble.GradientBoostingClassifier(n_estimators=8, learning_rate=0.5)
    ),
    "adaboost": lambda: prepared(ensemble.AdaBoostClassifier(n_estimators=8, random_state=0)),
    "bagging": lambda: prepared(ensemble.BaggingClassifier(max_features=0.6, random_state=0)),
    "xgboost on sparse rows": lambda: prepared(xgb(), sparse_threshold=1),
    "lightgbm": lambda: prepared(lgbm(zero_as_missing=True)),
    "logistic": lambda: prepared(linear_model.LogisticRegression()),
    "ridge on bins": lambda: prepared(linear_model.RidgeClassifier(), RARE, BINS),
    "selected": lambda: prepared(make_pipeline(SelectKBest(k=5), LinearDiscriminantAnalysis())),
}


@pytest.mark.parametrize(
    ("name", "classes"),
    [
        *product(PIPELINES, [2]),
        *product(["forest with ties", "boosting", "adaboost", "logistic"], [3]),
    ],
)
def test_a_pipeline_is_certain_only_when_it_is_right(name, classes):
    model, rows = PIPELINES[name]().fit(ROWS, ILL if classes == 2 else GRADE), strangers(12)
    f = qhub.load(model, data=ROWS, positive=1)
    assert f.variables == tuple(ROWS.columns)
    assert_certain_and_right(f, rows, model.predict(rows) == 1)


@pytest.mark.parametrize("make", [lambda: xgb(enable_categorical=True), lgbm, hist])
@pytest.mark.parametrize("labels", [ILL, GRADE], ids=["two classes", "three classes"])
def test_boosted_trees_read_categories_and_gaps_themselves(make, labels):
    data = ROWS.astype(dict.fromkeys(WORDS, "category"))
    model = make().fit(data, labels)
    rows = strangers(12, unseen=False).astype(data.dtypes[WORDS].to_dict())
    f = qhub.load(model, data=data, positive=0)
    assert f.variables == tuple(ROWS.columns)
    assert_certain_and_right(f, rows, model.predict(rows) == 0)


GRID = np.random.default_rng(0).integers(-3, 4, (200, 4)) / 10
SIGN = GRID @ [3, 2, -1, 1] > 0


@pytest.mark.parametrize("make", [forest, xgb, lgbm, hist, lambda: xgb(missing=0.0)])
def test_values_next_to_a_threshold_go_the_models_way(make):
    model, rng = make().fit(GRID, SIGN), np.random.default_rng(1)
    rows = rng.integers(-6, 7, (60, 4)) / 20
    rows *= 1 + rng.choice([0, 1e-16, 1e-8, 1e-7], rows.shape) * rng.choice([-1, 1], rows.shape)
    f = qhub.load(model, data=GRID)
    claims = [f.restrict(dict(zip(f.variables, row, strict=True))).constant() for row in rows]
    assert claims == model.predict(rows).astype(bool).tolist()


def test_xgboost_leaves_out_the_rounds_after_an_early_stop():
    model = xgb(early_stopping_rounds=2, learning_rate=1)
    model.fit(GRID, SIGN, eval_set=[(GRID, GRID[:, 0] > 0)], verbose=False)
    assert model.best_iteration < model.get_booster().num_boosted_rounds() - 1
    f = qhub.load(model, data=GRID)
    assert f.restrict({"x0": 0.3, "x1": 0.3}).constant() is True


def test_a_sparse_matrix_stays_sparse():
    data = csr_matrix(np.abs(GRID))
    model = xgb().fit(data, np.abs(GRID).sum(axis=1) > 0.7)
    assert (model.predict(data) != model.predict(data.toarray())).any()
    f = qhub.load(model, data=data)
    rows = pd.DataFrame(data[:20].toarray(), columns=f.variables)
    assert_certain_and_right(f, rows, model.predict(data[:20]) == 1)


def test_a_tree_has_exact_figures():
    data = ROWS.assign(age=ROWS.age // 10 * 10, **{"blood fat": ROWS["blood fat"].round()})
    model = prepared(DecisionTreeClassifier(random_state=0)).fit(data, ILL)
    f = qhub.load(model, data=data, samples=1)
    counted = qhub.load(model.predict, data=data, batched=True, samples=10**4)
    for given in ({}, {"age": 57.5}, {"scan": None, "pain": "new", "smoker": 1}):
        g, truth = f.restrict(given), counted.restrict(given)
        assert g.exact
        assert truth.exact
        assert g.mean() == pytest.approx(truth.mean())
        assert g.weights() == pytest.approx(truth.weights())


@pytest.mark.parametrize("name", ["shallow forest", "logistic"])
def test_sampling_from_inside_counts_what_the_model_would(name):
    model = PIPELINES[name]().fit(ROWS, GRADE)
    f = qhub.load(model, data=ROWS, positive=1, samples=300).restrict({"visits": 9})
    called = qhub.load(lambda rows: model.predict(rows) == 1, data=ROWS, batched=True, samples=300)
    called = called.restrict({"visits": 9})
    assert f.mean() == called.mean()
    assert f.influences().tolist() == called.influences().tolist()


def test_a_tie_in_a_linear_model_goes_to_the_model():
    model = linear_model.Perceptron().fit(GRID, SIGN)
    model.coef_, model.intercept_ = np.array([[1.0, 1.0, 1.0, 0.0]]), np.array([0.0])
    f, rows = qhub.load(model, data=GRID), [(0.1, 0.2, -0.3), (0.3, -0.1, -0.2), (0.1, -0.1, 0)]
    for row in rows:
        g = f.restrict(dict(zip(f.variables, row, strict=False)))
        assert g.constant() == model.predict([[*row, 0]])[0]


def test_a_number_is_unbounded_unless_it_is_given_a_range():
    model = make_pipeline(StandardScaler(), SVC(kernel="linear")).fit(GRID, SIGN)
    given = {"x0": 0.3, "x1": 0.3}
    assert qhub.load(model, data=GRID).restrict(given).constant() is None
    assert not model.predict([[0.3, 0.3, 50, 0]])[0]
    assert qhub.load(model, data=GRID, ranges="data").restrict(given).constant() is True
    wide = qhub.load(model, data=GRID, ranges={"x2": (-1, 50), "x3": (-1, 1)})
    assert wide.restrict(given).constant() is None
    assert wide.restrict(given | {"x2": 0}).constant() is True
    with pytest.raises(qhub.QhubError, match="'x2' is 51, but `ranges`"):
        wide.restrict({"x2": 51})


def test_the_bounds_count_categories_that_the_data_lacks():
    words = pd.DataFrame(product("abc", "pq"), columns=["first", "second"])
    model = make_pipeline(OneHotEncoder(handle_unknown="ignore"), linear_model.LogisticRegression())
    model.fit(words, [0, 1] * 3)
    data, model[1].intercept_ = words[words["first"] != "c"], np.array([0.0])
    for weights in ([2, 2, -3, 1, -1], [2, 2, 2, -1, 1]):  # "c" undoes it; then an unknown word.
        model[1].coef_ = np.array([weights], dtype=float)
        assert qhub.load(model, data=data).restrict({"second": "p"}).constant() is None


@pytest.mark.parametrize(
    "model",
    [KNeighborsClassifier(), make_pipeline(PCA(2), forest()), GridSearchCV(SVC(), {}, cv=2)],
)
def test_any_other_model_is_a_black_box_that_skips_the_columns_it_drops(model):
    kept = make_column_transformer((SimpleImputer(), ["age", "visits"]))
    model = make_pipeline(kept, model).fit(ROWS, ROWS.age > 55)
    f, row = qhub.load(model, data=ROWS), ROWS.iloc[3]
    run = qhub.simulate(f, qhub.WarmupIPRR(eps=0), [1] * 6, row)
    assert sorted(run.revealed) == ["age", "visits"]
    assert run.answer == model.predict(ROWS)[3]


def test_a_model_whose_parts_do_not_add_up_is_not_trusted():
    model = forest().fit(GRID, SIGN)
    model.predict_proba = lambda rows: np.eye(2)[(rows[:, 3] > 0).astype(int)]
    with pytest.warns(qhub.QhubWarning, match="taken as a black box"):
        f = qhub.load(model, data=GRID)
    assert f.restrict({"x0": 0.3, "x1": 0.3, "x2": -0.3}).constant() is None


def test_the_data_may_come_in_any_form_and_order():
    model = PIPELINES["shallow forest"]().fit(ROWS, ILL)
    f, wider = qhub.load(model, data=ROWS), ROWS.assign(ill=ILL).iloc[:, ::-1]
    records = ROWS.astype(object).where(ROWS.notna(), None).to_dict("records")
    for data in (wider, ROWS.to_dict("list"), records, ROWS.to_numpy()):
        g = qhub.load(model, data=data)
        assert (g.variables, g.mean()) == (f.variables, f.mean())
    backwards = qhub.load(model, data=wider, variables=list(wider.columns))
    assert backwards.evaluate(wider.to_numpy()).tolist() == model.predict(ROWS).tolist()
    assert backwards.weights()[0] == 0


def test_it_pickles_with_a_lambda_inside_and_survives_a_new_fit():
    model = prepared(forest(), scaler=FunctionTransformer(lambda x: x / 2)).fit(ROWS, ILL)
    f = qhub.load(model, data=ROWS).restrict({"pain": "dull"})
    predicted = model.predict(ROWS.assign(pain="dull"))
    model.fit(ROWS, ~ILL)
    copy = pickle.loads(pickle.dumps(f))
    assert copy.evaluate(ROWS).tolist() == predicted.tolist()
    assert copy.weights().tolist() == f.weights().tolist()


@pytest.mark.parametrize("two_valued", [False, True])
def test_dependent_columns_bring_a_warning(two_valued):
    rng = np.random.default_rng(0)
    data = rng.normal(size=(400, 1)) + rng.normal(0, 0.1, (400, 9))
    data = data > 0.6 if two_valued else data - 0.6
    model = linear_model.LogisticRegression().fit(data, data[:, 0] > 0)
    with pytest.warns(qhub.QhubWarning, match=r"rate of 1s on `data` is 0\.2.*qhub\.calibrate"):
        qhub.load(model, data=data)
    qhub.load(model, data=rng.permuted(data, axis=0))


def test_a_value_that_the_model_refuses_is_refused_at_once():
    model = prepared(forest(), OneHotEncoder()).fit(ROWS, ILL)
    with pytest.raises(qhub.QhubError, match=r"unknown categories.* on 'blurred' for 'scan'"):
        qhub.load(model, data=ROWS).as_value("scan", "blurred")
    f = qhub.load(linear_model.LogisticRegression().fit(GRID, SIGN), data=GRID)
    with pytest.raises(qhub.QhubError, match="on a missing value for 'x1'"):
        f.restrict({"x1": np.nan})


CENTRED = FunctionTransformer(lambda rows: rows - rows.mean(axis=0))


@pytest.mark.filterwarnings("ignore:.*taken as a black box")
@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (DummyClassifier(strategy="uniform"), {}, "another class for row"),
        (make_pipeline(CENTRED, forest()), {"data": GRID[np.argsort(~SIGN)]}, "another class"),
        (SVC(), {"data": np.where(GRID > 0, np.nan, GRID)}, "raised ValueError.* on `data`"),
        (SVC(), {"data": GRID[:, :3]}, "needs 4 columns"),
        (SVC(), {"p": 0.3}, "p needs a function of bits"),
        (SVC(), {"ranges": {"x9": (0, 1)}}, "numeric columns are x0"),
        (SVC(), {"ranges": {"x0": (0, 1)}}, "all its values in `data`"),
        (SVC(), {"ranges": "wide"}, "must be 'data'"),
        (SVC(), {"ranges": "data", "data": None}, "needs `data`"),
    ],
)
def test_what_is_not_the_model_is_refused(model, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(model.fit(GRID, SIGN), **{"data": GRID} | options)
