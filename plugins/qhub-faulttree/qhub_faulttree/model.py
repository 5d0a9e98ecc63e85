"""What a model defines, and which definition a name means in each place.

A public element goes by its own name, and a private one by its full path, as in `FT.pump.valve`.
Either may also be reached by a path, which is tried from the innermost container outwards.
"""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from qhub_faulttree.parsing import Element

_EVENTS = {"define-gate", "define-basic-event", "define-house-event"}
_CONTAINERS = {"define-fault-tree", "define-component"}
#: Leaving these out would change the top event's probability.
_REFUSED = {
    "define-CCF-group": "common-cause groups are not supported, since qhub's bits are independent",
    "define-substitution": "substitutions are not supported",
}
#: These use fault trees, or serve expressions that are refused where they are met.
_IGNORED = {
    "define-alignment",
    "define-consequence",
    "define-consequence-group",
    "define-event-tree",
    "define-extern-function",
    "define-extern-library",
    "define-initiating-event",
    "define-initiating-event-group",
    "define-mission",
    "define-rule",
}


class Names:
    """One name space. `definitions` is keyed by the name that each element goes by."""

    def __init__(self) -> None:
        self.definitions: dict[str, Element] = {}
        self._by_path: dict[str, str] = {}

    def define(self, element: Element, private: bool) -> None:
        path = ".".join([*element.scope, element.name])
        key = path if private else element.name
        for earlier_key in dict.fromkeys([self._by_path.get(path, key), key]):
            if (earlier := self.definitions.get(earlier_key)) and not _same(earlier, element):
                element.warn(f"{element.name!r} is defined again, in place of {earlier.place}.")
                if earlier_key != key:
                    del self.definitions[earlier_key]
        self.definitions[key], self._by_path[path] = element, key

    def find(self, name: str, scope: tuple[str, ...] = ()) -> str | None:
        """Return the key of what `name` means within `scope`."""
        for depth in range(len(scope), -1, -1):
            if (key := self._by_path.get(".".join([*scope[:depth], name]))) in self.definitions:
                return key
        return name if name in self.definitions else None

    def private(self, name: str) -> list[str]:
        """Return the paths of the private elements that have this name."""
        return [key for key in self.definitions if key.endswith(f".{name}")]

    def hint(self, name: str) -> str:
        nearest = self.private(name) or get_close_matches(name, self.definitions, n=1, cutoff=0.75)
        return f" Did you mean {nearest[0]!r}?" if nearest else ""

    def of_kind(self, tag: str) -> dict[str, Element]:
        return {key: element for key, element in self.definitions.items() if element.tag == tag}


class Model:
    def __init__(self, elements: list[Element]) -> None:
        self.events, self.parameters = Names(), Names()
        ignored: dict[str, Element] = {}
        for element, private in _flattened(elements):
            if element.tag in _EVENTS or element.tag == "define-parameter":
                for part in descendants(element):
                    part.scope = element.scope
                (self.events if element.tag in _EVENTS else self.parameters).define(
                    element, private
                )
            elif element.tag in _IGNORED:
                ignored.setdefault(f"<{element.tag}>", element)
            elif element.tag in _REFUSED:
                remedy = f"Replace <{element.tag}> with gates and basic events."
                raise element.error(f"{_REFUSED[element.tag]}. {remedy}")
            else:
                raise element.error(f"<{element.tag}> is not a definition that Open-PSA knows.")
        if ignored:
            notice = f"only fault trees are read. Not supported, and left out: {listing(ignored)}."
            next(iter(ignored.values())).warn(notice)


def descendants(element: Element) -> Iterator[Element]:
    """Yield everything inside an element, in the order of the file."""
    stack = element.children[::-1]
    while stack:
        yield (part := stack.pop())
        stack += reversed(part.children)


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def _flattened(elements: list[Element]) -> Iterator[tuple[Element, bool]]:
    """Yield what the containers hold, with its scope set, and whether it is private."""
    stack = [(element, False) for element in reversed(elements)]
    while stack:
        element, private = stack.pop()
        role = element.attributes.get("role", "private" if private else "public")
        if role not in ("public", "private"):
            raise element.error(f"a role is public or private, not {role!r}.")
        if element.tag in _CONTAINERS or element.tag == "model-data":
            scope = (*element.scope, element.name) if element.tag in _CONTAINERS else element.scope
            for child in reversed(element.children):
                child.scope = scope
                stack.append((child, role == "private"))
        else:
            yield element, role == "private"


def _same(first: Element, second: Element) -> bool:
    """Tell whether two definitions say the same, as when a file is read twice."""

    def content(element: Element) -> list[object]:
        parts = [element, *descendants(element)]
        return [(part.tag, part.attributes, len(part.children)) for part in parts]

    return first.scope == second.scope and content(first) == content(second)
