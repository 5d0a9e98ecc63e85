"""From a model's files and the caller's options to the circuit of one top event, with its p."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

import qhub
from qhub_faulttree import galileo
from qhub_faulttree.elements import boolean, number
from qhub_faulttree.expressions import Expressions
from qhub_faulttree.includes import read_files
from qhub_faulttree.logic import Logic
from qhub_faulttree.model import Model, Names
from qhub_faulttree.units import hours_in

T = TypeVar("T")

_INCLUDE_IT = " If the model has another file, name it in the option `include`."


def read(
    source: Path | Sequence[Path],
    *,
    output: str | None = None,
    include: Sequence[Path] = (),
    mission_time: float | str | None = None,
    house_events: Mapping[str, bool] | str | None = None,
    parameters: Mapping[str, float] | str | None = None,
    units: bool = True,
) -> qhub.Circuit:
    """Read an Open-PSA model.

    Args:
        source: A file, or several that make one model.
        output: Any gate, or a fault tree with one top event. By default, the only top event.
        include: More files of the model.
        mission_time: The value of <system-mission-time/>: hours, or text such as "30d". By
            default, a year.
        house_events: Other values for house events, by name.
        parameters: Other values for parameters, by name, each in the unit that it declares.
        units: Whether to convert years and FIT to hours.
    """
    paths = [*_paths(source), *_paths(include)]
    model = Model(paths[0], read_files(paths), _INCLUDE_IT)
    logic = Logic(model, _settings(house_events, model, model.events, "house-event", boolean))
    overrides = _settings(parameters, model, model.parameters, "parameter", number)
    expressions = Expressions(model, overrides, _hours(mission_time), units)
    return _circuit(model, logic, expressions, model.top(output))


def read_galileo(
    path: Path, *, output: str | None = None, mission_time: float | str | None = None
) -> qhub.Circuit:
    """Read a static tree in the Galileo format.

    Args:
        path: The file.
        output: Any gate. By default, the file's `toplevel`.
        mission_time: The time that the rates act for, in their own unit. By default, 8,760. Text
            such as "30d" takes the rates to be per hour.
    """
    elements, toplevel = galileo.parse(path)
    model = Model(path, elements)
    top = model.key(toplevel) if toplevel and output is None else model.top(output)
    if isinstance(mission_time, str) and (hours := hours_in(mission_time)) is not None:
        notice = (
            f"{path} gives its rates no unit. They are taken to be per hour, for {hours:g} hours."
        )
        warnings.warn(notice, qhub.QhubWarning, stacklevel=2)
    return _circuit(model, Logic(model, {}), Expressions(model, {}, _hours(mission_time)), top)


def _circuit(model: Model, logic: Logic, expressions: Expressions, top: str) -> qhub.Circuit:
    wire = logic.wire(top)
    circuit = logic.builder.build(wire, labels=logic.labels)
    used = dict.fromkeys(circuit.variables[i] for i in circuit.used)
    known = {key: expressions.probability(key, logic.sources[key]) for key in used}
    for notice, element in expressions.notices.items():
        element.warn(notice)
    if missing := [key for key, chance in known.items() if chance is None]:
        notice = f"the model gives no probability for {qhub.listing(missing, 8)}"
        logic.mention(missing[0]).warn(f"{notice}, so it is 1/2 unless you give p.{model.advice}")
    for key in logic.sources.keys() - used.keys():
        # An event of some other tree cannot change this one, so it must not stand in its way.
        with suppress(qhub.QhubError):
            known[key] = expressions.probability(key, logic.sources[key])
    return replace(circuit, p={key: chance for key, chance in known.items() if chance is not None})


def _hours(mission_time: Any) -> float | None:
    if str(mission_time).lower() == "none":
        return None
    with_units = hours_in(mission_time) if isinstance(mission_time, str) else None
    hours = number(mission_time if with_units is None else with_units)
    if hours is None or hours < 0:
        raise qhub.QhubError(
            f"mission_time must be a number of hours, or a time such as 30d, not {mission_time!r}."
        )
    return hours


def _paths(given: Any) -> list[Path]:
    items = [given] if isinstance(given, str | PathLike) else given
    try:
        return [Path(item).expanduser() for item in items]
    except TypeError:
        raise qhub.QhubError(f"include takes a path or a list of paths, not {given!r}.") from None


def _settings(
    given: Any, model: Model, names: Names, kind: str, read: Callable[[Any], T | None]
) -> dict[str, T]:
    """Read a mapping, or text such as a=1,b=2, that overrides some definitions of one kind."""
    if isinstance(given, str):
        given = dict(item.partition("=")[::2] for item in given.split(","))
    if not isinstance(given, Mapping | None):
        raise qhub.QhubError(f"Set each {kind} in a mapping, or as NAME=VALUE, not {given!r}.")
    known, settings = names.of_kind(f"define-{kind}"), {}
    for name, text in (given or {}).items():
        if (key := names.find(str(name).strip())) is None or key not in known:
            raise model.error(
                f"the model has no {kind} {name!r}. It has: {qhub.listing(known, 30)}."
            )
        if (value := read(text)) is None:
            wanted = "a number" if read is number else "true or false"
            raise qhub.QhubError(f"Set the {kind} {name!r} to {wanted}, not {text!r}.")
        settings[key] = value
    return settings
