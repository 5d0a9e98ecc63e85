"""Chooses the column that holds the values, and the column that holds their unit.

The header decides, and never whether the cells can be read: a column with a mistake in it must
cause an error, and not hand its place to another.
"""

import re

from qhub.errors import listing
from qhub.formats.sheets import cells, headings, quantities, units
from qhub.formats.sheets.table import Table, counts_rows

#: What to say of a lone column whose header may mean the opposite, or another scale.
_MEANINGS = {
    "probability": "the probability, from 0 to 1, that each variable is true",
    "value": "the value of each variable",
}
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}")


def value_column(table: Table, names: int | None, kind: str) -> int:
    """Return the column of this kind, and say so if that was a choice."""
    others = [i for i in range(table.width) if i != names and not _holds_units(table, i)]
    ranks = {
        i: rank for i in others if (rank := headings.rank(_header(table, i), kind)) is not None
    }
    best = [i for i in ranks if ranks[i] == min(ranks.values())]
    candidates = best or _without_a_heading(table, others, names, kind)
    if not candidates:
        found = listing(table.label(i) for i in others)
        cause = f"it has {found}, but no column {kind!r}. Add one, or rename one."
        raise table.error(cause if others else f"there are names, but no {kind} beside them.")
    if len(candidates) > 1:
        commas = " If 1,5 means 1.5, put it in quotes." if table.header is None else ""
        raise table.error(
            f"it is ambiguous which of the columns {listing(map(table.label, candidates))} holds "
            f"the {kind}. Give that one alone the header {kind!r}.{commas}"
        )
    (chosen,) = candidates
    rivals = [i for i in others if i != chosen and not _is_index(table, i)]
    if headings.is_plain(_header(table, chosen), kind):
        # Beside "hint", a column "cost" is for another flag.
        rivals = [i for i in rivals if i in ranks and (kind != "hint" or ranks[chosen] > 0)]
    if rivals:
        passed_over = listing(map(table.label, rivals))
        table.warn(f"each {kind} is read from column {table.label(chosen)}, not {passed_over}.")
    elif (
        kind in _MEANINGS
        and names is not None
        and not headings.is_understood(_header(table, chosen), kind)
    ):
        table.warn(f"column {table.label(chosen)} is read as {_MEANINGS[kind]}.")
    return chosen


def unit_column(table: Table, names: int | None, values: int) -> int | None:
    """Return the column that gives the unit of each value, if there is one."""
    found = [
        i
        for i in range(table.width)
        if i not in (names, values)
        and _holds_units(table, i)
        and _described_column(table, i, names, values) == values
    ]
    if len(found) > 1:
        raise table.error(
            f"the columns {listing(map(table.label, found))} may each hold the unit of column "
            f"{table.label(values)}. Keep one."
        )
    return found[0] if found else None


def _header(table: Table, column: int) -> str:
    return table.header[column] if table.header else ""


def _filled(table: Table, column: int) -> list[str]:
    return [cell for cell in table.texts(column) if cell]


def _is_index(table: Table, column: int) -> bool:
    return table.header is not None and not table.header[column] and table.is_id(column)


def _without_a_heading(table: Table, others: list[int], names: int | None, kind: str) -> list[int]:
    """Return the columns that nothing rules out."""
    free = [
        i
        for i in others
        if not table.is_id(i) and not headings.is_of_another_kind(_header(table, i), kind)
    ]
    if len(free) > 1 and names and free[0] < names and counts_rows(table.texts(free[0])):
        free = free[1:]

    if kind == "value":
        bits = [i for i in free if any(cells.bit(cell) is not None for cell in _filled(table, i))]
        # After a column such as "tested", words that are no bits may be the results.
        words = [i for i in free if bits and i > bits[0] and _holds_categories(table, i)]
        return sorted({*bits, *words}) or free[:1]
    return [i for i in free if _holds_amounts(table, i)] or free[:1]


def _holds_categories(table: Table, column: int) -> bool:
    found = {cell.casefold() for cell in _filled(table, column)}
    return 0 < len(found) <= 3 and not any(map(quantities.is_value, found))


def _holds_amounts(table: Table, column: int) -> bool:
    """Tell whether a column has amounts, even if none can be read, as with "about 5"."""
    filled = _filled(table, column)
    with_digits = sum(bool(re.search(r"\d", cell)) and not _DATE.match(cell) for cell in filled)
    return 2 * with_digits > len(filled) or any(quantities.cost(cell).readings for cell in filled)


def _holds_units(table: Table, column: int) -> bool:
    filled = _filled(table, column)
    if headings.names_units(_header(table, column)):
        return not table.is_numeric(column)
    # Without such a header, "m" and "h" are units only straight after numbers.
    follows_numbers = column > 0 and table.is_numeric(column - 1)
    found = [units.named(c) if follows_numbers or c[1:] or c == "%" else None for c in filled]
    # One unit that qhub does not know must not make it ignore the others.
    return bool(found) and (all(found) or len(set(found) - {None}) > 1)


def _described_column(table: Table, column: int, names: int | None, values: int) -> int:
    """Return the column that a column of units belongs to: by its header, or else the nearest."""
    found = set(map(units.named, _filled(table, column)))
    unfit = "cost" if found & units.SCALES.keys() else "probability"
    owners = [
        i
        for i in range(table.width)
        if i == values or (i != names and table.is_numeric(i) and not table.is_id(i))
    ]
    owners = [i for i in owners if headings.rank(_header(table, i), unfit) is None] or owners
    words = set(units.words(_header(table, column)))
    if "currency" not in words and found <= units.SECONDS.keys() | {None}:
        owners = [i for i in owners if not units.of_cost_header(_header(table, i))] or owners
    owners = [i for i in owners if words & set(units.words(_header(table, i)))] or owners
    # A unit after "cost, quantity" is still the cost's.
    owners = [
        i for i in owners if i == values or headings.rank(_header(table, i), "hint") is not None
    ] or owners
    return min(owners, key=lambda i: (i > column, abs(i - column)))
