"""Learn the costs from what has been paid, and invest where a reveal looks cheapest.

Warmup-IPRR hedges as if any cost could be anything, and overpays when costs are alike. Here a
learner picks the investments, and a ledger makes it buy that hedge with a share of its spend.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy
from qhub.errors import QhubError
from qhub.helpers.values import Floats, as_number, in_order
from qhub.strategies.adaptive.hedge import Ledger
from qhub.strategies.adaptive.learner import Learner
from qhub.strategies.warmup_iprr import WarmupIPRR


@dataclass(frozen=True)
class Adaptive(Strategy):
    """Learns the spread of the costs from what it has paid so far."""

    name = "adaptive"

    #: Guessed costs: by name for some of the variables, or in order for all of them.
    hints: Mapping[str, float] | Sequence[float] | None = field(default=None, hash=False)
    #: Costs that earlier runs paid in full, of whichever variables.
    past_costs: Sequence[float] | None = None
    #: The share of the spend that follows Warmup-IPRR, whose bound is kept up to 1 / share.
    warmup_share: float = 0.02

    def __post_init__(self) -> None:
        super().__post_init__()
        share = as_number(self.warmup_share, "warmup_share", 0, 1)
        object.__setattr__(self, "warmup_share", share)
        if self.past_costs is not None:
            object.__setattr__(self, "past_costs", _as_costs(self.past_costs, "past_costs"))
        if self.hints is not None:
            object.__setattr__(self, "hints", _as_hints(self.hints))

    def prepare(self, f: Function) -> Strategy:
        self._guesses(f)
        return self

    def run(self, f: Function, context: Context) -> Plan:
        if self.warmup_share == 1:
            return (yield from WarmupIPRR(self.eps).run(f, context))
        learner = Learner(self._guesses(f), np.array(self.past_costs or ()), context.beta)
        ledger = Ledger(len(f.variables), self.warmup_share, context.beta)
        while not f.bias_at_most(self.eps):
            weights = f.weights()
            weights /= weights.max()
            outcome = yield self._hedge(learner.propose(weights), weights, ledger)
            paid = [f.position(name) for name in outcome.revealed]
            learner.record(outcome.spent, paid)
            ledger.record(outcome.spent, paid, weights)
            f = f.restrict(outcome.revealed) if paid else f
        return f.likelier_value()

    def _hedge(self, proposal: Invest, weights: Floats, ledger: Ledger) -> Invest:
        if proposal.limit is not None:
            return ledger.due_before(proposal, weights) or proposal
        # What has no limit cannot be hedged in advance, so the hedge runs beside it.
        own, warmup = proposal.weights / proposal.weights.sum(), weights / weights.sum()
        return Invest((1 - self.warmup_share) * own + self.warmup_share * warmup)

    def _guesses(self, f: Function) -> Floats:
        """Return each variable's hint, or NaN."""
        nothing = dict.fromkeys(f.variables, np.nan)
        return np.array(in_order(self.hints or {}, f.variables, "hint", nothing))


def _as_hints(hints: Mapping[str, float] | Sequence[float]) -> dict[str, float] | tuple[float, ...]:
    if not hasattr(hints, "keys"):
        return _as_costs(hints, "hints")
    return {name: as_number(cost, f"The hint for {name!r}") for name, cost in dict(hints).items()}


def _as_costs(costs: Sequence[float], option: str) -> tuple[float, ...]:
    if isinstance(costs, Mapping):
        raise QhubError(f"{option} takes a list of costs. Give costs by name as hints.")
    if isinstance(costs, str | bytes) or not np.iterable(costs):
        raise QhubError(f"{option} must hold costs, as in [3, 1, 4], not {costs!r}.")
    return tuple(as_number(cost, f"Each cost in {option}") for cost in costs)
