"""The plugins that come with qhub's source, so that an error can say which one is missing."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from qhub.hub.discovery import DISABLE

if TYPE_CHECKING:
    from qhub.hub.registry import Plugin


def how_to_get(distribution: str, plugins: Iterable["Plugin"]) -> str | None:
    """Finish the sentence "It needs ...", or return None if that plugin is at work already."""
    need = f"the plugin {distribution}"
    for plugin in plugins:
        if plugin.distribution == distribution:
            if plugin.disabled:
                return f"{need}, which {DISABLE} has turned off."
            loaded = plugin.formats or plugin.adapters
            return None if loaded else f"{need}, which failed: see `qhub plugins`."
    return f"{need}. In qhub's source folder, run: pip install ./plugins/{distribution}"


def advice(subject: object, plugins: Iterable["Plugin"]) -> str:
    """Return what to append to the error about a source or a name that the hub does not know."""
    if isinstance(subject, str) and re.match(r"\s*vote\s*(:|$)", subject):
        what, distribution = "A weighted vote", "qhub-vote"
    elif any(kind.__module__.startswith("sklearn.") for kind in type(subject).__mro__):
        what, distribution = "A scikit-learn model", "qhub-sklearn"
    else:
        return ""
    how = how_to_get(distribution, plugins)
    return f" {what} needs {how}" if how else ""
