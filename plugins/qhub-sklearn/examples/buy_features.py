"""Classify tumours as a model would, while paying for as few measurements as possible.

The data is the Breast Cancer Wisconsin (Diagnostic) set that ships with scikit-learn, by Wolberg,
Street and Mangasarian. Each measurement becomes a bit: is it above its median? The prices are
invented, and no strategy here is told them.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import train_test_split
from sklearn.tree import DecisionTreeClassifier

import qhub

cancer = load_breast_cancer()
train, test, known, truth = train_test_split(
    cancer.data, cancer.target, test_size=100, random_state=0
)
medians = np.median(train, axis=0)
train, test = train > medians, test > medians

model = DecisionTreeClassifier(max_depth=6, random_state=0).fit(train, known)
f = qhub.load(model, variables=cancer.feature_names.tolist(), data=train)
prices = np.random.default_rng(0).lognormal(0, 1.5, len(f.variables))
predicted = model.predict(test)


def report(label: str, cost: float, features: float, answers: np.ndarray) -> None:
    agrees, right = np.mean(answers == predicted), np.mean(answers == truth)
    print(f"{label:28}{cost:7.1f}{features:10.1f}{agrees:14.0%}{right:9.0%}")


print(f"{'':28}   cost  features  as the model  correct")
report("every feature", prices.sum(), len(prices), predicted)
used = f.influences() > 0
report("every feature that matters", prices[used].sum(), used.sum(), predicted)
for name, eps in [("in-order", 0), ("follow-tree", 0), ("adaptive", 0), ("adaptive", 0.1)]:
    runs = [qhub.simulate(f, qhub.strategy(name, eps=eps), prices, x) for x in test]
    cost = np.mean([run.cost for run in runs])
    bought = np.mean([len(run.revealed) for run in runs])
    report(f"{name}, eps {eps}", cost, bought, np.array([run.answer for run in runs]))
