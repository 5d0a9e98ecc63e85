"""`qhub.read_table`, which plugins use for tables of their own."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.formats.sheets import cells
from qhub.formats.sheets.table import to_csv
from tests.formats.checks import refused


def test_a_table_has_its_header_rows_and_lines(file):
    text = 'The council;;\n\nState;Votes;;Sure\n"Rhein;\nMain";1.200;;yes\n;;\nSaar;2,5;;no\n'
    table = qhub.read_table(str(file("t.csv", text)))
    assert (table.header, table.lines, table.width) == (("State", "Votes", "Sure"), (4, 7), 3)
    assert table.names("state") == ["Rhein;\nMain", "Saar"]
    assert table.numbers("Votes") == table.numbers(1) == [1200, 2.5]
    assert table.bits("sure") == [True, False]
    assert [table.is_numeric(i) for i in range(3)] == [False, True, False]
    assert str(table.error("too few.", 1)) == f"{table.path}, line 7: too few."


@pytest.mark.parametrize(
    ("text", "header", "expected"),
    [
        ("a,1\nb,2", None, None),
        ("a,1x\nb,2\nc,3", None, None),
        ("4,4,2", None, None),
        ("name,weight\nb,2", None, ("name", "weight")),
        (",0\na,1\nb,2", None, ("", "0")),
        ("name,2020\nb,2", True, ("name", "2020")),
        ("name,weight\nb,2", False, None),
    ],
)
def test_a_header_is_words_above_values(file, text, header, expected):
    table = qhub.read_table(file("t.csv", text), header=header)
    assert table.header == expected
    assert len(table.rows) == len(text.splitlines()) - bool(expected)


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("name,votes\na,1", "vote", "Did you mean 'votes'?"),
        ("name,votes\na,1", 2, "no column 3"),
        ("name,votes,votes\na,1,2", "votes", "2 columns are called 'votes'"),
        ("a,1\nb,2", "votes", "no header row"),
    ],
)
def test_a_column_that_is_not_there_is_an_error(file, text, column, cause):
    path = file("t.csv", text)
    with refused(path, None, cause):
        qhub.read_table(path).numbers(column)


@given(st.floats(-1e15, 1e15), st.sampled_from(["", ",", " ", "'"]), st.sampled_from(".,"))
def test_any_number_is_read_in_any_spelling(number, group, mark):
    group = "." if group == mark else group
    text = f"{number:,.4f}".translate({ord(","): group, ord("."): mark})
    assert cells.readings(text) == {mark: float(f"{number:.4f}")}
    assert cells.readings(repr(number).replace(".", mark))[mark] == number


@pytest.mark.parametrize("text", ["", ".", "1.2.3", "1,23,4", "1_000", "0x10", "inf", "1e", "1/0"])
def test_other_text_is_no_number(text):
    assert cells.readings(text) == {}


@given(st.lists(st.text("=+-@'\",;\t\r\n a1", min_size=1), min_size=1, max_size=4))
def test_written_text_is_never_a_formula_and_can_be_undone(names):
    (row,) = csv.reader(io.StringIO(to_csv([[*names, -1.5]]), newline=""))
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in row[:-1])
    assert [cells.unguarded(cell) for cell in row] == [*names, "-1.5"]
