"""One past run, and how a result becomes one."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qhub.errors import QhubError
from qhub.helpers.values import as_names, as_number


class PastRun(NamedTuple):
    """What one run paid, and what came out.

    Attributes:
        name: The run's cell in the column `run`.
        spent: The amount spent on each variable that had any work, by name.
        values: The values that came out, by name. Work on the other variables was cut short.
    """

    name: str
    spent: Mapping[str, float]
    values: Mapping[str, Any]


def as_past_run(result: Any, name: str) -> PastRun:
    """Check the result of a simulation, a race or a study, and keep what a history holds of it."""
    try:
        amounts = result.spent.items()
        if isinstance(result, PastRun):
            values = dict(result.values)
        else:
            values = {reveal.variable: reveal.value for reveal in result.trace}
    except (AttributeError, TypeError):
        raise QhubError(
            "A history takes the result of qhub.simulate or qhub.race, or study.status(), "
            f"which have `spent` and `trace`. This is of type {type(result).__name__}."
        ) from None
    spent = {}
    for variable, amount in amounts:
        if type(variable) is not str or type(amount) is not float or not 0 <= amount < math.inf:
            (variable,) = as_names([variable])
            amount = as_number(amount, f"The amount spent on {variable!r}")
        if amount or variable in values:
            spent[variable] = amount
    return PastRun(name, spent, {key: _plain(values[key]) for key in values if key in spent})


def _plain(value: Any) -> Any:
    """Return a bool for 0 or 1, and a built-in number or text for anything else."""
    if isinstance(value, np.generic):
        value = value.item()
    if not isinstance(value, int | float):
        return None if value is None else str(value)
    return bool(value) if value in (0, 1) else value
