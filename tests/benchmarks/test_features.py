"""What a classifier's decision costs when qhub buys its features, as a share of buying them all."""

import time
import timeit

import numpy as np
import pytest
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import qhub
from tests.benchmarks.harness import record, seconds
from tests.support import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:The model's rate of 1s")

MODELS = {
    "forest": lambda: RandomForestClassifier(100, random_state=0),
    "boosting": lambda: GradientBoostingClassifier(random_state=0),
    "logistic": LogisticRegression,
    "forest of 25 trees of depth 4": lambda: RandomForestClassifier(
        25, max_depth=4, random_state=0
    ),
}


def decide(job, f, strategy, costs, rows, predicted, target):
    """Record the share of the cost. Return the agreement, and a decision's processor time."""
    start = time.process_time()
    runs = [qhub.simulate(f, strategy, c, x) for c, x in zip(costs, rows, strict=True)]
    each = (time.process_time() - start) / len(runs)
    paid, whole = np.mean([run.cost for run in runs]), np.sum(costs) / len(runs)
    agreement = np.mean([run.answer for run in runs] == predicted)
    detail = f"{paid:.1f} of {whole:.1f}, agreeing on {agreement:.1%} of {len(runs)} rows"
    record(job, detail, paid / whole, at_most=target)
    return agreement, each


@needs_shared
@pytest.mark.parametrize("name", ["forest", "logistic"])
def test_heart(name):
    pandas = pytest.importorskip("pandas")
    train, test, prices = (
        pandas.read_csv(SHARED / "heart" / f"{part}.csv") for part in ("train", "test", "costs")
    )
    words = OneHotEncoder(handle_unknown="ignore"), ["cp", "restecg", "slope", "thal"]
    model = make_pipeline(
        make_column_transformer(words, remainder=StandardScaler()), MODELS[name]()
    )
    labels = train.pop("diagnosis")
    f = qhub.load(model.fit(train, labels), data=train)
    prices = prices.set_index("feature").cost[list(f.variables)].to_numpy()
    cases = [prices] * len(test), test[train.columns].to_dict("records"), model.predict(test)

    job, greedy = f"heart, {name}, greedy", qhub.strategy("greedy", eps=0.05)
    assert decide(f"{job} at eps 0.05", f, greedy, *cases, 0.45)[0] >= 0.95
    calibrated = qhub.calibrate(f, greedy, prices, trials=300)
    decide(f"{job} calibrated to eps 0.05", f, calibrated, *cases, None)
    assert decide(f"{job} at eps 0", f, qhub.strategy("greedy", eps=0), *cases, None)[0] == 1


@pytest.mark.parametrize(
    ("name", "eps", "target"),
    [("forest", 0.05, 0.2), ("boosting", 0.05, 0.2), ("forest of 25 trees of depth 4", 0, 0.35)],
)
def test_breast_cancer(name, eps, target):
    """Each row has log-normal costs of its own, so that no lucky draw decides the figure."""
    cancer = load_breast_cancer()
    train, test, labels, _ = train_test_split(
        cancer.data, cancer.target, test_size=150, random_state=0
    )
    model = MODELS[name]().fit(train, labels)
    f, greedy = qhub.load(model, data=train), qhub.strategy("greedy", eps=eps)
    costs = np.random.default_rng(0).lognormal(0, 1, test.shape)
    job = f"breast cancer, {name}, greedy at eps {eps}"
    agreement, each = decide(job, f, greedy, costs, test, model.predict(test), target)
    assert agreement >= 1 - eps
    if name == "forest":
        own = min(timeit.repeat(lambda: model.predict(test[:1]), timer=time.process_time, number=1))
        job = "one decision on a forest of 100 trees and 30 features"
        record(job, f"{seconds(each)} against {seconds(own)} for one `predict`", each / own)
        record(job, f"{seconds(each)} against 500 ms", each / 0.5, at_most=1)
