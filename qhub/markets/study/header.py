"""A journal's first line, which holds everything about a study but its reports."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from qhub.core.strategy import Strategy, as_pausable
from qhub.errors import QhubError, unknown
from qhub.helpers.values import as_count, as_hints, as_number
from qhub.history import History
from qhub.markets.live import LiveRun
from qhub.markets.study.journal import Record, now
from qhub.markets.study.saved_function import SavedFunction
from qhub.markets.study.saved_history import SavedHistory
from qhub.markets.study.saved_strategy import restored_strategy, strategy_record
from qhub.strategies.adaptive import Adaptive

FORMAT = "qhub-study"
VERSION = 2


@dataclass(frozen=True)
class Header:
    function: SavedFunction
    #: The strategy as it is saved.
    strategy_record: Record
    step: float
    unit: str
    hints: dict[str, float]
    seed: int
    no_pause: bool | list[str]
    history: SavedHistory | None

    @classmethod
    def read(cls, record: Record) -> Self:
        """Check a first line, without building its function or its strategy."""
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
            case {"name": str(), "options": {"eps": _}}:
                strategy = record["strategy"]
            case _:
                raise QhubError(
                    "The key 'strategy' must hold a 'name', and 'options' with an 'eps'."
                )
        function = SavedFunction(record.get("function"), record.get("options"), seed)
        if not isinstance(hints := as_hints(record.get("hints") or {}), dict):
            raise QhubError("The key 'hints' must hold costs by name.")
        if strays := hints.keys() - set(function.variables):
            raise unknown("variable", min(strays), function.variables)
        history = SavedHistory(record["history"]) if "history" in record else None
        no_pause = record.get("no_pause", False)
        return cls(function, strategy, step, unit, hints, seed, no_pause, history)

    @cached_property
    def strategy(self) -> Strategy:
        return restored_strategy(self.strategy_record, self.seed, self.past_runs)

    @property
    def past_runs(self) -> History | None:
        return self.history.runs if self.history and self.history.runs else None

    @property
    def has_estimates(self) -> bool:
        """True if anything but this study's own reports says what the work costs."""
        options = self.strategy_record["options"]
        return any([self.hints, self.past_runs, options.get("hints"), options.get("past_costs")])

    def new_run(self) -> LiveRun:
        f, strategy = self.function.build(), self.strategy
        chose_share = "warmup_share" in self.strategy_record["options"]
        if isinstance(strategy, Adaptive) and self.has_estimates and not chose_share:
            # The hedge tries every variable for a moment, and no such try could finish.
            strategy = replace(strategy, warmup_share=0)
        pausable = as_pausable(f, self.no_pause)
        return LiveRun(
            f, strategy, self.hints, self.step, self.seed, pausable=pausable, history=self.past_runs
        )


def header_record(
    function: SavedFunction,
    chosen: Strategy,
    step: float,
    unit: str,
    hints: Mapping[str, float],
    seed: int,
    **later_keys: Any,
) -> Record:
    """Return a first line, in version 1 unless a reader of that version would miss something."""
    later_keys["options"] = function.options
    later_keys = {key: value for key, value in later_keys.items() if value}
    strategy = strategy_record(chosen)
    needs_version_2 = (
        later_keys
        or not function.is_whole
        or function.document.keys() & {"labels", "observed"}
        or "calibration" in strategy
        or 0 in hints.values()
    )
    return {
        "format": FORMAT,
        "version": 2 if needs_version_2 else 1,
        "time": now().isoformat(),
        "strategy": strategy,
        "step": step,
        "unit": unit,
        "hints": dict(hints),
        "seed": seed,
        **later_keys,
        "function": function.document,
    }
