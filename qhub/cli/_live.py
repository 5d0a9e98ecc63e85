"""What `qhub race` and `qhub study` share: their strategy options, and how a standing is shown."""

from typing import Any

import click

from qhub.cli import _arguments, _options
from qhub.cli._output import number
from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.markets.live import Standing, live_strategy

strategy = click.option(
    "-s",
    "--strategy",
    metavar="NAME[:OPTION=VALUE,...]",
    default=_options.DEFAULT_STRATEGY,
    show_default=True,
    help="Any that does not need the costs. See `qhub plugins`.",
)
eps = click.option("--eps", type=float, help="The error allowed, from 0 to 0.5.  [default: 0]")


def chosen_strategy(text: str, eps: float | None, threshold: float | None) -> Strategy:
    return live_strategy(_arguments.strategy(text, eps=eps, threshold=threshold))


def standing_json(f: Function, strategy: Strategy, standing: Standing) -> dict[str, Any]:
    return {
        "answer": standing.answer,
        "certain": standing.certain,
        "probability": standing.probability,
        "exact": standing.exact,
        "cost": standing.cost,
        "spent": standing.spent,
        "revealed": standing.revealed,
        "values": standing.values,
        "strategy": strategy.name,
        "backend": f.backend,
    }


def chance(probability: float, exact: bool) -> str:
    """Spell out Pr[f = 1] for an f that is still in doubt, however little."""
    text = number(probability)
    qualifier = "nearly " if text in ("0", "1") and exact else "" if exact else "about "
    return f"Pr[f = 1] is {qualifier}{text}"


def verdict(standing: Standing) -> str:
    word = {True: "true", False: "false", None: "undecided"}[standing.answer]
    if standing.certain:
        return word
    doubt = "" if standing.answer is None else "not certain: "
    return f"{word} ({doubt}{chance(standing.probability, standing.exact)})"
