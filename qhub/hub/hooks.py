"""The four hooks, and the records that they return.

Wherever a record takes a function, it also takes a reference such as "package.module:function",
which is imported on first use. A function's keyword parameters are its options: the hub fills them
from `qhub.load(..., name=value)` and from `--option name=value`.
"""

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
    """A backend's bid for a circuit. The highest priority is tried first."""

    priority: float
    reason: str


@dataclass(frozen=True)
class Backend:
    """A representation of functions, by the name that `backend=` selects."""

    name: str
    #: `build(circuit, **options)`; None if the backend cannot hold arbitrary functions.
    build: Callable[..., Function] | str | None = None
    _: KW_ONLY
    #: Bids for a circuit when no backend was named. Without it, the hub never picks this one.
    offer: Callable[[Circuit], Offer | None] | str | None = None


@dataclass(frozen=True)
class Adapter:
    """Turns some kind of object, which may be a function on another backend, into a function."""

    name: str
    accepts: Callable[[Any], bool] | str
    #: `adapt(source, **options)`.
    adapt: Callable[..., Loaded] | str
    _: KW_ONLY
    #: Makes this a shortcut, used only when this backend is asked for.
    target: str | None = None
    #: Try this adapter after all others, because it accepts nearly anything.
    fallback: bool = False


@dataclass(frozen=True)
class Format:
    """A kind of file, by the name that `format=` selects."""

    name: str
    suffixes: tuple[str, ...]
    #: `read(path, **options)`.
    read: Callable[..., Loaded] | str | None = None
    _: KW_ONLY
    #: `write(f, **options)` returns the file's content. The hub stores it atomically.
    write: Callable[..., str | bytes] | str | None = None
    #: Tells this format's files from those of others with the same suffix.
    recognizes: Callable[[Path], bool] | str | None = None
    #: The backend that `read` returns. Asking for that backend selects this format.
    backend: str | None = None

    def __post_init__(self) -> None:
        given: Any = [self.suffixes] if isinstance(self.suffixes, str) else self.suffixes
        if isinstance(given, list | tuple) and all(isinstance(suffix, str) for suffix in given):
            object.__setattr__(self, "suffixes", tuple(suffix.lower() for suffix in given))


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
