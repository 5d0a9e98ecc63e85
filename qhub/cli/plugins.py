"""`qhub plugins`."""

import sys
import warnings
from dataclasses import asdict

import click

from qhub.cli import _options
from qhub.cli._output import say, show_json, show_warning
from qhub.errors import QhubWarning
from qhub.hub import discovery
from qhub.hub.registry import Plugin, plugins


@click.command("plugins")
@click.option(
    "--check",
    is_flag=True,
    help="Also import what plugins import on first use, and exit 1 if any is broken.",
)
@_options.as_json
def command(check: bool, as_json: bool) -> None:
    """List the plugins, what each provides, and any that are broken.

    QHUB_DISABLE_PLUGINS turns plugins off: give their names with commas between, or * for all.

    \b
    Examples:
      qhub plugins
      qhub plugins --check
      QHUB_DISABLE_PLUGINS=vote,sklearn qhub plugins --json
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QhubWarning)  # The listing itself reports them.
        found = plugins(check=check)
    if as_json:
        show_json({"plugins": [asdict(plugin) for plugin in found]})
    else:
        for plugin in found:
            _show(plugin)
    off = [(plugin.name, plugin.distribution) for plugin in found if plugin.disabled]
    for word in discovery.disabled_names():
        if word != "*" and not any(discovery.is_called(word, *names) for names in off):
            show_warning(f"{word!r} in {discovery.DISABLE} is no plugin that can be turned off.")
    if check and any(plugin.error for plugin in found):
        sys.exit(1)


def _show(plugin: Plugin) -> None:
    origin = " ".join(filter(None, [plugin.distribution, plugin.version]))
    notes = ", ".join(filter(None, [origin, "disabled" if plugin.disabled else None]))
    say(f"{plugin.name} ({notes})" if notes else plugin.name)
    for kind in ("backends", "strategies", "formats", "adapters"):
        if names := getattr(plugin, kind):
            say(f"  {kind:<11} {', '.join(names)}")
    if plugin.error:
        say(f"  {'ERROR':<11} {plugin.error}")
