"""Tables that people type: a cost, a probability or a bit for each variable, in CSV or JSON.

The variables' names are known, and where they stand shows the layout: down a column, along a row,
or nowhere, in which case the values come in order.
"""

import math
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qhub.errors import QhubError, listing, unknown
from qhub.formats.sheets import cells
from qhub.formats.sheets.records import SAMPLE, Record, from_csv, from_json, without_notes
from qhub.formats.sheets.table import Table, counts_rows, is_label, tabulate
from qhub.helpers.text import malformed, parse_json, read_text
from qhub.helpers.values import as_number

#: The words by which a header points out each kind of column.
_HEADINGS = {
    "cost": {"cost", "costs", "price", "prices"},
    "probability": {"p", "pr", "prob", "probability", "probabilities"},
    "value": {"value", "values", "input", "inputs", "x", "bit", "state"},
    "name": {"name", "names", "variable", "variables", "var"},
}
_GUESSES = {"hint", "hints", "guess", "guesses", "estimate", "estimates"}
_HEADINGS["hint"] = _GUESSES | _HEADINGS["cost"]
_KINDS = ("cost", "probability", "value")
_SURELY_A_HEADER = 4
_JSON = re.compile(r'\s*(?:\{\s*"|\[\s*(?:[\[{"]|(?:[\d.]+|true|false)\s*,))')
_PERCENT = re.compile(r"(?<!\d)(?<!\d )(?:%|\bper ?cent)", re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[0-9]+(?:,[0-9]+(?:[eE][-+]?[0-9]+)?)? ?[%€]?")


class _Names:
    """Finds a variable from a cell, despite edge spaces and the two ways to encode an accent."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = variables
        self._spellings = {_normal(name): name for name in variables}
        self._spellings |= {name: name for name in variables}

    def find(self, cell: str) -> str | None:
        return self._spellings.get(cell) or self._spellings.get(_normal(cell))

    def count(self, line: Sequence[str]) -> int:
        return len(set(map(self.find, line)) - {None})


def parse_value(word: str, what: str) -> Any:
    """Read a "value" as a bit and anything else as a number. A fault is left as text."""
    word = word.strip()
    value = cells.bit(word) if what == "value" else cells.readings(word).get(".")
    return word if value is None else value


def read_values(path: Path, variables: Sequence[str], what: str) -> dict[str, Any] | list[Any]:
    """Read each variable's "cost", "hint", "probability" or "value", by name or in order."""
    text, names = read_text(path), _Names(variables)
    if path.suffix.lower() == ".json" or _JSON.match(text):
        data = _unwrapped(parse_json(path, text), names, what)
        if data == {}:
            return {}
        if isinstance(data, dict):
            records = from_json(path, [["name", what], *map(list, data.items())])
            return _by_name(tabulate(path, records, ",", header=True), 0, names, what)
        records, separator = from_json(path, data), ","
    else:
        records, separator = from_csv(path, text)
    records = without_notes(records)
    if (layout := _named_layout(path, records, names)) is None:
        return _in_order(path, records, separator, names, what)
    records, column = layout
    start, header = _top(records, column, names, what)
    table = tabulate(path, records[start:], separator, header=header)
    empty_before = sum(not any(r.cell(i) for r in records[start:]) for i in range(column))
    return _by_name(table, column - empty_before, names, what)


def _normal(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _heads(cell: str, what: str) -> bool:
    """Tell whether a header such as "Cost (EUR)" points out this kind of column."""
    return not _HEADINGS[what].isdisjoint(_words(cell))


def _words(cell: str) -> set[str]:
    return set(re.findall(r"[^\W\d_]+", cell.casefold()))


def _unwrapped(data: Any, names: _Names, what: str) -> Any:
    """Look inside {"costs": ...}, where other kinds of values may stand beside."""
    if not isinstance(data, dict):
        return data
    inner = [key for key, value in data.items() if isinstance(value, dict | list)]
    wanted = [key for key in inner if _heads(key, what)]
    if len(wanted) == 1:
        return data[wanted[0]]
    if inner and all(isinstance(value, dict) for value in data.values()) and names.count(inner):
        return [{"name": key} | value for key, value in data.items()]
    return data


def _named_layout(
    path: Path, records: list[Record], names: _Names
) -> tuple[list[Record], int] | None:
    """Return records with the names down a column, and that column; None if there are no names."""
    wide = [record for record in records if sum(map(bool, record.cells)) > 1]
    if not wide:
        return None
    width = max(len(record.cells) for record in wide)
    # A lone row of numbers holds values, although some of them may be names too.
    if len(wide) == 1 and all(map(cells.is_value, filter(None, wide[0].cells))):
        pair = width == 2 != len(names.variables) and names.find(wide[0].cells[0])
        return (records, 0) if pair else None
    down = [names.count([record.cell(i) for record in wide]) for i in range(width)]
    along = [names.count(record.cells) for record in records[: min(SAMPLE, len(records) - 1)]]
    if max(along, default=0) > max(down):
        return _transposed(path, records[along.index(max(along)) :]), 0
    if max(down):
        # Where names are numbers, a column of values may look like them too.
        tied = [i for i in range(width) if down[i] == max(down)]
        return records, max(tied, key=lambda i: _naming_rank(wide[0].cell(i)))
    words = [i for i, cell in enumerate(wide[-1].cells) if is_label(cell)]
    if len(wide) == 1 and (width > 2 or words != [0]):
        return None
    if words:
        return records, words[0]
    return (_transposed(path, wide), 0) if len(wide) == 2 and is_label(wide[0].cells[-1]) else None


def _naming_rank(header: str) -> int:
    return _heads(header, "name") - any(_heads(header, kind) for kind in _KINDS)


def _transposed(path: Path, records: list[Record]) -> list[Record]:
    if len(records) > 2 and not all(is_label(record.cells[0]) for record in records[1:]):
        cause = f"there are {len(records) - 1} rows below the names, so it is unclear which to use."
        raise malformed(path, records[2].line, f"{cause} Keep one.")
    if len(records[1].cells) > len(records[0].cells):
        cause = "this row has more cells than there are names. Write 1.5 for 1,5, or quote it."
        raise malformed(path, records[1].line, cause)
    columns = (tuple(record.cell(i) for record in records) for i in range(len(records[0].cells)))
    return [Record(records[1].line, column) for column in columns if any(column)]


def _top(records: list[Record], column: int, names: _Names, what: str) -> tuple[int, bool]:
    """Return where the table starts below any titles, and whether it starts with a header."""
    known = (i for i, record in enumerate(records) if names.find(record.cell(column)))
    first = next(known, len(records) - 1)
    ranks = [_header_rank(record, column, what) for record in records[: first + 1]]
    # A variable may be called "name", so the first row with a variable in it may be the header.
    if first == len(records) - 1 or ranks[-1] < _SURELY_A_HEADER or _SURELY_A_HEADER in ranks[:-1]:
        ranks.pop()
    if best := max(ranks, default=0):
        return max(i for i, rank in enumerate(ranks) if rank == best), True
    rows = (i for i, r in enumerate(records) if sum(map(bool, r.cells)) > 1 or names.count(r.cells))
    return next(rows), False


def _header_rank(record: Record, column: int, what: str) -> int:
    """Rate a record as the header. A row of values, even with a typo in its name, gets 0."""
    others = [cell for i, cell in enumerate(record.cells) if cell and i != column]
    words = bool(others) and not any(cells.is_value(c) or cells.bit(c) is not None for c in others)
    labelled = any(_heads(cell, what) and len(cell.split()) <= 3 for cell in others)
    name = record.cell(column).casefold()
    if words:
        return _SURELY_A_HEADER if labelled else 2 + (name in _HEADINGS["name"])
    unnamed_series = not name and others == ["0"]  # As pandas writes it.
    return int(labelled or unnamed_series or bool(others and name in _HEADINGS["name"]))


def _by_name(table: Table, column: int, names: _Names, what: str) -> dict[str, Any]:
    found: dict[str, None] = {}
    for row, cell in enumerate(table.names(column)):
        if (name := names.find(cell)) is None:
            cause = unknown("variable", cell, names.variables)
            raise table.error(f"{cause} If the row is a total or a note, delete it.", row)
        if name in found:
            raise table.error(f"{name!r} is given twice.", row)
        found[name] = None
    source = _value_column(table, column, what)
    values = _values(table, source, what, list(found), table.header[source] if table.header else "")
    return dict(zip(found, values, strict=True))


def _value_column(table: Table, names: int, what: str) -> int:
    others = [i for i in range(table.width) if i != names]
    header = table.header or ("",) * table.width
    readable = cells.bit if what == "value" else lambda cell: cells.readings(cell) or None
    exact = [i for i in others if header[i].casefold() in _HEADINGS[what]]
    headed = [i for i in others if _heads(header[i], what)]
    filled = [i for i in others if any(readable(cell) is not None for cell in table.texts(i))]
    guesses = [i for i in headed if _words(header[i]) & _GUESSES] if what == "hint" else []
    if not (candidates := guesses or exact or headed or filled or others[:1]):
        raise table.error(f"there are names, but no {what} beside them.")
    other_kind = {"cost": "probability", "hint": "probability", "probability": "cost"}.get(what)
    if other_kind and header[candidates[0]].casefold() in _HEADINGS[other_kind] and not headed:
        found = listing(repr(header[i]) for i in candidates)
        raise table.error(f"it has {found}, but no column {what!r}. Add one, or rename one.")
    if len(candidates) > 1:
        labels = listing(repr(header[i]) if header[i] else i + 1 for i in candidates)
        commas = " If 1,5 means 1.5, put it in quotes." if table.header is None else ""
        raise table.error(
            f"it is ambiguous which of the columns {labels} holds the {what}. Give that one "
            f"alone the header {what!r}.{commas}"
        )
    return candidates[0]


def _in_order(
    path: Path, records: list[Record], separator: str, names: _Names, what: str
) -> dict[str, Any] | list[Any]:
    """Read one row or one column of values, below any title or header."""
    start = 0
    while start < len(records) - 1 and all(
        is_label(cell) and cells.bit(cell) is None for cell in records[start].cells if cell
    ):
        start += 1
    body, n = records[start:], len(names.variables)
    title = records[start - 1].cells if start else ()
    if len(title) == 2 and counts_rows([record.cell(0) for record in body]):
        body = [Record(line, row[1:] or ("",)) for line, row in body]
    elif len(body) == 1:
        line, row = body[0]
        body = [Record(line, (cell,)) for cell in row[next(i for i, c in enumerate(row) if c) :]]
    elif (
        separator == ","
        and all(_DECIMAL_COMMA.fullmatch(",".join(record.cells)) for record in body)
        and any(len(record.cells) == 1 for record in records)
    ):
        # A spreadsheet saves one column of decimal commas without quotes.
        body = [Record(line, (",".join(row),)) for line, row in body]
    table = tabulate(path, body, separator, header=False)
    if table.width > 1:
        raise table.error(
            f"this is ambiguous: no column holds the names ({listing(names.variables, 6)}), and "
            f"several could hold the {what}. Add the names, or write 1.5 where 1,5 is one number.",
            0,
        )
    values = _values(table, 0, what, names.variables, " ".join(title))
    if len(values) != n:
        missing = f" Missing: {listing(names.variables[len(values) :])}." if len(values) < n else ""
        if len(values) < n and start > 1:
            missing += f" Line {records[start - 1].line} holds no {what}, so it is a header."
        raise table.error(
            f"expected one {what} for each of {n} variables, not {len(values)}.{missing}"
        )
    return values


def _values(table: Table, column: int, what: str, names: Sequence[str], header: str) -> list[Any]:
    if what == "value":
        return table.bits(column)
    numbers = table.numbers(column)
    if what == "probability" and _PERCENT.search(header):
        pairs = zip(numbers, table.texts(column), strict=True)
        numbers = [number if "%" in text else number / 100 for number, text in pairs]
    for row, (name, number) in enumerate(zip(names, numbers, strict=False)):
        try:
            as_number(
                number, f"the {what} of {name!r}", 0, 1 if what == "probability" else math.inf
            )
        except QhubError as error:
            raise table.error(str(error), row) from None
    return numbers
