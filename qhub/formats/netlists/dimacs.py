"""DIMACS CNF, with the names that feature-model tools put in comments, and SATLIB's trailer."""

import re
from pathlib import Path
from typing import NamedTuple

from qhub.core.circuit import Circuit, CircuitBuilder
from qhub.formats.reading import check_declared, complete_names, first_names, integers, last_line
from qhub.helpers.text import malformed, quoted, read_text, warn

#: Kconfig tools mark an auxiliary variable with $.
_NAMING = re.compile(r"c\s+([0-9]{1,9})\$?\s+(.+)")
_DISABLED_CLAUSE = re.compile(r"(?:-?[0-9]+\s+)*0")
_STATISTIC = re.compile(r"(?:var(?:iable)?s|clauses|literals)\b", re.IGNORECASE)
_COUNTING = re.compile(r"c\s+(?:ind|p\s+show|p\s+weight)\s+-?[0-9]")
_UNSUPPORTED = {"a": "a QDIMACS quantifier", "e": "a QDIMACS quantifier", "w": "a weight"}


class _Clause(NamedTuple):
    line: int
    literals: list[int]
    #: CryptoMiniSat's extension: an odd number of the literals must be true.
    xor: bool


def read(path: Path, *, names: bool = True) -> Circuit:
    """Read a formula. With `names=False`, the variables are x1, x2, ... whatever comments say."""
    text = read_text(path)
    comments, statements = [], []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if line.startswith("%"):
            break
        if line.startswith("c"):
            comments.append((number, line))
        elif line:
            statements.append((number, line))
    if not statements:
        raise malformed(path, last_line(text), "the file ends without the header 'p cnf N M'.")
    n, declared = _header(path, *statements[0])
    clauses = _clauses(path, statements, n, declared)
    if counting := next((number for number, line in comments if _COUNTING.match(line)), None):
        notice = "projections and weights are ignored: every variable counts, with its p."
        warn(path, counting, notice)

    given = _names(path, comments, n) if names else {}
    variables = complete_names(given, (f"x{i}" for i in range(1, n + 1)))
    builder = CircuitBuilder(variables)
    wires = [builder.variable(name) for name in variables]
    gates = [
        (builder.xor if xor else builder.or_)([wires[abs(k) - 1] ^ (k < 0) for k in literals])
        for _, literals, xor in clauses
    ]
    return builder.build(builder.and_(gates))


def _header(path: Path, line: int, text: str) -> tuple[int, int]:
    match text.split():
        case ["p", "cnf" | "CNF", *words] if len(words) == 2 and "-" not in text:
            n, declared = integers(path, line, words, "a count in the header")
            check_declared(path, line, n)
            return n, declared
        case ["p", kind, *_] if kind.lower() != "cnf":
            raise malformed(path, line, f"{quoted(f'p {kind}')} is not supported, only 'p cnf'.")
    cause = f"expected the header 'p cnf VARIABLES CLAUSES', not {quoted(text)}."
    raise malformed(path, line, cause)


def _clauses(path: Path, statements: list[tuple[int, str]], n: int, declared: int) -> list[_Clause]:
    clauses: list[_Clause] = []
    clause, line = None, statements[0][0]
    for line, text in statements[1:]:
        if (kind := text.split(maxsplit=1)[0]) in _UNSUPPORTED:
            raise malformed(path, line, f"{kind!r}, {_UNSUPPORTED[kind]}, is not supported.")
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


def _names(path: Path, comments: list[tuple[int, str]], n: int) -> dict[int, str]:
    """Return the names in comments such as `c 1 Engine`, by position."""
    found = [
        (line, int(match[1]), match[2])
        for line, text in comments
        if (match := _NAMING.fullmatch(text))
        and 1 <= int(match[1]) <= n
        and not _DISABLED_CLAUSE.fullmatch(match[2])
    ]
    numbers = {number for _, number, _ in found}
    if len(found) != n or len(numbers) != n:
        # Prose can start with a number too. A list of names starts at 1, or has single words.
        found = [entry for entry in found if not _STATISTIC.match(entry[2])]
        if 1 not in numbers and 2 * len(numbers) < n:
            found = [entry for entry in found if len(entry[2].split()) == 1]
    namings = ((line, number - 1, name) for line, number, name in found)
    return first_names(path, namings, " The option names=false ignores all names.")
