"""How the commands print. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NoReturn

import click

from qhub.cli._progress import call_bar
from qhub.errors import visible
from qhub.helpers.display import Block, TextTable, as_text, printable

if TYPE_CHECKING:
    from rich.table import Table


def say(text: str = "", *, err: bool = False) -> None:
    call_bar.clear()
    click.echo(_encodable(printable(text)), err=err)


def show(blocks: Iterable[Block]) -> None:
    """Print what a result's `blocks` gives."""
    for block in blocks:
        if isinstance(block, TextTable):
            show_table(block.headers, block.rows)
        else:
            say(as_text([block]))


def fail(message: str, status: int = 2) -> NoReturn:
    with suppress(OSError):  # The status must get out, even where the message cannot.
        say(f"Error: {message}", err=True)
    sys.exit(status)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    say(f"Warning: {message}", err=True)


def show_json(result: Any) -> None:
    call_bar.clear()
    click.echo(json.dumps(_finite(result), indent=2, allow_nan=False))


def table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> "Table":
    """Return a table of plain text. A header that starts with ">" aligns its column right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for header in headers:
        right = header.startswith(">")
        title = Text(header.removeprefix(">"))
        result.add_column(title, justify="right" if right else "left", overflow="fold")
    for row in rows:
        result.add_row(*(Text(_encodable(visible(cell))) for cell in row))
    return result


def show_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    if not sys.stdout.isatty():  # A pipe has no width, and its reader wants each row on one line.
        say(as_text([TextTable(headers, list(rows))]))
        return
    from rich.console import Console

    call_bar.clear()
    Console().print(table(headers, rows))


def _encodable(text: str) -> str:
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def _finite(value: Any) -> Any:
    """JSON has no infinity, so an unbounded figure is null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
