"""A sheet of example rows, with a header, as the `data` of a function of columns."""

from dataclasses import replace
from os import PathLike
from typing import Any

from qhub.backends.columns.column import MISSING_WORDS
from qhub.errors import QhubError
from qhub.formats.sheets.table import Table, read_table
from qhub.helpers.text import warn

_BOOLS = {"true": True, "false": False}


def read_dataset(path: str | PathLike[str]) -> dict[str, list[Any]]:
    """Return each named column as bools, numbers or text, with None for a missing value."""
    table = read_table(path, header=True)
    names = [name for name in table.header or () if name]
    return {name: _typed(table, table.column(name)) for name in names}


def _typed(table: Table, column: int) -> list[Any]:
    texts = table.texts(column)
    filled = [row for row, text in enumerate(texts) if text.lower() not in MISSING_WORDS]
    present = replace(
        table,
        rows=tuple(table.rows[row] for row in filled),
        lines=tuple(table.lines[row] for row in filled),
    )
    values: list[Any] | None = None
    if all(texts[row].lower() in _BOOLS for row in filled):
        values = [_BOOLS[texts[row].lower()] for row in filled]
    elif all(texts[row].removeprefix("-").isdecimal() for row in filled):
        values = [int(texts[row]) for row in filled]
    elif present.is_numeric(column):
        try:
            values = present.numbers(column)
        except QhubError as error:
            warn(table.path, None, f"A column of mostly numbers is read as text. {error}")
    if values is None:
        return [text or None for text in texts]
    by_row = dict(zip(filled, values, strict=True))
    return [by_row.get(row) for row in range(len(texts))]
