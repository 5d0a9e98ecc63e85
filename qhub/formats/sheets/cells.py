"""What one cell of a table means: a bit, a number in some country's spelling, or a name."""

import re
from collections.abc import Iterable

_BITS = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux", "falso"], False),
}
_WHOLE_BIT = re.compile(r"([01])(?:[.,]0+)?(?:[eE][+-]?0+)?")
_CURRENCY = "[$€£¥₹]"
_NUMBER = re.compile(
    rf"([+-]?)(?:{_CURRENCY} ?)?([.,]?[0-9][0-9.,' ]*?)([eE][+-]?[0-9]{{1,4}})?"
    rf" ?(?:(%)|{_CURRENCY})?"
)
_FRACTION = re.compile(r"([0-9]{1,15}) ?/ ?([1-9][0-9]{0,14})")
_FULL_WIDTH = {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)}
_PLAIN = str.maketrans("\u2212\u2019\xa0\u2009\u202f", "-'   ") | _FULL_WIDTH
#: For each decimal mark, digits that may be grouped in threes by something else.
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\2[0-9]{{3}})*)(?:[{mark}]([0-9]*))?"
    )
    for mark, other in (".,", ",.")
}
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
#: A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def bit(cell: str) -> bool | None:
    cell = cell.translate(_FULL_WIDTH)
    whole = _WHOLE_BIT.fullmatch(cell)
    return _BITS.get(whole[1] if whole else cell.lower())


def readings(cell: str) -> dict[str, float]:
    """Return the cell's number under each decimal mark, "." or ",", that makes sense of it."""
    cell = cell.translate(_PLAIN)
    if fraction := _FRACTION.fullmatch(cell):
        return dict.fromkeys(_DIGITS, int(fraction[1]) / int(fraction[2]))
    if not (number := _NUMBER.fullmatch(cell)):
        return {}
    sign, digits, exponent, percent = number.groups()
    power = int(exponent[1:] if exponent else 0) - (2 if percent else 0)
    return {
        mark: float(f"{sign}0{re.sub('[^0-9]', '', match[1])}.{match[3] or 0}e{power}")
        for mark, pattern in _DIGITS.items()
        if (match := pattern.fullmatch(digits))
    }


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell leaves no doubt about."""
    found = (readings(cell) for cell in set(cells) if "," in cell or "." in cell)
    return {mark for reading in found if len(reading) == 1 for mark in reading}


def currencies(cells: Iterable[str]) -> set[str]:
    return set(re.findall(_CURRENCY, "".join(cells)))


def is_value(cell: str) -> bool:
    """Tell a number or a bit from a name. One letter is a name, although it may also be a bit."""
    return bool(readings(cell)) or (len(cell) > 1 and bit(cell) is not None)


def trimmed(cell: str) -> str:
    return cell.strip() if cell.isascii() else _EDGES.sub("", cell)


def guarded(name: str) -> str:
    """Return a name as a cell that a spreadsheet will not run."""
    return f"'{name}" if _FORMULA.match(name) else name


def unguarded(cell: str) -> str:
    """Undo `guarded`, and the ="007" by which exports keep a cell text."""
    if cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2:
        return cell[2:-1]
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
