"""How a typed truth table is laid out: what is a bit, where the header is, which column is f."""

import re
import warnings
from collections import Counter
from operator import or_
from pathlib import Path

from qhub.errors import QhubError, QhubWarning, listing
from qhub.formats.sheets import cells, headings
from qhub.formats.sheets.records import SAMPLE, Record, read_sheet, without_end, without_notes
from qhub.formats.sheets.table import Table, after_titles, tabulate
from qhub.helpers.text import warn

#: The code of a cell that stands for both values, beside 0 and 1.
EITHER = 2
_DASHES = {"-", "\u2013", "x", "X", "*"}
_OUTPUT = re.compile(r"out|output|result|f\(.*\)", re.IGNORECASE)


def recognizes_csv(path: Path) -> bool:
    """Tell whether nearly every column is mostly bits, unlike a table of names and weights."""
    try:
        with warnings.catch_warnings(action="ignore", category=QhubWarning):
            records = read_sheet(path, most=SAMPLE).records[:SAMPLE]
    except QhubError:
        return False
    records = _one_cell_per_input(records)
    records = _without_columns(records, _columns_without_bits(records, None))
    body = records[after_titles(records) :][1:]
    columns = [
        [record.cell(i) for record in body if record.cell(i)]
        for i in range(max(len(record.cells) for record in records))
    ]
    # A table of 1 and -1 is a truth table too, although it is refused: either could be true.
    bits = [2 * sum(code_of(x) is not None or x == "-1" for x in c) > len(c) for c in columns if c]
    if bits == [True]:
        return may_be_output(records[after_titles(records)].cells[-1])
    return sum(bits) >= 2 and all(bits[1:])


def code_of(cell: str) -> int | None:
    return EITHER if cell in _DASHES else cells.bit(cell)


def as_table(path: Path, records: list[Record], separator: str, output: str | None) -> Table:
    """Take for the header the last record of words above the rows of bits."""
    records = _one_cell_per_input(records)
    records = records[after_titles(records) :]
    if len(records) > 2 and headings.is_summary(records[-1].cells[0]):
        warn(path, records.pop().line, "this row holds a summary, and is left out.")
    if remarks := _columns_without_bits(records, output):
        labels = [repr(records[0].cell(i)) if records[0].cell(i) else i + 1 for i in remarks]
        warn(path, None, f"these columns hold no bits, and are left out: {listing(labels)}.")
        records = _without_columns(records, remarks)
    words = Counter(cell.casefold() for record in records[: 4 * SAMPLE] for cell in record.cells)
    first = next((i for i, record in enumerate(records) if _is_row(record, words)), 1)
    # A record with a value in it is rather a mistyped row than a header below a title.
    wordy = [i for i in range(first) if not any(map(cells.is_value, records[i].cells))]
    return tabulate(path, records[max(wordy, default=0) :], separator, header=first > 0)


def output_by_its_name(names: list[str]) -> str | None:
    """Return the one column with a name such as "output", if the last may well be an input."""
    named = [name for name in names if _OUTPUT.fullmatch(name)]
    return named[0] if len(named) == 1 and not may_be_output(names[-1]) else None


def may_be_output(name: str) -> bool:
    return name.rstrip("_").lower() in ("f", "y") or bool(_OUTPUT.fullmatch(name))


def _one_cell_per_input(records: list[Record]) -> list[Record]:
    """Drop notes, and spread inputs that share the first cell, as in `0 1 | 1` or `01,1`."""
    records = without_notes(records)
    firsts = [record.cells[0] for record in records[-4:] if len(record.cells) > 1]
    inputs = [_split_inputs(cell) for cell in firsts]
    n = len(inputs[-1]) if inputs else 0
    alike = all(len(row) == n and None not in map(code_of, row) for row in inputs)
    # Without a space or a leading 0, cells such as 10 and 11 may be plain numbers.
    if n < 2 or not alike or not any(" " in r.cells[0] or r.cells[0][:1] == "0" for r in records):
        return records
    spread = []
    for line, (first, *rest) in records:
        if len(pieces := _split_inputs(first)) != n and rest and not cells.is_value(first):
            pieces = [f"i{i}" for i in range(n)]  # One header for all the inputs.
        spread.append(Record(line, (*pieces, *rest)) if rest else Record(line, (first,)))
    return spread


def _columns_without_bits(records: list[Record], output: str | None) -> list[int]:
    """Return the columns of ids or of free text. Two words that fill a column may be its bits."""
    header, *body = records[after_titles(records) :][: 80 * SAMPLE]
    width = max(len(record.cells) for record in [header, *body])
    columns = [[cell for record in body if (cell := record.cell(i))] for i in range(width)]
    bits = [i for i, c in enumerate(columns) if 2 * sum(code_of(x) is not None for x in c) > len(c)]
    has_output = any(header.cell(i) == output or may_be_output(header.cell(i)) for i in bits)

    def holds_remarks(i: int) -> bool:
        name, column = header.cell(i), columns[i]
        if name == output or may_be_output(name) or not (name or column):
            return False
        if headings.is_id(name):
            return any(code_of(cell) is None for cell in column) and len(set(column)) == len(body)
        if i in bits:
            return False
        if 2 * sum(bool(cells.readings(cell)) for cell in column) > len(column):
            # Such as counts, after the output.
            return has_output and i > bits[-1] and not {"0", "1"} <= set(column)
        # An empty column may be the output, and names in front may make this another kind of sheet.
        if not column or not i:
            return has_output
        return has_output or len(column) < len(body) or len(set(map(str.casefold, column))) > 2

    return list(filter(holds_remarks, range(width))) if len(bits) > 1 else []


def _without_columns(records: list[Record], columns: list[int]) -> list[Record]:
    if not columns:
        return records
    kept = (
        Record(line, without_end(cell for i, cell in enumerate(row) if i not in columns))
        for line, row in records
    )
    return [record for record in kept if record.cells]


def _split_inputs(cell: str) -> list[str]:
    return list(cell) if cell and not cell.strip("01") else cell.split()


def _is_row(record: Record, words: Counter[str]) -> bool:
    """Tell bits, even with a typo, from names. x, f and pass are bits if other rows have them."""
    row = [cell.casefold() for cell in record.cells if cell]
    plain = [
        code_of(cell) is not None and (cells.is_value(cell) or not cell.isalpha()) for cell in row
    ]
    shared = [code_of(cell) is not None and words[cell] > row.count(cell) for cell in row]
    mostly_plain = 2 * sum(plain) > len(row) and (plain[-1] or len(set(row)) < len(row))
    return mostly_plain or all(map(or_, plain, shared))
