"""What a model defines, and which definition a name means in each place.

A public element goes by its own name, and a private one by its full path, as in `FT.pump.valve`.
Either may also be reached by a path, which is tried from the innermost container outwards.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from functools import cached_property
from pathlib import Path

import qhub
from qhub_faulttree.common_cause import Group
from qhub_faulttree.elements import Element

REFERENCES = {"event", "gate", "basic-event", "house-event"}
#: The tag of something unsupported that changes the events which it refers to.
DEPENDENCY = "#dependency"

_EVENTS = {"define-gate", "define-basic-event", "define-house-event"}
_CONTAINERS = {"define-fault-tree", "define-component"}
_SUBSTITUTIONS = (
    "substitutions with a <source> rewrite cut sets, and are not supported. This one concerns the "
    "top event. Replace <define-substitution> with gates."
)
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
        self._has_paths = False

    def define(self, element: Element, private: bool) -> str:
        """Add a definition, and return its key."""
        name = element.name
        path = ".".join([*element.scope, name])
        key = path if private else name
        self._has_paths |= private or "." in name
        for earlier_key in dict.fromkeys([self._by_path.get(path, key), key]):
            if (earlier := self.definitions.get(earlier_key)) and not _same(earlier, element):
                element.warn(f"{element.name!r} is defined again, in place of {earlier.place}.")
                if earlier_key != key:
                    del self.definitions[earlier_key]
        self.definitions[key], self._by_path[path] = element, key
        return key

    def find(self, name: str, scope: tuple[str, ...] = ()) -> str | None:
        """Return the key of what `name` means within `scope`."""
        if not self._has_paths and name in self.definitions:
            return name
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
    def __init__(self, path: Path, elements: list[Element], advice: str = "") -> None:
        #: `advice` ends a message about something that is missing.
        self._path, self.advice = path, advice
        self.events, self.parameters = Names(), Names()
        #: The common-cause groups that each basic event is a member of.
        self.groups: dict[str, list[Group]] = {}
        self._dependencies: list[Element] = []
        groups: list[tuple[Element, bool]] = []
        ignored: dict[str, Element] = {}
        for element, private in _flattened(elements):
            if element.scope:
                for part in element.descendants():
                    part.scope = element.scope
            if element.tag in _EVENTS:
                self.events.define(element, private)
            elif element.tag == "define-parameter":
                self.parameters.define(element, private)
            elif element.tag == "define-CCF-group":
                groups.append((element, private))
            elif element.tag in ("define-substitution", DEPENDENCY):
                self._dependencies.append(element)
            elif element.tag in _IGNORED:
                ignored.setdefault(f"<{element.tag}>", element)
            else:
                raise element.error(f"<{element.tag}> is not a definition that Open-PSA knows.")
        for element, private in groups:
            self._add_group(Group(element), private)
        if ignored:
            notice = "only fault trees are read. Not supported, and left out"
            next(iter(ignored.values())).warn(f"{notice}: {qhub.listing(ignored)}.")
        self.gates = self.events.of_kind("define-gate")

    def error(self, cause: str) -> qhub.QhubError:
        return qhub.file_error(self._path, None, cause)

    def key(self, reference: Element) -> str:
        """Return the key of the event that a reference means."""
        name = reference.name
        if (key := self.events.find(name, reference.scope)) is None:
            raise reference.error(
                f"the {reference.get('type', reference.tag)} {name!r} is not defined."
                f"{self.events.hint(name)}{self.advice}"
            )
        return key

    def top(self, output: str | None) -> str:
        """Return the top event's key. `output` names any gate, or a fault tree with one top."""
        if not self.gates:
            raise self.error(f"the model has no gate.{self.advice}")
        if output is not None and (key := self.events.find(output)) and key in self.gates:
            return key
        read = {key for keys in self._operands.values() for key in keys}
        # If every gate is read, they form a cycle, which building any of them names.
        tops = everyone = [key for key in self.gates if key not in read] or [*self.gates][:1]
        if output is not None:
            tops = [key for key in tops if self.gates[key].scope[:1] == (output,)]
        if not tops:
            raise self.error(
                f"no gate is called {output!r}.{self.events.hint(str(output))} "
                f"The top events are: {qhub.listing(everyone, 30)}."
            )
        if len(tops) == 1:
            return tops[0]
        choice = f"{len(tops)} top events. Choose one as the output: {qhub.listing(tops, 30)}."
        try:  # A misspelt reference leaves a gate that nothing reads.
            for top in tops:
                for part in self.gates[top].descendants():
                    if part.tag == "gate":
                        self.key(part)
        except qhub.QhubError as error:
            raise qhub.QhubError(f"{error} As it is, the model has {choice}") from None
        raise qhub.QhubError(f"{self._path} has {choice}")

    def substitutions(self, top: str) -> Iterator[Element]:
        """Yield the substitutions on events that the top needs, and refuse other dependencies."""
        needed = self._cone([top]) if self._dependencies else set()
        for element in self._dependencies:
            parts = [part for part in element.children if part.tag != "target"]
            inside = [item for part in parts for item in (part, *part.descendants())]
            if needed.isdisjoint(self._cone(self._keys(inside))):
                continue
            if [part.tag for part in element.children] != ["hypothesis", "target"]:
                raise element.error(element.get("cause", _SUBSTITUTIONS))
            yield element

    @cached_property
    def _operands(self) -> dict[str, list[str]]:
        return {key: self._keys(gate.descendants()) for key, gate in self.gates.items()}

    def _keys(self, parts: Iterable[Element]) -> list[str]:
        """Return what the references among these parts mean, whether defined or not."""
        named = ((part.get("name"), part.scope) for part in parts if part.tag in REFERENCES)
        return [self.events.find(name, scope) or name for name, scope in named]

    def _cone(self, keys: list[str]) -> set[str]:
        found, waiting = set(keys), list(keys)
        while waiting:
            new = set(self._operands.get(waiting.pop(), ())) - found
            found |= new
            waiting += new
        return found

    def _add_group(self, group: Group, private: bool) -> None:
        """A group defines its members, unless the model does so too."""
        for reference in group.references:
            name, scope = reference.name, reference.scope
            key = self.events.find(name, scope)
            if key is None or (private and "." not in name and key != ".".join([*scope, name])):
                member = replace(reference, tag="define-basic-event", children=[])
                key = self.events.define(member, private)
            group.members[key] = self.events.definitions[key].label
        for key in group.members:
            known = self.groups.setdefault(key, [])
            if not any(_same(other.element, group.element) for other in known):
                known.append(group)


def _flattened(elements: list[Element]) -> Iterator[tuple[Element, bool]]:
    """Yield what the containers hold, with its scope set, and whether it is private."""
    stack = [(element, False) for element in reversed(elements)]
    while stack:
        element, private = stack.pop()
        role = element.get("role", "private" if private else "public")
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
        parts = [element, *element.descendants()]
        return [(part.tag, part.attributes, len(part.children)) for part in parts]

    return first.scope == second.scope and content(first) == content(second)
