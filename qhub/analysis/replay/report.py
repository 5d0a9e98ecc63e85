"""The result of a replay, as figures, a table and a picture."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qhub.helpers.display import Block, Displayed, TextTable, data_frame, number
from qhub.helpers.figures import Bar, Destination, drawing, figure_of, ranked_bars, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: A mean difference within this many standard errors may be luck.
_LUCK = 2.0
_FLOOR = "floor, with hindsight"


@dataclass(frozen=True)
class ReplayEntry:
    """What one strategy or habit would have paid.

    Attributes:
        name: The strategy or the habit.
        habit: True for a habit.
        cost: The mean cost of a run.
        errors: The runs that it answered wrongly, which is none at an eps of 0.
        estimated: The runs in which it did work that the history lacks, at another run's cost.
        gave_up: The runs in which it gave up on a variable, at the most that this ever had.
        costs: The cost of each run that was replayed, oldest first.
    """

    name: str
    habit: bool
    cost: float
    errors: int
    estimated: int
    gave_up: int
    costs: tuple[float, ...] = field(repr=False)


@dataclass(frozen=True, repr=False)
class Replay(Displayed):
    """What the strategies and the habits would have paid on past runs. Index it by name.

    Attributes:
        entries: The strategies and the habits, cheapest first.
        floor: The mean of the least cost that decides each run, which takes hindsight.
        floor_exact: False if the search was cut short, so that the true floor may be lower.
        replayed: The number of runs that were decided again.
        too_little: The number of runs that were left out, since their values do not decide f.
        skipped: The reason for each strategy that was left out, by name.
        floors: The floor of each run that was replayed, oldest first.
        unit: The unit of the costs, if the history states one.
    """

    entries: tuple[ReplayEntry, ...]
    floor: float
    floor_exact: bool
    replayed: int
    too_little: int
    skipped: dict[str, str]
    floors: tuple[float, ...]
    unit: str | None = None

    @property
    def _in_unit(self) -> str:
        return f" ({self.unit})" if self.unit else ""

    def __getitem__(self, name: str) -> ReplayEntry:
        return {entry.name: entry for entry in self.entries}[name]

    def __repr__(self) -> str:
        return f"<replay of {_runs(self.replayed)}: {self.entries[0].name} paid least>"

    @property
    def best_habit(self) -> ReplayEntry:
        """The habit that would have paid least."""
        return next(entry for entry in self.entries if entry.habit)

    @property
    def verdict(self) -> str:
        """How the best strategy did beside the best habit, in a sentence or two."""
        habit = self.best_habit
        best = next((entry for entry in self.entries if not entry.habit), None)
        if best is None:
            return f"The best habit is {habit.name}."
        change = best.cost / habit.cost - 1 if habit.cost else 0.0
        how = f"{abs(change):.0%} {'less' if change < 0 else 'more'} than"
        how = "an estimated " * bool(best.estimated or habit.estimated) + how
        how = how if abs(change) >= 0.005 else "about the same as"
        text = f"{best.name} would have paid {how} the best habit, {habit.name}."
        gaps = np.subtract(best.costs, habit.costs)
        noise = gaps.std(ddof=1) / np.sqrt(len(gaps)) if len(gaps) > 1 else np.inf
        if abs(change) >= 0.005 and abs(gaps.mean()) < _LUCK * noise:
            text += " Over these runs, that may be luck."
        return text

    def to_frame(self) -> Any:
        """Return a pandas data frame with a row for each entry."""
        return data_frame([as_record(entry) for entry in self.entries], "name")

    def plot(self, path: Destination = None) -> "Figure":
        """Draw the mean costs, and how the total of each grew from run to run.

        Args:
            path: A .png, .svg or .pdf file to write as well.

        Returns:
            The Matplotlib figure.
        """
        colors = [f"C{i}" for i in range(len(self.entries))]
        bars = [
            Bar(entry.name, entry.cost, color=color)
            for entry, color in zip(self.entries, colors, strict=True)
        ]
        with drawing(path, 10, max(3.8, 1.5 + 0.3 * len(bars))) as means:
            figure = figure_of(means)
            grid = figure.add_gridspec(1, 2)
            means.set_subplotspec(grid[0])
            ranked_bars(means, [*bars, Bar(_FLOOR, self.floor, color="0.7")])
            means.set_xlabel(f"mean cost of a run{self._in_unit}")
            totals, runs = figure.add_subplot(grid[1]), np.arange(self.replayed + 1)
            for entry, color in zip(self.entries, colors, strict=True):
                style = "--" if entry.habit else "-"
                totals.plot(runs, np.cumsum([0, *entry.costs]), style, color=color)
            totals.fill_between(runs, np.cumsum([0, *self.floors]), color="0.7", lw=0)
            totals.set(
                xlabel="runs replayed (habits are dashed)", ylabel=f"total cost{self._in_unit}"
            )
            totals.set(xlim=(0, self.replayed), ylim=(0, None))
            totals.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
            figure.suptitle(
                f"{_runs(self.replayed)} decided again: {shortened(bars[0].name)} paid least"
            )
        return figure

    def _blocks(self) -> list[Block]:
        counts = {"wrong": "errors", "estimated": "estimated", "gave up": "gave_up"}
        shown = {t: k for t, k in counts.items() if any(getattr(e, k) for e in self.entries)}
        habit = self.best_habit.cost

        def figures(cost: float) -> list[str]:
            return [number(cost), f"{cost / habit:.2f}" if habit else ""]

        rows = [
            [entry.name, "habit" if entry.habit else "strategy", *figures(entry.cost)]
            + [f"{getattr(entry, key):,}" for key in shown.values()]
            for entry in self.entries
        ]
        rows.append([_FLOOR, "", *figures(self.floor), *[""] * len(shown)])
        headers = [
            "",
            "kind",
            f">mean cost{self._in_unit}",
            ">/ best habit",
            *(f">{title}" for title in shown),
        ]
        opening = [
            f"Replayed {_runs(self.replayed)}, each knowing only those before it.",
            f"{_runs(self.too_little)} held too little to replay.",
        ]
        notes = [_NOTES[title] for title in shown]
        notes += ["The floor is the least found; the true one may be lower."] * (
            not self.floor_exact
        )
        notes += [f"Left out {name}: {reason}" for name, reason in self.skipped.items()]
        return [*opening, "", TextTable(headers, rows), *notes, "", self.verdict]


_NOTES = {
    "wrong": "wrong: runs with a wrong answer, which an eps above 0 allows.",
    "estimated": "estimated: runs that needed work which the history lacks. Its cost and value "
    "come from another run in which that variable went further.",
    "gave up": "gave up: runs in which a variable had the most that it ever had, and no value "
    "came. Unless that was a time limit, the true cost is higher.",
}


def as_record(entry: ReplayEntry) -> dict[str, Any]:
    return {key: value for key, value in vars(entry).items() if key != "costs"}


def _runs(count: int) -> str:
    return f"{count:,} run{'s' * (count != 1)}"
