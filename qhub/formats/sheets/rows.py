"""A sheet of data: a header of names, and below it one input a row, of numbers or categories."""

import unicodedata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.formats.sheets import cells, headings, units
from qhub.formats.sheets.records import as_rows, from_json, read_sheet
from qhub.formats.sheets.table import Table, after_titles, tabulate
from qhub.helpers.text import quoted

#: How R, pandas, databases and spreadsheets write a missing value.
_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
#: Among numbers these are missing too. Among words they may be categories.
_NO_NUMBER = _MISSING | {"?", "-", ".", "None"}
#: What spreadsheets write for true and false. Other words for bits stay categories.
_BOOLEANS = {"true", "false", "wahr", "falsch", "vrai", "faux", "verdadero", "falso"}


def read_columns(path: Path, sheet: str | None = None) -> dict[str, NDArray[Any]]:
    """Return each column by name, in the type that pandas would give it and a model expects.

    That is bools, whole numbers, floats with NaN where one is missing, or text with None.
    """
    content = read_sheet(path, sheet, json=True)
    records = content.records or from_json(path, as_rows(content.json))
    start = after_titles(records) if content.records else 0
    table = tabulate(path, records[start:], content.separator, header=True)
    assert table.header is not None
    if all(cells.readings(name) for name in table.header if name) and table.header[0] != "0":
        raise table.error("the first row must name the columns, but holds numbers. Add a header.")
    table = _without_other_rows(table)
    columns = {}
    for i, name in enumerate(table.header or ()):
        if i == 0 and name in ("", "Unnamed: 0"):
            table.warn("the first column has no name, so it is left out as an index.")
        elif not name:
            raise table.error(f"column {i + 1} has no name in the header. Add one.")
        else:
            columns[str(name)] = _column(table, table.column(name))
    return columns


def is_missing(cell: str) -> bool:
    return cell in _MISSING


def _without_other_rows(table: Table) -> Table:
    """Drop a row of units below the header, and a row of totals or means at the end."""
    first, last = table.rows[0], table.rows[-1]
    numeric = [i for i in range(table.width) if table.is_numeric(i)]
    others = []
    if numeric and all(units.named(first[i].strip("()[]")) or first[i] == "-" for i in numeric):
        others.append(0)
    if numeric and headings.is_summary(last[0]) and table.texts(0).count(last[0]) == 1:
        others.append(len(table.rows) - 1)
    for row in others:
        table.warn("this row holds units or a summary, and is left out.", row)
    return table.select(row for row in range(len(table.rows)) if row not in others)


def _column(table: Table, column: int) -> NDArray[Any]:
    texts = table.texts(column)
    filled = [row for row, cell in enumerate(texts) if cell not in _NO_NUMBER]
    values, complete = np.full(len(texts), np.nan), len(filled) == len(texts)
    if all(texts[row].lower() in _BOOLEANS for row in filled):
        values[filled] = table.select(filled).bits(column)
        return values.astype(np.bool_) if complete else values
    words = {cell for cell in set(texts) - _NO_NUMBER if not cells.readings(cell)}
    if not words:
        values[filled] = table.select(filled).numbers(column)
        whole = complete and all(cell.removeprefix("-").isdecimal() for cell in texts)
        return values.astype(np.int64) if whole and np.abs(values).max() < 2**53 else values
    odd = [row for row in filled if texts[row] in words]
    if 2 * len(odd) <= len(filled):
        notice = f"column {table.label(column)} is read as text, since {quoted(texts[odd[0]])}"
        table.warn(f"{notice} is no number. If it is a mistake, mend it.", odd[0])
    spellings: dict[str, str] = {}
    for word in sorted(words):
        folded = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        if (other := spellings.setdefault(folded, word)) != word:
            table.warn(
                f"in column {table.label(column)}, {other!r} and {word!r} are two categories."
            )
            break
    if markers := _MISSING.intersection(texts) - {""}:
        table.warn(f"in column {table.label(column)}, {min(markers)!r} is read as missing.")
    return np.array([None if is_missing(cell) else str(cell) for cell in texts], dtype=object)
