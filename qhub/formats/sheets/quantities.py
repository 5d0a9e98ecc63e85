"""The one reader of a cost, a probability or a bit, in a sheet, a flag or a job file alike.

A cell is read in two steps. First it gives its value under each decimal mark, and its unit. Then
whoever knows the cell's neighbours picks the mark, and brings the amounts to one unit.
"""

import re
import warnings
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

from qhub.errors import QhubError, QhubWarning, listing
from qhub.formats.sheets import cells, units
from qhub.helpers.text import quoted
from qhub.helpers.values import as_bit, as_number

#: What each kind of cell may hold, for messages.
BIT = "0 or 1, yes or no, true or false, pass or fail, or positive or negative"
COST = "a number such as 2.5 or 10 EUR, or a time such as 90s, 1h30m or 1:30:00"
PROBABILITY = "a number such as 0.05, 5% or 1/20"

_TERM = re.compile(r"([0-9.,][0-9.,/' ]{0,1100}?(?:[eE][-+]?[0-9]+)?) ?([^\W\d_]+\.?),? ?(?:and )?")
#: As spreadsheets, Python and Slurm write a duration: 1:30:00, "2 days, 1:30:00" or 2-1:30:00.
_CLOCK = re.compile(
    r"(?:([0-9]{1,9})(?:-| days?,? ))?([0-9]{1,9}):([0-5][0-9]):([0-5][0-9](?:[.,][0-9]+)?)"
)
_SHORT_CLOCK = re.compile(r"([0-9]{1,9}):([0-5][0-9])([.,][0-9]+)?(?: ?([^\W\d_]+))?")
_ISO_DURATION = re.compile(r"P([0-9.]+[DW])?(?:T((?:[0-9.]+[HMS])+))?")
_ONE_IN = re.compile(r"([0-9]{1,15}) (?:in|of|out of|per) ([1-9][0-9, ]{0,20})")


class Quantity(NamedTuple):
    #: The value under each decimal mark that makes sense of the cell. Empty if none does.
    readings: dict[str, float]
    unit: str | None = None


class Amount(NamedTuple):
    number: float
    unit: str | None = None


def parse_bit(value: object, what: str) -> bool:
    """Read a bit, or a word for one. `what` starts the error, as in "The value of 'a'"."""
    try:
        bit = cells.expected_bit(cells.trimmed(value)) if isinstance(value, str) else value
        return as_bit(bit, what)
    except QhubError:
        raise QhubError(f"{what} must be {BIT}, not {value!r}.") from None


def parse_probability(value: object, what: str) -> float:
    """Read a number from 0 to 1, or text such as "90%", "1/3" or "1 in 200"."""
    return as_number(_amount(value, what, probability, PROBABILITY).number, what, 0, 1)


def parse_cost(value: object, what: str, unit: str | None = None) -> float:
    """Read a finite amount of at least 0, or text such as "1h30m" or "10 EUR".

    Args:
        value: A number, or text.
        what: Starts the error, as in "The hint for 'a'".
        unit: The unit of a bare number and of the result, such as "s", "hours" or "EUR". With
            None, a time comes back in seconds. With "", it does so with a warning.
    """
    return parse_costs([(value, what)], unit)[0]


def parse_costs(values: Sequence[tuple[object, str]], unit: str | None = None) -> list[float]:
    """Read several costs, each with the start of its error, and bring them to one unit."""
    amounts = [_amount(_without(unit, value), what, cost, COST) for value, what in values]
    for amount, (_, what) in zip(amounts, values, strict=True):
        as_number(amount.number, what)

    def notify(notice: str) -> None:
        warnings.warn(notice[0].upper() + notice[1:], QhubWarning, stacklevel=5)

    try:
        return in_one_unit(amounts, unit, notify)
    except QhubError as error:
        start = values[0][1] if len(values) == 1 else "These amounts"
        raise QhubError(f"{start} cannot be used: {error}") from None


def number(cell: str) -> Quantity:
    """Read a plain number, which may have a currency or a scale such as %."""
    if not (readings := cells.readings(cell)) or isinstance(cell, cells.NumberCell):
        return Quantity(readings, getattr(cell, "unit", None))
    unit = re.search(rf"%|‰|ppm|{units.CURRENCY}", cells.plain(cell))
    return Quantity(readings, unit and units.named(unit[0]))


def probability(cell: str) -> Quantity:
    if chance := _ONE_IN.fullmatch(cells.plain(cell)):
        return Quantity(cells.readings(f"{chance[1]}/{re.sub('[, ]', '', chance[2])}"), "%")
    found = number(re.sub(r"(?i) ?(?:per ?cent|pct)$", "%", cell) if cell[-1:] in "tT" else cell)
    return found if found.unit in (None, *units.SCALES) else Quantity({})


def cost(cell: str, clock: str | None = None) -> Quantity:
    """Read a number or a time. 1:30 needs `clock`, the unit of its first part: "h" or "min"."""
    if (found := number(cell)).readings:
        return Quantity(found.readings) if found.unit in units.SCALES else found
    terms = _terms(cells.plain(cell), clock)
    parts = [(cells.readings(count), units.SECONDS[unit]) for count, unit in terms]
    seconds = {
        mark: float(sum(Decimal(repr(readings[mark])) * length for readings, length in parts))
        for mark in ".,"
        if parts and all(mark in readings for readings, _ in parts)
    }
    return Quantity(seconds, "s")


def is_value(cell: str) -> bool:
    """Tell any kind of value from a name."""
    if cells.is_value(cell):
        return True
    starts_well = cell[:1].isdigit() or cell[:1] in (".", "P")
    return starts_well and bool(cost(cell, "h").readings or probability(cell).readings)


def advice(cell: str) -> str:
    """Return a sentence on how to mend a cell that is nearly a time, or else nothing."""
    if not _SHORT_CLOCK.fullmatch(cell):
        return ""
    return f" For hours and minutes write {cell}:00, and for minutes and seconds 0:{cell:0>5}."


def ambiguity(cell: str) -> str:
    """Say how to write each of the two numbers that a cell such as 1.234 may be."""
    decimal = re.sub(r"(?<=[0-9])[.,][0-9]{3}(?![0-9])", r"\g<0>0", cells.plain(cell))
    grouped = re.sub(r"(?<=[0-9])[.,](?=[0-9]{3})", "", cells.plain(cell))
    return (
        f"{cell!r} is ambiguous: it may be {cell.replace(',', '.')} or {grouped}. "
        f"Write {decimal} for the first, or {grouped} for the second."
    )


def in_one_unit(
    amounts: Sequence[Amount], unit: str | None, notify: Callable[[str], None]
) -> list[float]:
    """Return the amounts in `unit`. Without one, times in different units become seconds."""
    target = unit and (units.named(unit) or units.of_cost_header(unit) or unit.casefold())
    found = units.distinct(amount.unit for amount in amounts)
    times = [name for name in found if name in units.SECONDS]
    if len(found) > 1 and len(times) < len(found):
        raise QhubError(f"a list of amounts mixes {listing(found)}. Give all in one unit.")
    if found and target and not converts(found[0], target):
        given, wanted = "a time" if times else found[0], "seconds" if target == "s" else unit
        raise QhubError(f"the unit here is {wanted}, and {given} does not convert to it.")
    bare = any(amount.number and not amount.unit for amount in amounts)
    if not times or not (target or bare or len(times) > 1 or times == ["s"]):
        return [amount.number for amount in amounts]
    if not target and bare:
        notify("some amounts are times and others have no unit, so all are read as seconds.")
    elif unit == "":
        notify("no unit was set for the amounts, so a time counts as its number of seconds.")
    target = target or "s"
    return [units.converted(amount.number, amount.unit or target, target) for amount in amounts]


def converts(unit: str, target: str) -> bool:
    """Tell whether a unit fits the target. Money fits any word but a time or another currency."""
    if unit in units.SECONDS or target in units.SECONDS:
        return unit in units.SECONDS and target in units.SECONDS
    return len(units.distinct([unit, target])) == 1 or not units.is_currency(target)


def _amount(value: object, what: str, read: Callable[[str], Quantity], wanted: str) -> Amount:
    """Read a value that has no neighbours to settle its decimal mark, so that a point is one."""
    if isinstance(value, bool):
        raise QhubError(f"{what} must be {wanted}, not {value!r}.")
    if not isinstance(value, str) or value.lstrip("+-").lower() in ("nan", "inf", "infinity"):
        return Amount(as_number(value, what))
    cell = cells.trimmed(value)
    readings, unit = read(cell)
    if not readings:
        hint = advice(cell) if read is cost else ""
        raise QhubError(f"{what} must be {wanted}, not {quoted(value)}.{hint}")
    if "," in cell and len(set(readings.values())) > 1:
        notice = f"{what} is read with a comma between thousands. {ambiguity(cell)}"
        warnings.warn(notice, QhubWarning, stacklevel=4)
    return Amount(readings["." if "." in readings else ","], unit)


def _without(unit: str | None, value: object) -> object:
    """Drop a unit that is the user's own word, as in "3 runs"."""
    if unit and isinstance(value, str) and not cost(cells.trimmed(value)).readings:
        return re.sub(rf"(?i)(?<=[0-9]) ?{re.escape(unit.removesuffix('s'))}s?\s*$", "", value)
    return value


def _terms(cell: str, clock: str | None) -> list[tuple[str, str]]:
    """Split a time into counts and their units, which must get smaller. Empty if it is no time."""
    if parts := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = parts.groups("0")
        return [(days, "d"), (hours, "h"), (minutes, "min"), (_with_a_sure_mark(seconds), "s")]
    if parts := _SHORT_CLOCK.fullmatch(cell):
        larger = units.named(parts[4]) if parts[4] else "min" if parts[3] else clock
        smaller = {"h": "min", "min": "s"}.get(larger or "")
        rest = _with_a_sure_mark(parts[2] + (parts[3] or ""))
        return [(parts[1], larger), (rest, smaller)] if larger and smaller else []
    if parts := _ISO_DURATION.fullmatch(cell):
        cell = re.sub(r"\.[0-9]+", r"\g<0>0", "".join(parts.groups("")).lower())
    terms: list[tuple[str, str]] = []
    start = 0
    while start < len(cell):
        term = _TERM.match(cell, start)
        # Beside hours, a capital M is no million.
        unit = term and units.named(term[2].lower() if terms else term[2])
        if not term or unit is None or unit not in units.SECONDS:
            return []
        if terms and units.SECONDS[unit] >= units.SECONDS[terms[-1][1]]:
            return []
        terms.append((term[1], unit))
        start = term.end()
    return terms


def _with_a_sure_mark(seconds: str) -> str:
    """A clock groups no digits, so its 12.345 is never 12345."""
    return f"{seconds.replace(',', '.')}e0"
