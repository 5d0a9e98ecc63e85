"""The formula language, parsed with explicit stacks so that nesting has no limit."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError, unknown

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<symbol> <=> | <-> | => | -> | && | \|\| | [~!&^|(),] )
    | (?P<quoted> "(?:[^"\\]|\\.)*" | '(?:[^'\\]|\\.)*' )
    | (?P<number> [0-9]+ (?![\w.]) )
    | (?P<name> (?:[A-Za-z_]|[^\x00-\x7f\s]) (?:\.?(?:\w|[^\x00-\x7f\s]))*
               (?:\[ [0-9]+ (?:,[0-9]+)* \])* )
    | (?P<other> \S )
    )""",
    re.VERBOSE | re.DOTALL,
)
_OPERATORS = {
    **dict.fromkeys(["~", "!", "not"], "not"),
    **dict.fromkeys(["&", "&&", "and"], "and"),
    **dict.fromkeys(["^", "xor"], "xor"),
    **dict.fromkeys(["|", "||", "or"], "or"),
    **dict.fromkeys(["=>", "->"], "implies"),
    **dict.fromkeys(["<=>", "<->"], "iff"),
}
_TIGHTNESS = {"not": 6, "and": 5, "xor": 4, "or": 3, "implies": 2, "iff": 1}
_FUNCTIONS = ("ite", "maj", "atleast")
_CONSTANTS = {"0": False, "false": False, "1": True, "true": True}
_WINDOW = 36


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@dataclass
class _Open:
    """An operator, bracket or call that is still collecting its operands."""

    token: _Token
    kind: str
    operands: list[Wire] = field(default_factory=list)
    k: int = 0


def parse(text: str) -> Circuit:
    return _Parser(text).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token("end", "", len(text.rstrip())), *reversed(list(self._scan()))]
        self._builder = CircuitBuilder()
        self._open: list[_Open] = []

    def parse(self) -> Circuit:
        value = self._operand()
        while True:
            token = self._tokens.pop()
            value = self._reduce(value, _TIGHTNESS.get(token.kind, 0))
            if token.kind in _TIGHTNESS and token.kind != "not":
                if not self._open or self._open[-1].kind != token.kind:
                    self._open.append(_Open(token, token.kind))
            elif token.kind == ")" and self._open:
                value = self._close(value)
                continue
            elif token.kind == "end" and not self._open:
                return self._builder.build(value)
            elif token.kind != "," or not self._open or self._open[-1].kind not in _FUNCTIONS:
                raise self._misplaced(token)
            self._open[-1].operands.append(value)
            value = self._operand()

    def _operand(self) -> Wire:
        """Read up to the next variable or constant, opening whatever comes before it."""
        while True:
            token = self._tokens.pop()
            if token.kind in ("not", "("):
                self._open.append(_Open(token, token.kind))
            elif token.kind == "name" and self._tokens[-1].kind == "(":
                self._open.append(self._call(token))
            elif token.kind in ("name", "number") and token.text.lower() in _CONSTANTS:
                return self._builder.constant(_CONSTANTS[token.text.lower()])
            elif token.kind == "name":
                return self._builder.variable(token.text)
            elif token.kind == "quoted" and len(token.text) > 2:
                return self._builder.variable(re.sub(r"""\\(["'\\])""", r"\1", token.text[1:-1]))
            elif token.kind == "number":
                raise self._error(token, f'constants are 0 and 1; a variable is "{token.text}"')
            else:
                found = repr(token.text) if token.text else "the end of the formula"
                raise self._error(token, f"expected a variable or '(', but found {found}")

    def _call(self, name: _Token) -> _Open:
        call = _Open(name, name.text.lower())
        if call.kind not in _FUNCTIONS:
            raise self._error(name, str(unknown("function", name.text, _FUNCTIONS)).rstrip("."))
        self._tokens.pop()
        if call.kind == "atleast":
            count = self._tokens.pop()
            if count.kind != "number" or len(count.text) > 18 or self._tokens.pop().kind != ",":
                raise self._error(count, "atleast takes a whole number first: atleast(2, a, b, c)")
            call.k = int(count.text)
        return call

    def _reduce(self, value: Wire, tightness: int) -> Wire:
        """Finish the open operators that bind tighter. A chain of one operator is one gate."""
        builder = self._builder
        while self._open and _TIGHTNESS.get(self._open[-1].kind, 0) > tightness:
            operator = self._open.pop()
            before = operator.operands
            match operator.kind:
                case "not":
                    value = builder.not_(value)
                case "and":
                    value = builder.and_([*before, value])
                case "xor":
                    value = builder.xor([*before, value])
                case "or":
                    value = builder.or_([*before, value])
                case "implies":  # It groups to the right.
                    value = builder.or_([*map(builder.not_, before), value])
                case "iff":
                    value = builder.xor([*map(builder.not_, before), value])
        return value

    def _close(self, last: Wire) -> Wire:
        call = self._open.pop()
        operands = [*call.operands, last]
        match call.kind:
            case "maj":
                return self._builder.atleast(len(operands) // 2 + 1, operands)
            case "atleast":
                return self._builder.atleast(call.k, operands)
            case "ite" if len(operands) == 3:
                return self._builder.ite(*operands)
            case "ite":
                raise self._error(call.token, f"ite takes 3 arguments, not {len(operands)}")
        return last

    def _scan(self) -> Iterator[_Token]:
        for match in _TOKEN.finditer(self._text.rstrip()):
            kind = str(match.lastgroup)
            token = _Token(kind, match[kind], match.start(kind))
            if kind == "name" and not token.text.isascii():
                for offset, letter in enumerate(token.text):
                    if not letter.isascii() and not f"_{letter}".isidentifier():
                        raise self._stray(_Token("other", letter, token.start + offset))
            if kind == "other":
                raise self._stray(token)
            if token.text.lower() in _OPERATORS:
                yield token._replace(kind=_OPERATORS[token.text.lower()])
            else:
                yield token._replace(kind=token.text) if kind == "symbol" else token

    def _stray(self, token: _Token) -> QhubError:
        if token.text in "\"'":
            return self._error(token, "this quote is never closed")
        return self._error(
            token,
            f"unexpected {token.text!r}; the operators are ~ & ^ | => <=>, "
            "and an unusual name goes in double quotes",
        )

    def _misplaced(self, token: _Token) -> QhubError:
        match token.kind:
            case "end":
                return self._error(self._open[-1].token, "this bracket is never closed")
            case ")":
                return self._error(token, "this bracket was never opened")
            case ",":
                return self._error(token, "a comma belongs only in ite, maj or atleast")
        return self._error(token, f"expected an operator such as & or | before {token.text!r}")

    def _error(self, token: _Token, cause: str) -> QhubError:
        lines = self._text[: token.start].split("\n")
        before, after = lines[-1], self._text[token.start :].split("\n")[0]
        line = f"line {len(lines)}, " if "\n" in self._text.strip() else ""
        place = f"{line}column {len(before) + 1}"
        before = ("..." + before[-_WINDOW:] if len(before) > _WINDOW else before).expandtabs(1)
        after = after[:_WINDOW] + "..." if len(after) > _WINDOW else after
        caret = " " * sum(map(_width, before)) + "^"
        return QhubError(f"Syntax error at {place}: {cause}.\n  {before}{after}\n  {caret}")


def _width(letter: str) -> int:
    if unicodedata.combining(letter):
        return 0
    return 2 if unicodedata.east_asian_width(letter) in "WF" else 1
