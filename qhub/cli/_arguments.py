"""Reads what people type for costs, inputs, probabilities, options and strategies."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import QhubError
from qhub.helpers.values import PerVariable, in_order
from qhub.hub import registry
from qhub.hub.options import Typed

#: Splits at commas outside quotes and brackets, so that x[1,2] and "a, b" stay whole.
_ITEM = re.compile(r"""(?:^|,)((?:\s*"[^"]*"|\[[^\]]*\]|\([^)]*\)|[^,])*)""")
_FILE = re.compile(r".*\.[A-Za-z]{2}\w*|[/~][^,=]*|[^,=]*[^,=\d\s]/[^,=]*")
_DISTRIBUTION = re.compile(r"[A-Za-z][\w-]*(?::[^=]*)?")


def items(text: str) -> list[str]:
    return [item.strip() for item in _ITEM.findall(text)] if text.strip() else []


def unquoted(name: str) -> str:
    name = name.strip()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name


def values(text: str, variables: Sequence[str], what: str) -> PerVariable:
    """Read `1,2,3`, `a=1,b=2` or a file, where `what` is "cost", "probability" or "value"."""
    from qhub.formats.sheets.variable_values import parse_value, read_values

    if _names_a_file(text):
        return read_values(Path(text).expanduser(), variables, what)
    words = items(text)
    if what == "value" and re.fullmatch("[01]+", text):
        words = list(text)
    if not any("=" in word for word in words):
        return [parse_value(word, what) for word in words]
    named: dict[str, Any] = {}
    for word in words:
        name, equals, value = word.rpartition("=")
        if not equals:
            raise QhubError(f"{word!r} has no name. Write every {what} as NAME=VALUE, or none.")
        if unquoted(name) in named:
            raise QhubError(f"The {what} of {unquoted(name)!r} is given twice.")
        named[unquoted(name)] = parse_value(value, what)
    return named


def named_values(text: str, variables: Sequence[str], what: str) -> dict[str, Any]:
    """Read values for some of the variables."""
    given = values(text, variables, what)
    if isinstance(given, dict):
        return given
    return dict(zip(variables, in_order(given, variables, what), strict=True))


def costs(text: str, f: Function) -> PerVariable | str:
    drawn = _DISTRIBUTION.fullmatch(text) and text.lower() not in ("nan", "inf")
    return text if drawn and not _names_a_file(text) else values(text, f.variables, "cost")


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


def _names_a_file(text: str) -> bool:
    return bool(_FILE.fullmatch(text))
