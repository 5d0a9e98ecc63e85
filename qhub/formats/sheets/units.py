"""Units of time, currencies and scales such as percent: their spellings, and how they combine.

A unit is held as its usual symbol, such as "min", "EUR" or "%". Any other word stands for itself.
"""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_TIMES = {
    "ns": ("1e-9", "nanosecond nanoseconds"),
    "us": ("1e-6", "\xb5s \u03bcs usec microsecond microseconds"),
    "ms": ("1e-3", "msec msecs millis millisecond milliseconds"),
    "s": ("1", "sec secs second seconds sek sekunde sekunden secondes segundos secondi"),
    "min": ("60", "m mins minute minutes minuten minuto minutos minuti"),
    "h": ("3600", "hr hrs hour hours std stunde stunden heure heures hora horas"),
    "d": ("86400", "day days tage tagen jour jours día días dias giorno giorni"),
    "weeks": ("604800", "w wk wks week woche wochen semaine semaines semana semanas"),
    "months": ("2629800", "month monate monaten mois meses"),
    "years": ("31557600", "yr yrs year jahre jahren années años"),
}
SECONDS = {unit: Decimal(seconds) for unit, (seconds, _) in _TIMES.items()}
#: The power of ten by which each scale divides.
SCALES = {"%": 2, "‰": 3, "bp": 4, "ppm": 6}

#: The currencies that each sign may stand for.
_SIGNS = {
    "$": {"USD", "CAD", "AUD", "NZD", "HKD", "SGD", "MXN"},
    "€": {"EUR"},
    "£": {"GBP"},
    "¥": {"JPY", "CNY"},
    "₹": {"INR"},
    "₩": {"KRW"},
    "kr": {"SEK", "NOK", "DKK"},
    "zł": {"PLN"},
}
_CODES = "CHF CZK HUF BRL ZAR ILS RUB THB NGN IDR MYR TWD UAH AED"
_CURRENCIES = set(_CODES.split()).union(_SIGNS, *_SIGNS.values())
_PERCENT = (
    "pct percent perc percentage percentages prozent procent pourcentage pourcent porcentaje "
    "porcentagem percentual percentuale"
)
_SPELLINGS = {
    **{word: unit for unit, (_, words) in _TIMES.items() for word in [unit, *words.split()]},
    **{currency.lower(): currency for currency in _CURRENCIES},
    "euro": "EUR",
    "euros": "EUR",
    "dollar": "$",
    "dollars": "$",
    "us$": "USD",
    "r$": "BRL",
    **{scale: scale for scale in SCALES},
    **dict.fromkeys(_PERCENT.split(), "%"),
    "permille": "‰",
    "promille": "‰",
    "bps": "bp",
}
_MONEY = sorted((w for w, unit in _SPELLINGS.items() if unit in _CURRENCIES), key=len, reverse=True)
#: A pattern for any currency's sign, code or name.
CURRENCY = f"(?i:{'|'.join(map(re.escape, _MONEY))})"

_WORD = re.compile(r"p[0-9]+|[^\W\d_]+|[$€£¥₹₩‰#]|(?<![0-9])(?<![0-9] )%")
_POWERS = {"cent": 2, "hundred": 2, "mille": 3, "thousand": 3, "million": 6}
_PER = re.compile(
    rf"(?:per|pro|out of)[ _]?(?:({'|'.join(_POWERS)})|1((?:[,. ]?0)*)(k?))(?![^\W_])",
    re.IGNORECASE,
)
#: Amounts in thousands or millions have a unit of their own, such as "1000 EUR".
_MULTIPLES = {
    "1000": re.compile(r"(?i)(?<![^\W_])(?:k(?:eur|usd)?|teur|thousands?|1?,?000s?)(?![^\W_])"),
    "1000000": re.compile(r"(?<![^\W_])(?:M|MEUR|(?i:mio|mn|millions?))(?![^\W_])|[$€£]m\b"),
}
_RATE = re.compile(r"(?:/|(?<![^\W_])(?:per|pro)[ _]) ?[\w,.]+", re.IGNORECASE)
#: These are units only at the end of a header: "time min", but not "min time".
_SHORT_TIMES = {*"smhdw", "us", "min", "second", "minute", "hour", "day", "week", "month", "year"}
#: The United States, and half-years such as H1.
_NO_TIME = re.compile(r"(?<![^\W_])(?:US|[A-Z][0-9]+)(?![^\W_])")


def named(word: str) -> str | None:
    """Return the unit that a word spells. M may mean million, and US a country."""
    return None if word in ("M", "US") else _SPELLINGS.get(word.lower().removesuffix("."))


def is_currency(unit: str | None) -> bool:
    return unit in _CURRENCIES or (unit or "").startswith("1000")


def words(header: str) -> list[str]:
    """Split a header such as "unitCost_EUR" into words, in lower case."""
    return _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).casefold())


def of_cost_header(header: str) -> str | None:
    """Return the currency or the unit of time in a header such as "cost (EUR)" or "time_ms"."""
    # In "cost per hour" the hour is no unit of the amounts, but in "time / s" the second is.
    rate = not re.match(r"(?i:time|duration|t) ?/", header)
    header = _RATE.sub("", header) if rate else header
    found = words(_NO_TIME.sub(" ", header))
    multiples = [factor for factor, pattern in _MULTIPLES.items() if pattern.search(header)]
    if money := multiples[:1] + [unit for unit in map(named, found) if unit in _CURRENCIES][:1]:
        return " ".join(money).replace(" €", " EUR")
    for i, word in reversed(list(enumerate(found))):
        closes = i == len(found) - 1 and (i > 0 or word not in ("year", "month", *"smhdw"))
        if named(word) in SECONDS and (closes or word not in _SHORT_TIMES):
            return named(word)
    return None


def power_of_header(header: str) -> int:
    """Return 2 for a header such as "p (%)", 3 for "cases per 1,000", and 0 for a plain one."""
    if per := _PER.search(header):
        return _POWERS[per[1].lower()] if per[1] else per[2].count("0") + 3 * len(per[3])
    header = unicodedata.normalize("NFKC", header.replace("⁻", "^-"))
    if factor := re.search(r"(?:(?<![0-9.,])1[eE]|10\^)[-\u2212]([0-9]{1,2})", header):
        return int(factor[1])
    return next((SCALES[unit] for unit in map(named, words(header)) if unit in SCALES), 0)


def distinct(found: Iterable[str | None]) -> list[str]:
    """Return the units that differ. A sign is no other unit than a code that it may stand for."""
    units = {unit for unit in found if unit}
    return sorted(unit for unit in units if units.isdisjoint(_SIGNS.get(unit, ())))


def converted(amount: float, unit: str, target: str) -> float:
    """Convert a time in decimal, so that 0.07 h is exactly 252 s."""
    if unit == target:
        return amount
    return float(Decimal(repr(amount)) * SECONDS[unit] / SECONDS[target])


def scaled_down(number: float, power: int) -> float:
    """Divide by a power of ten in decimal, so that 0.7 percent is exactly 0.007."""
    return float(Decimal(repr(number)).scaleb(-power))
