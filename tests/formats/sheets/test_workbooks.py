import datetime
import zipfile

import pytest

import qhub
from qhub.cli import _arguments
from tests.formats.checks import assert_is, refused, warned

openpyxl = pytest.importorskip("openpyxl")


@pytest.fixture
def book(tmp_path):
    """Return a function that saves sheets of rows. A cell may be (value, number format)."""

    def save(**sheets):
        workbook = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for i, row in enumerate(rows, 2):
                for j, cell in enumerate(row, 2):
                    value, style = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(i, j, value)
                    written.number_format = style or written.number_format
        workbook.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def read(path, kind, names="ab"):
    return list(_arguments.values(str(path), list(names), kind).values())


def test_numbers_times_and_bits_arrive_as_they_are(book):
    rows = [
        ["name", "p", "cost", "value"],
        [1, 2.345e-5, datetime.time(1, 30), True],
        [2, "0,5", datetime.timedelta(days=2), "fail"],
    ]
    path = book(Tests=rows)
    assert read(path, "probability", "12") == [2.345e-5, 0.5]
    assert read(path, "cost", "12") == [5400, 172800]
    assert read(path, "value", "12") == [True, False]
    assert read(book(Tests=[["a", 1.234], ["b", "2,5"]]), "cost") == [1.234, 2.5]


def test_a_cell_shown_in_percent_is_not_divided_again(book):
    path = book(Tests=[["name", "p (%)"], ["a", (0.05, "0.0%")], ["b", (0.5, '0.0"%"')]])
    assert read(path, "probability") == [0.05, 0.005]


def test_so_it_is_in_an_opendocument_file(tmp_path):
    def row(name, kind, value):
        cells = [f'"string"><text:p>{name}</text:p>', f'"{kind}" office:value="{value}">']
        cells = [f"<table:table-cell office:value-type={cell}</table:table-cell>" for cell in cells]
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    header = row("name", "string", "").replace(' office:value="">', "><text:p>pct</text:p>")
    rows = header + row("a", "percentage", 0.05) + row("b", "float", 0.5)
    with zipfile.ZipFile(tmp_path / "p.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="S">{rows}</table:table>')
    assert read(tmp_path / "p.ods", "probability") == [0.05, 0.005]


@pytest.mark.parametrize(
    ("cell", "shown"),
    [("#DIV/0!", "#DIV/0!"), ("=1/4", "#FORMULA"), (datetime.date(2024, 1, 5), "2024-01-05")],
)
def test_a_failed_formula_is_no_blank(book, cell, shown):
    path = book(Tests=[["name", "p"], ["a", 0.1], ["b", cell]])
    with refused(path, 4, f"not '{shown}"):
        read(path, "probability")


def test_the_sheet_is_found_or_named(book):
    def costs(a):
        return [["name", "cost"], ["a", a], ["b", 2]]

    path = book(About=[["Our costs"]], Odds=[["name", "p"], ["a", 0.1]], May=costs(1))
    with warned("the sheet 'May' is read, and not 'About', 'Odds'"):
        assert read(path, "cost") == [1, 2]
    path = book(May=costs(1), June=costs(5))
    with refused(path, None, f"Name one, as in '{path}:May'"):
        read(path, "cost")
    assert read(f"{path}:June", "cost") == [5, 2]
    with refused(path, None, "Did you mean 'June'?"):
        read(f"{path}:Juni", "cost")


def test_a_truth_table(book):
    path = book(Table=[["a", "b", "f"], [0, "-", False], [1, 0, True], [1, 1, False]])
    assert_is(qhub.load(path), "a & ~b", "ab")


def test_a_stray_cell_far_away_is_refused_before_it_takes_memory(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active["A1"], workbook.active["ZZ99999"] = "a", "oops"
    workbook.save(tmp_path / "book.xlsx")
    with pytest.raises(qhub.LimitError, match="Clear the cell ZZ99999"):
        qhub.read_table(tmp_path / "book.xlsx")


def test_a_unit_in_a_number_format_counts(book):
    assert read(book(Tests=[["a", (2, '0" h"')], ["b", (30, '0.0" min"')]]), "cost") == [7200, 1800]
    path = book(Tests=[["a", (1, '0"%"')], ["b", (0.5, r"0.0\%")]])
    assert read(path, "probability") == [0.01, 0.005]
    path = book(Tests=[["a", (5, '_("$"* #,##0_);[Red](0)')], ["b", (7, "[$€-407] 0")]])
    with refused(path, None, "mixes $, €"):
        read(path, "cost")


def test_a_duration_is_a_number_in_data_but_no_probability(book):
    path = book(Tests=[["name", "p"], ["a", datetime.time(0, 0, 1)], ["b", datetime.time(0, 2)]])
    assert _arguments.data(path)["p"].tolist() == [1, 120]
    with refused(path, 3, "not '1s'"):
        read(path, "probability")
