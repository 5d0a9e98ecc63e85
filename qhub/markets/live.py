"""A strategy that spends real resources: what a race and a study have in common.

Real work is untidy. It overshoots limits, gives bits that nobody asked for, and cannot go back to
a job that was cancelled. So the facts are kept here, apart from the strategy, which is told of them
only in the outcomes that it understands.
"""

import math
import random
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from qhub.core.function import Function, may_matter, rough_mean
from qhub.core.strategy import (
    DEFAULT_STRATEGY,
    Context,
    Invest,
    Strategy,
    first_largest,
    prepare_for,
)
from qhub.errors import QhubError, QhubWarning
from qhub.helpers import values
from qhub.helpers.values import TIE, Bools, Floats, as_count, in_order
from qhub.history import History
from qhub.hub.loading import load
from qhub.hub.registry import registry
from qhub.markets.certainty import can_become_certain
from qhub.markets.driver import Driver, Reveal, as_strategy
from qhub.markets.standing import Standing as Standing
from qhub.strategies.adaptive import Adaptive
from qhub.strategies.warmup_iprr import WarmupIPRR

#: What work that cannot be paused is expected to cost, in steps, when nothing else says.
_STEPS_IF_UNKNOWN = 20


def live_function(source: Any) -> Function:
    """Return a function that was given as itself, or as anything that `load` takes."""
    return source if isinstance(source, Function) else load(source)


def live_strategy(strategy: Strategy | str | None, eps: float | None = None) -> Strategy:
    """Return the strategy with its eps for live use, or refuse one that needs the costs."""
    if strategy is None or isinstance(strategy, str):
        chosen = _named_strategy(DEFAULT_STRATEGY if strategy is None else strategy, registry())
    else:
        chosen = as_strategy(strategy)
    if chosen.knows_costs:
        raise QhubError(
            f"The strategy {chosen.name!r} needs the costs in advance, and real work shows them "
            f"only once they are paid. Choose an online strategy, such as {DEFAULT_STRATEGY!r}."
        )
    return chosen.for_live_use() if eps is None else replace(chosen, eps=eps)


@lru_cache(16)
def _named_strategy(name: str, _plugins: object) -> Strategy:
    """Making a strategy takes longer than a whole race of quick functions."""
    return as_strategy(name).for_live_use()


def as_hints(f: Function, hints: Mapping[str, float] | Sequence[float] | None) -> dict[str, float]:
    """Return guessed costs by name, for some or all of f's variables."""
    checked = {} if hints is None else values.as_hints(hints)
    if isinstance(checked, dict):
        return {f.variables[f.position(name)]: cost for name, cost in checked.items()}
    return dict(zip(f.variables, in_order(checked, f.variables, "hint"), strict=True))


def warn_if_unheeded(strategy: Strategy, hints: Mapping[str, float]) -> None:
    """Warn of hints that the strategy has no option for."""
    if hints and not has_option(strategy, "hints"):
        notice = f"The strategy {strategy.name!r} does not go by hints; 'adaptive' does."
        warnings.warn(notice, QhubWarning, stacklevel=3)


def has_option(strategy: Strategy, name: str) -> bool:
    """Tell whether a strategy has a field of this name."""
    return name in strategy.__dataclass_fields__


def still_matters(f: Function) -> Bools:
    """Mark the variables that may change f; none, once it is decided."""
    if f.constant() is not None:
        return np.zeros(len(f.variables), dtype=np.bool_)
    return may_matter(f)


class LiveRun:
    """While `answer` is None: `choose` where to work, do the work, and `record` it.

    Args:
        f: The function to decide, which may be `observing` a value or take real values.
        strategy: An online strategy. It is given the hints and the history, unless it has its own.
        hints: Guessed costs, by name.
        beta: The least amount worth spending.
        seed: Seeds the strategy.
        pausable: As in `Context`.
        history: Past runs to learn from. This class never adds to them.

    Attributes:
        start: f as it was given.
        f: f, restricted by every value revealed.
        spent: The total spent on each variable.
        matters: Which variables may still change f.
        unavailable: Which variables no work can go to. See `set_unavailable`.
    """

    def __init__(
        self,
        f: Function,
        strategy: Strategy,
        hints: Mapping[str, float],
        beta: float,
        seed: int,
        *,
        pausable: Bools | None = None,
        history: History | None = None,
    ) -> None:
        self.start = f
        self._move_to(f)
        self.spent: Floats = np.zeros(len(f.variables))
        self.unavailable: Bools = np.zeros(len(f.variables), dtype=np.bool_)
        self.strategy = _with_hints_and_history(strategy, hints, history)
        self._hints, self._history = hints, getattr(self.strategy, "history", history)
        self._trace: list[Reveal] = []
        self._seed = as_count(seed, "The seed", 0)
        self.restart(beta, pausable)

    def restart(self, beta: float, pausable: Bools | None) -> None:
        """Start the strategy afresh on what is left of f, for work that has proved different."""
        self._context = Context(beta, None, self._seed, pausable=pausable)
        self._driver = self._reopen() if self._trace else self._start(self.strategy)
        self._skip_idle_requests()

    @property
    def answer(self) -> bool | None:
        """f's value, or the strategy's answer within its eps, or None."""
        if self._certain is not None:
            return self._certain
        return self._driver.answer if self._driver.request is None else None

    @property
    def pausable(self) -> Bools | None:
        """As in `Context`."""
        return self._context.pausable

    def standing(self) -> Standing:
        """Return the answer if there is one, and what has been spent and revealed."""
        certain, spent = self._certain, self.spent.tolist()
        revealed = {reveal.variable: reveal.value for reveal in self._trace}
        return Standing(
            answer=self.answer,
            certain=certain is not None,
            probability=rough_mean(self.f) if certain is None else float(certain),
            exact=self.f.exact or certain is not None,
            cost=math.fsum(spent),
            spent=dict(zip(self.f.variables, spent, strict=True)),
            revealed=list(revealed),
            values=revealed,
            trace=tuple(self._trace),
            function=self.start,
        )

    def set_unavailable(self, names: Iterable[str]) -> None:
        """Keep `choose` from these variables, and from no others. The strategy is not told."""
        positions = [self.f.position(name) for name in names]
        self.unavailable = np.isin(np.arange(len(self.spent)), positions)

    def can_become_certain(self) -> bool | None:
        """Tell whether the available variables could still decide f; None if that is unknown."""
        return can_become_certain(self.f, self.unavailable)

    def remaining_costs(self) -> Floats:
        """Return each variable's expected further cost; NaN where there is nothing to go by."""
        estimator = self.strategy
        if not isinstance(estimator, Adaptive):
            estimator = Adaptive(hints=self._hints or None, history=self._history)
        return estimator.remaining_costs(self.f, self.spent)

    def choose(self, count: int = 1, ahead: float = 0, busy: Collection[int] = ()) -> list[int]:
        """Return up to `count` positions to work on, best first, were each to get `ahead` more.

        Where the strategy asks for too few that are neither `busy` nor unavailable, the rest go by
        Warmup-IPRR's rule, with each expected cost counted as spent. The list is empty only if no
        other variable matters.
        """
        chosen = [i for i in self._asked if i not in busy and not self.unavailable[i]]
        if len(chosen) > 1:
            wanted = np.zeros(len(self.spent))
            wanted[chosen] = self._wanted[chosen]
            chosen = _most_weight_per_spend(wanted, self.spent + ahead + self._commitments(), count)
        if len(chosen) < count:
            spent, excluded = self.spent + ahead, self.unavailable.copy()
            excluded[[*chosen, *busy]] = True
            spare = np.where(excluded | ~self.matters, 0.0, self.f.weights())
            if not (chosen or busy or spare.any()):  # Samples may give them all a weight of 0.
                spare = 1.0 * (self.matters & ~excluded)
            expected = np.fmax(self._guesses(), self._commitments())
            chosen += _most_weight_per_spend(spare, spent + expected, count - len(chosen))
        return chosen

    def turn(self, position: int, ahead: float) -> float | None:
        """Return what the strategy would add to a variable, if anything, before it moves on."""
        if self.pausable is not None and not self.pausable[position]:
            return math.inf
        weights = np.where(self.unavailable, 0.0, self._wanted)
        own, weights[position] = weights[position], 0
        if not own:
            return None
        rivals, spent = weights > 0, self.spent + self._commitments()
        with np.errstate(over="ignore"):
            level = ((spent[rivals] + ahead) * own / weights[rivals]).min(initial=np.inf)
        limit = self._request().limit
        limit = np.inf if limit is None else np.broadcast_to(limit, self.spent.shape)[position]
        return max(0.0, float(min(level, limit) - self.spent[position]))

    def record(self, spent: Floats, revealed: Mapping[str, Any]) -> None:
        """Take in the totals spent, and any values that came out, whether asked for or not.

        Values that contradict an observed value raise `QhubError`, and change nothing.
        """
        if revealed:
            self._move_to(self.f.restrict(revealed))
            self._trace += [Reveal(name, value, spent) for name, value in revealed.items()]
        self.spent = spent
        if revealed and self._certain is None:
            hidden = self._driver.hidden
            news = {name: bit for name, bit in revealed.items() if hidden[self.f.position(name)]}
            if self._driver.request is None:
                self._driver = self._reopen()
            elif news:
                self._driver.tell(news, spent)
        self._skip_idle_requests()

    def _move_to(self, f: Function) -> None:
        self.f, self._certain, self.matters = f, f.constant(), still_matters(f)

    def _start(self, strategy: Strategy) -> Driver:
        return Driver(self.f, prepare_for(strategy, self.f), self._context)

    def _reopen(self) -> Driver:
        """Start again on what is left of f, since a late bit can overturn an answer within eps."""
        try:
            return self._start(self.strategy)
        except QhubError:  # A tree that was close to f need not be close to what is left.
            return self._start(WarmupIPRR(self.strategy.eps))

    def _skip_idle_requests(self) -> None:
        """Answer requests that call for no work, until one does."""
        while self.answer is None:
            request = self._request()
            #: The request's weights, less those whose limit is passed.
            self._wanted: Floats = request.weights
            if request.limit is not None:
                self._wanted = request.weights * (self.spent * (1 - TIE) <= request.limit)
            self._asked: list[int] = self._wanted.nonzero()[0].tolist()
            irrelevant = [i for i in self._asked if not self.matters[i]]
            if self._asked and not irrelevant:
                return
            # A value that cannot change f is not worth paying for: a random one does as well.
            made_up = {self.f.variables[i]: self._random_value(i) for i in irrelevant}
            self._driver.tell(made_up, self.spent)

    def _request(self) -> Invest:
        assert self._driver.request is not None
        return self._driver.request

    @cached_property
    def _coins(self) -> random.Random:
        return random.Random(self._seed)

    def _random_value(self, position: int) -> Any:
        if self.f.takes_bits:
            return bool(self._coins.random() < self.f.p[position])
        row = self.f.random_input(np.random.default_rng(self._coins.getrandbits(64)))
        return self.f.as_value(self.f.variables[position], row[position])

    def _guesses(self) -> Floats:
        if self._history is not None:
            return self.remaining_costs()
        return np.array([self._hints.get(name, np.nan) for name in self.f.variables])

    def _commitments(self) -> Floats | float:
        """Return what a start commits to: the whole cost, where the work cannot be paused."""
        if self.pausable is None:
            return 0.0
        expected = np.nan_to_num(self.remaining_costs(), nan=_STEPS_IF_UNKNOWN * self._context.beta)
        return np.where(self.pausable, 0.0, expected)


def _with_hints_and_history(
    strategy: Strategy, hints: Mapping[str, float], history: History | None
) -> Strategy:
    """Hand hints and a history to a strategy that takes them. What it already has comes first."""
    changes: dict[str, Any] = {}
    own = getattr(strategy, "hints", None) or {}
    if hints and has_option(strategy, "hints") and isinstance(own, Mapping):
        changes["hints"] = {**hints, **own}
    if history is not None and getattr(strategy, "history", False) is None:
        changes["history"] = history
    return replace(strategy, **changes) if changes else strategy


def _most_weight_per_spend(weights: Floats, spent: Floats, count: int) -> list[int]:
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
