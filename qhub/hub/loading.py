"""`qhub.load`: recognise a source, read it, choose a backend, and build the function on it."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import Probabilities, as_names, as_probabilities
from qhub.hub import files, unsupported
from qhub.hub.conversion import convert, with_reason
from qhub.hub.discovery import DISABLE
from qhub.hub.guards import Guard
from qhub.hub.hooks import Adapter, Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry
from qhub.hub.validation import label


def load(
    source: Any,
    backend: str | None = None,
    variables: Iterable[str] | None = None,
    output: str | None = None,
    p: Probabilities | None = None,
    **options: Any,
) -> Function:
    """Return the function that `source` describes.

    `source` is a formula, a path, a family such as "majority:101", a truth table, a pyeda
    expression, a dd function, a callable, or whatever a plugin adapts. Without `backend`, the hub
    picks one, and `f.backend_reason` says why. `variables` names the inputs of a source that has no
    names, and orders or extends those of any other. `output` picks one of a file's outputs. `p` is
    Pr[x_i = 1]. Other options go to the reader, adapter or backend that names them.
    """
    return Loader(source, backend, variables, output, options).build(p)


class Loader:
    """A source that has been recognised and read. `build` puts it on a backend."""

    def __init__(
        self,
        source: Any,
        backend: str | None,
        variables: Iterable[str] | None,
        output: str | None,
        options: dict[str, Any],
    ) -> None:
        if backend is not None:
            registry().find("backends", backend)
        names = None if variables is None else as_names(variables)
        standard = {"variables": names, "output": None if output is None else str(output)}
        options = options | {key: value for key, value in standard.items() if value is not None}
        # A seed is shared by everything random, so it is no mistake where nothing is.
        self._backend, self._options = backend, Options(options, may_go_unused=["seed"])
        try:
            self._loaded = self._read(source)
        except QhubError as error:
            if advice := unsupported.advice(source, registry().plugins):
                raise QhubError(f"{error}{advice}") from None
            raise
        named = "format" in options or (backend and not registry().is_built_in("backends", backend))
        if not named and isinstance(source, str | Path):
            _warn_if_taken_over(source, self._options)
        if output is not None and not self._options.taken("output"):
            raise QhubError(f"This source has no named outputs, so {output!r} picks nothing.")
        if names is not None and not self._options.taken("variables"):
            del self._options.values["variables"]
            self._loaded = self._over(names)

    def build(self, p: Probabilities | None = None) -> Function:
        """Return the function on the backend that was named, or else on the best one."""
        loaded = self._loaded if p is None else _under(self._loaded, p)
        f = convert(loaded, self._backend, self._options)
        helpers = {repr(item.plugin) for item in self._options.called if isinstance(item, Guard)}
        credit = f" (through the plugin {' and '.join(sorted(helpers))})"
        return with_reason(f, f.backend_reason + credit) if helpers else f

    def _read(self, source: Any) -> Loaded:
        """Try the shortcuts to the backend, the other adapters, files, and last the fallbacks."""
        if isinstance(source, Circuit | Function):
            return source
        adapter = self._adapter(source, fallback=False)
        has_format = isinstance(source, str) and "format" in self._options.values
        if adapter is None and (has_format or files.names_a_file(source)):
            loaded = files.read(source, self._backend, self._options)
            return with_reason(loaded, "the file's reader chose it")
        if (adapter := adapter or self._adapter(source, fallback=True)) is None:
            kind = f"{type(source).__module__}.{type(source).__name__}".removeprefix("builtins.")
            raise QhubError(
                f"Cannot load an object of type {kind}. Give a formula, a path, a family, a truth "
                "table, a dd BDD, a pyeda expression or a callable, or install a plugin that "
                "adapts it."
            )
        article = "an" if adapter.name[0] in "aeiouAEIOU" else "a"
        loaded = self._options.call(adapter.adapt, source)
        return with_reason(loaded, f"the source is {article} {adapter.name}")

    def _adapter(self, source: Any, *, fallback: bool) -> Adapter | None:
        for adapter in sorted(registry().adapters.values(), key=lambda item: item.target is None):
            applies = adapter.fallback == fallback and adapter.target in (None, self._backend)
            if applies and resolve(adapter.accepts)(source):
                return adapter
        return None

    def _over(self, names: tuple[str, ...]) -> Loaded:
        """Reorder or extend the variables. Unless asked, a function moves only if it must."""
        if isinstance(f := self._loaded, Circuit):
            return f.over(names)
        if names == f.variables:
            return f
        circuit = f.to_circuit().over(names)
        try:
            rebuilt = convert(circuit, self._backend or f.backend, self._options)
        except QhubError:
            if self._backend:
                raise
            rebuilt = convert(circuit, None, self._options)
        return rebuilt.restrict({name: bit for name, bit in f.given.items() if name in names})


def _warn_if_taken_over(source: str | Path, options: Options) -> None:
    """Speak up if a plugin has just read text or a file that qhub reads without it."""
    if not isinstance(guard := next(reversed(options.called), None), Guard):
        return
    for rival, read, argument in _built_in_readers(source):
        with suppress(QhubError, OSError):
            Options(options.values).call(read, argument)
            notice = (
                f"Plugin {guard.plugin!r}: its {label(guard.record)} has read this source in place "
                f"of the built-in {rival}. {DISABLE}={guard.plugin} turns the plugin off."
            )
            warnings.warn(notice, QhubWarning, stacklevel=4)
            return


def _built_in_readers(source: str | Path) -> Iterator[tuple[str, Any, str | Path]]:
    """Yield the label, the function and the argument of each built-in that may read a source."""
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


def _under(loaded: Loaded, p: Probabilities) -> Loaded:
    """Attach p before building, so that a mistake in it costs no build."""
    if isinstance(loaded, Function):
        return loaded.with_p(p)
    defaults = np.array([loaded.p.get(name, 0.5) for name in loaded.variables])
    values = as_probabilities(p, loaded.variables, defaults).tolist()
    return replace(loaded, p=dict(zip(loaded.variables, values, strict=True)))
