"""Shows a comparison: ranked strategies, the optima, each distinct note once, and the verdict."""

import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from qhub.analysis.optima.benchmarks import SYMBOLS, Benchmark
from qhub.analysis.reports import TOO_FEW_TRIALS, cost_text, error_text
from qhub.errors import visible
from qhub.helpers.display import Block, TextTable
from qhub.helpers.figures import Bar, Destination, drawing, figure_of, legend, ranked_bars

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qhub.analysis.comparison.results import Comparison, Entry

_MEANINGS = {
    "average": "on average, without error",
    "worst": "at worst, without error",
    "average_eps": "on average, with error eps",
    "worst_eps": "at worst, with error eps",
    "lower_bound": "on average, without error, at least",
}
_SYMBOLS = SYMBOLS | {"lower_bound": "sum(c_i Inf_i)"}
#: For each role: its mark in the table, and its key and colour in the figure.
_ROLES = {
    "online": ("", "not told the costs", "#2a6fb0"),
    "habit": ("habit", "habit", "#e09a3e"),
    "offline": ("knows costs", "knows the costs", "#b5b5b5"),
}


def blocks(result: "Comparison") -> list[Block]:
    shown: list[Block] = [result.setting, ""]
    if result.entries:
        shown += [_strategies(result), ""]
    if optima := [
        _optimum(name, it) for name, it in _optima(result).items() if it.cost is not None
    ]:
        shown += [TextTable(["the least cost, knowing the costs", "symbol", ">cost"], optima), ""]
    return [*shown, *_legend(result), *result.notes, *_notes(result), "", result.verdict.text]


def figure(result: "Comparison", path: Destination) -> "Figure":
    """Draw the costs as ranked bars. An error that a strategy made is part of its name."""
    bars = [
        Bar(
            entry.label + (f" (errs {entry.report.error:.2g})" if entry.report.error else ""),
            entry.report.cost,
            entry.report.cost_interval,
            *_ROLES[entry.role][1:],
        )
        for entry in result.ranked
    ]
    title = textwrap.wrap(visible(result.verdict.text), 84, break_on_hyphens=False)
    with drawing(path, 8, 1.7 + 0.2 * len(title) + 0.3 * len(bars)) as axes:
        ranked_bars(axes, bars)
        if best := result.benchmarks[result.benchmark].cost:
            key = f"the least cost {_named(result.benchmark)}"
            axes.axvline(best, color="0.3", linestyle="--", linewidth=1, label=key, zorder=0.5)
            axes.set_xlim(right=max(axes.get_xlim()[1], 1.05 * best))
        sampled = not all(entry.report.exact for entry in result.entries)
        axes.set_xlabel("mean cost" + f", with 95% intervals from {_trials(result)}" * sampled)
        figure_of(axes).suptitle("\n".join(title), fontsize="medium")
        legend(axes)
    return figure_of(axes)


def merged(notes: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Say each distinct note once, after the names that it is about."""
    names = defaultdict(list)
    for name, note in notes:
        names[note].append(name)
    return (f"{', '.join(those)}: {note}" for note, those in names.items())


def _strategies(result: "Comparison") -> TextTable:
    entries = result.ranked
    columns = {
        "strategy": [entry.label for entry in entries],
        ">mean cost": [cost_text(it.report.cost, it.report.cost_interval) for it in entries],
        ">ratio": [_ratio(entry, result) for entry in entries],
        ">error": [_error(entry) for entry in entries],
        ">promised": [_promise(entry) for entry in entries],
        "": [_ROLES[entry.role][0] for entry in entries],
    }
    columns = {title: cells for title, cells in columns.items() if set(cells) - {"", "-"}}
    return TextTable(list(columns), list(zip(*columns.values(), strict=True)))


def _ratio(entry: "Entry", result: "Comparison") -> str:
    if entry.ratio is None:
        return "-"
    mark = "" if entry.report.exact and result.benchmarks[result.benchmark].exact else "~"
    return mark + (f"{entry.ratio:.2f}" if entry.ratio < 100 else _short(entry.ratio))


def _error(entry: "Entry") -> str:
    never = entry.guaranteed_error == 0 == entry.report.error
    return "0" if never else error_text(entry.report)


def _promise(entry: "Entry") -> str:
    return "-" if entry.guaranteed_error is None else f"{entry.guaranteed_error:.3g}"


def _short(value: float) -> str:
    if 100 <= value < 1e5:
        return f"{value:,.0f}"
    return f"{value:.3g}" if 0.01 <= value < 100 else f"{value:.2g}"


def _optima(result: "Comparison") -> dict[str, Benchmark]:
    names = [name for name in SYMBOLS if result.eps > 0 or not name.endswith("_eps")]
    stand_in = ["lower_bound"] * (result.benchmarks["average"].cost is None)
    return {name: result.benchmarks[name] for name in stand_in + names}


def _optimum(name: str, benchmark: Benchmark) -> list[str]:
    assert benchmark.cost is not None
    return [_MEANINGS[name], _SYMBOLS[name], cost_text(benchmark.cost, benchmark.interval)]


def _named(benchmark: str) -> str:
    if benchmark == "lower_bound":
        return "(a lower bound on opt^avg_0)"
    return f"{_MEANINGS[benchmark]} ({SYMBOLS[benchmark]})"


def _trials(result: "Comparison") -> str:
    fewer = any(0 < (entry.report.trials or 0) < result.trials for entry in result.entries)
    return f"{'up to' if fewer else 'the same'} {result.trials:,} trial{'s' * (result.trials != 1)}"


def _legend(result: "Comparison") -> Iterator[str]:
    entries = result.entries
    if result.queries:
        yield f"Oracle calls: {result.queries:,}."
    if any(entry.ratio is not None for entry in entries):
        loose = ", so at least the true ratio" if result.benchmark == "lower_bound" else ""
        below = result.eps > 0 and any((entry.ratio or 0) < 1 for entry in entries)
        erring = " Erring can take it below 1." * below
        yield f"ratio: over the least cost {_named(result.benchmark)}{loose}.{erring}"
    if any(entry.guaranteed_error is not None for entry in entries):
        yield "promised: the most that the error can be."
    if any(entry.role == "habit" for entry in entries):
        yield "habit: what people do without qhub."
    if not all(entry.report.exact for entry in entries):
        yield f"±, < and ~: estimates from {_trials(result)}; ± and < are at 95% confidence."


def _notes(result: "Comparison") -> Iterator[str]:
    entries, optima = result.ranked, _optima(result)
    counts = {entry.label: entry.report.trials for entry in entries}
    if few := _fewer(counts, result.trials):
        yield f"Fewer trials, for lack of time (see --seconds) or of calls: {few}."
    if few := _fewer({_SYMBOLS[name]: it.draws for name, it in optima.items()}, result.trials):
        yield f"Solved on only the first trials: {few}."
    about = "" if result.benchmarks["lower_bound"].exact else "~"
    if bounds := [f"{e.label} {about}{_short(e.cost_bound)}" for e in entries if e.cost_bound]:
        yield f"The paper's bounds on the mean cost: {', '.join(bounds)}."
    yield from merged((e.label, TOO_FEW_TRIALS) for e in entries if e.report.too_few_trials)
    erring = "Errs more than eps here, which --calibrate prevents."
    yield from merged((entry.label, erring) for entry in entries if entry.errs_too_often)
    yield from merged((entry.label, note) for entry in entries for note in entry.notes)
    yield from merged(
        (name, f"Left out. {why.replace(f'The strategy {name} ', 'It ')}")
        for name, why in result.skipped.items()
    )
    if (bound := result.benchmarks["lower_bound"]).cost is None:
        yield str(bound.reason)
    else:
        missing = [(SYMBOLS[name], it.reason) for name, it in optima.items() if it.cost is None]
        yield from merged((name, f"Not computed. {why}") for name, why in missing)


def _fewer(counts: dict[str, int | None], usual: int) -> str:
    return ", ".join(
        f"{name} {count:,}" for name, count in counts.items() if 0 < (count or 0) < usual
    )
