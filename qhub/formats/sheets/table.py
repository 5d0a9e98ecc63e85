"""Tables as spreadsheets save them and people type them.

The file says little about itself, so the separator, the header and the decimal mark are read off
its cells. Where the cells allow two readings with different results, that is an error.
"""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

from qhub.errors import QhubError, listing, unknown
from qhub.formats.sheets import cells
from qhub.formats.sheets.records import SAMPLE, Record, from_csv
from qhub.helpers.text import malformed, quoted, read_text

_LABEL = re.compile(
    r"(?!(?i:#?n/?a|nan|inf|none|null|tbd)$)(?![-+.,]?\d\S*$).*?[^\W\d_]", re.DOTALL
)


@dataclass(frozen=True)
class Table:
    """A table's cells, as text. A column is given by its header or by its position from 0."""

    path: Path
    #: None if the table has no header.
    header: tuple[str, ...] | None
    #: The rows below the header. None is blank, and all have the same length.
    rows: tuple[tuple[str, ...], ...] = field(repr=False)
    #: The line of the file on which each row starts.
    lines: tuple[int, ...] = field(repr=False)
    separator: str = ","
    header_line: int | None = field(default=None, repr=False)

    @property
    def width(self) -> int:
        return len(self.header or self.rows[0])

    def column(self, column: str | int) -> int:
        """Return a column's position. Case matters only between headers that differ in it alone."""
        if isinstance(column, int):
            if not 0 <= column < self.width:
                raise self.error(f"it has {self.width} column(s), so no column {column + 1}.")
            return column
        if self.header is None:
            raise self.error(f"there is no header row, so no column {column!r}. Add a header.")
        found = [i for i, name in enumerate(self.header) if name == column] or [
            i for i, name in enumerate(self.header) if name.casefold() == column.strip().casefold()
        ]
        if not found:
            raise self.error(str(unknown("column", column, filter(None, self.header))))
        if len(found) > 1:
            raise self.error(f"{len(found)} columns are called {column!r}. Rename all but one.")
        return found[0]

    def texts(self, column: str | int) -> list[str]:
        position = self.column(column)
        return [row[position] for row in self.rows]

    def names(self, column: str | int) -> list[str]:
        """Return a column in which every row has a name of its own."""
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self.texts(column)):
            if not name:
                raise self._wrong(row, column, "a name")
            if (first := first_rows.setdefault(name, row)) != row:
                earlier = f"; see line {self.lines[first]}" if self.lines[first] else ""
                raise self.error(f"{name!r} is given twice{earlier}.", row)
        return list(first_rows)

    def is_numeric(self, column: str | int) -> bool:
        """Tell whether most of a column's filled cells are numbers."""
        filled = [cell for cell in self.texts(column) if cell]
        return 2 * sum(bool(cells.readings(cell)) for cell in filled) > len(filled)

    def numbers(self, column: str | int) -> list[float]:
        """Return a column of finite numbers, such as 1.5, 1,5, 1e-3, 1/3, 5% or $1,200.50."""
        texts = self.texts(column)
        if len(symbols := cells.currencies(texts)) > 1:
            raise self.error(f"a column mixes {listing(sorted(symbols))}. Use one currency.")
        marks = cells.decimal_marks(texts) or self._likely_marks(texts)
        return [self._number(row, column, text, marks) for row, text in enumerate(texts)]

    def bits(self, column: str | int) -> list[bool]:
        """Return a column of 0 and 1, TRUE and FALSE, or yes and no."""
        texts = self.texts(column)
        meanings = {text: cells.bit(text) for text in dict.fromkeys(texts)}
        for text, meaning in meanings.items():
            if meaning is None:
                raise self._wrong(texts.index(text), column, "0 or 1, TRUE or FALSE, or yes or no")
        return [bool(meanings[text]) for text in texts]

    def error(self, cause: str, row: int | None = None) -> QhubError:
        """Return an error that names the file, and the line of the row at this position."""
        if row is None or self.lines[row]:
            return malformed(self.path, None if row is None else self.lines[row], cause)
        return malformed(self.path, None, f"in entry {row + 1} ({self.rows[row][0]}), {cause}")

    def _likely_marks(self, texts: list[str]) -> set[str]:
        """Return the decimal marks that the other columns and the separator speak for."""
        marks = cells.decimal_marks(cell for row in self.rows for cell in row)
        # Spreadsheets write semicolons where the comma is the decimal mark.
        usual = "," if self.separator == ";" else "."
        return marks | {usual} if any(usual in text for text in texts) else marks

    def _number(self, row: int, column: str | int, text: str, marks: set[str]) -> float:
        readings = cells.readings(text)
        values = sorted(set(readings.values()))
        if not values or not math.isfinite(values[-1]):
            raise self._wrong(row, column, "a number")
        if len(values) == 1:
            return values[0]
        if len(marks) == 1:
            return readings[min(marks)]
        raise self.error(
            f"{text!r} is ambiguous: it may be {values[0]:g} or {values[1]:g}. "
            f"Write {text}0 for the first, or {values[1]:g} for the second.",
            row,
        )

    def _wrong(self, row: int, column: str | int, wanted: str) -> QhubError:
        position = self.column(column)
        label = repr(self.header[position]) if self.header else position + 1
        text = self.rows[row][position]
        found = quoted(text) if text else "an empty cell"
        return self.error(f"column {label} needs {wanted}, not {found}.", row)


def read_table(path: str | PathLike[str], *, header: bool | None = None) -> Table:
    """Read a CSV file, whatever its encoding, separator and line ends.

    Blank rows, empty columns, stray spaces and a title above the header are dropped. `header` says
    whether there is a header row; by default there is one if words stand above numbers or bits.
    """
    file = Path(path).expanduser()
    records, separator = from_csv(file, read_text(file))
    start = after_titles(records)
    if header is None:
        header = has_header(records[start:])
    return tabulate(file, records[start:] if header else records, separator, header=header)


def tabulate(path: Path, records: Sequence[Record], separator: str, *, header: bool) -> Table:
    """Make a table of records, without the columns that are empty throughout."""
    if len(records) <= header:
        raise malformed(path, records[0].line, "there are no rows below this header.")
    width = len(records[0].cells) if header else max(len(record.cells) for record in records)
    for line, row in records:
        if len(row) > width:
            raise malformed(
                path,
                line,
                f"this row has {len(row)} cells, but the header has {width}. If a name or a "
                f"number holds {separator!r}, put it in double quotes.",
            )
    rows = [row + ("",) * (width - len(row)) for _, row in records]
    kept = [i for i in range(width) if any(row[i] for row in rows)]
    if len(kept) < width:
        rows = [tuple(row[i] for i in kept) for row in rows]
    lines = tuple(record.line for record in records[header:])
    if header:
        return Table(path, rows[0], tuple(rows[1:]), lines, separator, records[0].line)
    return Table(path, None, tuple(rows), lines, separator)


def has_header(records: Sequence[Record]) -> bool:
    """Tell whether the first record labels the others. A mistyped number is not a label."""
    first, below = records[0].cells, [record.cells for record in records[1:SAMPLE]]
    above_values = [
        cell
        for i, cell in enumerate(first)
        if 2 * sum(i < len(row) and cells.is_value(row[i]) for row in below) >= max(len(below), 1)
    ]
    if above_values:
        unnamed_index = not first[0] and all(row[0] for row in below)  # As pandas writes it.
        return unnamed_index or any(map(is_label, above_values))
    return len(first) >= len(records[-1].cells) and not any(map(cells.is_value, first))


def is_label(cell: str) -> bool:
    return bool(_LABEL.match(cell)) and not cells.is_value(cell)


def counts_rows(column: Sequence[str]) -> bool:
    """Tell whether a column only numbers its rows, from 0 or from 1."""
    return any(all(cell == str(k) for k, cell in enumerate(column, first)) for first in (0, 1))


def to_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV in which no text is a formula to a spreadsheet."""
    return "".join(",".join(map(_written, row)) + "\n" for row in rows)


def after_titles(records: Sequence[Record]) -> int:
    """Return the position of the first record that is as wide as most, and so is no title."""
    filled = [sum(map(bool, record.cells)) for record in records[:SAMPLE]]
    usual = sorted(filled)[len(filled) // 2]
    for start, (_, row) in enumerate(records):
        if len(row) >= usual and (filled[start] > 1 or usual == 1 or not row[0]):
            return start
    return 0


def _written(cell: object) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    # The csv module would leave bare a carriage return, and other countries' separators.
    text = cells.guarded(cell)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text
