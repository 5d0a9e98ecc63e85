"""`qhub.load`: from any source to a function on the right backend."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.values import Probabilities, as_names, as_probabilities
from qhub.hub import companions, disclosure, files
from qhub.hub.conversion import convert, explained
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
    options |= {key: value for key, value in standard.items() if value is not None}
    # A seed is shared by everything random, so it is no mistake where nothing is.
    routed = Options(options, may_go_unused=["seed"])

    try:
        loaded = _adapt(source, backend, routed)
    except QhubError as error:
        if advice := companions.advice(source, registry().plugins):
            raise QhubError(f"{error}{advice}") from None
        raise
    if "format" not in options and (backend is None or registry().is_built_in("backends", backend)):
        disclosure.warn_if_taken_over(source, routed)
    if output is not None and not routed.taken("output"):
        raise QhubError(f"This source has no named outputs, so output {output!r} picks nothing.")
    if names is not None and not routed.taken("variables"):
        del routed.values["variables"]
        if isinstance(loaded, Circuit):
            loaded = loaded.over(names)
        elif names != loaded.variables:
            loaded = _convert_over(names, loaded, backend, routed)
    f = convert(loaded if p is None else _under(loaded, p), backend, routed)
    credit = disclosure.credit(routed)
    return explained(f, f.backend_reason + credit) if credit else f


def _adapt(source: Any, backend: str | None, options: Options) -> Loaded:
    """Try the shortcuts to this backend, the other adapters, files, and last the fallbacks."""
    if isinstance(source, Circuit | Function):
        return source
    adapters = [item for item in registry().adapters.values() if item.target in (None, backend)]
    adapters.sort(key=lambda adapter: adapter.target is None)
    for fallback in (False, True):
        for adapter in adapters:
            if adapter.fallback == fallback and resolve(adapter.accepts)(source):
                article = "an" if adapter.name[0] in "aeiouAEIOU" else "a"
                loaded = options.call(adapter.adapt, source)
                return explained(loaded, f"the source is {article} {adapter.name}")
        if not fallback and _is_file(source, options):
            return explained(files.read(source, backend, options), "the file's reader chose it")
    kind = f"{type(source).__module__}.{type(source).__name__}".removeprefix("builtins.")
    raise QhubError(
        f"Cannot load an object of type {kind}. Give a formula, a path, a "
        "family, a truth table, a dd BDD, a pyeda expression or a callable, or install a "
        "plugin that adapts it."
    )


def _is_file(source: Any, options: Options) -> bool:
    return (isinstance(source, str) and "format" in options.values) or files.names_a_file(source)


def _convert_over(
    names: tuple[str, ...], f: Function, backend: str | None, options: Options
) -> Function:
    """Reorder or extend a function's variables. Unless asked, it moves only if it must."""
    circuit = f.to_circuit().over(names)
    try:
        rebuilt = convert(circuit, backend or f.backend, options)
    except QhubError:
        if backend:
            raise
        rebuilt = convert(circuit, None, options)
    return rebuilt.restrict({name: bit for name, bit in f.given.items() if name in names})


def _under(loaded: Loaded, p: Probabilities) -> Loaded:
    """Attach p before building, so that a mistake in it costs no build."""
    if isinstance(loaded, Function):
        return loaded.with_p(p)
    defaults = np.array([loaded.p.get(name, 0.5) for name in loaded.variables])
    values = as_probabilities(p, loaded.variables, defaults).tolist()
    return replace(loaded, p=dict(zip(loaded.variables, values, strict=True)))
