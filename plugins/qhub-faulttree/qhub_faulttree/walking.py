"""Recursion without the call stack, since a tree may be thousands of gates deep."""

from collections.abc import Callable, Generator
from typing import Generic, TypeAlias, TypeVar

from qhub_faulttree.model import listing
from qhub_faulttree.parsing import Element

T = TypeVar("T")
#: Computes an element's value. It yields each element whose value it needs, and is sent that value.
Steps: TypeAlias = Generator[Element, T, T]


class Walk(Generic[T]):
    """Gives each element's value, computed once. A definition that needs itself is an error."""

    def __init__(self, steps: Callable[[Element], Steps[T]]) -> None:
        self._steps = steps
        self._values: dict[Element, T] = {}

    def __call__(self, root: Element) -> T:
        active = {} if root in self._values else {root: self._steps(root)}
        stack: list[Element] = list(active)
        needed = None
        while stack:
            steps = active[stack[-1]]
            try:
                needed = next(steps) if needed is None else steps.send(self._values[needed])
            except StopIteration as done:
                needed = stack.pop()
                del active[needed]
                self._values[needed] = done.value
                continue
            if needed in active:
                loop = stack[stack.index(needed) :]
                names = listing(part.name for part in loop if part.tag.startswith("define-"))
                raise needed.error(f"these definitions form a cycle: {names}. Break it.")
            if needed not in self._values:
                active[needed] = self._steps(needed)
                stack.append(needed)
                needed = None
        return self._values[root]


def each(elements: list[Element]) -> Generator[Element, T, list[T]]:
    values = []
    for element in elements:
        values.append((yield element))
    return values
