"""Which strategy to use, judged by paired differences: all of them met the same trials."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qhub.analysis.comparison.results import Entry, Verdict
from qhub.core.strategy import DEFAULT_STRATEGY
from qhub.helpers.intervals import CONFIDENCE, mean_interval
from qhub.helpers.values import Floats

#: A smaller share is no reason to choose: rounding costs up to whole steps can cause it.
_NEGLIGIBLE = 0.005
#: A larger gap in the errors is part of the verdict.
_NOTABLE_ERROR = 0.01


class _Candidate(NamedTuple):
    entry: Entry
    #: Its cost in each trial; None if its report is exact.
    costs: Floats | None


class _Saving(NamedTuple):
    """The share of one strategy's cost that another saves."""

    share: float
    low: float
    high: float

    @property
    def shown(self) -> bool:
        return self.low > 0 and self.share > _NEGLIGIBLE


def verdict_on(
    entries: Sequence[Entry], costs: Sequence[Floats | None], idle: str | None = None
) -> Verdict:
    """Return the verdict. `idle` is why a strategy paid nothing, if eps is the cause."""
    everyone = sorted(map(_Candidate, entries, costs), key=lambda it: it.entry.report.cost)
    if not everyone or idle:
        return Verdict(idle if everyone and idle else "No strategy could be evaluated.")
    accurate = [it for it in everyone if _is_accurate(it.entry)]
    if not accurate:
        least = min(entry.report.error for entry in entries)
        return Verdict(
            f"None of these keeps its error within eps, and the least is {least:.3g}: calibrate "
            "them on these inputs (--calibrate), or lower eps."
        )
    online, habits, offline = (
        [it for it in accurate if it.entry.role == role] for role in ("online", "habit", "offline")
    )
    others = online or (offline if habits else [])
    if habits and others:
        return _judge(_pick(others, habits[0]), habits[0], "the best habit")
    field = online or habits or offline
    if len(field) > 1:
        return _judge(field[0], field[1], "the next best")
    label = field[0].entry.label
    if len(accurate) < len(everyone):
        return Verdict(f"Use {label}: those that could replace it err more than eps.", label)
    other = DEFAULT_STRATEGY if field[0].entry.role == "habit" else "a habit, such as in-order"
    return Verdict(f"For a verdict, compare {label} with {other}.")


def _is_accurate(entry: Entry) -> bool:
    """Tell whether its error is within eps, or might be and no wider promise says otherwise."""
    bold = entry.guaranteed_error is not None and entry.guaranteed_error >= 2 * entry.eps
    return not entry.errs_too_often and (entry.report.error <= entry.eps * (1 + 1e-9) or not bold)


def _pick(candidates: list[_Candidate], habit: _Candidate) -> _Candidate:
    """Prefer the default, unless the cheapest is better by more than the luck of the cheapest."""
    cheapest, rivals = candidates[0], len(candidates)
    usual = next((it for it in candidates if it.entry.name == DEFAULT_STRATEGY), cheapest)
    if _saving(cheapest, usual, rivals).shown:
        return cheapest
    beats_habit = _saving(cheapest, habit, rivals).shown and not _saving(usual, habit).shown
    return cheapest if beats_habit else usual


def _judge(one: _Candidate, other: _Candidate, role: str) -> Verdict:
    first, second, saving = one.entry, other.entry, _saving(one, other)
    if saving.shown:
        lead = "If you know the costs, use" if first.role == "offline" else "Use"
        text = f"{lead} {first.label}: it costs {_percent(saving)} than {role}, {second.label}"
    elif (loss := _saving(other, one)).shown:
        first, second, saving = second, first, loss
        text = f"Use {first.label}: this habit costs {_percent(saving)} than {second.label}"
    else:
        counts = [entry.report.trials for entry in (first, second) if entry.report.trials]
        why = f" in {min(counts):,} trial{'s' * (min(counts) != 1)}" if counts else " by their cost"
        text = f"{first.label} and {role}, {second.label}, cannot be told apart{why}."
        return Verdict(text, None, second.label, saving.share, (saving.low, saving.high))
    if first.report.error > second.report.error + _NOTABLE_ERROR:
        text += f", but errs {first.report.error:.2g} against {second.report.error:.2g}"
    if first.report.too_few_trials or second.report.too_few_trials:
        text += ", unless rare runs that these trials missed say otherwise"
    return Verdict(f"{text}.", first.label, second.label, saving.share, (saving.low, saving.high))


def _saving(one: _Candidate, other: _Candidate, rivals: int = 1) -> _Saving:
    """Return what `one` saves on `other`. The interval holds for so many `rivals` at once."""
    count = min((len(it.costs) for it in (one, other) if it.costs is not None), default=0)
    ours, theirs = (
        np.full(count or 1, it.entry.report.cost) if it.costs is None else it.costs[:count]
        for it in (one, other)
    )
    if not (scale := float(theirs.mean())):
        return _Saving(0.0, 0.0, 0.0) if not ours.any() else _Saving(-np.inf, -np.inf, 0.0)
    share = 1 - float(ours.mean()) / scale
    if not count:
        return _Saving(share, share, share)
    gains = (theirs - ours) / scale
    extreme, confidence = float(np.abs(gains).max()), 1 - (1 - CONFIDENCE) / rivals
    low, high = mean_interval(gains, -extreme, extreme, confidence)
    return _Saving(share, low, min(high, 1.0))


def _percent(saving: _Saving) -> str:
    share, low, high = (f"{100 * it:.{int(it < 0.01 or 0.99 < it < 1)}f}%" for it in saving)
    return f"{share} less" if low == high else f"{share} less ({low} to {high})"
