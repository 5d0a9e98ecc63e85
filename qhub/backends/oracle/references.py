"""Python oracles that are named in text: `module:function` or `file.py:function`."""

import ast
import hashlib
import importlib
import sys
import sysconfig
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stdout
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from qhub.backends.oracle.callables import python_caller, signature_of
from qhub.backends.oracle.calls import Batch, Caller
from qhub.errors import QhubError, unknown
from qhub.helpers.values import Bools


class NamedCaller(Caller):
    """Travels to a worker as its name, and is imported again there."""

    def __init__(
        self,
        reference: str,
        variables: Sequence[str] | None,
        takes: str | None,
        batched: bool = False,
        folder: str | None = None,
    ) -> None:
        self._reference, self._folder = reference, folder or str(Path.cwd())
        function = find(reference, Path(self._folder))
        if not callable(function):
            raise QhubError(f"{reference} is of type {type(function).__name__}. Name a function.")
        self.variables, self._convention = signature_of(function, variables, takes, batched)
        self._caller = python_caller(function, self.variables, self._convention)
        self.batched, self.effort = self._caller.batched, self._caller.effort

    def call(self, batch: Batch, timeout: float | None) -> Bools:
        with printing_aside():
            return self._caller.call(batch, timeout)

    def __reduce__(self) -> tuple[Any, ...]:
        return NamedCaller, (self._reference, self.variables, self._convention, False, self._folder)


def is_module(name: str) -> bool:
    """Tell whether the name's first part could be imported, without running any of it."""
    top = name.partition(".")[0]
    importlib.invalidate_caches()
    return top in sys.modules or bool(
        find_spec(top) or PathFinder.find_spec(top, [str(Path.cwd())])
    )


def check_exists(reference: str) -> None:
    """Refuse a reference whose file or module is missing, without running any code."""
    place = reference.rpartition(":")[0]
    if place.endswith(".py"):
        if not Path(place).expanduser().is_file():
            raise QhubError(f"File not found: {place}. Check the path.")
    elif not is_module(place):
        raise QhubError(
            f"Cannot read {reference!r}: {place!r} is neither a family nor a module that is "
            "installed or in this folder. For a file elsewhere, write path/to/file.py:function."
        )


def may_name_its_inputs(reference: str) -> bool:
    """Tell, without running any code, whether a function may have a parameter for each input.

    Only the user's own code is looked at, so that stray text cannot call an installed library.
    """
    place, _, name = reference.rpartition(":")
    path = Path(place).expanduser()
    if not place.endswith(".py"):
        top, *rest = place.split(".")
        found = PathFinder.find_spec(top, [*sys.path, str(Path.cwd())])
        origin = found and (found.origin or next(iter(found.submodule_search_locations or ()), ""))
        libraries = (sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib"))
        if not origin or any(map(Path(origin).is_relative_to, libraries)):
            return False
        if rest:
            return True
        path = Path(origin)
    try:
        statements = ast.parse(path.read_bytes()).body
    except (OSError, SyntaxError, ValueError):  # The import will say what is wrong.
        return True
    plain = [it for it in statements if isinstance(it, ast.FunctionDef) and not it.decorator_list]
    takes = [it.args for it in plain if it.name == name]
    return not takes or any(len(it.posonlyargs + it.args) > 1 or it.kwonlyargs for it in takes)


def printing_aside() -> AbstractContextManager[Any]:
    """Keep the oracle's prints out of a command's results. Threads would undo each other's swap."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    return redirect_stdout(sys.stderr) if in_main_thread else nullcontext()


def find(reference: str, folder: Path) -> Any:
    """Import the object that a reference names. Files and modules are looked for in `folder`."""
    place, _, attributes = reference.rpartition(":")
    try:
        with printing_aside():
            if place.endswith(".py"):
                found: Any = _import_file(folder / Path(place).expanduser())
            else:
                _search_too(folder)
                found = importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise QhubError(
            f"Cannot import {place} for the oracle: {type(error).__name__}: {error}"
        ) from error
    for name in attributes.split("."):
        if not hasattr(found, name):
            public = [key for key in dir(found) if not key.startswith("_")]
            functions = [key for key in public if callable(getattr(found, key, None))]
            raise QhubError(f"In {place}: {unknown('function', name, functions)}")
        found = getattr(found, name)
    return found


def _import_file(path: Path) -> ModuleType:
    """Run a file once for each content that it has, under a name that shadows no module."""
    text = path.read_bytes()
    name = f"_qhub_oracle_{hashlib.blake2s(bytes(path) + text, digest_size=8).hexdigest()}"
    if name not in sys.modules:
        _search_too(path.parent)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(text, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _search_too(folder: Path) -> None:
    """Let imports look in a folder, last, so that its files cannot stand in for libraries."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()
