"""Splits a table's file into rows of cells, whether it is CSV of some dialect or JSON."""

import csv
import io
import json
import re
from collections.abc import Iterator
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from qhub.errors import QhubError
from qhub.formats.sheets import cells
from qhub.helpers.text import malformed

#: How many rows are looked at to tell a table's layout.
SAMPLE = 50

_SEPARATORS = "\t;,|"
#: What Markdown puts below a header and around a table.
_RULE = re.compile(r":?-[-+]+:?|:-:?|-:|```\w*")
_NOTES = re.compile(r"(?:note|remark|comment|description)s?", re.IGNORECASE)
_DECLARED = re.compile(r'\A"?sep=(.)"?[ \t,;]*$', re.IGNORECASE | re.MULTILINE)


class Record(NamedTuple):
    #: 0 in JSON, whose parser keeps no lines.
    line: int
    cells: tuple[str, ...]

    def cell(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


def from_csv(path: Path, text: str, most: int | None = None) -> tuple[list[Record], str]:
    """Return the rows that are not blank, each without its trailing blanks, and the separator."""
    if declared := _DECLARED.match(text):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _separator(path, "".join(islice(io.StringIO(text[: 2**20]), 4 * SAMPLE)))
    if not (records := list(islice(_records(path, text, separator), most))):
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
        if not any(cells.is_value(cell) or cells.bit(cell) is not None for cell in below):
            records = [Record(line, old[:i] + old[i + 1 :]) for line, old in records]
            return without_notes([record for record in records if any(record.cells)])
    return records


def json_cell(value: Any) -> str:
    if isinstance(value, str):
        return cells.trimmed(value)
    text = json.dumps(value)
    # A JSON number's point is a decimal point, whatever text stands beside it.
    return f"{text}0" if len(set(cells.readings(text).values())) > 1 else text


def _records(path: Path, text: str, separator: str) -> Iterator[Record]:
    # A space after a closing quote is harmless, and the only thing that `strict` should forgive.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    cleaned = cache(lambda cell: cells.unguarded(cells.trimmed(cell)))
    line = 1
    try:
        for raw in reader:
            row = list(map(cleaned, raw))
            while row and not row[-1]:
                row.pop()
            if not all(map(_RULE.fullmatch, filter(None, row))):
                yield Record(line, tuple(row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise malformed(path, line, f"cannot read this row ({error}). Check its quotes.") from None


def _separator(path: Path, start: str) -> str:
    """Choose by the file's first lines. Spaces separate only where nothing else does."""
    best = max(_SEPARATORS, key=lambda candidate: _fit(path, start, candidate))
    lines = [words for line in start.split("\n") if (words := line.split())]
    spaced = sum(
        len(words) > 1
        and (cells.bit(words[-1]) is not None or cells.is_value(words[-1]))
        and not cells.is_value(" ".join(words))
        and not any(separator in word for word in words for separator in _SEPARATORS)
        for words in lines
    )
    _, mostly, _ = _fit(path, start, best)
    return " " if 2 * spaced > len(lines) and not mostly else best


def _fit(path: Path, start: str, separator: str) -> tuple[bool, bool, bool]:
    """Rate a separator by how it splits the first rows. Among equals, the earlier one wins."""
    rows: list[tuple[str, ...]] = []
    try:
        rows.extend(record.cells for record in islice(_records(path, start, separator), SAMPLE))
    except QhubError:
        rows.append(("",))
    # A tab beside a comma is only padding.
    split = [
        len(row) > 1 and not any(cell.endswith((",", ";")) for cell in row[:-1]) for row in rows
    ]
    below_titles = split[split.index(True) :] if any(split) else [False]
    mostly = 2 * sum(split) > len(split)
    return mostly and all(below_titles), mostly, any(split) or separator == ","
