"""Results for people. One list of paragraphs and tables serves commands, `print` and notebooks."""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple, TypeAlias

from qhub.errors import QhubError, visible

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH = 80


class TextTable(NamedTuple):
    """Rows of text. A header that starts with ">" aligns its column to the right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]


class Facts(NamedTuple):
    """Short labels, each with its text beside it."""

    texts: Mapping[str, str]


#: Plain text is a paragraph; empty text is a blank line.
Block: TypeAlias = str | TextTable | Facts


class Displayed:
    """Gives `print` and a notebook's display to a result that supplies `_blocks`."""

    def _blocks(self) -> list[Block]:
        raise NotImplementedError

    def __str__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())


def blocks(result: Displayed) -> list[Block]:
    """Return what a result shows, for a command to print."""
    return result._blocks()


def printable(text: str) -> str:
    """Spell out control characters, so that a name from a file cannot drive the terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


def number(value: float) -> str:
    """Format a figure for people. One that is only near 1 does not round to it."""
    text = f"{value:,.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    return f"1 - {1 - value:.2g}" if text == "1" and value < 1 - 1e-12 else text


def interval(bounds: Iterable[float]) -> str:
    return " to ".join(map(number, bounds))


def wrapped(text: str, indent: int = 2) -> str:
    """Fit a paragraph in 80 columns. A name or a flag is never split."""
    whole: Any = {"break_on_hyphens": False, "break_long_words": False}
    return textwrap.fill(printable(text), _WIDTH, subsequent_indent=" " * indent, **whole)


def as_text(blocks: Iterable[Block]) -> str:
    lines = []
    for block in blocks:
        if isinstance(block, TextTable):
            lines += _table_lines(block)
        elif isinstance(block, Facts):
            width = max(map(len, block.texts), default=0) + 2
            lines += [wrapped(f"{key:{width}}{text}", width) for key, text in block.texts.items()]
        else:
            lines.append(wrapped(block))
    return "\n".join(lines)


def as_html(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, TextTable):
            sides = ["right" if header.startswith(">") else "left" for header in block.headers]
            head = _html_row("th", [header.removeprefix(">") for header in block.headers], sides)
            body = "".join(_html_row("td", row, sides) for row in block.rows)
            parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        elif isinstance(block, Facts):
            body = "".join(_html_row("td", pair, ["left"] * 2) for pair in block.texts.items())
            parts.append(f"<table>{body}</table>")
        elif block:
            parts.append(f"<p>{escape(printable(block))}</p>")
    return f"<div>{''.join(parts)}</div>"


def data_frame(data: Any, index: str | None = None) -> Any:
    """Return records or columns as a pandas data frame, with one column as its index."""
    try:
        import pandas as pd
    except ImportError:
        raise QhubError("A data frame needs pandas. Run: pip install pandas") from None
    frame = pd.DataFrame(data)
    return frame.set_index(index) if index in frame else frame


def _table_lines(table: TextTable) -> list[str]:
    titles = [header.removeprefix(">") for header in table.headers]
    rows = [[visible(cell) for cell in row] for row in (titles, *table.rows)]
    widths = [max(map(_cell_width, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, header: str, width: int) -> str:
        gap = " " * (width - _cell_width(cell))
        return gap + cell if header.startswith(">") else cell + gap

    head, *body = ("  ".join(map(padded, row, table.headers, widths)).rstrip() for row in rows)
    return [head, "─" * (sum(widths) + 2 * len(widths) - 2), *body]


def _cell_width(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def _html_row(tag: str, cells: Iterable[str], sides: Iterable[str]) -> str:
    inner = (
        f'<{tag} style="text-align: {side}">{escape(visible(cell))}</{tag}>'
        for cell, side in zip(cells, sides, strict=True)
    )
    return f"<tr>{''.join(inner)}</tr>"
