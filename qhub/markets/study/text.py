"""A study in words, for its commands, for `print` and for a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from qhub.core.function import Function, labelled, rough_influence
from qhub.errors import listing, visible
from qhub.helpers.display import Block, Displayed, TextTable, as_text, number
from qhub.markets.live import LiveRun
from qhub.markets.standing import Standing, chance, verdict, word
from qhub.markets.study.outlook import Consequence, Remaining

_PLURALS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
#: The status table lists this many open variables, and this many that are of no interest.
_MOST_OPEN, _MOST_IDLE = 20, 5
_MOST_NAMES = 4


class DisplayedLines(Displayed):
    """Prints each line whole, however long, so that scripts can pick out "Next:" and the like."""

    def __str__(self) -> str:
        return "\n".join(it if isinstance(it, str) else as_text([it]) for it in self._blocks())


def amount(value: float, unit: str = "") -> str:
    """Show every digit that was reported: these are accounts, not estimates."""
    if value == 1 and unit in _PLURALS:
        unit = unit.removesuffix("s")
    return f"{value:,.12g} {visible(unit)}".rstrip()


def rough(value: float, unit: str = "") -> str:
    return amount(float(f"{value:.3g}"), unit)


def value_text(value: Any, as_bit: bool = True) -> str:
    """Show a number with all its digits, and a bool as 0 or 1, or else as false or true."""
    if isinstance(value, int | float) and (as_bit or not isinstance(value, bool)):
        return f"{value:d}" if isinstance(value, int) else f"{value:.12g}"
    return word(value)


def ask_lines(instruction: str, reasons: Sequence[str], title: str = "Next:") -> Iterator[str]:
    yield f"{title:8}{instruction}"
    for index, reason in enumerate(reasons):
        yield f"{'' if index else 'Why:':8}{reason}"


def why(f: Function, position: int, outcomes: Sequence[Consequence]) -> tuple[str, ...]:
    """Say what each outcome would settle; or, where they are not listed, how much is at stake."""
    if outcomes:
        name = f.variables[position]
        return tuple(
            f"if {word(it.value)} ({_percent(it.chance)}), {_settles(f, name, it)}"
            for it in outcomes
        )
    share = f.weights()[position] / 2
    if share < 0.001:
        return ("it seldom changes f, but it cannot be ruled out",)
    return (f"drawing it afresh changes f in {'' if f.exact else 'about '}{share:.1%} of cases",)


def progress_lines(standing: Standing, unit: str) -> list[str]:
    return [f"Spent:  {amount(standing.cost, unit)}", f"Answer: {verdict(standing)}"]


def left_line(left: Remaining, unit: str) -> str:
    count = left.most_variables
    if left.most_cost is not None:
        every = "both" if count == 2 else f"all {count:,}"
        most = f"{rough(left.most_cost, unit)} if {every} open variables are needed"
        if left.cost is None:
            return f"Left:   up to about {most}"
        return f"Left:   about {rough(left.cost, unit)}" + f"; {most}" * (count > 1)
    if count == 1:
        return "Left:   1 variable"
    some = "up to" if left.variables is None else f"about {round(left.variables, 1):g} of"
    return f"Left:   {some} {count:,} open variables"


def unavailable_lines(run: LiveRun, has_asks: bool) -> Iterator[str]:
    """Say what the study goes without, and what that means for its answer."""
    lacking = np.flatnonzero(run.unavailable & run.matters)
    if not len(lacking):
        return
    names = listing((labelled(run.f, run.f.variables[i]) for i in lacking), _MOST_NAMES)
    possible = run.can_become_certain()
    if possible is False or (not has_asks and run.answer is None):
        yield f"Note:   without {names}, the answer can no longer be certain"
    elif possible is None:
        yield f"Note:   without {names}, the answer may never be certain"
    else:
        yield f"Note:   without {names}, the answer can still become certain"
    if not has_asks and run.answer is None:
        yield "Next:   nothing that is available matters; `qhub study available` brings one back"


def variable_rows(run: LiveRun) -> list[dict[str, Any]]:
    """Describe each variable: first those that matter, by weight or as suspects, then the rest."""
    f, told, rows = run.f, run.standing().values, []
    given, inferred, labels = f.given, f.inferred, f.variable_labels
    key, figures, ranks = "influence", np.zeros(len(f.variables)), np.zeros(len(f.variables))
    if f.observed_value is not None:
        key, suspects = "posterior", f.suspects() if run.matters.any() else {}
        figures = ranks = np.array([suspects.get(name, 0.0) for name in f.variables])
    elif run.matters.any():
        rough_ones = (rough_influence(f, name) for name in f.variables)
        figures, ranks = f.influences() if f.exact else np.array(list(rough_ones)), f.weights()
    ranks = np.where(run.matters, (ranks / (ranks.max(initial=0) or 1)).round(12), -1)
    for i in np.argsort(-ranks, kind="stable").tolist():
        name, value = f.variables[i], None
        if name in told:
            state, value = "came out", told[name]
        elif not f.free[i]:
            state = "inferred" if name in inferred else "given"
            value = given[name] if name in given else bool(f.p[i])
        elif run.matters[i]:
            state = "unavailable" if run.unavailable[i] else "open"
        else:
            state = "does not matter"
        rows.append(
            {"variable": name, "label": labels.get(name, ""), "state": state, "value": value}
            | {"spent": float(run.spent[i]), key: float(figures[i]) if run.matters[i] else None}
        )
    return rows


def status_table(run: LiveRun, everything: bool) -> list[Block]:
    """List the variables. Unless `everything` is wanted, long dull stretches are only counted."""
    rows, left_out = variable_rows(run), []
    untouched = [row for row in rows if not row["spent"]]
    idle = [row for row in untouched if row["state"] in ("does not matter", "given")]
    minor = [row for row in untouched if row["state"] == "open"][_MOST_OPEN:]
    hidden = set()
    for group, what in (minor, "are open but matter less"), (idle, "do not matter or were given"):
        if len(group) > _MOST_IDLE and not everything:
            hidden |= {row["variable"] for row in group}
            left_out.append(f"{len(group):,} more {what}")
    key = "influence" if run.f.observed_value is None else "posterior"
    cells = [_cells(run.f, row, key) for row in rows if row["variable"] not in hidden]
    note = [f"{', and '.join(left_out)}. --all lists them."] if left_out else []
    return [TextTable(["variable", "state", ">spent", f">{key}"], cells), *note, ""]


def _cells(f: Function, row: Mapping[str, Any], key: str) -> list[str]:
    state = row["state"]
    if state in ("came out", "given", "inferred"):
        state += f"{'' if state == 'came out' else ' as'} {value_text(row['value'], f.takes_bits)}"
    figure = "" if row[key] is None else f"{'' if f.exact else 'about '}{number(row[key])}"
    return [labelled(f, row["variable"]), state, amount(row["spent"]), figure]


def _settles(f: Function, asked: str, outcome: Consequence) -> str:
    def names(variables: Sequence[str]) -> str:
        return listing((labelled(f, name) for name in variables), _MOST_NAMES)

    parts = [
        f"{names(group)} must be {word(bit)}"
        for bit in (True, False)
        if (group := [name for name, value in outcome.inferred.items() if value == bit])
    ]
    if outcome.answer is not None:
        explained = f.observed_value is not None
        parts.append("the cause is known" if explained else f"f is {word(outcome.answer)}")
    elif f.observed_value is None:
        parts.append(chance(outcome.probability, f.exact))
    elif suspects := list(f.restrict({asked: outcome.value}).suspects())[:1]:
        parts.append(f"the likeliest suspect is {names(suspects)}")
    if unneeded := outcome.unneeded:
        parts.append(f"{names(unneeded)} no longer matter{'s' * (len(unneeded) == 1)}")
    return ", and ".join(parts)


def _percent(share: float) -> str:
    """Keep what is only unlikely from looking impossible, or its opposite certain."""
    return "over 99.9%" if share > 0.999 else f"{100 * share:.3g}%"
