"""What a race needs of a job, and the job that is a Python generator."""

import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, Literal, TypeAlias

from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import as_bit

Steps: TypeAlias = Generator[Any, None, Any]
State: TypeAlias = Literal["waiting", "running", "paused", "true", "false", "ended", "skipped"]


class Job(ABC):
    def __init__(self, name: str) -> None:
        self.name = name
        self.state: State = "waiting"
        self.bit: bool | None = None
        #: The file that holds the output, once there is one.
        self.log: Path | None = None

    @property
    def over(self) -> bool:
        return self.state not in ("waiting", "running", "paused")

    @abstractmethod
    def spent(self) -> float: ...

    def last_lines(self, count: int) -> list[str]:
        return []

    def resume(self) -> None:
        self.state = "running"

    def pause(self) -> None:
        self.state = "paused"

    def end(self) -> None:
        """Let go of the job, with or without its bit."""
        if self.bit is not None:
            self.state = "true" if self.bit else "false"
        else:
            self.state = "skipped" if self.state == "waiting" else "ended"


class GeneratorJob(Job):
    """Each `next` costs `price`, or the seconds that it takes if that is None."""

    def __init__(self, name: str, steps: Steps | Callable[[], Steps], price: float | None) -> None:
        super().__init__(name)
        self._steps, self._price = steps, price
        self._count, self._seconds = 0, 0.0

    def spent(self) -> float:
        return self._seconds if self._price is None else self._count * self._price

    def step(self) -> None:
        start = time.monotonic()
        try:
            next(self._generator())
        except StopIteration as stop:
            self.bit = self._returned(stop.value)
        except (Exception, SystemExit) as error:
            raise QhubError(
                f"The job {self.name!r} raised {type(error).__name__}: {error}"
            ) from error
        self._count += 1
        self._seconds += time.monotonic() - start

    def end(self) -> None:
        super().end()
        try:
            if isinstance(self._steps, Generator):
                self._steps.close()
        except Exception as error:
            notice = f"The job {self.name!r} raised {type(error).__name__} when closed: {error}"
            warnings.warn(notice, QhubWarning, stacklevel=2)

    def _generator(self) -> Steps:
        if not isinstance(self._steps, Generator):
            self._steps = self._steps()
            if not isinstance(self._steps, Generator):
                raise TypeError("it is a function that gives no generator. Put a yield in it.")
        return self._steps

    def _returned(self, value: object) -> bool:
        try:
            return as_bit(value, self.name)
        except QhubError:
            raise QhubError(
                f"The job {self.name!r} returned {value!r}. End it with `return True` or "
                "`return False`, and make a new generator for each race."
            ) from None
