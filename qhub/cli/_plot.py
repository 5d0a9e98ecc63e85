"""The --plot option."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def option(what: str) -> Callable[[Any], Any]:
    """Add --plot, which is checked before any work is done. The command gets a path or None."""
    text = f"Draw {what} to a .png, .svg or .pdf file."
    return click.option("--plot", metavar="FILE", callback=_checked, help=text)


def _checked(_context: click.Context, _option: click.Parameter, name: str | None) -> Path | None:
    if name is None:
        return None
    from qhub.analysis.plots import check_destination

    path = Path(name).expanduser()
    check_destination(path)
    return path
