"""Calls one plugin's hooks, and refuses whatever the hub could not rely on."""

import inspect
import re
from collections.abc import Iterable, Iterator
from dataclasses import fields
from typing import Any

import pluggy

from qhub.core.strategy import Strategy
from qhub.errors import QhubError, listing, unknown
from qhub.hub import hooks
from qhub.hub.hooks import Adapter, Backend, Format

#: What each hook returns a list of. The hook for "backends" is `qhub_backends`.
KINDS = {"backends": Backend, "adapters": Adapter, "formats": Format, "strategies": Strategy}
#: The fields of the records that hold a function, or a reference to one.
FUNCTIONS = ("build", "offer", "accepts", "adapt", "read", "write", "recognizes")

_HOOKS = [f"qhub_{kind}" for kind in KINDS]
_REFERENCE = re.compile(r"\w+(\.\w+)*:\w+(\.\w+)*")
_SUFFIX = re.compile(r"\.\S+")
#: The command line reads `NAME:OPTION=VALUE,...`.
_STRATEGY_NAME = re.compile(r"[^\s:,=]+")


def collect(plugin: object, name: str) -> dict[str, list[Any]]:
    """Return what a plugin provides, by kind, or raise `QhubError` with what is wrong."""
    wanted = getattr(plugin, "QHUB_API_VERSION", hooks.API_VERSION)
    if wanted != hooks.API_VERSION:
        raise QhubError(
            f"It targets API version {wanted!r}, but this qhub has version {hooks.API_VERSION}. "
            "Upgrade whichever of the two is older."
        )
    # With a manager of its own, a plugin can neither break nor wrap another's hooks.
    manager = pluggy.PluginManager("qhub")
    manager.add_hookspecs(hooks)
    _check_hooks(manager, plugin)
    manager.register(plugin, name)
    return {kind: list(_provided(getattr(manager.hook, f"qhub_{kind}"), kind)) for kind in KINDS}


def singular(kind: str) -> str:
    return KINDS[kind].__name__.lower()


def label(item: Any) -> str:
    """Name a record or a strategy class in a message, as in "backend 'bdd'"."""
    kind = next(kind for kind in KINDS if _is_of_kind(item, kind))
    return f"{singular(kind)} {item.name!r}"


def describe(error: BaseException) -> str:
    """Return an exception as one sentence."""
    from traceback import format_exception_only

    lines = [str(error)] if isinstance(error, QhubError) else format_exception_only(error)
    text = " ".join(" ".join(lines).split())
    return text if text.endswith((".", "?", "!")) else f"{text}."


def _check_hooks(manager: pluggy.PluginManager, plugin: object) -> None:
    found = False
    for attribute in dir(plugin):
        marks = manager.parse_hookimpl_opts(plugin, attribute)
        if marks is None:
            if attribute in _HOOKS:
                raise QhubError(f"Its {attribute} is no hook. Decorate it with @qhub.hookimpl.")
            continue
        found, hook = True, marks.get("specname") or attribute
        if hook not in _HOOKS and not marks.get("optionalhook"):
            raise unknown("hook", hook, _HOOKS)
        parameters = inspect.signature(getattr(plugin, attribute)).parameters.values()
        required = [repr(item.name) for item in parameters if _is_required(item)]
        if required and hook in _HOOKS:
            raise QhubError(f"Its {hook} asks for {listing(required)}; hooks take no arguments.")
    if not found:
        raise QhubError(
            f"It has no hooks. Point it at a module with one of {listing(_HOOKS)}, decorated "
            "with @qhub.hookimpl."
        )


def _is_required(parameter: inspect.Parameter) -> bool:
    starred = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not starred


def _provided(hook: pluggy.HookCaller, kind: str) -> Iterator[Any]:
    try:
        results = [list(item) if _is_list(item) else item for item in hook()]
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        raise QhubError(f"Its {hook.name} failed. {describe(error)}") from error
    wanted = f"qhub.{KINDS[kind].__name__}" + (" subclasses" if kind == "strategies" else "")
    for result in results or [None] * len(hook.get_hookimpls()):  # pluggy drops a None.
        if not isinstance(result, list):
            raise QhubError(f"Its {hook.name} returned {result!r:.80}, not a list of {wanted}.")
        for item in result:
            if not _is_of_kind(item, kind):
                raise QhubError(f"Its {hook.name} lists {item!r:.80}; it must list {wanted}.")
            if problem := next(_problems(item), None):
                name = item.__name__ if kind == "strategies" else item.name
                raise QhubError(f"In its {hook.name}, {name!r} {problem}.")
            yield item


def _is_list(result: object) -> bool:
    return isinstance(result, Iterable) and not isinstance(result, str | bytes | dict)


def _is_of_kind(item: object, kind: str) -> bool:
    if kind == "strategies":
        return isinstance(item, type) and issubclass(item, Strategy)
    return isinstance(item, KINDS[kind])


def _problems(item: Any) -> Iterator[str]:
    name = getattr(item, "name", None)
    if not isinstance(name, str) or not name.strip():
        yield "needs a `name` that is text"
    elif not isinstance(item, type):
        yield from _record_problems(item)
    elif not _STRATEGY_NAME.fullmatch(name):
        yield "has a name with a space, colon, comma or equals sign, which nobody could type"
    elif inspect.isabstract(item):
        yield f"lacks {listing(sorted(getattr(item, '__abstractmethods__', ())))}"


def _record_problems(record: Backend | Adapter | Format) -> Iterator[str]:
    for field in fields(record):
        value = getattr(record, field.name)
        if value is None and field.default is None:
            continue
        if field.name in FUNCTIONS:
            if not (_REFERENCE.fullmatch(value) if isinstance(value, str) else callable(value)):
                yield f"has {field.name}={value!r:.80}, which is no function or 'module:function'"
        elif field.name in ("target", "backend", "option") and not isinstance(value, str):
            kind = "an option" if field.name == "option" else "a backend"
            yield f"has {field.name}={value!r:.80}, which is not {kind}'s name"
    if isinstance(record, Format):
        listed = isinstance(record.suffixes, tuple)
        if not listed or not all(_SUFFIX.fullmatch(str(item)) for item in record.suffixes):
            yield f"has suffixes={record.suffixes!r:.80}; write them as ('.abc',)"
        if record.read is None and record.write is None:
            yield "neither reads nor writes"
