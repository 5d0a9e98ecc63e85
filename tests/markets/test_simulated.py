import dataclasses
import gc
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.markets import simulated
from tests.reference import Model, step_loop
from tests.support import EXACT_BACKENDS, all_inputs, one_each, tables

STEPPED = ["warmup-iprr", "iprr", "greedy", "in-order", "round-robin", "most-influential"]


def make(name, eps, threshold=1):
    return qhub.strategy(name, eps=eps, **({"threshold": threshold} if name == "iprr" else {}))


@pytest.mark.parametrize("backend", EXACT_BACKENDS)
@pytest.mark.parametrize("name", STEPPED)
@given(table=tables(), data=st.data())
def test_jumping_gives_what_the_step_loop_gives(name, backend, table, data):
    p = data.draw(one_each([0.5, 0.5, 0.5, 0.1, 0.3, 0.75, 0, 1], table))
    costs = data.draw(one_each([0, 0.07, 0.3, 0.35, 1, 1, 2.1], table))
    bits = data.draw(one_each([0, 1], table))
    x = [chance if chance in (0, 1) else bit for chance, bit in zip(p, bits, strict=True)]
    beta = data.draw(st.sampled_from([0.01, 0.07, 0.1, 1]))
    eps = data.draw(st.sampled_from([0, 0.05, 0.1, 0.25]))
    threshold = data.draw(st.sampled_from([0.02, 0.1, 0.5, 4]))

    f = qhub.load(table, backend, p=p)
    run = qhub.simulate(f, make(name, eps, threshold), costs=costs, x=x, beta=beta)
    answer, theta, revealed = step_loop(Model(table, p), name, costs, x, beta, eps, threshold)
    assert run.answer == answer
    assert run.revealed == [f.variables[i] for i in revealed]
    assert list(run.spent.values()) == pytest.approx([float(paid) for paid in theta], rel=1e-12)
    assert run.cost == pytest.approx(float(sum(theta)), rel=1e-12)


@pytest.mark.parametrize(
    ("cost", "beta", "steps"),
    [(0.07, 0.01, 7), (0.0701, 0.01, 8), (0, 0.5, 1), (0.1 + 0.2, 0.1, 3), (1, 1e-9, 10**9)],
)
def test_steps_are_counted_in_whole_numbers(cost, beta, steps):
    run = qhub.simulate(qhub.load("a"), "warmup-iprr", costs=[cost], x=[1], beta=beta)
    assert run.cost == steps * beta


@pytest.mark.parametrize("name", [*STEPPED, "online-query"])
@pytest.mark.parametrize(("family", "bit"), [("or:60", 0), ("and:2000", 1)])
def test_eps_zero_is_never_wrong_where_floats_give_out(name, family, bit):
    f = qhub.load(family)
    n = len(f.variables)
    run = qhub.simulate(f, make(name, 0), costs=[1] * n, x=[bit] * n)
    assert run.answer == bit
    assert len(run.revealed) == n


def test_the_work_does_not_depend_on_beta(monkeypatch):
    jumps = []
    jump = simulated.jump
    monkeypatch.setattr(simulated, "jump", lambda *args: jumps.append(args[-1]) or jump(*args))
    f = qhub.load("majority:9")
    for beta in (0.01, 1e-9):
        qhub.simulate(f, "warmup-iprr", costs=range(1, 10), x=[1, 0] * 4 + [1], beta=beta)
    assert jumps.count(0.01) == jumps.count(1e-9) == 9


def test_beta_defaults_to_a_thousandth_of_the_least_positive_cost():
    run = qhub.simulate(qhub.load("a ^ b"), "in-order", costs={"a": 0, "b": 4}, x=[0, 0])
    assert run.spent == {"a": 0.004, "b": 4}


def test_a_short_float_is_the_decimal_that_it_prints_as():
    costs = np.array([0.07], dtype=np.float32)
    assert qhub.simulate(qhub.load("a"), "in-order", costs, beta=0.01).cost == 7 * 0.01


@pytest.mark.parametrize("costs", [[1e308, 1e308], [5e-324, 1]])
def test_costs_that_floats_cannot_add_up_are_refused(costs):
    with pytest.raises(qhub.QhubError, match="Change the unit"):
        qhub.simulate(qhub.load("a ^ b"), "in-order", costs)


def test_a_restricted_variable_needs_no_cost_and_no_value():
    f = qhub.load("a & b").restrict({"a": 1})
    run = qhub.simulate(f, "warmup-iprr", costs={"b": 2}, x={"b": 1})
    assert (run.answer, run.spent) == (True, {"a": 0, "b": 2})


def test_an_impossible_input_is_refused():
    with pytest.raises(qhub.QhubError, match="a = 1, but p is 0"):
        qhub.simulate(qhub.load("a | b", p={"a": 0}), "in-order", costs=[1, 1], x=[1, 0])


def test_an_online_strategy_is_handed_nothing_that_leads_to_the_costs():
    handed = []

    class Spy(qhub.Strategy):
        name = "spy"

        def run(self, f, context):
            handed.extend([vars(context), (yield qhub.Invest.only(f, 0))])
            return False

    qhub.simulate(qhub.load("a & b"), Spy(), costs=[1, 123.25], x=[0, 1], beta=0.25)
    numbers, seen = set(), set()
    while handed:
        item = handed.pop()
        if isinstance(item, np.ndarray):
            numbers.update((item if item.base is None else item.base).ravel().tolist())
        elif id(item) not in seen and not isinstance(item, type):
            seen.add(id(item))
            handed += gc.get_referents(item)
    assert numbers == {0, 1}


@pytest.mark.parametrize(
    ("request_", "answer", "message"),
    [
        ("a", True, "must yield qhub.Invest"),
        (qhub.Invest(np.ones(3)), True, "not one for each variable"),
        (qhub.Invest(np.array([1, np.nan])), True, "NaN"),
        (qhub.Invest(np.zeros(2)), True, "no unrevealed variable"),
        (qhub.Invest(np.ones(2), limit=np.ones(3)), True, "limit"),
        (qhub.Invest(np.ones(2)), None, "must return a bit"),
    ],
)
def test_a_faulty_strategy_is_named(request_, answer, message):
    class Faulty(qhub.Strategy):
        name = "faulty"

        def run(self, f, context):
            yield request_
            return answer

    with pytest.raises(qhub.QhubError, match=f"'faulty'.*{message}"):
        qhub.simulate(qhub.load("a & b"), Faulty(), costs=[1, 1])


def test_a_strategy_that_forgets_to_restrict_is_told_so():
    class Forgetful(qhub.Strategy):
        name = "forgetful"

        def run(self, f, context):
            while True:
                yield qhub.Invest.only(f, "b")

    with pytest.raises(qhub.QhubError, match=r"f = f\.restrict"):
        qhub.simulate(qhub.load("a & b"), Forgetful(), costs=[1, 1])


def test_a_strategy_that_makes_no_progress_does_not_hang():
    class Stuck(qhub.Strategy):
        name = "stuck"

        def run(self, f, context):
            while True:
                yield qhub.Invest(f.weights(), limit=0.1)

    with pytest.raises(qhub.QhubError, match="already passed"):
        qhub.simulate(qhub.load("a & b"), Stuck(), costs=[1, 1])


class TestWorkThatCannotBePaused:
    F, COSTS = qhub.load("a & (b | c | d)"), {"a": 4, "b": 9, "c": 2, "d": 7}

    @pytest.mark.parametrize("name", [*STEPPED, "online-query", "adaptive", "pruned-tree"])
    @pytest.mark.parametrize("no_pause", [True, ["b"], ["a", "d"]])
    @pytest.mark.parametrize("eps", [0, 0.1])
    def test_once_begun_it_runs_to_its_end(self, name, no_pause, eps):
        for x in all_inputs(4)[1::2]:
            run = qhub.simulate(self.F, make(name, eps), self.COSTS, x, 0.25, no_pause=no_pause)
            for variable in self.COSTS if no_pause is True else no_pause:
                assert run.spent[variable] == self.COSTS[variable] * (variable in run.revealed)
            assert eps or run.answer == self.F(x)

    def test_a_request_for_several_begins_only_the_heaviest(self):
        f = qhub.load("(b | c) & a")
        run = qhub.simulate(f, "warmup-iprr", [1, 1, 5], x=[1, 1, 0], no_pause=True)
        assert run.spent == {"b": 0, "c": 0, "a": 5}

    def test_it_does_not_wait_for_ever_behind_work_that_can_be_paused(self):
        f, strategy = qhub.load("a | b | c"), make("round-robin", 0)
        run = qhub.simulate(f, strategy, [2, 1000, 3], x=[0, 0, 1], beta=0.5, no_pause=["c"])
        assert run.spent == {"a": 2, "b": 2.5, "c": 3}


class TestAnObservedValue:
    PLANT = qhub.load("leak | pump & valve", p=[1e-9, 1e-4, 1e-3])

    def test_the_run_finds_the_cause_whatever_eps_is(self):
        run = qhub.simulate(self.PLANT, "in-order", [1, 1, 1], x=[0, 1, 1], observed=True)
        assert (run.answer, run.revealed) == (True, ["leak"])
        assert run.reason == {"pump": True, "valve": True}
        assert "pump = 1 (inferred)" in str(run)
        assert "Suspects: valve 0.9901, pump 0.9901, leak 0.009901" in str(run)

    def test_random_inputs_have_that_value(self):
        supply = simulated.Trials(self.PLANT.observing(True), [1, 1, 1], None, 0)
        assert all(self.PLANT(supply.draw(number).x) for number in range(20))

    def test_an_input_that_contradicts_it_is_refused(self):
        with pytest.raises(qhub.QhubError, match="contradicts the observed value 1"):
            qhub.simulate(self.PLANT, "in-order", [1, 1, 1], x=[0, 1, 0], observed=True)


class TestARun:
    F = qhub.load("a & b | c").with_labels({"c": "the <spare>"})

    def run(self, f=F):
        return qhub.simulate(f, make("in-order", 0), [1, 2, 4], x=[1, 0, 1])

    def test_its_reason_leaves_out_bystanders_and_needs_a_certain_answer(self):
        assert self.run().reason == {"c": True}
        assert qhub.simulate(self.F, make("in-order", 0.5), [1, 2, 4]).reason is None

    def test_it_shows_itself(self):
        run = self.run()
        assert str(run).endswith("Reason: c (the <spare>) = 1\nAnswer: 1 (certain)\nCost:   7")
        assert "c (the &lt;spare&gt;)" in run._repr_html_()
        frame = run.to_frame()
        assert frame.loc["b"].tolist() == [2, False, 2]

    def test_it_is_plain_data_even_from_a_black_box(self):
        run = self.run(qhub.load(lambda x: (x[0] and x[1]) or x[2], variables=["a", "b", "c"]))
        copy = pickle.loads(pickle.dumps(run))
        assert (copy, copy.reason) == (run, {"c": True})
        assert "Answer: 1 (certain)" in str(copy)
        assert "setting" not in dataclasses.asdict(run)

    def test_the_input_may_be_a_row_of_a_data_frame(self):
        frame = pytest.importorskip("pandas").DataFrame({"id": ["p"], "c": 1, "b": 0, "a": 1})
        for x in frame, frame.iloc[0]:
            assert qhub.simulate(self.F, make("in-order", 0), [1, 2, 4], x) == self.run()
