"""The flags that tell a strategy what is known of the costs."""

from collections.abc import Callable
from typing import Any

from qhub.cli import _arguments, _options
from qhub.core.function import Function

_HINTS = _options.per_variable(
    "--hints", metavar="C", help="Guessed costs for adaptive, as in --costs; names may be missing."
)
_PAST_COSTS = _options.per_variable(
    "--past-costs", metavar="1,2,...", help="Costs that earlier runs paid, for adaptive."
)


def flags(command: Callable[..., None]) -> Callable[..., None]:
    """Add --hints and --past-costs. The command gets their text, to hand to `options`."""
    return _HINTS(_PAST_COSTS(command))


def options(
    f: Function, hints: str | None, past_costs: str | None, unit: str | None = None
) -> dict[str, Any]:
    """Return the strategy's options for the flags that were given."""
    from qhub.formats.sheets.quantities import parse_costs

    given: dict[str, Any] = {}
    if hints is not None:
        given["hints"] = _arguments.named_values(hints, f.variables, "hint", unit)
    if past_costs is not None:
        words = _arguments.items(past_costs)
        given["past_costs"] = parse_costs(
            [(word, "Each cost in --past-costs") for word in words], unit
        )
    return given
