"""Common-cause groups, expanded into independent events.

Each set of members that can fail together gets one event, named as SCRAM names it: `[a]` for a
alone, `[a b]` for a cause that fails both. A member has failed if any event that names it occurred.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import qhub
from qhub_faulttree.elements import Element

#: The level of each model's first factor. The beta factor's is the size of the group.
_FIRST_LEVELS = {"beta-factor": None, "MGL": 2, "alpha-factor": 1, "phi-factor": 1}
_MOST_EVENTS = 10_000


class Cause(NamedTuple):
    name: str
    members: tuple[str, ...]
    label: str


class Group:
    """A <define-CCF-group>. Only its list of members is read until something needs the rest."""

    def __init__(self, element: Element) -> None:
        self.element = element
        #: Each member's label, by the name that it goes by. The model fills this in.
        self.members: dict[str, str] = {}

    @property
    def references(self) -> list[Element]:
        lists = [part for part in self.element.children if part.tag == "members"]
        return [reference for part in lists for reference in part.children]

    @cached_property
    def causes(self) -> list[Cause]:
        """The independent events that stand for the members."""
        n, group = len(self.members), self.element
        if n < 2 or n < len(self.references):
            raise group.error(f"the group {group.name!r} needs 2 or more members, each named once.")
        sizes = [1, n] if self._model == "beta-factor" else range(1, max(self._factors) + 1)
        if (count := sum(math.comb(n, size) for size in sizes)) > _MOST_EVENTS:
            raise qhub.LimitError(
                f"{group.place}: the group {group.name!r} expands to {count:,} events, and the "
                f"limit is {_MOST_EVENTS:,}. Give fewer levels of factors, or a beta factor."
            )
        return [self._cause(names) for size in sizes for names in combinations(self.members, size)]

    def probabilities(
        self, value: Callable[[Element, str], float], notices: dict[str, Element]
    ) -> dict[str, float]:
        """Return each cause's probability. `value` computes the expression inside an element."""
        name = self.element.name
        total = value(self._part("distribution"), f"the probability of the group {name!r}")
        factors = {k: value(factor, f"a factor of {name!r}") for k, factor in self._factors.items()}
        if self._model == "phi-factor" and abs((whole := sum(factors.values())) - 1) > 1e-4:
            notices[f"the phi factors of {name!r} add up to {whole:g}, not 1."] = self.element
        shares = self._shares(factors)
        return {cause.name: total * shares[len(cause.members)] for cause in self.causes}

    def _shares(self, factors: dict[int, float]) -> dict[int, float]:
        """Return, by size, the part of a member's probability that one cause of that size has."""
        n, group = len(self.members), self.element
        match self._model:
            case "beta-factor":
                return {1: 1 - factors[n], n: factors[n]}
            case "phi-factor":
                return factors
            case "alpha-factor":  # For tests that are not staggered.
                if not (mean_size := sum(k * alpha for k, alpha in factors.items())):
                    raise group.error(f"the alpha factors of {group.name!r} must not all be 0.")
                by_size = {k: k * alpha / mean_size for k, alpha in factors.items()}
            case _:
                by_size = {
                    k: math.prod(factors[j] for j in range(2, k + 1)) * (1 - factors.get(k + 1, 0))
                    for k in (1, *factors)
                }
        return {k: share / math.comb(n - 1, k - 1) for k, share in by_size.items()}

    @cached_property
    def _model(self) -> str:
        if (model := self.element.text("model")) not in _FIRST_LEVELS:
            raise self.element.error(f"the model {model!r} is none of {', '.join(_FIRST_LEVELS)}.")
        return model

    @cached_property
    def _factors(self) -> dict[int, Element]:
        """The factors by level. One that names no level follows the one before it."""
        n, group = len(self.members), self.element
        first = _FIRST_LEVELS[self._model] or n
        elements = [part for part in group.descendants() if part.tag == "factor"]
        levels = [first - 1]
        for factor in elements:
            levels.append(factor.count("level") if factor.get("level") else levels[-1] + 1)
        wanted = list(range(first, n + 1))
        if not elements or sorted(levels[1:]) != wanted[: len(elements)]:
            raise group.error(
                f"the {self._model} group {group.name!r} has {n} members, so its factors take the "
                f"levels {qhub.listing(wanted)}, of which the highest may be left out. It has: "
                f"{qhub.listing(levels[1:])}."
            )
        return dict(zip(levels[1:], elements, strict=True))

    def _part(self, tag: str) -> Element:
        parts = [part for part in self.element.children if part.tag == tag]
        if len(parts) != 1:
            raise self.element.error(f"a common-cause group takes 1 <{tag}>, not {len(parts)}.")
        return parts[0]

    def _cause(self, members: tuple[str, ...]) -> Cause:
        if len(members) > 1:
            label = f"{self.element.label or self.element.name}, common cause"
        else:
            label = f"{self.members[members[0]] or members[0]}, alone"
        return Cause(f"[{' '.join(members)}]", members, label)
