"""The result of an evaluation, and how its figures are shown."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from qhub.helpers.display import Block, Displayed, TextTable, data_frame, interval, number
from qhub.helpers.figures import Bar, Destination, drawing, figure_of, ranked_bars

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TOO_FEW_TRIALS = (
    "With too few trials, rare and dear runs may be missing, so the cost may be much higher. "
    "More trials narrow the interval."
)


@dataclass(frozen=True)
class Report(Displayed):
    """What a strategy pays on average, and how often it errs.

    Attributes:
        cost: The mean cost.
        error: The share of inputs on which the answer is wrong.
        exact: True if every branch was followed, and False for an estimate.
        cost_interval: A 95% confidence interval, which allows for rare and dear runs that no
            trial met. It is a single point when the report is exact.
        error_interval: The same for the error.
        trials: The number of random trials; None when the report is exact.
        queries: The calls made to a black box; 0 on other backends.
        standard_error: That of the mean cost, from the trials' own spread.
    """

    cost: float
    error: float
    exact: bool
    cost_interval: tuple[float, float] = field(repr=False)
    error_interval: tuple[float, float] = field(repr=False)
    trials: int | None
    queries: int = field(default=0, compare=False, repr=False)
    standard_error: float = field(default=0.0, compare=False, repr=False)

    @property
    def too_few_trials(self) -> bool:
        """True if the cost's interval owes more to runs not yet seen than to those that were."""
        above = self.cost_interval[1] - self.cost
        return above > max(5 * self.standard_error, 0.05 * self.cost)

    def to_frame(self) -> Any:
        """Return a pandas data frame of one row, with each interval's ends as columns."""
        return data_frame([as_record(self)])

    def plot(self, path: Destination = None) -> "Figure":
        """Draw the cost and the error, with their intervals. This needs the `plot` extra.

        Args:
            path: A .png, .svg or .pdf file to write as well.

        Returns:
            The Matplotlib figure.
        """
        with drawing(path, 7, 1.9) as axes:
            figure = figure_of(axes)
            axes.remove()
            above, below = figure.subplots(2)
            ranked_bars(above, [Bar("mean cost", self.cost, self.cost_interval)])
            ranked_bars(below, [Bar("error", self.error, self.error_interval, color="C3")])
            above.set_title(self._basis())
        return figure

    def _basis(self) -> str:
        if self.exact:
            return "Exact, over all inputs."
        return f"From {self.trials:,} trial{'s' * (self.trials != 1)}, with 95% intervals."

    def _blocks(self) -> list[Block]:
        rows = [
            ["mean cost", number(self.cost), interval(self.cost_interval)],
            ["error", number(self.error), interval(self.error_interval)],
        ]
        width = 2 if self.exact else 3
        table = TextTable(["", ">value", "interval"][:width], [row[:width] for row in rows])
        calls = [f"Oracle calls: {self.queries:,}."] * bool(self.queries)
        return [table, "", self._basis(), *calls, *[TOO_FEW_TRIALS] * self.too_few_trials]


def as_record(report: Report) -> dict[str, Any]:
    """Return a report as a row of a data frame."""
    record: dict[str, Any] = {}
    for name in ("cost", "error"):
        low, high = getattr(report, f"{name}_interval")
        record |= {name: getattr(report, name), f"{name}_low": low, f"{name}_high": high}
    return record | {"exact": report.exact, "trials": report.trials, "queries": report.queries}


def cost_text(value: float, bounds: tuple[float, float] | None) -> str:
    """Show a cost with the larger of its two margins, which is never rounded down to 0."""
    margin = 0 if bounds is None else max(bounds[1] - value, value - bounds[0])
    if margin == 0:
        return number(value)
    if not (0.1 <= value < 1e5 and margin < 1e3 * value):
        return f"{value:.3g} ± {margin:.1g}"
    digits = max(0, 2 - math.floor(math.log10(value)))
    return f"{value:,.{digits}f} ± {max(margin, 10**-digits):,.{digits}f}"


def error_text(report: Report) -> str:
    if report.exact:
        return f"{report.error:.3g}"
    if report.error == 0:
        return f"< {report.error_interval[1]:.2g}"
    margin = max(abs(end - report.error) for end in report.error_interval)
    digits = max(3, -math.floor(math.log10(margin)))
    return f"{report.error:.{digits}f} ± {margin:.{digits}f}"
