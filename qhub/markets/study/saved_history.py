"""A study's two ties to a history: a copy of its runs to learn from, and its file to add to.

The copy is made when the study begins, so nothing that happens to the file can change an ask.
The study's own run has a name, and a history takes a name only once. So whoever finds the study
decided may add it, after any crash and beside any other process.
"""

import os
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from qhub.errors import QhubError
from qhub.history import History
from qhub.history.runs import PastRun
from qhub.history.sheet import HEADER
from qhub.markets.study.journal import Record, as_json_value


def history_record(
    source: History | None, target: History | None, variables: tuple[str, ...], journal: Path
) -> Record:
    """Copy what `source` knows of the variables, and note where the file of `target` is."""
    names, runs = set(variables), []
    for run in source or ():
        if spent := {name: cost for name, cost in run.spent.items() if name in names}:
            values = {name: as_json_value(x) for name, x in run.values.items() if name in names}
            runs.append({"spent": spent, "values": values})
    record: Record = {"name": f"study-{os.urandom(6).hex()}"}
    if target is not None and target.path is not None:
        record["path"] = str(target.path.absolute())
        with suppress(ValueError):  # On Windows, it may be on another drive.
            record["relative"] = os.path.relpath(target.path, journal.parent)
    return record | {"runs": runs}


def usual_costs(record: Record | None) -> dict[str, float]:
    """Return the median of each variable's finished costs, to size the step by."""
    costs: dict[str, list[float]] = {}
    for run in record["runs"] if record else ():
        for name in run["values"]:
            costs.setdefault(name, []).append(run["spent"][name])
    return {name: median(paid) for name, paid in costs.items()}


class SavedHistory:
    """The header's key `history`."""

    def __init__(self, record: Any) -> None:
        self.runs = History()
        try:
            self.name = str(record["name"])
            self._paths = [Path(record[key]) for key in ("relative", "path") if key in record]
            for run in record["runs"]:
                self.runs.add(PastRun("", run["spent"], run["values"]))
        except (KeyError, TypeError, ValueError):
            raise QhubError("The key 'history' must hold a 'name' and a list of 'runs'.") from None

    def path(self, journal: Path) -> Path | None:
        """Find the file, whether the journal was moved alone or together with it."""
        paths = [Path(os.path.normpath(journal.parent / path)) for path in self._paths]
        found = [path for path in paths if os.path.exists(path)]  # noqa: PTH110 - It never raises.
        found += [path for path in reversed(paths) if os.path.exists(path.parent)]  # noqa: PTH110
        return next(iter(found + paths), None)


def start_file(path: Path) -> None:
    """Give a history that `open_file` would refuse to start its header now."""
    if _is_unsafe_to_start(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a") as file:
                file.write(f"{HEADER}\n")
        except OSError as error:
            raise QhubError(f"Cannot start the history {path}: {error.strerror}.") from error


def open_file(path: Path, unit: str) -> History:
    if _is_unsafe_to_start(path):
        raise QhubError(f"{path} is gone or empty. Put it back, or write the line {HEADER} in it.")
    return History(path, unit=unit or None)


def _is_unsafe_to_start(path: Path) -> bool:
    """A journal may come from anyone, so the only kind of file that it can create is a CSV."""
    size = 0
    with suppress(OSError):
        size = path.stat().st_size
    return path.suffix.lower() != ".csv" and size < len(HEADER)
