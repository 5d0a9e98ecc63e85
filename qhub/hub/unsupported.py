"""What to tell the user about a source that nothing installed can read."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from qhub.hub.discovery import DISABLE

if TYPE_CHECKING:
    from qhub.hub.registry import Plugin

#: The plugins that come with qhub's source, by the suffixes of the files that they read.
_PLUGINS = {
    **dict.fromkeys([".xml", ".opsa"], ("qhub-faulttree", "an Open-PSA fault tree")),
    **dict.fromkeys([".csv", ".tsv"], ("qhub-vote", "a table of voters and their weights")),
}


def advice(subject: object, plugins: Iterable["Plugin"]) -> str:
    """Return what to append to the error about a source or a name that the hub does not know."""
    if isinstance(subject, str) and re.match(r"\s*vote\s*(:|$)", subject):
        return _plugin_needed("A weighted vote", "qhub-vote", plugins)
    if any(kind.__module__.startswith("sklearn.") for kind in type(subject).__mro__):
        return _plugin_needed("A scikit-learn model", "qhub-sklearn", plugins)
    return ""


def advice_by_suffix(suffix: str, plugins: Iterable["Plugin"]) -> str:
    """Return what to append to the error about a file, if a plugin for it is not at work."""
    if suffix not in _PLUGINS:
        return ""
    distribution, content = _PLUGINS[suffix]
    return _plugin_needed(f"If it is {content}, it", distribution, plugins)


def _plugin_needed(subject: str, distribution: str, plugins: Iterable["Plugin"]) -> str:
    need = f" {subject} needs the plugin {distribution}"
    for plugin in plugins:
        if plugin.distribution == distribution:
            if plugin.disabled:
                return f"{need}, which {DISABLE} has turned off."
            loaded = plugin.formats or plugin.adapters
            return "" if loaded else f"{need}, which failed: see `qhub plugins`."
    return f"{need}. In qhub's source folder, run: pip install ./plugins/{distribution}"
