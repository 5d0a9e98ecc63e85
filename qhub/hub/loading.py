"""`qhub.load`: from any source to a function on the right backend."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhub._values import Probabilities, as_names, as_probabilities
from qhub.circuit import Circuit
from qhub.errors import QhubError, QhubWarning
from qhub.function import Function
from qhub.hub import files
from qhub.hub.conversion import convert
from qhub.hub.guards import Guard
from qhub.hub.hooks import Loaded
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry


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
    if backend is not None:
        registry().find("backends", backend)
    names = None if variables is None else as_names(variables)
    standard = {"variables": names, "output": None if output is None else str(output)}
    routed = Options(options | {key: value for key, value in standard.items() if value is not None})

    loaded = _adapt(source, backend, routed)
    if "format" not in options:
        _warn_if_taken_over(source, backend, routed)
    if output is not None and not routed.taken("output"):
        raise QhubError(f"This source has no named outputs, so output {output!r} picks nothing.")
    given = loaded.given if isinstance(loaded, Function) else {}
    if names is not None and not routed.taken("variables"):
        del routed.values["variables"]
        if names != loaded.variables:
            if isinstance(loaded, Function):
                backend = backend or (loaded.backend if _can_build(loaded.backend) else None)
                loaded = loaded.to_circuit()
            loaded = loaded.over(names)
    if p is not None and isinstance(loaded, Circuit):
        loaded = _under(loaded, p)
    f = convert(loaded, backend, routed)
    if isinstance(loaded, Circuit):
        f = f.restrict({name: bit for name, bit in given.items() if name in f.variables})
    elif p is not None:
        f = f.with_p(p)
    return _credited(f, routed)


def _adapt(source: Any, backend: str | None, options: Options) -> Loaded:
    if isinstance(source, Circuit | Function):
        return source
    adapters = [item for item in registry().adapters.values() if item.target in (None, backend)]
    adapters.sort(key=lambda adapter: adapter.target is None)
    for fallback in (False, True):
        for adapter in adapters:
            if adapter.fallback == fallback and resolve(adapter.accepts)(source):
                article = "an" if adapter.name[0] in "aeiouAEIOU" else "a"
                loaded = options.call(adapter.adapt, source)
                return _explained(loaded, f"the source is {article} {adapter.name}")
        if not fallback and _is_file(source, options):
            loaded = files.read(source, backend, options)
            return _explained(loaded, "the source is a file of this format")
    raise QhubError(
        f"Cannot load an object of type {type(source).__name__}. Give a formula, a path, a "
        "family, a truth table, a dd function, a pyeda expression or a callable, or install a "
        "plugin that adapts it."
    )


def _is_file(source: Any, options: Options) -> bool:
    return (isinstance(source, str) and "format" in options.values) or files.names_a_file(source)


def _explained(loaded: Loaded, reason: str) -> Loaded:
    if isinstance(loaded, Function):
        loaded = loaded._copy()
        loaded._reason = reason
    return loaded


def _credited(f: Function, options: Options) -> Function:
    """Name, in `backend_reason`, each plugin that had a hand in making f."""
    parts = [
        f"{guard.owner} of the plugin {guard.plugin!r}"
        for guard in options.called
        if isinstance(guard, Guard)
    ]
    if parts:
        f = f._copy()
        f._reason += f" (through the {' and the '.join(parts)})"
    return f


def _warn_if_taken_over(source: Any, backend: str | None, options: Options) -> None:
    """Speak up if a plugin, unasked, has read text or a file that qhub reads without it."""
    guard = options.called[-1] if options.called else None
    if not isinstance(guard, Guard) or not isinstance(source, str | Path):
        return
    if backend is not None and not registry().is_built_in("backends", backend):
        return
    for name in _built_in_readings(source, options):
        warnings.warn(
            f"Plugin {guard.plugin!r}: its {guard.owner} has read this source in place of the "
            f"built-in {name}. QHUB_DISABLE_PLUGINS={guard.plugin} turns the plugin off.",
            QhubWarning,
            stacklevel=3,
        )
        return


def _built_in_readings(source: str | Path, options: Options) -> Iterator[str]:
    hub, name = registry(), str(source).lower()
    readers: list[tuple[str, Any, Any]] = [
        (f"format {item.name!r}", item.read, Path(source).expanduser())
        for item in hub.formats.values()
        if hub.is_built_in("formats", item.name) and item.read and name.endswith(item.suffixes)
    ]
    if not files.names_a_file(source):
        readers = [
            (f"adapter {item.name!r}", item.adapt, source)
            for item in hub.adapters.values()
            if hub.is_built_in("adapters", item.name) and resolve(item.accepts)(source)
        ]
    for label, read, argument in readers:
        try:
            Options(options.values).call(read, argument)
        except (QhubError, OSError):
            continue
        yield label


def _can_build(backend: str) -> bool:
    record = registry().backends.get(backend)
    return record is not None and record.build is not None


def _under(circuit: Circuit, p: Probabilities) -> Circuit:
    """Attach p before building, so that a mistake in it costs no build."""
    defaults = np.array([circuit.p.get(name, 0.5) for name in circuit.variables])
    values = as_probabilities(p, circuit.variables, defaults).tolist()
    return replace(circuit, p=dict(zip(circuit.variables, values, strict=True)))
