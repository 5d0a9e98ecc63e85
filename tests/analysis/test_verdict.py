import numpy as np
import pytest

import qhub
from qhub.analysis.comparison import Entry
from qhub.analysis.comparison.verdict import verdict_on

NOISE = np.random.default_rng(0).lognormal(0, 1, 300)
ROLES = {"in-order": "habit", "round-robin": "habit", "greedy": "offline"}


def verdict(costs, errors=None):
    """Judge strategies from each one's costs in the same trials, or from its exact cost."""
    entries = []
    for name, each in costs.items():
        mean, error, exact = float(np.mean(each)), (errors or {}).get(name, 0), np.isscalar(each)
        report = qhub.Report(
            mean, error, exact, (mean, mean), (error, error), None if exact else 300
        )
        role = ROLES.get(name, "online")
        entries.append(Entry(name, name, report, None, None, 0.05, None, False, (), role, 0.05))
    return verdict_on(entries, [None if np.isscalar(it) else it for it in costs.values()])


def test_pairing_shows_a_saving_that_the_spread_of_the_costs_would_hide():
    found = verdict({"round-robin": 2 * NOISE, "in-order": NOISE, "adaptive": 0.95 * NOISE})
    assert (found.strategy, found.against) == ("adaptive", "in-order")
    assert found.saving_interval[0] < found.saving == pytest.approx(0.05)
    assert found.text.startswith("Use adaptive: it costs 5% less (")


def test_luck_is_seldom_called_a_saving():
    rng = np.random.default_rng(0)
    names = "adaptive", "warmup-iprr", "follow-tree", "in-order"
    found = [verdict({name: rng.exponential(1, 300) for name in names}) for _ in range(200)]
    assert sum(it.strategy is not None for it in found) <= 15
    assert "cannot be told apart in 300 trials" in next(it for it in found if not it.strategy).text


@pytest.mark.parametrize(
    ("costs", "errors", "start"),
    [
        ({"adaptive": 5, "in-order": 4}, {}, "Use in-order: this habit costs 20% less than adap"),
        ({"adaptive": 4, "in-order": 4.001}, {}, "adaptive and the best habit, in-order, cannot"),
        ({"greedy": 1, "adaptive": 3, "in-order": 4}, {}, "Use adaptive: it costs 25% less than"),
        ({"greedy": 1, "in-order": 4}, {}, "If you know the costs, use greedy"),
        ({"iprr": 3, "adaptive": 3, "in-order": 4}, {}, "Use adaptive"),
        ({"iprr": 1, "adaptive": 3, "in-order": 4}, {"iprr": 0.1}, "Use adaptive"),
        ({"iprr": 1, "adaptive": 2}, {}, "Use iprr: it costs 50% less than the next best, adap"),
        ({"adaptive": 1, "in-order": 1}, {"adaptive": 0.3, "in-order": 0.4}, "None of these keeps"),
        ({"adaptive": 0, "in-order": 0}, {}, "adaptive and the best habit"),
    ],
)
def test_the_sentence(costs, errors, start):
    assert verdict(costs, errors).text.startswith(start)


def test_a_saving_that_comes_with_errors_says_so():
    found = verdict({"adaptive": 3, "in-order": 4}, {"adaptive": 0.04})
    assert found.text.endswith("but errs 0.04 against 0.")
