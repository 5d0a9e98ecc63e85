"""`qhub convert`."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import click

from qhub.cli import _arguments, _options
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.hub import files
from qhub.hub.conversion import Preferred
from qhub.hub.hooks import Format

_STANDARD_OUTPUT = "-"


def _chooses_format(command: Callable[..., None]) -> Callable[..., None]:
    """Settle the format before F is loaded, which may take long."""

    @wraps(command)
    def wrapper(target: str, to: str | None, backend: str | None, **rest: Any) -> None:
        if target == _STANDARD_OUTPUT and to is None:
            raise QhubError("Standard output has no suffix. Name the format, as in --to blif.")
        format = files.writing_format(files.as_path(target), to)
        if backend is None and format.name == "blif":
            backend = Preferred("oracle")  # It holds the gates as they are, and builds nothing.
        command(target=target, format=format, backend=backend, **rest)

    return wrapper


@click.command("convert")
@_chooses_format
@_options.loads_function
@click.argument("target", metavar="FILE")
@click.option("--to", metavar="FORMAT", help="json, blif, dot or csv.  [default: by FILE's suffix]")
@click.option("--rename", is_flag=True, help="Put _ for what BLIF forbids in a name.")
@click.option(
    "-W", "--write-option", "settings", multiple=True, metavar="NAME=VALUE", help="For the writer."
)
def command(
    f: Function, seed: int, target: str, format: Format, rename: bool, settings: tuple[str, ...]
) -> None:
    """Write F to FILE, or to standard output if FILE is -.

    JSON keeps the names, their order, p and any restriction. BLIF has the source's own gates,
    unless --backend is given.

    \b
    Examples:
      qhub convert c432.bench c432.json --output 432
      qhub convert majority:5 majority.blif --given x0=1
      qhub convert 'a & (b | c)' - --to dot | dot -Tsvg > f.svg
    """
    content = files.render(
        f, format, _arguments.options(settings) | ({"rename": True} if rename else {})
    )
    if target == _STANDARD_OUTPUT:
        click.echo(content, nl=False)
    else:
        files.write_atomically(files.as_path(target), content)
