"""What a study asks for and why, what it goes without, and how it seeks a cause."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhub
from qhub import QhubError, Study
from tests.markets.study.test_study import carry_out
from tests.support import all_inputs, tables

pytestmark = pytest.mark.usefixtures("_skip_the_disk")

SURVEY = "drill | radar & core | map & visit"
DAYS = {"drill": 7, "radar": 0.5, "core": 3, "map": 2, "visit": 12}


def plant():
    f = qhub.load("relay | fanA & fanB", p={"relay": 1e-9, "fanA": 0.03, "fanB": 0.05})
    return f.with_labels({"relay": "Main relay"})


@pytest.mark.parametrize("strategy", ["adaptive", "warmup-iprr", "round-robin"])
@pytest.mark.filterwarnings("ignore:.*does not go by hints")
def test_every_ask_could_finish_its_work(tmp_path, strategy):
    for k, x in enumerate(all_inputs(5)[::5]):
        study = Study.create(tmp_path / str(k), SURVEY, strategy, hints=DAYS)
        asks = carry_out(study, list(DAYS.values()), x)
        assert all(ask.amount >= DAYS[ask.variable] for ask in asks)


def test_a_hedge_that_was_chosen_is_kept(path):
    study = Study.create(path, SURVEY, qhub.Adaptive(warmup_share=1), hints=DAYS)
    assert Study(path).ask().variable == study.ask().variable == "drill"
    assert Study.create(path.with_name("other"), SURVEY, hints=DAYS).ask().variable == "radar"


def test_a_hint_of_0_is_taken(path):
    ask = Study.create(path, "a | b", hints={"a": 40, "b": 0}).ask()
    assert (ask.variable, ask.amount > 0) == ("b", True)


def test_whole_work_is_asked_for_whole_by_weight_over_cost(path):
    study = Study.create(path, SURVEY, hints=DAYS, no_pause=True)
    f = study.function
    while ask := Study(path).ask():
        best = max(DAYS, key=lambda name: f.weights()[f.position(name)] / DAYS[name])
        assert (ask.variable, ask.amount) == (best, DAYS[best])
        assert ask.whole
        assert ask.until_revealed
        study.tell(best, ask.amount, False)
        f = f.restrict({best: False})
    assert study.status().answer is False


def test_whole_work_that_has_begun_comes_first_while_it_matters(path):
    study = Study.create(path, SURVEY, hints=DAYS, no_pause=["visit"])
    study.tell("visit", 4)
    first, second = study.ask_many(2)
    assert (first.instruction, first.whole) == ("finish visit; expect about 8 more", True)
    assert not second.whole
    study.tell("map", 2, False)
    assert "visit" not in [ask.variable for ask in study.ask_many(5)]


def test_an_ask_says_what_each_outcome_would_settle(path):
    f = qhub.load("a & b | c & d", p={"a": 0.2})
    ask = Study.create(path, f, "in-order").ask()
    true, false = ask.outcomes
    assert (true.chance, true.answer, true.probability) == (0.2, None, 0.625)
    assert (false.chance, false.unneeded, false.probability) == (0.8, ["b"], 0.25)
    assert str(ask).endswith("if false (80%), Pr[f = 1] is 0.25, and b no longer matters")
    assert ask.to_frame()["chance"].tolist() == [0.2, 0.8]


def test_what_is_left_is_the_mean_cost_of_doing_as_asked(tmp_path):
    f = qhub.load("a & (b | c)", p=[0.5, 0.3, 0.6])
    costs, mean = [4, 1, 9], 0
    for k, x in enumerate(all_inputs(3)):
        study = Study.create(tmp_path / str(k), f, hints=costs, no_pause=True)
        left = study.remaining()
        carry_out(study, costs, x)
        mean += np.where(x, f.p, 1 - f.p).prod() * study.status().cost
    assert (left.cost, left.most_cost, left.most_variables) == (pytest.approx(mean), 14, 3)
    assert study.remaining().cost == 0


def test_what_is_left_of_a_wide_function_is_estimated(path, monkeypatch):
    monkeypatch.setattr("qhub.markets.study.outlook._SECONDS", 60)
    left = Study.create(path, "majority:11").remaining()
    # The mean length of a game of fair tosses that goes to whoever first wins six.
    assert (left.cost, left.variables) == (None, pytest.approx(12 - 12 * 924 / 4096, rel=0.05))


def test_an_estimate_that_takes_too_long_gives_way_to_a_bound(path, monkeypatch):
    monkeypatch.setattr("qhub.markets.study.outlook._SECONDS", -1)
    study = Study.create(path, SURVEY, hints=DAYS, unit="days")
    assert "Left:   up to about 24.5 days if all 5 open variables are needed" in str(study)


def test_unavailable_and_available_again(path):
    study = Study.create(path, "a | b & c", hints=[1, 5, 9])
    first = study.ask()
    study.mark_unavailable("a", note="on leave")
    assert Study(path).unavailable() == {"a": "on leave"}
    assert {ask.variable for ask in Study(path).ask_many(3)} == {"b", "c"}
    assert (study.can_become_certain(), study.remaining().most_cost) == (True, 14)
    study.tell("b", 5, False)
    assert (study.ask(), study.status().answer, study.can_become_certain()) == (None, None, False)
    assert "without a, the answer can no longer be certain" in str(study)
    study.undo()
    study.mark_available("a")
    assert (study.ask(), study.unavailable()) == (first, {})


@settings(max_examples=15)
@given(tables(2, 4), st.booleans(), st.randoms(use_true_random=False))
def test_without_some_variables_all_that_can_be_learnt_is(tmp_path_factory, table, whole, rng):
    f = qhub.load(table)
    x = {name: rng.random() < 0.5 for name in f.variables}
    lacking = rng.sample(f.variables, rng.randint(1, len(x) - 1))
    study = Study.create(tmp_path_factory.mktemp("study") / "s", f, no_pause=whole)
    study.mark_unavailable(*lacking)
    others = [name for name in x if name not in lacking]
    assert study.can_become_certain() == any(
        f.restrict(dict(zip(others, bits, strict=True))).constant() is not None
        for bits in itertools.product([0, 1], repeat=len(others))
    )
    while ask := study.ask():
        assert ask.variable in others
        study.tell(ask.variable, 1, x[ask.variable])
    assert study.status().answer == f.restrict({name: x[name] for name in others}).constant()


@pytest.mark.parametrize(
    ("names", "message"), [((), "at least one"), (("z",), "Unknown"), (("b", "a"), "already come")]
)
def test_a_bad_mark_is_refused(path, names, message):
    study = Study.create(path, "a & b")
    study.tell("a", 1, True)
    with pytest.raises(QhubError, match=message):
        study.mark_unavailable(*names)
    assert study.unavailable() == {}


def test_a_cause_that_follows_is_named_without_asking(path):
    study = Study.create(path, plant(), observed=True)
    assert study.status().answer is None
    assert "relay (Main relay) must be true, and the cause is known" in study.ask().why[1]
    posteriors = plant().posteriors(True)
    frame = study.to_frame()
    assert frame.index.tolist() == ["fanB", "fanA", "relay"]
    assert frame["posterior"].tolist() == pytest.approx(posteriors[::-1])
    asked = study.ask()
    assert asked.outcomes[0].chance == pytest.approx(frame["posterior"][asked.variable], rel=1e-12)
    study.tell("fanA", 2, False)
    assert (Study(path).ask(), Study(path).status().reason) == (None, {"relay": True})
    assert "because relay (Main relay) is true (inferred)" in str(study)


def test_a_contradiction_is_refused_before_it_is_written(path):
    Study.create(path, plant(), observed=1).tell("fanA", 2, False)
    before = path.read_bytes()
    with pytest.raises(QhubError, match=r"contradict.*Nothing was recorded"):
        Study(path).tell("relay", 1, False)
    assert path.read_bytes() == before
    assert Study(path).tell("relay", 1, True).number == 2
    with pytest.raises(QhubError, match="cannot be 1"):
        Study.create(path.with_name("never"), "a & ~a", observed=True)
    assert not path.with_name("never").exists()


@settings(max_examples=15)
@given(tables(2, 5), st.randoms(use_true_random=False))
def test_no_bit_that_follows_from_the_facts_is_asked_for(tmp_path_factory, table, rng):
    f, rows = qhub.load(table), all_inputs(len(table).bit_length() - 1)
    x = rows[rng.randrange(len(rows))]
    study = Study.create(tmp_path_factory.mktemp("study") / "s", f, observed=f(x), eps=0.2)
    possible = rows[table == f(x)]
    while asks := study.ask_many(2):
        assert all(len(set(possible[:, f.position(ask.variable)])) == 2 for ask in asks)
        i = f.position(asks[0].variable)
        study.tell(f.variables[i], 1, x[i])
        possible = possible[possible[:, i] == x[i]]
    reason = study.status().reason
    assert f.restrict(reason).constant() == f(x)
    assert all(x[f.position(name)] == bit for name, bit in reason.items())


def test_status_leads_with_what_matters_and_counts_the_rest(path):
    idle = [f"e{i}" for i in range(40)]
    f = qhub.load(f"gate & ({' | '.join(idle)}) | rare & usual", p={"rare": 0.01})
    study = Study.create(path, f)
    study.tell("gate", 1, False)
    lines = str(study).splitlines()
    assert [line.split()[0] for line in lines[2:5]] == ["rare", "usual", "gate"]
    assert lines[5].startswith("40 more do not matter")
    assert len(study.to_frame()) == 43


def test_a_study_and_an_ask_show_themselves_safely(path):
    f = qhub.load('"<b>" & c').with_labels({"<b>": "one\x07\nAnswer: true"})
    study = Study.create(path, f, "in-order", unit="h\x1b[2J")
    for shown in study, study.ask():
        assert "&lt;b&gt; (one\\x07" in shown._repr_html_()
        assert "\nAnswer: true" not in str(shown)
        assert "\x1b" not in str(shown)
    study.tell("c", 2)
    assert study.plot().axes
