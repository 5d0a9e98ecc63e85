"""The sheets of an Excel or OpenDocument workbook, with numbers and durations kept as such."""

import datetime
import html
import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from qhub.errors import QhubError
from qhub.formats.sheets import units
from qhub.formats.sheets.cells import NumberCell, trimmed
from qhub.helpers.text import MOST_BYTES, exceeds, malformed, too_large

#: Every cell up to the last filled row and column takes memory, however few are filled.
_MOST_CELLS = 20_000_000

#: A cell's attributes, its formula if it has one, and its value.
_FILLED_CELL = re.compile(
    r"<(?:\w+:)?c ([^<>]*)(?<!/)>\s*(?!</)(<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>))?"
    r"\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_ADDRESS = re.compile(r'\br="([A-Z]{1,3})([0-9]{1,7})"')
_STYLE = re.compile(r'\bs="([0-9]{1,9})"')
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
#: What a number format shows as it is: "h", \h, [$€-407] or $.
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|[_*].|\[[^]]*\]|([$€£¥])')
#: The mark of a number that only has a percent sign written after it.
_PERCENT_SIGN = "pct"


def read_workbook(path: Path, data: bytes) -> dict[str, list[list[str]]]:
    """Return the rows of each visible sheet, from the first row and column on."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        marks, percentages = (
            _formats_and_errors(path, data) if data.startswith(b"PK") else ({}, set())
        )
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {
            sheet.name: book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            for sheet in book.sheets_metadata
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
        }
    except (MemoryError, QhubError):
        raise
    except Exception as error:  # The archive's reader and the workbook's have errors of their own.
        cause = f"cannot read this as a workbook ({error}). Save the sheet as CSV or .xlsx."
        raise malformed(path, None, cause) from None
    return {
        name: [
            [
                _cell(value, "%" if value in percentages else marks.get((name, i, j)))
                for j, value in enumerate(row)
            ]
            for i, row in enumerate(rows)
        ]
        for name, rows in sheets.items()
    }


def _cell(value: object, mark: str | None) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        if mark == _PERCENT_SIGN:
            return NumberCell(units.scaled_down(value, 2), "%")
        return NumberCell(value, units.named(mark or ""))
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        return NumberCell(value.total_seconds(), "s")
    return mark if mark and mark.startswith("#") else trimmed(str(value))


def _formats_and_errors(
    path: Path, data: bytes
) -> tuple[dict[tuple[str, int, int], str], set[float]]:
    """Find in an .xlsx file what calamine leaves out, by sheet, row and column.

    A cell that is shown in percent gets "%": under the header "p (%)", its 0.05 is not 0.05%.
    One that is shown with a time's or a currency's unit gets that unit.
    A failed formula gets its error, since it would otherwise pass for a blank.
    For an .ods file, return instead the values that are shown in percent.
    """
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if exceeds(sum(member.file_size for member in archive.infolist()), MOST_BYTES):
            raise too_large(path, f"it unpacks to over {MOST_BYTES >> 20} MB, which is the limit.")
        parts = set(archive.namelist())

        def text(part: str) -> str:
            return archive.read(part).decode(errors="replace") if part in parts else ""

        shown = _units_of_styles(text("xl/styles.xml"))
        targets = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/xl/")
            for link in _elements(text("xl/_rels/workbook.xml.rels"), "Relationship")
        }
        marks = {
            (sheet.get("name", ""), row, column): mark
            for sheet in _elements(text("xl/workbook.xml"), "sheet")
            for row, column, mark in _scan_sheet(
                path, text(targets.get(sheet.get("id"), "")), shown
            )
        }
        typed = _elements(text("content.xml"), "table-cell")
        return marks, {float(c["value"]) for c in typed if c.get("value-type") == "percentage"}


def _scan_sheet(path: Path, sheet: str, shown: dict[str, str]) -> Iterator[tuple[int, int, str]]:
    height = width = 0
    for cell in _FILLED_CELL.finditer(sheet):
        if not (address := _ADDRESS.search(cell[1])):
            continue
        row, column = int(address[2]), 0
        for letter in address[1]:
            column = 26 * column + ord(letter) - ord("A") + 1
        height, width = max(height, row), max(width, column)
        if exceeds(height * width, _MOST_CELLS):
            cause = f"a sheet spans over {_MOST_CELLS:,} cells, which is the limit. Clear the cell"
            raise too_large(path, f"{cause} {address[1]}{row} if it is a stray.")
        if 't="e"' in cell[1]:
            yield row - 1, column - 1, cell[3] or "#ERROR"
        elif cell[2] and not cell[3] and 't="str"' not in cell[1]:
            yield row - 1, column - 1, "#FORMULA (open and save the workbook to compute it)"
        elif shown and (style := _STYLE.search(cell[1])) and style[1] in shown:
            yield row - 1, column - 1, shown[style[1]]


def _units_of_styles(styles: str) -> dict[str, str]:
    formats = _BUILT_IN_FORMATS | {
        entry.get("numFmtId", ""): entry.get("formatCode", "")
        for entry in _elements(styles, "numFmt")
    }
    of_cells = _elements(styles.partition("cellXfs")[2].partition("cellXfs")[0], "xf")
    codes = (formats.get(style.get("numFmtId", ""), "") for style in of_cells)
    return {str(i): unit for i, code in enumerate(codes) if (unit := _unit_of_format(code))}


def _unit_of_format(code: str) -> str | None:
    if "%" in _LITERAL.sub("", code):
        return "%"
    word = "".join(map("".join, _LITERAL.findall(code.partition(";")[0]))).strip()
    unit = None if word == "m" else units.named(word)  # That may be millions, or metres.
    return _PERCENT_SIGN if unit == "%" else None if unit in units.SCALES else unit


def _elements(xml: str, tag: str) -> list[dict[str, str]]:
    """Return the attributes of each element with this tag, whatever their namespaces."""
    return [
        {name: html.unescape(value) for name, value in re.findall(r'\b([\w-]+)="([^"]*)"', element)}
        for element in re.findall(rf"<(?:\w+:)?{tag} ([^<]*)", xml)
    ]
