"""Reads what people type for costs, inputs, probabilities, options and strategies."""

import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import PerVariable, in_order
from qhub.hub import registry
from qhub.hub.options import Typed

#: Splits at commas outside quotes and brackets, so that x[1,2] and "a, b" stay whole.
_ITEM = re.compile(r"""(?:^|,)((?:\s*"[^"]*"|\[[^\]]*\]|\([^)]*\)|[^,])*)""")
_FILE = re.compile(r".*\.[A-Za-z]{2}\w*|[/~][^,=]*|[^,=]*[^,=\d\s]/[^,=]*")
_SHEET_SUFFIX = re.compile(r".*\.(?:[ct]sv|txt|json|xls[xm]?|ods|gz|bz2|xz)", re.IGNORECASE)
_NAMED_SHEET = re.compile(r"(.*\.(?:xls[xm]?|ods)):(.+)", re.IGNORECASE)
_VERDICT = re.compile(r"pass.*|fail.*|succe.*|(?:n|not )?ok", re.IGNORECASE)
_DISTRIBUTION = re.compile(r"[A-Za-z][\w-]*(?::[^=]*)?")


def items(text: str) -> list[str]:
    return [item.strip() for item in _ITEM.findall(text)] if text.strip() else []


def unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name


def values(
    text: str,
    variables: Sequence[str],
    what: str,
    unit: str | None = None,
    *,
    seen: set[str] | None = None,
) -> dict[str, Any] | list[Any]:
    """Read `1,2,3`, `a=1,b=2` or a file.

    Args:
        text: What was typed.
        variables: The names that a file is searched for.
        what: "cost", "hint", "probability" or "value", which is a bit.
        unit: The unit in which costs and hints are wanted, as for `quantities.parse_cost`.
        seen: Gets the words that were read as bits, for `check_verdicts`.
    """
    from qhub.formats.sheets import quantities
    from qhub.formats.sheets.variable_values import read_values

    if _names_a_file(text):
        path, sheet = _file(text)
        return read_values(path, variables, what, unit=unit, sheet=sheet, seen=seen)
    words = list(text) if what == "value" and re.fullmatch("[01]+", text) else _words(text, what)
    start = "The hint for" if what == "hint" else f"The {what} of"
    if isinstance(words, dict):
        cells = [(word, f"{start} {name!r}") for name, word in words.items()]
    elif len(words) == len(variables):
        cells = [(word, f"{start} {name!r}") for word, name in zip(words, variables, strict=True)]
    else:
        cells = [(word, f"Each {what}") for word in words]
    if seen is not None:
        seen.update(word for word, _ in cells)
    parse = {"value": quantities.parse_bit, "probability": quantities.parse_probability}.get(what)
    found = [parse(*cell) for cell in cells] if parse else quantities.parse_costs(cells, unit)
    return dict(zip(words, found, strict=True)) if isinstance(words, dict) else found


def named_values(
    text: str,
    variables: Sequence[str],
    what: str,
    unit: str | None = None,
    *,
    seen: set[str] | None = None,
) -> dict[str, Any]:
    """Read values for some of the variables."""
    return _by_name(values(text, variables, what, unit, seen=seen), variables, what)


def check_verdicts(words: Iterable[str], f: Function) -> None:
    """Warn of "pass" and "fail" where 1 is the rare value, and so may mean a failure."""
    verdicts = sorted(filter(_VERDICT.fullmatch, words))
    if verdicts and ((f.p > 0) & (f.p < 0.5)).sum() > ((f.p >= 0.5) & (f.p < 1)).sum():
        notice = (
            f"{verdicts[0]!r}: a pass is read as 1 and a failure as 0, but here 1 is the rare "
            "value. If 1 means that a part has failed, as in a fault tree, write 1 and 0 instead."
        )
        warnings.warn(notice, QhubWarning, stacklevel=2)


def inputs(text: str, f: Function) -> dict[str, Any] | list[Any]:
    """Read --input: bits, or numbers and categories if f takes those."""
    from qhub.formats.sheets.variable_values import read_values

    if f.takes_bits:
        seen: set[str] = set()
        bits = values(text, f.variables, "value", seen=seen)
        check_verdicts(seen, f)
        return bits
    if _names_a_file(text):
        path, sheet = _file(text)
        words = read_values(path, f.variables, "value", sheet=sheet, as_text=True)
    else:
        words = _words(text, "value")
    named = _by_name(words, f.variables, "value")
    return {name: value(word, f, name) for name, word in named.items()}


def given(text: str, f: Function) -> dict[str, Any]:
    """Read --given, which may leave variables out."""
    return _by_name(inputs(text, f), f.variables, "value")


def value(word: str, f: Function, name: str) -> Any:
    """Read one variable's value as the text, the number or the bit that f takes for it."""
    from qhub.formats.sheets import cells, quantities, rows

    f.position(name)
    if f.takes_bits:
        check_verdicts([word], f)
        return quantities.parse_bit(word, f"The value of {name!r}")
    if rows.is_missing(word):
        return f.as_value(name, None)
    numbers = cells.readings(word)
    number = numbers.get(".", numbers.get(","))
    text = unquoted(str(word))
    meanings = [number, text] if isinstance(word, cells.NumberCell) else [text, number]
    errors = []
    for meaning in [*meanings, cells.bit(word)]:
        try:
            if meaning is not None:
                return f.as_value(name, meaning)
        except QhubError as error:
            errors.append(error)
    raise errors[0]


def data(path: str | os.PathLike[str], types: str | None = None) -> dict[str, NDArray[Any]]:
    """Read --data by column, under --types."""
    from qhub.formats.sheets.rows import read_columns

    declared = _words(types, "type") if types else {}
    if not isinstance(declared, dict) or not {"text", "number"}.issuperset(declared.values()):
        raise QhubError(f"Cannot read --types {types}. Write NAME=text or NAME=number.")
    return read_columns(*_file(os.fspath(path)), declared)


def rows_for(path: str, f: Function) -> dict[str, NDArray[Any]]:
    """Read the columns that are variables of f, each in the type that it has in f's data."""
    from qhub.formats.sheets.rows import read_columns

    columns = getattr(getattr(f, "data", None), "columns", ())
    types = {column.name: column.kind for column in columns if column.kind in ("text", "number")}
    return read_columns(*_file(path), types, only=f.variables)


def costs(text: str, f: Function, unit: str | None = None) -> PerVariable | str:
    drawn = _DISTRIBUTION.fullmatch(text) and text.lower() not in ("nan", "inf")
    return text if drawn and not _names_a_file(text) else values(text, f.variables, "cost", unit)


def with_probabilities(f: Function, text: str) -> Function:
    """Apply --p, where a single number stands for every variable."""
    p = values(text, f.variables, "probability")
    single = isinstance(p, list) and len(p) == 1 and not _names_a_file(text)
    return f.with_p(list(p) * len(f.variables) if single else p)


def options(settings: Iterable[str]) -> dict[str, Any]:
    """Read NAME=VALUE pairs. The function that takes an option decides its type."""
    result = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals:
            raise QhubError(f"Cannot read the option {setting!r}. Write NAME=VALUE.")
        result[name.strip().replace("-", "_")] = Typed(value.strip())
    return result


def strategy(text: str, **shared: Any) -> Strategy:
    """Read NAME or NAME:OPTION=VALUE,... Shared flags that were not given are None."""
    name, _, settings = text.partition(":")
    flags = {key: value for key, value in shared.items() if value is not None}
    return registry.strategy(name.strip(), **flags | options(items(settings)))


def _words(text: str, what: str) -> dict[str, str] | list[str]:
    words = items(text)
    if not any("=" in word for word in words):
        return words
    named: dict[str, str] = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not equals:
            raise QhubError(f"{word!r} has no name. Write every {what} as NAME=VALUE, or none.")
        if unquoted(name) in named:
            raise QhubError(f"The {what} of {unquoted(name)!r} is given twice.")
        named[unquoted(name)] = value.strip()
    return named


def _by_name(found: PerVariable, variables: Sequence[str], what: str) -> dict[str, Any]:
    if isinstance(found, dict):
        return found
    return dict(zip(variables, in_order(found, variables, what), strict=True))


def _names_a_file(text: str) -> bool:
    if _NAMED_SHEET.fullmatch(text) or _SHEET_SUFFIX.fullmatch(text):
        return True
    # A category may have a dot in it, as in city=St.Louis.
    return bool(_FILE.fullmatch(text)) and ("=" not in text or os.path.exists(text))  # noqa: PTH110


def _file(text: str) -> tuple[Path, str | None]:
    """Split book.xlsx:Sheet into the path and the sheet's name."""
    named = _NAMED_SHEET.fullmatch(text)
    name, sheet = named.groups() if named else (text, None)
    return Path(os.path.expanduser(name)), sheet  # noqa: PTH111 - Path's raises on ~$a.csv.
