"""Loads the plugins one at a time, so that a bad one is reported and all else goes on working."""

import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, wraps
from inspect import getattr_static, isfunction
from typing import Any

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning, listing, unknown
from qhub.hub import discovery, unsupported
from qhub.hub.discovery import BUILT_IN, DISABLE, Candidate
from qhub.hub.guards import MAKERS, PluginError, blaming, guarded, guards_of
from qhub.hub.hooks import Adapter, Backend, Format
from qhub.hub.options import Options
from qhub.hub.validation import KINDS, collect, describe, label, singular


@dataclass(frozen=True)
class Plugin:
    """What one plugin added to the hub, and what went wrong with it.

    Attributes:
        name: The name of its entry point, or the one that it was registered under.
        version: Its distribution's version; None for a plugin from `register`.
        backends: The names of its backends.
        adapters: The names of its adapters.
        formats: The names of its file formats.
        strategies: The names of its strategies.
        error: What is wrong with it, or None.
        disabled: True if QHUB_DISABLE_PLUGINS has turned it off.
        distribution: What pip calls it; None for a plugin from `register`.
    """

    name: str
    version: str | None
    backends: tuple[str, ...] = ()
    adapters: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    strategies: tuple[str, ...] = ()
    error: str | None = None
    disabled: bool = False
    distribution: str | None = None


class Registry:
    """Loads the plugins when first asked, and may be asked again by one that it is loading."""

    def __init__(self) -> None:
        self._plugins: list[Plugin] = []
        #: Both are by kind, then by name. The first claim stands, and the built-ins claim first.
        self._records: dict[str, dict[str, Any]] = {kind: {} for kind in KINDS}
        self._owners: dict[str, dict[str, str]] = {kind: {} for kind in KINDS}
        self._waiting = discovery.built_in() + discovery.installed()
        self._lock = threading.RLock()
        self._loading = False

    @property
    def plugins(self) -> list[Plugin]:
        self._load_waiting()
        return list(self._plugins)

    @property
    def backends(self) -> dict[str, Backend]:
        return self._items("backends")

    @property
    def adapters(self) -> dict[str, Adapter]:
        return self._items("adapters")

    @property
    def formats(self) -> dict[str, Format]:
        return self._items("formats")

    @property
    def strategies(self) -> dict[str, type[Strategy]]:
        return self._items("strategies")

    def find(self, kind: str, name: object) -> Any:
        """Return the backend or strategy of this name, or say why there may be none."""
        items = self._items(kind)
        if isinstance(name, str) and name in items:
            return items[name]
        advice = unsupported.advice(name, self._plugins)
        if not advice and (off := [plugin.name for plugin in self._plugins if plugin.disabled]):
            advice = f" {DISABLE} has turned off: {listing(off)}."
        raise QhubError(f"{unknown(singular(kind), name, items)}{advice}")

    def is_built_in(self, kind: str, name: str) -> bool:
        return name in self._items(kind) and self._owners[kind][name] in BUILT_IN

    def guarding(self, kind: str, name: str) -> AbstractContextManager[None]:
        """Return a context that reports any crash as a fault of the plugin with this item."""
        if name not in self._items(kind) or self.is_built_in(kind, name):
            return nullcontext()
        return blaming(self._owners[kind][name], f"Its {label(self._items(kind)[name])}")

    def plugin_of(self, f: Function) -> str | None:
        """Return the plugin that a function's class belongs to, if any."""
        self._load_waiting()
        owner = self._owners["backends"].get(getattr(f, "backend", ""))
        return MAKERS.get(type(f)) if owner in (None, *BUILT_IN) else owner

    def register(self, plugin: object, name: str) -> Plugin:
        self._load_waiting()
        with self._lock:
            holder = self._holder(name)
            if holder and holder.distribution is None:
                for kind in KINDS:
                    for held in getattr(holder, kind):
                        del self._records[kind][held], self._owners[kind][held]
            self._plugins = [old for old in self._plugins if old.distribution or old.name != name]
            admitted = self._admit(Candidate(name, lambda: plugin))
        _warn_if_broken(admitted)
        return admitted

    def report(self, error: PluginError) -> None:
        """Record a fault that showed only in use, and warn of it."""
        plugin = self._holder(error.plugin)
        if plugin and error.problem not in (plugin.error or ""):
            problems = f"{plugin.error or ''} {error.problem}".strip()
            self._plugins[self._plugins.index(plugin)] = replace(plugin, error=problems)
        warnings.warn(str(error), QhubWarning, stacklevel=2)

    def _items(self, kind: str) -> dict[str, Any]:
        self._load_waiting()
        return self._records[kind]

    def _holder(self, name: str) -> Plugin | None:
        return next((old for old in self._plugins if old.name == name and not old.disabled), None)

    def _load_waiting(self) -> None:
        with self._lock:
            if self._loading or not self._waiting:
                return
            self._loading, before = True, len(self._plugins)
            try:
                for candidate in list(self._waiting):
                    if not candidate.is_being_imported:
                        self._admit(candidate)
                        self._waiting.remove(candidate)
            finally:
                self._loading = False
        # Last, since a warning may be an error, which must not leave the hub half loaded.
        for plugin in self._plugins[before:]:
            _warn_if_broken(plugin)

    def _admit(self, candidate: Candidate) -> Plugin:
        plugin = Plugin(candidate.name, candidate.version, distribution=candidate.distribution)
        if candidate.is_disabled:
            plugin = replace(plugin, disabled=True)
        elif holder := self._holder(plugin.name):
            error = f"Its name is taken by {holder.distribution or 'another'}, so it is not loaded."
            plugin = replace(plugin, error=error)
        else:
            plugin = replace(plugin, error=self._load(candidate) or None)
            for kind, owners in self._owners.items():
                held: Any = tuple(name for name, owner in owners.items() if owner == plugin.name)
                plugin = replace(plugin, **{kind: held})
            if plugin.name in BUILT_IN:  # Programs expect to convert to each that is listed.
                built = (name for name in plugin.backends if self._records["backends"][name].build)
                plugin = replace(plugin, backends=tuple(built))
        self._plugins.append(plugin)
        return plugin

    def _load(self, candidate: Candidate) -> str:
        """Enter what a plugin provides, and return what is wrong with it."""
        module, name = None, candidate.name
        try:
            # What a plugin prints must not end up in a command's JSON.
            with redirect_stdout(sys.stderr):
                module = candidate.load()
                provided = collect(module, name)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            stage = "Importing it failed. " if module is None and candidate.module else ""
            return stage + describe(error)
        if name not in BUILT_IN:
            for kind in ("backends", "adapters", "formats"):
                provided[kind] = [guarded(record, name, self.report) for record in provided[kind]]
        return " ".join(self._claim(name, provided))

    def _claim(self, plugin: str, provided: dict[str, list[Any]]) -> Iterator[str]:
        """Enter each item whose name is free, and yield a complaint about each other one."""
        lost = {item.name for item in provided["backends"]} & self._records["backends"].keys()
        for kind, items in provided.items():
            for item in items:
                served = getattr(item, "target", None) or getattr(item, "backend", None)
                if owner := self._owners[kind].get(item.name):
                    holder = "another of its own" if owner == plugin else f"the plugin {owner!r}"
                    holder = "a built-in one" if owner in BUILT_IN else holder
                    yield f"Its {label(item)} is left out: {holder} has that name."
                elif kind != "strategies" and served in lost:
                    yield f"Its {label(item)} is left out with its backend."
                else:
                    yield from self._hidden_suffixes(item) if kind == "formats" else ()
                    self._records[kind][item.name], self._owners[kind][item.name] = item, plugin

    def _hidden_suffixes(self, new: Format) -> Iterator[str]:
        """Complain of a reader that would never be chosen for a suffix that it lists."""
        for old in self._records["formats"].values():
            alike = old.read and new.read and not (old.recognizes or new.recognizes or new.backend)
            if alike and (shared := [suffix for suffix in new.suffixes if suffix in old.suffixes]):
                yield (
                    f"Its {label(new)} is used only by name: the suffix {listing(shared)} is "
                    f"taken by the {label(old)}. Give it `recognizes`."
                )


@cache
def registry() -> Registry:
    """Return this process's registry."""
    return Registry()


def plugins(*, check: bool = False) -> list[Plugin]:
    """Return every plugin found, with the built-in ones first.

    Args:
        check: Also import what they would import on first use, to find any fault there.

    Returns:
        One `Plugin` for each, broken and disabled ones included.

    Examples:
        >>> "bdd" in qhub.plugins()[0].backends
        True
    """
    hub = registry()
    for record in [*hub.backends.values(), *hub.adapters.values(), *hub.formats.values()]:
        for guard in guards_of(record):
            guard.probe(may_import=check)
    return hub.plugins


def register(plugin: object, name: str) -> Plugin:
    """Add a module or object with hooks to this process, without installing anything.

    Args:
        plugin: A module or object whose hooks are decorated with `qhub.hookimpl`.
        name: What to call it. It replaces any that was registered under this name before, as
            when a notebook's cell runs again.

    Returns:
        What it added. A fault in it is a warning, and is in the result's `error`.
    """
    if not isinstance(name, str) or not name:
        raise QhubError(f"A plugin's name must be non-empty text, not {name!r}.")
    return registry().register(plugin, name)


def strategy(name: str, /, **options: Any) -> Strategy:
    """Make a strategy by its name.

    Args:
        name: Such as "adaptive" or "iprr". `qhub.plugins()` lists them all.
        **options: The strategy's fields, such as `eps`.

    Returns:
        The strategy, ready for `simulate`, `evaluate`, `race` or a study.

    Examples:
        >>> qhub.strategy("iprr", eps=0.1, threshold=8).guaranteed_error()
        0.2
    """
    kind: type[Strategy] = registry().find("strategies", name)
    routed = Options(options, flag=f"--strategy {name}:")
    routed.check([kind], arguments=0)
    with registry().guarding("strategies", name):
        return routed.call(kind)


def guard_methods(kind: type[Function]) -> None:
    """Make a crash in a `compute_` method of this class name the plugin that it belongs to."""
    for name in dir(Function):
        method = getattr_static(kind, name)
        supplied = isfunction(method) and not str(method.__module__).startswith("qhub.")
        if supplied and name.startswith(("compute_", "compute_in_advance")):
            setattr(kind, name, _naming_its_plugin(name, method))


def _naming_its_plugin(name: str, method: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def guarded_method(self: Function, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(self, *arguments, **keywords)
        except (Exception, SystemExit):
            if (plugin := registry().plugin_of(self)) is None:
                raise
            with blaming(plugin, f"`{name}` of its backend {self.backend!r}"):
                raise

    return guarded_method


def _warn_if_broken(plugin: Plugin) -> None:
    if plugin.error:
        warnings.warn(f"Plugin {plugin.name!r}: {plugin.error}", QhubWarning, stacklevel=2)
