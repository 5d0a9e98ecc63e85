"""Draws the top of a tree: as nested lists for a notebook, and with Matplotlib."""

from collections.abc import Iterable
from html import escape
from itertools import islice
from typing import TYPE_CHECKING, Any

from qhub.backends.decision_tree.export import Visit, text_of
from qhub.errors import LimitError, visible
from qhub.helpers.figures import Destination, drawing, figure_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LIST = '<ul style="list-style: none; margin: 0; padding-left: 1.2em; border-left: 1px solid #aaa">'
_COLOURS: dict[object, str] = {False: "#f4cccc", True: "#cfe8cf"}
_CENTRED: Any = {"ha": "center", "va": "center"}
_MOST_LEAVES = 256
_INCHES_PER_LETTER = 0.09


def as_html(visits: Iterable[Visit]) -> str:
    """Return one list item for each branch, with its subtree as a list inside."""
    parts, open_lists = [], 0
    for _, depth, edge, label in visits:
        parts.append("</li></ul>" * (open_lists - depth))
        value = "" if isinstance(label, str) else f"<b>{text_of(label)}</b>"
        if edge:
            parts.append("</li>" if edge[2] else _LIST)
            value = f"<li>{escape(visible(edge[1]))} = {edge[2]:d}: {value}"
        parts.append(value)
        open_lists = depth
    return "".join(parts) + "</li></ul>" * open_lists


def draw(visits: Iterable[Visit], path: Destination) -> "Figure":
    """Put the leaves side by side, and each test midway above its two children."""
    visits = list(islice(visits, 2 * _MOST_LEAVES))
    if len(visits) == 2 * _MOST_LEAVES:
        raise LimitError(f"A plot has room for {_MOST_LEAVES} leaves. Give a smaller max_depth.")
    leaves = [visit.number for visit in visits if not isinstance(visit.label, str)]
    across = {number: float(place) for place, number in enumerate(leaves)}
    for number, _, edge, _ in reversed(visits):
        if edge:
            across[edge[0]] = across.get(edge[0], 0.0) + across[number] / 2
    deepest = max(visit.depth for visit in visits)
    longest = max(len(text_of(visit.label)) for visit in visits)
    width = len(leaves) * max(0.5, (longest + 3) * _INCHES_PER_LETTER / 2)
    with drawing(path, min(width + 1, 60), min(0.8 * deepest + 1, 60)) as axes:
        for visit in visits:
            _draw_node(axes, visit, across)
        axes.set(xlim=(-0.5, len(leaves) - 0.5), ylim=(deepest + 0.4, -0.4))
        axes.set_axis_off()
    return figure_of(axes)


def _draw_node(axes: "Axes", visit: Visit, across: dict[int, float]) -> None:
    number, depth, edge, label = visit
    if edge:
        ends = across[edge[0]], across[number]
        axes.plot(ends, (depth - 1, depth), "-" if edge[2] else "--", color="0.5", linewidth=1)
        gap = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        axes.text(sum(ends) / 2, depth - 0.5, f"{edge[2]:d}", size=8, bbox=gap, **_CENTRED)
    style = "round" if isinstance(label, str) else "square"
    box = {"boxstyle": style, "facecolor": _COLOURS.get(label, "white"), "edgecolor": "0.4"}
    axes.text(across[number], depth, visible(text_of(label)), bbox=box, **_CENTRED)
