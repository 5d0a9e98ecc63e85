"""No plugin acts in silence: each that helps to load a function is named."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qhub.errors import QhubError, QhubWarning
from qhub.hub import files
from qhub.hub.discovery import DISABLE
from qhub.hub.guards import Guard
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry
from qhub.hub.vetting import label


def credit(options: Options) -> str:
    """Return what to add to `backend_reason` for the plugins that had a hand."""
    names = {repr(item.plugin) for item in options.called if isinstance(item, Guard)}
    return f" (through the plugin {' and '.join(sorted(names))})" if names else ""


def warn_if_taken_over(source: Any, options: Options) -> None:
    """Speak up if a plugin has just read text or a file that qhub reads without it."""
    guard = options.called[-1] if options.called else None
    if not isinstance(guard, Guard) or not isinstance(source, str | Path):
        return
    for rival, read, argument in _built_in_readers(source):
        try:
            Options(options.values).call(read, argument)
        except (QhubError, OSError):
            continue
        warnings.warn(
            f"Plugin {guard.plugin!r}: its {label(guard.record)} has read this source in place "
            f"of the built-in {rival}. {DISABLE}={guard.plugin} turns the plugin off.",
            QhubWarning,
            stacklevel=3,
        )
        return


def _built_in_readers(source: str | Path) -> Iterator[tuple[str, Any, str | Path]]:
    hub = registry()
    if not files.names_a_file(source):
        for adapter in hub.adapters.values():
            if hub.is_built_in("adapters", adapter.name) and resolve(adapter.accepts)(source):
                yield label(adapter), adapter.adapt, source
        return
    path = files.as_path(source)
    for item in hub.formats.values():
        # One with `recognizes` was asked before any plugin's, and said no.
        unasked = hub.is_built_in("formats", item.name) and item.read and not item.recognizes
        if unasked and path.name.lower().endswith(item.suffixes):
            yield label(item), item.read, path
