"""Splits a file into rows of cells, whether it is CSV of some dialect, a workbook or JSON."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import islice
from json import dumps
from pathlib import Path
from typing import Any, NamedTuple

from qhub.errors import QhubError, listing, unknown
from qhub.formats.sheets import cells, quantities, units
from qhub.helpers.text import (
    decode,
    is_workbook,
    malformed,
    parse_json,
    plain_name,
    read_bytes,
    warn,
)

#: How many rows are looked at to tell a table's layout.
SAMPLE = 50

_SEPARATORS = "\t;,|"
#: What Markdown puts below a header and around a table.
_RULE = re.compile(r":?-[-+]+:?|:-:?|-:|```\w*")
_NOTES = re.compile(r"(?:note|remark|comment|description)s?", re.IGNORECASE)
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[\[{"]|(?:[\d.]+|true|false|null)\s*,))')
_DECLARED = re.compile(r'\A"?sep=(.)"?[ \t,;]*$', re.IGNORECASE | re.MULTILINE)


class Record(NamedTuple):
    #: 0 in JSON, whose parser keeps no lines.
    line: int
    cells: tuple[str, ...]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Sheet(NamedTuple):
    #: Empty if the file is JSON, whose value is then in `json`.
    records: list[Record]
    separator: str = ","
    json: Any = None


def read_sheet(
    path: Path,
    sheet: str | None = None,
    *,
    json: bool = False,
    most: int | None = None,
    choose: Callable[[dict[str, list[Record]]], str] | None = None,
    on_csv: Callable[[str], None] | None = None,
) -> Sheet:
    """Read a file of any kind. Only its content tells the kind, so it may be a pipe.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet.
        json: Whether JSON is welcome.
        most: How many rows of a CSV file are enough.
        choose: Picks one of several sheets, where none was named.
        on_csv: Is given the text of a CSV file, quotes and all.
    """
    data = read_bytes(path)
    if is_workbook(data):
        return Sheet(_from_workbook(path, data, sheet, choose))
    if sheet is not None:
        raise malformed(path, None, f"this is no workbook, so it has no sheet {sheet!r}.")
    text, suffix = decode(path, data), Path(plain_name(path)).suffix.lower()
    if json and suffix in (".jsonl", ".ndjson"):
        text = "[" + re.sub(r"(?<=[}\]])[ \t]*(?=\n\s*[{\[])", ",", text) + "]"
    if json and (suffix == ".json" or _JSON.match(text)):
        return Sheet([], json=parse_json(path, text))
    if on_csv:
        on_csv(text)
    return Sheet(*from_csv(path, text, most))


def from_csv(path: Path, text: str, most: int | None = None) -> tuple[list[Record], str]:
    """Return the rows that are not blank, each without its trailing blanks, and the separator."""
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _guess_separator(path, "".join(islice(io.StringIO(text[: 2**20]), 4 * SAMPLE)))
    if not (records := list(islice(_csv_records(path, text, separator), most))):
        raise malformed(path, None, "the file is empty.")
    return records, separator


def from_json(path: Path, data: Any) -> list[Record]:
    """Return the rows of a list of objects, of lists or of values. Objects' keys are the first."""
    if not isinstance(data, list) or not data:
        raise malformed(path, None, "expected an object or a list, with something in it.")
    if all(isinstance(entry, dict) for entry in data):
        keys = list(dict.fromkeys(key for entry in data for key in entry))
        data = [keys, *([entry.get(key) for key in keys] for entry in data)]
    rows = (entry if isinstance(entry, list) else [entry] for entry in data)
    return [Record(0, tuple(map(json_cell, row)) or ("",)) for row in rows]


def as_rows(data: Any) -> Any:
    """Turn JSON that goes by columns, in any of pandas's layouts, into a list of rows."""
    if not isinstance(data, dict) or not data:
        return data
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):
        return [data["columns"], *(r if isinstance(r, list) else [r] for r in data["data"])]
    if all(isinstance(column, dict) for column in data.values()):
        keys = dict.fromkeys(key for column in data.values() for key in column)
        return [{name: column.get(key) for name, column in data.items()} for key in keys]
    if all(isinstance(c, list) for c in data.values()) and len(set(map(len, data.values()))) == 1:
        return [list(data), *map(list, zip(*data.values(), strict=True))]
    return None


def without_notes(records: list[Record]) -> list[Record]:
    """Drop each later column whose header says that it holds remarks, if it does."""
    headers = {
        i: row
        for row, record in enumerate(records[:SAMPLE])
        for i, cell in enumerate(record.cells)
        if i and _NOTES.fullmatch(cell) and not any(above.cell(i) for above in records[:row])
    }
    for i, row in headers.items():
        below = {record.cell(i) for record in records[row + 1 :]}
        # A remark may be "no" or "fail", but a column full of bits or units holds no remarks.
        has_numbers = any(quantities.is_value(cell) and not cell.isalpha() for cell in below)
        is_full = below and (None not in map(cells.bit, below) or all(map(units.named, below)))
        if not has_numbers and not is_full:
            records = [Record(line, old[:i] + old[i + 1 :]) for line, old in records]
            return without_notes([record for record in records if any(record.cells)])
    return records


def json_cell(value: Any) -> str:
    if isinstance(value, str):
        return cells.trimmed(value)
    if isinstance(value, int | float) and not isinstance(value, bool):
        return cells.NumberCell(value)
    return "" if value is None else dumps(value, default=str)


def _from_workbook(
    path: Path,
    data: bytes,
    sheet: str | None,
    choose: Callable[[dict[str, list[Record]]], str] | None,
) -> list[Record]:
    from qhub.formats.sheets.workbooks import read_workbook

    sheets = {
        name: records
        for name, rows in read_workbook(path, data).items()
        if (records := [Record(i, without_end(row)) for i, row in enumerate(rows, 1) if any(row)])
    }
    if not sheets:
        raise malformed(path, None, "the workbook is empty.")
    if sheet is None:
        sheet = (choose or _first_table)(sheets) if len(sheets) > 1 else next(iter(sheets))
        if others := [repr(name) for name in sheets if name != sheet]:
            warn(path, None, f"the sheet {sheet!r} is read, and not {listing(others)}.")
    for name, records in sheets.items():
        if name.casefold() == sheet.casefold():
            return records
    raise malformed(path, None, str(unknown("sheet", sheet, sheets)))


def _first_table(sheets: dict[str, list[Record]]) -> str:
    """Pass over a cover sheet, which holds only words."""

    def has_values(name: str) -> bool:
        rows = sheets[name][:SAMPLE]
        return any(
            quantities.is_value(c) or cells.bit(c) is not None for r in rows for c in r.cells
        )

    return max(sheets, key=has_values)


def without_end(cells: Iterable[str]) -> tuple[str, ...]:
    """Drop the blanks at the end of a row."""
    row = list(cells)
    while row and not row[-1]:
        row.pop()
    return tuple(row)


def _csv_records(path: Path, text: str, separator: str) -> Iterator[Record]:
    # A space after a closing quote is harmless, and the only thing that `strict` should forgive.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    cleaned = cache(lambda cell: cells.unguarded(cells.trimmed(cell)))
    line = 1
    try:
        for raw in reader:
            row = without_end(map(cleaned, raw))
            if not all(map(_RULE.fullmatch, filter(None, row))):
                yield Record(line, row)
            line = reader.line_num + 1
    except csv.Error as error:
        raise malformed(path, line, f"cannot read this row ({error}). Check its quotes.") from None


def _guess_separator(path: Path, start: str) -> str:
    """Choose by the file's first lines. Spaces separate only where nothing else does."""
    best = max(_SEPARATORS, key=lambda candidate: _separator_fit(path, start, candidate))
    lines = [words for line in start.split("\n") if (words := line.split())]
    spaced = sum(
        len(words) > 1
        and (cells.bit(words[-1]) is not None or quantities.is_value(words[-1]))
        and not quantities.is_value(" ".join(words))
        and not any(separator in word for word in words for separator in _SEPARATORS)
        for words in lines
    )
    _, mostly, _ = _separator_fit(path, start, best)
    return " " if 2 * spaced > len(lines) and not mostly else best


def _separator_fit(path: Path, start: str, separator: str) -> tuple[bool, bool, bool]:
    """Rate a separator by how it splits the first rows. Among equals, the earlier one wins."""
    rows: list[tuple[str, ...]] = []
    try:
        rows.extend(record.cells for record in islice(_csv_records(path, start, separator), SAMPLE))
    except QhubError:
        rows.append(("",))
    # A tab beside a comma is only padding.
    split = [
        len(row) > 1 and not any(cell.endswith((",", ";")) for cell in row[:-1]) for row in rows
    ]
    below_titles = split[split.index(True) :] if any(split) else [False]
    mostly = 2 * sum(split) > len(split)
    return mostly and all(below_titles), mostly, any(split) or separator == ","
