"""Moves functions between backends, and picks a backend where none is named.

Every backend is built from a circuit, and every function can give one, so n backends need no n^2
converters. An adapter with a `target` is a shortcut past the circuit.
"""

import warnings
from bisect import insort
from collections.abc import Iterable
from contextlib import nullcontext, suppress
from dataclasses import replace

from qhub.core.circuit import Circuit
from qhub.core.function import Function, require_bits
from qhub.errors import LimitError, QhubError, QhubWarning
from qhub.helpers.progress import OutOfTime, checkpoint, deadline, processor_time
from qhub.hub.guards import Guard, PluginError
from qhub.hub.hooks import Backend, BriefOffer, Loaded, Offer
from qhub.hub.options import Options, resolve
from qhub.hub.registry import registry


class Preferred(str):
    """A backend for a circuit, in place of the hub's choice. A function stays where it is."""


def convert(source: Loaded, backend: str | None, options: Options) -> Function:
    """Return `source` on the named backend; a function stays where it is if none is named."""
    if isinstance(source, Circuit) and backend is None:
        f = _choose(source, registry().backends.values(), options)
        if not f.exact:
            notice = f"The figures are estimates: {f.backend_reason}"
            warnings.warn(notice, QhubWarning, stacklevel=4)
        return f
    if isinstance(source, Circuit) and isinstance(backend, Preferred):
        _allow_options_of((item for item in registry().backends.values() if item.offer), options)
    if isinstance(source, Function):
        if backend in (None, source.backend) or isinstance(backend, Preferred):
            if not _is_to_be_rebuilt(source, options):
                return source
            backend = source.backend
        else:
            require_bits(source, f"The {backend} backend")
    record = registry().find("backends", backend)
    plain = source.observing(None) if isinstance(source, Function) else source
    f = _shortcut(plain, record, options) or _build(plain, record, options)
    return _with_state_of(source, f).with_backend_reason("it was asked for")


def circuit_of(f: Function) -> Circuit:
    """Return f as gates, with its p and labels, and with constants for restricted variables."""
    require_bits(f, "A circuit")
    f, remedy = f.observing(None), "Restrict some of its variables first."
    circuit = f.compute_circuit() or _tabulate(f, remedy).compute_circuit()
    assert circuit is not None
    p = dict(zip(f.variables, f.p.tolist(), strict=True))
    return replace(circuit.restrict(f.given), p=p, labels=f.variable_labels)


def stand_in_for(f: Function) -> Function:
    """Return f, unrestricted, on a backend that counts exactly under every p."""
    if (circuit := f.compute_circuit()) is None:
        remedy = "Give its backend `compute_circuit`, or use the oracle backend."
        return _tabulate(f.unrestricted(), remedy)
    # No plugin's backend will do: it may be f's own, or need a stand-in itself.
    counting = [registry().backends[name] for name in ("truth-table", "bdd")]
    limits = {name: value for name, value in f.load_options.items() if name == "time_limit"}
    try:
        return _choose(circuit, counting, Options(limits))
    except LimitError as error:
        # The cause's own remedy, a limit, is no option of f's backend.
        raise LimitError(
            f"The {f.backend} backend counts through a table or a BDD, which failed. {error} "
            "To give such an option, choose the bdd or the oracle backend."
        ) from error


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
    """Give a new function its source's distribution, labels, restriction and observed value."""
    if isinstance(source, Circuit):
        return f.with_p(source.p).with_labels(source.labels)
    plain = source.observing(None)
    f = f.with_p(plain.p).with_labels(plain.variable_labels).restrict(plain.given)
    return f.observing(source.observed_value)


def _choose(circuit: Circuit, backends: Iterable[Backend], options: Options) -> Function:
    """Try the backends that bid, best first. The reason also says why any better one failed."""
    offers = [
        (resolve(item.offer)(circuit), item) for item in backends if item.offer and item.build
    ]
    bids = sorted(((offer, item) for offer, item in offers if offer), key=_rank)
    _allow_options_of((backend for _, backend in bids), options)
    failures: dict[str, str] = {}
    while bids:
        offer, backend = bids.pop(0)
        failures.pop(backend.name, None)
        try:
            f = _attempt(circuit, offer, backend, options)
        except OutOfTime as stop:
            stop.__traceback__ = None  # It would close a cycle around dd's nodes.
            checkpoint()  # The deadline may have been a caller's.
            assert isinstance(offer, BriefOffer)
            failures[backend.name] = f"The {backend.name} backend was taking longer."
            insort(bids, (Offer(offer.later_priority, offer.reason), backend), key=_rank)
        except QhubError as error:
            failures[backend.name] = _failure_reason(error, backend)
        else:
            reasons = [offer.reason, " ".join(failures.values())]
            return f.with_backend_reason(". ".join(filter(None, reasons)))
        options.called = [made for made in options.called if made is not backend.build]
    raise LimitError(" ".join(failures.values()))


def _rank(bid: tuple[Offer, Backend]) -> float:
    return -bid[0].priority


def _allow_options_of(bidders: Iterable[Backend], options: Options) -> None:
    """An option of any bidder is no mistake: the caller cannot know which one will win."""
    for backend in bidders:
        if backend.build and not options.all_taken():
            with suppress(PluginError):
                options.allow(backend.build)
    options.check()


def _attempt(circuit: Circuit, offer: Offer, backend: Backend, options: Options) -> Function:
    brief = isinstance(offer, BriefOffer) and deadline(offer.seconds, processor_time)
    with registry().guarding("backends", backend.name), brief or nullcontext():
        f = _with_state_of(circuit, _build(circuit, backend, options))
        f.compute_in_advance()
    return f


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
