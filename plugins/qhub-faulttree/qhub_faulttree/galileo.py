"""Static fault trees in the Galileo format, translated into Open-PSA's elements."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import qhub
from qhub_faulttree.elements import UNSUPPORTED, Element, number
from qhub_faulttree.model import DEPENDENCY
from qhub_faulttree.parsing import check_size

_TOKEN = re.compile(
    r"""\s+ | //[^\n]* | /\*.*?\*/
    | "[ \t]*(?P<quoted>[^"\s][^"\n]*)" | (?P<end>;)
    | (?P<word> (?:[^\s";/=]|/(?![/*]))+ (?:[ \t]*=[ \t]*(?:[^\s";/]|/(?![/*]))*)? )
    | (?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_MOST_CHARACTERS = 8 * 2**20
_VOTE = re.compile(r"([0-9]{1,9})(?:of|/)([0-9]{1,9})|vot([0-9]{1,9})")
_STATIC = ("and", "or", "not", "xor", "nand", "nor")
_SPARES = ("spare", "wsp", "csp", "hsp")
_DYNAMIC = {
    "pand": "priority-AND",
    "por": "priority-OR",
    "sand": "sequential-AND",
    **dict.fromkeys(_SPARES, "spare"),
    "seq": "sequence-enforcing",
    "mutex": "mutual-exclusion",
    "fdep": "functional-dependency",
    "pdep": "probabilistic-dependency",
    "rdep": "rate-dependency",
}
#: These change how their operands fail, even if no gate reads them. Each with its first such one.
_FIRST_AFFECTED = {"seq": 0, "mutex": 0, **dict.fromkeys([*_SPARES, "fdep", "pdep", "rdep"], 1)}
#: The attributes that qhub has no use for, each with the value at which it changes nothing.
_NEUTRAL = {"cov": 1, "res": 0, "repl": 1, "phases": 1}


class _Word(NamedTuple):
    line: int
    text: str
    quoted: bool


def parse(path: Path) -> tuple[list[Element], Element | None]:
    """Return a file's definitions, and the reference to its top event if it names one."""
    elements: list[Element] = []
    top = None
    for first, *rest in _statements(path):
        keyword = "" if first.quoted else first.text.lower()
        if keyword == "toplevel":
            if top or len(rest) != 1:
                raise qhub.file_error(path, first.line, 'write one top event: toplevel "NAME";')
            top = _reference(path, rest[0])
        elif keyword == "param":
            continue
        elif rest and not re.match(r"(?!pdep)\w+\s*=", rest[0].text, re.IGNORECASE):
            elements += _gate(path, first, rest[0], rest[1:])
        else:
            elements.append(_basic_event(path, first, rest))
    return elements, top


def _statements(path: Path) -> Iterator[list[_Word]]:
    words: list[_Word] = []
    line = 1
    check_size(path, len(text := qhub.read_text(path)), _MOST_CHARACTERS, "characters")
    for token in _TOKEN.finditer(text):
        match token.lastgroup:
            case "other":
                cause = f"unexpected {token[0]!r}. Is a quote or a comment not closed?"
                raise qhub.file_error(path, line, cause)
            case "end" if words:
                yield words
                words = []
            case "quoted" | "word" as kind:
                words.append(_Word(line, token[kind].strip(), kind == "quoted"))
        line += token[0].count("\n")
    if words:
        cause = "the last statement has no semicolon, so the file may have been cut short."
        raise qhub.file_error(path, words[0].line, f"{cause} If it is whole, add one.")


def _gate(path: Path, name: _Word, kind: _Word, words: list[_Word]) -> list[Element]:
    """Return a gate's definition, and a dependency if it acts on its operands."""
    operands = [_reference(path, word) for word in words]
    formula = Element(kind.text.lower(), {}, path, name.line, operands)
    gate = Element("define-gate", {"name": name.text}, path, name.line, [formula])
    family = re.split("[^a-z]", formula.tag)[0]
    if vote := _VOTE.fullmatch(formula.tag):
        formula.tag, formula.attributes = "atleast", {"min": vote[1] or vote[3]}
        if vote[2] and int(vote[2]) != len(operands):
            _refuse(formula, f"{name.text!r} is {kind.text}, but has {len(operands)} operands.")
    elif family in _DYNAMIC:
        _refuse(
            formula,
            f"{name.text!r} is a {_DYNAMIC[family]} gate ({kind.text}), which is dynamic. qhub "
            "reads static trees: write it with and, or and KofN, or use a tool for dynamic trees.",
        )
        if family in _FIRST_AFFECTED:
            affected = operands[_FIRST_AFFECTED[family] :]
            return [gate, Element(DEPENDENCY, formula.attributes, path, name.line, affected)]
    elif kind.quoted or formula.tag not in _STATIC:
        raise gate.error(
            f"expected a gate type such as and, or or 2of3, or an attribute such as lambda=0.001, "
            f"after {name.text!r}, not {kind.text!r}."
        )
    return [gate]


def _basic_event(path: Path, name: _Word, words: list[_Word]) -> Element:
    event = Element("define-basic-event", {"name": name.text}, path, name.line)
    given: dict[str, str] = {}
    for word in words:
        key, equals, text = (part.strip() for part in word.text.partition("="))
        if not equals or word.quoted or key.lower() in given:
            raise event.error(
                f"expected each attribute of {name.text!r} once, as in lambda=0.001, not "
                f"{word.text!r}. Is a semicolon missing?"
            )
        given[key.lower()] = text
    given.pop("dorm", None)  # Only a spare is ever dormant.
    if given:
        event.children = [_law(event, given)]
    return event


def _law(event: Element, given: dict[str, str]) -> Element:
    def element(tag: str, *children: Element, **attributes: str) -> Element:
        return Element(tag, attributes, event.path, event.line, list(children))

    def figure(key: str) -> Element:
        return element("float", value=given.get(key, "0"))

    faults = [
        f"{key}={text}"
        for key, text in given.items()
        if number(text) is None
        or (key not in ("lambda", "prob", "repair") and number(text) != _NEUTRAL.get(key))
    ]
    rate, chance, repair = (number(given.get(key, 0)) for key in ("lambda", "prob", "repair"))
    if faults or (chance and (rate or repair)) or not given.keys() & {"lambda", "prob"}:
        found = qhub.listing(faults or [f"{key}={text}" for key, text in given.items()])
        wanted = "Give prob=NUMBER, or lambda=NUMBER with or without repair=NUMBER."
        return element(
            UNSUPPORTED, cause=f"{event.name!r} has {found}, which is not read. {wanted}"
        )
    if not rate:
        return figure("prob")
    time = element("system-mission-time")
    if repair:
        return element("GLM", figure("prob"), figure("lambda"), figure("repair"), time)
    return element("exponential", figure("lambda"), time)


def _reference(path: Path, word: _Word) -> Element:
    if not word.quoted and (word.text.lower() in _STATIC or "=" in word.text):
        cause = f"expected a name, not {word.text!r}. Is a semicolon missing?"
        raise qhub.file_error(path, word.line, cause)
    return Element("event", {"name": word.text}, path, word.line)


def _refuse(formula: Element, cause: str) -> None:
    formula.tag, formula.attributes = UNSUPPORTED, {"cause": cause}
