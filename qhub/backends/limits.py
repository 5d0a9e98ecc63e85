"""The processor time and the memory that building an exact form of a function may take."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple, Self

from qhub.errors import LimitError, QhubError
from qhub.helpers.progress import OutOfTime, checkpoint, deadline, processor_time
from qhub.helpers.values import as_number

TIME_LIMIT = 20.0
MEMORY_LIMIT = "1GB"

_SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])i?)?b?\s*", re.IGNORECASE)
_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_LEAST_MEMORY = 2**20
_MOST_MEMORY = 2**60


class Limits(NamedTuple):
    """Seconds of processor time, a child process's included, and bytes."""

    seconds: float
    memory: int

    @classmethod
    def of(cls, time_limit: float, memory_limit: float | str) -> Self:
        """Check the options of those names."""
        if time_limit != math.inf:
            time_limit = as_number(time_limit, "time_limit, in seconds,", positive=True)
        return cls(time_limit, _as_bytes(memory_limit))

    def out_of_time(self, what: str) -> LimitError:
        return LimitError(
            f"{what} needs more than the time limit of {self.seconds:g} s. "
            "Raise time_limit (--time-limit) for exact figures; the oracle backend estimates."
        )

    def out_of_memory(self, what: str) -> LimitError:
        unit = "GB" if self.memory >= _UNITS["g"] else "MB"
        size = self.memory / _UNITS[unit[0].lower()]
        return LimitError(
            f"{what} needs more than the memory limit of {size:.4g} {unit}. "
            "Raise memory_limit (--memory-limit) for exact figures; the oracle backend estimates."
        )

    @contextmanager
    def timing(self, what: str, seconds: float | None = None) -> Iterator[None]:
        """Make the first checkpoint past the time limit, or past `seconds`, raise `LimitError`."""
        try:
            with deadline(self.seconds if seconds is None else seconds, processor_time):
                yield
        except OutOfTime as stop:
            stop.__traceback__ = None  # It would close a cycle around the caller's dd nodes.
            checkpoint()  # The deadline may have been a caller's.
            raise self.out_of_time(what) from None


def _as_bytes(size: float | str) -> int:
    number = math.nan
    if isinstance(size, str) and (match := _SIZE.fullmatch(size)):
        number = float(match[1]) * _UNITS[(match[2] or "").lower()]
    elif hasattr(size, "__float__"):
        number = float(size)
    if not number >= _LEAST_MEMORY:
        raise QhubError(
            "memory_limit must be a size of at least 1MB, such as 500MB or 2GB (a bare number "
            f"counts bytes), not {size!r}."
        )
    return int(min(number, _MOST_MEMORY))
