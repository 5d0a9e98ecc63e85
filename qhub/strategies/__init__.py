"""The built-in strategies. Each sees only the function interface, and does no I/O."""

from qhub.core.strategy import Strategy
from qhub.hub.hooks import hookimpl


@hookimpl
def qhub_strategies() -> list[type[Strategy]]:
    from qhub.strategies.adaptive import Adaptive
    from qhub.strategies.baselines import InOrder, MostInfluential, RoundRobin
    from qhub.strategies.greedy import Greedy
    from qhub.strategies.iprr import IPRR
    from qhub.strategies.online_query import OnlineQuery
    from qhub.strategies.trees import FollowTheTree, LearnedTree, PrunedTree
    from qhub.strategies.warmup_iprr import WarmupIPRR

    paper: list[type[Strategy]]
    paper = [WarmupIPRR, IPRR, OnlineQuery, FollowTheTree, PrunedTree, LearnedTree]
    return [*paper, Adaptive, Greedy, InOrder, RoundRobin, MostInfluential]
