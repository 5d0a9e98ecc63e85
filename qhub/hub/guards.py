"""Stands between the hub and a plugin's functions, so that their faults stay the plugin's own.

The hub puts questions (`accepts`, `recognizes`, `offer`) to every plugin, whatever is being loaded.
One that fails is reported and counts as a no. Work (`build`, `adapt`, `read`, `write`) goes only to
the plugin that was chosen, so there a failure is an error that names it.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from importlib.util import find_spec
from numbers import Real
from pkgutil import resolve_name
from typing import Any
from weakref import WeakKeyDictionary

from qhub.core.circuit import Circuit, CircuitBuilder
from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.hub.discovery import DISABLE, lineage
from qhub.hub.hooks import Adapter, Backend, Format, Offer
from qhub.hub.validation import FUNCTIONS, describe, label

_QUESTIONS = ("accepts", "recognizes", "offer")
_RESULTS: dict[str, tuple[Any, str]] = {
    "offer": (Offer | None, "a qhub.Offer or None"),
    "build": (Function, "a qhub.Function"),
    "adapt": (Circuit | Function, "a qhub.Circuit or a qhub.Function"),
    "read": (Circuit | Function, "a qhub.Circuit or a qhub.Function"),
    "write": (str | bytes, "the file's text or bytes"),
}

#: The plugin that has returned a function of each class, which may have no backend of its own.
MAKERS: WeakKeyDictionary[type, str] = WeakKeyDictionary()


class PluginError(QhubError):
    """A plugin failed, through no fault of the caller's."""

    def __init__(self, plugin: str, problem: str) -> None:
        remedy = f"Tell its author, or turn it off with {DISABLE}={plugin}."
        super().__init__(f"Plugin {plugin!r}: {problem} {remedy}")
        self.plugin, self.problem = plugin, problem

    def __reduce__(self) -> tuple[Any, ...]:
        return PluginError, (self.plugin, self.problem)


@contextmanager
def blaming(plugin: str, part: str, *, spare: tuple[type, ...] = (QhubError,)) -> Iterator[None]:
    """Turn a crash into a `PluginError`. The spared errors are messages for the user."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, (MemoryError, Warning, *spare)):
            raise
        raise PluginError(plugin, f"{part} failed. {describe(error)}") from error


class Guard:
    """One function of a plugin's record, to be called in its place."""

    def __init__(
        self,
        plugin: str,
        record: Backend | Adapter | Format,
        role: str,
        report: Callable[[PluginError], None],
    ) -> None:
        self.plugin, self.record = plugin, record
        self._role, self._report = role, report
        self._target: Callable[..., Any] | str = getattr(record, role)

    @cached_property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function itself, which is where `inspect.signature` finds the options."""
        if not isinstance(self._target, str):
            return self._target
        part = f"Importing {self._target} for its {label(self.record)}"
        with blaming(self.plugin, part, spare=()):
            function: Callable[..., Any] = resolve_name(self._target)
            if not callable(function):
                raise TypeError("it is not a function")
            return function

    def __call__(self, source: Any, /, **options: Any) -> Any:
        if self._role not in _QUESTIONS:
            return self._call(source, options)
        try:
            return self._call(source, options)
        except PluginError as error:
            self._report(error)
        except QhubError:
            pass  # It found fault with the source, which is one way to say no.
        return None

    def probe(self, *, may_import: bool) -> None:
        """Report now a fault that would otherwise show only in use."""
        if self._role == "accepts":
            self("a & b"), self(object())
        elif self._role == "offer":
            gates = CircuitBuilder()
            self(gates.build(gates.and_([gates.variable("a"), gates.variable("b")])))
        elif isinstance(self._target, str) and (may_import or _runs_no_code(self._target)):
            try:
                self.__wrapped__  # noqa: B018 - Reading it imports the function.
            except PluginError as error:
                self._report(error)

    def _call(self, source: Any, options: dict[str, Any]) -> Any:
        part = f"`{self._role}` of its {label(self.record)}"
        part += f", given {source}," if self._role == "read" else ""
        spare = (QhubError, OSError) if isinstance(self.record, Format) else (QhubError,)
        with blaming(self.plugin, part, spare=spare):
            result = self.__wrapped__(source, **options)
            if self._role not in _RESULTS:
                return bool(result)
            if problem := self._problem(source, result):
                raise PluginError(self.plugin, f"{part} {problem}.")
            if isinstance(result, Function):
                MAKERS.setdefault(type(result), self.plugin)
            return result

    def _problem(self, source: Any, result: Any) -> str | None:
        kinds, wanted = _RESULTS[self._role]
        if not isinstance(result, kinds):
            return f"returned a {type(result).__name__}, not {wanted}"
        if isinstance(result, Offer):
            ranked = isinstance(result.priority, Real) and not math.isnan(result.priority)
            return None if ranked and isinstance(result.reason, str) else f"returned {result}"
        backend = self.record.name if self._role == "build" else getattr(self.record, "target", "")
        if isinstance(result, Function):
            if not hasattr(result, "variables"):
                return "returned a function that never called `super().__init__(variables)`"
            if not isinstance(getattr(result, "backend", None), str):
                return "returned a function whose class does not set `backend`"
            if backend and result.backend != backend:
                return f"returned a function on the backend {result.backend!r}, not {backend!r}"
        if backend and result and isinstance(source, Circuit | Function):
            kept = result.variables == source.variables
            return None if kept else "did not keep all of its source's variables, in order"
        return None


def guarded(record: Any, plugin: str, report: Callable[[PluginError], None]) -> Any:
    """Return a record with a guard in place of each of its functions."""
    roles = [role for role in FUNCTIONS if getattr(record, role, None) is not None]
    return replace(record, **{role: Guard(plugin, record, role, report) for role in roles})


def guards_of(record: Any) -> list[Guard]:
    return [value for value in vars(record).values() if isinstance(value, Guard)]


def _runs_no_code(reference: str) -> bool:
    """Tell whether a reference's module is imported already, or cannot be found."""
    new = [name for name in lineage(reference.partition(":")[0]) if name not in sys.modules]
    try:
        return not new or find_spec(new[0]) is None
    except ImportError:
        return True
