"""A sheet of data: a header of names, and below it one input a row, of numbers or categories."""

import unicodedata
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qhub.errors import listing
from qhub.formats.sheets import cells, codes, headings, units
from qhub.formats.sheets.records import as_rows, from_json, read_sheet
from qhub.formats.sheets.table import Table, after_titles, tabulate
from qhub.helpers.text import quoted

#: How R, pandas, databases and spreadsheets write a missing value.
_MISSING = {"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"}
#: Among numbers these are missing too. Among words they may be categories.
_NO_NUMBER = _MISSING | {"?", "-", ".", "None"}
#: What spreadsheets write for true and false. Other words for bits stay categories.
_BOOLEANS = {"true", "false", "wahr", "falsch", "vrai", "faux", "verdadero", "falso"}


def read_columns(
    path: Path,
    sheet: str | None = None,
    types: Mapping[str, str] | None = None,
    only: Collection[str] | None = None,
) -> dict[str, NDArray[Any]]:
    """Return each column by name, in the type that a model expects.

    That is bools, whole numbers, floats with NaN where one is missing, or text with None.

    Args:
        path: The file.
        sheet: The name of a workbook's sheet.
        types: "text" or "number", for the columns whose type is known.
        only: The columns to read, of those that the file has; by default all.
    """
    csv: list[str] = []
    content = read_sheet(path, sheet, json=True, on_csv=csv.append)
    records = content.records or from_json(path, as_rows(content.json))
    start = after_titles(records) if content.records else 0
    table = tabulate(path, records[start:], content.separator, header=True)
    assert table.header is not None
    if all(cells.readings(name) for name in table.header if name) and table.header[0] != "0":
        raise table.error("the first row must name the columns, but holds numbers. Add a header.")
    table = _without_other_rows(table)
    declared = {
        table.column(name): kind
        for name, kind in (types or {}).items()
        if only is None or name in (table.header or ())
    }
    columns, stored = {}, _stored_as_text(table, "".join(csv))
    numeric = [i for i in range(table.width) if stored and table.is_numeric(i)]
    as_text = stored if stored != set(numeric) else set()
    for i, name in enumerate(table.header or ()):
        if i == 0 and name in ("", "Unnamed: 0"):
            table.warn("the first column has no name, so it is left out as an index.")
        elif not name:
            raise table.error(f"column {i + 1} has no name in the header. Add one.")
        elif only is None or name in only:
            columns[str(name)] = _column(table, table.column(name), declared.get(i), i in as_text)
    unsure = (table.header[i] for i in sorted(stored - declared.keys()) if table.header)
    if whole := [name for name in unsure if name in columns and columns[name].dtype == np.int64]:
        table.warn(
            f"every number is stored as text, and {listing(map(repr, whole))} may hold codes. They "
            f"are read as numbers; for text, give --types {whole[0]}=text."
        )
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


def _stored_as_text(table: Table, csv: str) -> set[int]:
    """Return the columns whose digits are in quotes, or are text to a workbook or to JSON."""
    in_quotes, found = codes.quoted_numbers(csv), set()
    for i in range(table.width) if in_quotes or not csv else ():
        filled = [
            it for it in zip(table.lines, table.texts(i), strict=True) if it[1] not in _NO_NUMBER
        ]
        marked = sum(it in in_quotes if csv else type(it[1]) is str for it in filled)
        if 2 * marked > len(filled) and (csv or marked == len(filled)) and table.is_numeric(i):
            found.add(i)
    return found


def _column(table: Table, column: int, declared: str | None, stored_as_text: bool) -> NDArray[Any]:
    texts = table.texts(column)
    if declared == "text":
        return _as_text(table, column)
    filled = [row for row, cell in enumerate(texts) if cell not in _NO_NUMBER]
    values, complete = np.full(len(texts), np.nan), len(filled) == len(texts)
    if all(texts[row].lower() in _BOOLEANS for row in filled):
        values[filled] = table.select(filled).bits(column)
        return values.astype(np.bool_) if complete else values
    words = {cell for cell in set(texts) - _NO_NUMBER if not cells.readings(cell)}
    if not words and not declared:
        name, digits = table.label(column), [texts[row] for row in filled]
        remedy = f"Say which with --types {(table.header or ())[column]}=text or =number."
        sign = "the file stores it so, unlike its other numbers" if stored_as_text else None
        if sign := codes.sign_of_codes(digits) or sign:
            table.warn(f"column {name} is read as text, since {sign}. {remedy}")
            return _as_text(table, column)
        if code := codes.possible_code(digits):
            notice = f"column {name} is read as numbers, though {quoted(code)} may be a code."
            table.warn(f"{notice} {remedy}", texts.index(code))
    if not words or declared:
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
    return _as_text(table, column)


def _as_text(table: Table, column: int) -> NDArray[Any]:
    texts = table.texts(column)
    if markers := _MISSING.intersection(texts) - {""}:
        table.warn(f"in column {table.label(column)}, {min(markers)!r} is read as missing.")
    return np.array([None if is_missing(cell) else str(cell) for cell in texts], dtype=object)
