"""A strategy that is stopped as soon as an average error of eps permits.

To stop at a bias of eps errs far less than eps, since most runs end well below it. So this one
stops at a threshold that `qhub.calibrate` found. The average error jumps from one threshold to the
next, so each run tosses a coin between two neighbours.

The threshold is on the bias, or on the bias over sum(c_i Inf_i), the least that certainty would
still cost. The second spends the error where it saves most. An online strategy takes each c_i as 1.
"""

import warnings
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Plan, Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.calls import at_own_eps
from qhub.helpers.display import Block, Displayed
from qhub.helpers.values import Floats
from qhub.strategies.made_for import MadeFor

#: Backends round differently, and a bias that is at the threshold must stay there.
TOLERANCE = 1 + 1e-9
_TINY = 1e-300


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibrated(Strategy, Displayed):
    """What `qhub.calibrate` returns. It runs wherever a strategy does, on that one function.

    Attributes:
        eps: The average error allowed.
        strategy: The strategy that chooses the investments.
        threshold: It answers once the bias is at most this. At 0, it never cuts `strategy` short.
        per_cost: True if the threshold is on the bias over the cost that remains.
        next_threshold: A higher threshold, which a share of the runs use.
        share: That share.
        cost: Its mean cost in the calibration.
        error: Its mean error in the calibration.
        error_bound: The true average error is at most this, at 95% confidence unless `exact`.
        exact: True if every branch was followed, so that the figures are no estimates.
        trials: The runs behind the estimates; None if they are exact.
        on_rows: True if those ran on the user's rows, and real errors were counted.
        calibrated_eps: The eps that the figures are for. Under any other, `strategy` runs alone.
        made_for: Tells the function from others.
    """

    strategy: Strategy
    threshold: float
    per_cost: bool = field(default=False, repr=False)
    next_threshold: float = field(default=0.0, repr=False)
    share: float = field(default=0.0, repr=False)
    cost: float = field(repr=False)
    error: float
    error_bound: float
    exact: bool = field(repr=False)
    trials: int | None = field(repr=False)
    on_rows: bool = field(repr=False)
    calibrated_eps: float = field(repr=False)
    made_for: MadeFor = field(repr=False)

    # The inherited comparison would look at eps alone.
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(name=self.strategy.name, knows_costs=self.strategy.knows_costs)

    def prepare(self, f: Function) -> Strategy:
        """Return the strategy to run on f.

        Args:
            f: The function that it was calibrated for.

        Raises:
            QhubError: If f is any other.
        """
        if self.eps != self.calibrated_eps:
            if self.eps:
                notice = (
                    f"The calibration was for eps {self.calibrated_eps:g}, so at eps "
                    f"{self.eps:g} {self.name} runs without it."
                )
                warnings.warn(notice, QhubWarning, stacklevel=3)
            return replace(self.strategy, eps=self.eps).prepare(f)
        if not self.made_for.matches(f):
            raise QhubError(
                "This strategy was calibrated for another function, other probabilities or "
                "another restriction. Call qhub.calibrate on this function."
            )
        return replace(self, strategy=self.strategy.prepare(f))

    def run(self, f: Function, context: Context) -> Plan:
        """Yield what `strategy` does, until the bias is at most the threshold.

        Args:
            f: The function to decide.
            context: What else the strategy may know of this run.
        """
        bolder = self.share and context.rng.random() < self.share
        threshold = self.next_threshold if bolder else self.threshold
        costs = stopping_costs(f, context.costs) if self.per_cost else None
        return cut_short(self.strategy.run(f, context), f, threshold, costs)

    def guaranteed_error(self) -> float | None:
        """Return eps if the calibration was exact. An estimate has only its `error_bound`."""
        return float(self.eps) if self.exact else None

    def without_coin(self) -> list[tuple[float, Self]]:
        """Return the strategy at each of its thresholds, with the share of the runs that use it."""
        shares = (1 - self.share, self.threshold), (self.share, self.next_threshold)
        return [(share, replace(self, threshold=it, share=0.0)) for share, it in shares if share]

    @property
    def notes(self) -> tuple[str, ...]:
        """Where it stops and how sure its error is, in words; then the notes of `strategy`."""
        measure = "a bias per remaining cost" if self.per_cost else "a bias"
        stop = (
            f"stop at {measure} of {self.threshold:.3g}" if self.threshold else "go on to the end"
        )
        if self.share:
            at = "at" if self.threshold else f"to stop at {measure} of"
            stop += f", or in {100 * self.share:.3g}% of runs {at} {self.next_threshold:.3g}"
        if self.exact:
            error = f"Its average error is exactly {self.error:.3g}."
        else:
            error = (
                f"On {self.trials:,} {'rows' if self.on_rows else 'trials'} it erred "
                f"{self.error:.3g}: at most {self.error_bound:.3g}, at 95% confidence."
            )
        return (f"Calibrated to {stop}. {error}", *getattr(self.strategy, "notes", ()))

    def figures(self) -> dict[str, Any]:
        """Return the attributes that are numbers or flags, by name."""
        names = [it.name for it in fields(self) if it.name not in ("strategy", "made_for")]
        return {name: getattr(self, name) for name in names}

    def to_record(self) -> dict[str, Any]:
        """Return everything but `strategy` as plain data, for JSON."""
        return self.figures() | {"made_for": self.made_for.summary()}

    @classmethod
    def from_record(cls, strategy: Strategy, record: dict[str, Any]) -> Self:
        """Return the strategy that `to_record` described.

        Args:
            strategy: What its `strategy` was.
            record: The plain data.
        """
        try:
            made_for = {key: record["made_for"][key] for key in ("digest", "bias")}
            figures = {name: value for name, value in record.items() if name != "made_for"}
            return cls(strategy=strategy, made_for=MadeFor.from_summary(made_for), **figures)
        except (KeyError, TypeError) as error:
            raise QhubError(f"The record of a calibration is damaged ({error}).") from None

    def _blocks(self) -> list[Block]:
        return [f"{self.name} at eps {self.eps:g}. {' '.join(self.notes)}"]


def cut_short(plan: Plan, f: Function, threshold: float, costs: Floats | None = None) -> Plan:
    """Follow a plan for f until `doubt` is at most the threshold, and then guess."""
    outcome = None
    while doubt(f, costs) > threshold * TOLERANCE:
        try:
            with at_own_eps():  # The plan's eps may be 0, where the user's is not.
                request = next(plan) if outcome is None else plan.send(outcome)
        except StopIteration as stop:
            return bool(stop.value)
        outcome = yield request
        f = f.restrict(outcome.revealed)
    return best_guess(f)


def stopping_costs(f: Function, known: Floats | None) -> Floats:
    """Return the costs that the stopping rule goes by: no more than the strategy itself knows."""
    return np.ones(len(f.variables)) if known is None else known


def doubt(f: Function, costs: Floats | None = None) -> float:
    """Return f's bias, over the cost that remains if there are `costs`. Only certainty gives 0."""
    if f.constant() is not None:
        return 0.0
    remaining = 1.0 if costs is None else float(costs @ f.influences())
    return max(f.bias() / max(remaining, _TINY), _TINY)


def best_guess(f: Function) -> bool:
    """Return the likelier value, without the further samples that would make sure of it."""
    certain = f.constant()
    if certain is not None:
        return certain
    return f.likelier_value() if f.exact else f.mean() >= 0.5
