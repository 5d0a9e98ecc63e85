"""What a column's header says that the column holds."""

import re

from qhub.formats.sheets import units


def _tiers(*tiers: str) -> list[set[str]]:
    return [set(tier.split()) for tier in tiers]


_COSTS = "cost costs price prices"
_LIKE_COSTS = (
    "fee fees expense expenses charge kosten preis coût prix coste costo precio "
    "time times duration runtime elapsed latency effort dauer zeit durée"
)
#: The words that point out each kind of column. A word of an earlier tier beats a later one.
_TIERS = {
    "cost": _tiers(_COSTS, _LIKE_COSTS),
    "hint": _tiers("hint hints guess guesses estimate estimates", _COSTS, _LIKE_COSTS),
    "probability": _tiers(
        "p pr prob probability probabilities",
        "prior priors chance likelihood prevalence unavailability wahrscheinlichkeit probabilité",
    ),
    "value": _tiers(
        "value values input inputs x bit",
        "result results outcome verdict answer observed finding reading ergebnis wert résultat "
        "resultado conclusion actual",
        "state status pass passed positive",
    ),
}
#: Beside such a word a heading means something else: "time limit", "p value", "expected result".
_LIMITS = {"limit", "timeout", "budget", "cap", "start", "end", "finish"}
_QUALIFIERS = {
    "cost": _LIMITS,
    "hint": _LIMITS,
    "probability": {"value", "val", "false"},
    "value": {"expected", "default", "previous", "target"},
}
#: These add nothing to a heading.
_FILLERS = {"in", "of", "the", "yes", "no", "true", "est", "estimated"}
#: These head a column of anything.
_GENERIC = {"value", "values", "x", "estimate", "estimates", "guess", "wert"}
_NAMES = _tiers("name names variable variables var job test feature event")[0]
_IDS = _tiers(
    "# id ids no nr num number index idx row line key code sku serial rank order position pos "
    "unnamed ref centre center year date timestamp zip"
)[0]
_UNITS = _tiers("unit units uom currency ccy einheit währung unité devise unidad moneda valuta")[0]
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?totals?\b.*|.* totals?:?|(?:sum|overall|mean|average|avg|median|count"
    r"|summe|(?:ins)?gesamt|mittelwert|durchschnitt|somme|moyenne|suma|promedio|totale|totaal):?",
    re.IGNORECASE,
)


def rank(header: str, kind: str) -> int | None:
    """Return how well a header points out a kind of column, 0 being best; None if not at all."""
    words = set(units.words(header))
    # "min" may be minutes, but more often stands beside "max".
    if is_id(header) or names_units(header) or words == {"min"} or words & _QUALIFIERS[kind]:
        return None
    for tier, headings in enumerate(_TIERS[kind]):
        if words & headings:
            # "Value (EUR)" and "result time" are no bits.
            if (
                kind == "value"
                and (rank(header, "cost"), rank(header, "probability")) != (None,) * 2
            ):
                return None
            return 2 * tier + (header.casefold() not in headings)
    has_unit = {"probability": units.power_of_header, "value": lambda _: None}
    return 2 * len(_TIERS[kind]) if has_unit.get(kind, units.of_cost_header)(header) else None


def is_plain(header: str, kind: str) -> bool:
    """Tell whether a header has the very word for a kind, as "Cost (EUR)" has."""
    found = rank(header, kind)
    return found is not None and found < (4 if kind == "hint" else 2)


def is_understood(header: str, kind: str) -> bool:
    """Tell whether no word of a header could change its meaning, as one in "p_fail" could."""
    known = _FILLERS.union(_GENERIC, *_TIERS[kind])
    is_known = known.issuperset(units.words(header)) and not re.search("00|1 ?-", header)
    return is_known or bool(units.power_of_header(header))


def is_of_another_kind(header: str, kind: str) -> bool:
    """Tell whether a short header points out some other kind of column, and not this one."""
    words = units.words(header)
    if rank(header, kind) is not None or len(words) > 2 or _GENERIC.issuperset(words):
        return False
    return "odds" in words or any(rank(header, other) is not None for other in _TIERS)


def names_variables(header: str) -> bool:
    return not _NAMES.isdisjoint(units.words(header))


def is_id(header: str) -> bool:
    """Tell a header such as "id", "row no." or "cost centre"."""
    words = units.words(header)
    return (
        0 < len(words) <= 2
        and words[-1] in _IDS
        and words[0] not in ("p", "per")
        and "/" not in header
    )


def names_units(header: str) -> bool:
    """Tell a header such as "unit" or "cost unit", unlike "unit cost" and "cost per unit"."""
    words = units.words(header)
    return bool(words) and words[-1] in _UNITS and not re.search(r"(?i)/|\(|per|\bin\b", header)


def is_summary(name: str) -> bool:
    return bool(_SUMMARY.fullmatch(name))
