"""Routes a caller's options to the readers, adapters and backends whose signatures name them."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from pkgutil import resolve_name
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, Unpack, get_args, get_origin, get_type_hints

from qhub.errors import QhubError, unknown

T = TypeVar("T")

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


class Typed(str):
    """An option's value from the command line. Its parameter's annotation says how to read it."""


def resolve(target: Callable[..., T] | str) -> Callable[..., T]:
    """Return a function that was given either as itself or as "module:name"."""
    if not isinstance(target, str):
        return target
    try:
        function: Callable[..., T] = resolve_name(target)
    except QhubError:
        raise
    except Exception as error:
        raise QhubError(f"Cannot import {target}: {type(error).__name__}: {error}") from error
    return function


class Options:
    """The options of one call to the hub. Each must be taken by some function along the way."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.values = dict(values)
        # A seed is shared by everything random, so it is no mistake where nothing is.
        self._taken = {"seed"}
        self._offered: set[str] = set()

    def call(self, target: Callable[..., T] | str, *arguments: Any) -> T:
        """Call a function with the arguments, and with those options that it names."""
        function = resolve(target)
        names = self._offer(function, len(arguments))
        keywords = {name: value for name, value in self.values.items() if name in names}
        for name, value in keywords.items():
            if isinstance(value, Typed):
                keywords[name] = _read(name, str(value), _annotations(function).get(name))
        try:
            inspect.signature(function).bind(*arguments, **keywords)
        except TypeError as error:
            raise QhubError(f"An option is missing: {error}.") from None
        return function(*arguments, **keywords)

    def taken(self, name: str) -> bool:
        return name in self._taken

    def all_taken(self) -> bool:
        return self.values.keys() <= self._taken

    def check(self, upcoming: Iterable[Callable[..., Any] | str] = (), arguments: int = 1) -> None:
        """Refuse an option that no function has taken, and that no upcoming one would."""
        for target in upcoming:
            if not self.all_taken():
                self._offer(resolve(target), arguments)
        for name in self.values.keys() - self._taken:
            if not self._offered:
                raise QhubError(f"The option {name!r} does not apply here; leave it out.")
            raise unknown("option", name, sorted(self._offered))

    def _offer(self, function: Callable[..., Any], arguments: int) -> set[str]:
        names: set[str] = set()
        for parameter in list(inspect.signature(function).parameters.values())[arguments:]:
            if parameter.kind is parameter.VAR_KEYWORD:
                names.update(_unpacked(parameter.annotation))
            else:
                names.add(parameter.name)
        self._offered |= names
        self._taken |= names
        return names


def _unpacked(annotation: Any) -> dict[str, Any]:
    """Return the fields that `**options: Unpack[SomeTypedDict]` declares."""
    return get_type_hints(get_args(annotation)[0]) if get_origin(annotation) is Unpack else {}


def _annotations(function: Callable[..., Any]) -> dict[str, Any]:
    try:
        signature = inspect.signature(function, eval_str=True)
    except NameError:  # An annotation names something that is imported for type checkers only.
        signature = inspect.signature(function)
    annotations = {}
    for name, parameter in signature.parameters.items():
        annotations[name] = parameter.annotation
        annotations.update(_unpacked(parameter.annotation))
    return annotations


def _read(name: str, text: str, annotation: Any) -> Any:
    """Read text as the first of bool, int, float and str that it can be and that is allowed."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    readers: dict[type, Callable[[str], Any]] = {
        int: int,
        float: float,
        bool: lambda word: _BOOLEANS[word.lower()],
        str: str,
    }
    allowed = [kind for kind in readers if kind in members]
    if NoneType in members and str not in allowed and text.lower() == "none":
        return None
    if any(member not in (*readers, NoneType) for member in members):
        allowed = [*allowed, str] if allowed else list(readers)
    for kind in allowed:
        try:
            return readers[kind](text)
        except (KeyError, ValueError):
            continue
    wanted = {int: "a whole number", float: "a number", bool: "true or false"}[allowed[-1]]
    raise QhubError(f"The option {name!r} must be {wanted}, not {text!r}.")
