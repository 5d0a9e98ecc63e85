"""Past runs: their file, and what is estimated from them."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any, overload

from qhub.errors import QhubError
from qhub.formats.sheets import units
from qhub.formats.sheets.records import from_csv
from qhub.helpers.display import data_frame
from qhub.helpers.values import Floats
from qhub.history.estimates import EstimateCache, Estimates
from qhub.history.file import HistoryFile
from qhub.history.runs import PastRun, as_past_run
from qhub.history.sheet import read_runs


class History:
    """Past runs, oldest first, for `adaptive` to learn from and for `replay` to decide again.

    Index it for a `PastRun`, or slice it for a history in memory: `history[:100]`.

    Args:
        path: A CSV file with the columns `run,variable,cost,value`, which is read now and added
            to by `add`. A missing file is an empty history. With None, runs are kept in memory.
            So are those of a pandas data frame with these columns.
        unit: The unit of time that you count in, such as "s" or "hours". It matters only if the
            file states its own, as in the header "cost (min)" or the cell 1:30:00.

    Raises:
        QhubError: If the file is no history. The message names the line.

    Examples:
        >>> f, history = qhub.load("slow | quick"), qhub.History("runs.csv")
        >>> strategy = qhub.Adaptive(eps=0, history=history)
        >>> for _ in range(3):
        ...     history.add(qhub.simulate(f, strategy, costs=[100, 1], x=[1, 1]))
        >>> len(qhub.History("runs.csv")), history[-1].values
        (3, {'quick': True})
    """

    def __init__(self, path: str | PathLike[str] | Any = None, *, unit: str | None = None) -> None:
        self._file: HistoryFile | None = None
        self._runs: list[PastRun] = []
        self._unit: str | None = None
        if hasattr(path, "to_csv") and hasattr(path, "columns"):
            frame: Any = path
            name, text = Path("The data frame"), frame.to_csv(index=any(frame.index.names))
            self._runs, layout = read_runs(name, *from_csv(name, text), unit)
            self._unit = layout.unit
        elif isinstance(path, str | PathLike) and path != "":
            self._file = HistoryFile(Path(path).expanduser(), unit)
            self._runs = self._file.read()
        elif path is not None:
            raise QhubError(
                f"A history is a qhub.History, a data frame or the path of its file, not {path!r}."
            )
        self._cache = EstimateCache(self._runs)

    @property
    def unit(self) -> str | None:
        """The unit of the costs, such as "s" or "EUR", if the sheet states one."""
        return self._file.unit if self._file else self._unit

    @property
    def path(self) -> Path | None:
        """The file, or None for a history in memory."""
        return self._file.path if self._file else None

    def add(self, result: Any, *, name: str | None = None) -> None:
        """Append a run, to the file too. One that spent nothing and revealed nothing is left out.

        Several processes may add to one file. Each then also takes in the runs of the others.

        Args:
            result: What `simulate` or `race` returned, a study's standing, or a `PastRun`.
            name: A name for the run in place of the next number. If the history has a run of that
                name already, nothing is added, so it is safe to try again after a crash.

        Raises:
            QhubError: If the file cannot be written. The history is then as it was.
        """
        if name is not None and (not isinstance(name, str) or not name or name != name.strip()):
            raise QhubError(f"A run's name must be text with no spaces around it, not {name!r}.")
        run = as_past_run(result, name or str(len(self._runs) + 1))
        if run.spent and self._file:
            self._runs = self._file.append(run, self._runs, numbered=name is None)
        elif run.spent and not (name and any(other.name == name for other in self._runs)):
            self._runs.append(run)

    def require_writable(self) -> None:
        """Raise `QhubError` now, before any work is paid for, if `add` is bound to fail."""
        if self._file:
            self._file.require_writable()

    def to_frame(self) -> Any:
        """Return a pandas data frame with the columns `run`, `variable`, `cost` and `value`."""
        rows = [
            (run.name, variable, cost, run.values.get(variable))
            for run in self._runs
            for variable, cost in run.spent.items()
        ]
        titles = enumerate(["run", "variable", "cost", "value"])
        return data_frame({title: [row[i] for row in rows] for i, title in titles})

    def __len__(self) -> int:
        return len(self._runs)

    def __iter__(self) -> Iterator[PastRun]:
        return iter(self._runs)

    @overload
    def __getitem__(self, index: int) -> PastRun: ...

    @overload
    def __getitem__(self, index: slice) -> "History": ...

    def __getitem__(self, index: int | slice) -> "PastRun | History":
        if not isinstance(index, slice):
            return self._runs[index]
        part = History()
        part._runs, part._unit = self._runs[index], self.unit
        return part

    def __repr__(self) -> str:
        place = f"in {self.path}" if self._file else "in memory"
        return f"<history of {len(self):,} run{'s' * (len(self) != 1)} {place}>"


def as_history(history: History | str | PathLike[str], unit: str | None = None) -> History:
    """Return a history that was given as itself or as its file, for costs that are in `unit`."""
    if not isinstance(history, History):
        return History(history, unit=unit)
    own, wanted = history.unit, units.named(unit or "")
    if len(units.distinct([own, wanted])) > 1:
        convertible = own in units.SECONDS and wanted in units.SECONDS
        remedy = (
            f"Open it as qhub.History(path, unit={wanted!r})." if convertible else "Use another."
        )
        raise QhubError(
            f"The history was read in {own}, but the costs here are in {wanted}. {remedy}"
        )
    return history


def estimates_from(
    history: History, variables: tuple[str, ...], hints: Floats | None, growth: float
) -> Estimates | None:
    """Return what a history says of some variables, or None if it has none of them.

    Earlier estimates will do until the history has grown by the share `growth`.
    """
    return history._cache.get(history._runs, variables, hints, growth)
