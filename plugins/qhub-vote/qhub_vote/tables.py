"""Reads a vote from a table: a row for each voter, or one row of weights."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import qhub
from qhub_vote.amounts import check_contested
from qhub_vote.summary_rows import voters_and_quota
from qhub_vote.vote import WeightedVote

_WEIGHT = re.compile(r"weights?", re.IGNORECASE)
_VOTES = re.compile(
    r"(?:.*[ _])?(?:votes|seats|shares|weights?|sitze|stimmen|sièges|escaños)(?: ?\(.*\))?",
    re.IGNORECASE,
)
_CHANCE = re.compile(
    r"(?:p|pr|prob|probability|prior|chance|likelihood)(?:[ _](?:of )?yes)?"
    r"(?:[ _]?(?:\((?!no\)).*\)|(?:in )?%|pct|percent))?",
    re.IGNORECASE,
)
_MULTIPLIER = re.compile(r"k|m|mn|bn|%|(?:thousand|million|billion)s?|percent", re.IGNORECASE)
_COST = re.compile(r"(cost|price)s?\b.*", re.IGNORECASE)
#: Words that head a column of names, even beside a heading that is a number, such as a year.
_VOTER = re.compile(r"(name|voter|member|player|state|country|party|shareholder)s?", re.IGNORECASE)
_BITS = {"", "0", "1", "-"}


def recognizes(path: Path) -> bool:
    """Tell a vote from a truth table, sound or not: some column of numbers is not mostly bits."""
    try:
        with warnings.catch_warnings(action="ignore", category=qhub.QhubWarning):
            table = _table(path, None, None)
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
    sheet: str | None = None,
) -> WeightedVote:
    """`weights`, `names` and `probabilities` are columns, by heading or by number from 1."""
    table = _table(path, header, sheet)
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

    _require_one_unit(table, {name_column, weight_column, chance_column})
    table, written_quota = voters_and_quota(table, name_column, weight_column)
    quota = written_quota if quota is None else quota
    if name_column is not None:
        voters = table.names(name_column)
    elif variables is not None and len(variables) == len(table.rows):
        voters = list(variables)
    else:
        voters = [f"i{i}" for i in range(len(table.rows))]
    votes = dict(zip(voters, _weights(table, weight_column), strict=True))
    f = WeightedVote(votes, quota, variables=variables)
    check_contested(f.quota, sum(f.votes.values()))
    if chance_column is None:
        return f
    filled = [row for row, cell in enumerate(table.texts(chance_column)) if cell]
    if blank := [voters[row] for row in sorted({*range(len(voters))} - {*filled})]:
        table.warn(f"the probability is blank for {qhub.listing(blank)}, and so is 1/2.")
    chances = table.select(filled).probabilities(chance_column)
    return f.with_p({voters[row]: chance for row, chance in zip(filled, chances, strict=True)})


def _table(path: Path, header: bool | None, sheet: str | None) -> qhub.Table:
    table = qhub.read_table(path, header=header, sheet=sheet)
    if header is None and table.header is None and _VOTER.fullmatch(table.rows[0][0]):
        with warnings.catch_warnings(action="ignore", category=qhub.QhubWarning):  # Told already.
            return qhub.read_table(path, header=True, sheet=sheet)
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
    # A column of votes with a mistake in it must not give way to another column.
    likely = [
        i for i in free if i in _headed(table, _VOTES) or (i in numeric and not table.is_id(i))
    ]
    if not table.header and len(likely) > 1 and _counts_rows(table.texts(likely[0])):
        likely = likely[1:] if len(free) > 2 and likely[0] == 0 else likely
    headed = [i for i in _headed(table, _WEIGHT) if i in free]
    votes = [i for i in _headed(table, _VOTES) if i in free]
    candidates = headed or (votes if len(votes) == 1 else likely)
    if not candidates:
        aside = ", ids aside" if numeric else ""
        raise table.error(f"no column holds numbers{aside}. A vote needs a column of weights.")
    if len(candidates) > 1:
        labels = [(table.header and table.header[i]) or str(i + 1) for i in candidates]
        raise table.error(
            f"several columns could be the weights: {', '.join(labels)}. Choose one with the "
            f"option `weights`, as in -O weights=COLUMN."
        )
    if candidates[0] in _headed(table, _COST):
        table.warn("its costs are read as the weights of a vote. Costs belong in --costs.")
    others = [i for i in numeric if i != candidates[0] and (not table.header or table.header[i])]
    if others and not headed:
        chosen, passed_over = table.label(candidates[0]), qhub.listing(map(table.label, others))
        table.warn(f"each weight is read from column {chosen}, not {passed_over}.")
    return candidates[0]


def _counts_rows(column: list[str]) -> bool:
    return len(column) > 2 and all(cell == str(row) for row, cell in enumerate(column, 1))


def _require_one_unit(table: qhub.Table, taken: set[int | None]) -> None:
    for i in sorted({*range(table.width)} - taken):
        found = {cell.casefold() for cell in table.texts(i) if cell}
        is_currency = i in _headed(table, re.compile("currency", re.IGNORECASE))
        is_unit = i in _headed(table, re.compile("units?|scale", re.IGNORECASE))
        if len(found) > 1 and (is_currency or (is_unit and any(map(_MULTIPLIER.fullmatch, found)))):
            cause = f"column {table.label(i)} mixes {qhub.listing(sorted(found))}."
            raise table.error(f"{cause} Give all the weights in one unit.")


def _name_column(table: qhub.Table, taken: set[int | None]) -> int | None:
    """Prefer the first column of text that tells the voters apart."""
    free = [i for i in range(table.width) if i not in taken]
    texts = [i for i in free if not table.is_numeric(i)]
    distinct = [i for i in texts if len(set(table.texts(i))) == len(table.rows)]
    return next(iter([i for i in _headed(table, _VOTER) if i in free] + distinct + texts), None)


def _weights(table: qhub.Table, column: int) -> list[float]:
    weights, texts = table.numbers(column), table.texts(column)
    for row, weight in enumerate(weights):
        if weight < 0:
            raise table.error(f"a weight must be 0 or more, not {texts[row]}.", row)
        if weight > 1 and "%" not in texts[row] and "%" in texts[0] + texts[-1]:
            raise table.error(f"other weights are in percent. Write {texts[row]}% or none.", row)
    return weights
