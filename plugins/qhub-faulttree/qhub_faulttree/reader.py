"""From Open-PSA files and the caller's options to the circuit of one top event, with its p."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import qhub
from qhub_faulttree.expressions import Expressions
from qhub_faulttree.includes import read_files
from qhub_faulttree.logic import Logic
from qhub_faulttree.model import Model, Names, listing
from qhub_faulttree.parsing import boolean

T = TypeVar("T")


def read(
    source: Path | Sequence[Path],
    *,
    output: str | None = None,
    include: Sequence[Path] = (),
    mission_time: float | None = None,
    house_events: Mapping[str, bool] | str | None = None,
    parameters: Mapping[str, float] | str | None = None,
) -> qhub.Circuit:
    paths = [*_paths(source), *_paths(include)]
    hours = None if mission_time is None else _number(mission_time)
    if mission_time is not None and (hours is None or hours < 0):
        raise qhub.QhubError(f"mission_time must be a number of hours, not {mission_time!r}.")
    model = Model(read_files(paths))
    logic = Logic(model, _settings(house_events, model.events, "house-event", boolean))
    circuit = logic.builder.build(logic.wires[_top(paths[0], model, logic, output)])
    overrides = _settings(parameters, model.parameters, "parameter", _number)

    events = model.events.of_kind("define-basic-event") | logic.undefined
    used = dict.fromkeys(circuit.variables[i] for i in circuit.used)
    expressions = Expressions(model, overrides, hours)
    p = {key: expressions.probability(events[key]) for key in used if events[key].children}
    for notice, element in expressions.notices.items():
        element.warn(notice)
    if missing := [key for key in used if key not in p]:
        events[missing[0]].warn(
            f"the model gives no probability for {listing(missing)}, so it is 1/2 unless you give "
            "p. If another file has the probabilities, name that file in the option `include`."
        )
    for key in events.keys() - used.keys():
        # An event of some other tree cannot change this one, so it must not stand in its way.
        with suppress(qhub.QhubError):
            p[key] = expressions.probability(events[key])
    return replace(circuit, p=p)


def _top(path: Path, model: Model, logic: Logic, output: str | None) -> str:
    """`output` names any gate, or a fault tree that has one top event."""
    if not logic.wires:
        raise qhub.QhubError(
            f"{path}: the model has no gate. If this file holds only data, load the fault tree, "
            "and name this file in the option `include`."
        )
    tops = logic.tops
    if output is not None:
        if (key := model.events.find(output)) is not None and key in logic.wires:
            return key
        tops = [key for key in tops if model.events.definitions[key].scope[:1] == (output,)]
    if not tops:
        raise qhub.QhubError(
            f"{path}: no gate is called {output!r}.{model.events.hint(str(output))} "
            f"The top events are: {listing(logic.tops, 30)}."
        )
    if len(tops) > 1:
        raise qhub.QhubError(
            f"{path} has {len(tops)} top events. Choose one as the output: {listing(tops, 30)}."
        )
    return tops[0]


def _paths(given: Any) -> list[Path]:
    items = [given] if isinstance(given, str | PathLike) else given
    try:
        return [Path(item).expanduser() for item in items]
    except TypeError:
        raise qhub.QhubError(f"include takes a path or a list of paths, not {given!r}.") from None


def _number(value: Any) -> float | None:
    try:
        return float(value) if math.isfinite(float(value)) else None
    except (TypeError, ValueError):
        return None


def _settings(given: Any, names: Names, kind: str, read: Callable[[Any], T | None]) -> dict[str, T]:
    """Read a mapping, or text such as a=1,b=2, that overrides some definitions of one kind."""
    if isinstance(given, str):
        given = dict(item.partition("=")[::2] for item in given.split(","))
    if not isinstance(given, Mapping | None):
        raise qhub.QhubError(f"Set each {kind} in a mapping, or as NAME=VALUE, not {given!r}.")
    known, settings = names.of_kind(f"define-{kind}"), {}
    for name, text in (given or {}).items():
        if (key := names.find(str(name).strip())) is None or key not in known:
            choices = listing(known, 30) or "none"
            raise qhub.QhubError(f"The model has no {kind} {name!r}. It has: {choices}.")
        if (value := read(text)) is None:
            wanted = "a number" if read is _number else "true or false"
            raise qhub.QhubError(f"Set the {kind} {name!r} to {wanted}, not {text!r}.")
        settings[key] = value
    return settings
