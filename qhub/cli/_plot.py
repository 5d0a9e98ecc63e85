"""The --plot option."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from qhub.helpers.figures import check_destination


def option(what: str) -> Callable[[Any], Any]:
    """Add --plot, which is checked before any work is done. The command gets a path or None."""
    text = f"Draw {what} to a .png, .svg or .pdf file."
    return click.option("--plot", metavar="FILE", callback=_checked, help=text)


@contextmanager
def afterwards(path: Path | None, draw: Callable[[Path], object]) -> Iterator[None]:
    """Draw once the results are out, even if their reader, such as `head`, has left early."""
    try:
        yield
    finally:
        if path:
            draw(path)


def _checked(_context: click.Context, _option: click.Parameter, name: str | None) -> Path | None:
    if name is None:
        return None
    path = Path(name).expanduser()
    check_destination(path)
    return path
