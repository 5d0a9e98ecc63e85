"""What one cell of a table means: a bit, a number in some country's spelling, or a name."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import Self

from qhub.formats.sheets import units

_TRUTH_VALUES = {
    **dict.fromkeys(["1", "true", "t", "yes", "y", "wahr", "vrai", "verdadero"], True),
    **dict.fromkeys(["0", "false", "f", "no", "n", "falsch", "faux", "falso"], False),
}
#: These are bits in a column of bits, but they also make good names.
_OUTCOMES = {
    **dict.fromkeys(["pass", "passed", "success", "positive", "pos", "present", "on"], True),
    **dict.fromkeys(["fail", "failed", "failure", "negative", "neg", "absent", "off"], False),
    **dict.fromkeys(["ja", "oui", "sí", "✓", "✔", "✅"], True),
    **dict.fromkeys(["nein", "non", "✗", "✘", "❌"], False),
}
_BITS = _TRUTH_VALUES | _OUTCOMES
#: These are bits only where one is expected, since remarks have them too.
_VERDICTS = {
    **dict.fromkeys(["ok", "succeeded", "detected", "enabled", "bestanden", "positiv"], True),
    **dict.fromkeys(["nok", "not ok", "not detected", "disabled", "nicht bestanden"], False),
    "negativ": False,
}
_WHOLE_BIT = re.compile(r"([01])(?:[.,]0+)?(?:[eE][+-]?0+)?")
_NUMBER = re.compile(
    rf"([+-]?)(?:(?:{units.CURRENCY}) ?)?([.,]?[0-9][0-9.,' ]{{0,1100}}?)([eE][+-]?[0-9]{{1,4}})?"
    rf" ?(?:(%|‰|ppm)|{units.CURRENCY})?"
)
_TIMES_TEN = re.compile(r" ?[\xd7x*] ?10\^")
_FRACTION = re.compile(r"([0-9]{1,15}) ?/ ?([1-9][0-9]{0,14})")
_FULL_WIDTH = {0xFF00 + code: 0x20 + code for code in range(1, 0x5F)}
_PLAIN = str.maketrans("\u2212\u2019\xa0\u2009\u202f", "-'   ") | _FULL_WIDTH
#: For each decimal mark, digits that may be grouped by something else: in threes, or as in India.
_DIGITS = {
    mark: re.compile(
        rf"([0-9]*|[1-9][0-9]{{0,2}}([{other}' ])[0-9]{{3}}(?:\2[0-9]{{3}})*"
        rf"|[1-9][0-9]?(?:{indian},[0-9]{{2}})+,[0-9]{{3}})(?:[{mark}]([0-9]*))?"
    )
    for mark, other, indian in ((".", ",", ""), (",", ".", "(?!)"))
}
_EDGES = re.compile(r"^[\s\u200b\ufeff]+|(?<![\s\u200b\ufeff])[\s\u200b\ufeff]+$")
#: A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class NumberCell(str):
    """A number that arrived as one, from JSON or a workbook. Its text is only for show.

    Attributes:
        number: The value.
        unit: "%" for a fraction that is shown in percent, a time's or a currency's unit, or None.
    """

    number: float
    unit: str | None

    def __new__(cls, number: float, unit: str | None = None) -> Self:
        try:
            value = float(number)
        except OverflowError:
            value = math.inf
        text = f"{Decimal(repr(value)).scaleb(2):f}" if unit == "%" else str(number)
        cell = super().__new__(cls, text.removesuffix(".0") + (unit or ""))
        cell.number, cell.unit = value, unit
        return cell

    def __reduce__(self) -> tuple[type, tuple[float, str | None]]:
        return NumberCell, (self.number, self.unit)


def plain(cell: str) -> str:
    """Replace typographic and full-width signs, digits and spaces."""
    return cell if cell.isascii() else cell.translate(_PLAIN)


def bit(cell: str) -> bool | None:
    cell = plain(cell)
    whole = _WHOLE_BIT.fullmatch(cell)
    return _BITS.get(whole[1] if whole else cell.lower())


def expected_bit(cell: str) -> bool | None:
    """Read a cell that is known to hold a bit, which allows more words."""
    return _VERDICTS.get(cell.lower(), bit(cell))


def readings(cell: str) -> dict[str, float]:
    """Return the cell's number under each decimal mark, "." or ",", that makes sense of it."""
    if isinstance(cell, NumberCell):
        return dict.fromkeys(_DIGITS, cell.number)
    cell = _TIMES_TEN.sub("e", plain(cell))
    if fraction := _FRACTION.fullmatch(cell):
        return dict.fromkeys(_DIGITS, int(fraction[1]) / int(fraction[2]))
    if not (number := _NUMBER.fullmatch(cell)):
        return {}
    sign, digits, exponent, scale = number.groups()
    power = int(exponent[1:] if exponent else 0) - (units.SCALES[scale] if scale else 0)
    matches = {mark: pattern.fullmatch(digits) for mark, pattern in _DIGITS.items()}
    found = {mark: match for mark, match in matches.items() if match}
    if exponent and len(found) > 1:  # Nobody groups the digits of 1.234e-5.
        found = {mark: match for mark, match in found.items() if not match[2]} or found
    return {
        mark: float(f"{sign}0{re.sub('[^0-9]', '', match[1])}.{match[3] or 0}e{power}")
        for mark, match in found.items()
    }


def is_value(cell: str) -> bool:
    """Tell a number or a bit from a name. "y" and "pass" are names, although they may be bits."""
    if isinstance(cell, NumberCell) or readings(cell):
        return True
    return len(cell) > 1 and plain(cell).lower() in _TRUTH_VALUES


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell leaves no doubt about."""
    texts = {cell for cell in cells if not isinstance(cell, NumberCell)}
    found = (readings(cell) for cell in texts if "," in cell or "." in cell)
    return {mark for reading in found if len(reading) == 1 for mark in reading}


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
