import math
from itertools import combinations, compress, product
from string import ascii_lowercase

import numpy as np
import pytest

import qhub

A, B, C = (f'<basic-event name="{name}"/>' for name in "abc")
TIME = "<system-mission-time/>"


def number(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def gate(name, formula):
    return f'<define-gate name="{name}">{formula}</define-gate>\n'


def event(name, expression=0.1, role=""):
    expression = expression if isinstance(expression, str) else number(expression)
    return f'<define-basic-event name="{name}" {role}>{expression}</define-basic-event>\n'


def parameter(name, expression, extra=""):
    return f'<define-parameter name="{name}" {extra}>{expression}</define-parameter>\n'


def private(name, *parts):
    return f'<define-component name="{name}" role="private">{"".join(parts)}</define-component>\n'


def substitution(hypothesis, target='<constant value="false"/>', source=""):
    parts = f"<hypothesis>{hypothesis}</hypothesis>{source}<target>{target}</target>"
    return f'<define-substitution name="s">{parts}</define-substitution>'


def group(model, factors, members="abc", total=0.1, name="pumps"):
    """`factors` holds values, or pairs of a level and a value."""
    listed = "".join(f'<basic-event name="{member}"/>' for member in members)
    pairs = [item if isinstance(item, tuple) else ("", item) for item in factors]
    levels = "".join(f'<factor level="{level}">{number(value)}</factor>' for level, value in pairs)
    return (
        f'<define-CCF-group name="{name}" model="{model}"><members>{listed}</members>'
        f"<distribution>{number(total)}</distribution><factors>{levels}</factors>"
        "</define-CCF-group>\n"
    )


EVENTS = event("a", 0.1) + event("b", 0.2) + event("c", 0.3)


@pytest.fixture
def load(tmp_path):
    """Load a fault tree called FT, whose parts start on line 2."""

    def load(*parts, **options):
        tree = f'<define-fault-tree name="FT">\n{"".join(parts)}</define-fault-tree>'
        (tmp_path / "tree.xml").write_text(f"<opsa-mef>{tree}</opsa-mef>", encoding="utf-8")
        return qhub.load(tmp_path / "tree.xml", **options)

    return load


@pytest.mark.parametrize(
    ("formula", "meaning"),
    [
        (f"<and>{A}{B}{C}</and>", lambda a, b, c: a and b and c),
        (f"<or>{A}{B}{C}</or>", lambda a, b, c: a or b or c),
        (f"<nand>{A}{B}{C}</nand>", lambda a, b, c: not (a and b and c)),
        (f"<nor>{A}{B}{C}</nor>", lambda a, b, c: not (a or b or c)),
        (f"<xor>{A}{B}{C}</xor>", lambda a, b, c: a ^ b ^ c),
        (f"<iff>{A}</iff>", lambda a, b, c: a),
        (f"<iff>{A}{B}</iff>", lambda a, b, c: a == b),
        (f"<iff>{A}{B}{C}</iff>", lambda a, b, c: (a == b) == c),
        (f"<not>{B}</not>", lambda a, b, c: not b),
        (f"<imply>{A}{C}</imply>", lambda a, b, c: c or not a),
        (f'<atleast min="2">{A}{B}{C}</atleast>', lambda *x: sum(x) >= 2),
        (f'<cardinality min="1" max="2">{A}{B}{C}</cardinality>', lambda *x: 1 <= sum(x) <= 2),
        (f'<cardinality min="0" max="1">{A}{B}{C}</cardinality>', lambda *x: sum(x) <= 1),
        (f'<or><constant value="false"/><and>{A}<not>{B}</not></and></or>', lambda a, b, c: a > b),
        ('<constant value="true"/>', lambda *_: True),
        ('<label>x</label><event name=" c "/>', lambda a, b, c: c),
        ('<event name="FT.b" type="basic-event"/>', lambda a, b, c: b),
    ],
)
def test_each_connective(load, formula, meaning):
    f, rows = load(gate("top", formula), EVENTS), list(product((0, 1), repeat=3))
    assert (f.variables, f.p.tolist()) == (("a", "b", "c"), [0.1, 0.2, 0.3])
    assert f.evaluate(rows).tolist() == [bool(meaning(*row)) for row in rows]


def test_a_vote_over_a_vote_that_shares_an_event(load):
    inner = f'<atleast min="2">{A}{B}{C}</atleast>'
    outer = f'<atleast min="2"><event name="d"/>{inner}{A}</atleast>'
    f = load(gate("top", f"<and>{outer}{C}</and>"), EVENTS, event("d"))
    assert set(f.cut_sets(None)) == {frozenset("ac"), frozenset("bcd")}


def test_house_events_are_constants_that_the_caller_may_set(load):
    parts = [
        gate("top", f'<or><and><event name="on"/>{A}</and><house-event name="off"/></or>'),
        '<define-house-event name="on"><constant value="true"/></define-house-event>',
        '<define-house-event name="off"/>',
        event("a"),
    ]
    assert (load(*parts).variables, load(*parts).mean()) == (("a",), 0.1)
    assert load(*parts, house_events={"on": False}).constant() is False
    assert load(*parts, house_events="on=0, off=true").constant() is True


def test_private_names_shadow_public_ones_and_are_reached_by_path(load):
    f = load(
        gate("top", f'<and><gate name="L.g"/><gate name="FT.R.inner.g"/>{A}</and>'),
        event("a", 0.5),
        parameter("q", number(0.3)),
        private(
            "L", gate("g", A), event("a", '<parameter name="q"/>'), parameter("q", number(0.1))
        ),
        private(
            "R",
            event("a", '<parameter name="q"/>'),
            event("b", 0.7, 'role="public"'),
            f'<define-component name="inner">{gate("g", f"<and>{A}{B}</and>")}</define-component>',
        ),
    )
    assert dict(zip(f.variables, f.p, strict=True)) == {
        "a": 0.5,
        "FT.L.a": 0.1,
        "FT.R.a": 0.3,
        "b": 0.7,
    }
    assert f.mean() == pytest.approx(0.5 * 0.1 * 0.3 * 0.7)


def test_output_picks_any_gate(load):
    parts = [gate("one", '<gate name="inner"/>'), gate("inner", A), gate("two", B), EVENTS]
    with pytest.raises(qhub.QhubError, match=r"2 top events.*one, two"):
        load(*parts)
    with pytest.raises(qhub.QhubError, match=r"no gate is called 'iner'.*'inner'"):
        load(*parts, output="iner")
    assert [load(*parts, output=name).mean() for name in ("two", "FT.inner")] == [0.2, 0.1]
    assert load(gate("top", C), EVENTS, output="FT").mean() == 0.3


def test_depth_is_no_obstacle(load):
    chain = [gate(f"g{i}", f'<not><gate name="g{i + 1}"/></not>') for i in range(3001)]
    nested = event("a", "<neg>" * 3000 + number(0.25) + "</neg>" * 3000)
    assert load(*chain, gate("g3001", A), nested).mean() == 0.75


def probability(load, expression, *parts, **options):
    return load(gate("top", A), event("a", expression), *parts, **options).p[0]


@pytest.mark.parametrize(
    ("tag", "arguments", "expected"),
    [
        ("exponential", [1e-3, 500], 1 - math.exp(-0.5)),
        ("exponential", [1e-20, 100], 1e-18),
        ("GLM", [0.1, 0.01, 0.04, 20], 0.2 - (0.01 - 0.1 * 0.05) / 0.05 * math.exp(-1)),
        ("GLM", [0.1, 0, 0, 20], 0.1),
        ("Weibull", [100, 2, 10, 60], 1 - math.exp(-0.25)),
        ("Weibull", [100, 0.5, 70, 60], 0),
        ("periodic-test", [1e-3, 100, 50, 40], 1 - math.exp(-0.04)),
        ("periodic-test", [1e-3, 100, 50, 370], 1 - math.exp(-0.02)),
        ("periodic-test", [1e-3, 100, 50, 350], 1 - math.exp(-0.1)),
        ("periodic-test", [0, 0, 0, 100, 50, 0.1, 2, 1, 1, 0, 170], 1 - 0.9**2),
        ("periodic-test", [0, 0, 1, 100, 50, 0, 2, 0, 1, 0, 151], 1),
        ("periodic-test", [1e-3, 1e12, 100, 50, 370], 1 - math.exp(-0.02)),
        ("periodic-test", [1e-3, 0, 100, 50, 370], 1 - math.exp(-0.37)),
        ("uniform-deviate", [0.1, 0.3], 0.2),
        ("normal-deviate", [0.1, 0.01], 0.1),
        ("lognormal-deviate", [0.001, 3, 0.95], 0.001),
        ("lognormal-deviate", [-5, 2], math.exp(-3)),
        ("gamma-deviate", [2, 0.1], 0.2),
        ("beta-deviate", [1, 3], 0.25),
        ("add", [0.1, 0.2, 0.3], 0.6),
        ("sub", [1, 0.2, 0.3], 0.5),
        ("mul", [0.5, 0.2], 0.1),
        ("div", [1, 2, 4], 0.125),
        ("pow", [0.5, 3], 0.125),
        ("mod", [7, 3], 1),
        ("mean", [0.1, 0.5], 0.3),
        ("min", [0.4, 0.3], 0.3),
        ("sqrt", [0.25], 0.5),
        ("log10", [2], math.log10(2)),
        ("leq", [2, 2], 1),
        ("and", [1, 0], 0),
        ("ite", [0, 0.1, 0.2], 0.2),
    ],
)
def test_expressions(load, tag, arguments, expected):
    found = probability(load, f"<{tag}>{number(*arguments)}</{tag}>")
    assert found == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("repair_rate", [0.01, 0.05])
def test_a_tested_component_follows_its_markov_chain(load, repair_rate):
    rate, state = 0.01, np.array([1.0, 0, 0])
    flows = np.array([[-rate, rate, 0], [0, 0, 0], [repair_rate, 0, -repair_rate]])
    hour = np.linalg.matrix_power(np.eye(3) + flows / 2**20, 2**20)
    for now in range(1, 96):
        state = state @ hour
        if now in (10, 40, 70):
            state = np.array([state[0], 0, state[1] + state[2]])
    law = f"<periodic-test>{number(rate, repair_rate, 30, 10, 95)}</periodic-test>"
    assert probability(load, law) == pytest.approx(1 - state[0], rel=1e-6)


def test_a_histogram_stands_for_its_mean(load):
    bins = f"<bin>{number(20, 0.1)}</bin><bin>{number(50, 0.5)}</bin>"
    assert probability(load, f"<histogram>{number(10)}{bins}</histogram>") == pytest.approx(0.4)


def test_parameters_choose_a_case_and_can_be_set(load):
    case = f'<case><eq><parameter name="stress"/><int value="1"/></eq>{number(0.1)}</case>'
    switch, stress = f"<switch>{case}{number(0.4)}</switch>", parameter("stress", number(1))
    assert probability(load, switch, stress) == 0.1
    assert probability(load, switch, stress, parameters={"stress": 2}) == 0.4
    assert probability(load, switch, stress, parameters="stress=2") == 0.4


def test_the_mission_time_is_given_or_announced(load):
    law = f"<exponential>{number(1e-4)}{TIME}</exponential>"
    assert probability(load, law, mission_time=100) == pytest.approx(1 - math.exp(-0.01))
    with pytest.warns(qhub.QhubWarning, match="one year"):
        assert probability(load, law) == pytest.approx(1 - math.exp(-0.876))


def use(name):
    return f'<parameter name="{name}"/>'


UNITS = (
    parameter("yearly", number(0.876), 'unit="years-1"')
    + parameter("hourly", number(1e-4), 'unit="hours-1"')
    + parameter("fits", number(1e5), 'unit="FIT"')
    + parameter("life", number(1 / 0.876), 'unit="years"')
    + parameter("twice", f"<mul>{number(2)}{use('yearly')}</mul>", 'unit="years-1"')
    + parameter("inverse", f"<div>{number(1)}{use('life')}</div>", 'unit="hours-1"')
    + parameter("alias", use("hourly"), 'unit="years-1"')
    + parameter(
        "vague", f"<lognormal-deviate>{number(1e5, 3, 0.95)}</lognormal-deviate>", 'unit="fit"'
    )
    + parameter("bare", number(0.876))
)


@pytest.mark.parametrize(
    "law",
    [
        *(
            f"<exponential>{use(rate)}{TIME}</exponential>"
            for rate in ("yearly", "hourly", "fits", "inverse", "alias", "vague")
        ),
        f'<exponential>{use("yearly")}<system-mission-time unit="years"/></exponential>',
        f'<exponential><parameter name="bare" unit="years-1"/>{TIME}</exponential>',
        f"<exponential><sub>{use('twice')}{use('fits')}</sub>{TIME}</exponential>",
        f"<exponential>{use('fits')}{number(1000)}</exponential>",
        f"<Weibull>{use('life')}{number(1, 0)}{TIME}</Weibull>",
        f"<sub>{number(1)}<exp><neg><mul>{use('yearly')}{TIME}</mul></neg></exp></sub>",
    ],
)
def test_units_are_converted_once(load, law):
    assert probability(load, law, UNITS, mission_time=1000) == pytest.approx(-math.expm1(-0.1))


def test_a_parameter_is_set_in_its_own_unit(load):
    law = f"<exponential>{use('yearly')}{TIME}</exponential>"
    found = probability(load, law, UNITS, mission_time=4380, parameters={"yearly": 2})
    assert found == pytest.approx(-math.expm1(-1))


@pytest.mark.parametrize(
    ("law", "as_it_stands"),
    [
        (f"<exponential>{use('yearly')}{number(2)}</exponential>", 2 * 0.876),
        (f"<exponential><div>{use('yearly')}{number(8760)}</div>{TIME}</exponential>", 0.1),
        (f"<exponential><mul>{use('fits')}{number(1e-9)}</mul>{TIME}</exponential>", 0.1),
    ],
)
def test_a_model_that_may_convert_for_itself_is_told_how_to(load, law, as_it_stands):
    with pytest.warns(qhub.QhubWarning, match="number without a unit.*units=false"):
        probability(load, law, UNITS, mission_time=1000)
    found = probability(load, law, UNITS, mission_time=1000, units=False)
    assert found == pytest.approx(-math.expm1(-as_it_stands))


def test_an_unknown_unit_is_announced(load):
    with pytest.warns(qhub.QhubWarning, match="'days' is none of"):
        assert probability(load, '<parameter name="bare" unit="days"/>', UNITS) == 0.876


def test_a_frequency_in_place_of_a_probability_is_announced(load):
    with pytest.warns(qhub.QhubWarning, match="'years-1' is not converted"):
        assert probability(load, use("yearly"), UNITS) == pytest.approx(0.876)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (f"<exponential>{use('life')}{use('yearly')}</exponential>", "unit that does not fit"),
        ('<parameter name="life" unit="fit"/>', "'fit' does not fit"),
    ],
)
def test_a_wrong_unit_is_refused(load, law, message):
    with pytest.raises(qhub.QhubError, match=message):
        probability(load, law, UNITS)


@pytest.mark.parametrize(
    ("model", "factors", "by_size"),
    [
        ("beta-factor", [0.2], {1: 0.08, 3: 0.02}),
        ("MGL", [0.2, 0.5], {1: 0.08, 2: 0.005, 3: 0.01}),
        ("MGL", [(2, 0.2)], {1: 0.08, 2: 0.01}),
        ("alpha-factor", [(3, 0.1), (1, 0.6), (2, 0.3)], {1: 0.04, 2: 0.02, 3: 0.02}),
        ("phi-factor", [0.7, 0.2, 0.1], {1: 0.07, 2: 0.02, 3: 0.01}),
    ],
)
def test_a_common_cause_group_becomes_independent_events(load, model, factors, by_size):
    f = load(gate("top", f"<and>{A}{B}</and>"), group(model, factors))
    sets = [names for size in by_size for names in combinations("abc", size)]
    assert f.variables == tuple(f"[{' '.join(names)}]" for names in sets)
    assert f.p.tolist() == pytest.approx([by_size[len(names)] for names in sets])
    rows = list(product((0, 1), repeat=len(sets)))
    failed = [set().union(*compress(sets, row)) for row in rows]
    assert f.evaluate(rows).tolist() == [{"a", "b"} <= names for names in failed]


def test_a_group_may_be_private_or_name_events_that_the_model_defines(load):
    inner = private("P", gate("g", f"<and>{A}{B}</and>"), group("beta-factor", [0.2], "ab"))
    f = load(gate("top", f'<and>{A}<gate name="P.g"/></and>'), inner, event("a", 0.5))
    assert f.variables == ("a", "[FT.P.a]", "[FT.P.b]", "[FT.P.a FT.P.b]")
    assert f.mean() == pytest.approx(0.5 * (0.02 + 0.98 * 0.08**2))
    parts = [event("a", f"<label>Pump A</label>{number(0.5)}"), group("beta-factor", [0.2], "ab")]
    with pytest.warns(qhub.QhubWarning, match="probability of 'a' is ignored"):
        f = load(gate("top", A), *parts)
    assert f.mean() == pytest.approx(1 - 0.92 * 0.98)
    assert f.variable_labels["[a]"] == "Pump A, alone"


def test_phi_factors_should_add_up_to_one(load):
    with pytest.warns(qhub.QhubWarning, match="add up to 0.9, not 1"):
        load(gate("top", A), group("phi-factor", [0.7, 0.2]))


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (group("gamma", [0.1]), "the model 'gamma' is none of"),
        (group("MGL", [0.1], "a"), "2 or more members"),
        (group("MGL", [0.1], "aab"), "each named once"),
        (group("MGL", [(3, 0.1)]), "levels 2, 3.*It has: 3"),
        (group("MGL", [0.1, 0.1, 0.1]), "It has: 2, 3, 4"),
        (group("MGL", []), "It has: none"),
        (group("beta-factor", [(2, 0.1)]), "levels 3.*It has: 2"),
        (group("beta-factor", [10]), "a factor of 'pumps' must be 0 to 1, not 10"),
        (group("alpha-factor", [0, 0]), "must not all be 0"),
        (group("MGL", [0.1] * 25, ascii_lowercase), "67,108,863 events, and the limit is 10,000"),
        (
            group("MGL", [0.1], "ab") + group("MGL", [0.1], "ac", name="other"),
            "already in the group",
        ),
        (group("MGL", [0.1], ["a", "other"]), "'other' is a <define-gate>"),
    ],
)
def test_a_faulty_group_blocks_only_the_top_events_that_need_it(load, groups, message):
    parts = [groups, gate("top", A), gate("other", '<event name="Z"/>'), event("Z", 0.25)]
    with pytest.raises(qhub.QhubError, match=f"tree.xml, line [23]: .*{message}"):
        load(*parts, output="top")
    assert load(*parts, output="other").mean() == 0.25


@pytest.mark.parametrize(
    "unused",
    [
        gate("other", f"<priority-and>{A}{B}</priority-and>"),
        gate("other", '<gate name="absent"/>'),
        gate("other", '<gate name="other"/>'),
        gate("other", f'<atleast min="2">{B}{B}{C}</atleast>'),
        event("z", use("absent")),
        '<define-house-event name="h"><float value="2"/></define-house-event>',
        substitution(f"<and>{B}{C}</and>"),
    ],
)
def test_what_the_top_event_does_not_use_never_blocks_it(load, unused):
    assert load(gate("top", A), unused, EVENTS, output="top").mean() == 0.1


@pytest.mark.parametrize("tag", ['atleast min="2"', 'cardinality min="2" max="2"', "xor", "iff"])
def test_an_event_that_is_counted_twice_is_announced(load, tag):
    formula = f'<{tag}>{A}{B}<event name="FT.a"/></{tag.split()[0]}>'
    with pytest.warns(qhub.QhubWarning, match="line 2: .* names 'a' more than once"):
        load(gate("top", formula), EVENTS)


@pytest.mark.parametrize(("target", "mean"), [('<constant value="false"/>', 0.26), (C, 0.266)])
def test_a_substitution_without_a_source_is_a_condition(load, target, mean):
    rule = substitution(f"<and>{A}{B}</and>", target)
    with pytest.warns(qhub.QhubWarning, match="this substitution is applied"):
        assert load(gate("top", f"<or>{A}{B}</or>"), rule, EVENTS).mean() == pytest.approx(mean)


def test_labels_are_kept_and_saved(load, tmp_path):
    labelled = event("a", f"<label>\n  Feed pump\n  seal &amp; gland </label>{number(0.1)}")
    f = load(gate("top", f"<label>Top</label><or>{A}{B}</or>"), labelled, event("b"))
    f.save(tmp_path / "f.json")
    assert qhub.load(tmp_path / "f.json").variable_labels == {"a": "Feed pump seal & gland"}


def test_missing_probabilities_are_announced(load):
    with pytest.warns(qhub.QhubWarning, match="no probability for a, b, so it is 1/2"):
        assert load(gate("top", f'<and>{A}<event name="b"/></and>')).mean() == 0.25
    with pytest.warns(qhub.QhubWarning, match="line 4: the model gives no probability for b,"):
        assert load(gate("top", f"<and>{A}{B}</and>"), event("a"), event("b", "")).mean() == 0.05


def test_the_last_definition_wins_with_a_warning(load):
    with pytest.warns(qhub.QhubWarning, match=r"line 4: 'a' is defined again, .*line 3"):
        assert load(gate("top", A), event("a", 0.1), event("a", 0.2)).mean() == 0.2


def test_what_lies_outside_the_tree_does_not_stop_it(load):
    unrelated = event("b", '<extern-function name="f"/>')
    with pytest.warns(qhub.QhubWarning, match="left out: <define-event-tree>"):
        f = load(gate("top", A), event("a"), unrelated, '<define-event-tree name="ET"/>')
    assert f.mean() == 0.1


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([gate("top", f"<priority-and>{A}{B}</priority-and>")], "<priority-and> is not supported"),
        ([substitution(A, B, f"<source>{A}</source>") + gate("top", A)], "rewrite cut sets"),
        (['<define-gates name="top"/>'], "<define-gates> is not a definition"),
        ([gate("top", '<gate name="topp"/>')], "gate 'topp' is not defined. Did you mean 'top'"),
        ([gate("top", '<event name="z"/>')], "event 'z' is not defined"),
        ([gate("top", '<gate name="g"/>'), private("P", gate("g", A))], "Did you mean 'FT.P.g'"),
        ([gate("top", '<gate name="a"/>')], "used as a gate, but is a basic-event"),
        ([gate("x", '<gate name="y"/>'), gate("y", '<gate name="x"/>')], "cycle: x, y"),
        ([gate("top", "<and/>")], "<and> takes at least 1"),
        ([gate("top", f"<not>{A}{B}</not>")], "<not> takes 1 element"),
        ([gate("top", A + B)], "<define-gate> takes 1 element"),
        ([gate("top", f"<atleast>{A}{B}</atleast>")], "needs the attribute 'min'"),
        ([gate("top", f'<atleast min="1.5">{A}{B}</atleast>')], "must be a whole number"),
        ([gate("top", f'<atleast min="3">{A}{B}</atleast>')], "can never hold"),
        ([gate("top", '<constant value="maybe"/>')], "must be true or false"),
        ([gate("top", "<gate/>")], "needs the attribute 'name'"),
        ([event("z", 0.1, 'role="secret"')], "public or private"),
    ],
)
def test_a_fault_in_the_logic_is_named_with_its_line(load, parts, message):
    with pytest.raises(qhub.QhubError, match=f"tree.xml, line 2: .*{message}"):
        load(*parts, EVENTS)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (number(1.5), "probability of 'a' must be 0 to 1, not 1.5"),
        (number("0,1"), "must be a number"),
        (number("nan"), "must be a number"),
        ("0.1", "stray text '0.1'"),
        (f"<div>{number(1, 0)}</div>", "cannot compute <div> of 1, 0"),
        (f"<exponential>{number(-1, -1)}</exponential>", "must not be negative"),
        (f"<periodic-test>{number(*[1] * 10)}</periodic-test>", "4 or 5 or 11 .* not with 10"),
        ('<extern-function name="f"/>', "<extern-function> is not supported"),
        ('<parameter name="missing"/>', "parameter 'missing' is not defined"),
        ('<parameter name="loop"/>', "cycle: loop"),
        (f"<histogram>{number(1)}<bin>{number(1, 1)}</bin></histogram>", "must increase"),
    ],
)
def test_a_fault_in_an_expression_is_named_with_its_line(load, expression, message):
    with pytest.raises(qhub.QhubError, match=f"tree.xml, line [34]: .*{message}"):
        probability(load, expression, parameter("loop", '<parameter name="loop"/>'))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mission_time": -1}, "number of hours"),
        ({"house_events": {"a": True}}, "no house-event 'a'"),
        ({"parameters": "q"}, "'q' to a number"),
        ({"parameters": [1]}, "in a mapping"),
        ({"include": 3}, "a path or a list"),
    ],
)
def test_bad_options(load, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        probability(load, number(0.1), parameter("q", number(1)), **options)
