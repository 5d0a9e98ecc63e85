"""Sheets of data, whose columns hold numbers or categories."""

import numpy as np
import pytest

from qhub.cli import _arguments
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
