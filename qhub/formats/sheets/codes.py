"""Tells codes that are written in digits, such as the postcode 01067, from numbers."""

import re
from collections.abc import Sequence

from qhub.formats.sheets.cells import NumberCell
from qhub.helpers.text import quoted

#: What a number would lose of a cell, and how to say so.
_LOSSES = {
    re.compile(r"0[0-9]+"): "has a leading zero",
    re.compile(
        r"9[0-9]{15}|[0-9]{17,}|[0-9]+[eE](?:[3-9]|[0-9]{2})[0-9]{2}"
    ): "is too long for a number",
    re.compile(r"\+[0-9][0-9 ]*"): "starts with a plus",
}
#: People write both numbers and codes so, and programs neither.
_AMBIGUOUS = re.compile(r"[0-9]+[eE/][0-9]+")
_QUOTED_NUMBER = re.compile(r'"([-+]?[0-9][0-9.eE]*)"')


def sign_of_codes(column: Sequence[str]) -> str | None:
    """Say what shows a column of digits to be text, if anything does."""
    texts = [cell for cell in dict.fromkeys(column) if not isinstance(cell, NumberCell)]
    if any(cell.startswith("-") or "." in cell or "," in cell for cell in texts):
        return None
    for pattern, loss in _LOSSES.items():
        if code := next(filter(pattern.fullmatch, texts), None):
            return f"{quoted(code)} {loss}"
    return None


def possible_code(column: Sequence[str]) -> str | None:
    """Return a cell that may as well be a code: 1e5, 3/4, or 1.10 beside 1.1."""
    texts = dict.fromkeys(cell for cell in column if not isinstance(cell, NumberCell))
    for cell in texts:
        padded = "." in cell and cell.endswith("0") and cell[:-1] in texts
        if padded or _AMBIGUOUS.fullmatch(cell):
            return cell
    return None


def quoted_numbers(text: str) -> set[tuple[int, str]]:
    """Return the line and the text of each number that a CSV file has in quotes."""
    lines = enumerate(text.split("\n"), 1)
    return {(i, cell) for i, line in lines if '"' in line for cell in _QUOTED_NUMBER.findall(line)}
