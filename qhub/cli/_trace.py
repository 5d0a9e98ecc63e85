"""Shows one run, simulated or live."""

from typing import Any

from qhub.cli._output import number, say, say_wrapped, show_table
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.errors import listing
from qhub.markets.driver import Run


def run_json(f: Function, strategy: Strategy, run: Run) -> dict[str, Any]:
    values = {reveal.variable: reveal.value for reveal in run.trace}
    known = f.restrict(values)
    return {
        "answer": run.answer,
        "certain": known.constant() == run.answer,
        "probability": known.mean(),
        "exact": known.exact,
        "cost": run.cost,
        "spent": run.spent,
        "revealed": run.revealed,
        "values": values,
        "strategy": strategy.name,
        "backend": f.backend,
        "queries": run.queries,
    }


def show_run(f: Function, strategy: Strategy, run: Run) -> None:
    say(f"{strategy.name} at eps {strategy.eps:g}, on the {f.backend} backend\n")
    rows = [["(start)", "", "", "0", _chance(f)]]
    for reveal in run.trace:
        f = f.restrict({reveal.variable: reveal.value})
        paid, total = reveal.spent[f.position(reveal.variable)], reveal.spent.sum()
        rows.append([reveal.variable, f"{reveal.value:d}", number(paid), number(total), _chance(f)])
    show_table(["revealed", ">value", ">paid on it", ">paid in all", ">Pr[f = 1]"], rows)

    revealed = set(run.revealed)
    unrewarded = {name: paid for name, paid in run.spent.items() if paid and name not in revealed}
    if unrewarded:
        parts = listing(f"{name} {number(paid)}" for name, paid in unrewarded.items())
        say()
        say_wrapped(f"Paid without a reveal: {number(sum(unrewarded.values()))} ({parts})")
    doubt = "certain"
    if f.constant() != run.answer:
        estimated = "" if f.exact else "an estimated "
        doubt = f"wrong with {estimated}probability {number(f.probabilities()[not run.answer])}"
    say(f"\nAnswer: {run.answer:d} ({doubt})")
    say(f"Cost:   {number(run.cost)}")
    if run.queries:
        say(f"Oracle calls: {run.queries:,}")


def _chance(f: Function) -> str:
    return number(f.mean()) if f.exact else f"about {number(f.mean())}"
