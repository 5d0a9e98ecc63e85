"""What `qhub run` and `qhub compare` share: the flags that shape a simulation, and their files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from qhub.cli import _arguments, _options
from qhub.cli._output import show_warning
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.history import History

_FLAGS = [
    _options.history,
    _options.observed,
    _options.no_pause,
    click.option(
        "--inputs",
        metavar="FILE",
        help="Your own rows, with a column for each variable, in place of random inputs.",
    ),
    click.option(
        "--calibrate", is_flag=True, help="Stop as early as an average error of eps permits."
    ),
]


def flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add --history, --observed, --no-pause, --inputs and --calibrate."""
    for flag in reversed(_FLAGS):
        command = flag(command)
    return command


def history(path: Path | None) -> History | None:
    """Read a history. Nothing will be added to it here, so an empty one is likely a slip."""
    if path is None:
        return None
    if not (past := History(path)):
        show_warning(f"There are no runs in {path}, so there is nothing to learn from.")
    elif past.unit:
        show_warning(f"All costs here are in {past.unit}, as in {path}.")
    return past


def rows(path: str | None, f: Function) -> dict[str, list[Any]] | None:
    """Read the columns of --inputs that are variables of f."""
    if path is None:
        return None
    columns = {}
    for name, cells in _arguments.rows_for(path, f).items():
        try:
            columns[name] = [
                _arguments.value(cell, f, name) if isinstance(cell, str) else cell
                for cell in cells.tolist()
            ]
        except QhubError as error:
            raise QhubError(f"{path}: {error}") from None
    if not columns:
        raise QhubError(f"{path} has no column for a variable. Put their names in its first row.")
    return columns
