"""Holds what the plugins provide. A bad plugin is reported, and everything else goes on working.

The built-in plugins come first, and the first claim on a name stands.
"""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from typing import Any

from qhub import __version__
from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.hub import discovery
from qhub.hub.discovery import Candidate
from qhub.hub.guards import PluginError, blaming, guarded
from qhub.hub.hooks import Adapter, Backend, Format
from qhub.hub.options import Options
from qhub.hub.vetting import KINDS, collect, describe
from qhub.strategies.base import Strategy

_BUILT_IN = ("qhub.backends", "qhub.formats", "qhub.strategies")
_SINGULAR = {kind: record.__name__.lower() for kind, record in KINDS.items()}


@dataclass(frozen=True)
class Plugin:
    """What one plugin added to the hub, and what went wrong with it."""

    name: str
    version: str | None
    backends: tuple[str, ...] = ()
    adapters: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    strategies: tuple[str, ...] = ()
    error: str | None = None
    disabled: bool = False
    #: What pip calls it; None for a plugin from `register`.
    distribution: str | None = None


class Registry:
    """Loads the plugins when first asked, and may be asked again by one that it is loading."""

    def __init__(self) -> None:
        self._plugins: list[Plugin] = []
        self._tables: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
        self._owners: dict[tuple[str, str], str] = {}
        self._waiting = [
            Candidate(name, partial(import_module, name), __version__, "qhub-boolean")
            for name in _BUILT_IN
        ] + discovery.installed()
        self._lock = threading.RLock()
        self._loading = False

    @property
    def plugins(self) -> list[Plugin]:
        self._load_waiting()
        return list(self._plugins)

    @property
    def backends(self) -> dict[str, Backend]:
        return self._table("backends")

    @property
    def adapters(self) -> dict[str, Adapter]:
        return self._table("adapters")

    @property
    def formats(self) -> dict[str, Format]:
        return self._table("formats")

    @property
    def strategies(self) -> dict[str, type[Strategy]]:
        return self._table("strategies")

    def find(self, kind: str, name: object) -> Any:
        """Return the backend, format or strategy of this name, or say why there may be none."""
        table = self._table(kind)
        if isinstance(name, str) and name in table:
            return table[name]
        message = str(unknown(_SINGULAR[kind], name, table))
        if disabled := [plugin.name for plugin in self._plugins if plugin.disabled]:
            message += f" {discovery.DISABLE} has turned off: {listing(disabled)}."
        raise QhubError(message)

    def is_built_in(self, kind: str, name: str) -> bool:
        return self._owners.get((kind, name)) in _BUILT_IN

    def guarding(self, kind: str, name: str) -> AbstractContextManager[None]:
        """Return a context that lays any crash at the door of the plugin with this item."""
        if name not in self._table(kind) or self.is_built_in(kind, name):
            return nullcontext()
        return blaming(self._owners[kind, name], f"Its {_SINGULAR[kind]} {name!r}")

    def add(self, candidate: Candidate) -> Plugin:
        self._load_waiting()
        with self._lock:
            plugin = self._admit(candidate)
        _warn_if_broken(plugin)
        return plugin

    def report(self, error: PluginError) -> None:
        """Record a fault that showed only in use, and warn of it."""
        names = [None if plugin.disabled else plugin.name for plugin in self._plugins]
        plugin = self._plugins[number := names.index(error.plugin)]
        if error.problem not in (plugin.error or ""):
            problems = f"{plugin.error or ''} {error.problem}".strip()
            self._plugins[number] = replace(plugin, error=problems)
        warnings.warn(str(error), QhubWarning, stacklevel=2)

    def _table(self, kind: str) -> dict[str, Any]:
        self._load_waiting()
        return self._tables[kind]

    def _load_waiting(self) -> None:
        with self._lock:
            if self._loading or not self._waiting:
                return
            self._loading, before = True, len(self._plugins)
            try:
                for candidate in list(self._waiting):
                    if not candidate.is_being_imported:
                        self._admit(candidate, installed=True)
                        self._waiting.remove(candidate)
            finally:
                self._loading = False
        for plugin in self._plugins[before:]:
            _warn_if_broken(plugin)

    def _admit(self, candidate: Candidate, *, installed: bool = False) -> Plugin:
        plugin = Plugin(candidate.name, candidate.version, distribution=candidate.distribution)
        built_in = candidate.name in _BUILT_IN and len(self._plugins) < len(_BUILT_IN)
        rivals = [item for item in self._plugins if item.name == plugin.name and not item.disabled]
        if installed and not built_in and candidate.is_disabled:
            plugin = replace(plugin, disabled=True)
        elif rivals:
            owner = rivals[0].distribution or "an earlier `register`"
            plugin = replace(plugin, error=f"Its name is taken by {owner}, so it is not loaded.")
        else:
            plugin = self._load(plugin, candidate, built_in)
        self._plugins.append(plugin)
        return plugin

    def _load(self, plugin: Plugin, candidate: Candidate, built_in: bool) -> Plugin:
        module = None
        try:
            # What a plugin prints must not end up in a command's JSON.
            with redirect_stdout(sys.stderr):
                module = candidate.load()
                provided = collect(module, plugin.name)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            stage = "Importing it failed. " if module is None and candidate.module else ""
            return replace(plugin, error=stage + describe(error))
        problems = " ".join(self._claim(plugin.name, provided, built_in))
        names: dict[str, Any] = {
            kind: tuple(name for name in table if self._owners[kind, name] == plugin.name)
            for kind, table in self._tables.items()
        }
        return replace(plugin, **names, error=problems or None)

    def _claim(self, plugin: str, provided: dict[str, list[Any]], built_in: bool) -> Iterator[str]:
        """Enter each item whose name is free, and yield a complaint about each other one."""
        lost = {item.name for item in provided["backends"]} & self._tables["backends"].keys()
        for kind, items in provided.items():
            for item in items:
                label = f"Its {_SINGULAR[kind]} {item.name!r}"
                if owner := self._owners.get((kind, item.name)):
                    yield f"{label} is left out: {_holder(owner, plugin)} has taken that name."
                elif kind != "strategies" and _backend_of(item) in lost:
                    yield f"{label} is left out with its backend."
                else:
                    if kind == "formats" and not built_in:
                        yield from self._hidden_suffixes(item)
                    plain = built_in or kind == "strategies"
                    entered = item if plain else guarded(item, plugin, self.report)
                    self._tables[kind][item.name] = entered
                    self._owners[kind, item.name] = plugin

    def _hidden_suffixes(self, new: Format) -> Iterator[str]:
        """Complain of a reader that would never be chosen for a suffix that it lists."""
        for old in self._tables["formats"].values():
            alike = old.read and new.read and not (old.recognizes or new.recognizes or new.backend)
            if alike and (shared := [suffix for suffix in new.suffixes if suffix in old.suffixes]):
                yield (
                    f"Its format {new.name!r} is used only by name: the suffix {listing(shared)} "
                    f"is taken by the format {old.name!r}. Give it `recognizes`."
                )


@cache
def registry() -> Registry:
    """Return this process's registry."""
    return Registry()


def plugins(*, check: bool = False) -> list[Plugin]:
    """Return every plugin found, with the built-in ones first.

    With `check`, also import what they would import on first use, to find any fault there.
    """
    from qhub.hub.probing import probe

    probe(registry(), thorough=check)
    return registry().plugins


def register(plugin: object, name: str) -> Plugin:
    """Add a module or object with hooks to this process, without installing anything."""
    if not isinstance(name, str) or not name:
        raise QhubError(f"A plugin's name must be non-empty text, not {name!r}.")
    return registry().add(Candidate(name, lambda: plugin))


def strategy(name: str, /, **options: Any) -> Strategy:
    """Return the registered strategy of this name, made with these options."""
    kind: type[Strategy] = registry().find("strategies", name)
    routed = Options(options)
    routed.check([kind], arguments=0)
    with registry().guarding("strategies", name):
        return routed.call(kind)


def _backend_of(record: Backend | Adapter | Format) -> str | None:
    return getattr(record, "target", None) or getattr(record, "backend", None)


def _holder(owner: str, claimant: str) -> str:
    if owner in _BUILT_IN:
        return "a built-in one"
    return "another of its own" if owner == claimant else f"the plugin {owner!r}"


def _warn_if_broken(plugin: Plugin) -> None:
    if plugin.error:
        warnings.warn(f"Plugin {plugin.name!r}: {plugin.error}", QhubWarning, stacklevel=2)
