"""Reads a race from a TOML file, and the durations that people write there and in flags."""

import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qhub.errors import QhubError, unknown
from qhub.helpers.text import decode, malformed, read_bytes
from qhub.helpers.values import as_count, as_number

_SETTINGS = ("formula", "slots", "budget")
_SECONDS_IN = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_AMOUNT = r"(\d+(?:\.\d*)?|\.\d+)\s*(ms|min|s|m|h|d)\s*"


@dataclass(frozen=True)
class JobFile:
    formula: str | None = None
    slots: int | None = None
    budget: float | None = None
    commands: dict[str, Any] = field(default_factory=dict)
    p: dict[str, float] = field(default_factory=dict)
    hints: dict[str, float] = field(default_factory=dict)


def as_seconds(value: object, what: str) -> float:
    """Read a number of seconds, or text such as "90s", "5m" or "1h30m"."""
    if isinstance(value, str) and re.fullmatch(rf"\s*(?:{_AMOUNT})+", value):
        value = sum(float(count) * _SECONDS_IN[unit] for count, unit in re.findall(_AMOUNT, value))
    try:
        if isinstance(value, bool):
            raise TypeError
        seconds = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise QhubError(
            f"{what} must be a number of seconds, or a time such as '5m' or '1h30m', not {value!r}."
        ) from None
    return as_number(seconds, what, positive=True)


def read_job_file(path: Path) -> JobFile:
    text = _certain_text(path)
    try:
        return _job_file(tomllib.loads(text))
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


def _job_file(data: Mapping[str, Any]) -> JobFile:
    _check_keys(data, ("jobs", *_SETTINGS), "key")
    if not isinstance(data.get("jobs"), dict) or not data["jobs"]:
        raise QhubError('there are no jobs. Write a line [jobs], and below it NAME = "COMMAND".')
    if not isinstance(data.get("formula", ""), str):
        raise QhubError(f"The formula must be text in quotes, not {data['formula']!r}.")
    jobs = {name: _job(name, job) for name, job in data["jobs"].items()}

    def each(key: str, read: Callable[[Any, str], float]) -> dict[str, float]:
        given = {name: job[key] for name, job in jobs.items() if key in job}
        return {name: read(value, f"The {key} of {name!r}") for name, value in given.items()}

    return JobFile(
        formula=data.get("formula"),
        slots=as_count(data["slots"], "slots") if "slots" in data else None,
        budget=as_seconds(data["budget"], "The budget") if "budget" in data else None,
        commands={name: job["command"] for name, job in jobs.items()},
        p=each("p", lambda value, what: as_number(str(value), what, 0, 1)),
        hints=each("hint", as_seconds),
    )


def _job(name: str, entry: object) -> Mapping[str, Any]:
    job: dict[str, Any] = entry if isinstance(entry, dict) else {"command": entry}
    # TOML puts a line into the table above it, where a setting would pass for a job.
    for key in _SETTINGS:
        if key in job or (key == name and not isinstance(entry, dict)):
            raise QhubError(
                f"The setting {key!r} belongs above the line [jobs]. "
                f"For a job of that name, write [jobs.{key}]."
            )
    if "command" not in job and (inner := [key for key in job if isinstance(job[key], dict)]):
        raise QhubError(f'A name with a dot needs quotes: write [jobs."{name}.{inner[0]}"].')
    _check_keys(job, ("command", "p", "hint"), f"key of the job {name!r}:")
    if not isinstance(job.get("command"), str | list):
        raise QhubError(f'The job {name!r} needs a command in quotes, as in command = "make test".')
    return job


def _check_keys(table: Mapping[str, Any], known: Collection[str], kind: str) -> None:
    for key in table:
        if key not in known:
            raise unknown(kind, key, known)
