"""One cell means the same in a flag and in a file, and no spelling changes a number."""

import json
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import qhub
from qhub.cli import _arguments
from qhub.formats.sheets.quantities import parse_bit, parse_cost, parse_probability

SPELLINGS = [
    repr,
    lambda x: f"{x:.17e}",
    lambda x: f"{x:.17E}".replace(".", ","),
    lambda x: f"{Decimal(repr(x)):f}0000" if "." in f"{Decimal(repr(x)):f}" else repr(x),
    lambda x: f"{Decimal(repr(x)):,.330f}",
    lambda x: f"{Decimal(repr(x)).scaleb(2):.20e}%",
]
#: Four digits, as in 2.345e-05, are those that could be taken for thousands.
SHORT = st.builds(lambda m, e: float(f"{m}e{e}"), st.integers(1000, 9999), st.integers(-20, 2))


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(SHORT | st.floats(0, allow_infinity=False))
def test_every_float_survives_each_spelling(file, x):
    texts = [spell(x) for spell in SPELLINGS]
    assert [parse_cost(text, "It") for text in texts] == [x] * len(texts)
    assert [parse_cost(f"{text} s", "It") for text in texts[:4]] == [x] * 4
    assert [parse_cost(f"{text} EUR", "It") for text in texts[:5]] == [x] * 5
    sheets = [f'a,"{text}"\nb,1' for text in texts]
    sheets += [json.dumps(data) for data in ({"a": x, "b": "1,0"}, [["a", x], ["b", 1]])]
    for sheet in sheets:
        path = str(file("sheet.txt", sheet))
        for kind in ["cost", "probability"][: 1 + (x <= 1)]:
            assert _arguments.values(path, ["a", "b"], kind) == {"a": x, "b": 1}


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("1h30m", 5400),
        ("1 hour and 30 minutes", 5400),
        ("1H30M", 5400),
        ("1.5 hrs", 5400),
        ("1:30:00", 5400),
        ("1:30 h", 5400),
        ("PT1H30M", 5400),
        ("0 days 01:30:00", 5400),
        ("2-00:00:01", 172801),
        ("0:01:12.345", 72.345),
        ("1:12.345", 72.345),
        ("1m2.125s", 62.125),
        ("250 ms", 0.25),
        ("0s", 0),
    ],
)
def test_a_time_is_the_same_in_a_flag_and_in_a_file(file, text, seconds):
    for source in (f"a={text}", str(file("hints.csv", f"job,hint\na,{text}"))):
        assert _arguments.values(source, ["a"], "hint", "s") == {"a": seconds}


@pytest.mark.parametrize("value", ["", "h", "1:30", "1:75:00", "30m1h", "1h30", "5M", "-1h", True])
def test_what_is_no_cost(value):
    with pytest.raises(qhub.QhubError, match=r"^The hint must be"):
        parse_cost(value, "The hint")


def test_a_cost_comes_in_the_unit_that_is_wanted():
    assert parse_cost("90m", "It", "hours") == parse_cost("1,5", "It", "hours") == 1.5
    assert parse_cost("3 runs", "It", "run") == parse_cost("€3", "It", "euros") == 3
    with pytest.raises(qhub.QhubError, match="the unit here is EUR, and a time does not"):
        parse_cost("1h", "It", "EUR")
    with pytest.raises(qhub.QhubError, match="USD does not convert"):
        parse_cost("1 USD", "It", "EUR")
    with pytest.warns(qhub.QhubWarning, match="No unit was set"):
        assert parse_cost("1h", "It", "") == 3600
    with pytest.warns(qhub.QhubWarning, match="comma between thousands"):
        assert parse_cost("1,200", "It") == 1200


def test_probabilities_and_bits():
    assert {parse_probability(p, "p") for p in (0.005, "0.5%", "1/200", "1 in 200")} == {0.005}
    assert [parse_bit(bit, "It") for bit in ("Pass", " negative", 1)] == [True, False, True]
    with pytest.raises(qhub.QhubError, match="between 0 and 1"):
        parse_probability("90", "p")
    with pytest.raises(qhub.QhubError, match="pass or fail"):
        parse_bit("maybe", "It")
