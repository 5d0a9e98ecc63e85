"""Reads a race from a TOML file."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from qhub.errors import QhubError, unknown
from qhub.helpers.text import decode, malformed, read_bytes
from qhub.helpers.values import as_count
from qhub.markets.race.job import Job, as_job, as_seconds

_SETTINGS = ("formula", "slots", "budget", "history")


@dataclass(frozen=True)
class JobFile:
    """What a job file says. Its paths are relative to its own folder."""

    formula: str | None = None
    slots: int | None = None
    budget: float | None = None
    history: Path | None = None
    jobs: dict[str, Job] = field(default_factory=dict)


def read_job_file(path: Path) -> JobFile:
    """Read a job file, or name the file and its fault."""
    text = _certain_text(path)
    try:
        return _job_file(tomllib.loads(text), path.parent)
    except (ValueError, RecursionError) as error:
        raise malformed(path, None, f"this is not valid TOML. {error}.") from None
    except QhubError as error:
        raise malformed(path, None, str(error)) from None


def _certain_text(path: Path) -> str:
    """Refuse to guess at a code page: a command with a garbled name would fail, and be false."""
    data = read_bytes(path)
    try:
        if b"\0" not in data:  # UTF-16 and UTF-32 leave no doubt.
            data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise malformed(path, line, "this is not UTF-8. Save the file as UTF-8.") from None
    return decode(path, data)


def _job_file(data: Mapping[str, Any], folder: Path) -> JobFile:
    for key in data:
        if key != "jobs" and key not in _SETTINGS:
            raise unknown("key", key, ("jobs", *_SETTINGS))
    if not isinstance(data.get("jobs"), dict) or not data["jobs"]:
        raise QhubError('there are no jobs. Write a line [jobs], and below it NAME = "COMMAND".')
    for key in ("formula", "history"):
        if key in data and not (isinstance(data[key], str) and data[key]):
            raise QhubError(f"The {key} must be text in quotes, not {data[key]!r}.")
    return JobFile(
        formula=data.get("formula"),
        slots=as_count(data["slots"], "slots") if "slots" in data else None,
        budget=as_seconds(data["budget"], "The budget") if "budget" in data else None,
        history=folder / Path(data["history"]).expanduser() if "history" in data else None,
        jobs={name: _job(name, entry, folder) for name, entry in data["jobs"].items()},
    )


def _job(name: str, entry: object, folder: Path) -> Job:
    table: dict[str, Any] = entry if isinstance(entry, dict) else {"command": entry}
    # TOML puts a line into the table above it, where a setting would pass for a job.
    for key in _SETTINGS:
        # A job could be called history before that was a setting.
        is_setting = key != "history" or re.fullmatch(r"\S+\.csv", str(entry))
        if key in table or (key == name and not isinstance(entry, dict) and is_setting):
            raise QhubError(
                f"The setting {key!r} belongs above the line [jobs]. "
                f"For a job of that name, write [jobs.{key}]."
            )
    inner = [key for key in table if isinstance(table[key], dict) and key != "env"]
    if inner and "command" not in table:
        raise QhubError(f'A name with a dot needs quotes: write [jobs."{name}.{inner[0]}"].')
    job = as_job(name, table)
    if not isinstance(job.work, str | list):
        raise QhubError(f'The job {name!r} needs a command in quotes, as in command = "make test".')
    return job if job.cwd is None else replace(job, cwd=folder / job.cwd)
