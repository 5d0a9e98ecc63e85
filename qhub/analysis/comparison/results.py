"""What a comparison returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from qhub.analysis.comparison import display
from qhub.analysis.optima.benchmarks import Benchmark
from qhub.analysis.reports import Report, as_record
from qhub.helpers.display import Block, Displayed, data_frame
from qhub.helpers.figures import Destination

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Role: TypeAlias = Literal["online", "habit", "offline"]


@dataclass(frozen=True)
class Entry:
    """One strategy's line in a comparison.

    Attributes:
        name: The strategy's name.
        label: The name; with the options, if the comparison has several strategies of that name.
        report: Its cost and its error.
        ratio: The cost over the comparison's `benchmark`; None if that is unknown or 0.
        ratio_interval: Holds at 95% confidence or more; a point if both figures are exact.
        guaranteed_error: The most that its error can be; None if it promises nothing here.
        cost_bound: The paper's bound on the expected cost; None where it gives no constants.
        knows_costs: True if the strategy itself reads the costs.
        notes: What else a reader should know of this line.
        role: "habit" for what people do today, "offline" if it needs the costs or a threshold
            that was worked out from them, and otherwise "online".
        eps: The error that it was allowed.
    """

    name: str
    label: str
    report: Report
    ratio: float | None
    ratio_interval: tuple[float, float] | None
    guaranteed_error: float | None
    cost_bound: float | None
    knows_costs: bool
    notes: tuple[str, ...]
    role: Role = "online"
    eps: float = 0.0

    @property
    def errs_too_often(self) -> bool:
        """True if its error is above `eps` by more than chance would explain."""
        return self.report.error_interval[0] > self.eps * (1 + 1e-9)


@dataclass(frozen=True)
class Verdict:
    """Which strategy to use. `print` shows the sentence.

    Attributes:
        text: One sentence.
        strategy: The label of the one to use; None if the trials do not single one out.
        against: The label of the one that it was judged against, as a rule the best habit.
        saving: The share of that one's cost that is saved, which may be negative in a tie.
        saving_interval: Its 95% confidence interval, from the differences in each trial.
    """

    text: str
    strategy: str | None = None
    against: str | None = None
    saving: float | None = None
    saving_interval: tuple[float, float] | None = None

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True, repr=False)
class Comparison(Displayed):
    """Strategies beside each other, and beside the optima. `print` shows it as `qhub compare` does.

    Attributes:
        entries: One for each strategy, in the order given. `ranked` has them cheapest first.
        skipped: The reason for each strategy that was left out, by label.
        benchmarks: The optima "average", "worst", "average_eps" and "worst_eps", and
            "lower_bound", which is sum(c_i Inf_i) and at most "average".
        benchmark: Which of `benchmarks` the ratios are against. The lower bound stands in for a
            zero-error optimum that was not computed; the true ratios are then at most those given.
        eps: The error allowed.
        trials: The trials of each report that is not exact. Only `seconds`, or the end of a black
            box's `max_queries`, leaves a report with fewer.
        verdict: Which strategy to use, and what it saves.
        setting: The function and the costs, in words.
        notes: What holds for every entry.
        queries: The calls made to a black box.
    """

    entries: tuple[Entry, ...]
    skipped: dict[str, str]
    benchmarks: dict[str, Benchmark]
    benchmark: str
    eps: float
    trials: int
    verdict: Verdict = Verdict("")
    setting: str = ""
    notes: tuple[str, ...] = ()
    queries: int = field(default=0, compare=False)

    @property
    def ranked(self) -> list[Entry]:
        """The entries, cheapest first. Those that cost the same keep their order."""
        return sorted(self.entries, key=lambda entry: float(f"{entry.report.cost:.9g}"))

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each strategy, cheapest first."""
        columns = "ratio", "guaranteed_error", "cost_bound", "knows_costs", "role"
        records = [
            {"strategy": entry.label}
            | as_record(entry.report)
            | {name: getattr(entry, name) for name in columns}
            for entry in self.ranked
        ]
        return data_frame(records, "strategy")

    def plot(self, path: Destination = None) -> "Figure":
        """Draw the costs as ranked bars, with their intervals. This needs the `plot` extra.

        Args:
            path: A .png, .svg or .pdf file to write as well.

        Returns:
            The Matplotlib figure.
        """
        return display.figure(self, path)

    def __repr__(self) -> str:
        count = len(self.entries)
        return f"<comparison of {count} strateg{'y' if count == 1 else 'ies'}. {self.verdict}>"

    def _blocks(self) -> list[Block]:
        return display.blocks(self)
