"""Classify tumours as a forest would, while paying for as few measurements as possible.

The data is the Breast Cancer Wisconsin (Diagnostic) set that ships with scikit-learn, by Wolberg,
Street and Mangasarian. The prices are invented. `greedy` is told them, and `adaptive` is not.

Beside each strategy stands the usual alternative at the same cost: buy one fixed subset of the
features for everybody, and fit a linear rule on it that imitates the forest.
"""

import warnings

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import train_test_split

import qhub

cancer = load_breast_cancer()
train, test, labels, _ = train_test_split(cancer.data, cancer.target, test_size=100, random_state=0)
model = RandomForestClassifier(25, max_depth=4, random_state=0).fit(train, labels)
prices = np.random.default_rng(0).lognormal(0, 1, train.shape[1])
on_train, on_test = model.predict(train), model.predict(test)

# qhub warns that these columns are not independent. The table below counts the real errors.
with warnings.catch_warnings(action="ignore", category=qhub.QhubWarning):
    f = qhub.load(model, data=train, variables=cancer.feature_names.tolist())


def imitate(subset):
    """Return a linear rule's squared error on the training rows, and its held-out agreement."""
    seen, unseen = (np.c_[rows[:, sorted(subset)], np.ones(len(rows))] for rows in (train, test))
    rule = np.linalg.lstsq(seen, on_train)[0]
    return np.mean((seen @ rule - on_train) ** 2), np.mean((unseen @ rule > 0.5) == on_test)


def best_fixed_subset(budget, beam=4):
    """Return the agreement of the best subset within a budget that a beam search finds."""
    best, subsets = imitate([]), [frozenset()]
    while subsets:
        grown = {subset | {i} for subset in subsets for i in range(len(prices)) if i not in subset}
        fits = {subset: imitate(subset) for subset in grown if prices[list(subset)].sum() <= budget}
        subsets = sorted(fits, key=fits.get)[:beam]
        best = min([best, *fits.values()])
    return best[1]


print(f"{'':20}{'cost':>6}{'features':>10}{'agreement':>11}{'best fixed subset':>19}")
print(f"{'every feature':20}{1:6.0%}{len(prices):10.1f}{1:11.0%}")
for name, eps in [("greedy", 0), ("greedy", 0.05), ("greedy", 0.2), ("adaptive", 0.05)]:
    runs = [qhub.simulate(f, qhub.strategy(name, eps=eps), prices, x) for x in test]
    cost = np.mean([run.cost for run in runs])
    bought = np.mean([len(run.revealed) for run in runs])
    agreement = np.mean([run.answer for run in runs] == on_test)
    figures = f"{cost / prices.sum():6.0%}{bought:10.1f}{agreement:11.0%}"
    print(f"{f'{name}, eps {eps}':20}{figures}{best_fixed_subset(cost):19.0%}")
