"""`qhub.Study`: decide f by work that people do, one ask and one report at a time.

The journal holds facts, and never the strategy's state or its asks. That state is found again by
telling a new run of the strategy each report in turn, and since a report need not be what was
asked, any run can be told any journal. The function is built only once something needs it.
"""

import os
import threading
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from qhub.core.function import Function
from qhub.core.strategy import Strategy, as_pausable
from qhub.errors import LimitError, QhubError, QhubWarning, listing
from qhub.helpers.calls import at_own_eps
from qhub.helpers.display import Block, data_frame
from qhub.helpers.text import malformed
from qhub.helpers.values import as_count, as_number
from qhub.history import History, as_history
from qhub.markets.live import (
    LiveRun,
    Standing,
    as_hints,
    has_option,
    live_function,
    live_strategy,
    warn_if_unheeded,
)
from qhub.markets.study import outlook, saved_history, text
from qhub.markets.study.asks import Ask as Ask
from qhub.markets.study.asks import asks, default_step
from qhub.markets.study.header import FORMAT, Header, header_record
from qhub.markets.study.journal import Journal, Record, as_json_value, not_a_journal, now
from qhub.markets.study.outlook import Remaining
from qhub.markets.study.reports import ReportLog, as_record, as_written
from qhub.markets.study.reports import StudyReport as StudyReport
from qhub.markets.study.saved_function import SavedFunction
from qhub.markets.study.saved_strategy import uncalibrated

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Study(text.DisplayedLines):
    """A decision in progress, kept in a journal. `Study(path)` resumes one that `create` began.

    Every method first reads what others have added, so processes and threads may share a study.
    `print` shows it as `qhub study status` does.

    Args:
        path: The journal.
        f: The study's function, or anything that `load` takes. It is needed only if the journal
            keeps a fingerprint in its place. Its p, labels and given values come from the journal.
        **options: Further options for loading f, such as `data`.

    Raises:
        QhubError: If the file is no journal or is damaged, or f is not the study's function.

    Examples:
        >>> hints = {"pcr": 1, "culture": 5}
        >>> study = qhub.Study.create("lab.jsonl", "culture | pcr", hints=hints, no_pause=True)
        >>> print(study.ask())
        Next:   do all of pcr; expect about 1
        Why:    if true (50%), f is true
                if false (50%), Pr[f = 1] is 0.5
        >>> report = study.tell("pcr", 1.5, True)
        >>> status = qhub.Study("lab.jsonl").status()
        >>> status.answer, status.reason, status.cost
        (True, {'pcr': True}, 1.5)
    """

    def __init__(self, path: str | os.PathLike[str], f: Any = None, **options: Any) -> None:
        if options and f is None:
            raise QhubError(f"The option {min(options)!r} is for loading a function. Give it too.")
        self._journal = Journal(_as_path(path))
        self._lock = threading.RLock()
        self._first: tuple[int, Record] | None = None
        self._entered: list[tuple[int, Record]] = []
        self._run: LiveRun | None = None
        self._told: list[StudyReport] = []
        #: The very object that `create` was given, which may have no file.
        self._history: History | None = None
        self.reports()
        if f is not None:
            self._header.function.supply(f, options)

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        f: Any,
        strategy: Strategy | str | None = None,
        *,
        eps: float | None = None,
        hints: Mapping[str, float] | Sequence[float] | None = None,
        step: float | None = None,
        unit: str = "",
        seed: int = 0,
        no_pause: bool | Iterable[str] = False,
        history: History | str | os.PathLike[str] | None = None,
        observed: bool | None = None,
        fingerprint: bool = False,
    ) -> Self:
        """Begin a study in a new file.

        Args:
            path: The journal, which must not exist yet.
            f: A function, or anything that `load` takes.
            strategy: One that does not need the costs, or its name. The default is "adaptive".
            eps: The error allowed. The default is the strategy's own if it was given one, or 0.
            hints: Guessed costs, by name for some of the variables or in order for all.
            step: The least amount worth asking for: by default 1, or a fraction of the least hint.
            unit: What the amounts are in, such as "hours" or "EUR".
            seed: Seeds the strategy.
            no_pause: The variables whose work, once begun, runs to its end; True for all.
            history: Past runs, or their file. The study learns from those that are there now, and
                adds itself once, when it is decided.
            observed: The value that f is known to have. The study then looks for its cause.
            fingerprint: True to keep only a fingerprint of f, even if it could be stored.

        Returns:
            The study.

        Raises:
            QhubError: If the file exists, or an argument is wrong. Nothing is written then.
        """
        journal = Journal(_as_path(path))
        journal.require_new()
        function, chosen = live_function(f), live_strategy(strategy, eps)
        function = function if observed is None else function.observing(observed)
        guesses, seed = as_hints(function, hints), as_count(seed, "The seed", 0)
        warn_if_unheeded(uncalibrated(chosen), guesses)
        if not isinstance(unit, str):
            raise QhubError(f"The unit must be text such as 'hours', not {unit!r}.")
        target = None if history is None else as_history(history, unit or None)
        past = _history_record(chosen, target, function, journal.path)
        if step is None:
            step = default_step(guesses or saved_history.usual_costs(past))
        step = as_number(step, "The step", positive=True)
        whole = _unpausable_names(function, no_pause)
        saved = SavedFunction.of(function, seed, fingerprint)
        record = header_record(
            saved, chosen, step, unit, guesses, seed, no_pause=whole, history=past
        )
        header = replace(Header.read(record), function=saved)
        run = header.new_run()  # A study that could not be resumed is never written.
        if target is not None and target.path is not None:
            saved_history.start_file(target.path)
        journal.start(record)
        study = cls(journal.path)
        study._header, study._run, study._history = header, run, target
        return study

    @property
    def path(self) -> Path:
        """The journal."""
        return self._journal.path

    @property
    def function(self) -> Function:
        """The function as it was when the study began."""
        saved = self._header.function
        with self._lock:
            if saved.is_whole:
                with self._naming_line(self._entered[0][0]):
                    saved.build()
            return saved.build()

    @property
    def strategy(self) -> Strategy:
        """The strategy that the study began with."""
        return self._header.strategy

    @property
    def unit(self) -> str:
        """What the amounts are in."""
        return self._header.unit

    def ask(self) -> Ask | None:
        """Return what to do next; None if there is an answer, or nothing available matters."""
        return next(iter(self.ask_many(1)), None)

    def ask_many(self, count: int) -> list[Ask]:
        """Return asks on different variables, best first, to do side by side.

        Args:
            count: The most to return.
        """
        count = as_count(count, "The number of asks")
        with self._current_run() as run:
            return asks(run, count, self._header)

    def tell(
        self, variable: str, spent: float | str, value: Any = None, *, note: str = ""
    ) -> StudyReport:
        """Report work on any variable, asked for or not.

        Args:
            variable: What was worked on.
            spent: What this piece of work cost, on top of earlier ones: a number in the study's
                unit, or text such as "1h30m".
            value: The bit, number or category, if it came out. For a column of data, NaN says
                that the work ended with a missing value.
            note: Any text to keep with the report.

        Returns:
            The report, which is on the disk by now.

        Raises:
            QhubError: If the report makes no sense, or contradicts the observed value. Nothing is
                written then.
        """
        if isinstance(spent, str):
            from qhub.formats.sheets.quantities import parse_cost

            spent = parse_cost(spent, f"The amount spent on {variable!r}", self.unit)
        with self._lock:
            saved, missing = self._header.function, False
            if value is not None and not saved.takes_bits:
                value = _storable_value(self.function, variable, value)
                missing = value is None
            is_checked = value is not None and saved.observed is not None
            may_add = self._header.history is not None and saved.can_build
            if is_checked or may_add:
                self._replayed()  # It may be slow, so it comes before the lock and the write.
            with self._journal.writing():
                report = self._current_log().draft(variable, spent, value, note, missing)
                if is_checked:
                    _require_consistent(self._replayed(), report)
                self._journal.append(as_record(report))
            if may_add:
                self._add_to_history()
        return report

    def undo(self, number: int | None = None) -> StudyReport:
        """Withdraw a report. The journal keeps both it and its withdrawal.

        Args:
            number: The report's number. The default is the latest that stands.

        Returns:
            The report that was withdrawn.
        """
        with self._lock, self._journal.writing():
            report = self._current_log().to_undo(number)
            self._journal.append({"undo": report.number, "time": now().isoformat()})
        return report

    def mark_unavailable(self, *variables: str, note: str = "") -> None:
        """Go on without some variables: none is asked for until it is marked available.

        Args:
            *variables: Their names.
            note: Any text to keep, such as the reason.
        """
        with self._lock, self._journal.writing():
            self._journal.append(self._current_log().draft_mark(variables, False, note))

    def mark_available(self, *variables: str, note: str = "") -> None:
        """Let some variables be asked for again.

        Args:
            *variables: Their names.
            note: Any text to keep.
        """
        with self._lock, self._journal.writing():
            self._journal.append(self._current_log().draft_mark(variables, True, note))

    def unavailable(self) -> dict[str, str]:
        """Return the variables that are marked unavailable, each with its note."""
        with self._lock:
            self._journal.read()
            return self._current_log().unavailable

    def can_become_certain(self) -> bool | None:
        """Tell whether the available variables could still decide f; None if that is unknown."""
        with self._current_run() as run:
            return run.can_become_certain()

    def remaining(self) -> Remaining:
        """Estimate the work that is left, from the hints, the history and the reports.

        Returns:
            The expected `cost` and number of `variables`, and `most_cost` and `most_variables` for
            all that still matter. A figure is None if there is nothing to go by.
        """
        with self._current_run() as run:
            return outlook.remaining(run)

    def status(self) -> Standing:
        """Return the answer and its reason, Pr[f = 1], and what has been spent and revealed."""
        with self._current_run() as run:
            standing = run.standing()
        return replace(standing, cost=float(sum(map(as_written, standing.spent.values()))))

    def reports(self) -> list[StudyReport]:
        """Return the reports that have not been undone, oldest first."""
        with self._lock:
            self._journal.read()
            return list(self._current_log().reports.values())

    def to_frame(self) -> Any:
        """Return a pandas data frame of the variables, with those that matter first.

        Its columns are `label`, `state`, `value`, `spent`, and `influence` or, where a cause is
        sought, `posterior`.
        """
        with self._current_run() as run:
            return data_frame(text.variable_rows(run), "variable")

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw what has been spent on each variable. This needs the `plot` extra.

        Args:
            path: A .png, .svg or .pdf file to write as well.

        Returns:
            The Matplotlib figure.
        """
        return self.status().plot(path)

    def __repr__(self) -> str:
        return f"Study({str(self.path)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        saved = self._header.function
        return type(self), (self.path,) if saved.is_whole else (self.path, saved.built)

    def _blocks(self) -> list[Block]:
        if not self._header.function.can_build:
            return [f"{self!r}, with {len(self.reports())} reports. Its function was not given."]
        return [*variable_table(self, everything=False), *advice(self, 1)]

    def _current_log(self) -> ReportLog:
        """Enter the journal's records that are new since the last call."""
        records, entered = self._journal.records, self._entered
        if not records or records[0][1].get("format") != FORMAT:
            raise not_a_journal(self.path)
        if records[0] != self._first:
            with self._naming_line(records[0][0]):
                self._header: Header = Header.read(records[0][1])
            self._first, self._run = records[0], None
        self._entered = records[:1]  # Should this be cut short, the next call starts afresh.
        if len(entered) <= 1 or records[: len(entered)] != entered:
            self._log, entered = ReportLog(self._header.function), records[:1]
        for line, record in records[len(entered) :]:
            with self._naming_line(line):
                self._log.enter(record)
        self._entered = records
        return self._log

    @contextmanager
    def _current_run(self) -> Iterator[LiveRun]:
        """Hold the run, up to date. `create` gave any advice on eps; now it would be too late."""
        with self._lock, at_own_eps():
            self._journal.read()
            if self._replayed().answer is not None:
                self._add_to_history()  # Whoever decided it may have died before this.
            yield self._replayed()

    @at_own_eps()
    def _replayed(self) -> LiveRun:
        """Return a run that has been told the journal as it was last read."""
        log, f = self._current_log(), self.function
        reports = list(log.reports.values())
        run, told, self._run = self._run, self._told, None
        if run is None or reports[: len(told)] != told:
            run, told = self._header.new_run(), []
        for report in reports[len(told) :]:
            name, spent = report.variable, run.spent.copy()
            spent[f.position(name)] = as_written(spent[f.position(name)]) + as_written(report.spent)
            run.record(spent, {name: f.as_value(name, report.value)} if report.came_out else {})
        run.set_unavailable(log.unavailable)
        self._run, self._told = run, reports
        return run

    def _add_to_history(self) -> None:
        """Add a decided study, unless that is done. A failure only warns, and is tried again."""
        saved = self._header.history
        if saved is None or self._log.is_in_history:
            return
        path = saved.path(self.path)
        if path is None and self._history is None:
            return
        try:
            with self._journal.writing():
                standing = self._replayed().standing()
                if standing.answer is None or self._log.is_in_history or not self._log.reports:
                    return
                history = self._history
                if history is None:
                    assert path is not None
                    history = saved_history.open_file(path, self.unit)
                history.add(standing, name=saved.name)
                self._journal.append({"added_to_history": saved.name, "time": now().isoformat()})
        except QhubError as error:
            notice = f"The reports stand, but the study is not in its history yet. {error}"
            warnings.warn(notice, QhubWarning, stacklevel=4)

    @contextmanager
    def _naming_line(self, line: int) -> Iterator[None]:
        try:
            yield
        except LimitError:
            raise
        except QhubError as error:
            raise malformed(self.path, line, str(error)) from None


def variable_table(study: Study, everything: bool) -> list[Block]:
    """Return the table of `qhub study status`."""
    with study._current_run() as run:
        return text.status_table(run, everything)


def advice(study: Study, count: int) -> list[str]:
    """Return the lines that say where a study stands, and what to do next."""
    with study._lock:
        found, lines = study.ask_many(count), text.progress_lines(study.status(), study.unit)
        if found:
            lines.append(text.left_line(study.remaining(), study.unit))
        with study._current_run() as run:
            lines += text.unavailable_lines(run, bool(found))
    for index, ask in enumerate(found):
        lines += text.ask_lines(ask.instruction, ask.why, "Also:" if index else "Next:")
    return lines


def function_outline(study: Study) -> SavedFunction:
    """Return what is known of a study's function without building it."""
    return study._header.function


def name_in_history(study: Study) -> str | None:
    """Return the name of the run under which a study has been added to its history."""
    saved = study._header.history
    return saved.name if saved and study._log.is_in_history else None


def _history_record(
    chosen: Strategy, target: History | None, f: Function, journal: Path
) -> Record | None:
    """A strategy's own history is the one to learn from, but only `target` is added to."""
    own = getattr(uncalibrated(chosen), "history", None)
    if target is not None:
        target.require_writable()
        if not has_option(uncalibrated(chosen), "history"):
            notice = f"The strategy {chosen.name!r} does not learn from a history; 'adaptive' does."
            warnings.warn(notice, QhubWarning, stacklevel=3)
    source = own if isinstance(own, History) else target
    if source is None:
        return None
    return saved_history.history_record(source, target, f.variables, journal)


def _unpausable_names(f: Function, no_pause: bool | Iterable[str]) -> bool | list[str]:
    if (pausable := as_pausable(f, no_pause)) is None:
        return False
    names = [name for name, can in zip(f.variables, pausable, strict=True) if not can]
    return len(names) == len(f.variables) or names


def _storable_value(f: Function, name: str, value: Any) -> Any:
    from qhub.backends.columns import ColumnFunction

    value = f.as_value(name, value)
    if f.as_value(name, as_json_value(value)) != value:
        raise QhubError(f"A journal cannot hold {value!r}. Give {name!r} as a number or as text.")
    if isinstance(f, ColumnFunction) and isinstance(value, str):
        levels = f.data.columns[f.position(name)].levels
        if value not in levels:
            known = listing(level for level in levels if level is not None)
            notice = (
                f"The data has no {name!r} of {value!r}, only {known}. If it is a slip, undo it."
            )
            warnings.warn(notice, QhubWarning, stacklevel=3)
    return value


def _require_consistent(run: LiveRun, report: StudyReport) -> None:
    try:
        run.f.restrict({report.variable: report.value})
    except LimitError:
        raise
    except QhubError as error:
        remedy = "Nothing was recorded. If an earlier report is the wrong one, undo it first."
        raise QhubError(f"{error} {remedy}") from None


def _as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise QhubError(
            f"Expected the path of a journal, not {path!r}. Begin a study with "
            "Study.create(path, f), and resume it with Study(path)."
        )
    return Path(path).expanduser().absolute()
