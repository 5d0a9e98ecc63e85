"""Finds the installed plugins, without importing them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib.metadata import Distribution, distributions

from qhub.errors import QhubError

DISABLE = "QHUB_DISABLE_PLUGINS"
_GROUP = "qhub"


@dataclass(frozen=True)
class Candidate:
    name: str
    load: Callable[[], object]
    version: str | None = None
    distribution: str | None = None
    module: str | None = None

    @property
    def is_disabled(self) -> bool:
        return any(is_called(word, self.name, self.distribution) for word in disabled_names())

    @property
    def is_being_imported(self) -> bool:
        """True while the plugin's own module runs, which may use qhub before it has its hooks."""
        parts = (self.module or "").split(".")
        modules = [sys.modules.get(".".join(parts[: i + 1])) for i in range(len(parts))]
        specs = [getattr(module, "__spec__", None) for module in modules]
        return any(getattr(spec, "_initializing", False) for spec in specs)


def installed() -> list[Candidate]:
    """Return the plugins in an order that does not depend on the file system."""
    by_distribution: dict[str, list[Candidate]] = {}
    for distribution in distributions():
        if found := list(_candidates(distribution)):
            # Of two copies of a distribution, the first on the path is the one that is imported.
            by_distribution.setdefault(_canonical(found[0].distribution or ""), found)
    candidates = [candidate for found in by_distribution.values() for candidate in found]
    return sorted(candidates, key=lambda candidate: (candidate.name, candidate.distribution or ""))


def disabled_names() -> list[str]:
    return [word.strip() for word in os.environ.get(DISABLE, "").split(",") if word.strip()]


def is_called(word: str, name: str, distribution: str | None) -> bool:
    """Tell whether a word of QHUB_DISABLE_PLUGINS stands for this plugin."""
    return _canonical(word) in ("*", _canonical(name), _canonical(distribution or name))


def _candidates(distribution: Distribution) -> Iterator[Candidate]:
    try:
        if f"[{_GROUP}]" not in (distribution.read_text("entry_points.txt") or ""):
            return
        metadata = distribution.metadata
        name, version = metadata["Name"], metadata["Version"]
    except Exception:  # Some other package's damage is no concern of ours.
        return
    try:
        for entry in distribution.entry_points.select(group=_GROUP):
            yield Candidate(entry.name, entry.load, version, name, entry.value.partition(":")[0])
    except Exception:
        yield Candidate(name or "unnamed", partial(_unreadable, name), version, name)


def _unreadable(distribution: str) -> object:
    raise QhubError(f"Its entry points cannot be read. Install {distribution} again.")


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
