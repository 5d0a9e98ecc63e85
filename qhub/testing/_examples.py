"""The functions that the kit tries, and the distributions and restrictions that it varies."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from qhub.helpers.values import Bools
from qhub.testing._truth import Example

#: 1 - RARE is a float, and yet two such events together vanish beside 1.
RARE = 2.0**-40
#: Two events this rare underflow to 0.
FAINT = 1e-200


class Source(NamedTuple):
    """Something for `qhub.load`, and the same function in plain Python."""

    source: str | Bools
    variables: list[str]
    definition: Callable[[tuple[int, ...]], Any]
    #: False if it would show a strategy nothing that another example does not.
    for_strategies: bool = True

    def __str__(self) -> str:
        if isinstance(self.source, str):
            return repr(self.source)
        return f"the table {''.join(map(str, self.source.astype(int)))}"


def _random_table(n: int, density: float) -> Source:
    table = np.random.default_rng(n).random(2**n) < density
    return Source(table, [f"x{i}" for i in range(n)], partial(_look_up, table))


def _look_up(table: Bools, x: tuple[int, ...]) -> bool:
    return bool(table[sum(bit << i for i, bit in enumerate(x))])


#: Simplest first, so that the first failure is easy to work out by hand. Between them they have
#: every kind of gate, unused variables, and names that are neither sorted nor identifiers.
FORMULAS = [
    Source("a & ~b", ["a", "b"], lambda x: x[0] and not x[1]),
    Source("a & (b | c)", ["a", "b", "c"], lambda x: x[0] and (x[1] or x[2])),
    Source("a | b | c", ["a", "b", "c"], any),
    Source("a & b & c", ["a", "b", "c"], all, for_strategies=False),
    Source("~a", ["a"], lambda x: not x[0]),
    Source("1", [], lambda _: True),
    Source("(a | b) & ~a & ~b", ["a", "b"], lambda _: False),
    Source("ite(z, y, ~x)", ["y", "unused", "z", "x"], lambda x: x[0] if x[2] else not x[3]),
    Source('x[3] ^ größe ^ "a b"', ["x[3]", "größe", "a b"], lambda x: sum(x) % 2),
    Source(
        "atleast(3, a, a, ~b, c, d)",
        list("abcd"),
        lambda x: x[0] + sum(x) - 2 * x[1] >= 2,
        for_strategies=False,
    ),
    Source("maj(a, b, c) ^ (d & a)", list("abcd"), lambda x: (sum(x[:3]) > 1) ^ (x[3] & x[0])),
]
#: Past six variables, a table no longer fits in one machine word.
TABLES = [_random_table(5, 0.5), _random_table(7, 0.85), _random_table(8, 0.15)]


def reweighted(example: Example) -> Iterator[Example]:
    n = len(example.variables)
    yield example.under(0.25)
    yield example.under(np.resize([0.1, 0.7, 0.4, 0.875, 0.01], n))
    yield example.under(np.random.default_rng(0).uniform(0.01, 0.99, n).round(2))


def restrictions(example: Example) -> Iterator[Example]:
    """Fix one variable, then some at random under two distributions, then all."""
    names, rng = example.variables, np.random.default_rng(0)
    for name in names:
        yield example.restricted({name: False})
        yield example.restricted({name: True})
    for base in (example, list(reweighted(example))[-1]):
        for share in (0.3, 0.5, 0.5, 0.7, 0.7, 1):
            chosen = [name for name in names if rng.random() < share]
            yield base.restricted({name: bool(rng.random() < 0.5) for name in chosen})


def certainties(example: Example) -> Iterator[Example]:
    """Give some variables a p of 0 or 1, with no restriction."""
    for pattern in ([0, 0.5, 0.3], [0.3, 1, 0.5], [1, 0.3, 0], [1], [0]):
        yield example.under(np.resize(np.array(pattern, dtype=np.float64), len(example.variables)))


def extremes(example: Example) -> Iterator[Example]:
    n = len(example.variables)
    for pattern in ([RARE], [1 - RARE], [FAINT], [RARE, 1 - RARE], [1 - RARE, FAINT, 0.5]):
        yield example.under(np.resize(pattern, n))
    for name in example.variables[:2]:
        yield example.under(FAINT).restricted({name: True})
