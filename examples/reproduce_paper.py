"""Measure the paper's claims, and rewrite the tables and figures of docs/results.md.

    python examples/reproduce_paper.py

It needs the `plot` extra. Each experiment gives one row of its table, and every run is seeded.
"""

import argparse
import math
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from scipy.special import bdtrc, stdtrit

import qhub

EPS = 0.05
#: So small that the paper's additive term, beta n, is out of sight.
BETA = 1e-9


class Estimate(NamedTuple):
    value: float
    #: Half of a 95% confidence interval.
    margin: float = 0.0

    def __str__(self) -> str:
        digits = max(0, 2 - math.floor(math.log10(self.value))) if self.value > 1e-4 else 0
        value, margin = (f"{number:,.{digits}f}" for number in self)
        return f"{value} ± {margin}" if margin.strip("0.") else value


Row = dict[str, Estimate | float]


def measured(
    f: qhub.Function, name: str, eps: float, costs: object, trials: int | None, over: float = 1
) -> Estimate:
    """Return a strategy's expected cost, divided by `over`."""
    report = qhub.evaluate(f, qhub.strategy(name, eps=eps), costs, BETA, trials)
    # Student's interval: these functions hide no rare, dear branch for a wider one to allow for.
    margin = stdtrit(report.trials - 1, 0.975) * report.standard_error if report.trials else 0
    return Estimate(report.cost / over, margin / over)


def conjunction(n: int, trials: int) -> Row:
    """AND without error, whose costs are a random permutation of 1 to n."""
    f = qhub.load(f"and:{n}")
    names = "warmup-iprr", "in-order"
    return {
        "n": n,
        **{name: measured(f, name, 0, "permutation", 4 * trials) for name in names},
        "n / 4": Estimate(n / 4),
        "opt^avg_0": Estimate(qhub.optimum(f, range(1, n + 1)).cost),
    }


def tribes_optimum(w: int) -> float:
    """Return the cost of settling one tribe after another, each cheapest first."""
    one_tribe = sum(cost / 2 ** (cost - 1) for cost in range(1, w + 1))
    return one_tribe * sum((1 - 2**-w) ** earlier for earlier in range(2**w))


def tribes(w: int, trials: int) -> Row:
    """Tribes, where each tribe's costs are a random permutation of 1 to w."""

    def costs(rng: np.random.Generator, n: int) -> np.ndarray:
        return np.concatenate([rng.permutation(w) + 1 for _ in range(n // w)])

    f, best = qhub.load(f"tribes:{w}"), tribes_optimum(w)
    names = "warmup-iprr", "most-influential", "greedy"
    ratios = {name: measured(f, name, EPS, costs, trials, best) for name in names}
    return {"w": w, "n": len(f.variables), "opt^avg_0": Estimate(best), **ratios}


def hard_costs(h: qhub.Function, k: int) -> list[float]:
    """The list is free, and every other variable costs its influence once the list is passed."""
    return [{"z": 0, "x": 1 / 2, "y": 2**-k}[name[0]] for name in h.variables]


def hard_optimum(k: int) -> float:
    """Past the list, the cheapest proof of h's value is the k control bits and one row."""
    return 2**-k * (k / 2 + 1)


def on_hard(h: qhub.Function, k: int, strategy: qhub.Strategy, runs: int) -> list[Estimate]:
    """Return the ratio and the error. The rare inputs that pass the list are sampled apart."""
    rng, mean, variance = np.random.default_rng(0), np.zeros(2), np.zeros(2)
    for passes, chance in (True, 2**-k), (False, 1 - 2**-k):
        results = []
        for seed in range(runs):
            x = rng.random(len(h.variables)) < 0.5
            x[:k] = (0 if passes else rng.integers(1, 2**k)) >> np.arange(k) & 1
            run = qhub.simulate(h, strategy, hard_costs(h, k), x, BETA, seed)
            rest = h.restrict({reveal.variable: reveal.value for reveal in run.trace})
            results.append([run.cost / hard_optimum(k), rest.probabilities()[not run.answer]])
        mean += chance * np.mean(results, axis=0)
        variance += chance**2 * np.var(results, axis=0, ddof=1) / runs
    return list(map(Estimate, mean, stdtrit(runs - 1, 0.975) * np.sqrt(variance)))


def hard(k: int, trials: int) -> Row:
    """The instance h, which is built to defeat Warmup-IPRR's local rule for stopping."""
    h = qhub.load(f"hard:{k}")
    n, runs = len(h.variables), max(trials >> k + 1, 4)
    # If a guess past the list errs at most eps, opt^w_eps is 0. Otherwise opt^w_0 bounds it.
    threshold = BETA if 2**-k / 2 <= EPS else k / 2 + 1
    strategies = {
        "warmup-iprr": qhub.WarmupIPRR(EPS),
        "iprr": qhub.IPRR(EPS, threshold),
        "online-query": qhub.OnlineQuery(EPS),
        "online-query from B = 0.001": qhub.OnlineQuery(EPS, first_threshold=0.001),
        "most-influential": qhub.strategy("most-influential", eps=EPS),
    }
    results = {name: on_hard(h, k, strategy, runs) for name, strategy in strategies.items()}
    return {
        "n": n,
        "sqrt(n) / log2(n)": Estimate(math.sqrt(n) / math.log2(n)),
        **{name: ratio for name, (ratio, _) in results.items()},
        "largest error": max(error for _, error in results.values()),
    }


def symmetric(bits: int, trials: int) -> Row:
    """Symmetric functions with equal costs, at eps = 2^-bits."""
    eps = 2.0**-bits
    # The largest AND and the highest threshold that are still more than eps from constant.
    votes = max(k for k in range(1, 102) if bdtrc(k - 1, 101, 0.5) > eps)
    sources = {
        "AND": f"and:{bits - 1}",
        "threshold of 101": f"threshold:{votes},101",
        "majority of 101": "majority:101",
    }
    row: Row = {"log2(1/eps)": bits}
    for label, source in sources.items():
        f = qhub.load(source)
        best = qhub.optimum(f, "constant:1").cost
        count = None if label == "AND" else max(trials // 10, 2)
        row[label] = measured(f, "warmup-iprr", eps, "constant:1", count, best)
    return row


def trees(eps: float, trials: int) -> Row:
    """A DNF with terms of widths 2, 4 and 6, under equal costs and under the worst ones.

    A tree's ratio is at most max delta_i / Inf_i, and reaches it when x_i alone has a cost.
    """
    f = qhub.load("a0 & a1 | b0 & b1 & b2 & b3 | c0 & c1 & c2 & c3 & c4 & c5")
    vectors = [np.ones(len(f.variables)), *np.eye(len(f.variables))]
    optima = [qhub.optimum(f, costs).cost for costs in vectors]
    row: Row = {"eps": eps, "d / eps": Estimate(f.to("decision-tree").average_depth() / eps)}
    for name in "follow-tree", "pruned-tree", "learned-tree":
        equal, *singles = (
            measured(f, name, eps, costs, None, best)
            for costs, best in zip(vectors, optima, strict=True)
        )
        row[name] = max(singles)
        if name != "follow-tree":
            report = qhub.evaluate(f, qhub.strategy(name, eps=eps), vectors[0])
            short = name.removesuffix("-tree")
            row |= {f"{short}: equal costs": equal, f"{short}: error": Estimate(report.error)}
    return row


class Experiment(NamedTuple):
    row: Callable[..., Row]
    points: Sequence[float]
    #: What the figure's vertical axis shows, and which of its axes are logarithmic.
    label: str
    logarithmic: str = ""
    #: The columns that are drawn dashed, as theory, and those that are not drawn.
    guides: Sequence[str] = ()
    hidden: str = "^$"


RATIO = "cost / opt^avg_0"
EXPERIMENTS = {
    "and": Experiment(conjunction, [2, 4, 16, 64, 256, 1024], "expected cost", "xy", ["n / 4"]),
    "tribes": Experiment(tribes, range(1, 7), RATIO, hidden="^n$|^opt"),
    "hard": Experiment(hard, range(1, 6), RATIO, "x", ["sqrt(n) / log2(n)"], "error"),
    "symmetric": Experiment(symmetric, [2, 4, 8, 12, 16, 20], RATIO),
    "trees": Experiment(
        trees,
        [0.3, 0.2, 0.1, 0.05, 0.02, 0.01],
        f"{RATIO}, at the worst costs",
        "xy",
        ["d / eps"],
        ":",
    ),
}


def table(rows: list[Row]) -> str:
    lines = [list(rows[0]), ["--:"] * len(rows[0]), *(map(str, row.values()) for row in rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def draw(experiment: Experiment, rows: list[Row], path: Path) -> None:
    figure = Figure((7.5, 3.4), layout="constrained")
    axes = figure.add_subplot()
    first, *columns = rows[0]
    xs, markers = [row[first] for row in rows], iter("osD^vx")
    for column in (name for name in columns if not re.search(experiment.hidden, name)):
        values, margins = np.array([row[column] for row in rows]).T
        if column in experiment.guides:
            axes.plot(xs, values, "--", color="0.4", label=column)
        else:
            style = {"marker": next(markers), "fillstyle": "none", "linewidth": 1}
            axes.errorbar(xs, values, margins, label=column, **style)
    for axis in experiment.logarithmic:
        axes.set(**{f"{axis}scale": "log"})
    axes.set_xticks(xs, map(str, xs))
    axes.minorticks_off()
    axes.set(xlabel=first, ylabel=experiment.label)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "qhub"}):
        figure.savefig(path, metadata={"Date": None})


def reproduce(page: Path, experiments: dict[str, Experiment], trials: int) -> None:
    """Replace the table under each experiment's marker, and draw its figure beside the page."""
    (page.parent / "figures").mkdir(exist_ok=True)
    for name, experiment in experiments.items():
        marker = f"<!-- table: {name} -->\n"
        before, found, after = page.read_text(encoding="utf-8").partition(marker)
        if not found:
            sys.exit(f"{page} has no line {marker.strip()} to put the table under.")
        print(f"Measuring {name}", file=sys.stderr)
        rows = [experiment.row(point, trials) for point in experiment.points]
        rest = re.sub(r"\A(\|.*\n)*", "", after)
        page.write_text(before + marker + table(rows) + rest, encoding="utf-8")
        draw(experiment, rows, page.parent / "figures" / f"{name}.svg")
        print(table(rows))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", choices=EXPERIMENTS, help="run one experiment")
    only = parser.parse_args().only
    chosen = {only: EXPERIMENTS[only]} if only else EXPERIMENTS
    reproduce(Path(__file__).resolve().parents[1] / "docs" / "results.md", chosen, trials=400)


if __name__ == "__main__":
    main()
