"""The four hooks, and the records that they return.

Wherever a record takes a function, it also takes a reference such as "package.module:function",
which is imported on first use. A function's keyword parameters are its options: the hub fills them
from `qhub.load(..., name=value)` and from `--option name=value`.
"""

import sys
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pluggy

from qhub.core.circuit import Circuit
from qhub.core.function import Function

if TYPE_CHECKING:
    from qhub.core.strategy import Strategy

#: A plugin may set `QHUB_API_VERSION` to the version that it was written for.
API_VERSION = 1

hookimpl = pluggy.HookimplMarker("qhub")
hookspec = pluggy.HookspecMarker("qhub")

Loaded: TypeAlias = Circuit | Function
FileName: TypeAlias = str | PathLike[str]


@dataclass(frozen=True)
class Offer:
    """A backend's bid for a circuit.

    Attributes:
        priority: The highest is tried first. The built-in backends bid from 10 to 40.
        reason: Why this backend suits the circuit; it becomes `f.backend_reason`.
    """

    priority: float
    reason: str


@dataclass(frozen=True)
class BriefOffer(Offer):
    """A built-in bid that gets only some processor seconds, and then waits at a lower priority."""

    seconds: float
    later_priority: float


@dataclass(frozen=True)
class Backend:
    """A representation of functions.

    Attributes:
        name: What `backend=` selects.
        build: `build(circuit, **options)` returns a `Function`. None if the backend cannot hold
            arbitrary functions.
        offer: `offer(circuit)` returns an `Offer` or None, when no backend was named. Without it,
            the hub never picks this backend.
    """

    name: str
    build: Callable[..., Function] | str | None = None
    _: KW_ONLY
    offer: Callable[[Circuit], Offer | None] | str | None = None


@dataclass(frozen=True)
class Adapter:
    """Turns some kind of object, which may be a function on another backend, into a function.

    Attributes:
        name: A noun for the source, such as "dd function".
        accepts: `accepts(source)` tells whether the source is for this adapter.
        adapt: `adapt(source, **options)` returns a `Circuit` or a `Function`.
        target: Makes this a shortcut, used only when this backend is asked for.
        fallback: Try this adapter after all others, because it accepts nearly anything.
        option: Use this adapter only if the caller gives this option, and then ahead of others.
    """

    name: str
    accepts: Callable[[Any], bool] | str
    adapt: Callable[..., Loaded] | str
    _: KW_ONLY
    target: str | None = None
    fallback: bool = False
    option: str | None = None


@dataclass(frozen=True)
class Format:
    """A kind of file.

    Attributes:
        name: What `format=` selects.
        suffixes: Such as (".abc",). Case does not matter.
        read: `read(path, **options)` returns a `Circuit` or a `Function`.
        write: `write(f, **options)` returns the file's content. The hub stores it atomically.
        recognizes: `recognizes(path)` tells this format's files from others with the same suffix.
        backend: The backend that `read` returns. Asking for that backend selects this format.
        unpacks: True if `read` and `recognizes` take a .gz, .bz2 or .xz file as it is, as they do
            through `qhub.read_text`. Otherwise they get an unpacked copy.
    """

    name: str
    suffixes: tuple[str, ...]
    read: Callable[..., Loaded] | str | None = None
    _: KW_ONLY
    write: Callable[..., str | bytes] | str | None = None
    recognizes: Callable[[Path], bool] | str | None = None
    backend: str | None = None
    unpacks: bool = False

    def __post_init__(self) -> None:
        given: Any = [self.suffixes] if isinstance(self.suffixes, str) else self.suffixes
        if isinstance(given, list | tuple) and all(isinstance(suffix, str) for suffix in given):
            object.__setattr__(self, "suffixes", tuple(suffix.lower() for suffix in given))


def is_instance(source: object, classes: Iterable[str]) -> bool:
    """Tell whether an object is of any class such as "dd.cudd:Function", and import nothing."""
    places = (name.split(":") for name in classes)
    kinds = (getattr(sys.modules.get(module), name, ()) for module, name in places)
    return any(isinstance(source, kind) for kind in kinds)


@hookspec
def qhub_backends() -> Iterable[Backend]:
    """Return the plugin's backends."""
    raise NotImplementedError


@hookspec
def qhub_adapters() -> Iterable[Adapter]:
    """Return the plugin's adapters."""
    raise NotImplementedError


@hookspec
def qhub_formats() -> Iterable[Format]:
    """Return the plugin's file formats."""
    raise NotImplementedError


@hookspec
def qhub_strategies() -> Iterable[type["Strategy"]]:
    """Return the plugin's strategy classes."""
    raise NotImplementedError
