"""Finds plugins and collects what they provide. A bad plugin is reported and set aside."""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

import pluggy

from qhub import __version__
from qhub.errors import QhubError, QhubWarning, unknown
from qhub.hub import hooks
from qhub.hub.hooks import Adapter, Backend, Format
from qhub.hub.options import Options
from qhub.strategies.base import Strategy

_BUILT_IN = ("qhub.backends", "qhub.formats", "qhub.strategies")
_DISABLE = "QHUB_DISABLE_PLUGINS"
_KINDS = {"backends": Backend, "adapters": Adapter, "formats": Format, "strategies": Strategy}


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


class Registry:
    def __init__(self) -> None:
        self.plugins: list[Plugin] = []
        self.backends: dict[str, Backend] = {}
        self.adapters: dict[str, Adapter] = {}
        self.formats: dict[str, Format] = {}
        self.strategies: dict[str, type[Strategy]] = {}
        self._manager = pluggy.PluginManager("qhub")
        self._manager.add_hookspecs(hooks)

    def add(self, name: str, version: str | None, load: Callable[[], object]) -> Plugin:
        try:
            provided = self._collect(name, load())
        except (Exception, SystemExit) as error:
            cause = error if isinstance(error, QhubError) else f"{type(error).__name__}: {error}"
            plugin = Plugin(name, version, error=str(cause))
        else:
            plugin = self._admit(Plugin(name, version), provided)
        self.plugins.append(plugin)
        return plugin

    def _collect(self, name: str, module: object) -> dict[str, list[Any]]:
        wanted = getattr(module, "QHUB_API_VERSION", hooks.API_VERSION)
        if wanted != hooks.API_VERSION:
            raise QhubError(f"It targets API version {wanted}; this is {hooks.API_VERSION}.")
        if self._manager.has_plugin(name):
            raise QhubError("Another plugin has the same name.")
        others = self._manager.get_plugins()
        try:
            self._manager.register(module, name)
            self._manager.check_pending()
            call = partial(self._manager.subset_hook_caller, remove_plugins=others)
            return {
                kind: [item for items in call(f"qhub_{kind}")() for item in items]
                for kind in _KINDS
            }
        except BaseException:
            self._manager.unregister(name=name)
            raise

    def _admit(self, plugin: Plugin, provided: dict[str, list[Any]]) -> Plugin:
        problems = []
        for kind, items in provided.items():
            table, names = getattr(self, kind), []
            for item in items:
                if item.name in table:
                    problems.append(f"The name {item.name!r} is taken among the {kind}.")
                else:
                    table[item.name] = item
                    names.append(item.name)
            admitted: dict[str, Any] = {kind: tuple(names)}
            plugin = replace(plugin, **admitted)
        return replace(plugin, error=" ".join(problems) or None)


@cache
def registry() -> Registry:
    """Return this process's registry, which loads the plugins on first use."""
    hub = Registry()
    for module in _BUILT_IN:
        hub.add(module, __version__, partial(import_module, module))
    disabled = {name.strip() for name in os.environ.get(_DISABLE, "").split(",")}
    for entry in sorted(entry_points(group="qhub"), key=lambda entry: entry.name):
        version = entry.dist.version if entry.dist else None
        if entry.name in disabled:
            hub.plugins.append(Plugin(entry.name, version, disabled=True))
        else:
            hub.add(entry.name, version, entry.load)
    for plugin in hub.plugins:
        _warn_if_broken(plugin)
    return hub


def plugins() -> list[Plugin]:
    """Return every plugin found, with the built-in ones first."""
    return list(registry().plugins)


def register(plugin: object, name: str) -> Plugin:
    """Add a module or object with hooks to this process, without installing anything."""
    added = registry().add(name, None, lambda: plugin)
    _warn_if_broken(added)
    return added


def strategy(name: str, **options: Any) -> Strategy:
    """Return the registered strategy of this name, made with these options."""
    classes = registry().strategies
    if name not in classes:
        raise unknown("strategy", name, classes)
    routed = Options(options)
    routed.check([classes[name]], arguments=0)
    return routed.call(classes[name])


def _warn_if_broken(plugin: Plugin) -> None:
    if plugin.error:
        warnings.warn(f"Plugin {plugin.name!r}: {plugin.error}", QhubWarning, stacklevel=3)
