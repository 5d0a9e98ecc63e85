"""A function's main figures, as `qhub inspect` and a notebook show them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from qhub.helpers.display import Block, Facts, TextTable, interval, number

if TYPE_CHECKING:
    from qhub.core.function import Function

MOST_ROWS = 60


def figures(f: "Function") -> dict[str, Any]:
    """Return the figures under the keys that `qhub inspect --json` has."""
    influences = f.influences()
    facts = {
        "backend": f.backend,
        "backend_reason": f.backend_reason,
        "exact": f.exact,
        "variables": f.variables,
        "mean": f.mean(),
        "bias": f.bias(),
        "constant": f.constant(),
        "total_influence": f.total_influence(),
        "influences": dict(zip(f.variables, influences.tolist(), strict=True)),
    }
    if not f.takes_bits:
        facts["weights"] = dict(zip(f.variables, f.weights().tolist(), strict=True))
    if f.variable_labels:
        facts["labels"] = f.variable_labels
    if not f.exact:
        bounds = f.intervals()
        low, high = bounds.mean
        facts["intervals"] = {
            "confidence": bounds.confidence,
            "mean": bounds.mean,
            "bias": (min(low, 1 - high), min(high, 1 - low, 0.5)),
            "total_influence": bounds.influences.sum(axis=0).tolist(),
            "influences": dict(zip(f.variables, bounds.influences.tolist(), strict=True)),
        }
    return facts | {"queries": f.queries}


def overview(facts: Mapping[str, Any]) -> Facts:
    bounds = facts.get("intervals")
    lines = {"backend": f"{facts['backend']}: {facts['backend_reason']}", "figures": "exact"}
    if bounds:
        confidence = f"{100 * bounds['confidence']:g}% confidence"
        lines["figures"] = f"estimates; the intervals hold together at {confidence}"
    if facts["queries"]:
        lines["oracle calls"] = f"{facts['queries']:,}"
    lines["variables"] = f"{len(facts['variables']):,}"
    for key in ("mean", "bias", "total_influence"):
        span = f"  ({interval(bounds[key])})" if bounds else ""
        lines[key.replace("_", " ")] = number(facts[key]) + span
    if facts["constant"] is not None:
        lines["mean"] += "  (constant)"
    elif not bounds and facts["bias"] == 0:
        lines["mean"] += "  (rounded: f is not constant)"
    elif not bounds and lines["mean"] == "1":
        lines["mean"] = f"1 - {facts['bias']:.2g}"
    return Facts(lines)


def influence_table(f: "Function", facts: Mapping[str, Any], show_all: bool) -> list[Block]:
    bounds, influences = facts.get("intervals"), facts["influences"]
    if unseen := one_sided_sample(facts):
        return ["", unseen]
    columns = {">influence": {name: number(value) for name, value in influences.items()}}
    if bounds:
        columns[">interval"] = {name: interval(span) for name, span in bounds["influences"].items()}
    if "weights" in facts:
        columns[">weight"] = {name: number(round(w, 12)) for name, w in facts["weights"].items()}
    names = list(f.variables)
    if len(names) > MOST_ROWS and not show_all:
        names.sort(key=lambda name: -influences[name])
    return variable_table(f, names, columns, show_all, "most influential variables")


def one_sided_sample(facts: Mapping[str, Any]) -> str | None:
    """Say so if every sample, flipped or not, gave one value: the zeros then mean nothing."""
    if facts["exact"] or facts["bias"] or facts["total_influence"] or facts["constant"] is not None:
        return None
    unseen, most = int(not facts["mean"]), facts["intervals"]["bias"][1]
    return (
        f"No sample gave f = {unseen}, so sampling shows only that Pr[f = {unseen}] is below "
        f"{most:.2g}, and cannot tell which variables matter. Try more --samples, or fix some "
        "variables with --given, or, for a circuit, a longer --time-limit."
    )


def variable_table(
    f: "Function",
    names: Sequence[str],
    columns: Mapping[str, Mapping[str, str]],
    show_all: bool,
    first_rows: str,
) -> list[Block]:
    """Tabulate columns by name, beside each variable's label and p. `first_rows` names the top."""
    given, labels = f.given, f.variable_labels

    def prior(name: str) -> str:
        if not f.takes_bits:
            return str(given.get(name, ""))
        return f"given {given[name]:d}" if name in given else number(f.p[f.position(name)])

    shown = names if show_all else names[:MOST_ROWS]
    if f.takes_bits or given:
        columns = {">p" if f.takes_bits else ">given": {n: prior(n) for n in shown}, **columns}
    if labels:
        columns = {"label": labels, **columns}
    rows = [[name, *(column.get(name, "") for column in columns.values())] for name in shown]
    blocks: list[Block] = ["", TextTable(["variable", *columns], rows)] if rows else []
    if len(shown) < len(names):
        blocks.append(f"These are the {MOST_ROWS} {first_rows}; --all lists every one.")
    return blocks
