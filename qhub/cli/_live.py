"""What `qhub race` and `qhub study` share: their strategy options."""

import click

from qhub.cli import _arguments, _options
from qhub.core.strategy import Strategy
from qhub.markets.live import live_strategy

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
