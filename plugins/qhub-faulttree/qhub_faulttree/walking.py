"""Recursion without the call stack, since a tree may be thousands of gates deep."""

from collections.abc import Callable, Generator
from typing import Generic, TypeAlias, TypeVar

import qhub
from qhub_faulttree.elements import UNSUPPORTED, Element

T = TypeVar("T")
#: Computes an element's value. It yields each element whose value it needs, and is sent that value.
Steps: TypeAlias = Generator[Element, T, T]


class Walk(Generic[T]):
    """Gives each element's value, computed once. A definition that needs itself is an error."""

    def __init__(self, steps: Callable[[Element], Steps[T]]) -> None:
        self._steps = steps
        self._values: dict[Element, T] = {}
        self._errors: dict[Element, qhub.QhubError] = {}

    def __call__(self, root: Element) -> T:
        if root not in self._values:
            active: dict[Element, Steps[T]] = {}
            try:
                self._compute(root, active)
            except qhub.QhubError as error:
                self._errors |= dict.fromkeys(active, error)
                raise
        return self._values[root]

    def _compute(self, needed: Element, active: dict[Element, Steps[T]]) -> None:
        """`active` holds the elements that wait for a value, outermost first."""
        values, stack = self._values, []
        while True:
            if needed in values:
                answer = values[needed]
            else:
                self._check(needed, active)
                active[needed], answer = self._steps(needed), None
                stack.append(active[needed])
            while True:
                try:
                    needed = stack[-1].send(answer)  # type: ignore[arg-type]
                    break
                except StopIteration as done:
                    values[active.popitem()[0]] = answer = done.value
                    stack.pop()
                    if not stack:
                        return

    def _check(self, needed: Element, active: dict[Element, Steps[T]]) -> None:
        if needed in self._errors:
            raise self._errors[needed].with_traceback(None)
        if needed.tag == UNSUPPORTED:
            raise needed.error(needed.text("cause"))
        if needed in active:
            loop = list(active)[list(active).index(needed) :]
            names = qhub.listing(part.name for part in loop if part.tag.startswith("define-"))
            raise needed.error(f"these definitions form a cycle: {names}. Break it.")


def each(elements: list[Element]) -> Generator[Element, T, list[T]]:
    values = []
    for element in elements:
        values.append((yield element))
    return values
