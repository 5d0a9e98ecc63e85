"""The ways in which people write a function of several variables, and how to call each.

    def f(a, b, c)    "arguments"    one argument for each variable
    def f(x)          "row"          one sequence of values
    def f(x)          "dict"         one dict of values by name
    def f(rows)       "batch"        many rows at once, and one answer for each

Only the first shows in a signature. The option `takes` names any of them.
"""

import inspect
import warnings
from collections.abc import Callable, Sequence
from inspect import Parameter
from typing import Any

from qhub.errors import QhubError, QhubWarning, listing, unknown

#: What a function is called with, by convention, in words for an error message.
CONVENTIONS = {
    "arguments": "one argument for each variable",
    "row": "one row of values",
    "dict": "one dict of values by name",
    "batch": "many rows at once",
}

_BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
_BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)


def convention_of(
    function: Callable[..., Any],
    takes: str | None = None,
    batched: bool = False,
    names: Sequence[str] = (),
    default: str = "row",
) -> str:
    """Return the convention that the options name, or else the one that the signature shows.

    Args:
        function: The function to be called.
        takes: A key of `CONVENTIONS`, or None to look at the signature.
        batched: True is another way to say `takes="batch"`.
        names: The names that a lone parameter may have to stand for one variable, and not a row.
        default: The convention of any other function of one parameter.
    """
    if batched not in (True, False):
        raise QhubError(f"batched must be True or False, not {batched!r}.")
    if takes is not None and (not isinstance(takes, str) or takes not in CONVENTIONS):
        raise unknown("value of `takes`", takes, CONVENTIONS)
    if batched and takes not in (None, "batch"):
        raise QhubError(f"batched=True contradicts takes={takes!r}. Give one of them.")
    if batched or takes:
        return takes or "batch"
    parameters = _parameters(function)
    if parameters and parameters[0].kind not in (*_BY_POSITION, Parameter.VAR_POSITIONAL):
        return "arguments"
    several = len(required_names(function)) > 1
    return "arguments" if several or (parameters and parameters[0].name in names) else default


def required_names(function: Callable[..., Any]) -> tuple[str, ...]:
    """Return the names of the parameters that have no default, apart from * and **."""
    return tuple(p.name for p in _named(function) if p.default is p.empty)


def names_read(function: Callable[..., Any], names: Sequence[str]) -> tuple[str, ...]:
    """Return those of `names` that a function of separate arguments would be handed."""
    declared = [parameter.name for parameter in _named(function)]
    takes_any = len(declared) < len(_parameters(function))
    if takes_any or not set(required_names(function)) <= set(names):
        return tuple(names)
    return tuple(name for name in names if name in declared)


def row_caller(
    function: Callable[..., Any], variables: Sequence[str], convention: str
) -> Callable[[Sequence[Any]], Any]:
    """Return the function as one of a sequence that has a value for each variable.

    Arguments go by name where the parameters are named after variables, and else by position.
    """
    if convention == "dict":
        return lambda row: function(dict(zip(variables, row, strict=True)))
    if convention != "arguments":
        return function
    parameters, required = _parameters(function), required_names(function)
    kinds = {parameter.kind for parameter in parameters}
    if not parameters or (Parameter.VAR_POSITIONAL in kinds and not set(required) & set(variables)):
        return lambda row: function(*row)
    if missing := [name for name in required if name not in variables]:
        _check_positions(parameters, variables, missing)
        return lambda row: function(*row)
    places = {name: i for i, name in enumerate(variables)}
    leading = [
        places.pop(p.name) for p in parameters if p.kind is p.POSITIONAL_ONLY and p.name in places
    ]
    if Parameter.VAR_KEYWORD not in kinds:
        places = {p.name: places[p.name] for p in parameters if p.name in places}
    return lambda row: function(
        *[row[i] for i in leading], **{name: row[i] for name, i in places.items()}
    )


def _check_positions(
    parameters: list[Parameter], variables: Sequence[str], missing: list[str]
) -> None:
    """Allow arguments by position only where no parameter's name speaks for another order."""
    names = [parameter.name for parameter in parameters if parameter.kind in _BY_POSITION]
    pairs = list(zip(names, variables, strict=False))
    fits = len(pairs) == len(variables) and set(missing) <= set(names[: len(variables)])
    if not fits or any(name != variable and name in variables for name, variable in pairs):
        raise QhubError(
            f"The function has the parameter {missing[0]!r}, which is none of the variables: "
            f"{listing(variables)}. Rename it, or give it a default."
        )
    matches = listing(f"{name}={variable}" for name, variable in pairs if name != variable)
    notice = f"The function's parameters have other names, so they are filled in order: {matches}."
    warnings.warn(notice, QhubWarning, stacklevel=2)


def _parameters(function: Callable[..., Any]) -> list[Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # A compiled function may have no signature.
        return []


def _named(function: Callable[..., Any]) -> list[Parameter]:
    return [p for p in _parameters(function) if p.kind in _BY_POSITION + _BY_NAME]
