"""The facts of a study: what was spent and what came out, whatever a strategy makes of them.

A record goes through the same checks when it is made and when it is read back. None of them needs
the function to be built.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from qhub.errors import QhubError, unknown
from qhub.helpers.values import as_bit, as_count, as_number
from qhub.markets.runs import value_text
from qhub.markets.study.journal import Record, as_json_value, now
from qhub.markets.study.saved_function import SavedFunction


@dataclass(frozen=True)
class StudyReport:
    """One piece of work, as it was told to a study.

    Attributes:
        number: Its place among the study's reports, from 1. `Study.undo` takes it.
        variable: What was worked on.
        spent: What this piece of work cost, on top of the earlier ones.
        value: The bit, number or category, or None if it did not come out.
        time: When it was told, in UTC.
        note: The text that came with it.
        missing: True if the work ended with a missing value, which a column of data may have.
    """

    number: int
    variable: str
    spent: float
    value: Any
    time: datetime
    note: str
    missing: bool = field(default=False, repr=False)

    @property
    def came_out(self) -> bool:
        """True if this report ended the work on its variable."""
        return self.missing or self.value is not None


class ReportLog:
    """What a journal's records after the first add up to."""

    def __init__(self, function: SavedFunction) -> None:
        self._function, self._names = function, set(function.variables)
        #: The reports that have not been undone, by number, oldest first.
        self.reports: dict[int, StudyReport] = {}
        #: The note on each variable that is marked unavailable.
        self._unavailable: dict[str, str] = {}
        self.is_in_history = False
        self._revealing: dict[str, StudyReport] = {}
        self._last_number = 0

    @property
    def unavailable(self) -> dict[str, str]:
        """The notes by name, less the variables that have come out all the same."""
        return {k: note for k, note in self._unavailable.items() if k not in self._revealing}

    def enter(self, record: Record) -> None:
        """Take in a record of the journal."""
        if "undo" in record:
            undone = self.reports.pop(self.to_undo(record["undo"]).number)
            if undone.came_out:
                del self._revealing[undone.variable]
        elif "unavailable" in record:
            names = self._known_names(record["unavailable"])
            self._unavailable |= dict.fromkeys(names, _as_note(record.get("note", "")))
        elif "available" in record:
            for name in self._known_names(record["available"]):
                self._unavailable.pop(name, None)
        elif "added_to_history" in record:
            self.is_in_history = True
        else:
            self._enter_report(record)

    def draft(
        self, variable: str, spent: float, value: Any, note: str, missing: bool = False
    ) -> StudyReport:
        """Return the next report, or refuse it."""
        report = self._checked(self._last_number + 1, variable, spent, value, now(), note, missing)
        if not report.spent and not report.came_out:
            raise QhubError(f"That reports nothing on {variable!r}. Give an amount, or its value.")
        if math.isinf(sum(old.spent for old in self.reports.values()) + report.spent):
            raise QhubError(f"With {report.spent:g} more, the total would overflow.")
        return report

    def draft_mark(self, variables: Iterable[str], available: bool, note: str) -> Record:
        """Return the record that marks some variables, or refuse it."""
        if not (names := self._known_names(list(variables))):
            raise QhubError("Name at least one variable.")
        for name in () if available else names:
            self._require_open(name)
        key = "available" if available else "unavailable"
        return {key: names, "time": now().isoformat(), "note": _as_note(note)}

    def to_undo(self, number: int | None) -> StudyReport:
        if not self.reports:
            raise QhubError("There is no report to undo.")
        number = max(self.reports) if number is None else as_count(number, "A report's number")
        if number not in self.reports:
            why = "is already undone" if number <= self._last_number else "has not been made"
            raise QhubError(f"Report {number} {why}. `qhub study log` lists the reports.")
        return self.reports[number]

    def _enter_report(self, record: Record) -> None:
        if absent := {"report", "variable", "spent", "value", "time"} - record.keys():
            raise QhubError(f"The key {min(absent)!r} is missing.")
        report = self._checked(
            as_count(record["report"], "This report's number", self._last_number + 1),
            record["variable"],
            record["spent"],
            record["value"],
            _as_time(record["time"]),
            record.get("note", ""),
            record.get("missing") is True,
        )
        self.reports[report.number], self._last_number = report, report.number
        if report.came_out:
            self._revealing[report.variable] = report

    def _checked(
        self,
        number: int,
        variable: Any,
        spent: Any,
        value: Any,
        time: datetime,
        note: Any,
        missing: bool,
    ) -> StudyReport:
        (name,) = self._known_names([variable])
        self._require_open(name)
        if isinstance(spent, bool):
            raise QhubError(f"Give the amount spent on {name!r} first, and then its value.")
        amount = abs(as_number(spent, f"The amount spent on {name!r}"))
        if self._function.takes_bits and (missing or value is not None):
            value, missing = as_bit(value, name), False
        return StudyReport(
            number, name, amount, as_json_value(value), time, _as_note(note), missing
        )

    def _known_names(self, names: Any) -> list[str]:
        if not isinstance(names, list):
            raise QhubError(f"Expected a list of variables, not {names!r}.")
        for name in names:
            if not isinstance(name, str):
                raise QhubError(f"A report names its variable by text, not by {name!r}.")
            if name not in self._names:
                raise unknown("variable", name, self._function.variables)
        return list(map(str, names))

    def _require_open(self, name: str) -> None:
        if name in self._function.known:
            given = _shown(self._function.known[name])
            raise QhubError(f"{name!r} was given as {given} when the study began.")
        if earlier := self._revealing.get(name):
            raise QhubError(
                f"{name!r} has already come out as {_shown(earlier.value)}, in report "
                f"{earlier.number}. If that was a mistake, undo that report first."
            )


def as_record(report: StudyReport) -> Record:
    return {
        "report": report.number,
        "variable": report.variable,
        "spent": report.spent,
        "value": report.value,
        **({"missing": True} if report.missing else {}),
        "time": report.time.isoformat(),
        "note": report.note,
    }


def as_written(amount: float) -> Decimal:
    """Return an amount as a person would write it, so that 0.1 and 0.2 make 0.3."""
    return Decimal(repr(float(amount)))


def _shown(value: Any) -> str:
    return "missing" if value is None else repr(value) if type(value) is str else value_text(value)


def _as_note(note: Any) -> str:
    if not isinstance(note, str):
        raise QhubError(f"A note must be text, not {note!r}.")
    return note


def _as_time(text: Any) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise QhubError(f"The time must be in ISO 8601, not {text!r}.") from None
