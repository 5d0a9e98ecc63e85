"""`qhub.Study`: decide f by work that people do, one ask and one report at a time.

The journal holds facts, and never the strategy's state or its asks. That state is found again by
telling a new run of the strategy each report in turn, and since a report need not be what was
asked, any run can be told any journal.
"""

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import LimitError, QhubError
from qhub.helpers.text import malformed
from qhub.helpers.values import as_count
from qhub.markets.live import (
    LiveRun,
    Standing,
    as_hints,
    live_function,
    live_strategy,
    warn_if_unheeded,
)
from qhub.markets.study.asks import Ask as Ask
from qhub.markets.study.asks import asks, default_step
from qhub.markets.study.header import FORMAT, Header, header_record
from qhub.markets.study.journal import Journal, Record, not_a_journal
from qhub.markets.study.reports import ReportLog, as_record, as_written, now
from qhub.markets.study.reports import StudyReport as StudyReport


class Study:
    """A decision in progress, kept in a journal. `Study(path)` resumes one that `create` began.

    Every method first reads what others have added, so processes and threads may share a study.
    """

    _header: Header

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._journal = Journal(_as_path(path))
        self._lock = threading.RLock()
        self._entered: list[tuple[int, Record]] = []
        self._run: LiveRun | None = None
        self._told: list[StudyReport] = []
        self.reports()

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        f: Any,
        strategy: Strategy | str | None = None,
        *,
        eps: float | None = None,
        hints: Mapping[str, float] | None = None,
        step: float | None = None,
        unit: str = "",
        seed: int = 0,
    ) -> Self:
        """Begin a study of f, a function or anything that `load` takes, in a new file.

        `hints` are guessed costs. Every ask is a multiple of `step`, the least amount worth
        spending: by default 1, or a fraction of the least hint. `unit` only labels the amounts.
        """
        journal = Journal(_as_path(path))
        function, chosen = live_function(f), live_strategy(strategy, eps)
        guesses = as_hints(function, hints)
        warn_if_unheeded(chosen, guesses)
        step = default_step(guesses) if step is None else step
        record = header_record(function, chosen, step, unit, guesses, seed)
        _new_run(Header.read(record))  # A study that could not be resumed is never written.
        journal.start(record)
        return cls(journal.path)

    @property
    def path(self) -> Path:
        return self._journal.path

    @property
    def function(self) -> Function:
        """The function as it was when the study began."""
        return self._header.f

    @property
    def strategy(self) -> Strategy:
        return self._header.strategy

    @property
    def unit(self) -> str:
        return self._header.unit

    def ask(self) -> Ask | None:
        """Return what to invest in next, or None if there is an answer. This writes nothing."""
        return next(iter(self.ask_many(1)), None)

    def ask_many(self, count: int) -> list[Ask]:
        """Return up to `count` asks on different variables, best first, to do side by side."""
        count = as_count(count, "The number of asks")
        with self._lock:
            return asks(self._current_run(), count, self._header.step, self._header.hints)

    def tell(
        self, variable: str, spent: float, value: bool | int | None = None, *, note: str = ""
    ) -> StudyReport:
        """Report spending a further amount on any variable, and its bit if that came out.

        Once this returns, the report is on the disk. If it raises `QhubError`, nothing is.
        """
        with self._lock, self._journal.writing():
            report = self._current_log().draft(variable, spent, value, note)
            self._journal.append(as_record(report))
        return report

    def undo(self, number: int | None = None) -> StudyReport:
        """Withdraw a report, by default the latest, and return it. The journal keeps both."""
        with self._lock, self._journal.writing():
            report = self._current_log().to_undo(number)
            self._journal.append({"undo": report.number, "time": now().isoformat()})
        return report

    def status(self) -> Standing:
        """Return the answer if there is one, Pr[f = 1], and what has been spent and revealed."""
        with self._lock:
            standing = self._current_run().standing()
        return replace(standing, cost=float(sum(map(as_written, standing.spent.values()))))

    def reports(self) -> list[StudyReport]:
        """Return the reports that have not been undone, oldest first."""
        with self._lock:
            self._journal.read()
            return list(self._current_log().reports.values())

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def __reduce__(self) -> tuple[type[Self], tuple[Path]]:
        return type(self), (self.path,)

    def _current_log(self) -> ReportLog:
        records, entered = self._journal.records, self._entered
        if not records or records[0][1].get("format") != FORMAT:
            raise not_a_journal(self.path)
        self._entered = []  # Should this be cut short, the next call starts afresh.
        if not entered or records[: len(entered)] != entered:
            with self._naming_line(records[0][0]):
                self._header = Header.read(records[0][1])
            self._log, self._run, entered = ReportLog(self._header.f), None, records[:1]
        for line, record in records[len(entered) :]:
            with self._naming_line(line):
                self._log.enter(record)
        self._entered = records
        return self._log

    def _current_run(self) -> LiveRun:
        reports = self.reports()
        run, told, self._run = self._run, self._told, None
        if run is None or reports[: len(told)] != told:
            run, told = _new_run(self._header), []
        for report in reports[len(told) :]:
            i, spent = run.f.position(report.variable), run.spent.copy()
            spent[i] = as_written(spent[i]) + as_written(report.spent)
            run.record(spent, {} if report.value is None else {report.variable: report.value})
        self._run, self._told = run, reports
        return run

    @contextmanager
    def _naming_line(self, line: int) -> Iterator[None]:
        try:
            yield
        except LimitError:
            raise
        except QhubError as error:
            raise malformed(self.path, line, str(error)) from None


def _new_run(header: Header) -> LiveRun:
    return LiveRun(header.f, header.strategy, header.hints, header.step, header.seed)


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise QhubError(
            f"Expected the path of a journal, not {path!r}. Begin a study with "
            "Study.create(path, f), and resume it with Study(path)."
        )
    return Path(path).expanduser().absolute()
