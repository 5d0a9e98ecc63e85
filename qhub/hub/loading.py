"""`qhub.load`: recognise a source, read it, choose a backend, and build the function on it."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import QhubError, QhubWarning, unknown
from qhub.helpers.values import Probabilities, as_bit, as_names, as_probabilities
from qhub.hub import files, unsupported
from qhub.hub.conversion import Preferred, convert
from qhub.hub.discovery import DISABLE
from qhub.hub.guards import Guard, PluginError
from qhub.hub.hooks import Adapter, Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry
from qhub.hub.validation import label

#: A circuit with no more inputs is built whole, and restricted afterwards.
_FEW_INPUTS = 14


def load(
    source: Any,
    backend: str | None = None,
    variables: Iterable[str] | None = None,
    output: str | None = None,
    p: Probabilities | None = None,
    *,
    given: Mapping[str, Any] | None = None,
    **options: Any,
) -> Function:
    """Return the function that a formula, a file or an object describes.

    Args:
        source: A formula; a path; a family such as "majority:101"; a truth table, as an array or
            a data frame; an object of dd, pyeda, SymPy, Z3, PySAT or py-aiger; a callable; or
            whatever a plugin adapts.
        backend: "truth-table", "bdd", "expression", "oracle", "decision-tree" or a plugin's. By
            default the hub picks one, and `f.backend_reason` says why.
        variables: Names the inputs of a source that has no names, and orders or extends those of
            any other.
        output: The output to use, where the source has several.
        p: Pr[x_i = 1], as one number, a sequence, or a mapping of some names. The default is the
            source's own, or else 1/2.
        given: Values by name, as for `f.restrict`. They apply before a backend is chosen, so they
            can bring a large function within reach.
        **options: Each goes to the reader, adapter or backend that names it, as do `format`,
            `time_limit`, `samples`, `seed`, `batched` and `data`.

    Returns:
        The function.

    Raises:
        QhubError: If the source cannot be read, or an option applies to nothing.

    Examples:
        >>> qhub.load("a & (b | c)", p={"a": 0.25}).mean()
        0.1875
        >>> f = qhub.load("majority:41", given={f"x{i}": i % 2 for i in range(38)})
        >>> f.backend, f.mean()
        ('truth-table', 0.5)
    """
    options |= {} if given is None else {"given": given}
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
        self._asked = None if isinstance(backend, Preferred) else backend
        self._asks_for_plugin = bool(backend and not registry().is_built_in("backends", backend))
        try:
            self._loaded = self._read(source)
        except QhubError as error:
            if advice := unsupported.advice(source, registry().plugins):
                raise QhubError(f"{error}{advice}") from None
            raise
        if isinstance(source, str | Path) and not ("format" in options or self._asks_for_plugin):
            _warn_if_taken_over(source, self._options)
        self._given = self._restriction()
        if output is not None and not self._options.taken("output"):
            raise QhubError(f"This source has no named outputs, so {output!r} picks nothing.")
        if names is not None and not self._options.taken("variables"):
            del self._options.values["variables"]
            self._loaded = self._over(names)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that the function will have."""
        return self._loaded.variables

    def build(
        self, p: Probabilities | None = None, given: Mapping[str, Any] | None = None
    ) -> Function:
        """Return the function, restricted, on the backend that was named or on the best one."""
        loaded = self._loaded if p is None else _under(self._loaded, p)
        given = self._given | dict(given or {})
        if given and isinstance(loaded, Function):
            loaded = loaded.restrict(given)
        elif given and isinstance(loaded, Circuit):
            bits = _as_bits(given, loaded.variables)
            if len(loaded.used) > _FEW_INPUTS and not self._asks_for_plugin:
                loaded = loaded.restrict(bits)
        f = convert(loaded, self._backend, self._options)
        if passed := self._options.passed:
            stayed = isinstance(loaded, Function) and loaded.backend == f.backend
            earlier = loaded.load_options if isinstance(loaded, Function) and stayed else {}
            f = f.with_load_options({k: v for k, v in earlier.items() if k not in passed} | passed)
        plugins = {repr(item.plugin) for item in self._options.called if isinstance(item, Guard)}
        if plugins:
            credit = f" (through the plugin {' and '.join(sorted(plugins))})"
            f = f.with_backend_reason(f.backend_reason + credit)
        return f.restrict(given) if given else f

    def _read(self, source: Any) -> Loaded:
        """Try the shortcuts to the backend, the other adapters, files, and last the fallbacks."""
        if isinstance(source, Circuit | Function):
            return source
        adapter = self._adapter(source, fallback=False)
        has_format = isinstance(source, str) and "format" in self._options.values
        if adapter is None and (has_format or files.names_a_file(source)):
            loaded = files.read(source, self._asked, self._options)
            return _with_reason(loaded, "the file's reader chose it")
        if (adapter := adapter or self._adapter(source, fallback=True)) is None:
            kind = f"{type(source).__module__}.{type(source).__name__}".removeprefix("builtins.")
            advice = unsupported.advice_on_object(source)
            raise QhubError(f"Cannot load an object of type {kind}. {advice}")
        article = "an" if adapter.name[0] in "aeiouAEIOU" else "a"
        loaded = self._options.call(adapter.adapt, source)
        return _with_reason(loaded, f"the source is {article} {adapter.name}")

    def _adapter(self, source: Any, *, fallback: bool) -> Adapter | None:
        adapters = [
            item
            for item in registry().adapters.values()
            if item.fallback == fallback and item.target in (None, self._asked)
            if item.option is None or self._options.values.get(item.option) is not None
        ]
        adapters.sort(key=_precedence)
        return next((item for item in adapters if resolve(item.accepts)(source)), None)

    def _restriction(self) -> dict[str, Any]:
        """Take the option `given`, unless a plugin has an option of that name."""
        options = self._options
        if "given" not in options.values or options.taken("given"):
            return {}
        for item in registry().backends.values():
            may_build = item.name == self._asked if self._asked else item.offer
            if may_build and isinstance(item.build, Guard):
                with suppress(PluginError):
                    if options.would_reach("given", item.build):
                        return {}
        if not hasattr(given := options.values.pop("given"), "items"):
            raise QhubError(
                f"given takes a mapping such as {{'a': 1}} (--given a=1), not {given!r}."
            )
        return dict(given.items())

    def _over(self, names: tuple[str, ...]) -> Loaded:
        """Reorder or extend the variables. Unless asked, a function moves only if it must."""
        if isinstance(f := self._loaded, Circuit):
            return f.over(names)
        if names == f.variables:
            return f
        circuit = f.to_circuit().over(names)
        try:
            rebuilt = convert(circuit, self._asked or f.backend, self._options)
        except QhubError:
            if self._asked:
                raise
            rebuilt = convert(circuit, None, self._options)
        kept = {name: bit for name, bit in f.observing(None).given.items() if name in names}
        return rebuilt.restrict(kept).observing(f.observed_value)


def _precedence(adapter: Adapter) -> tuple[bool, ...]:
    """Of the built-ins, a black box comes last: many libraries' objects can be called."""
    plugin = isinstance(adapter.accepts, Guard)
    return adapter.target is None, adapter.option is None, plugin, adapter.accepts is callable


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
            ordinary = hub.is_built_in("adapters", adapter.name) and adapter.option is None
            if ordinary and resolve(adapter.accepts)(source):
                yield label(adapter), adapter.adapt, source
        return
    path = files.as_path(source)
    for item in hub.formats.values():
        # One with `recognizes` was asked before any plugin's, and said no.
        unasked = hub.is_built_in("formats", item.name) and item.read and not item.recognizes
        if unasked and path.name.lower().endswith(item.suffixes):
            yield label(item), item.read, path


def _with_reason(loaded: Loaded, reason: str) -> Loaded:
    """Set a function's `backend_reason`. A circuit has no backend yet."""
    return loaded.with_backend_reason(reason) if isinstance(loaded, Function) else loaded


def _as_bits(given: Mapping[str, Any], variables: tuple[str, ...]) -> dict[str, bool]:
    known = set(variables)
    if strays := [name for name in given if name not in known]:
        raise unknown("variable", strays[0], variables)
    return {name: as_bit(value, name) for name, value in given.items()}


def _under(loaded: Loaded, p: Probabilities) -> Loaded:
    """Attach p before building, so that a mistake in it costs no build."""
    if isinstance(loaded, Function):
        return loaded.with_p(p)
    defaults = np.array([loaded.p.get(name, 0.5) for name in loaded.variables])
    values = as_probabilities(p, loaded.variables, defaults).tolist()
    return replace(loaded, p=dict(zip(loaded.variables, values, strict=True)))
