"""Routes a caller's options to the readers, adapters and backends whose signatures name them."""

import inspect
import sys
from collections.abc import Callable, Collection, Iterable, Mapping
from inspect import Parameter
from keyword import iskeyword
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any, TypeVar, Unpack, get_args, get_origin, get_type_hints

import numpy as np

from qhub.errors import QhubError, unknown

T = TypeVar("T")

#: The hub acts on these itself, unless a function asks for them by name.
_STANDARD = {"variables", "output", "format", "seed"}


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

    def __init__(
        self, values: Mapping[str, Any], *, may_go_unused: Collection[str] = (), flag: str = "-O "
    ) -> None:
        self.values = dict(values)
        self._may_go_unused = may_go_unused
        #: What comes before NAME=VALUE on the command line.
        self._flag = flag
        #: The functions that have been called with these options, and have returned.
        self.called: list[Callable[..., Any]] = []
        #: The numbers and text that they were given, as they were read.
        self.passed: dict[str, Any] = {}
        self._taken: set[str] = set()

    def call(self, target: Callable[..., T] | str, *arguments: Any) -> T:
        """Call a function with the arguments, and with those options that it names."""
        function = resolve(target)
        keywords = {}
        for name, parameter in self._offer(function, len(arguments)).items():
            if name in self.values:
                keywords[name] = _value(self.values[name], parameter, function)
            elif parameter.default is parameter.empty:
                raise self._missing(name)
        result = function(*arguments, **keywords)
        self.called.append(function)
        for name, value in keywords.items():
            plain = value.item() if isinstance(value, np.generic) else value
            if isinstance(plain, int | float | str):
                self.passed[name] = plain
        return result

    def taken(self, name: str) -> bool:
        return name in self._taken

    def all_taken(self) -> bool:
        return not self._left_over()

    def would_reach(self, name: str, target: Callable[..., Any] | str) -> bool:
        """Tell whether this option is given, and a function of one argument would take it."""
        return name in self.values and name in self._parameters(resolve(target), 1)

    def allow(self, target: Callable[..., Any] | str) -> None:
        """Count as taken the options of a function of one argument, which may never be called."""
        self._offer(resolve(target), 1)

    def check(self, upcoming: Iterable[Callable[..., Any] | str] = (), arguments: int = 1) -> None:
        """Refuse an option that no function has taken, and that no upcoming one would."""
        for target in upcoming:
            if not self.all_taken():
                self._offer(resolve(target), arguments)
        for name in self._left_over():
            if choices := sorted(self._taken - {"variables", "output"}):
                raise unknown("option", name, choices)
            raise QhubError(f"The option {name!r} does not apply here; leave it out.")

    def _left_over(self) -> list[str]:
        settled = self._taken.union(self._may_go_unused)
        return [name for name in self.values if name not in settled]

    def _offer(self, function: Callable[..., Any], arguments: int) -> dict[str, Parameter]:
        parameters = self._parameters(function, arguments)
        self._taken |= parameters.keys()
        return parameters

    def _parameters(self, function: Callable[..., Any], arguments: int) -> dict[str, Parameter]:
        try:
            declared = list(inspect.signature(function).parameters.values())
        except ValueError:  # A compiled function may have no signature.
            return {}
        parameters: dict[str, Parameter] = {}
        for number, parameter in enumerate(declared):
            if parameter.kind is parameter.VAR_KEYWORD:
                for name, kind in self._keywords(_annotation(parameter, function)).items():
                    extra = Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind)
                    parameters.setdefault(name, extra)
            elif number >= arguments or parameter.kind is parameter.KEYWORD_ONLY:
                parameters[parameter.name] = parameter
        return {name: item for name, item in parameters.items() if item.kind != item.VAR_POSITIONAL}

    def _keywords(self, annotation: Any) -> dict[str, Any]:
        """`**options: Unpack[SomeTypedDict]` takes those fields; a plain `**options` takes all."""
        if get_origin(annotation) is Unpack:
            return get_type_hints(get_args(annotation)[0])
        return {name: annotation for name, value in self.values.items() if _is_open(name, value)}

    def _missing(self, name: str) -> QhubError:
        from difflib import get_close_matches

        nearest = get_close_matches(name, self._left_over(), n=1)
        return QhubError(
            f"The option {name!r} is missing{f', but there is {nearest[0]!r}' if nearest else ''}. "
            f"Give it as {name}=VALUE ({self._flag}{name}=VALUE on the command line)."
        )


def _is_open(name: str, value: Any) -> bool:
    """Tell whether a plain `**options` gets this option."""
    standard = name in _STANDARD or (name == "given" and hasattr(value, "items"))
    return not standard and name.isidentifier() and not iskeyword(name)


def _value(value: Any, parameter: Parameter, function: Callable[..., Any]) -> Any:
    if not isinstance(value, Typed):
        return value
    from qhub.hub.text_options import read_option

    kind = _annotation(parameter, function)
    if kind is Any and type(parameter.default) in (bool, str, float):
        kind = type(parameter.default)
    return read_option(parameter.name, str(value), kind)


def _annotation(parameter: Parameter, function: Callable[..., Any]) -> Any:
    """Evaluate one annotation alone, since another may name what only type checkers import."""
    if parameter.annotation is parameter.empty:
        return Any
    inner = inspect.unwrap(function)
    module = sys.modules.get(getattr(getattr(inner, "func", inner), "__module__", ""))
    holder = SimpleNamespace(__annotations__={"kind": parameter.annotation})
    try:
        return get_type_hints(holder, vars(module) if module else {})["kind"]
    except Exception:
        return Any
