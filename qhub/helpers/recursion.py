"""Recursion that keeps its own stack, since a tree may be thousands of levels deep."""

from collections.abc import Callable, Generator, Hashable
from typing import TypeVar

from qhub.helpers.progress import checkpoint

S = TypeVar("S")
R = TypeVar("R")


def recurse(
    step: Callable[[S], Generator[S, R, R]],
    start: S,
    key: Callable[[S], Hashable] | None = None,
    known: dict[Hashable, R] | None = None,
) -> R:
    """Run a generator that says `yield state` where a function would call itself on `state`.

    With `key`, states that have the same key are worked out only once. `known` keeps the
    results from one call to the next.
    """
    known = {} if known is None else known
    stack: list[tuple[Hashable, Generator[S, R, R]]] = [(key and key(start), step(start))]
    results: list[R] = []
    while stack:
        name, frame = stack[-1]
        try:
            state = frame.send(results.pop()) if results else next(frame)
        except StopIteration as stop:
            stack.pop()
            results.append(stop.value)
            if key:
                known[name] = stop.value
            continue
        name = key(state) if key else None
        if name in known:
            results.append(known[name])
        else:
            checkpoint()
            stack.append((name, step(state)))
    return results[0]
