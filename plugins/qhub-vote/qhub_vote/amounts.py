"""Weights and quotas as exact fractions, so that a tie is a tie: 0.1 + 0.2 does reach 0.3."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any, TypeAlias

import qhub

Amount: TypeAlias = float | Fraction | Decimal

_SHARE = re.compile(r"(?P<percent>[^/%]+)%|(?P<part>[^/%]+)/(?P<whole>[^/%]+)")
_MOST_DENOMINATOR = 1000


def exact(value: Any, what: str) -> Fraction:
    """Return the number that was meant: 1/10 for the float 0.1, and 1/3 for the float 1 / 3."""
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise qhub.QhubError(f"{what} must be a finite number, not {value!r}.")
    if number and isinstance(value, str | Decimal):
        return Fraction(Decimal(value))
    if number.is_integer():
        return Fraction(Decimal(repr(number)))
    simple = Fraction(number).limit_denominator(_MOST_DENOMINATOR)
    return simple if float(simple) == number else Fraction(repr(number))


def unit_of(weights: Sequence[Fraction]) -> Fraction:
    """Return the largest amount of which every weight is a multiple."""
    numerator = math.gcd(*(weight.numerator for weight in weights)) or 1
    return Fraction(numerator, math.lcm(*(weight.denominator for weight in weights)))


def quota_of(quota: Amount | str | None, weights: Sequence[Fraction]) -> Fraction:
    """Return the weight that wins: a given one, a share of the total, or just over half."""
    total = sum(weights, Fraction(0))
    if quota is None:
        unit = Fraction(1, unit_of(weights).denominator)
        return (total / 2 // unit + 1) * unit
    if isinstance(quota, str) and (share := _SHARE.fullmatch(quota.strip())):
        part = exact(share["percent"] or share["part"], "The quota's share")
        if not (whole := exact(share["whole"] or 100, "The quota's share")):
            raise qhub.QhubError(f"The quota {quota!r} divides by 0. Write a share such as 2/3.")
        return total * part / whole
    needed = exact(quota, "The quota")
    if 0 < needed < 1 and unit_of(weights).denominator == 1:
        raise qhub.QhubError(
            f"The quota {shown(needed)} is less than one vote. For a share of the total weight, "
            "give text such as '65%' or '2/3'."
        )
    return needed


def check_contested(quota: int | Fraction, total: int | Fraction) -> None:
    """Refuse a quota that settles the vote before anyone is asked, which is surely a mistake."""
    if not 0 < quota <= total:
        raise qhub.QhubError(
            f"The quota must be above 0 and at most the total weight, {shown(total)}, but is "
            f"{shown(quota)}. Check the quota and the weights."
        )


def shown(amount: int | Fraction) -> str:
    return str(amount) if amount.denominator == 1 else f"{float(amount):.12g}"
