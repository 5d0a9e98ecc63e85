"""A history as a sheet: its rows as runs, and a run as rows in the sheet's own style."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path
from typing import Any

from qhub.errors import listing
from qhub.formats.sheets import cells, quantities, units
from qhub.formats.sheets.records import SAMPLE, Record
from qhub.formats.sheets.table import Table, tabulate
from qhub.helpers.text import file_error, quoted, warn
from qhub.history.runs import PastRun

#: Each column's name, and then what exports often call it.
_COLUMNS = {
    "run": (
        "run id",
        "run number",
        "pipeline id",
        "pipeline",
        "build id",
        "build number",
        "build",
        "cycle",
        "instance",
    ),
    "variable": ("job", "test", "job name", "test name", "solver", "name"),
    "cost": ("spent", "duration", "seconds", "runtime", "time"),
    "value": ("result", "outcome", "verdict", "conclusion", "status"),
}
HEADER = ",".join(_COLUMNS)
_NO_VALUE = re.compile(
    r"|-|#?n/?a|nan|none|null|time(?:d[ _])?out|stopped|killed|aborted|cancell?ed|ended|skipped",
    re.IGNORECASE,
)
_DATE = re.compile("[0-9]{4}-[0-9]{2}-[0-9]{2}")
_STOPPED = object()


@dataclass(frozen=True)
class Layout:
    """How a sheet writes its rows."""

    #: The positions of the run, the variable, the cost and the value.
    columns: tuple[int, ...] = (0, 1, 2, 3)
    width: int = 4
    separator: str = ","
    decimal_mark: str = "."
    #: What follows each cost, such as " s".
    suffix: str = ""
    #: The unit of the costs as they were read, if the sheet has one, and what it is in the sheet's.
    unit: str | None = None
    scale: float = 1.0
    words: dict[bool, str] = field(default_factory=lambda: {False: "0", True: "1"})

    def lines(self, run: PastRun) -> list[str]:
        """Return a run's rows, with any further columns empty."""
        lines = []
        for variable, amount in run.spent.items():
            value = self._value(run.values[variable]) if variable in run.values else ""
            row = [""] * self.width
            texts = (_name_cell(run.name), _name_cell(variable), self._cost(amount), value)
            for position, text in zip(self.columns, texts, strict=True):
                special = self.separator in text or re.search(r'["\r\n]', text)
                row[position] = '"' + text.replace('"', '""') + '"' if special else text
            lines.append(self.separator.join(row))
        return lines

    def _cost(self, amount: float) -> str:
        # With exactly three decimals, the mark could be taken for one between thousands.
        text = re.sub(r"\.[0-9]{3}(?![0-9])", r"\g<0>0", f"{amount * self.scale:.12g}")
        return text.replace(".", self.decimal_mark) + self.suffix

    def _value(self, value: Any) -> str:
        if isinstance(value, bool):
            return self.words[value]
        return json.dumps([value], ensure_ascii=False)


def read_runs(
    path: Path, records: Sequence[Record], separator: str, unit: str | None
) -> tuple[list[PastRun], Layout]:
    """Return a sheet's runs, in order of their first rows, and its layout. Times are in `unit`."""
    start, columns = _find_header(path, records)
    header = records[start]
    body = [record for record in records[start + 1 :] if record.cells != header.cells]
    for line, row in body:
        if len(row) > len(header.cells):
            raise file_error(
                path,
                line,
                f"this row has {len(row)} cells, but the header has {len(header.cells)}. If a name "
                f"or a number holds {separator!r}, put it in double quotes.",
            )
    four, blanks = itemgetter(*columns), ("",) * len(header.cells)
    rows = [Record(line, four(row + blanks)) for line, row in (header, *body)]
    rows = [row for row in rows if row.cells[2] or not _NO_VALUE.fullmatch(row.cells[3])]
    layout = Layout(columns, len(header.cells), separator, "," if separator == ";" else ".")
    latest = [row.cells[2] for row in rows[1:][-SAMPLE:]]
    if len(marks := cells.decimal_marks(latest)) == 1:
        layout = replace(layout, decimal_mark=min(marks))
    own = units.of_cost_header(rows[0].cells[2])
    if any(quantities.cost(cell, "h").unit == "s" for cell in latest):
        own, layout = "s", replace(layout, suffix=" s")
    wanted = units.named(unit or "")
    if own in units.SECONDS and wanted in units.SECONDS:
        layout = replace(layout, scale=units.converted(1.0, wanted, own))
    else:
        if own and unit and len(units.distinct([own, wanted or unit])) > 1:
            cause = f"its costs are in {own}, but those here are in {unit}."
            if wanted:
                raise file_error(path, header.line, f"{cause} Keep a history for each unit.")
            warn(path, header.line, f"{cause} They are taken to be the same.")
        wanted = own
    layout = replace(layout, unit=wanted)
    if len(rows) == 1:
        return [], layout

    table = tabulate(path, rows, separator, header=True)
    values = {text: _read_value(table, text) for text in dict.fromkeys(table.texts(3))}
    words = {value: text for text, value in values.items() if isinstance(value, bool)}
    runs = _group(table, table.costs(2, wanted), values)
    runs = _oldest_first(path, runs, body, columns[0])
    return runs, replace(layout, words=words) if len(words) == 2 else layout


def _find_header(path: Path, records: Sequence[Record]) -> tuple[int, tuple[int, ...]]:
    """Return the position of the header, below any titles, and of the four columns in it."""
    candidates = [_columns_in(record.cells) for record in records[:SAMPLE]]
    start = max(range(len(candidates)), key=lambda i: len(candidates[i]))
    (line, header), found = records[start], candidates[start]
    if missing := [name for name in _COLUMNS if name not in found]:
        raise file_error(
            path,
            line,
            f"a history needs a header with the columns {HEADER}, and this has no "
            f"{listing(map(repr, missing))}. Add or rename columns, or name a new file.",
        )
    for position in found.values():
        if [_title(cell) for cell in header].count(_title(header[position])) > 1:
            cause = f"two columns are called {header[position]!r}. Rename one."
            raise file_error(path, line, cause)
    guesses = [f"{header[i]!r} as {name}" for name, i in found.items() if _title(header[i]) != name]
    if guesses:
        warn(path, line, f"reading the column {listing(guesses)}. To be sure, use those names.")
    return start, tuple(found.values())


def _columns_in(header: Sequence[str]) -> dict[str, int]:
    titles = [_title(cell) for cell in header]
    found = {
        name: [titles.index(title) for title in (name, *others) if title in titles]
        for name, others in _COLUMNS.items()
    }
    return {name: positions[0] for name, positions in found.items() if positions}


def _title(cell: str) -> str:
    """Return a header without its case, and without its unit."""
    words = units.words(cell)
    return " ".join(words[:1] + [word for word in words[1:] if not units.named(word)])


def _read_value(table: Table, text: str) -> Any:
    if _NO_VALUE.fullmatch(text):
        return _STOPPED
    if (bit := cells.bit(text)) is not None:
        return bit
    if text.startswith("[") and text.endswith("]"):
        with suppress(ValueError, RecursionError):
            return json.loads(text[1:-1])
        return text[1:-1]
    raise table.error(
        f"cannot read the value {quoted(text)}. Write 1 or 0, pass or fail, or true or false; "
        "nothing if the work was cut short; or a number or a category in brackets, as in [7.5].",
        table.texts(3).index(text),
    )


def _group(table: Table, costs: Sequence[float], values: dict[str, Any]) -> list[PastRun]:
    """Gather the rows by run. Files that were joined may use a run's name again."""
    runs: list[PastRun] = []
    latest: dict[str, tuple[dict[str, float], dict[str, Any]]] = {}
    names: dict[str, str] = {}
    previous, repeats = None, []
    for row, ((run, variable, _, text), cost) in enumerate(zip(table.rows, costs, strict=True)):
        if not run or not variable:
            raise table.error(f"this row names no {'variable' if run else 'run'}.", row)
        repeated = run in latest and variable in latest[run][0]
        if run not in latest or (repeated and run != previous):
            latest[run] = {}, {}
            runs.append(PastRun(run, *latest[run]))
        if repeated:
            repeats.append(row)
        spent, revealed = latest[run]
        variable = names.setdefault(variable, variable)  # One copy of each name is enough.
        spent[variable], revealed[variable], previous = cost, values[text], run
        if values[text] is _STOPPED:
            del revealed[variable]
    if repeats:
        run, variable, *_ = table.rows[repeats[0]]
        notice = (
            f"run {run!r} has {variable!r} again ({len(repeats):,} such rows in all). Within a "
            "run's block of rows the last one counts; after other runs, it starts a new run."
        )
        warn(table.path, table.lines[repeats[0]], notice)
    return runs


def _oldest_first(
    path: Path, runs: list[PastRun], body: Sequence[Record], column: int
) -> list[PastRun]:
    """Turn round a log whose dates, or else whose numbers, fall. Runs added since stay last."""
    dated = [i for i, cell in enumerate(body[0].cells) if _DATE.match(cell)]
    cells_of = {row.cell(column): row.cell(dated[0] if dated else column) for row in body}
    keys: list[Any] = []
    for text in (cells_of[run.name] for run in runs):
        if not (_DATE.match(text) if dated else re.fullmatch("[0-9]{1,30}", text)):
            break
        key: Any = text if dated else int(text)
        if keys and key > keys[-1]:
            break
        keys.append(key)
    later = [cells_of[run.name] for run in runs[len(keys) :]]
    if len(set(keys)) < 3 or any(
        text if dated else re.fullmatch("[0-9]{1,30}", text) and int(text) <= keys[0]
        for text in later
    ):
        return runs
    what = "dates" if dated else "run numbers"
    warn(path, None, f"its {what} fall, so it is read as a log with the newest run first.")
    return runs[len(keys) - 1 :: -1] + runs[len(keys) :]


def _name_cell(name: str) -> str:
    return cells.guarded(name) if name == cells.trimmed(name) else f'="{name}"'
