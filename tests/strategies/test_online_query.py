import math
from fractions import Fraction
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.markets.simulated import Trials
from tests.reference import Model, step_loop
from tests.support import all_inputs, one_each, tables


def nested_loop(model, costs, x, beta, eps, first, rng):
    """The paper's Online-Query: each inner run in full, and the most that any of them invests."""
    paid = [Fraction(0)] * model.n

    def iprr(bits, threshold):
        answer, theta, _ = step_loop(model, "iprr", costs, bits, beta, eps, threshold)
        paid[:] = map(max, paid, theta)
        return answer

    for i in count(1):
        m = math.ceil(8 / eps * math.log(4 * i**2 / eps))
        rows = (rng.random((m, model.n)) < 0.5) @ 2 ** np.arange(model.n)
        threshold, inputs = first * 2 ** (i - 1), all_inputs(model.n)
        wrong = {k for k in set(rows.tolist()) if iprr(inputs[k], threshold) != model.table[k]}
        if sum(k in wrong for k in rows.tolist()) / m <= 3 * eps:
            break
    iprr(x, threshold)
    return paid


@settings(max_examples=40)
@given(table=tables(2, 4), data=st.data())
def test_it_pays_the_maximum_over_the_papers_inner_runs(table, data):
    costs = data.draw(one_each([0.25, 1, 2, 7], table))
    x = data.draw(one_each([0, 1], table))
    eps, first, beta = data.draw(st.sampled_from([0.05, 0.1])), 0.0625, 0.25
    f, strategy = qhub.load(table), qhub.OnlineQuery(eps, first)
    run = qhub.simulate(f, strategy, costs, x, beta)
    rng = Trials(f, costs, beta, 0).draw(0).context(strategy).rng
    paid = nested_loop(Model(table, [0.5] * len(x)), costs, x, beta, eps, first, rng)

    spent = list(run.spent.values())
    known = f.restrict({name: x[f.position(name)] for name in run.revealed})
    assert run.answer == known.likelier_value()
    if known.constant() is None:
        assert spent == paid
    else:  # It stops as soon as the real bits decide f.
        assert all(ours <= theirs for ours, theirs in zip(spent, paid, strict=True))


def test_a_cost_that_is_never_paid_changes_nothing():
    f, x = qhub.load("a ^ (b & c & d & e & g)"), [1] * 6
    runs = [qhub.simulate(f, "online-query", [1] * 5 + [dear], x, 0.01) for dear in (1e3, 1e9)]
    assert "g" not in runs[0].revealed
    assert runs[0] == runs[1]


@pytest.mark.parametrize("eps", [1e-6, 1e-9, 1e-320])
def test_an_eps_that_needs_too_many_samples_is_refused(eps):
    with pytest.raises(qhub.LimitError, match="Raise eps"):
        qhub.simulate(qhub.load("a & b"), qhub.OnlineQuery(eps), [1, 1])
