"""Drives a strategy's generator for any market, and records the run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Outcome, Strategy
from qhub.errors import QhubError
from qhub.helpers.values import Bools, Floats
from qhub.markets.runs import Reveal as Reveal
from qhub.markets.runs import Run as Run
from qhub.markets.runs import Setting


def as_strategy(strategy: Strategy | str) -> Strategy:
    """Return a strategy that was given as itself or by name."""
    if isinstance(strategy, str):
        from qhub.hub import registry

        return registry.strategy(strategy)
    if not isinstance(strategy, Strategy):
        raise QhubError(f"Expected a strategy such as qhub.strategy('iprr'), not {strategy!r}.")
    return strategy


def as_function(f: Function, observed: bool | None = None) -> Function:
    """Return f, which must be a loaded function, with its observed value if there is one."""
    if not isinstance(f, Function):
        short = isinstance(f, str) and len(f) <= 60
        raise QhubError(
            f"Expected a function from qhub.load, not a {type(f).__name__}. "
            f"Pass qhub.load({repr(f) if short else '...'}) in its place."
        )
    return f if observed is None else f.observing(observed)


class Driver:
    """A run in progress. While there is a `request`, serve it and `tell` the outcome.

    The strategy must have been prepared for f.
    """

    def __init__(self, f: Function, strategy: Strategy, context: Context) -> None:
        self._f, self._name, self._eps = f, strategy.name, float(strategy.eps)
        self._queries_before = f.queries
        self._plan = strategy.run(f, context)
        if not hasattr(self._plan, "send"):
            raise self._fault("has a `run` that is no generator; it must yield qhub.Invest")
        self.request: Invest | None = None
        self.answer = False
        self.hidden: Bools = f.free
        self.spent: Floats = np.zeros(len(f.variables))
        self.trace: list[Reveal] = []
        self._idle = 0
        self._resume(None)

    def tell(self, revealed: Mapping[str, Any], spent: Floats) -> None:
        """Report the values that came out, or none if the limit was passed, and the totals paid."""
        self._idle = self._idle + 1 if not revealed and np.array_equal(spent, self.spent) else 0
        if self._idle > 1000:
            raise self._fault("keeps asking for limits that are already passed")
        self.spent = spent
        for name, value in revealed.items():
            self.hidden[self._f.position(name)] = False
            self.trace.append(Reveal(name, value, spent))
        self._resume(Outcome(dict(revealed), spent.copy()))

    def result(self) -> Run:
        """Return the finished run."""
        return Run(
            answer=self.answer,
            cost=float(self.spent.sum()),
            spent=dict(zip(self._f.variables, self.spent.tolist(), strict=True)),
            revealed=[reveal.variable for reveal in self.trace],
            trace=tuple(self.trace),
            queries=self._f.queries - self._queries_before,
            setting=Setting(self._f, self._name, self._eps),
        )

    def _resume(self, outcome: Outcome | None) -> None:
        try:
            request = next(self._plan) if outcome is None else self._plan.send(outcome)
        except StopIteration as stop:
            if not isinstance(stop.value, int | np.bool_ | np.integer) or stop.value not in (0, 1):
                raise self._fault(f"returned {stop.value!r}; it must return a bit") from None
            self.request, self.answer = None, bool(stop.value)
        else:
            self.request = self._checked(request)

    def _checked(self, request: object) -> Invest:
        if not isinstance(request, Invest):
            raise self._fault(f"yielded {request!r}; it must yield qhub.Invest")
        try:
            weights = np.asarray(request.weights, dtype=np.float64)
            limit = None if request.limit is None else np.asarray(request.limit, dtype=np.float64)
        except (TypeError, ValueError):
            raise self._fault("gave weights or a limit that are not arrays of numbers") from None
        if weights.shape != self.hidden.shape:
            raise self._fault(f"gave weights of shape {weights.shape}, not one for each variable")
        asked = (weights != 0).nonzero()[0]  # Mostly one of many, so check only these.
        if not (weights[asked].min(initial=0) >= 0 and weights[asked].max(initial=0) < np.inf):
            raise self._fault("gave a weight that is negative, infinite or NaN")
        if limit is not None and (limit.shape not in ((), weights.shape) or np.isnan(limit).any()):
            raise self._fault("gave a limit that is neither a number nor one for each variable")
        if (hidden := self.hidden[asked]).any():
            return Invest(weights if hidden.all() else weights * self.hidden, limit)
        if not len(asked):
            raise self._fault("asked to invest, but gave no unrevealed variable any weight")
        raise self._fault(
            "gave no unrevealed variable any weight. After each outcome, go on with "
            "f = f.restrict(outcome.revealed)"
        )

    def _fault(self, what: str) -> QhubError:
        return QhubError(f"The strategy {self._name!r} {what}.")
