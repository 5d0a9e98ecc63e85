"""Reads an option that was typed on the command line as what its parameter's annotation says."""

from collections.abc import Callable, Collection, Iterable, Sequence
from enum import Enum
from fractions import Fraction
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from qhub.errors import QhubError, listing

_BOOLEANS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
#: In the order in which a union's members are tried: how to read each, and what to call it.
_PLAIN: dict[Any, tuple[Callable[[str], Any], str]] = {
    int: (int, "a whole number"),
    float: (float, "a number"),
    Fraction: (Fraction, "a fraction"),
    bool: (lambda word: _BOOLEANS[word.lower()], "true or false"),
    str: (str, "text"),
    Path: (lambda word: Path(word).expanduser(), "a path"),
}
_LISTS = (list, tuple, set, frozenset, Sequence, Collection, Iterable)
_UNREADABLE = (KeyError, ValueError, ZeroDivisionError)


def read_option(name: str, text: str, annotation: Any) -> Any:
    """Return `text` as the annotated type. Where that type is unknown, go by the text's look."""
    members = _members(annotation)
    if NoneType in members and str not in members and text.lower() == "none":
        return None
    readers = [reader for kind, reader in _PLAIN.items() if kind in members]
    others = [_reader(name, kind) for kind in members if kind not in (*_PLAIN, NoneType)]
    readers += [reader for reader in others if reader]
    if None in others or not readers:
        readers += [_PLAIN[kind] for kind in ([str] if readers else [int, float, bool, str])]
    for read, _ in readers:
        try:
            return read(text)
        except _UNREADABLE:
            continue
    wanted = " or ".join(description for _, description in readers)
    wanted = wanted.replace("a whole number or a number", "a number")
    raise QhubError(f"The option {name!r} must be {wanted}, not {text!r}.")


def _members(annotation: Any) -> list[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _members(arguments[0])
    if origin in (Union, UnionType):
        return [member for argument in arguments for member in _members(argument)]
    return [annotation]


def _reader(name: str, kind: Any) -> tuple[Callable[[str], Any], str] | None:
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if origin is Literal:
        choices = {str(choice): choice for choice in arguments}
    elif isinstance(origin, type) and issubclass(origin, Enum):
        choices = {member.name.lower(): member for member in origin}
    elif origin in _LISTS:
        return (lambda text: _read_list(name, text, origin, arguments)), "a list"
    else:
        return None
    return choices.__getitem__, f"one of {listing(choices)}"


def _read_list(name: str, text: str, container: Any, kinds: tuple[Any, ...]) -> Any:
    inner = text[1:-1] if text.startswith("[") and text.endswith("]") else text
    words = [word.strip() for word in inner.split(",")] if inner.strip() else []
    if container is not tuple or not kinds or Ellipsis in kinds:
        kinds = (kinds[:1] or (Any,)) * len(words)
    elif len(kinds) != len(words):
        raise QhubError(f"The option {name!r} takes {len(kinds)} values, not {text!r}.")
    values = [read_option(name, word, kind) for word, kind in zip(words, kinds, strict=True)]
    return container(values) if container in (tuple, set, frozenset) else values
