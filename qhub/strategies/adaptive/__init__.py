"""Learn the costs from what has been paid, and invest where a reveal looks cheapest.

Warmup-IPRR hedges as if any cost could be anything, and overpays when costs are alike. Here a
learner picks the investments, and buys that hedge with a share of its spend.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy, first_largest
from qhub.helpers.values import Floats, as_cost_list, as_hints, as_number, in_order
from qhub.helpers.work import count_work
from qhub.history import History, as_history, estimates_from
from qhub.history.estimates import Estimates
from qhub.strategies.adaptive.experience import Experience, UnpausedExperience
from qhub.strategies.adaptive.hedge import Hedge
from qhub.strategies.adaptive.learner import Learner
from qhub.strategies.warmup_iprr import WarmupIPRR

#: The work of one step, in the units of `count_work`.
_STEP_WORK = 900
#: How far a history may grow before it is estimated from again. Work without pauses is often a
#: stream of quick calls, and cannot afford that as often.
_GROWTH, _GROWTH_UNPAUSED = 1 / 40, 1 / 10


@dataclass(frozen=True)
class Adaptive(Strategy):
    """Learns the costs from what it has paid so far, and from any past runs.

    Attributes:
        eps: The error allowed.
        hints: Guessed costs: by name for some of the variables, or in order for all of them.
        past_costs: Costs that earlier runs paid in full, of whichever variables.
        warmup_share: The share of the spend that follows Warmup-IPRR, whose bound is kept up to
            a factor of 1 / share.
        history: Past runs to learn from: a `History`, or the path of its file, which is read at
            once. Runs that are added to it later count from the next run on.

    Examples:
        >>> f, costs = qhub.load("a | b"), {"a": 50, "b": 1}
        >>> qhub.simulate(f, qhub.Adaptive(hints={"a": 60, "b": 2}), costs, x=[1, 1]).revealed
        ['b']
    """

    name = "adaptive"

    hints: Mapping[str, float] | Sequence[float] | None = field(default=None, hash=False)
    past_costs: Sequence[float] | None = None
    warmup_share: float = 0.02
    history: History | str | PathLike[str] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        share = as_number(self.warmup_share, "warmup_share", 0, 1)
        object.__setattr__(self, "warmup_share", share)
        if self.past_costs is not None:
            object.__setattr__(self, "past_costs", as_cost_list(self.past_costs, "past_costs"))
        if self.hints is not None:
            object.__setattr__(self, "hints", as_hints(self.hints))
        if self.history is not None:
            object.__setattr__(self, "history", as_history(self.history))

    def prepare(self, f: Function) -> Strategy:
        self._guesses(f)
        return self

    def run(self, f: Function, context: Context) -> Plan:
        if context.pausable is not None and not context.pausable.any():
            return (yield from self._run_unpaused(f, context))
        if self.warmup_share == 1 and context.pausable is None:
            return (yield from WarmupIPRR(self.eps).run(f, context))
        guesses = _filled(self._guesses(f), context.beta)
        learner = Learner(len(f.variables), guesses, np.array(self.past_costs or ()), context)
        hedge = Hedge(self.warmup_share, context.beta, learner.pausable)
        estimates = self._estimates(f, _GROWTH)
        chooser = Experience(estimates, f, learner) if estimates else learner
        while not f.bias_at_most(self.eps):
            count_work(_STEP_WORK * (2 if estimates else 1))
            weights = f.weights()
            weights /= weights.max()
            outcome = yield hedge.request(chooser.propose(f, weights), weights)
            values = {f.position(name): value for name, value in outcome.revealed.items()}
            chooser.record(outcome.spent, values)
            hedge.record(outcome.spent, list(values), weights)
            f = f.restrict(outcome.revealed) if values else f
        return f.likelier_value()

    def remaining_costs(self, f: Function, spent: Floats | None = None) -> Floats:
        """Estimate how much more each variable will cost, from the history and the hints.

        Args:
            f: The function, restricted by the values that have come out.
            spent: What each variable has had so far, in order. The default is nothing.

        Returns:
            An amount for each variable: 0 if it is known, and NaN if there is nothing to go by.
        """
        spent = np.zeros(len(f.variables)) if spent is None else np.asarray(spent, dtype=np.float64)
        if estimates := self._estimates(f, _GROWTH_UNPAUSED):
            return np.where(f.free, estimates.costs.remaining(spent), 0.0)
        costs = _filled(self._guesses(f), 0)
        if costs is None:
            paid = [*(self.past_costs or ()), *spent[~f.free & (spent > 0)]]
            costs = np.full(len(spent), np.mean(paid) if paid else np.nan)
        left = np.fmax(costs - spent, np.where(spent > 0, spent / 2, np.nan))
        return np.where(f.free, left, 0.0)

    def _run_unpaused(self, f: Function, context: Context) -> Plan:
        """With nothing to pause there is nothing to hedge with: go by weight over cost."""
        estimates = self._estimates(f, _GROWTH_UNPAUSED)
        experience = UnpausedExperience(estimates, f) if estimates else None
        costs = None if experience else _filled(self._guesses(f), context.beta)
        while not f.bias_at_most(self.eps):
            if experience:
                outcome = yield experience.propose(f)
                experience.record({f.position(name): x for name, x in outcome.revealed.items()})
            else:
                weights = f.weights()
                weights = weights / weights.max() / (1 if costs is None else costs)
                outcome = yield Invest.only(f, first_largest(weights))
            f = f.restrict(outcome.revealed)
        return f.likelier_value()

    def _estimates(self, f: Function, growth: float) -> Estimates | None:
        if self.history is None:
            return None
        return estimates_from(as_history(self.history), f.variables, self._guesses(f), growth)

    def _guesses(self, f: Function) -> Floats | None:
        """Return each variable's hint or NaN, or None if there are no hints."""
        if not self.hints:
            return None
        return np.array(
            in_order(self.hints, f.variables, "hint", dict.fromkeys(f.variables, np.nan))
        )


def _filled(guesses: Floats | None, least: float) -> Floats | None:
    """Give the variables without a hint the geometric mean of the others."""
    if guesses is None:
        return None
    guesses = np.maximum(guesses, least)
    positive = guesses[guesses > 0]
    usual = np.exp(np.log(positive).mean()) if len(positive) else np.nan
    return np.where(np.isnan(guesses), usual, guesses)
