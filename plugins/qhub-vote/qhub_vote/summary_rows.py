"""Rows of a table of voters that are no voters: totals, the quota, averages and footnotes.

Such a row, taken for a voter, changes every figure. So it is left out where its label and its
number agree, and is an error where they do not.
"""

import math
import re

import qhub

_QUOTA = re.compile(
    r"quota|threshold|(?:votes |seats )?(?:(?:needed|required)(?: (?:to|for) .*)?|to (?:win|pass))",
    re.IGNORECASE,
)
_MAJORITY = re.compile(
    r"(?:(?:votes|seats) for(?: an?)? )?(?:(?:simple|absolute|qualified|overall|working|[\d/]+ ?%?"
    r"|(?:two|three)[- ]\w+) )?(?:super-?)?majority"
    r"(?: (?:needed|required|threshold|mark|line))?|(?:absolute )?mehrheit|majorité(?: absolue)?"
    r"|mayoría(?: absoluta)?|(?:50 ?%|half) ?(?:\+|plus) ?(?:1|one)",
    re.IGNORECASE,
)
_SURELY_A_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?totals?(?: (?:seats|votes|shares|weight|members|of .*))?"
    r"|summe|gesamt|insgesamt|totale|totaal",
    re.IGNORECASE,
)
_MAYBE_A_TOTAL = re.compile(
    r"(?:.* )?(?:sub-?)?totals?\b.*|sum(?: .*)?|all(?: .*)?|overall|combined|together|σ",  # noqa: RUF001
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"average|avg|mean|median|maximum|minimum|count|std|stdev", re.IGNORECASE)
_NOT_VOTING = re.compile(
    r"vacan(?:t|cy|cies)|abstentions?|turnout|quorum|half"
    r"|(?!majority$).*\b(?:majority|quota|threshold|needed|required)\b.*",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"[*†#].*|(?:source|note|quelle|as of|updated)s?\b.*", re.IGNORECASE)
#: Beyond this, a last voter is unlikely to equal all the others together by chance.
_NO_COINCIDENCE = 20


def voters_and_quota(
    table: qhub.Table, names: int | None, weights: int
) -> tuple[qhub.Table, float | str | None]:
    """Return the table of the voters alone, and any quota that it states."""
    notes = [
        row
        for row, cells in enumerate(table.rows)
        if sum(map(bool, cells)) == 1 and _FOOTNOTE.fullmatch("".join(cells))
    ]
    table = _without(table, notes, "a note")
    if names is None:
        return _without_totals(table, [""] * len(table.rows), weights), None

    def labelled(pattern: re.Pattern[str]) -> list[int]:
        return [row for row, name in enumerate(_labels(table, names)) if pattern.fullmatch(name)]

    table = _without(table, labelled(_STATISTIC), "a statistic")
    # A total that was never computed, as in a workbook that a program wrote.
    uncomputed = [r for r in labelled(_SURELY_A_TOTAL) if table.rows[r][weights][:1] in "#="]
    table = _without(table, uncomputed, "a total")
    minority = labelled(re.compile(r"minority|opposition", re.IGNORECASE))
    rows = labelled(_QUOTA) + ([] if minority else labelled(_MAJORITY))
    if len(rows) > 1 or len(rows) == len(table.rows):
        raise table.error(
            "a vote needs some voters, and at most one quota.", max(rows, default=None)
        )
    stated, table = table.select(rows), table.select(sorted({*range(len(table.rows))} - {*rows}))
    table = _without_totals(table, _labels(table, names), weights)
    for row in labelled(_NOT_VOTING):
        table.warn(f"{table.rows[row][names]!r} counts as a voter. If it is none, delete it.", row)
    return table, _quota(
        stated, names, weights, math.fsum(table.numbers(weights))
    ) if rows else None


def _labels(table: qhub.Table, names: int) -> list[str]:
    """Return the names without a colon or a remark. A row with no name may have a label beside."""
    cells = (row[names] or (row[0] if row[0][:1].isalpha() else "") for row in table.rows)
    return [re.sub(r"\s*\(.*\)$", "", cell.strip("*_: ")) for cell in cells]


def _quota(stated: qhub.Table, names: int, weights: int, total: float) -> float | str:
    (label,), (text,), (number,) = (
        _labels(stated, names),
        stated.texts(weights),
        stated.numbers(weights),
    )
    is_share = "%" in text or "/" in text
    share = number if is_share else number / (total or 1)
    if _MAJORITY.fullmatch(label) and not 0.5 < share <= 1:
        raise stated.error(
            f"{label!r} is not above half of the total, {total:.12g}, and within it. Name the row "
            "'quota' if it is the weight that wins, rename it if it is a voter, or delete it.",
            0,
        )
    if label.casefold() != "quota":
        stated.warn(f"{label!r} is read as the quota, and not as a voter.", 0)
    return text.replace(",", ".") if is_share else number


def _without_totals(table: qhub.Table, labels: list[str], column: int) -> qhub.Table:
    weights = table.numbers(column)
    nameless = not any(labels)
    sure = {row for row, label in enumerate(labels) if _SURELY_A_TOTAL.fullmatch(label)}
    suspects = sure | {
        row
        for row, label in enumerate(labels)
        if _MAYBE_A_TOTAL.fullmatch(label)
        or not (label or nameless)
        or _SURELY_A_TOTAL.fullmatch(table.rows[row][0])
    }
    # Percentages that were rounded one by one may miss their total a little.
    tolerance = 1e-9 if all(weight.is_integer() for weight in weights) else 5e-3

    def sums(row: int) -> list[float]:
        """Return the sums of all the voters, and of those next to the row on either side."""
        before = max((other + 1 for other in suspects if other < row), default=0)
        after = min((other for other in suspects if other > row), default=len(weights))
        others = everyone - math.fsum(weights[other] for other in totals | {row})
        return [others, math.fsum(weights[before:row]), math.fsum(weights[row + 1 : after])]

    everyone = math.fsum(weights)
    totals: set[int] = set()
    for _ in range(2):  # A grand total adds up only once the subtotals are gone.
        for row in sorted(suspects - totals):
            # A voter such as "All Blacks" may happen to equal its neighbours.
            parts = sums(row)[: 3 if row in sure or "total" in labels[row].lower() else 1]
            if any(math.isclose(weights[row], part, rel_tol=tolerance) for part in parts if part):
                totals.add(row)
    for row in sorted(suspects - totals):
        if row in sure:
            stated, found = weights[row], sums(row)[0]
            cause = f"the total is {stated:.12g}, but the other rows add up to {found:.12g}."
            raise table.error(f"{cause} Mend the weights, or delete or rename this row.", row)
        if "total" in labels[row].lower() or labels[row].lower() in ("sum", "all", "overall"):
            table.warn(f"{labels[row]!r} counts as a voter. If it is a total, delete the row.", row)
    if not totals:
        _check_for_an_unlabelled_total(table, labels, weights)
    elif len(totals) == 1 and (row := min(totals)) > 1 and any(weights[row + 1 :]):
        is_subtotal = "sub" in labels[row].lower() or row not in sure
        if not is_subtotal and not math.isclose(2 * weights[row], everyone, rel_tol=tolerance):
            cause = "this row is below the total, and is no part of it. If it is no voter, delete"
            raise table.error(f"{cause} it. If it is one, delete the total.", row + 1)
    return _without(table, sorted(totals), "a total")


def _check_for_an_unlabelled_total(
    table: qhub.Table, labels: list[str], weights: list[float]
) -> None:
    last = len(weights) - 1
    for row in (last, 0) if last >= 3 else ():
        if not math.isclose(2 * weights[row], math.fsum(weights)):
            continue
        name = repr(labels[row]) if labels[row] else f"{weights[row]:.12g}"
        if row and weights[row] >= _NO_COINCIDENCE and weights != sorted(weights):
            raise table.error(
                f"{name} is the sum of all the other rows. If it is a total, delete it. If it is a "
                "voter, move it up.",
                row,
            )
        if row or last >= 8 or weights[row] >= _NO_COINCIDENCE:
            table.warn(f"{name} counts as a voter. If it is a total, delete the row.", row)


def _without(table: qhub.Table, rows: list[int], what: str) -> qhub.Table:
    for row in rows:
        label = next(cell for cell in table.rows[row] if cell)
        table.warn(f"the row {label!r} is left out, as {what} and no voter.", row)
    return table.select(sorted({*range(len(table.rows))} - {*rows}))
