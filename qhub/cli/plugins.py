"""`qhub plugins`."""

import warnings
from dataclasses import asdict

import click

from qhub.cli import _options
from qhub.cli._output import say, show_json
from qhub.errors import QhubWarning
from qhub.hub.registry import plugins


@click.command("plugins")
@_options.as_json
def command(as_json: bool) -> None:
    """List the plugins, what each provides, and any that are broken.

    \b
    Examples:
      qhub plugins
      QHUB_DISABLE_PLUGINS=vote,sklearn qhub plugins --json
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", QhubWarning)  # The listing itself reports them.
        found = plugins()
    if as_json:
        show_json({"plugins": [asdict(plugin) for plugin in found]})
        return
    for plugin in found:
        say(f"{plugin.name} {plugin.version or ''}" + (" (disabled)" if plugin.disabled else ""))
        for kind in ("backends", "strategies", "formats", "adapters"):
            if names := getattr(plugin, kind):
                say(f"  {kind:<11} {', '.join(names)}")
        if plugin.error:
            say(f"  {'ERROR':<11} {plugin.error}")
