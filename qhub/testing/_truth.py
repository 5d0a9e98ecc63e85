"""The right answers, by plain enumeration. No backend has a part in them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from qhub.core.function import Function
from qhub.helpers.values import Bools, Floats, frozen


@cache
def all_inputs(n: int) -> Bools:
    """Row k has bit i of k in column i."""
    return frozen((np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.bool_))


def tabulate(definition: Callable[[tuple[int, ...]], Any], n: int) -> Bools:
    return np.array([bool(definition(tuple(row))) for row in all_inputs(n).astype(int).tolist()])


def spelled(row: Bools) -> str:
    return str(row.astype(int).tolist())


@dataclass(frozen=True, eq=False)
class Example:
    """A function under test, beside what it should be."""

    label: str
    #: The function as it was made; `f` is that under this example's p and restriction.
    original: Function
    table: Bools
    changed_p: Floats | None = None
    given: Mapping[str, bool] = field(default_factory=dict)

    def under(self, p: Floats | float) -> Self:
        return replace(self, changed_p=np.full(len(self.variables), p))

    def restricted(self, given: Mapping[str, bool]) -> Self:
        return replace(self, given={**self.given, **given})

    def __str__(self) -> str:
        p = "" if self.changed_p is None else f".with_p({self.changed_p.tolist()})"
        given = {name: int(bit) for name, bit in self.given.items()}
        steps = p + (f".restrict({given})" if given else "")
        return f"f{steps}, where f is {self.label} over {list(self.variables)}"

    @cached_property
    def f(self) -> Function:
        f = self.original if self.changed_p is None else self.original.with_p(self.changed_p)
        return f.restrict(self.given) if self.given else f

    @property
    def variables(self) -> tuple[str, ...]:
        return self.original.variables

    @property
    def rows(self) -> Bools:
        return all_inputs(len(self.variables))

    @cached_property
    def p(self) -> Floats:
        base = self.original.p if self.changed_p is None else self.changed_p
        pairs = zip(self.variables, base, strict=True)
        return np.array([self.given.get(name, p) for name, p in pairs], dtype=np.float64)

    @cached_property
    def values(self) -> Bools:
        """The table, with the restricted variables ignored."""
        index = np.arange(len(self.table))
        for name, bit in self.given.items():
            mask = 1 << self.variables.index(name)
            index = index | mask if bit else index & ~mask
        return self.table[index]

    @cached_property
    def chances(self) -> Floats:
        chances: Floats = np.where(self.rows, self.p, 1 - self.p).prod(axis=1)
        return chances

    @cached_property
    def possible(self) -> Bools:
        """The inputs that can occur, even if their chance underflows."""
        return np.asarray(np.where(self.rows, self.p > 0, self.p < 1).all(axis=1))

    @property
    def probabilities(self) -> Floats:
        return np.array([self.chances[~self.table].sum(), self.chances[self.table].sum()])

    @property
    def influences(self) -> Floats:
        return self.chances @ self._pivotal

    @property
    def relevant(self) -> Bools:
        return np.asarray(self._pivotal[self.possible].any(axis=0))

    @property
    def constant(self) -> bool | None:
        values = self.table[self.possible]
        return bool(values[0]) if values.all() or not values.any() else None

    @cached_property
    def _pivotal(self) -> Bools:
        """Whether flipping each free variable changes f, on each input."""
        flipped = np.arange(len(self.table))[:, None] ^ 1 << np.arange(len(self.variables))
        changes: Bools = self.table[flipped] != self.table[:, None]
        return changes & (self.p > 0) & (self.p < 1)
