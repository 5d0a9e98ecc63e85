"""Truth tables as people type them: a column for each input, then one for each output."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qhub.backends.truth_table import from_array
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError, listing
from qhub.formats.reading import check_distinct, choose_output, fresh
from qhub.formats.sheets.quantities import BIT
from qhub.formats.sheets.records import from_json, read_sheet
from qhub.formats.sheets.table import Table, counts_rows, tabulate, to_csv
from qhub.formats.sheets.truth_layout import (
    EITHER,
    as_table,
    code_of,
    may_be_output,
    output_by_its_name,
)
from qhub.formats.writing import warn_if_p_is_lost
from qhub.helpers.text import malformed, parse_json, quoted, read_text, warn
from qhub.helpers.values import as_names

#: A row for each of a table's rows, of 0, 1 and `EITHER`.
_Codes: TypeAlias = NDArray[np.int8]

_MOST_INPUTS = 24
_MOST_WRITTEN = 20


def recognizes_json(path: Path) -> bool:
    text = read_text(path)
    return text.lstrip().startswith("[") or bool(re.search(r'"table"\s*:\s*["\[]', text))


def read_csv(path: Path, *, output: str | None = None, sheet: str | None = None) -> Function:
    """Read a table of rows, or only its column of values below a header such as f."""
    records, separator, _ = read_sheet(path, sheet)
    if all(len(record.cells) == 1 for record in records) and may_be_output(records[0].cells[0]):
        choose_output(path, records[0].cells, output)
        return _from_values(tabulate(path, records, separator, header=True), None)
    return _from_table(as_table(path, records, separator, output), output)


def read_json(path: Path, *, output: str | None = None) -> Function:
    """Read a list of rows, a flat list of values, or {"variables": [...], "table": values}."""
    data = parse_json(path, read_text(path))
    names = None
    if isinstance(data, dict):
        if strays := data.keys() - {"variables", "table"}:
            cause = f"a truth table has only the keys 'variables' and 'table', not {min(strays)!r}."
            raise malformed(path, None, cause)
        names, data = data.get("variables"), data.get("table")
    records = from_json(path, list("".join(data.split())) if isinstance(data, str) else data)
    if names is None and len(records[0].cells) > 1:
        return _from_table(as_table(path, records, ",", output), output)
    choose_output(path, ["o0"], output)
    table = tabulate(path, records, ",", header=False)
    if table.width > 1:
        raise malformed(path, None, "beside 'variables', 'table' must be a flat list of values.")
    return _from_values(table, names)


def from_frame(frame: Any, *, output: str | None = None) -> Function:
    """Read a data frame that has a column for each input, then one for each output."""
    path = Path("The data frame")
    columns = [frame[name].to_numpy().tolist() for name in frame.columns]
    rows = [list(map(str, frame.columns)), *map(list, zip(*columns, strict=True))]
    return _from_table(tabulate(path, from_json(path, rows), ",", header=True), output)


def write_csv(f: Function) -> str:
    """Return every row, with the first variable changing slowest."""
    n = len(f.variables)
    if n > _MOST_WRITTEN:
        raise LimitError(
            f"A CSV table of {n} variables has 2^{n} rows; the limit is {_MOST_WRITTEN} variables. "
            "Write .json or .blif instead."
        )
    warn_if_p_is_lost(f, "CSV")
    rows = np.empty((1 << n, n + 1), dtype=np.bool_)
    for i in range(n):
        rows[:, i] = np.arange(1 << n) >> (n - 1 - i) & 1
    rows[:, n] = f.evaluate(rows[:, :n])
    text = np.full((1 << n, 2 * n + 2), ord(","), dtype=np.uint8)
    text[:, 0::2], text[:, -1] = rows.view(np.uint8) + ord("0"), ord("\n")
    header = to_csv([[*f.variables, fresh("f", set(f.variables))]])
    return header + text.tobytes().decode()


def _from_values(table: Table, names: Any) -> Function:
    """Read one column in which variable i is bit i of the row's number."""
    values = np.array(table.bits(0))
    defaults = [f"i{i}" for i in range(len(values).bit_length() - 1)]
    try:
        return from_array(values, variables=as_names(defaults if names is None else names))
    except QhubError as error:
        raise table.error(str(error)) from None


def _from_table(table: Table, output: str | None) -> Function:
    if table.width == 1:
        raise table.error("a truth table needs columns for its inputs, or the lone header f.")
    columns = list(range(_numbers_its_rows(table), table.width))
    codes = np.array([_codes(table, column) for column in columns], dtype=np.int8).T
    n = _count_inputs(codes)
    names = list(table.header[columns[0] :]) if table.header else []
    if "" in names:
        raise table.error(f"column {columns[names.index('')] + 1} has no name in the header.")
    check_distinct(table.path, table.header_line, names)
    names = names or [f"i{i}" for i in range(n)] + [f"o{i}" for i in range(len(columns) - n)]
    if output is None and len(names) == n + 1:
        output = output_by_its_name(names)
    if output in names[:n]:  # The output may stand anywhere, if it is named.
        moved = sorted(range(len(names)), key=lambda i: names[i] == output)
        names, codes = [names[i] for i in moved], codes[:, moved]
        n = _count_inputs(codes)
    if output is None and len(names) - n > 1:
        raise table.error(
            f"its rows are complete for {n} input(s), which leaves {len(names) - n} outputs: "
            f"{listing(names[n:], 200)}. Pick one with --output (output= in Python), or add the "
            "rows that are missing."
        )
    position = n + choose_output(table.path, names[n:], output)
    values = codes[:, position]
    if (values == EITHER).any():
        raise table.error("the output must be 0 or 1, not a don't-care.", int(values.argmax()))
    filled = _value_on_every_input(table, names[:n], names[position], codes[:, :n], values)
    if output is None and names[0] == "f" and not may_be_output(names[-1]):
        notice = f"the output is the last column, {names[-1]!r}. If it is 'f', say --output f."
        warn(table.path, table.header_line, notice)
    return from_array(filled, variables=names[:n])


def _numbers_its_rows(table: Table) -> bool:
    unnamed = table.header is not None and not table.header[0]
    return (unnamed or len(table.rows) > 2) and counts_rows(table.texts(0))


def _codes(table: Table, column: int) -> list[Any]:
    texts = table.texts(column)
    meanings = {text: code_of(text) for text in dict.fromkeys(texts)}
    for text, meaning in meanings.items():
        if meaning is None:
            cause = f"column {table.label(column)} needs {BIT}"
            found = quoted(text) if text else "an empty cell"
            raise table.error(f"{cause}, not {found}.", texts.index(text))
    return [meanings[text] for text in texts]


def _count_inputs(codes: _Codes) -> int:
    """Return the number of leading columns that list each input once; else all but the last."""
    rows, width = len(codes), len(codes.T)
    n = rows.bit_length() - 1
    if rows == 1 << n and 0 < n < width - 1 and (codes[:, : n + 1] != EITHER).all():
        return n if len(np.unique(codes[:, :n] @ (1 << np.arange(n)))) == rows else width - 1
    return width - 1


def _value_on_every_input(
    table: Table, names: Sequence[str], output: str, inputs: _Codes, values: _Codes
) -> NDArray[Any]:
    """Return the value on every input. Rows may overlap where they agree."""
    n = len(names)
    if n > _MOST_INPUTS:
        raise LimitError(str(table.error(f"it has {n} inputs, and the limit is {_MOST_INPUTS}.")))
    flat = np.full(1 << n, -1, dtype=np.int8)
    if (inputs != EITHER).all():
        index = inputs @ (1 << np.arange(n))
        flat[index] = values
        suspects = np.flatnonzero(np.isin(index, index[flat[index] != values]))
        flat[index[suspects]] = -1
    else:
        suspects = np.arange(len(values))
    cube = flat.reshape((2,) * n).T
    for row in suspects.tolist():
        place = (*(slice(None) if code == EITHER else code for code in inputs[row].tolist()), ...)
        if (cube[place] == 1 - values[row]).any():
            overlaps = (inputs[:row] + inputs[row] != 1).all(axis=1) & (values[:row] != values[row])
            other = int(overlaps.argmax())
            where = f"line {table.lines[other]}" if table.lines[other] else f"entry {other + 1}"
            raise table.error(
                f"this input is given twice, with another output on {where}. If the output is not "
                f"the column {output!r}, name it with --output (output= in Python).",
                row,
            )
        cube[place] = values[row]
    if missing := np.count_nonzero(flat < 0):
        first = int(flat.argmin())
        example = ", ".join(f"{name}={first >> i & 1}" for i, name in enumerate(names))
        raise table.error(
            f"the table ends with {missing:,} of its {1 << n:,} rows missing, such as {example}. "
            "List every input; - stands for both values.",
            len(table.rows) - 1,
        )
    return flat
