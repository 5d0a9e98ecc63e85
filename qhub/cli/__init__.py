"""The `qhub` command. Each subcommand is the `command` of the module that has its name."""

import warnings
from importlib import import_module
from typing import Any

import click

from qhub import __version__
from qhub.cli._output import fail, show_warning
from qhub.cli._progress import showing_progress
from qhub.errors import QhubError, QhubWarning, unknown

_COMMANDS = ("inspect", "run", "compare", "replay", "tree", "convert", "race", "study", "plugins")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in _COMMANDS:
            raise click.UsageError(str(unknown("command", cmd_name, _COMMANDS)), ctx)
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def main(self, *arguments: Any, **settings: Any) -> Any:
        try:
            return super().main(*arguments, **settings)
        except OSError as error:  # Such as a full disk under the output.
            fail(str(error))

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), showing_progress():
            warnings.simplefilter("default", QhubWarning)
            warnings.showwarning = show_warning
            try:
                return super().invoke(ctx)
            except QhubError as error:
                fail(str(error))
            except MemoryError:
                fail("Out of memory. Try a smaller function, or --backend oracle.")
            except KeyboardInterrupt:
                fail("Interrupted.", status=130)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="qhub")
def main() -> None:
    """Decide a Boolean function when nobody knows what its input bits cost.

    \b
    Examples:
      qhub inspect 'a & (b | c)'
      qhub run majority:5 --costs 3,1,4,1,5 --input 1,0,1,1,0
      qhub compare tribes:2 --costs lognormal:1
    """
