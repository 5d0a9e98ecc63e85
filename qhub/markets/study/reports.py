"""The facts of a study: what was spent and what came out, whatever a strategy makes of them.

A record goes through the same checks when it is made and when it is read back.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from qhub.core.function import Function
from qhub.errors import QhubError
from qhub.helpers.values import as_bit, as_count, as_number
from qhub.markets.study.journal import Record


@dataclass(frozen=True)
class StudyReport:
    """One piece of work, as it was told to a study."""

    number: int
    variable: str
    #: What this piece of work cost, on top of the earlier ones.
    spent: float
    #: The bit, or None if it did not come out.
    value: bool | None
    time: datetime
    note: str


class ReportLog:
    def __init__(self, f: Function) -> None:
        self._f = f
        #: The reports that have not been undone, by number, oldest first.
        self.reports: dict[int, StudyReport] = {}
        self._revealing: dict[str, StudyReport] = {}
        self._last_number = 0

    def enter(self, record: Record) -> None:
        """Take in a record of the journal."""
        if "undo" in record:
            undone = self.reports.pop(self.to_undo(record["undo"]).number)
            if undone.value is not None:
                del self._revealing[undone.variable]
            return
        if missing := {"report", "variable", "spent", "value", "time"} - record.keys():
            raise QhubError(f"The key {min(missing)!r} is missing.")
        report = self._checked(
            as_count(record["report"], "This report's number", self._last_number + 1),
            record["variable"],
            record["spent"],
            record["value"],
            _as_time(record["time"]),
            record.get("note", ""),
        )
        self.reports[report.number], self._last_number = report, report.number
        if report.value is not None:
            self._revealing[report.variable] = report

    def draft(self, variable: str, spent: float, value: Any, note: str) -> StudyReport:
        """Return the next report, or refuse it."""
        report = self._checked(self._last_number + 1, variable, spent, value, now(), note)
        if not report.spent and report.value is None:
            raise QhubError(f"That reports nothing on {variable!r}. Give an amount, or its value.")
        if math.isinf(sum(old.spent for old in self.reports.values()) + report.spent):
            raise QhubError(f"With {report.spent:g} more, the total would overflow.")
        return report

    def to_undo(self, number: int | None) -> StudyReport:
        if not self.reports:
            raise QhubError("There is no report to undo.")
        number = max(self.reports) if number is None else as_count(number, "A report's number")
        if number not in self.reports:
            why = "is already undone" if number <= self._last_number else "has not been made"
            raise QhubError(f"Report {number} {why}. `qhub study log` lists the reports.")
        return self.reports[number]

    def _checked(
        self, number: int, variable: Any, spent: Any, value: Any, time: datetime, note: Any
    ) -> StudyReport:
        if not isinstance(variable, str):
            raise QhubError(f"A report names its variable by text, not by {variable!r}.")
        p = self._f.p[self._f.position(variable)]
        if p in (0, 1):
            raise QhubError(f"{variable!r} was given as {p:g} when the study began.")
        if earlier := self._revealing.get(variable):
            raise QhubError(
                f"{variable!r} has already come out as {earlier.value:d}, in report "
                f"{earlier.number}. If that was a mistake, undo that report first."
            )
        if isinstance(spent, bool):
            raise QhubError(f"Give the amount spent on {variable!r} first, and then its value.")
        if not isinstance(note, str):
            raise QhubError(f"A note must be text, not {note!r}.")
        amount = abs(as_number(spent, f"The amount spent on {variable!r}"))
        bit = None if value is None else as_bit(value, variable)
        return StudyReport(number, str(variable), amount, bit, time, note)


def as_record(report: StudyReport) -> Record:
    return {
        "report": report.number,
        "variable": report.variable,
        "spent": report.spent,
        "value": report.value,
        "time": report.time.isoformat(),
        "note": report.note,
    }


def now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def as_written(amount: float) -> Decimal:
    """Return an amount as a person would write it, so that 0.1 and 0.2 make 0.3."""
    return Decimal(repr(float(amount)))


def _as_time(text: Any) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise QhubError(f"The time must be in ISO 8601, not {text!r}.") from None
