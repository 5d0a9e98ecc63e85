"""What all figures share. Matplotlib is loaded on first use."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, cast

from qhub.errors import QhubError, QhubWarning, missing_extra, visible
from qhub.helpers.atomic import write_atomically
from qhub.helpers.display import number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Destination: TypeAlias = str | PathLike[str] | None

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
MOST_ROWS, _LONGEST_NAME = 40, 44


class Bar(NamedTuple):
    """One bar. Those of a `kind` share a colour and an entry in the legend."""

    name: str
    value: float
    interval: tuple[float, float] | None = None
    kind: str = ""
    color: str = "C0"


def check_destination(path: Path | None) -> None:
    """Raise now whatever would go wrong after the work that the figure shows."""
    if find_spec("matplotlib") is None:
        raise missing_extra("A plot", "plot")
    if path and path.suffix.lower()[1:] not in _FORMATS:
        raise QhubError(f"Cannot draw to {path}. End its name with .png, .svg or .pdf.")
    if path and not path.parent.is_dir():
        raise QhubError(f"Cannot draw to {path}: there is no folder {path.parent}.")


@contextmanager
def drawing(path: Destination, width: float, height: float) -> Iterator["Axes"]:
    """Give axes to draw on. Afterwards, write the figure to any path, whole or not at all."""
    file = None if path is None else Path(path).expanduser()
    check_destination(file)
    import matplotlib
    from matplotlib.figure import Figure

    figure = Figure((width, height), layout="constrained")
    # A notebook shows a figure by itself only if pyplot made it.
    vars(figure)["_repr_png_"] = partial(_rendered, figure, "png")
    with matplotlib.rc_context(_STYLE):
        yield figure.add_subplot()
    if file:
        write_atomically(file, _rendered(figure, file.suffix.lower()[1:]))


def figure_of(axes: "Axes") -> "Figure":
    return cast("Figure", axes.figure)


def ranked_bars(axes: "Axes", bars: Sequence[Bar]) -> None:
    """Draw bars from the top down, each with its interval and its figure."""
    ends = [min(bar.interval[1], 1) for bar in bars if bar.interval]
    longest = max((bar.value for bar in bars), default=0) or max(ends, default=0) or 1
    widest, kinds = longest, set()
    for row, bar in enumerate(bars):
        axes.barh(
            row, bar.value, 0.7, color=bar.color, label=None if bar.kind in kinds else bar.kind
        )
        kinds.add(bar.kind)
        low, high = bar.interval or (bar.value, bar.value)
        end = min(high, 2 * longest)  # One wide interval must not flatten the bars.
        if low < high:
            marker = "|" if end == high else ">"
            axes.plot([low, end], [row, row], color="0.15", lw=1)
            axes.plot(low, row, "|", end, row, marker, color="0.15", markersize=5)
        text = rounded(bar.value) + f", up to {rounded(high)}" * (end < high)
        axes.text(end, row, f"  {text}", va="center", size="small")
        widest = max(widest, end)
    label_rows(axes, [bar.name for bar in bars])
    axes.set_xlim(0, 1.12 * widest)


def legend(axes: "Axes") -> None:
    """Put the key to the colours and the lines under the figure."""
    if count := len(axes.get_legend_handles_labels()[0]):
        columns = count if count < 4 else 2
        figure_of(axes).legend(loc="outside lower center", ncols=columns, fontsize="small")


def label_rows(axes: "Axes", names: Sequence[str], labels: Mapping[str, str] | None = None) -> None:
    texts = [f"{name} ({labels[name]})" if labels and name in labels else name for name in names]
    axes.set_yticks(range(len(names)), [shortened(text) for text in texts])
    axes.set_ylim(max(len(names), 1) - 0.4, -0.6)


def rounded(value: float) -> str:
    return number(float(f"{value:.3g}"))


def shortened(name: str) -> str:
    """Spell out what cannot be printed, which an SVG file could not hold, and shorten the rest."""
    text = visible(name)
    return text if len(text) <= _LONGEST_NAME else f"{text[: _LONGEST_NAME - 13]}...{text[-10:]}"


def _rendered(figure: "Figure", kind: str) -> bytes:
    import matplotlib

    content = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        figure.savefig(content, format=kind, metadata=_FORMATS[kind])
    if kind != "svg" and any("Glyph" in str(warning.message) for warning in caught):
        notice = "The font lacks some characters in the figure. An .svg file keeps them as text."
        warnings.warn(notice, QhubWarning, stacklevel=5)
    return content.getvalue()
