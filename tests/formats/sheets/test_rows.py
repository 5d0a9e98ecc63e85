"""Sheets of data, whose columns hold numbers or categories."""

import numpy as np
import pytest

from qhub.cli import _arguments
from qhub.errors import QhubError, QhubWarning
from tests.formats.checks import refused, warned


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("d.csv", "age,pain,ill\n51.5,sharp,True\n,dull,False\n40,,\n"),
        ("d.csv", "Patients;;\nage;pain;ill\n51,5;sharp;WAHR\nNA;dull;FALSCH\n40;;\n"),
        (
            "d.json",
            '{"age": [51.5, null, 40], "pain": ["sharp", "dull", null], "ill": [1, 0, NaN]}',
        ),
        (
            "d.jsonl",
            '{"age": 51.5, "pain": "sharp", "ill": true}\n{"pain": "dull", "ill": false}\n'
            '{"age": 40}\n',
        ),
    ],
)
def test_columns_are_numbers_or_text(file, name, text):
    data = _arguments.data(file(name, text))
    assert list(data) == ["age", "pain", "ill"]
    np.testing.assert_array_equal(data["age"], [51.5, np.nan, 40])
    np.testing.assert_array_equal(data["ill"], [1, 0, np.nan])
    assert data["pain"].tolist() == ["sharp", "dull", None]


def test_a_word_among_numbers_is_told(file):
    with warned("line 3: column 'age' is read as text, since '4O'"):
        assert _arguments.data(file("d.csv", "age\n50\n4O\n30\n"))["age"].dtype == object


def test_two_spellings_of_a_category_are_told(file):
    with warned("'Dull' and 'dull' are two categories"):
        _arguments.data(file("d.csv", "pain,age\ndull,1\nDull,2\n"))


def test_units_and_totals_are_no_inputs(file):
    with warned("holds units or a summary"):
        data = _arguments.data(file("d.csv", "pain,age\n-,years\na,1\nb,2\na,3\nTotal,6\n"))
    assert data["age"].tolist() == [1, 2, 3]


def test_an_index_is_no_variable(file):
    with warned("left out as an index"):
        assert list(_arguments.data(file("d.csv", ",age\n0,50\n1,40\n"))) == ["age"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [("1.5,2\n3,4\n", "Add a header"), ("a,a\n1,2\n", "2 columns are called 'a'")],
)
def test_each_column_needs_a_name(file, text, cause):
    path = file("d.csv", text)
    with refused(path, None, cause):
        _arguments.data(path)


@pytest.mark.parametrize(
    ("name", "text", "codes", "sign"),
    [
        ("d.csv", "n,id\n1,07\n2,10\n3,\n", ["07", "10", None], "leading zero"),
        ("d.csv", "n,id\n1,+44\n2,+1\n", ["+44", "+1"], "starts with a plus"),
        ("d.csv", f"n,id\n1,{2**53 + 1}\n2,5\n", [str(2**53 + 1), "5"], "too long"),
        ("d.csv", "n,id\n1,12E999\n2,5\n", ["12E999", "5"], "too long"),
        ("d.csv", '"n","id"\r\n1,"20"\r\n2,"10"\r\n', ["20", "10"], "stores it so"),
        ("d.json", '{"n": [1, 2], "id": ["20", "10"]}', ["20", "10"], "stores it so"),
    ],
)
def test_codes_stay_text(file, name, text, codes, sign):
    with pytest.warns(QhubWarning, match=f"'id' is read as text, since .*{sign}.*--types id=text"):
        data = _arguments.data(file(name, text))
    assert data["id"].tolist() == codes
    assert data["n"].dtype == np.int64


@pytest.mark.parametrize("cells", ["1e5\n2", "3/4\n2", "1.10\n1.1", '"20"\n"10"'])
def test_numbers_that_may_be_codes_are_told(file, cells):
    with pytest.warns(QhubWarning, match="read as numbers.*--types id=text"):
        assert _arguments.data(file("d.csv", f"id\n{cells}\n"))["id"].dtype != object


def test_ordinary_numbers_get_no_warning(file):
    data = _arguments.data(file("d.csv", 'a,b,c,d\n0,+3,1e-05,"1,200.5"\n10,-2,0.5,7\n'))
    assert [column[0] for column in data.values()] == [0, 3, 1e-5, 1200.5]


def test_declared_types_hold_without_a_warning(file):
    data = _arguments.data(file("d.csv", "hour,zip\n08,10\n11,20\n"), "hour=number,zip=text")
    assert (data["hour"].tolist(), data["zip"].tolist()) == ([8, 11], ["10", "20"])


@pytest.mark.parametrize(
    ("types", "cause"),
    [
        ("zap=text", "zap"),
        ("zip=str", "NAME=text"),
        ("text", "NAME=text"),
        ("job=number", "line 2"),
    ],
)
def test_bad_types_are_refused(file, types, cause):
    with pytest.raises(QhubError, match=cause):
        _arguments.data(file("d.csv", "job,zip\ncook,10\n"), types)
