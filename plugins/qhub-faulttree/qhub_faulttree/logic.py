"""The fault tree layer: gates and events as a circuit."""

import math
from collections.abc import Mapping

import qhub
from qhub_faulttree.model import Model
from qhub_faulttree.parsing import Element
from qhub_faulttree.walking import Steps, Walk, each

_REFERENCES = {"event", "gate", "basic-event", "house-event"}
#: The least and the most operands of each connective.
_CONNECTIVES = {
    **dict.fromkeys(
        ["and", "or", "nand", "nor", "xor", "iff", "atleast", "cardinality"], (1, math.inf)
    ),
    "not": (1, 1),
    "imply": (2, 2),
}


class Logic:
    """Builds every gate of a model. A variable is 1 when its basic event has occurred."""

    def __init__(self, model: Model, house_events: Mapping[str, bool]) -> None:
        self._events = model.events
        self._keys = {element: key for key, element in model.events.definitions.items()}
        self._house_events = house_events
        basic_events = model.events.of_kind("define-basic-event")
        self._has_data = any(event.children for event in basic_events.values())
        self.builder = qhub.CircuitBuilder(basic_events)
        #: The first mention of each basic event that has no definition.
        self.undefined: dict[str, Element] = {}
        self._mentioned: set[str] = set()
        walk, gates = Walk(self._steps), model.events.of_kind("define-gate")
        self.wires = {key: walk(gate) for key, gate in gates.items()}
        #: The gates that no other gate reads.
        self.tops = [key for key in gates if key not in self._mentioned]

    def _steps(self, element: Element) -> Steps[int]:
        match element.tag:
            case "define-gate":
                return (yield element.operands(1, 1)[0])
            case "define-basic-event":
                return self.builder.variable(self._keys[element])
            case "define-house-event":
                return self.builder.constant(self._house_value(element))
            case "constant":
                return self.builder.constant(element.boolean("value"))
            case tag if tag in _REFERENCES:
                if definition := self._definition(element):
                    return (yield definition)
                self.undefined.setdefault(element.name, element)
                return self.builder.variable(element.name)
            case tag if tag in _CONNECTIVES:
                operands: list[int] = yield from each(element.operands(*_CONNECTIVES[tag]))
                return self._connect(element, operands)
        raise element.error(
            f"the gate type <{element.tag}> is not supported. Use {', '.join(_CONNECTIVES)}."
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

    def _definition(self, reference: Element) -> Element | None:
        """Return None for a basic event of a model that gives only the logic."""
        name, kind = reference.name, reference.attributes.get("type", reference.tag)
        reference.operands(0, 0)
        if (key := self._events.find(name, reference.scope)) is None:
            may_be_basic = kind in ("event", "basic-event") and not self._has_data
            if may_be_basic and not self._events.private(name):
                return None
            raise reference.error(
                f"the {kind} {name!r} is not defined.{self._events.hint(name)} If another file "
                "defines it, name that file in the option `include`."
            )
        definition = self._events.definitions[key]
        if kind not in ("event", actual := definition.tag.removeprefix("define-")):
            raise reference.error(
                f"{name!r} is used as a {kind}, but is a {actual} ({definition.place})."
            )
        self._mentioned.add(key)
        return definition
