"""Numbers with a unit of time. Everything is computed in hours, as Open-PSA's laws expect.

A number knows its power of time, so a figure that is derived from converted ones is not converted
a second time. A number without a unit is taken to be in hours, with a notice where that is a guess.
"""

import math
import re
from typing import NamedTuple

from qhub_faulttree.elements import Element

YEAR = 8760.0

#: Each unit's size in hours, and its power of time.
_UNITS = {
    **dict.fromkeys(["", "bool", "int", "float", "demands"], (1.0, 0)),
    "hours": (1.0, 1),
    "hours-1": (1.0, -1),
    "years": (YEAR, 1),
    "years-1": (1 / YEAR, -1),
    "fit": (1e-9, -1),
}
#: The hours in each unit that a person may write after a time.
_HOURS = {
    word: hours
    for words, hours in {
        "s sec second": 1 / 3600,
        "m min minute": 1 / 60,
        "h hr hour": 1.0,
        "d day": 24.0,
        "w wk week": 168.0,
        "month": YEAR / 12,
        "y yr year": YEAR,
    }.items()
    for word in words.split()
}
_TIME = re.compile(
    rf"([0-9]+(?:\.[0-9]*)?(?:e[-+]?[0-9]+)?) ?({'|'.join(_HOURS)})(?:(?<=[a-z]{{2}})s)?(?![a-z]) ?"
)
#: What a model multiplies or divides by if it converts units itself.
_CONVERSIONS = (YEAR, 1 / YEAR, 1e9, 1e-9, 365.0)
#: These give the unit that all their operands have.
_ALIKE = {"add", "sub", "min", "max", "mean", "neg", "abs", "mod", "uniform-deviate"}
_COMPARISONS = {"eq", "df", "lt", "gt", "leq", "geq"}
#: The power of time that each argument of a law has.
_LAWS = {
    ("exponential", 2): (-1, 1),
    **dict.fromkeys([("exponential", 4), ("GLM", 4)], (0, -1, -1, 1)),
    ("Weibull", 4): (1, 0, 1, 1),
    ("periodic-test", 4): (-1, 1, 1, 1),
    ("periodic-test", 5): (-1, -1, 1, 1, 1),
    ("periodic-test", 11): (-1, -1, -1, 1, 1, 0, 1, 0, 0, 0, 1),
}


class Quantity(NamedTuple):
    value: float
    #: 1 for a time, -1 for a rate, and 0 for a number without a unit.
    power: int = 0
    #: The unit that it was converted from, if any.
    source: str = ""


class Units:
    """Converts to hours. With `convert` false, every figure is used as it stands."""

    def __init__(self, convert: bool, notices: dict[str, Element]) -> None:
        self.convert, self._notices = convert, notices

    def declared(self, quantity: Quantity, element: Element) -> Quantity:
        """Apply the unit that a parameter's definition, or a reference to one, declares."""
        if not self.convert:
            return quantity
        if (unit := element.get("unit").lower()) not in _UNITS:
            known = ", ".join(filter(None, _UNITS))
            notice = f"the unit {unit!r} is none of {known}: the figure is used as it stands."
            self._notices.setdefault(notice, element)
            return quantity
        size, power = _UNITS[unit]
        source = unit if size != 1 else ""
        if not power:
            return quantity
        if not quantity.power:
            return Quantity(quantity.value * size, power, source)
        if quantity.power != power:
            if source or quantity.source:
                raise self._mismatch(element, f"the unit {unit!r} does not fit the value")
            return Quantity(quantity.value, power)
        if source and not quantity.source and element.children and element.children[0].children:
            self._doubt(source, element)  # Computed from hours, perhaps to convert them.
        return quantity._replace(source=source or quantity.source)

    def result(self, element: Element, operands: list[Quantity], value: float) -> Quantity:
        """Return an operation's value with its unit."""
        tag, powers = element.tag, [operand.power for operand in operands]
        if not any(powers):
            return Quantity(value)
        source = next((operand.source for operand in operands if operand.source), "")
        plain = [operand.value for operand in operands if operand.value and not operand.power]
        if law := _LAWS.get((tag, len(operands))):
            pairs = list(zip(operands, law, strict=True))
            if source and any(given.power not in (0, wanted) for given, wanted in pairs):
                raise self._mismatch(
                    element, f"an argument of <{tag}> has a unit that does not fit"
                )
            power = 0
            guessed = any(wanted and given.value and not given.power for given, wanted in pairs)
            doubtful = guessed and any(given.source.startswith("years") for given in operands)
        elif tag in ("mul", "div", "gamma-deviate"):
            power = powers[0] - sum(powers[1:]) if tag == "div" else sum(powers)
            doubtful = any(math.isclose(x, k, rel_tol=0.003) for x in plain for k in _CONVERSIONS)
        elif tag in _ALIKE or tag in _COMPARISONS:
            power = 0 if tag in _COMPARISONS else next(filter(None, powers))
            doubtful = bool(plain) or len(set(powers) - {0}) > 1
        elif tag == "normal-deviate" or (tag == "lognormal-deviate" and len(operands) == 3):
            return operands[0]._replace(value=value)
        else:
            power, doubtful = 0, True
        if source and doubtful:
            self._doubt(source, element)
        return Quantity(value, power, source if power else "")

    def plain(self, quantity: Quantity, element: Element) -> float:
        """Return the value of an element where a number without a unit belongs."""
        if not quantity.source:
            return quantity.value
        if element.tag != "parameter":
            self._doubt(quantity.source, element)
            return quantity.value
        # An initiating event's frequency is often given in place of a probability.
        notice = f"the unit {quantity.source!r} is not converted where a probability is needed"
        self._notices.setdefault(f"{notice}: the figure is used as it stands.", element)
        return quantity.value / _UNITS[quantity.source][0]

    def _doubt(self, unit: str, element: Element) -> None:
        notice = (
            f"figures in {unit} are converted to hours, and here they meet a number without a "
            "unit, which is left as it is. If that is wrong, declare its unit, or set the option "
            "units=false to take every figure as it stands."
        )
        self._notices.setdefault(notice, element)

    def _mismatch(self, element: Element, fault: str) -> Exception:
        return element.error(f"{fault}. Mend the units, or set the option units=false.")


def hours_in(text: str) -> float | None:
    """Read a time with units, such as "30d", "1.5 years" or "1h30m"; None if it is no such time."""
    parts = _TIME.findall(text := text.strip())
    if not parts or _TIME.sub("", text):
        return None
    return sum(float(count) * _HOURS[unit] for count, unit in parts)
