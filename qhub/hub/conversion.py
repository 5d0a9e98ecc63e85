"""Moves functions between backends, and picks a backend where none is named.

Every backend is built from a circuit, and every function can give one, so n backends need no n^2
converters. An adapter with a `target` is a shortcut past the circuit.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from qhub.core.circuit import Circuit
from qhub.core.function import Function
from qhub.errors import LimitError, QhubError, QhubWarning
from qhub.hub.guards import Guard, PluginError
from qhub.hub.hooks import Backend, Loaded, Offer
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry

L = TypeVar("L", bound=Loaded)


def convert(source: Loaded, backend: str | None, options: Options) -> Function:
    """Return `source` on the named backend; a function stays where it is if none is named."""
    if isinstance(source, Circuit) and backend is None:
        f = _choose(source, registry().backends.values(), options)
        if not f.exact:
            notice = f"The figures are estimates: {f.backend_reason}"
            warnings.warn(notice, QhubWarning, stacklevel=4)
        return f
    if isinstance(source, Function) and backend in (None, source.backend):
        if not _is_to_be_rebuilt(source, options):
            return source
        backend = source.backend
    record = registry().find("backends", backend)
    f = _shortcut(source, record, options) or _build(source, record, options)
    return with_reason(_with_state_of(source, f), "it was asked for")


def circuit_of(f: Function) -> Circuit:
    remedy = "Restrict some of its variables first."
    circuit = f.compute_circuit() or _tabulate(f, remedy).compute_circuit()
    assert circuit is not None
    p = dict(zip(f.variables, f.p.tolist(), strict=True))
    return replace(circuit.restrict(f.given), p=p)


def stand_in_for(f: Function) -> Function:
    """Return f, unrestricted, on a backend that counts exactly under every p."""
    if (circuit := f.compute_circuit()) is None:
        whole = f._copy()
        whole._given = {}
        return _tabulate(whole, "Give its backend `compute_circuit`, or use the oracle backend.")
    # No plugin's backend will do: it may be f's own, or need a stand-in itself.
    counting = [registry().backends[name] for name in ("truth-table", "bdd")]
    try:
        return _choose(circuit, counting, Options({}))
    except LimitError as error:
        raise LimitError(
            f"The {f.backend} backend counts through another one, which failed. {error}"
        ) from error


def with_reason(loaded: L, reason: str) -> L:
    """Return a copy of a function with this `backend_reason`. A circuit has no backend yet."""
    if not isinstance(loaded, Function):
        return loaded
    copy = loaded._copy()
    copy._reason = reason
    return copy


def _is_to_be_rebuilt(f: Function, options: Options) -> bool:
    """Tell whether some option is meant for the backend that f is on already."""
    record = registry().backends.get(f.backend)
    if record is None or record.build is None:
        options.check()
        return False
    # Whatever made f in this very call has had the seed.
    reseeded = not options.called and options.would_reach("seed", record.build)
    return reseeded or not options.all_taken()


def _tabulate(f: Function, remedy: str) -> Function:
    try:
        table = _shortcut(f, registry().backends["truth-table"], Options({}))
    except LimitError as error:
        if f.max_queries is not None:
            raise
        # The table's own remedy is another backend, which would need this very table.
        cause = str(error).partition(". ")[0].rstrip(".")
        raise LimitError(
            f"This function on the {f.backend} backend has no circuit, so it must be enumerated. "
            f"{cause}. {remedy}"
        ) from error
    assert table is not None
    return table


def _shortcut(source: Loaded, backend: Backend, options: Options) -> Function | None:
    for adapter in registry().adapters.values():
        if adapter.target == backend.name and resolve(adapter.accepts)(source):
            # Refuse a misspelt option before the work, which may be long.
            if not isinstance(adapter.adapt, Guard):  # A plugin's may leave some for `build`.
                options.check([adapter.adapt])
            adapted = options.call(adapter.adapt, source)
            if isinstance(adapted, Circuit):
                return _build(adapted, backend, options)
            options.check()
            return adapted
    return None


def _build(source: Loaded, backend: Backend, options: Options) -> Function:
    if backend.build is None:
        raise QhubError(
            f"The {backend.name} backend cannot hold an arbitrary function. Load a source that "
            "it reads, or choose another backend."
        )
    options.check([backend.build])
    circuit = source if isinstance(source, Circuit) else source.to_circuit()
    return options.call(backend.build, circuit)


def _with_state_of(source: Loaded, f: Function) -> Function:
    """Give a new function its source's distribution and restriction."""
    return f.with_p(source.p).restrict(source.given if isinstance(source, Function) else {})


def _choose(circuit: Circuit, backends: Iterable[Backend], options: Options) -> Function:
    """Try the backends that bid, best first. The reason also says why any better one failed."""
    bids = sorted(_bids(circuit, backends), key=lambda bid: -bid[0].priority)
    # An option of any bidder is no mistake: the caller cannot know which one will win.
    for _, backend in bids:
        if backend.build and not options.all_taken():
            with suppress(PluginError):
                options.allow(backend.build)
    options.check()
    failures: list[str] = []
    for offer, backend in bids:
        try:
            with registry().guarding("backends", backend.name):
                f = _with_state_of(circuit, _build(circuit, backend, options))
                f._prepare()
        except QhubError as error:
            failures.append(_failure_reason(error, backend))
            options.called = [made for made in options.called if made is not backend.build]
        else:
            return with_reason(f, ". ".join(filter(None, [offer.reason, " ".join(failures)])))
    raise LimitError(" ".join(failures))


def _bids(circuit: Circuit, backends: Iterable[Backend]) -> Iterator[tuple[Offer, Backend]]:
    for backend in backends:
        if backend.offer and backend.build and (offer := resolve(backend.offer)(circuit)):
            yield offer, backend


def _failure_reason(error: QhubError, backend: Backend) -> str:
    """Say why the hub goes on to the next bidder, or raise if the caller is at fault."""
    if isinstance(error, LimitError):
        return str(error)
    if not isinstance(backend.build, Guard):
        raise error
    if isinstance(error, PluginError):
        registry().report(error)
    else:
        notice = f"Plugin {backend.build.plugin!r}: its backend {backend.name!r} is passed over."
        warnings.warn(f"{notice} {error}", QhubWarning, stacklevel=6)
    return f"The {backend.name} backend failed."
