"""Looks for the faults of plugins that would otherwise show only in use."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from qhub.circuit import CircuitBuilder
from qhub.errors import QhubError
from qhub.hub.guards import Guard, PluginError, guards_of
from qhub.hub.registry import Registry


def probe(hub: Registry, *, thorough: bool) -> None:
    """Report what fails. Unless thorough, import nothing, and ask only what any command would."""
    records = [*hub.backends.values(), *hub.adapters.values(), *hub.formats.values()]
    for guard in (guard for record in records for guard in guards_of(record)):
        if not thorough and not guard.is_cheap_to_import():
            continue
        try:
            guard.__wrapped__  # noqa: B018 - Reading it imports the function.
        except QhubError as error:
            hub.report(PluginError(guard.plugin, getattr(error, "problem", str(error))))
            continue
        for source in _sources(guard, thorough):
            guard(source)
        if thorough and guard.role == "recognizes":
            _ask_about_an_empty_file(guard)


def _sources(guard: Guard, thorough: bool) -> list[Any]:
    builder = CircuitBuilder()
    circuit = builder.build(builder.and_([builder.variable("a"), builder.variable("b")]))
    if guard.role == "offer":
        return [circuit]
    if guard.role != "accepts":
        return []
    return ["a & b", circuit, Path("f"), np.zeros(2), object()] if thorough else ["a & b"]


def _ask_about_an_empty_file(recognizes: Guard) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "empty")
        path.touch()
        recognizes(path)
