"""Finds the plugins, without importing them."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import Distribution, distributions
from typing import NamedTuple

from qhub import __version__
from qhub.errors import QhubError

BUILT_IN = ("qhub.backends", "qhub.formats", "qhub.strategies")
DISABLE = "QHUB_DISABLE_PLUGINS"
_GROUP = "qhub"


class Candidate(NamedTuple):
    name: str
    load: Callable[[], object]
    version: str | None = None
    distribution: str | None = None
    #: The module that an entry point names.
    module: str | None = None

    @property
    def is_disabled(self) -> bool:
        """True if the environment turns it off. One from `register` has to be named, not *."""
        words = [word for word in disabled_names() if word != "*" or self.module is not None]
        called = any(is_called(word, self.name, self.distribution) for word in words)
        return called and (self.module is not None or self.name not in BUILT_IN)

    @property
    def is_being_imported(self) -> bool:
        """True while the plugin's own module runs, which may use qhub before it has its hooks."""
        modules = [sys.modules.get(name) for name in lineage(self.module or "")]
        specs = [getattr(module, "__spec__", None) for module in modules]
        return any(getattr(spec, "_initializing", False) for spec in specs)


def built_in() -> list[Candidate]:
    return [
        Candidate(name, partial(import_module, name), __version__, "qhub-boolean")
        for name in BUILT_IN
    ]


def installed() -> list[Candidate]:
    """Return the plugins in an order that does not depend on the file system."""
    by_distribution: dict[str, list[Candidate]] = {}
    for distribution in distributions():
        if found := list(_entry_points(distribution)):
            # Of two copies of a distribution, the first on the path is the one that is imported.
            by_distribution.setdefault(_canonical(found[0].distribution or ""), found)
    candidates = [candidate for found in by_distribution.values() for candidate in found]
    return sorted(candidates, key=lambda candidate: (candidate.name, candidate.distribution or ""))


def disabled_names() -> list[str]:
    return os.environ.get(DISABLE, "").replace(",", " ").split()


def is_called(word: str, name: str, distribution: str | None) -> bool:
    """Tell whether a word of QHUB_DISABLE_PLUGINS stands for this plugin."""
    return _canonical(word) in ("*", _canonical(name), _canonical(distribution or name))


def lineage(module: str) -> list[str]:
    """Return "a", "a.b" and "a.b.c" for "a.b.c"."""
    parts = module.split(".")
    return [".".join(parts[: i + 1]) for i in range(len(parts))]


def _entry_points(distribution: Distribution) -> Iterator[Candidate]:
    try:
        if f"[{_GROUP}]" not in (distribution.read_text("entry_points.txt") or ""):
            return
        metadata = distribution.metadata
        name, version = metadata["Name"] or "unnamed", metadata["Version"]
    except Exception:  # Some other package's damage is no concern of ours.
        return
    try:
        for entry in distribution.entry_points.select(group=_GROUP):
            yield Candidate(entry.name, entry.load, version, name, entry.value.partition(":")[0])
    except Exception:
        yield Candidate(name, partial(_unreadable, name), version, name, module="")


def _unreadable(distribution: str) -> object:
    raise QhubError(f"Its entry points cannot be read. Install {distribution} again.")


def _canonical(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
