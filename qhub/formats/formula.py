"""The formula language, parsed with explicit stacks so that nesting has no limit.

Beside operators, it has the calls that SymPy, Z3 and pyeda print, as in `Or(And(a, Not(b)), c)`.
"""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder, Wire
from qhub.errors import QhubError, unknown

_TOKEN = re.compile(
    r"""\s*(?:
      (?P<symbol> <=> | <-> | => | -> | && | \|\| | == | != | [~!&^|(),] )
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
_TIGHTNESS = {"not": 6, "and": 5, "xor": 4, "or": 3, "implies": 2, "iff": 1, "==": 1, "!=": 1}
#: Z3 prints these. Python and C bind them differently, so beside any operator they need brackets.
_COMPARISONS = {"==", "!="}
#: What someone may have meant as one name: all up to a space or an operator.
_WORD = re.compile(r"""<?[-=]>|((?:(?!<?[-=]>)[^\s&|^~!(),"'])+)""")
_CONSTANTS = {"0": False, "false": False, "1": True, "true": True}
_WINDOW = 36


def _all_equal(builder: CircuitBuilder, wires: list[Wire]) -> Wire:
    return builder.or_([builder.and_(wires), builder.not_(builder.or_(wires))])


#: Each function's number of arguments (None for any), and its logic.
_FUNCTIONS: dict[str, tuple[int | None, Callable[[CircuitBuilder, list[Wire]], Wire]]] = {
    **dict.fromkeys(["ite", "if"], (3, lambda builder, wires: builder.ite(*wires))),
    **dict.fromkeys(
        ["maj", "majority"],
        (None, lambda builder, wires: builder.atleast(len(wires) // 2 + 1, wires)),
    ),
    "and": (None, CircuitBuilder.and_),
    "or": (None, CircuitBuilder.or_),
    "xor": (None, CircuitBuilder.xor),
    "nand": (None, lambda builder, wires: builder.not_(builder.and_(wires))),
    "nor": (None, lambda builder, wires: builder.not_(builder.or_(wires))),
    "xnor": (None, lambda builder, wires: builder.not_(builder.xor(wires))),
    "implies": (2, lambda builder, wires: builder.or_([builder.not_(wires[0]), wires[1]])),
    "iff": (2, _all_equal),
    **dict.fromkeys(["equivalent", "equal"], (None, _all_equal)),
    "unequal": (None, lambda builder, wires: builder.not_(_all_equal(builder, wires))),
    "symbol": (1, lambda _, wires: wires[0]),
}
#: These also take a count: first, or as Z3 prints it, last: AtMost((a, b, c), 1).
_COUNTING = ("atleast", "atmost")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


@dataclass
class _OpenGroup:
    """An operator, bracket or call that is still collecting its operands."""

    token: _Token
    #: An operator's kind, "(" or "call".
    kind: str
    operands: list[Wire] = field(default_factory=list)
    count: int | None = None


def parse(text: str) -> Circuit:
    """Return a formula's circuit, with its variables in order of first appearance."""
    return _Parser(text).parse()


class _Parser:
    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = [_Token("end", "", len(text.rstrip())), *reversed(list(self._scan()))]
        self._builder = CircuitBuilder()
        self._open: list[_OpenGroup] = []

    def parse(self) -> Circuit:
        value = self._operand()
        while True:
            token = self._tokens.pop()
            self._check_comparison(token)
            value = self._reduce(value, _TIGHTNESS.get(token.kind, 0))
            if token.kind in _TIGHTNESS and token.kind != "not":
                if not self._open or self._open[-1].kind != token.kind:
                    self._open.append(_OpenGroup(token, token.kind))
            elif token.kind == ")" and self._open:
                value = self._close(value)
                continue
            elif token.kind == "end" and not self._open:
                return self._builder.build(value)
            elif token.kind != "," or not self._open or self._open[-1].kind != "call":
                raise self._misplaced(token)
            self._open[-1].operands.append(value)
            value = self._operand()

    def _operand(self) -> Wire:
        """Read up to the next variable or constant, opening whatever comes before it."""
        while True:
            token = self._tokens.pop()
            if token.kind in ("not", "("):
                self._open.append(_OpenGroup(token, token.kind))
            elif token.text.isidentifier() and self._tokens[-1].kind == "(":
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

    def _call(self, name: _Token) -> _OpenGroup:
        call, function = _OpenGroup(name, "call"), name.text.lower()
        if function not in _FUNCTIONS and function not in _COUNTING:
            error = unknown("function", name.text, [*_COUNTING, *_FUNCTIONS])
            raise self._error(name, str(error).rstrip("."))
        self._tokens.pop()
        if function in _COUNTING:
            if self._tokens[-1].kind == "(":
                self._tokens.pop()
            else:
                call.count = self._count(function, "number", ",")
        return call

    def _count(self, function: str, *kinds: str) -> int:
        """Read tokens of these kinds, and return the number among them."""
        tokens = self._tokens[: -len(kinds) - 1 : -1]
        if tuple(token.kind for token in tokens) == kinds:
            del self._tokens[-len(kinds) :]
            if len(digits := tokens[kinds.index("number")].text) <= 18:
                return int(digits)
        cause = f"{function} takes a whole number first: {function}(2, a, b, c)"
        raise self._error(tokens[0], cause)

    def _check_comparison(self, token: _Token) -> None:
        before = next((item.kind for item in reversed(self._open) if item.kind != "not"), "")
        if (
            {before, token.kind} & _COMPARISONS
            and before in _TIGHTNESS
            and token.kind in _TIGHTNESS
        ):
            cause = "beside another operator, == and != need brackets: (a == b) & c"
            raise self._error(token, cause)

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
                case "xor" | "!=":
                    value = builder.xor([*before, value])
                case "or":
                    value = builder.or_([*before, value])
                case "implies":  # It groups to the right.
                    value = builder.or_([*map(builder.not_, before), value])
                case "iff" | "==":
                    value = builder.xor([*map(builder.not_, before), value])
        return value

    def _close(self, last: Wire) -> Wire:
        call, builder = self._open.pop(), self._builder
        function, operands = call.token.text.lower(), [*call.operands, last]
        if call.kind == "(":
            return last
        if function in _COUNTING:
            k = self._count(function, ",", "number", ")") if call.count is None else call.count
            if function == "atleast":
                return builder.atleast(k, operands)
            return builder.not_(builder.atleast(k + 1, operands))
        wanted, logic = _FUNCTIONS[function]
        if wanted not in (None, len(operands)):
            cause = f"{call.token.text} takes {wanted} arguments, not {len(operands)}"
            raise self._error(call.token, cause)
        return logic(builder, operands)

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
        word = self._word_at(token.start)
        if word == "...":
            return self._error(token, "the printer cut this formula short; load the object itself")
        cause = f"unexpected {token.text!r}; the operators are ~ & ^ | => <=>"
        if len(word) > 1 and word.isprintable():
            name = word.replace("\\", "\\\\")
            return self._error(
                token, f'{cause}. If {word} is one name, write it in quotes: "{name}"'
            )
        return self._error(token, f"{cause}, and an unusual name goes in double quotes")

    def _misplaced(self, token: _Token) -> QhubError:
        match token.kind:
            case "end":
                return self._error(self._open[-1].token, "this bracket is never closed")
            case ")":
                return self._error(token, "this bracket was never opened")
            case ",":
                return self._error(token, "a comma belongs only in a call such as maj(a, b, c)")
        cause = f"expected an operator such as & or | before {token.text!r}"
        words = (
            self._word_at(len(self._text[: token.start].rstrip()) - 1),
            self._word_at(token.start),
        )
        if all(words) and words[0] != words[1]:
            cause += f'. A name with a space goes in double quotes: "{" ".join(words)}"'
        return self._error(token, cause)

    def _word_at(self, position: int) -> str:
        words = _WORD.finditer(self._text)
        return next((word[1] for word in words if word.start(1) <= position < word.end(1)), "")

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
