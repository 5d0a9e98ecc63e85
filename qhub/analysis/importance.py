"""The importance measures of reliability engineering, for any function of bits."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qhub.core.diagnosis import require_measurable
from qhub.core.function import Function, require_bits
from qhub.core.summary import variable_table
from qhub.errors import QhubWarning
from qhub.helpers.display import Block, Displayed, data_frame, number

_HEADERS = {
    "birnbaum": ">Birnbaum",
    "criticality": ">criticality",
    "diagnosis": ">diagnosis",
    "achievement_worth": ">RAW",
    "reduction_worth": ">RRW",
}


@dataclass(frozen=True)
class Importance(Displayed):
    """Five measures, each by name for the variables that are not restricted.

    P is Pr[f = 1], and P1 and P0 are the same with the variable fixed at 1 and at 0.

    Attributes:
        birnbaum: P1 - P0, which is negative where being 1 makes f = 1 less likely.
        criticality: The Birnbaum factor times p / P.
        diagnosis: p P1 / P, the probability that the variable is 1, given that f is.
        achievement_worth: P1 / P, the risk achievement worth.
        reduction_worth: P / P0, the risk reduction worth; infinite if P0 is 0.
        exact: False if the figures are estimates.
    """

    birnbaum: dict[str, float] = field(repr=False)
    criticality: dict[str, float] = field(repr=False)
    diagnosis: dict[str, float] = field(repr=False)
    achievement_worth: dict[str, float] = field(repr=False)
    reduction_worth: dict[str, float] = field(repr=False)
    exact: bool
    _f: Function = field(repr=False, compare=False)

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each variable and a column for each measure."""
        return data_frame(measures(self))

    def _blocks(self) -> list[Block]:
        return importance_table(self, show_all=True)[1:]


def importance(f: Function) -> Importance:
    """Return how much each variable matters to f being 1, also where its p is 0 or 1.

    Args:
        f: A function of bits that can be 1, such as a fault tree.

    Returns:
        Birnbaum's signed factor, criticality, the diagnosis factor, and the risk achievement and
        reduction worth.

    Examples:
        >>> qhub.importance(qhub.load("a & ~b", p={"a": 0.25, "b": 0})).birnbaum
        {'a': 1.0, 'b': -0.25}
    """
    require_bits(f, "Importance")
    f = f.observing(None)
    require_measurable(f, True)
    if not f.exact:
        notice = "The importance measures are estimates, since the function is sampled."
        warnings.warn(notice, QhubWarning, stacklevel=2)
    without, with_it = f.compute_cofactors(f.p)[:, :, 1].T
    birnbaum, p = f.compute_signed_influences(f.p), f.p
    mean = p * with_it + (1 - p) * without  # For each variable, so that estimates are consistent.
    given = f.given

    def by_name(values: np.ndarray) -> dict[str, float]:
        pairs = zip(f.variables, (values + 0.0).tolist(), strict=True)
        return {name: value for name, value in pairs if name not in given}

    with np.errstate(divide="ignore", invalid="ignore"):
        return Importance(
            birnbaum=by_name(birnbaum),
            criticality=by_name(birnbaum * p / mean),
            diagnosis=by_name(p * with_it / mean),
            achievement_worth=by_name(with_it / mean),
            reduction_worth=by_name(mean / without),
            exact=f.exact,
            _f=f,
        )


def measures(result: Importance) -> dict[str, dict[str, float]]:
    return {measure: getattr(result, measure) for measure in _HEADERS}


def importance_table(result: Importance, show_all: bool) -> list[Block]:
    columns = {
        _HEADERS[measure]: {name: number(value) for name, value in values.items()}
        for measure, values in measures(result).items()
    }
    names = sorted(result.criticality, key=lambda name: -round(result.criticality[name], 12))
    return [
        *variable_table(result._f, names, columns, show_all, "most critical variables"),
        "RAW and RRW are the risk achievement worth and the risk reduction worth.",
    ]
