"""A strategy as a journal keeps it: a registered name, and options that are plain data."""

import json
import math
import warnings
from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.formats.native import from_document, to_document
from qhub.history import History
from qhub.hub.registry import registry, strategy
from qhub.markets.live import live_strategy
from qhub.markets.study.journal import Record
from qhub.strategies.calibrated import Calibrated

_HISTORY = "qhub-history"


def uncalibrated(chosen: Strategy) -> Strategy:
    return chosen.strategy if isinstance(chosen, Calibrated) else chosen


def strategy_record(chosen: Strategy) -> Record:
    if isinstance(chosen, Calibrated):
        return strategy_record(chosen.strategy) | {"calibration": chosen.to_record()}
    if registry().strategies.get(chosen.name) is not type(chosen):
        raise QhubError(
            f"A journal keeps its strategy by name, and this {type(chosen).__name__} is not "
            f"registered as {chosen.name!r}. Provide it from a plugin, or with qhub.register."
        )
    return {"name": chosen.name, "options": _saved_options(chosen)}


def restored_strategy(record: Record, seed: int, history: History | None) -> Strategy:
    """Return the saved strategy. If it is not installed, the reports are still good for another."""
    name, saved = record["name"], record["options"]
    if name not in registry().strategies:
        other = live_strategy(None, saved["eps"])
        notice = f"The strategy {name!r} is not installed. Using {other.name!r}."
        warnings.warn(notice, QhubWarning, stacklevel=2)
        return other
    options = {key: _restored(value, seed, history) for key, value in saved.items()}
    chosen = live_strategy(strategy(name, **options))
    calibration = record.get("calibration")
    return chosen if calibration is None else Calibrated.from_record(chosen, calibration)


def _saved_options(chosen: Strategy) -> dict[str, Any]:
    """Return eps, and whatever else is not left at its default."""
    options: dict[str, Any] = {"eps": float(chosen.eps)}
    for option in fields(chosen):
        value = getattr(chosen, option.name)
        if not option.init or (option.default is not MISSING and value is option.default):
            continue
        if isinstance(value, History):  # Its runs are in the header's key `history`.
            options[option.name] = {"format": _HISTORY}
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


def _restored(value: Any, seed: int, history: History | None) -> Any:
    match value:
        case {"format": "qhub-tree", "variables": variables, "tree": tree}:
            from qhub.backends.decision_tree import DecisionTree

            return DecisionTree.from_dict(tree, variables=variables)
        case {"format": "qhub-function"}:
            untimed = {"time_limit": math.inf} if value.get("backend") == "bdd" else {}
            return from_document(value, seed=seed, **untimed)
    return history if value == {"format": _HISTORY} else value
