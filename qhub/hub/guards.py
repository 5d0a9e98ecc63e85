"""Stands between the hub and a plugin's functions, so that their faults stay the plugin's own.

The hub puts questions (`accepts`, `recognizes`, `offer`) to every plugin, whatever is being loaded.
One that fails is reported and counts as a no. Work (`build`, `adapt`, `read`, `write`) goes only to
the plugin that was chosen, so there a failure is an error that names it.
"""

import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, fields, replace
from functools import cached_property
from importlib.util import find_spec
from numbers import Real
from pkgutil import resolve_name
from typing import Any

from qhub.circuit import Circuit
from qhub.errors import QhubError
from qhub.function import Function
from qhub.hub.hooks import Adapter, Backend, Format, Offer
from qhub.hub.vetting import FUNCTIONS, describe

QUESTIONS = {"accepts", "recognizes", "offer"}


class PluginError(QhubError):
    """A plugin failed, through no fault of the caller's."""

    def __init__(self, plugin: str, problem: str) -> None:
        super().__init__(plugin, problem)
        self.plugin, self.problem = plugin, problem

    def __str__(self) -> str:
        remedy = f"Tell its author, or turn it off with QHUB_DISABLE_PLUGINS={self.plugin}."
        return f"Plugin {self.plugin!r}: {self.problem} {remedy}"


@contextmanager
def blaming(plugin: str, part: str, *, spare: tuple[type, ...] = (QhubError,)) -> Iterator[None]:
    """Turn a crash into a `PluginError`. The spared errors are messages for the user."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, (MemoryError, Warning, *spare)):
            raise
        raise PluginError(plugin, f"{part} failed. {describe(error)}") from error


@dataclass(frozen=True, eq=False)
class Guard:
    """One function of a plugin's record, to be called in its place."""

    plugin: str
    record: Backend | Adapter | Format
    role: str
    report: Callable[[PluginError], None]

    @property
    def target(self) -> Callable[..., Any] | str:
        target: Callable[..., Any] | str = getattr(self.record, self.role)
        return target

    @property
    def owner(self) -> str:
        return f"{type(self.record).__name__.lower()} {self.record.name!r}"

    @cached_property
    def __wrapped__(self) -> Callable[..., Any]:
        """The function itself, which is where `inspect.signature` finds the options."""
        if not isinstance(self.target, str):
            return self.target
        part = f"Importing {self.target} for its {self.owner}"
        with blaming(self.plugin, part), redirect_stdout(sys.stderr):
            function: Callable[..., Any] = resolve_name(self.target)
            if not callable(function):
                raise TypeError("it is not a function")
            return function

    def is_cheap_to_import(self) -> bool:
        """Tell whether importing would run no code, because it is done already or cannot be."""
        if not isinstance(self.target, str):
            return True
        parts = self.target.partition(":")[0].split(".")
        modules = (".".join(parts[:length]) for length in range(1, len(parts) + 1))
        first_new = next((module for module in modules if module not in sys.modules), None)
        try:
            return first_new is None or find_spec(first_new) is None
        except ImportError:
            return True

    def __call__(self, source: Any, /, **options: Any) -> Any:
        part = f"`{self.role}` of its {self.owner}"
        if self.role not in QUESTIONS:
            spare = (QhubError, OSError) if self.role == "read" else (QhubError,)
            with blaming(self.plugin, part, spare=spare):
                return self._checked(source, self.__wrapped__(source, **options))
        try:
            with blaming(self.plugin, part, spare=(PluginError,)):
                return self._checked(source, self.__wrapped__(source))
        except PluginError as error:
            self.report(error)
            return None

    def _checked(self, source: Any, result: Any) -> Any:
        if self.role in ("accepts", "recognizes"):
            return bool(result)
        if problem := self._problem(source, result):
            raise PluginError(self.plugin, f"`{self.role}` of its {self.owner} {problem}.")
        return result

    def _problem(self, source: Any, result: Any) -> str | None:
        kinds, wanted = _RESULTS[self.role]
        if not isinstance(result, kinds):
            return f"returned a {type(result).__name__}, not {wanted}"
        if isinstance(result, Offer):
            ranked = isinstance(result.priority, Real) and not math.isnan(result.priority)
            return None if ranked and isinstance(result.reason, str) else f"returned {result}"
        if isinstance(result, Function):
            if not hasattr(result, "variables"):
                return "returned a function that never called `super().__init__(variables)`"
            if not isinstance(getattr(result, "backend", None), str):
                return "returned a function whose class does not set `backend`"
        backend = self.record.name if self.role == "build" else getattr(self.record, "target", None)
        if backend and isinstance(result, Function) and result.backend != backend:
            return f"returned a function on the backend {result.backend!r}, not {backend!r}"
        if backend and isinstance(source, Circuit | Function):
            kept = result.variables == source.variables
            return None if kept else "did not keep all of its source's variables, in order"
        return None


_RESULTS: dict[str, tuple[Any, str]] = {
    "offer": (Offer | None, "a qhub.Offer or None"),
    "build": (Function, "a qhub.Function"),
    "adapt": (Circuit | Function, "a qhub.Circuit or a qhub.Function"),
    "read": (Circuit | Function, "a qhub.Circuit or a qhub.Function"),
    "write": (str | bytes, "the file's text or bytes"),
}


def guarded(record: Any, plugin: str, report: Callable[[PluginError], None]) -> Any:
    """Return a record with a guard in place of each of its functions."""
    roles = [role for role in _roles(record) if getattr(record, role) is not None]
    return replace(record, **{role: Guard(plugin, record, role, report) for role in roles})


def guards_of(record: Any) -> list[Guard]:
    functions = [getattr(record, role) for role in _roles(record)]
    return [function for function in functions if isinstance(function, Guard)]


def _roles(record: Any) -> list[str]:
    return [field.name for field in fields(record) if field.name in FUNCTIONS]
