"""Tables as spreadsheets save them and people type them.

The file says little about itself, so the separator, the header and the decimal mark are read off
its cells. Where the cells allow two readings with different results, that is an error.
"""

import math
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path

from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.formats.sheets import cells, headings, quantities, units
from qhub.formats.sheets.quantities import Amount, Quantity
from qhub.formats.sheets.records import SAMPLE, Record, read_sheet
from qhub.helpers.text import malformed, quoted

_LABEL = re.compile(
    r"(?!(?i:#?n/?a|nan|inf|none|null|tbd)$)(?![-+.,]?\d\S*$).*?[^\W\d_]", re.DOTALL
)
#: As programs write numbers. A column of these needs no look at its decimal mark...
_PLAIN_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?(?:[eE][-+]?[0-9]+)?")
#: ...unless every point in it may as well stand between thousands.
_MAYBE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_NO_SCALE = {"", "-", "1", "fraction", "probability", "ratio"}


@dataclass(frozen=True)
class Table:
    """A table's cells, from `read_table`. A column is given by its header or its position from 0.

    A method that reads a column raises a `QhubError` for the first cell that it cannot read, with
    the file, the line and the column.

    Attributes:
        path: The file.
        header: The names of the columns, or None if the table has no header.
        rows: The rows below the header, as text. No row is blank, and all have the same length.
        lines: The line of the file on which each row starts.
        separator: What separates the cells in the file.
        header_line: The line of the header.
        left_out: The rows that `select` dropped. They still help to tell the decimal mark.
    """

    path: Path
    header: tuple[str, ...] | None
    rows: tuple[tuple[str, ...], ...] = field(repr=False)
    lines: tuple[int, ...] = field(repr=False)
    separator: str = ","
    header_line: int | None = field(default=None, repr=False)
    left_out: tuple[tuple[str, ...], ...] = field(default=(), repr=False)

    @property
    def width(self) -> int:
        """The number of columns."""
        return len(self.header or (self.rows or self.left_out)[0])

    def column(self, column: str | int) -> int:
        """Return a column's position. Case matters only between headers that differ in it alone.

        Args:
            column: A header, or a position from 0.
        """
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

    def label(self, column: str | int) -> str:
        """Return how a message names a column: its header in quotes, or its number from 1.

        Args:
            column: A header, or a position from 0.
        """
        position = self.column(column)
        named = self.header and self.header[position]
        return repr(named) if named else str(position + 1)

    def select(self, rows: Iterable[int]) -> "Table":
        """Return the table with only some of its rows, which keep their lines.

        Args:
            rows: Positions in `rows`, from 0.
        """
        kept = dict.fromkeys(rows)
        return replace(
            self,
            rows=tuple(self.rows[row] for row in kept),
            lines=tuple(self.lines[row] for row in kept),
            left_out=(*self.left_out, *(row for i, row in enumerate(self.rows) if i not in kept)),
        )

    def texts(self, column: str | int) -> list[str]:
        """Return a column as text, with "" for a blank cell.

        Args:
            column: A header, or a position from 0.
        """
        position = self.column(column)
        return [row[position] for row in self.rows]

    def names(self, column: str | int) -> list[str]:
        """Return a column in which every row has a name of its own.

        Args:
            column: A header, or a position from 0.
        """
        first_rows: dict[str, int] = {}
        for row, name in enumerate(self.texts(column)):
            if not name:
                raise self._cell_error(row, column, "a name")
            if (first := first_rows.setdefault(name, row)) != row:
                earlier = f"; see line {self.lines[first]}" if self.lines[first] else ""
                raise self.error(f"{name!r} is given twice{earlier}.", row)
        return list(map(str, first_rows))

    def is_numeric(self, column: str | int) -> bool:
        """Tell whether most of a column's filled cells are numbers.

        Args:
            column: A header, or a position from 0.
        """
        filled = [cell for cell in self.texts(column) if cell]
        return 2 * sum(bool(cells.readings(cell)) for cell in filled) > len(filled)

    def is_id(self, column: str | int) -> bool:
        """Tell whether a column only identifies its rows, as one headed "id" or "row no." does.

        Args:
            column: A header, or a position from 0.
        """
        if self.header is None:
            return False
        position = self.column(column)
        if units.words(self.header[position]) in (["number"], ["num"], ["no"]):  # Or an amount.
            return position == 0 or counts_rows(self.texts(position))
        return headings.is_id(self.header[position]) or not (position or self.header[0])

    def numbers(self, column: str | int) -> list[float]:
        """Return a column of finite numbers, such as 1.5, 1,5, 1e-3, 1/3, 5% or $1,200.50.

        Args:
            column: A header, or a position from 0.
        """
        amounts = self._amounts(column, quantities.number, "a number")
        found = units.distinct(filter(units.is_currency, {amount.unit for amount in amounts}))
        if len(found) > 1:
            raise self.error(f"a column mixes {listing(found)}. Use one currency.")
        return [amount.number for amount in amounts]

    def costs(
        self, column: str | int, unit: str | None = None, *, unit_column: str | int | None = None
    ) -> list[float]:
        """Return a column of amounts, such as 2.5, 10 EUR, 1h30m or 1:30:00, all in one unit.

        A cell without a unit has that of `unit_column`, or else that of a header like "time (ms)".

        Args:
            column: A header, or a position from 0.
            unit: The unit wanted, such as "s", "hours" or "EUR". Without one, times become seconds
                unless all are bare numbers in the same unit.
            unit_column: A column with each row's unit.

        Returns:
            Finite numbers of at least 0.
        """
        header = self._heading(column)
        clock = re.search(r"(?i)\b(?:(h)h?:mm|mm?:ss)\b", header)
        usual = ("h" if clock[1] else "min") if clock else units.of_cost_header(header)
        amounts = self._amounts(column, partial(quantities.cost, clock=usual), quantities.COST)
        declared = [usual] * len(amounts)
        if unit_column is not None:
            declared = [units.named(t) or t.casefold() or usual for t in self.texts(unit_column)]
        stated = any(declared)
        for row, (amount, other) in enumerate(zip(amounts, declared, strict=True)):
            if amount.number < 0:
                raise self._cell_error(row, column, "an amount of at least 0")
            if other and amount.unit and not quantities.converts(amount.unit, other):
                raise self._cell_error(row, column, f"an amount in {other}")
            if unit_column is not None and amount.number and stated and not (amount.unit or other):
                raise self._cell_error(row, unit_column, "a unit")
        implied = units.distinct(u for a, u in zip(amounts, declared, strict=True) if not a.unit)
        if implied:
            amounts = [
                Amount(a.number, a.unit or u) for a, u in zip(amounts, declared, strict=True)
            ]
        try:
            result = quantities.in_one_unit(amounts, unit, self.warn)
        except QhubError as error:
            raise self.error(f"in column {self.label(column)}, {error}") from None
        if unit and not stated and re.search(r"[(\[]| in ", header):
            self.warn(f"column {self.label(column)} names no known unit, and is read in {unit}.")
        if set(implied) & units.SECONDS.keys() - {"s"}:
            kept = result == [amount.number for amount in amounts]
            wanted = unit if unit and unit != "s" else "seconds"
            outcome = "and so are the results" if kept else f"and converted to {wanted}"
            if not (kept and unit):
                self.warn(f"column {self.label(column)} is read in {listing(implied)}, {outcome}.")
        return result

    def probabilities(
        self, column: str | int, *, unit_column: str | int | None = None
    ) -> list[float]:
        """Return a column of probabilities, such as 0.05, 5%, 1/20 or 1 in 20.

        Under a header such as "pct" or "p (%)", a bare 5 is 0.05.

        Args:
            column: A header, or a position from 0.
            unit_column: A column with each row's scale, such as % or ppm.

        Returns:
            Numbers from 0 to 1.
        """
        amounts = self._amounts(column, quantities.probability, quantities.PROBABILITY)
        powers = [units.power_of_header(self._heading(column))] * len(amounts)
        for row, scale in enumerate(() if unit_column is None else self.texts(unit_column)):
            if unit_column is not None and scale.casefold() not in _NO_SCALE:
                powers[row] = units.power_of_header(scale)
                if not powers[row]:
                    raise self._cell_error(row, unit_column, "a scale such as % or ppm, or nothing")
        if any(powers) and self.path.suffix.lower() == ".xls" and all(n <= 1 for n, _ in amounts):
            cause = f"an .xls file does not tell whether 0.5 in column {self.label(column)} is 50%."
            raise self.error(f"{cause} Save it as .xlsx or CSV.")
        result = [
            amount.number if amount.unit else units.scaled_down(amount.number, power)
            for amount, power in zip(amounts, powers, strict=True)
        ]
        for row, p in enumerate(result):
            if not 0 <= p <= 1:
                wanted = "a probability between 0 and 1, or a percentage with its %"
                raise self._cell_error(row, column, wanted)
        typed = [text for text in self.texts(column) if type(text) is str and text != "0"]
        bare = [text for text in typed if quantities.probability(text).unit is None]
        if bare and not any(powers) and 2 * sum("%" in text for text in typed) > len(typed):
            notice = f"column {self.label(column)} is mostly in percent, but {quoted(bare[0])}"
            self.warn(f"{notice} has no %, and so is read as a number from 0 to 1.")
        return result

    def bits(self, column: str | int) -> list[bool]:
        """Return a column of 0 and 1, or of words such as TRUE, no, pass and negative.

        Args:
            column: A header, or a position from 0.
        """
        texts = self.texts(column)
        meanings = {text: cells.expected_bit(text) for text in dict.fromkeys(texts)}
        for text, meaning in meanings.items():
            if meaning is None:
                raise self._cell_error(texts.index(text), column, quantities.BIT)
        return [bool(meanings[text]) for text in texts]

    def error(self, cause: str, row: int | None = None) -> QhubError:
        """Return an error that names the file, and the line of a row.

        Args:
            cause: What is wrong and how to mend it, starting in lower case.
            row: A position in `rows`, or None for the table as a whole.
        """
        if row is None or self.lines[row]:
            return malformed(self.path, None if row is None else self.lines[row], cause)
        return malformed(self.path, None, f"in entry {row + 1} ({self.rows[row][0]}), {cause}")

    def warn(self, notice: str, row: int | None = None) -> None:
        """Issue a `QhubWarning` that names the file, and the line of a row.

        Args:
            notice: What was guessed or left out, starting in lower case.
            row: A position in `rows`, or None for the table as a whole.
        """
        warnings.warn(str(self.error(notice, row)), QhubWarning, stacklevel=2)

    def _heading(self, column: str | int) -> str:
        return self.header[self.column(column)] if self.header else ""

    def _amounts(
        self, column: str | int, read: Callable[[str], Quantity], wanted: str
    ) -> list[Amount]:
        """Read each cell, under the decimal mark that the table speaks for."""
        texts = self.texts(column)
        if _are_plain(texts) and all(map(math.isfinite, numbers := list(map(float, texts)))):
            return list(map(Amount, numbers))
        found = list(map(lru_cache(None, typed=True)(read), texts))
        marks = {mark for readings, _ in found if len(readings) == 1 for mark in readings}
        amounts = []
        for row, (readings, unit) in enumerate(found):
            values = set(readings.values())
            if not values or not all(map(math.isfinite, values)):
                advice = quantities.advice(texts[row]) if wanted == quantities.COST else ""
                raise self._cell_error(row, column, wanted, advice)
            if len(values) > 1 and len(marks := marks or self._likely_marks(texts)) != 1:
                raise self.error(quantities.ambiguity(texts[row]), row)
            amounts.append(Amount(readings[min(marks)] if len(values) > 1 else min(values), unit))
        return amounts

    def _likely_marks(self, texts: list[str]) -> set[str]:
        """Return the decimal marks that the other columns and the separator speak for."""
        marks = cells.decimal_marks(cell for row in self.rows + self.left_out for cell in row)
        # Spreadsheets write semicolons where the comma is the decimal mark.
        usual = "," if self.separator == ";" else "."
        return marks | {usual} if any(usual in t for t in texts if type(t) is str) else marks

    def _cell_error(self, row: int, column: str | int, wanted: str, advice: str = "") -> QhubError:
        text = self.rows[row][self.column(column)]
        found = quoted(text) if text else "an empty cell"
        return self.error(f"column {self.label(column)} needs {wanted}, not {found}.{advice}", row)


def read_table(
    path: str | PathLike[str], *, header: bool | None = None, sheet: str | None = None
) -> Table:
    """Read a CSV file, whatever its encoding, separator and line ends, or a sheet of a workbook.

    Blank rows, empty columns, stray spaces and a title above the header are dropped.

    Args:
        path: A text file, or an .xlsx, .xls or .ods file.
        header: Whether there is a header row. By default there is one if words stand above numbers
            or bits.
        sheet: The name of a workbook's sheet. By default it is the first that holds numbers or
            bits, with a warning if there are others.

    Returns:
        The table, whose methods read a column as names, numbers, costs, probabilities or bits.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("jobs.csv").write_text("job;time;p\\nlint;90s;0,9\\ntests;1:30:00;75%")
        >>> table = qhub.read_table("jobs.csv")
        >>> table.names("job"), table.costs("time"), table.probabilities("p")
        (['lint', 'tests'], [90.0, 5400.0], [0.9, 0.75])
    """
    file = Path(os.path.expanduser(path))  # noqa: PTH111 - Path's raises on a name like ~$a.csv.
    records, separator, _ = read_sheet(file, sheet)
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

    def mostly(test: Callable[[str], bool], i: int) -> bool:
        return 2 * sum(i < len(row) and test(row[i]) for row in below) >= max(len(below), 1)

    above_values = [cell for i, cell in enumerate(first) if mostly(quantities.is_value, i)]
    if above_values:
        unnamed_index = not first[0] and all(row[0] for row in below)  # As pandas writes it.
        return unnamed_index or any(map(is_label, above_values))
    if any(_is_outcome(cell) and mostly(_is_outcome, i) for i, cell in enumerate(first)):
        return False
    return len(first) >= len(records[-1].cells) and not any(map(quantities.is_value, first))


def is_label(cell: str) -> bool:
    return bool(_LABEL.match(cell)) and not quantities.is_value(cell)


def counts_rows(column: Sequence[str]) -> bool:
    """Tell whether a column only numbers its rows, from 0 or from 1."""
    return any(all(cell == str(k) for k, cell in enumerate(column, first)) for first in (0, 1))


def to_csv(rows: Iterable[Iterable[object]]) -> str:
    """Return rows as CSV in which no text is a formula to a spreadsheet."""
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def after_titles(records: Sequence[Record]) -> int:
    """Return the position of the first record that is as wide as most, and so is no title."""
    filled = [sum(map(bool, record.cells)) for record in records[:SAMPLE]]
    usual = sorted(filled)[len(filled) // 2]
    for start, (_, row) in enumerate(records):
        if len(row) >= usual and (filled[start] > 1 or usual == 1 or not row[0]):
            return start
    return 0


def _is_outcome(cell: str) -> bool:
    return len(cell) > 1 and cells.bit(cell) is not None


def _are_plain(texts: list[str]) -> bool:
    if not all(type(text) is str and _PLAIN_NUMBER.fullmatch(text) for text in texts):
        return False
    with_points = [text for text in texts if "." in text]
    return not (with_points and all(map(_MAYBE_THOUSANDS.fullmatch, with_points)))


def _csv_cell(cell: object) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    # The csv module would leave bare a carriage return, and other countries' separators.
    text = cells.guarded(cell)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;|\t\r\n]', text) else text
