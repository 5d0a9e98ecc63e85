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
        "value values input inputs x bit state",
        "result results outcome verdict answer observed finding reading ergebnis wert résultat",
        "status pass passed positive",
    ),
}
#: These head a column of anything.
_GENERIC = {"value", "values", "x", "estimate", "estimates", "guess", "wert"}
_NAMES = _tiers("name names variable variables var job test feature event")[0]
_IDS = _tiers(
    "# id ids no nr num number index idx row line key code sku serial rank order position pos "
    "unnamed ref centre center year date"
)[0]
_UNITS = {"unit", "units", "uom", "currency", "einheit", "währung", "unité"}
_SUMMARY = re.compile(
    r"(?:grand |sub-?)?totals?\b.*|.* totals?:?|(?:sum|summe|gesamt|mean|average|median|count):?",
    re.IGNORECASE,
)


def rank(header: str, kind: str) -> int | None:
    """Return how well a header points out a kind of column, 0 being best; None if not at all."""
    words = set(units.words(header))
    if is_id(header) or names_units(header):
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
