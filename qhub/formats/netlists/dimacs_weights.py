"""The weights that model counters add to a CNF, as each variable's probability.

The competition writes `c p weight LITERAL WEIGHT 0`, Cachet `w VARIABLE WEIGHT`, and miniC2D one
line, `c weights`, with those of 1, -1, 2, -2 and so on.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path

from qhub.formats.reading import integers
from qhub.helpers.text import malformed, quoted, warn

_WEIGHT = re.compile(r"w\s|c\s+p\s+weight\s|c\s+weights(?:\s+[-+.\deE/]+)+$")


def is_weight(line: str) -> bool:
    return bool(_WEIGHT.match(line))


def read_weights(path: Path, lines: list[tuple[int, str]], n: int) -> dict[int, float]:
    """Return p by variable number: its weight's share of the two that it and its negation have."""
    if not lines:
        raise malformed(path, None, "there are no weights, such as 'c p weight 1 0.9 0', to read.")
    weights: dict[int, float] = {}
    places: dict[int, int] = {}
    for line, literal, weight in _entries(path, lines, n):
        if not 0 < abs(literal) <= n:
            raise malformed(path, line, f"there is no variable {abs(literal)} among the {n}.")
        if weights.setdefault(literal, weight) != weight:
            raise malformed(path, line, f"the literal {literal} already has another weight.")
        places.setdefault(abs(literal), line)
    p, scaled = {}, []
    for k, line in places.items():
        true = weights[k] if k in weights else 1 - weights[-k]
        false = weights.get(-k, 1 - true)
        if min(true, false) < 0 or not 0 < true + false < math.inf:
            cause = f"the weights of {k} and -{k}, {true:g} and {false:g}, make no probability."
            raise malformed(path, line, f"{cause} Give both, at least 0 and not both 0.")
        p[k] = true / (true + false)
        if not math.isclose(true + false, 1, rel_tol=1e-6):
            scaled.append(k)
    if scaled:
        notice = f"the weights of {len(scaled)} variable(s) are scaled to add up to 1, so the mean"
        warn(path, places[scaled[0]], f"{notice} is only in proportion to the weighted count.")
    return p


def _entries(path: Path, lines: list[tuple[int, str]], n: int) -> Iterator[tuple[int, int, float]]:
    """Yield each weight's line, literal and value."""
    for line, text in lines:
        match text.split():
            case ["c", "weights", *words] if len(words) == 2 * n:
                for i, word in enumerate(words):
                    yield line, (i // 2 + 1) * (-1) ** i, _number(path, line, word)
            case ["c", "weights", *words]:
                raise malformed(path, line, f"there are {len(words)} weights for {2 * n} literals.")
            case ["w", _, "-1"]:  # Cachet's mark for a variable without a weight.
                continue
            case ["w", literal, word, *end] | ["c", "p", _, literal, word, *end] if end in (
                [],
                ["0"],
            ):
                (number,) = integers(path, line, [literal], "a literal")
                yield line, number, _number(path, line, word)
            case _:
                raise malformed(path, line, f"expected a literal and its weight in {quoted(text)}.")


def _number(path: Path, line: int, word: str) -> float:
    numerator, slash, denominator = word.partition("/")
    try:
        if math.isfinite(number := float(numerator) / float(denominator if slash else 1)):
            return number
    except (ValueError, ZeroDivisionError):
        pass
    raise malformed(path, line, f"a weight is a number such as 0.9 or 1/3, not {quoted(word)}.")
