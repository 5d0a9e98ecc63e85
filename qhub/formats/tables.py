"""Tables that people type: one value for each variable, in CSV or JSON."""

import csv
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qhub._values import PerVariable
from qhub.formats.text import malformed, read_text

_BITS = {"0": 0, "false": 0, "no": 0, "1": 1, "true": 1, "yes": 1}


def parse_value(word: str, what: str) -> Any:
    """Read a "value" as a bit and anything else as a number. A fault is left as text."""
    if what == "value":
        return _BITS.get(word.strip().lower(), word)
    try:
        return float(word)
    except ValueError:
        return word


def read_values(path: Path, variables: Sequence[str], what: str) -> PerVariable:
    """Read each variable's "cost", "probability" or "value", by name or in order."""
    text = read_text(path)
    if path.suffix.lower() == ".json":
        try:
            values: PerVariable = json.loads(text)
        except json.JSONDecodeError as error:
            raise malformed(path, error.lineno, f"{error.msg}.") from None
        return values
    rows = [[cell.strip() for cell in row] for row in csv.reader(text.split("\n")) if any(row)]
    if rows and isinstance(parse_value(rows[0][-1], what), str) and rows[0][0] not in variables:
        del rows[0]
    if rows and all(len(row) == 2 for row in rows):
        return {name: parse_value(word, what) for name, word in rows}
    return [parse_value(word, what) for row in rows for word in row]
