"""DIMACS CNF, with SATLIB's trailer, and the names and weights that tools put in comments."""

import re
from pathlib import Path
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder
from qhub.errors import listing
from qhub.formats.netlists.dimacs_weights import is_weight, read_weights
from qhub.formats.reading import (
    check_declared,
    circuit_text,
    complete_names,
    first_names,
    integers,
    last_line,
    over_limit,
)
from qhub.helpers.text import exceeds, malformed, quoted, warn

#: Literals, and the zeros that end the clauses.
_MOST_NUMBERS = 5_000_000
#: Kconfig tools mark an auxiliary variable with $.
_NAMING = re.compile(r"c\s+([0-9]{1,9})(\$?)\s+(?:(?:=|:|<?[-=]>)\s+)?(.+)")
_DISABLED_CLAUSE = re.compile(r"(?:-?[0-9]+\s+)*0")
_STATISTIC = re.compile(r"(?:var(?:iable)?s|clauses|literals)\b", re.IGNORECASE)
#: Text that is no English word, such as x3 or CONFIG_USB.
_IDENTIFIER = re.compile(r"(?=\S*[\d_])\S+")
#: How a sentence goes on after a number: "3 pigeons in 2 holes", "1 solution".
_PROSE = re.compile(
    r"[a-z]+ .*|.* (?:the|an?|is|are|to|in|of) .*|(?:solution|model|variable|clause|literal)s?\W*"
)
_PROJECTION = re.compile(r"c\s+(?:ind|p\s+show)\s+-?[0-9]")


class _Clause(NamedTuple):
    line: int
    literals: list[int]
    #: CryptoMiniSat's extension: an odd number of the literals must be true.
    xor: bool


class _Naming(NamedTuple):
    line: int
    number: int
    name: str
    auxiliary: bool


def read(path: Path, *, names: bool | None = None, weights: bool | None = None) -> Circuit:
    """Read a formula.

    Args:
        path: The file.
        names: Whether comments such as `c 1 Engine` name the variables. By default they do, with a
            warning if they may be prose.
        weights: Whether a model counter's weights give p. By default they do not, with a warning.
    """
    text = circuit_text(path)
    comments, weightings, statements = [], [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("%"):
            break
        if line.startswith(("c", "w")) and is_weight(line):
            weightings.append((number, line))
        elif line.startswith("c"):
            comments.append((number, line))
        elif line:
            statements.append((number, line))
    if not statements:
        raise malformed(path, last_line(text), "the file ends without the header 'p cnf N M'.")
    n, declared = _header(path, *statements[0])
    clauses = _clauses(path, statements, n, declared)
    p = read_weights(path, weightings, n) if weights else {}
    if weightings and weights is None:
        notice = "the weights are ignored. To take them as p, give -O weights=true"
        warn(path, weightings[0][0], f"{notice} (weights=True in Python).")
    if projection := next((number for number, line in comments if _PROJECTION.match(line)), None):
        ignored = "projections" if weights else "projections and weights"
        warn(path, projection, f"{ignored} are ignored: every variable counts, with its p.")

    given = {} if names is False else _names(path, comments, n, announce=names is None)
    variables = complete_names(given, (f"x{i}" for i in range(1, n + 1)))
    builder = CircuitBuilder(variables)
    wires = [builder.variable(name) for name in variables]
    gates = [
        (builder.xor if xor else builder.or_)([wires[abs(k) - 1] ^ (k < 0) for k in literals])
        for _, literals, xor in clauses
    ]
    return builder.build(builder.and_(gates), p={variables[k - 1]: p[k] for k in p})


def _header(path: Path, line: int, text: str) -> tuple[int, int]:
    match text.split():
        case ["p", "cnf" | "CNF", *words] if len(words) == 2 and "-" not in text:
            n, declared = integers(path, line, words, "a count in the header")
            check_declared(path, line, n)
            check_declared(path, line, declared, "clauses")
            return n, declared
        case ["p", kind, *_] if kind.lower() != "cnf":
            raise malformed(path, line, f"{quoted(f'p {kind}')} is not supported, only 'p cnf'.")
    cause = f"expected the header 'p cnf VARIABLES CLAUSES', not {quoted(text)}."
    raise malformed(path, line, cause)


def _clauses(path: Path, statements: list[tuple[int, str]], n: int, declared: int) -> list[_Clause]:
    if exceeds(numbers := sum(len(text.split()) for _, text in statements[1:]), _MOST_NUMBERS):
        cause = f"its clauses hold {numbers:,} numbers, and the limit is {_MOST_NUMBERS:,}."
        raise over_limit(path, cause)
    clauses: list[_Clause] = []
    clause, line = None, statements[0][0]
    for line, text in statements[1:]:
        if (kind := text.split(maxsplit=1)[0]) in ("a", "e"):
            raise malformed(path, line, f"{kind!r}, a QDIMACS quantifier, is not supported.")
        if clause is None and text.startswith("x"):
            clause, text = _Clause(line, [], xor=True), text[1:]
        for literal in integers(path, line, text.split(), "a literal"):
            if abs(literal) > n:
                cause = f"variable {abs(literal)} is beyond the {n} that the header declares."
                raise malformed(path, line, cause)
            clause = clause or _Clause(line, [], xor=False)
            if literal:
                clause.literals.append(literal)
            else:
                clauses.append(clause)
                clause = None
    if clause is not None:
        clauses.append(clause)
    elif len(clauses) == declared + 1 and not clauses[-1].literals:
        clauses.pop()  # Some of SATLIB's files end in a 0 without the % before it.
    if len(clauses) != declared:
        line = clauses[declared].line if len(clauses) > declared else line
        cause = f"the header declares {declared} clauses, but there are {len(clauses)}."
        raise malformed(path, line, f"{cause} If the file is whole, mend the header.")
    if clause is not None:
        warn(path, line, "the last clause has no closing 0, so the file may have been cut short.")
    return clauses


def _names(path: Path, comments: list[tuple[int, str]], n: int, announce: bool) -> dict[int, str]:
    """Return the names in comments such as `c 1 Engine`, by position."""
    numbered = [
        _Naming(line, int(match[1]), match[3], bool(match[2]))
        for line, text in comments
        if (match := _NAMING.fullmatch(text)) and not _DISABLED_CLAUSE.fullmatch(match[3])
    ]
    found = [naming for naming in numbered if 1 <= naming.number <= n]
    numbers = {naming.number for naming in found}
    if len(found) == len(numbers) == n:
        overruns = any(naming.number in (0, n + 1) for naming in numbered)
        prose = [naming for naming in found if _PROSE.fullmatch(naming.name)]
        doubtful = found if overruns else prose if 4 * len(prose) >= n else []
    else:
        # Prose can start with a number too. A list of names starts at 1, or has single words.
        found = [naming for naming in found if not _STATISTIC.match(naming.name)]
        if 1 not in numbers and 2 * len(numbers) < n:
            found = [naming for naming in found if len(naming.name.split()) == 1]
        doubtful = [x for x in found if not (x.auxiliary or _IDENTIFIER.fullmatch(x.name))]
    namings = ((naming.line, naming.number - 1, naming.name) for naming in found)
    names = first_names(path, namings, " The option names=false ignores all names.")
    if announce and doubtful and len(names) == len({naming[1:3] for naming in found}):
        examples = listing((f"{naming.number} is {quoted(naming.name)}" for naming in doubtful), 3)
        notice = f"comments are taken as the names of {len(names)} of {n} variables: {examples}."
        remedy = "If they are not, give -O names=false (names=False in Python); if so, names=true."
        warn(path, doubtful[0].line, f"{notice} {remedy}")
    return names
