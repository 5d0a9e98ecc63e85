"""Reads a vote from a table: a row for each voter, or one row of weights."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import qhub
from qhub_vote.amounts import check_contested
from qhub_vote.vote import WeightedVote

_WEIGHT = re.compile(r"weights?", re.IGNORECASE)
_CHANCE = re.compile(r"p|prob|probability", re.IGNORECASE)
_COST = re.compile(r"(cost|price)s?\b.*", re.IGNORECASE)
_QUOTA = re.compile(r"quota:?", re.IGNORECASE)
_TOTAL = re.compile(r"((grand )?totals?\b.*|sum|summe|gesamt|insgesamt|totale|totaal):?", re.I)
#: Words that head a column of names, even beside a heading that is a number, such as a year.
_VOTER = re.compile(r"(name|voter|member|player|state|country|party|shareholder)s?", re.IGNORECASE)
_BITS = {"", "0", "1", "-"}


def recognizes(path: Path) -> bool:
    """Tell a vote from a truth table, sound or not: some column of numbers is not mostly bits."""
    try:
        table = _table(path, None)
    except qhub.QhubError:
        return False
    everything = {cell for row in table.rows for cell in row}
    if everything <= _BITS and everything != {"1"}:
        return False
    numeric = [table.texts(i) for i in range(table.width) if table.is_numeric(i)]
    mostly_bits = [2 * sum(cell in _BITS for cell in cells) > len(cells) for cells in numeric]
    return bool(numeric) and (sum(mostly_bits) < 2 or len(table.rows) == 1)


def read(
    path: Path,
    *,
    quota: float | str | None = None,
    weights: int | str | None = None,
    names: int | str | None = None,
    probabilities: int | str | None = None,
    header: bool | None = None,
    variables: Sequence[str] | None = None,
) -> WeightedVote:
    """`weights`, `names` and `probabilities` are columns, by heading or by number from 1."""
    table = _table(path, header)
    if weights is None and _is_one_row_of_weights(table):
        table = _transposed(table)
    name_column, chance_column = _column(table, names), _column(table, probabilities)
    weight_column = _column(table, weights)
    if chance_column is None:
        chance_column = next((i for i in _headed(table, _CHANCE) if i != weight_column), None)
    if weight_column is None:
        weight_column = _weight_column(table, {name_column, chance_column})
    if name_column is None:
        name_column = _name_column(table, {weight_column, chance_column})

    if name_column is not None:
        table, written_quota = _without_quota(table, name_column, weight_column)
        quota = written_quota if quota is None else quota
        table = _without_total(table, name_column, weight_column)
    if name_column is not None:
        voters = table.names(name_column)
    elif variables is not None and len(variables) == len(table.rows):
        voters = list(variables)
    else:
        voters = [f"i{i}" for i in range(len(table.rows))]
    votes = dict(zip(voters, _amounts(table, weight_column, "weight", math.inf), strict=True))
    f = WeightedVote(votes, quota, variables=variables)
    check_contested(f.quota, sum(f.votes.values()))
    if chance_column is None:
        return f
    chances = _amounts(table, chance_column, "probability", 1)
    return f.with_p(dict(zip(voters, chances, strict=True)))


def _table(path: Path, header: bool | None) -> qhub.Table:
    table = qhub.read_table(path, header=header)
    if header is None and table.header is None and _VOTER.fullmatch(table.rows[0][0]):
        return qhub.read_table(path, header=True)
    return table


def _is_one_row_of_weights(table: qhub.Table) -> bool:
    numeric = sum(map(table.is_numeric, range(table.width)))
    return len(table.rows) == 1 and numeric > 1 and not _headed(table, _WEIGHT)


def _transposed(table: qhub.Table) -> qhub.Table:
    cells = table.rows[0]
    rows = tuple(zip(table.header, cells, strict=True) if table.header else zip(cells))
    header = ("name", "weight") if table.header else ("weight",)
    return replace(table, header=header, rows=rows, lines=table.lines * len(rows))


def _column(table: qhub.Table, column: int | str | None) -> int | None:
    if column is None:
        return None
    if isinstance(column, str) or str(column) in (table.header or ()):
        return table.column(str(column))
    if not isinstance(column, int) or column < 1:
        raise table.error(f"give a column by its heading or by its number from 1, not {column!r}.")
    return table.column(column - 1)


def _headed(table: qhub.Table, pattern: re.Pattern[str]) -> list[int]:
    return [i for i, heading in enumerate(table.header or ()) if pattern.fullmatch(heading)]


def _weight_column(table: qhub.Table, taken: set[int | None]) -> int:
    free = [i for i in range(table.width) if i not in taken]
    numeric = [i for i in free if table.is_numeric(i)]
    if len(numeric) > 1 and table.header and not table.header[0]:  # An index, as pandas writes it.
        numeric = [i for i in numeric if i]
    candidates = [i for i in _headed(table, _WEIGHT) if i in free] or numeric
    if not candidates:
        raise table.error("no column holds numbers. A vote needs a column of weights.")
    if len(candidates) > 1:
        labels = [(table.header and table.header[i]) or str(i + 1) for i in candidates]
        raise table.error(
            f"several columns could be the weights: {', '.join(labels)}. Choose one with the "
            f"option `weights`, as in -O weights=COLUMN."
        )
    if candidates[0] in _headed(table, _COST):
        notice = "its costs are read as the weights of a vote. Costs belong in --costs."
        warnings.warn(str(table.error(notice)), qhub.QhubWarning, stacklevel=2)
    return candidates[0]


def _name_column(table: qhub.Table, taken: set[int | None]) -> int | None:
    """Prefer the first column of text that tells the voters apart."""
    free = [i for i in range(table.width) if i not in taken]
    texts = [i for i in free if not table.is_numeric(i)]
    distinct = [i for i in texts if len(set(table.texts(i))) == len(table.rows)]
    return next(iter([i for i in _headed(table, _VOTER) if i in free] + distinct + texts), None)


def _without_quota(
    table: qhub.Table, name_column: int, weight_column: int
) -> tuple[qhub.Table, float | str | None]:
    rows = [row for row, name in enumerate(table.texts(name_column)) if _QUOTA.fullmatch(name)]
    if not rows:
        return table, None
    if len(rows) > 1 or len(table.rows) == 1:
        raise table.error("a vote needs some voters, and at most one quota.", rows[-1])
    text = table.texts(weight_column)[rows[0]]
    number = table.numbers(weight_column)[rows[0]]
    is_share = "%" in text or "/" in text
    return _without(table, rows[0]), text.replace(",", ".") if is_share else number


def _without_total(table: qhub.Table, name_column: int, weight_column: int) -> qhub.Table:
    """Drop a row of totals, which would otherwise be a voter as heavy as all the others."""
    names, weights = table.texts(name_column), table.numbers(weight_column)
    for row in (len(names) - 1, 0) if len(names) > 2 else ():
        others = math.fsum(weights[:row] + weights[row + 1 :])
        adds_up = math.isclose(weights[row], others)
        labelled = any(map(_TOTAL.fullmatch, table.rows[row]))
        if adds_up and (labelled or not names[row]):
            return _without(table, row)
        if labelled and names[row].casefold() == "total":
            cause = f"the total is {weights[row]:.12g}, but the other rows add up to {others:.12g}."
            raise table.error(f"{cause} Mend the weights, or delete or rename this row.", row)
        if labelled or (adds_up and len(names) > 8):
            notice = f"{names[row]!r} counts as a voter. If it is a total, delete the row."
            warnings.warn(str(table.error(notice, row)), qhub.QhubWarning, stacklevel=2)
    return table


def _without(table: qhub.Table, row: int) -> qhub.Table:
    rows, lines = table.rows, table.lines
    return replace(table, rows=rows[:row] + rows[row + 1 :], lines=lines[:row] + lines[row + 1 :])


def _amounts(table: qhub.Table, column: int, what: str, most: float) -> list[float]:
    values = table.numbers(column)
    for row, value in enumerate(values):
        if not 0 <= value <= most:
            wanted = "0 or more" if most == math.inf else "from 0 to 1, or a percentage with its %"
            raise table.error(f"a {what} must be {wanted}, not {table.texts(column)[row]}.", row)
    return values
