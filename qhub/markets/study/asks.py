"""Turns a strategy's wishes into amounts that a person can act on.

A strategy would switch variables after every tiny step. A person wants a few round amounts, so an
ask is at least half of what its variable has had. A cost of c steps then takes O(log c) asks, and
since work stops when the bit comes out, asking for too much wastes nothing on that variable.
Steps are coarse here, so the strategy's proportions are judged one step ahead: a variable of little
weight does not get a first step just because it has had none.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from qhub.markets.live import LiveRun
from qhub.markets.study.reports import as_written

_LEAST_GROWTH = Decimal("0.5")
_ROUND = tuple(map(Decimal, ("1", "1.5", "2", "3", "4", "5", "6", "8", "10")))


@dataclass(frozen=True)
class Ask:
    """Spend up to `amount` more on `variable`, and stop early if its bit comes out."""

    variable: str
    amount: float
    #: True if nothing else is worth switching to, so the work may go on past `amount`.
    until_revealed: bool


def default_step(hints: Mapping[str, float]) -> float:
    """Return 1, or with hints, the largest power of ten within half of the least of them."""
    return float(Decimal(10) ** (as_written(min(hints.values())) / 2).adjusted()) if hints else 1.0


def asks(run: LiveRun, count: int, step: float, hints: Mapping[str, float]) -> list[Ask]:
    if run.answer is not None:
        return []
    return [_ask(run, position, step, hints) for position in run.choose(count, ahead=step)]


def _ask(run: LiveRun, position: int, step: float, hints: Mapping[str, float]) -> Ask:
    name, turn = run.f.variables[position], run.turn(position, ahead=step)
    spent = as_written(run.spent[position])
    if turn is None or turn == math.inf:  # The strategy names no amount, so go by the guess.
        wanted = as_written(hints.get(name, 0)) - spent
    else:
        wanted = as_written(turn)
    steps = _round_up(max(wanted, _LEAST_GROWTH * spent) / as_written(step))
    last_one = run.matters.sum() == 1 and run.strategy.eps == 0
    return Ask(name, float(steps * as_written(step)), bool(turn == math.inf or last_one))


def _round_up(steps: Decimal) -> Decimal:
    """Return the least of 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, ... that is enough."""
    whole = Decimal(max(1, math.ceil(steps * (1 - Decimal("1e-9")))))
    return next(count for unit in _ROUND if (count := unit.scaleb(whole.adjusted())) >= whole)
