"""A job's settings, as they come from Python, a job file or flags."""

import os
import re
from collections.abc import Awaitable, Callable, Generator, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, TypeAlias

from qhub.errors import QhubError, unknown
from qhub.helpers.values import as_names, as_number

Command: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
#: A shell command, a program with its arguments, a function, a generator or a coroutine.
Work: TypeAlias = Command | Callable[[], Any] | Generator[Any, None, Any] | Awaitable[Any]


@dataclass(frozen=True)
class Job:
    """A variable's work in a race, with settings. A job file's keys have the same names.

    Args:
        work: A shell command, a list of a program and its arguments, a function of no arguments
            (plain or `async`), or a generator.
        needs: Jobs that must come out true before this one starts. If one is false, this one is
            false without running. The formula need not name them.
        pause: False if the job must not be paused. Functions never are.
        timeout: The job is false once it has run this long, in seconds or as text such as "5m".
            Time for which it was paused does not count.
        cwd: The folder in which a command runs.
        env: Variables to add to a command's environment.
        true_status: The exit statuses that mean true.
        false_status: The exit statuses that mean false; any in neither list is then an error. By
            default all others are false, but for those of a crash or a missing program.
        p: The chance that the job is true, once its needs are; a number or text such as "90%".
        hint: A guess at its running time, without that of its needs.

    Examples:
        >>> jobs = {"build": lambda: False, "test": qhub.Job(lambda: True, needs=["build"])}
        >>> result = qhub.race("test", jobs)
        >>> result.answer, result.reason, result.spent["test"]
        (False, {'build': False}, 0.0)
    """

    work: Work
    _: KW_ONLY
    needs: Sequence[str] = ()
    pause: bool = True
    timeout: float | str | None = None
    cwd: str | os.PathLike[str] | None = None
    env: Mapping[str, str] | None = field(default=None, hash=False, repr=False)
    true_status: Sequence[int] | int = (0,)
    false_status: Sequence[int] | int | None = None
    p: float | str | None = None
    hint: float | str | None = None

    def __post_init__(self) -> None:
        settings = vars(self)
        for key, default in _DEFAULTS:
            if settings[key] is not default:
                settings[key] = _CHECKS[key](settings[key], key)
        if self.false_status is None:
            return
        if both := set(statuses(self.true_status)) & set(statuses(self.false_status)):
            raise QhubError(
                f"the status {min(both)} would mean both true and false. Set true_status, which "
                "is [0] by default, and false_status to different numbers."
            )


def as_job(name: str, entry: object) -> Job:
    """Return a job that was given as itself, as its work alone, or as a job file's table."""
    if isinstance(entry, Job):
        return entry
    if not isinstance(entry, dict):
        return Job(entry)  # type: ignore[arg-type]
    for key in entry:
        if key != "command" and key not in _CHECKS:
            raise unknown(f"key of the job {name!r}:", key, ["command", *_CHECKS])
    if "command" not in entry:
        raise QhubError(f'The job {name!r} needs a command in quotes, as in command = "make test".')
    try:
        return Job(entry["command"], **{key: entry[key] for key in entry if key != "command"})
    except QhubError as error:
        raise QhubError(f"In the job {name!r}, {error}") from None


def as_seconds(value: object, what: str, positive: bool = True) -> float:
    """Read a number of seconds, or text such as "90s", "5m" or "1h30m"."""
    if type(value) not in (int, float):
        from qhub.formats.sheets.quantities import parse_cost

        value = parse_cost(value, what, "s")
    return as_number(value, what, positive=positive)


def statuses(listed: Sequence[int] | int | None) -> Sequence[int]:
    """Return `true_status` or `false_status` as a list."""
    return () if listed is None else (listed,) if isinstance(listed, int) else listed


def _as_needs(needs: Any, what: str) -> tuple[str, ...]:
    names = [needs] if isinstance(needs, str) else needs
    if not isinstance(names, list | tuple | set) or not all(isinstance(n, str) for n in names):
        raise QhubError(f'{what} must be a list of jobs\' names, as in ["build"], not {needs!r}.')
    return as_names(sorted(names) if isinstance(names, set) else dict.fromkeys(names))


def _as_switch(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise QhubError(f"{what} must be true or false, without quotes, not {value!r}.")
    return value


def _as_folder(value: object, what: str) -> str:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value):
        raise QhubError(f"{what} must be the path of a folder, not {value!r}.")
    return os.path.expanduser(value)  # noqa: PTH111 - Path raises on an unknown user.


def _as_environment(env: object, what: str) -> dict[str, str]:
    if not isinstance(env, Mapping):
        raise QhubError(f'{what} must give values by name, as in {what} = {{CI = "1"}}.')
    for name, value in env.items():
        if not isinstance(name, str) or not re.fullmatch("[A-Za-z_][A-Za-z0-9_]*", name):
            raise QhubError(f"{what} has the name {name!r}. Use only letters, digits and _.")
        if not isinstance(value, str | int | float | os.PathLike) or "\0" in str(value):
            raise QhubError(f"{what} must give {name} text or a number, not {value!r}.")
    return {k: str(v).lower() if isinstance(v, bool) else str(v) for k, v in env.items()}


def _as_statuses(value: Any, what: str) -> tuple[int, ...]:
    listed = tuple(value) if isinstance(value, Iterable) else (value,)
    valid = all(type(status) is int and 0 <= status <= 255 for status in listed)
    if not valid or (not listed and what == "true_status"):
        raise QhubError(f"{what} must list exit statuses from 0 to 255, as in [10], not {value!r}.")
    return listed


def _as_probability(value: object, what: str) -> float:
    from qhub.formats.sheets.quantities import parse_probability

    return parse_probability(value, what)


_CHECKS: dict[str, Callable[[Any, str], object]] = {
    "needs": _as_needs,
    "pause": _as_switch,
    "timeout": as_seconds,
    "cwd": _as_folder,
    "env": _as_environment,
    "true_status": _as_statuses,
    "false_status": _as_statuses,
    "p": _as_probability,
    "hint": lambda value, what: as_seconds(value, what, positive=False),
}
_DEFAULTS = [(setting.name, setting.default) for setting in fields(Job) if setting.kw_only]
