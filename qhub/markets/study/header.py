"""A journal's first line, which holds everything about a study but its reports."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.formats.native import from_document, to_document
from qhub.helpers.values import as_count, as_number
from qhub.hub.registry import registry, strategy
from qhub.markets.live import as_hints, live_strategy
from qhub.markets.study.journal import Record
from qhub.markets.study.reports import now

FORMAT = "qhub-study"
VERSION = 1


@dataclass(frozen=True)
class Header:
    f: Function
    strategy_name: str
    #: The strategy's options as they are saved, with eps among them.
    options: dict[str, Any]
    step: float
    unit: str
    hints: dict[str, float]
    seed: int

    @classmethod
    def read(cls, record: Record) -> Self:
        version = as_count(record.get("version"), "The version")
        if version > VERSION:
            raise QhubError(
                f"This journal is in version {version} of the format, and this qhub reads up to "
                f"version {VERSION}. Upgrade qhub-boolean."
            )
        seed = as_count(record.get("seed"), "The seed", 0)
        step = as_number(record.get("step"), "The step", positive=True)
        if not isinstance(unit := record.get("unit"), str):
            raise QhubError(f"The unit must be text such as 'hours', not {unit!r}.")
        match record.get("strategy"):
            case {"name": str(name), "options": {"eps": _} as options}:
                f = from_document(record.get("function"), seed=seed)
                return cls(
                    f, name, dict(options), step, unit, as_hints(f, record.get("hints")), seed
                )
        raise QhubError("The key 'strategy' must hold a 'name', and 'options' with an 'eps'.")

    @cached_property
    def strategy(self) -> Strategy:
        """The saved strategy. Where it is not installed, the reports are still good for another."""
        if self.strategy_name in registry().strategies:
            options = {name: _restored(value, self.seed) for name, value in self.options.items()}
            return live_strategy(strategy(self.strategy_name, **options))
        other = live_strategy(None, self.options["eps"])
        notice = f"The strategy {self.strategy_name!r} is not installed. Using {other.name!r}."
        warnings.warn(notice, QhubWarning, stacklevel=2)
        return other


def header_record(
    f: Function, chosen: Strategy, step: float, unit: str, hints: Mapping[str, float], seed: int
) -> Record:
    if registry().strategies.get(chosen.name) is not type(chosen):
        raise QhubError(
            f"A journal keeps its strategy by name, and this {type(chosen).__name__} is not "
            f"registered as {chosen.name!r}. Provide it from a plugin, or with qhub.register."
        )
    return {
        "format": FORMAT,
        "version": VERSION,
        "time": now().isoformat(),
        "strategy": {"name": chosen.name, "options": _saved_options(chosen)},
        "step": as_number(step, "The step", positive=True),
        "unit": unit,
        "hints": dict(hints),
        "seed": as_count(seed, "The seed", 0),
        "function": to_document(f),
    }


def _saved_options(chosen: Strategy) -> dict[str, Any]:
    """Return eps, and whatever else is not left at its default."""
    options: dict[str, Any] = {"eps": float(chosen.eps)}
    for option in fields(chosen):
        value = getattr(chosen, option.name)
        if not option.init or (option.default is not MISSING and value is option.default):
            continue
        try:
            options[option.name] = json.loads(json.dumps(value, allow_nan=False, default=_plain))
        except (TypeError, ValueError, RecursionError) as error:
            raise QhubError(
                f"A journal cannot hold the option {option.name!r} of the strategy "
                f"{chosen.name!r}: {error}. Leave it out, or give it as plain data."
            ) from None
    return options


def _plain(value: Any) -> Any:
    from qhub.backends.decision_tree import DecisionTree

    if isinstance(value, DecisionTree):
        return {"format": "qhub-tree", "variables": value.variables, "tree": value.to_dict()}
    if isinstance(value, Function):
        return to_document(value)
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds a {type(value).__name__}")


def _restored(value: Any, seed: int) -> Any:
    match value:
        case {"format": "qhub-tree", "variables": variables, "tree": tree}:
            from qhub.backends.decision_tree import DecisionTree

            return DecisionTree.from_dict(tree, variables=variables)
        case {"format": "qhub-function"}:
            return from_document(value, seed=seed)
    return value
