"""Moves functions between backends, and picks a backend where none is named."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

from qhub.circuit import Circuit
from qhub.errors import LimitError, QhubError, QhubWarning
from qhub.function import Function
from qhub.hub.guards import Guard, PluginError
from qhub.hub.hooks import Backend, Loaded, Offer
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry


def convert(source: Loaded, backend: str | None, options: Options) -> Function:
    """Return `source` on the named backend; a function stays where it is if none is named."""
    if isinstance(source, Function) and backend in (None, source.backend):
        if options.all_taken() and not _is_reseeded(source, options):
            return source
        backend = source.backend
        if backend not in registry().backends:
            options.check()
    if backend is None:
        assert isinstance(source, Circuit)
        f, failures = _choose(source, registry().backends.values(), options)
        if not f.exact:
            notice = " ".join([*failures, "The figures are therefore estimates from sampling."])
            warnings.warn(notice if failures else _sampled(f), QhubWarning, stacklevel=3)
        return f
    record = registry().find("backends", backend)
    f = _shortcut(source, record, options) or _build(source, record, options)
    return _finish(f, source, "it was asked for")


def circuit_of(f: Function) -> Circuit:
    circuit = f.compute_circuit() or _tabulate(f).compute_circuit()
    assert circuit is not None
    p = dict(zip(f.variables, f.p.tolist(), strict=True))
    return replace(circuit.restrict(f.given), p=p)


def stand_in_for(f: Function) -> Function:
    """Return f, unrestricted, on a backend that counts exactly under every p."""
    # A plugin's backend may be f's own, or need a stand-in itself.
    counting = [registry().backends[name] for name in ("truth-table", "bdd")]
    try:
        if (circuit := f.compute_circuit()) is not None:
            return _choose(circuit, counting, Options({}))[0]
        whole = f._copy()
        whole._given = {}
        return _tabulate(whole)
    except LimitError as error:
        raise LimitError(
            f"The {f.backend} backend counts through another one, which failed. {error}"
        ) from error


def _is_reseeded(f: Function, options: Options) -> bool:
    """Tell whether there is a seed that is meant for a function that was made before."""
    record = registry().backends.get(f.backend)
    if options.called or "seed" not in options.values or record is None or record.build is None:
        return False
    return "seed" in options.would_reach(record.build)


def _sampled(f: Function) -> str:
    return f"The {f.backend} backend was chosen, and its figures are estimates."


def _tabulate(f: Function) -> Function:
    table = _shortcut(f, registry().backends["truth-table"], Options({}))
    assert table is not None
    return table


def _shortcut(source: Loaded, backend: Backend, options: Options) -> Function | None:
    for adapter in registry().adapters.values():
        if adapter.target == backend.name and resolve(adapter.accepts)(source):
            # Refuse a misspelt option before the work, which may be long.
            options.allow(adapter.adapt)
            if not isinstance(adapter.adapt, Guard):  # A plugin's may leave some for `build`.
                options.check()
            adapted = options.call(adapter.adapt, source)
            if isinstance(adapted, Circuit):
                return _build(adapted, backend, options)
            options.check()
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


def _choose(
    circuit: Circuit, backends: Iterable[Backend], options: Options
) -> tuple[Function, list[str]]:
    """Try the backends that bid, best first. Return the first to succeed, and why others failed."""
    bids = sorted(_bids(circuit, backends), key=lambda bid: -bid[0].priority)
    # An option of any bidder is no mistake: the caller cannot know which one will win.
    for _, backend in bids:
        if backend.build and not options.all_taken() and _imports(backend):
            options.allow(backend.build)
    options.check()
    failures: list[str] = []
    for offer, backend in bids:
        try:
            f = _build(circuit, backend, options)
            with registry().guarding("backends", backend.name):
                getattr(f, "_prepare", bool)()
        except QhubError as error:
            failures.append(_excuse(error, backend, options))
            continue
        reason = " ".join([offer.reason + ("." if failures else ""), *failures])
        return _finish(f, circuit, reason), failures
    raise LimitError(" ".join(failures))


def _bids(circuit: Circuit, backends: Iterable[Backend]) -> Iterator[tuple[Offer, Backend]]:
    for backend in backends:
        if backend.offer and backend.build and (offer := resolve(backend.offer)(circuit)):
            yield offer, backend


def _imports(backend: Backend) -> bool:
    try:
        return not isinstance(backend.build, Guard) or callable(backend.build.__wrapped__)
    except QhubError:
        return False


def _excuse(error: QhubError, backend: Backend, options: Options) -> str:
    """Say why the hub goes on to the next bidder, or raise if the caller may be at fault."""
    if isinstance(error, LimitError):
        return str(error)
    if isinstance(error, PluginError):
        registry().report(error)
        return f"The {backend.name} backend failed."
    if not isinstance(backend.build, Guard):
        raise error
    if _imports(backend) and options.would_reach(backend.build) - {"seed"}:
        raise error
    return f"The {backend.name} backend declined: {error}"
