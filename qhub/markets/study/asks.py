"""Turns a strategy's wishes into amounts that a person can act on.

A strategy would switch variables after every tiny step. A person wants a few round amounts, each
of which could finish the work. So an ask is at least what the hints or the history expect, and at
least half of what its variable has had. A cost of c steps then takes O(log c) asks, and since work
stops when the bit comes out, asking for too much wastes nothing on that variable.
Steps are coarse here, so the strategy's proportions are judged one step ahead: a variable of little
weight does not get a first step just because it has had none.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from decimal import Decimal
from typing import Any

import numpy as np

from qhub.core.function import labelled
from qhub.helpers.display import Block, data_frame
from qhub.markets.live import LiveRun
from qhub.markets.study import text
from qhub.markets.study.header import Header
from qhub.markets.study.outlook import Consequence, consequences
from qhub.markets.study.reports import as_written

_LEAST_GROWTH = Decimal("0.5")
_ROUND = tuple(map(Decimal, ("1", "1.5", "2", "3", "4", "5", "6", "8", "10")))


@dataclass(frozen=True)
class Ask(text.DisplayedLines):
    """Spend up to `amount` more on `variable`, and stop early if its value comes out.

    `print` shows it as `qhub study ask` does.

    Attributes:
        variable: What to work on.
        amount: How much more to spend; for whole work, what it is expected to cost.
        until_revealed: True if the work should go on past `amount`, until the value comes out.
        whole: True if that is because the work cannot be paused.
        outcomes: For true and for false, its `value` and `chance`, and then f's `answer` and
            `probability`, the bits `inferred`, and the variables left `unneeded`. Empty for a
            number or a category, and where working it out would use up a budget of calls.
        instruction: What to do, in words.
        why: What the outcomes would settle, in words.
    """

    variable: str
    amount: float
    until_revealed: bool
    whole: bool = field(default=False, repr=False, compare=False)
    outcomes: tuple[Consequence, ...] = field(default=(), repr=False, compare=False)
    instruction: str = field(default="", repr=False, compare=False)
    why: tuple[str, ...] = field(default=(), repr=False, compare=False)

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each of the `outcomes`."""
        rows = list(map(asdict, self.outcomes))
        return data_frame({it.name: [row[it.name] for row in rows] for it in fields(Consequence)})

    def _blocks(self) -> list[Block]:
        return [*text.ask_lines(self.instruction or f"work on {self.variable!r}", self.why)]


def default_step(hints: Mapping[str, float]) -> float:
    """Return 1, or with hints, the largest power of ten within half of the least of them."""
    least = min(filter(None, hints.values()), default=2)
    return float(Decimal(10) ** (as_written(least) / 2).adjusted())


def asks(run: LiveRun, count: int, header: Header) -> list[Ask]:
    if run.answer is not None:
        return []
    positions: list[int] = []
    if run.pausable is not None:  # Whole work that has begun comes first.
        begun = ~run.pausable & (run.spent > 0) & run.matters & ~run.unavailable
        positions = np.flatnonzero(begun).tolist()[:count]
    if len(positions) < count:
        positions += run.choose(count - len(positions), ahead=header.step, busy=positions)
    return [_ask(run, position, header) for position in positions]


def _ask(run: LiveRun, position: int, header: Header) -> Ask:
    name, turn = run.f.variables[position], run.turn(position, ahead=header.step)
    spent, step = as_written(run.spent[position]), as_written(header.step)
    whole = run.pausable is not None and not run.pausable[position]
    expected = float(run.remaining_costs()[position]) if header.has_estimates else math.nan
    likely = 0.0 if math.isnan(expected) else expected
    last_one = (run.matters & ~run.unavailable).sum() == 1 and run.strategy.eps == 0
    until_revealed = bool(turn == math.inf or last_one)
    if whole:
        amount = float(f"{likely:.6g}" if name in header.hints else f"{likely:.3g}") or header.step
    else:
        if turn is not None and turn < math.inf and not (last_one and likely):
            likely = max(turn, min(likely, _least_finish(header, name, float(spent))))
        wanted = max(as_written(likely), _LEAST_GROWTH * spent)
        amount = float(_round_up(wanted / step) * step)

    subject, size = labelled(run.f, name), text.amount(amount, header.unit) + " more" * bool(spent)
    if whole:
        instruction = f"finish {subject}" if spent else f"do all of {subject}"
    elif until_revealed:
        instruction = f"work on {subject} until it comes out; start with {size}"
    else:
        instruction = f"spend up to {size} on {subject}"
    if expected > 0 and (whole or amount > 1.5 * expected):
        instruction += f"; expect about {text.rough(expected, header.unit)}" + " more" * bool(spent)
    outcomes = consequences(run, position)
    why = text.why(run.f, position, outcomes)
    return Ask(name, amount, until_revealed, whole, outcomes, instruction, why)


def _least_finish(header: Header, name: str, spent: float) -> float:
    """Return the least further amount with which a past run got the value, if any did."""
    costs = (run.spent[name] for run in header.past_runs or () if name in run.values)
    return min((cost - spent for cost in costs if cost > spent), default=math.inf)


def _round_up(steps: Decimal) -> Decimal:
    """Return the least of 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, ... that is enough."""
    whole = Decimal(max(1, math.ceil(steps * (1 - Decimal("1e-9")))))
    return next(count for unit in _ROUND if (count := unit.scaleb(whole.adjusted())) >= whole)
