"""`qhub.load`: from any source to a function on the right backend."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qhub._values import Probabilities, as_names, as_probabilities
from qhub.circuit import Circuit
from qhub.errors import QhubError, unknown
from qhub.function import Function
from qhub.hub import files
from qhub.hub.conversion import convert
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
    if backend is not None and backend not in registry().backends:
        raise unknown("backend", backend, registry().backends)
    names = None if variables is None else as_names(variables)
    standard = {"variables": names, "output": None if output is None else str(output)}
    routed = Options(options | {key: value for key, value in standard.items() if value is not None})

    loaded = _adapt(source, backend, routed)
    if output is not None and not routed.taken("output"):
        raise QhubError(f"This source has no named outputs, so output {output!r} picks nothing.")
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
    return f if p is None or isinstance(loaded, Circuit) else f.with_p(p)


def _adapt(source: Any, backend: str | None, options: Options) -> Loaded:
    if isinstance(source, Circuit | Function):
        return source
    adapters = [item for item in registry().adapters.values() if item.target in (None, backend)]
    adapters.sort(key=lambda adapter: adapter.target is None)
    for fallback in (False, True):
        for adapter in adapters:
            if adapter.fallback == fallback and resolve(adapter.accepts)(source):
                return _explained(options.call(adapter.adapt, source), f"a {adapter.name}")
        if not fallback and (files.names_a_file(source) or "format" in options.values):
            return _explained(files.read(source, backend, options), "a file of this format")
    raise QhubError(
        f"Cannot load an object of type {type(source).__name__}. Give a formula, a path, a "
        "family, a truth table, a dd function, a pyeda expression or a callable, or install a "
        "plugin that adapts it."
    )


def _explained(loaded: Loaded, source: str) -> Loaded:
    if isinstance(loaded, Function):
        loaded = loaded._copy()
        loaded._reason = f"the source is {source}"
    return loaded


def _can_build(backend: str) -> bool:
    record = registry().backends.get(backend)
    return record is not None and record.build is not None


def _under(circuit: Circuit, p: Probabilities) -> Circuit:
    """Attach p before building, so that a mistake in it costs no build."""
    defaults = np.array([circuit.p.get(name, 0.5) for name in circuit.variables])
    values = as_probabilities(p, circuit.variables, defaults).tolist()
    return replace(circuit, p=dict(zip(circuit.variables, values, strict=True)))
