"""The figure of one decision, simulated or live."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Protocol

import numpy as np

from qhub.errors import visible
from qhub.helpers.figures import (
    MOST_ROWS,
    Destination,
    drawing,
    figure_of,
    label_rows,
    rounded,
    shortened,
)
from qhub.markets.runs import Reveal, value_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Decision(Protocol):
    """A run or a standing."""

    @property
    def spent(self) -> Mapping[str, float]: ...

    @property
    def trace(self) -> Sequence[Reveal]: ...


def draw_run(
    run: Decision, title: str, labels: Mapping[str, str], path: Destination, as_bits: bool
) -> "Figure":
    """Give each variable a lane, with a band that widens as it is paid and ends at its reveal."""
    names, final = list(run.spent), np.array(list(run.spent.values()))
    dearest = [int(i) for i in np.argsort(-final, kind="stable")[:MOST_ROWS] if final[i] > 0]
    moments = [np.zeros(len(names)), *(reveal.spent for reveal in run.trace), final]
    times = [spent.sum() for spent in moments]
    ends = {reveal.variable: k for k, reveal in enumerate(run.trace, 1)}
    lanes = sorted((ends.get(names[i], len(times) - 1), i) for i in dearest)
    title = visible(title)
    if len(lanes) < (paid := np.count_nonzero(final)):
        title += f"\nthe {len(lanes)} dearest of {paid:,} variables"
    with drawing(path, 8, 1.8 + 0.26 * len(lanes)) as axes:
        for lane, (end, i) in enumerate(lanes):
            half = np.array([spent[i] for spent in moments[: end + 1]]) * (0.42 / final.max())
            known = names[i] in ends
            color = "C0" if known else "0.7"
            axes.fill_between(times[: end + 1], lane - half, lane + half, color=color, lw=0.3)
            outcome = f"is {value_text(run.trace[end - 1].value, as_bits)}" if known else "unknown"
            text = f" {shortened(outcome)}, paid {rounded(final[i])}"
            axes.text(times[end], lane, text, va="center", size="small")
        label_rows(axes, [names[i] for _, i in lanes], labels)
        axes.set(title=title, xlabel="total spent (a band widens as its variable is paid)")
        axes.set_xlim(0, final.sum() or 1)
    return figure_of(axes)
