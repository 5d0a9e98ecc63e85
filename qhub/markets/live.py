"""A strategy that spends real resources: what a race and a study have in common.

Real work is untidy. It overshoots limits, gives bits that nobody asked for, and cannot go back to
a job that was ended. So the facts are kept here, apart from the strategy, which is told of them
only in the outcomes that it understands.
"""

import math
import random
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from qhub.core.function import Function, may_matter
from qhub.core.strategy import DEFAULT_STRATEGY, Context, Invest, Strategy, first_largest
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import TIE, Bools, Floats, as_count, as_number
from qhub.hub.loading import load
from qhub.markets.driver import Driver, Reveal, as_strategy
from qhub.strategies.warmup_iprr import WarmupIPRR


@dataclass(frozen=True)
class Standing:
    """Where a race or a study stands."""

    #: None while f is undecided.
    answer: bool | None
    #: True once the bits revealed decide f. With an eps above 0, an answer may come sooner.
    certain: bool
    #: Pr[f = 1], given the bits revealed.
    probability: float
    #: False if the probability is an estimate.
    exact: bool
    cost: float
    spent: dict[str, float]
    revealed: list[str]
    values: dict[str, bool]
    trace: tuple[Reveal, ...] = field(repr=False)

    def __bool__(self) -> bool:
        """Keep `if qhub.race(...)` from passing whatever the answer."""
        raise TypeError("Test its `answer`, which is True, False, or None if undecided.")


def live_function(source: Any) -> Function:
    return source if isinstance(source, Function) else load(source)


def live_strategy(strategy: Strategy | str | None, eps: float | None = None) -> Strategy:
    """Return the strategy with its eps for live use, or refuse one that needs the costs."""
    chosen = as_strategy(DEFAULT_STRATEGY if strategy is None else strategy)
    if chosen.knows_costs:
        raise QhubError(
            f"The strategy {chosen.name!r} needs the costs in advance, and real work shows them "
            f"only once they are paid. Choose an online strategy, such as {DEFAULT_STRATEGY!r}."
        )
    return chosen.for_live_use() if eps is None else replace(chosen, eps=eps)


def as_hints(f: Function, hints: Mapping[str, float] | None) -> dict[str, float]:
    if hints is None:
        return {}
    if not hasattr(hints, "items"):
        raise QhubError(f"hints must map names to guessed costs, as in {{'a': 5}}, not {hints!r}.")
    return {
        f.variables[f.position(name)]: as_number(cost, f"The hint for {name!r}", positive=True)
        for name, cost in hints.items()
    }


def warn_if_unheeded(strategy: Strategy, hints: Mapping[str, float]) -> None:
    if hints and not _takes_hints(strategy):
        notice = f"The strategy {strategy.name!r} does not go by hints; 'adaptive' does."
        warnings.warn(notice, QhubWarning, stacklevel=3)


def still_matters(f: Function) -> Bools:
    """Mark the variables that may change f; none, once it is decided."""
    if f.constant() is not None:
        return np.zeros(len(f.variables), dtype=np.bool_)
    return may_matter(f)


class LiveRun:
    """While `answer` is None: `choose` where to work, do the work, and `record` it."""

    def __init__(
        self, f: Function, strategy: Strategy, hints: Mapping[str, float], beta: float, seed: int
    ) -> None:
        #: The function, restricted by every bit revealed.
        self.f = f
        self.spent: Floats = np.zeros(len(f.variables))
        self.matters = still_matters(f)
        self._trace: list[Reveal] = []
        self.strategy = _with_hints(strategy, hints)
        self._guesses = np.array([hints.get(name, 0.0) for name in f.variables])
        self._context = Context(beta, None, as_count(seed, "The seed", 0))
        self._coins = random.Random(int(seed))
        self._driver = self._start(self.strategy)
        self._settle()

    @property
    def answer(self) -> bool | None:
        if (certain := self.f.constant()) is not None:
            return certain
        return self._driver.answer if self._driver.request is None else None

    def standing(self) -> Standing:
        certain = self.f.constant()
        return Standing(
            answer=self.answer,
            certain=certain is not None,
            probability=self.f.mean() if certain is None else float(certain),
            exact=self.f.exact or certain is not None,
            cost=math.fsum(self.spent),
            spent=dict(zip(self.f.variables, self.spent.tolist(), strict=True)),
            revealed=[reveal.variable for reveal in self._trace],
            values={reveal.variable: reveal.value for reveal in self._trace},
            trace=tuple(self._trace),
        )

    def choose(self, count: int = 1, ahead: float = 0) -> list[int]:
        """Return up to `count` positions to work on, best first, were each to get `ahead` more.

        Where the strategy asks for fewer, the rest go by Warmup-IPRR's rule, with each guessed
        cost counted as spent.
        """
        spent = self.spent + ahead
        chosen = _neediest(self._wanted(), spent, count)
        if len(chosen) < count:
            spare = self.f.weights()
            spare[chosen] = 0
            chosen += _neediest(spare, spent + self._guesses, count - len(chosen))
        return chosen

    def turn(self, position: int, ahead: float) -> float | None:
        """Return what the strategy would add to a variable, if anything, before it moves on."""
        weights = self._wanted()
        own, weights[position] = weights[position], 0
        if not own:
            return None
        rivals = weights > 0
        with np.errstate(over="ignore"):
            level = ((self.spent[rivals] + ahead) * own / weights[rivals]).min(initial=np.inf)
        limit = np.broadcast_to(self._limit(), self.spent.shape)[position]
        return max(0.0, float(min(level, limit) - self.spent[position]))

    def record(self, spent: Floats, revealed: Mapping[str, bool]) -> None:
        """Take in the totals spent, and any bits that came out, whether asked for or not."""
        self.spent = spent
        if revealed:
            self._trace += [Reveal(name, bit, spent) for name, bit in revealed.items()]
            self.f = self.f.restrict(revealed)
            self.matters = still_matters(self.f)
        if revealed and self.f.constant() is None:
            hidden = self._driver.hidden
            news = {name: bit for name, bit in revealed.items() if hidden[self.f.position(name)]}
            if self._driver.request is None:
                self._driver = self._reopen()
            elif news:
                self._driver.tell(news, spent)
        self._settle()

    def _start(self, strategy: Strategy) -> Driver:
        return Driver(self.f, strategy.prepare(self.f), self._context)

    def _reopen(self) -> Driver:
        """Start again on what is left of f, since a late bit can overturn an answer within eps."""
        try:
            return self._start(self.strategy)
        except QhubError:  # A tree that was close to f need not be close to what is left.
            return self._start(WarmupIPRR(self.strategy.eps))

    def _settle(self) -> None:
        """Answer requests that call for no work, until one does."""
        while self.answer is None:
            wanted = self._wanted() > 0
            moot = wanted & ~self.matters
            if wanted.any() and not moot.any():
                return
            # A bit that cannot change f is not worth paying for: a coin does as well.
            coins = {
                self.f.variables[i]: bool(self._coins.random() < self.f.p[i])
                for i in np.flatnonzero(moot)
            }
            self._driver.tell(coins, self.spent)

    def _request(self) -> Invest:
        assert self._driver.request is not None
        return self._driver.request

    def _limit(self) -> Floats | float:
        limit = self._request().limit
        return np.inf if limit is None else limit

    def _wanted(self) -> Floats:
        """Return the request's weights, less those whose limit is passed."""
        return np.where(self.spent * (1 - TIE) <= self._limit(), self._request().weights, 0.0)


def _takes_hints(strategy: Strategy) -> bool:
    return any(option.name == "hints" for option in fields(strategy))


def _with_hints(strategy: Strategy, hints: Mapping[str, float]) -> Strategy:
    """Hand guessed costs to a strategy that takes them. Those that it already has come first."""
    own = getattr(strategy, "hints", None) or {}
    if not hints or not _takes_hints(strategy) or not isinstance(own, Mapping):
        return strategy
    changes: dict[str, Any] = {"hints": {**hints, **own}}
    return replace(strategy, **changes)


def _neediest(weights: Floats, spent: Floats, count: int) -> list[int]:
    """Return the positions with the most weight per amount spent."""
    positions = np.flatnonzero(weights)
    with np.errstate(divide="ignore", over="ignore"):
        ratios = weights[positions] / spent[positions]
    chosen = []
    for _ in range(min(count, len(positions))):
        best = first_largest(ratios)
        chosen.append(int(positions[best]))
        ratios[best] = -1
    return chosen
