import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub.markets.driver import Driver
from qhub.strategies.steps import jump, steps_to_pay
from tests.history.runs import history_of, whole
from tests.support import one_each, tables

WILD_COSTS = [0, 0.01, 1, 1, 1.5, 40, 1e6]
GUESSES = [1e-9, 0, 1, 50, 1e12]
MAJORITY = qhub.load("majority:11")
COSTS = np.random.default_rng(1).lognormal(0, 1.5, 11)


def mean_cost(strategy, f=MAJORITY, costs=COSTS):
    return qhub.evaluate(f, strategy, costs, trials=40).cost


@given(table=tables(2), data=st.data())
def test_the_spend_stays_within_the_warmup_allowances_over_the_share(table, data):
    """The allowance of i is the most, so far, of w_i x min_j c_j / w_j: the paper's own bound."""
    costs = np.array(data.draw(one_each(WILD_COSTS, table)))
    x = data.draw(one_each([False, True], table))
    share = data.draw(st.sampled_from([0.02, 0.3, 0.9]))
    hints = data.draw(st.none() | one_each(GUESSES, table))
    f, beta = qhub.load(table, p=data.draw(one_each([0.5, 0.1], table))), 0.001
    past = whole(f, data.draw(one_each(GUESSES, table)), data.draw(one_each([0, 1], table)))
    history = history_of([past] * data.draw(st.sampled_from([0, 0, 1, 40])))
    driver = Driver(f, qhub.Adaptive(0, hints, None, share, history), qhub.Context(beta))
    needed, paid, allowances = steps_to_pay(costs, beta), np.zeros(len(x)), np.zeros(len(x))
    while driver.request is not None:
        weights = f.weights()
        level = (needed[weights > 0] / weights[weights > 0]).min()
        allowances = np.maximum(allowances, level * weights)
        paid, i = jump(driver.request, paid, needed, beta)
        assert paid.sum() <= (allowances.sum() + len(x)) / share
        revealed = {} if i is None else {f.variables[i]: x[i]}
        f = f.restrict(revealed)
        driver.tell(revealed, paid * beta)
    assert driver.answer == f(x)


@pytest.mark.parametrize("share", [0.05, 0.5])
def test_the_share_bounds_the_harm_of_the_worst_hint(share):
    f, costs, hints = qhub.load("a | b"), [1e9, 1], [1e9, 1e18]
    assert qhub.simulate(f, qhub.Adaptive(0, hints, warmup_share=0), costs, [0, 1]).cost > 1e9
    assert qhub.simulate(f, qhub.Adaptive(0, hints, warmup_share=share), costs, [0, 1]).cost < 3


@pytest.mark.parametrize(("n", "factor"), [(2, 2.01), (3, 4.5)])
def test_endless_bits_do_not_hold_up_a_small_race(n, factor):
    costs, x = [1e12] * (n - 1) + [1], [0] * (n - 1) + [1]
    assert qhub.simulate(qhub.load(f"or:{n}"), qhub.Adaptive(0), costs, x).cost < factor


def test_a_whole_share_is_warmup_iprr():
    runs = [
        qhub.simulate(MAJORITY, strategy, COSTS)
        for strategy in (qhub.Adaptive(warmup_share=1), qhub.WarmupIPRR())
    ]
    assert runs[0] == runs[1]


@settings(max_examples=20)
@given(table=tables(2, 5), eps=st.sampled_from([0, 0.1, 0.3]), data=st.data())
def test_the_error_is_at_most_eps(table, eps, data):
    costs = data.draw(one_each(WILD_COSTS, table))
    report = qhub.evaluate(qhub.load(table), qhub.Adaptive(eps), costs)
    assert report.exact
    assert report.error <= eps


@pytest.mark.parametrize("unit", [1e-30, 1 / 60, 1e40])
@pytest.mark.parametrize("knowledge", [None, "hints", "past_costs"])
def test_the_unit_of_cost_changes_nothing(unit, knowledge):
    def run(scale):
        options = {knowledge: COSTS[::-1] * scale} if knowledge else {}
        return qhub.simulate(MAJORITY, qhub.Adaptive(**options), COSTS * scale, seed=2)

    assert run(unit).revealed == run(1).revealed
    assert run(unit).cost == pytest.approx(run(1).cost * unit, rel=1e-3)


def test_it_beats_warmup_on_like_costs_and_most_influential_on_spread_ones():
    f = qhub.load("tribes:2")
    for costs, rival in [("lognormal:0.25", "warmup-iprr"), ("lognormal:3", "most-influential")]:
        assert mean_cost("adaptive", f, costs) < 0.8 * mean_cost(rival, f, costs)


def first_request(f, pausable=None, **options):
    context = qhub.Context(1e-3, pausable=None if pausable is None else np.array(pausable))
    return next(qhub.Adaptive(0, warmup_share=0, **options).run(f, context))


def test_weight_counts_for_more_than_cost():
    """a has three times the weight of b, which makes up for 3 ** 1.5 = 5.2 times the cost."""
    f = qhub.load("b & c | a")
    assert first_request(f, hints={"a": 4.5, "b": 1, "c": 1}).weights.tolist() == [0, 0, 1]
    assert first_request(f, hints={"a": 6, "b": 1, "c": 1}).weights.tolist() == [1, 0, 0]


def test_the_gittins_index_leaves_work_that_overruns_and_stays_with_work_that_is_nearly_done():
    f, strategy = qhub.load("a | b | c"), qhub.Adaptive(0, None, [1] * 20, warmup_share=0)
    assert qhub.simulate(f, strategy, [1e6, 1, 1], [1, 1, 1]).cost < 5
    plan = strategy.run(f, qhub.Context(1e-3))
    next(plan)
    assert plan.send(qhub.Outcome({}, np.array([0, 0.7, 0]))).weights.tolist() == [0, 1, 0]


def test_work_that_cannot_be_paused_goes_by_weight_over_cost():
    f = qhub.load("b & c | a")
    for pausable in ([False] * 3, [True, False, False]):
        for cost, choice in [(2, [0, 0, 1]), (4, [0, 1, 0])]:
            request = first_request(f, pausable, hints={"a": cost, "b": 50, "c": 1})
            assert (request.weights.tolist(), request.limit) == (choice, None)
    assert first_request(f, [False] * 3).weights.tolist() == [0, 0, 1]
    assert first_request(f, [True, True, False]).weights.tolist() == [0, 0, 1]


@pytest.mark.parametrize("share", [0.02, 0.9, 1])
@pytest.mark.parametrize("hints", [None, [100, 1, 2]])
def test_neither_the_opening_nor_the_hedge_begins_work_that_cannot_be_paused(share, hints):
    strategy = qhub.Adaptive(0, hints, warmup_share=share)
    run = qhub.simulate(qhub.load("or:3"), strategy, [100, 1, 2], [1, 1, 1], no_pause=["x0"])
    assert run.spent["x0"] == 0


@pytest.mark.parametrize("hints", [None, [5, 1]])
def test_endless_work_that_can_be_paused_does_not_hold_up_the_rest(hints):
    strategy = qhub.Adaptive(0, hints)
    assert qhub.simulate(qhub.load("a | b"), strategy, [5, 1e9], [1, 1], no_pause=["a"]).cost < 50


@pytest.mark.parametrize("factor", [1, 1000, 0.001])
def test_good_hints_bring_it_near_greedy_in_any_unit(factor):
    assert mean_cost(qhub.Adaptive(hints=COSTS * factor)) < 1.08 * mean_cost("greedy")
    assert mean_cost("adaptive") > 1.15 * mean_cost("greedy")


@pytest.mark.parametrize(
    "options",
    [{"hints": 1 / COSTS}, {"hints": {"x3": 1e-9, "x4": 1e9}}, {"past_costs": [1e7] * 999}],
)
def test_wrong_knowledge_does_not_ruin_it(options):
    assert mean_cost(qhub.Adaptive(**options)) < 1.3 * mean_cost("adaptive")


def test_past_costs_spare_it_the_search_for_their_spread():
    f, costs = qhub.load("tribes:2"), [5] * 8
    informed = mean_cost(qhub.Adaptive(past_costs=[5] * 30), f, costs)
    assert mean_cost("greedy", f, costs) <= informed < mean_cost("adaptive", f, costs)


def test_costs_far_apart_and_weights_that_underflow_are_no_trouble():
    assert qhub.simulate(qhub.load("a ^ b"), "adaptive", [1e-40, 1e40], [1, 1]).answer is False
    run = qhub.simulate(qhub.load("and:40", p=1e-10), qhub.Adaptive(0), [1] * 40, [1] * 40)
    assert (run.answer, run.cost) == (True, pytest.approx(40))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hints": {"bb": 1}}, "Did you mean 'b'"),
        ({"hints": [1]}, "one hint for each"),
        ({"hints": {"a": -1}}, "hint for 'a'.*negative"),
        ({"past_costs": [float("nan")]}, "NaN"),
        ({"past_costs": {"a": 1}}, "by name as hints"),
        ({"past_costs": 3}, "must hold costs"),
        ({"warmup_share": 2}, "between 0 and 1"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.simulate(qhub.load("a & b"), qhub.Adaptive(**options), [1, 1])
