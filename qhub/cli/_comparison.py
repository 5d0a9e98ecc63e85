"""Shows a comparison in 80 columns: the strategies, the optima, then each distinct note once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

from qhub.analysis.comparison import Comparison, Entry
from qhub.analysis.optima.benchmarks import SYMBOLS, Benchmark
from qhub.cli._output import number, say, say_wrapped, show_table
from qhub.core.function import Function

_MEANINGS = {
    "average": "on average, without error",
    "worst": "at worst, without error",
    "average_eps": "on average, with error eps",
    "worst_eps": "at worst, with error eps",
    "lower_bound": "sum(c_i Inf_i), at most opt^avg_0",
}


def show_comparison(f: Function, result: Comparison, distribution: str | None) -> None:
    costs = f", costs from {distribution}" if distribution else ""
    say(f"{len(f.variables):,} variables on the {f.backend} backend, eps {result.eps:g}{costs}\n")
    headers = ["strategy", ">cost", ">ratio", ">error", ">guaranteed", ">bound"]
    if result.entries:
        show_table(headers, (_row(entry, result) for entry in result.entries))
        say()
    names = [name for name in SYMBOLS if result.eps > 0 or not name.endswith("_eps")]
    shown = {name: result.benchmarks[name] for name in names}
    show_table(["optimum", "the least paid, knowing the costs", ">cost"], _optima(result, shown))
    say()
    for note in [*_legend(f, result), *_notes(result, shown)]:
        say_wrapped(note)


def _row(entry: Entry, result: Comparison) -> list[str]:
    report = entry.report
    about = "" if result.benchmarks["lower_bound"].exact else "~"
    return [
        entry.label,
        _cost(report.cost, None if report.exact else report.cost_interval),
        _ratio(entry, result),
        _error(entry),
        "none" if entry.guaranteed_error is None else f"{entry.guaranteed_error:.3g}",
        "-" if entry.cost_bound is None else about + _short(entry.cost_bound),
    ]


def _ratio(entry: Entry, result: Comparison) -> str:
    if entry.ratio is None:
        return "-"
    mark = "" if entry.report.exact and result.benchmarks[result.benchmark].exact else "~"
    return mark + (f"{entry.ratio:.2f}" if entry.ratio < 100 else _short(entry.ratio))


def _error(entry: Entry) -> str:
    report = entry.report
    if report.exact:
        return f"{report.error:.3g}"
    margin = max(abs(end - report.error) for end in report.error_interval)
    digits = max(3, -math.floor(math.log10(margin)))
    return f"{report.error:.{digits}f} ± {margin:.{digits}f}"


def _cost(value: float, interval: tuple[float, float] | None) -> str:
    if interval is None:
        return number(value)
    margin = max(interval[1] - value, value - interval[0])
    if not 0.1 <= value < 1e5:
        return f"{value:.3g} ± {margin:.1g}"
    digits = max(0, 2 - math.floor(math.log10(value)))
    margin = max(margin, 10**-digits) if margin > 1e-9 * value else 0
    return f"{value:,.{digits}f} ± {margin:,.{digits}f}"


def _short(value: float) -> str:
    if 100 <= value < 1e5:
        return f"{value:,.0f}"
    return f"{value:.3g}" if 0.01 <= value < 100 else f"{value:.2g}"


def _optima(result: Comparison, shown: dict[str, Benchmark]) -> Iterator[list[str]]:
    if shown["average"].cost is None:
        shown = {"lower_bound": result.benchmarks["lower_bound"]} | shown
    for name, benchmark in shown.items():
        if benchmark.cost is not None:
            cost = _cost(benchmark.cost, None if benchmark.exact else benchmark.interval)
            yield [SYMBOLS.get(name, "lower bound"), _MEANINGS[name], cost]


def _legend(f: Function, result: Comparison) -> Iterator[str]:
    if f.queries:
        yield f"Oracle calls: {f.queries:,}."
    if not result.entries:
        return
    against = SYMBOLS.get(result.benchmark, "the lower bound on opt^avg_0")
    if cost := result.benchmarks[result.benchmark].cost:
        below = result.eps > 0 and any(entry.report.cost < cost for entry in result.entries)
        loose = ", so at least the true ratio" if result.benchmark == "lower_bound" else ""
        yield f"ratio: the cost over {against}{loose}." + " Erring can take it below 1." * below
    else:
        yield f"ratio: none, since {against} is {'not computed' if cost is None else 0}."
    allowance = f.error_allowance()
    sampling = f", including {allowance:.2g} for sampling" if allowance and result.eps else ""
    yield f"guaranteed: the most that the error can be{sampling}."
    if any(entry.cost_bound is not None for entry in result.entries):
        yield "bound: the paper's bound on the cost, where it gives constants."
    if not all(entry.report.exact for entry in result.entries):
        yield f"± and ~: estimates from up to {result.trials:,} trials; ± is at 95% confidence."


def _notes(result: Comparison, shown: dict[str, Benchmark]) -> Iterator[str]:
    counts = [(entry.label, entry.report.trials) for entry in result.entries]
    counts += [(SYMBOLS[name], benchmark.draws) for name, benchmark in shown.items()]
    if few := [f"{name} {count:,}" for name, count in counts if count and count < result.trials]:
        yield f"Fewer trials, for lack of time (see --seconds): {', '.join(few)}."
    told = [(entry.label, "Knows the costs.") for entry in result.entries if entry.knows_costs]
    yield from merged(told + [(e.label, note) for e in result.entries for note in e.notes])
    yield from merged((name, f"Left out. {why}") for name, why in result.skipped.items())
    missing = [(SYMBOLS[name], b.reason) for name, b in shown.items() if b.cost is None]
    yield from merged((name, f"Not computed. {why}") for name, why in missing)


def merged(notes: Iterable[tuple[str, str]]) -> Iterator[str]:
    """Say each distinct note once, after the names that it is about."""
    names = defaultdict(list)
    for name, note in notes:
        names[note].append(name)
    return (f"{', '.join(those)}: {note}" for note, those in names.items())
