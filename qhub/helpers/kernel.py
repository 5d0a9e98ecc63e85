"""Loops over arrays that run interpreted until compiling them pays.

Loading Numba takes a fixed time, so this is ski rental: interpret until the work done so far would
have paid for the load, then compile. Both ways give the same bits.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from types import ModuleType
from typing import Any, Generic, ParamSpec, SupportsInt, TypeVar, cast

from qhub.helpers.progress import off_the_clock, task

P = ParamSpec("P")
R = TypeVar("R")

#: About how many loop iterations the interpreter runs in the time that Numba takes to load.
_BREAK_EVEN = 400_000


def popcount(word: SupportsInt) -> int:
    """Count the set bits of a 64-bit word. A compiled kernel does it in one instruction."""
    return int(word).bit_count()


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
        if self._compiled is None:
            with off_the_clock(), _announcing_compilation():
                self._compiled = _compile(self.interpreted, (*args, *kwargs.values()))
        return self._compiled(*args, **kwargs)


def _compile(function: Callable[P, R], arguments: tuple[object, ...]) -> Callable[P, R]:
    numba = _numba()
    if numba.config.DISABLE_JIT:
        return function
    signature = tuple(map(numba.typeof, arguments))
    try:
        dispatcher = numba.njit(function, cache=True, nogil=True)
        dispatcher.compile(signature)
    except Exception:  # No folder takes the cache, or it is damaged. Any other fault recurs below.
        dispatcher = numba.njit(function, nogil=True)
        dispatcher.compile(signature)
    return cast("Callable[P, R]", dispatcher)


@contextmanager
def _announcing_compilation() -> Iterator[None]:
    """Explain the wait if Numba has to compile, and stay silent if its cache serves."""
    event = _numba().core.event
    with ExitStack() as stack:
        description = "Compiling, which happens once after installing"
        announce = cache(lambda: stack.enter_context(task(description, math.inf)))
        hooks = {"on_start": lambda *_: announce(), "on_end": lambda *_: None}
        with event.install_listener("numba:compile", type("Listener", (event.Listener,), hooks)()):
            yield


@cache
def _numba() -> ModuleType:
    """Import Numba, and teach it `popcount`."""
    import numba
    from numba.extending import intrinsic, overload

    def ctpop(_context: Any, word: Any) -> Any:
        return numba.int64(numba.uint64), lambda _, builder, __, values: builder.ctpop(values[0])

    instruction = intrinsic(ctpop)
    overload(popcount)(lambda word: lambda word: instruction(word))
    module: ModuleType = numba
    return module
