"""The fault tree layer: gates and events as a circuit."""

import math
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

import qhub
from qhub_faulttree.common_cause import Group
from qhub_faulttree.elements import Element
from qhub_faulttree.model import REFERENCES, Model
from qhub_faulttree.walking import Steps, Walk

#: The least and the most operands of each connective.
_CONNECTIVES = {
    **dict.fromkeys(
        ["and", "or", "nand", "nor", "xor", "iff", "atleast", "cardinality"], (1, math.inf)
    ),
    "not": (1, 1),
    "imply": (2, 2),
}
#: Where an operand that is named twice changes the result.
_COUNTING = {"atleast", "cardinality", "xor", "iff"}


class Logic:
    """Builds the gates that are asked for. A variable is 1 when its event has occurred."""

    def __init__(self, model: Model, house_events: Mapping[str, bool]) -> None:
        self._model, self._house_events = model, house_events
        self._keys = {element: key for key, element in model.events.definitions.items()}
        basic_events = model.events.of_kind("define-basic-event")
        self._has_data = bool(model.groups) or any(e.children for e in basic_events.values())
        #: What gives each variable its probability. For an undefined one, its first mention.
        self.sources: dict[str, Element | Group] = {}
        self.labels: dict[str, str] = {}
        self.builder = qhub.CircuitBuilder()
        #: The wires of the basic events, which need no walk.
        self._leaves: dict[Element, int] = {}
        #: Each warning, with the element that it is about.
        self._notices: dict[Element, str] = {}
        for key, event in basic_events.items():
            if key not in model.groups:
                self._leaves[event] = self._variable(key, event, event.label)
        for group in dict.fromkeys(group for groups in model.groups.values() for group in groups):
            with suppress(qhub.QhubError):  # It is raised again if a member is needed.
                for cause in group.causes:
                    self._variable(cause.name, group, cause.label)
        if not self._has_data:  # Here the gates, needed or not, declare the basic events.
            walk = Walk(self._steps)
            for gate in model.gates.values():
                with suppress(qhub.QhubError):
                    walk(gate)

    def wire(self, key: str) -> int:
        """Build one event, and warn of what is doubtful in it."""
        self._notices.clear()
        walk = Walk(self._steps)
        wire = walk(self._model.events.definitions[key])
        for rule in self._model.substitutions(key):
            hypothesis, target = map(walk, rule.children)
            holds = self.builder.or_([self.builder.not_(hypothesis), target])
            wire = self.builder.and_([wire, holds])
            self._notices[rule] = (
                "this substitution is applied: the top event counts only where its hypothesis is "
                "false or its target is true."
            )
        for element, notice in self._notices.items():
            element.warn(notice)
        return wire

    def mention(self, key: str) -> Element:
        """Return the element that brought in a variable."""
        source = self.sources[key]
        return source.element if isinstance(source, Group) else source

    def _variable(self, key: str, source: Element | Group, label: str = "") -> int:
        self.sources.setdefault(key, source)
        if label:
            self.labels[key] = label
        return self.builder.variable(key)

    def _steps(self, element: Element) -> Steps[int]:
        match element.tag:
            case "define-gate" | "hypothesis" | "target":
                return (yield self._target(element.operands(1, 1)[0]))
            case tag if tag in _CONNECTIVES:
                targets = [self._target(part) for part in element.operands(*_CONNECTIVES[tag])]
                if tag in _COUNTING:
                    self._note_repeats(element, targets)
                operands = []
                for target in targets:
                    operands.append(self._leaves.get(target) or (yield target))
                return self._connect(element, operands)
            case "define-basic-event":
                return self._leaves.get(element) or self._member(element)
            case "define-house-event":
                return self.builder.constant(self._house_value(element))
            case "constant":
                return self.builder.constant(element.boolean("value"))
            case tag if tag in REFERENCES:
                return self._variable(element.name, element)
        raise element.error(
            f"the gate type <{element.tag}> is not supported. Use {', '.join(_CONNECTIVES)}."
        )

    def _member(self, event: Element) -> int:
        """Return whether any cause has failed a member of a common-cause group."""
        key = self._keys[event]
        group, *others = self._model.groups[key]
        if others:
            cause = f"{key!r} is already in the group of {group.element.place}. Keep it in one."
            raise others[0].element.error(cause)
        for member in group.members:
            if (kind := self._model.events.definitions[member].tag) != "define-basic-event":
                raise group.element.error(f"the member {member!r} is a <{kind}>, no basic event.")
        if event.children:
            self._notices[event] = (
                f"the probability of {key!r} is ignored: its common-cause group gives it "
                f"({group.element.place})."
            )
        causes = [cause.name for cause in group.causes if key in cause.members]
        return self.builder.or_(map(self.builder.variable, causes))

    def _note_repeats(self, gate: Element, targets: list[Element]) -> None:
        names = Counter(
            self._keys.get(target) or target.name
            for target in targets
            if target in self._keys or target.tag in REFERENCES
        )
        if repeated := [repr(name) for name, count in names.items() if count > 1]:
            self._notices[gate] = (
                f"<{gate.tag}> names {qhub.listing(repeated)} more than once, and each mention "
                "counts. Check whether another event was meant."
            )

    def _connect(self, element: Element, operands: list[int]) -> int:
        gates = self.builder
        match element.tag:
            case "and":
                return gates.and_(operands)
            case "or":
                return gates.or_(operands)
            case "nand" | "not":
                return gates.not_(gates.and_(operands))
            case "nor":
                return gates.not_(gates.or_(operands))
            case "xor":
                return gates.xor(operands)
            case "iff":  # Associative: each link of the chain negates a xor.
                return gates.xor([*operands, gates.constant(len(operands) % 2 == 0)])
            case "imply":
                return gates.or_([gates.not_(operands[0]), operands[1]])
        least = element.count("min")
        most = element.count("max") if element.tag == "cardinality" else len(operands)
        if least > min(most, len(operands)):
            raise element.error(
                f"<{element.tag}> can never hold: it needs {least} of its operands, but at most "
                f"{min(most, len(operands))} can count. Check 'min'."
            )
        too_many = gates.atleast(most + 1, operands)
        return gates.and_([gates.atleast(least, operands), gates.not_(too_many)])

    def _house_value(self, house: Element) -> bool:
        value = False
        for constant in house.operands(0, 1):
            if constant.tag not in ("constant", "bool"):
                raise constant.error(f"a house event takes a <constant>, not <{constant.tag}>.")
            value = constant.boolean("value")
        return self._house_events.get(self._keys[house], value)

    def _target(self, part: Element) -> Element:
        """Return what a reference means. In bare logic, a basic event may be undefined."""
        if part.tag not in REFERENCES:
            return part
        events, name = self._model.events, part.name
        kind = part.get("type") if "type" in part.attributes else part.tag
        if part.children:
            part.operands(0, 0)
        if (key := events.find(name, part.scope)) is None:
            if kind in ("event", "basic-event") and not self._has_data and not events.private(name):
                return part
            key = self._model.key(part)
        definition = events.definitions[key]
        if kind not in ("event", actual := definition.tag.removeprefix("define-")):
            raise part.error(
                f"{name!r} is used as a {kind}, but is a {actual} ({definition.place})."
            )
        return definition
