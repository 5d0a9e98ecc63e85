"""The figure of a function's influences."""

from pathlib import Path

import numpy as np

from qhub.core.function import Function
from qhub.helpers.figures import MOST_ROWS, drawing, label_rows


def plot_influences(f: Function, path: Path) -> None:
    """Draw the influences, largest first, with their intervals if they are sampled."""
    influences = f.influences()
    shown = np.argsort(-influences, kind="stable")[:MOST_ROWS]
    title = "Influences" if f.exact else "Estimated influences"
    if len(shown) < len(influences):
        title += f": the {len(shown)} largest of {len(influences):,}"
    margins = None
    if not f.exact:
        bounds = f.intervals()
        margins = np.abs(bounds.influences[shown].T - influences[shown])
        title += f", with {100 * bounds.confidence:g}% intervals"
    with drawing(path, 7, 1.4 + 0.22 * len(shown)) as axes:
        axes.barh(range(len(shown)), influences[shown], xerr=margins, error_kw={"linewidth": 0.8})
        label_rows(axes, [f.variables[i] for i in shown], f.variable_labels)
        change = "flipping the variable" if f.takes_bits else "another value of the variable"
        axes.set(title=title, xlabel=f"Pr[{change} changes f]")
        axes.set_xlim(left=0)
