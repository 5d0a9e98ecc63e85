"""Figures of a comparison, a run and a function's influences. Matplotlib is loaded on first use."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning, missing_extra, visible
from qhub.hub.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from qhub.analysis.comparison import Comparison
    from qhub.markets.driver import Run

#: Each format, with the metadata to leave out so that the same figure gives the same file.
_FORMATS = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
_STYLE: Any = {
    "axes.spines.right": False,
    "axes.spines.top": False,
    "legend.frameon": False,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "qhub",
    # A name such as $x_1$ is text, and no formula.
    "text.parse_math": False,
    "text.usetex": False,
}
_MOST_ROWS, _LONGEST_NAME = 40, 36


def check_destination(path: Path) -> None:
    """Raise now whatever would go wrong after the work that the figure shows."""
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")
    if path.suffix.lower()[1:] not in _FORMATS:
        raise QhubError(f"Cannot draw to {path}. End its name with .png, .svg or .pdf.")
    if not path.parent.is_dir():
        raise QhubError(f"Cannot draw to {path}: there is no folder {path.parent}.")


def plot_comparison(comparison: "Comparison", path: Path) -> None:
    """Draw each strategy's cost against its error, with the optima."""
    with _drawing(path, 8, 4.5) as axes:
        marks = []
        for entry, marker in zip(comparison.entries, cycle("osD^vP<X>phd"), strict=False):
            report = entry.report
            across = _margins(report.error, report.error_interval)
            up = _margins(report.cost, report.cost_interval)
            # Hollow, since strategies often land on the same point.
            style: Any = {"fmt": marker, "markersize": 9, "fillstyle": "none", "elinewidth": 0.6}
            bars = axes.errorbar(report.error, report.cost, up, across, **style)
            marks.append((bars[0], entry.label))
        marks += _draw_optima(axes, comparison)
        marks.sort(key=lambda mark: -mark[0].get_ydata()[0])
        if comparison.eps > 0:
            marks.append((axes.axvline(comparison.eps, color="0.85", zorder=0), "eps"))
        exact = all(entry.report.exact for entry in comparison.entries)
        title = "Cost against error" + ("" if exact else ", with 95% confidence intervals")
        axes.set(title=title, xlabel="error", ylabel="expected cost")
        axes.set_ylim(bottom=0)
        width = max([comparison.eps, *(e.report.error_interval[1] for e in comparison.entries)])
        axes.set_xlim(np.array([-0.04, 1.08]) * (width or 0.05))
        _legend(axes, marks)


def plot_run(run: "Run", strategy: str, path: Path) -> None:
    """Give each variable a lane, with a band that widens as it is paid and ends at its reveal."""
    names, final = list(run.spent), np.array(list(run.spent.values()))
    dearest = [int(i) for i in np.argsort(-final, kind="stable")[:_MOST_ROWS] if final[i] > 0]
    moments = [np.zeros(len(names)), *(reveal.spent for reveal in run.trace), final]
    times = [spent.sum() for spent in moments]
    reveals = {reveal.variable: (k, reveal.value) for k, reveal in enumerate(run.trace, 1)}
    lanes = sorted((*reveals.get(names[i], (len(times) - 1, None)), i) for i in dearest)
    title = f"{_text(strategy)} answers {run.answer:d} at a cost of {run.cost:.4g}"
    if len(lanes) < (paid := np.count_nonzero(final)):
        title += f"\nthe {len(lanes)} dearest of {paid:,} variables"
    with _drawing(path, 8, 1.8 + 0.26 * len(lanes)) as axes:
        for lane, (end, value, i) in enumerate(lanes):
            half = np.array([spent[i] for spent in moments[: end + 1]]) * (0.42 / final.max())
            color = "0.7" if value is None else "C0"
            axes.fill_between(times[: end + 1], lane - half, lane + half, color=color, lw=0.3)
            outcome = "unknown" if value is None else f"is {value:d}"
            axes.text(
                times[end], lane, f" {outcome}, paid {final[i]:.3g}", va="center", size="small"
            )
        _label_rows(axes, [names[i] for *_, i in lanes])
        axes.set(title=title, xlabel="total spent (a band widens as its variable is paid)")
        axes.set_xlim(0, run.cost or 1)


def plot_influences(f: Function, path: Path) -> None:
    """Draw the influences, largest first, with their intervals if they are sampled."""
    influences = f.influences()
    shown = np.argsort(-influences, kind="stable")[:_MOST_ROWS]
    title = "Influences" if f.exact else "Estimated influences"
    if len(shown) < len(influences):
        title += f": the {len(shown)} largest of {len(influences):,}"
    margins = None
    if not f.exact:
        bounds = f.intervals()
        margins = np.abs(bounds.influences[shown].T - influences[shown])
        title += f", with {100 * bounds.confidence:g}% intervals"
    with _drawing(path, 7, 1.4 + 0.22 * len(shown)) as axes:
        axes.barh(range(len(shown)), influences[shown], xerr=margins, error_kw={"linewidth": 0.8})
        _label_rows(axes, [f.variables[i] for i in shown])
        axes.set(title=title, xlabel="Pr[flipping the variable changes f]")
        axes.set_xlim(left=0)


def _label_rows(axes: "Axes", names: list[str]) -> None:
    axes.set_yticks(range(len(names)), [_text(name) for name in names])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def _draw_optima(axes: "Axes", comparison: "Comparison") -> list[tuple[Any, str]]:
    from qhub.analysis.optima.benchmarks import SYMBOLS

    marks = []
    for name, symbol in SYMBOLS.items():
        benchmark, errs = comparison.benchmarks[name], name.endswith("_eps")
        if benchmark.cost is None or (errs and comparison.eps == 0):
            continue
        if name.startswith("worst"):
            dashes = ":" if errs else "--"
            line = axes.axhline(benchmark.cost, color="0.4", linestyle=dashes, linewidth=1)
        else:
            star: Any = {"markersize": 18, "color": "0.75" if errs else "gold", "zorder": 1}
            (line,) = axes.plot(comparison.eps * errs, benchmark.cost, "*", **star)
        marks.append((line, symbol))
    if comparison.benchmarks["average"].cost is None:
        bound = comparison.benchmarks["lower_bound"].cost or 0.0
        (line,) = axes.plot(0, bound, "k_", markersize=14, markeredgewidth=2)
        marks.append((line, "lower bound on opt^avg_0"))
    return marks


def _margins(value: float, interval: tuple[float, float]) -> list[list[float]]:
    """Return the lengths of an error bar's arms. An unbounded one is not drawn."""
    return [[abs(end - value) if np.isfinite(end) else 0.0] for end in interval]


def _legend(axes: "Axes", marks: list[tuple[Any, str]]) -> None:
    if marks:
        handles, labels = zip(*marks, strict=True)
        legend = axes.legend(handles, ["-"] * len(labels), loc="upper left", bbox_to_anchor=(1, 1))
        # Set afterwards, since some versions drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set_text(_text(label, _LONGEST_NAME + 4))


def _text(name: str, longest: int = _LONGEST_NAME) -> str:
    """Spell out what cannot be printed, which an SVG file could not hold, and shorten the rest."""
    text = visible(name)
    return text if len(text) <= longest else f"{text[: longest - 13]}...{text[-10:]}"


@contextmanager
def _drawing(path: Path, width: float, height: float) -> Iterator["Axes"]:
    """Give axes to draw on, then write the figure whole or not at all."""
    check_destination(path)
    import matplotlib
    from matplotlib.figure import Figure

    kind, content = path.suffix.lower()[1:], io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure = Figure((width, height), layout="constrained")
        yield figure.add_subplot()
        figure.savefig(content, format=kind, metadata=_FORMATS[kind])
    write_atomically(path, content.getvalue())
    if kind != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        notice = f"The font lacks some characters in {path}. An .svg file keeps them as text."
        warnings.warn(notice, QhubWarning, stacklevel=4)
