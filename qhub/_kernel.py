"""Loops over arrays that run interpreted until compiling them pays.

Loading Numba takes a fixed time, so this is ski rental: interpret until the work done so far would
have paid for the load, then compile. Both ways give the same bits.
"""

from collections.abc import Callable
from typing import Generic, ParamSpec, TypeVar

from qhub._progress import off_the_clock

P = ParamSpec("P")
R = TypeVar("R")

#: About how many loop iterations the interpreter runs in the time that Numba takes to load.
_BREAK_EVEN = 400_000


class Kernel(Generic[P, R]):
    """Decorates a function that both Python and Numba can run: `kernel.sized(work)(...)`."""

    interpreted_work = 0

    def __init__(self, function: Callable[P, R]) -> None:
        self.interpreted = function
        self._compiled: Callable[P, R] | None = None

    def sized(self, work: int) -> Callable[P, R]:
        """Return the better form for a call of about `work` loop iterations."""
        if self._compiled is not None:
            return self._compiled
        Kernel.interpreted_work += work
        return self.interpreted if Kernel.interpreted_work < _BREAK_EVEN else self._compile_and_run

    def _compile_and_run(self, *args: P.args, **kwargs: P.kwargs) -> R:
        with off_the_clock():
            import numba

            try:
                compiled = numba.njit(self.interpreted, cache=True, nogil=True)
            except RuntimeError:  # There is no folder to keep the cache in.
                compiled = numba.njit(self.interpreted, nogil=True)
            self._compiled = compiled
            result: R = compiled(*args, **kwargs)
        return result
