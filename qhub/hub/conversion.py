"""Moves functions between backends, and picks a backend where none is named."""

import warnings
from dataclasses import replace

from qhub.circuit import Circuit
from qhub.errors import LimitError, QhubError, QhubWarning, unknown
from qhub.function import Function
from qhub.hub.hooks import Backend, Loaded, Offer
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry


def convert(source: Loaded, backend: str | None, options: Options) -> Function:
    """Return `source` on the named backend; a function stays where it is if none is named."""
    if isinstance(source, Function) and backend in (None, source.backend):
        if options.all_taken():
            return source
        backend = source.backend
    if backend is None:
        assert isinstance(source, Circuit)
        return _choose(source, options)
    f = _shortcut(source, backend, options) or _build(source, _backend(backend), options)
    return _finish(f, source, "it was asked for")


def circuit_of(f: Function) -> Circuit:
    circuit = f.compute_circuit() or _tabulate(f).compute_circuit()
    assert circuit is not None
    p = dict(zip(f.variables, f.p.tolist(), strict=True))
    return replace(circuit.restrict(f.given), p=p)


def stand_in_for(f: Function) -> Function:
    """Return f, unrestricted, on a backend that counts exactly."""
    whole = f._copy()
    whole._given = {}
    try:
        circuit = f.compute_circuit()
        return _tabulate(whole) if circuit is None else _choose(circuit, Options({}), exact=True)
    except LimitError as error:
        raise LimitError(
            f"The {f.backend} backend counts through another one, which failed. {error}"
        ) from error


def _tabulate(f: Function) -> Function:
    table = _shortcut(f, "truth-table", Options({}))
    assert table is not None
    return table


def _backend(name: str) -> Backend:
    if name not in registry().backends:
        raise unknown("backend", name, registry().backends)
    return registry().backends[name]


def _shortcut(source: Loaded, backend: str, options: Options) -> Function | None:
    for adapter in registry().adapters.values():
        if adapter.target == backend and resolve(adapter.accepts)(source):
            options.check([adapter.adapt])
            adapted = options.call(adapter.adapt, source)
            if isinstance(adapted, Circuit):
                return _build(adapted, _backend(backend), options)
            return adapted
    return None


def _build(source: Loaded, backend: Backend, options: Options) -> Function:
    if backend.build is None:
        options.check()
        raise QhubError(
            f"The {backend.name} backend cannot hold an arbitrary function. Load a source that "
            "it reads, or choose another backend."
        )
    options.check([backend.build])
    circuit = source if isinstance(source, Circuit) else source.to_circuit()
    return options.call(backend.build, circuit)


def _finish(f: Function, source: Loaded, reason: str) -> Function:
    """Give a new function its source's distribution and restriction."""
    f = f.with_p(source.p).restrict(source.given if isinstance(source, Function) else {})
    f._reason = reason
    return f


def _choose(circuit: Circuit, options: Options, *, exact: bool = False) -> Function:
    """Try the backends that bid for a circuit, best first, until one stays within its limits."""
    bids = _bids(circuit)
    options.check(backend.build for _, backend in bids if backend.build)
    failures: list[str] = []
    for offer, backend in bids:
        try:
            f = _build(circuit, backend, options)
        except LimitError as error:
            failures.append(str(error))
            continue
        f = _finish(f, circuit, " ".join([offer.reason + ("." if failures else ""), *failures]))
        if f.exact:
            return f
        if not exact:
            notice = " ".join([*failures, "The figures are therefore estimates from sampling."])
            warnings.warn(notice, QhubWarning, stacklevel=4)
            return f
    raise LimitError(" ".join(failures))


def _bids(circuit: Circuit) -> list[tuple[Offer, Backend]]:
    bids = []
    for backend in registry().backends.values():
        if backend.offer and backend.build and (offer := resolve(backend.offer)(circuit)):
            bids.append((offer, backend))
    return sorted(bids, key=lambda bid: -bid[0].priority)
