"""A sheet with a cost, a hint, a probability or a value for each variable.

The variables' names are known, and where they stand shows the layout: down a column, along a row,
or nowhere, in which case the values come in order.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from qhub.errors import listing, unknown
from qhub.formats.sheets import cells, headings, quantities, units
from qhub.formats.sheets.columns import unit_column, value_column
from qhub.formats.sheets.records import (
    SAMPLE,
    Record,
    as_rows,
    from_json,
    read_sheet,
    without_notes,
)
from qhub.formats.sheets.table import Table, counts_rows, is_label, tabulate
from qhub.helpers.text import malformed

_SURELY_A_HEADER = 4
#: Where a title such as "Costs in minutes" or "Failure rates (%)" has its unit.
_UNIT_IN_A_TITLE = re.compile(
    r"(?:\b(?:in|are(?! in)) |[(\[]|\bunits?: ?)([^\s,;)\]]+)|(per .*)", re.IGNORECASE
)
_ASSIGNMENT = re.compile(r"(.+?) ?(?:=|: ) ?([^=]*)")
_DECIMAL_COMMA = re.compile(r"[0-9]+(?:,[0-9]+(?:[eE][-+]?[0-9]+)?)? ?[%€]?")


class _Names:
    """Finds a variable from a cell, despite edge spaces and the two ways to encode an accent."""

    def __init__(self, variables: Sequence[str]) -> None:
        self.variables = variables
        self._spellings = {_normalized(name): name for name in variables}
        self._spellings |= {name: name for name in variables}

    def find(self, cell: str) -> str | None:
        return self._spellings.get(cell) or self._spellings.get(_normalized(cell))

    def count(self, line: Sequence[str]) -> int:
        return len(set(map(self.find, line)) - {None})


@dataclass(frozen=True)
class _Request:
    path: Path
    names: _Names
    kind: str
    unit: str | None
    as_text: bool
    seen: set[str]


def read_values(
    path: Path,
    variables: Sequence[str],
    kind: str,
    *,
    unit: str | None = None,
    sheet: str | None = None,
    as_text: bool = False,
    seen: set[str] | None = None,
) -> dict[str, Any] | list[Any]:
    """Read a value for each variable, by name or in order. A blank leaves its variable out.

    Args:
        path: A CSV file, a workbook or JSON.
        variables: The names to look for.
        kind: "cost", "hint", "probability" or "value".
        unit: The unit in which costs and hints are wanted.
        sheet: The name of a workbook's sheet.
        as_text: Return the cells unread, for variables that are no bits.
        seen: Gets the words that were read as bits.
    """
    request = _Request(
        path, _Names(variables), kind, unit, as_text, set() if seen is None else seen
    )
    records, separator, data = read_sheet(
        path, sheet, json=True, choose=lambda sheets: _choose_sheet(sheets, request)
    )
    title = ""
    if not records:
        data, title = _unwrapped(data, request)
        if data == {}:
            return {}
        if isinstance(data, dict):
            records = from_json(path, [["name", kind], *map(list, data.items())])
            return _by_name(tabulate(path, records, ",", header=True), 0, title, request)
        records = from_json(path, data)
    records = _as_pairs(records, separator, request.names) or without_notes(records)
    if (layout := _named_layout(path, records, request.names)) is None:
        return _in_order(records, separator, title, request)
    rows, column = layout
    start, header = _table_start(rows, column, request)
    table = tabulate(path, rows[start:], separator, header=header)
    titles = [record for record in records if record.line < rows[start].line]
    title += " ".join(cell for record in titles for cell in record.cells)
    empty_before = sum(not any(row.cell(i) for row in rows[start:]) for i in range(column))
    return _by_name(table, column - empty_before, title, request)


def _normalized(name: str) -> str:
    return unicodedata.normalize("NFC", " ".join(name.split()))


def _as_pairs(records: list[Record], separator: str, names: _Names) -> list[Record]:
    """Split entries such as `a=1` or `a: 1`, if the file holds nothing else."""
    pairs = []
    for line, row in records:
        for entry in [" ".join(row)] if separator == " " else row:
            if names.find(entry) or not (pair := _ASSIGNMENT.fullmatch(entry)):
                return []
            pairs.append(Record(line, pair.groups()))
    return pairs if names.count([pair.cells[0] for pair in pairs]) else []


def _is_heading(cell: str, kind: str) -> bool:
    return headings.rank(cell, kind) is not None and not quantities.is_value(cell)


def _choose_sheet(sheets: dict[str, list[Record]], request: _Request) -> str:
    """Pick the sheet that names variables, and whose name or header speaks of the right kind."""

    def fit(name: str) -> tuple[bool, bool, bool]:
        rows = [record.cells for record in sheets[name]]
        return (
            any(map(request.names.count, rows)),
            _is_heading(name, request.kind),
            any(_is_heading(cell, request.kind) for row in rows[:5] for cell in row),
        )

    fits = {name: fit(name) for name in sheets}
    best = [name for name in sheets if fits[name] == max(fits.values())]
    if len(best) > 1:
        cause = f"each of the sheets {listing(map(repr, best))} may hold the {request.kind}."
        raise malformed(request.path, None, f"{cause} Name one, as in '{request.path}:{best[0]}'.")
    return best[0]


def _unwrapped(data: Any, request: _Request) -> tuple[Any, str]:
    """Look inside {"costs": ...}, which other things may stand beside. Any unit is the title."""
    if not isinstance(data, dict):
        return data, ""
    stated = [
        f"({unit})"
        for key, unit in data.items()
        if isinstance(unit, str) and headings.names_units(key) and not request.names.find(key)
    ]
    inner = [key for key, value in data.items() if isinstance(value, dict | list)]
    by_variable = request.names.count(inner) and all(
        isinstance(value, dict) and not request.names.count(list(value)) for value in data.values()
    )
    if by_variable:
        return [{"name": key} | value for key, value in data.items()], ""
    if "columns" in data and (rows := as_rows(data)) and "data" in inner:
        index = ["name", *data["index"]] if "index" in inner else []
        if len(index) == len(rows) and _has_names(index, request):
            rows = [[name, *row] for name, row in zip(index, rows, strict=True)]
        return rows, " ".join(stated)
    # A column of names, as in {"name": ["b", "a"], "cost": [2, 1]}, gives the values' order.
    for names in (data[key] for key in inner if _has_names(data[key], request)):
        if not (isinstance(names, dict) and request.names.count(list(names))):
            columns = {key: data[key] for key in inner if type(data[key]) is type(names)}
            return as_rows({k: c for k, c in columns.items() if len(c) == len(names)}), " ".join(
                stated
            )
    ranks = {key: r for key in inner if (r := headings.rank(key, request.kind)) is not None}
    wanted = [key for key in ranks if ranks[key] == min(ranks.values())]
    if not wanted and not request.names.count(list(data)):
        wanted = inner
    if len(wanted) == 1:
        return data[wanted[0]], " ".join([*stated, f"({wanted[0]})"])
    return data, " ".join(stated)


def _has_names(column: list[Any] | dict[str, Any], request: _Request) -> bool:
    entries = column.values() if isinstance(column, dict) else column
    return any(isinstance(entry, str) and request.names.find(entry) for entry in entries)


def _named_layout(
    path: Path, records: list[Record], names: _Names
) -> tuple[list[Record], int] | None:
    """Return records with the names down a column, and that column; None if there are no names."""
    wide = [record for record in records if sum(map(bool, record.cells)) > 1]
    if not wide:
        return None
    width = max(len(record.cells) for record in wide)
    # A lone row of numbers holds values, although some of them may be names too.
    if len(wide) == 1 and all(map(quantities.is_value, filter(None, wide[0].cells))):
        pair = width == 2 != len(names.variables) and names.find(wide[0].cells[0])
        return (records, 0) if pair else None
    # A name may stand alone, beside a blank. A number that stands alone is a value.
    named = [r for r in records if sum(map(bool, r.cells)) > 1 or not cells.is_value(r.cells[-1])]
    down = [names.count([record.cell(i) for record in named]) for i in range(width)]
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
    holds_values = any(_is_heading(header, kind) for kind in ("cost", "probability", "value"))
    return headings.names_variables(header) - holds_values


def _transposed(path: Path, records: list[Record]) -> list[Record]:
    if len(records) > 2 and not all(is_label(record.cells[0]) for record in records[1:]):
        cause = f"there are {len(records) - 1} rows below the names, so it is unclear which to use."
        raise malformed(path, records[2].line, f"{cause} Keep one.")
    if len(records[1].cells) > len(records[0].cells):
        cause = "this row has more cells than there are names. Write 1.5 for 1,5, or quote it."
        raise malformed(path, records[1].line, cause)
    columns = (tuple(record.cell(i) for record in records) for i in range(len(records[0].cells)))
    return [Record(records[1].line, column) for column in columns if any(column)]


def _table_start(records: list[Record], column: int, request: _Request) -> tuple[int, bool]:
    """Return where the table starts below any titles, and whether it starts with a header."""
    found = [request.names.find(record.cell(column)) for record in records]
    first = next((i for i, name in enumerate(found) if name), len(records) - 1)
    ranks = [_header_rank(record, column, request.kind) for record in records[: first + 1]]
    # A variable may be called "name", so the first row with a variable in it may be the header.
    may_head = found.count(found[first]) > 1 or headings.names_variables(
        records[first].cell(column)
    )
    heads = may_head and ranks[-1] == _SURELY_A_HEADER and _SURELY_A_HEADER not in ranks[:-1]
    if first == len(records) - 1 or not heads:
        ranks.pop()
    if best := max(ranks, default=0):
        return max(i for i, rank in enumerate(ranks) if rank == best), True
    rows = (i for i, r in enumerate(records) if sum(map(bool, r.cells)) > 1 or found[i])
    return next(rows), False


def _header_rank(record: Record, column: int, kind: str) -> int:
    """Rate a record as the header. A row of values, even with a typo in its name, gets 0."""
    others = [cell for i, cell in enumerate(record.cells) if cell and i != column]
    if column and len(others) > 1 and headings.is_id(record.cells[0]):
        others = others[bool(record.cells[0]) :]  # "No" is no bit here.
    is_title = len(others) == 1 and len(record.cells) <= column
    if _gives_units(record.cell(column), others) or is_title:
        return 1
    words = bool(others) and not any(
        quantities.is_value(cell) or (cells.bit(cell) is not None and not _is_heading(cell, kind))
        for cell in others
    )
    labelled = any(_is_heading(cell, kind) and len(cell.split()) <= 3 for cell in others)
    names_variables = headings.names_variables(record.cell(column))
    if words and not all(cells.bit(cell) is not None for cell in others):
        return _SURELY_A_HEADER if labelled else 2 + names_variables
    unnamed_series = not record.cell(column) and others == ["0"]  # As pandas writes it.
    lone_word = names_variables and record.cell(column).isalpha()
    return int((labelled and not words) or unnamed_series or bool(others and lone_word))


def _gives_units(name: str, others: Sequence[str]) -> bool:
    """Tell a row such as `,hours,%`, which may stand below a header."""
    given = [units.named(cell.strip("()[]")) for cell in others if cell]
    return (not name or headings.names_units(name)) and bool(given) and all(given)


def _by_name(table: Table, column: int, title: str, request: _Request) -> dict[str, Any]:
    table = _with_units_in_the_header(table, column)
    rows: dict[str, int] = {}
    for row, name in enumerate(map(request.names.find, table.texts(column))):
        if name is not None and (first := rows.setdefault(name, row)) != row:
            earlier = f"; see line {table.lines[first]}" if table.lines[first] else ""
            raise table.error(f"{name!r} is given twice{earlier}.", row)
    _leave_out_other_rows(table, column, rows, request)
    # A note below the table may give the unit, as a title does.
    below = table.rows[max(rows.values()) + 1 :]
    title += "".join(f" {''.join(row)}" for row in below if sum(map(bool, row)) == 1)
    table = table.select(rows.values())
    return _read_column(table, column, list(rows), title, request)


def _with_units_in_the_header(table: Table, column: int) -> Table:
    for i in (0, len(table.rows) - 1):
        row = table.rows[i]
        if table.header and _gives_units(row[column], row[:column] + row[column + 1 :]):
            header = [f"{h} ({u})" if u else h for h, u in zip(table.header, row, strict=True)]
            others = (j for j in range(len(table.rows)) if j != i)
            return replace(table.select(others), header=tuple(header))
    return table


def _leave_out_other_rows(
    table: Table, column: int, rows: dict[str, int], request: _Request
) -> None:
    """Say which rows name no variable. One that may be meant for a variable is an error."""
    others = sorted(set(range(len(table.rows))) - set(rows.values()))
    unlisted = [name.casefold() for name in request.names.variables if name not in rows]
    last = max(rows.values(), default=0)
    for row in others:
        name, record = table.rows[row][column], Record(0, table.rows[row])
        differs = table.header not in (None, record.cells) and row < last
        if differs and _header_rank(record, column, request.kind) == _SURELY_A_HEADER:
            raise table.error("a second table seems to start here. Join the two.", row)
        is_note = bool(name) and sum(map(bool, record.cells)) == 1
        if rows and (not unlisted or is_note or any(map(headings.is_summary, record.cells))):
            continue
        if not name:
            raise table.error(f"column {table.label(column)} needs a name, not an empty cell.", row)
        # A misspelt name would leave its p or its value out, and so change the answer.
        harmless = rows and request.kind in ("cost", "hint")
        if not harmless or get_close_matches(name.casefold(), unlisted[:1000], 1):
            cause = unknown("variable", name, request.names.variables)
            raise table.error(f"{cause} If the row is for no variable, delete it.", row)
    if not rows:
        raise table.error(f"no row names a variable ({listing(request.names.variables, 6)}).")
    if others:
        names = [table.rows[row][column] or f"line {table.lines[row]}" for row in others]
        table.warn(f"these rows name no variable, and are left out: {listing(names)}.")


def _in_order(
    records: list[Record], separator: str, title: str, request: _Request
) -> dict[str, Any] | list[Any]:
    """Read one row or one column of values, below any title or header."""
    start, variables, kind = 0, request.names.variables, request.kind
    while start < len(records) - 1 and _is_title(records[start]):
        if request.as_text and len(records) - start == len(variables):
            break  # Words may be values too.
        start += 1
    body, header = records[start:], records[start - 1].cells if start else ()
    if len(header) == 2 and counts_rows([record.cell(0) for record in body]):
        body, header = [Record(line, row[1:] or ("",)) for line, row in body], header[1:]
    elif len(body) == 1:
        line, row = body[0]
        indent = next((i for i, cell in enumerate(row) if cell), 0)
        # Blanks at either end count only if the row then has one cell for each variable.
        body = [Record(line, (cell,)) for cell in row[indent * (len(row) != len(variables)) :]]
    elif (
        separator == ","
        and all(_DECIMAL_COMMA.fullmatch(",".join(record.cells)) for record in body)
        and any(len(record.cells) == 1 for record in records)
        and all(type(cell) is str for record in body for cell in record.cells)
    ):
        # A spreadsheet saves one column of decimal commas without quotes.
        body = [Record(line, (",".join(row),)) for line, row in body]
    table = tabulate(request.path, body, separator, header=False)
    if not any(map(any, table.rows)):
        raise table.error(f"it holds no {kind}.")
    if table.width > 1:
        raise table.error(
            f"this is ambiguous: no column holds the names ({listing(variables, 6)}), and "
            f"several could hold the {kind}. Add the names, or write 1.5 where 1,5 is one number.",
            0,
        )
    if len(body) != len(variables):
        rest = variables[len(body) :]
        missing = f" Missing: {listing(rest)}." if rest else ""
        if rest and start > 1:
            missing += f" Line {records[start - 1].line} holds no {kind}, so it is a header."
        raise table.error(
            f"expected one {kind} for each of {len(variables)} variables, not {len(body)}.{missing}"
        )
    table = replace(table, header=(" ".join(header),) if any(header) else None)
    title += " ".join(cell for record in records[:start] for cell in record.cells)
    values = _read_column(table, None, variables, title, request)
    return list(values.values()) if len(values) == len(variables) else values


def _is_title(record: Record) -> bool:
    words = [cell for cell in record.cells if cell]
    return bool(words) and all(is_label(word) and cells.bit(word) is None for word in words)


def _read_column(
    table: Table, column: int | None, names: Sequence[str], title: str, request: _Request
) -> dict[str, Any]:
    """Read the value of each row's variable. `column` is the one that holds the names."""
    source = value_column(table, column, request.kind)
    if request.kind != "cost":
        filled = {name: row for row, name in enumerate(names) if table.rows[row][source]}
        if blank := [name for name in names if name not in filled]:
            table.warn(f"the {request.kind} is blank for {listing(blank)}, and so is left out.")
        table, names = table.select(filled.values()), list(filled)
    values: Sequence[Any]
    if request.kind == "value":
        values = table.texts(source) if request.as_text else table.bits(source)
        request.seen.update(table.texts(source))
    else:
        scales = unit_column(table, column, source)
        table = _with_the_unit_of_its_title(table, source, title, request.kind)
        if request.kind == "probability":
            values = table.probabilities(source, unit_column=scales)
        else:
            values = table.costs(source, request.unit, unit_column=scales)
    return dict(zip(names, values, strict=True))


def _with_the_unit_of_its_title(table: Table, column: int, title: str, kind: str) -> Table:
    unit_of = units.power_of_header if kind == "probability" else units.of_cost_header
    header = list(table.header or [""] * table.width)
    phrases = [
        f"{kind} ({word.rstrip('.') or rate})" for word, rate in _UNIT_IN_A_TITLE.findall(title)
    ]
    if unit_of(header[column]) or not (stated := [phrase for phrase in phrases if unit_of(phrase)]):
        return table
    header[column] = stated[0]
    if kind == "probability":
        table.warn(f"going by the title, column {table.label(column)} is read as {stated[0]!r}.")
    return replace(table, header=tuple(header))
