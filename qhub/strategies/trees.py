"""Follow a decision tree: f's own, a pruned one, or a learned one.

Each strategy here only finds its tree, and `following.py` walks it. Every command imports this
module, so the code for trees is imported on first use.
"""

import warnings
from abc import abstractmethod
from dataclasses import dataclass
from os import PathLike
from typing import Any
from weakref import WeakKeyDictionary

from qhub.core.function import Function, require_bits, settled
from qhub.core.strategy import Context, Plan, Strategy
from qhub.errors import QhubError, QhubWarning
from qhub.helpers.values import TIE, as_count

#: A tree with more leaves is pruned along the path followed, not in advance.
_MOST_LEAVES_TO_PRUNE = 2_000
#: Small, since the tree can be grown along the path instead.
_DEFAULT_BUDGET = 1_000

#: Each call of `simulate` prepares its strategy, and people call it in a loop.
_PREPARED: WeakKeyDictionary[Function, dict[Strategy, Strategy]] = WeakKeyDictionary()


@dataclass(frozen=True)
class _TreeStrategy(Strategy):
    """Finds its tree once, in `prepare`."""

    def prepare(self, f: Function) -> Strategy:
        require_bits(f, f"The strategy {self.name}")
        f = f.observing(None)
        prepared = _PREPARED.setdefault(f, {})
        if self not in prepared:
            # A copy, since an entry that held its own key would never be dropped.
            prepared[self] = self._following(settled(f.restrict({})))
        return prepared[self]

    def run(self, f: Function, context: Context) -> Plan:
        return self.prepare(f).run(f, context)

    @abstractmethod
    def _following(self, f: Function) -> Strategy: ...

    def _follow(self, f: Function, tree: Any, **how: Any) -> Strategy:
        from qhub.strategies.following import Following

        following = Following(float(self.eps), tree, function=f, **how)
        object.__setattr__(following, "name", self.name)
        return following


@dataclass(frozen=True)
class FollowTheTree(_TreeStrategy):
    """Reveals what a decision tree of f asks for, one bit after another.

    Args:
        eps: The most by which a tree that you give may differ from f.
        tree: A `DecisionTree`, or its file, which is read at once. By default, f as a tree.

    Examples:
        >>> f = qhub.load("a | b")
        >>> a = {"variable": "a", "low": 0, "high": 1}
        >>> tree = qhub.DecisionTree.from_dict({"variable": "b", "low": a, "high": 1})
        >>> qhub.simulate(f, qhub.FollowTheTree(tree=tree), costs=[1, 2], x=[1, 0]).revealed
        ['b', 'a']
    """

    name = "follow-tree"

    tree: Function | str | PathLike[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tree is not None:
            from qhub.backends.decision_tree import as_tree

            object.__setattr__(self, "tree", as_tree(self.tree))

    def guaranteed_error(self) -> float:
        return 0.0 if self.tree is None else float(self.eps)

    def _following(self, f: Function) -> Strategy:
        from qhub.backends.decision_tree import aligned, from_function

        if not isinstance(self.tree, Function):
            return self._follow(f, from_function(f), error=0.0)
        tree = aligned(from_function(self.tree), f)
        distance = tree.distance(f)
        least, most = distance.interval
        if least > self.eps * (1 + TIE):
            raise QhubError(
                f"The tree differs from the function with probability {distance}, which is more "
                f"than eps = {self.eps:g}. Give a tree of this function, or raise eps."
            )
        if self.eps == 0:  # Samples can miss a difference, and a tiny one rounds to 0.
            return self._follow(f, tree, error=0.0, until_bias=0.0)
        return self._follow(f, tree, error=most)


@dataclass(frozen=True)
class PrunedTree(_TreeStrategy):
    """Prunes f's tree at tau = eps / average depth, then follows it."""

    name = "pruned-tree"

    def _following(self, f: Function) -> Strategy:
        from qhub.backends.decision_tree import from_function, stored_graph
        from qhub.trees.pruning import prune, tau_for

        tree = from_function(f)
        if self.eps == 0:
            return self._follow(f, tree, error=0.0)
        tau = tau_for(tree, self.eps)
        if stored_graph(tree) is not None and tree.leaves() <= _MOST_LEAVES_TO_PRUNE:
            return self._follow(f, prune(tree, tau), error=self.eps, tau=tau)
        # Samples may be too few to show a weight as small as tau.
        until_bias = None if f.exact else self.eps
        return self._follow(f, tree, error=self.eps, tau=tau, prunes=True, until_bias=until_bias)


@dataclass(frozen=True)
class LearnedTree(_TreeStrategy):
    """Learns an everywhere-influential tree by queries, then follows it.

    Args:
        eps: The error allowed.
        budget: The most restrictions of f that learning looks at; by default, 1,000.
        seed: Seeds the inputs on which a black box is called.
    """

    name = "learned-tree"

    budget: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.seed, "The seed", 0)
        if self.budget is not None:
            as_count(self.budget, "The budget")

    def _following(self, f: Function) -> Strategy:
        from qhub.trees.learning import attempt

        if self.eps == 0 and not f.exact:
            return self._follow(f, None, error=0.0, until_bias=0.0)
        tree, shortfall = attempt(f, self.eps, self.budget or _DEFAULT_BUDGET, self.seed)
        assert tree.fit is not None
        if shortfall is None:
            return self._follow(f, tree, error=self.eps, tau=tree.fit.tau or None)
        note = (
            f"Learning ran out of budget at an error of {tree.fit.error}. The tree is grown along "
            "the path instead, on the heaviest variable, which keeps the error within eps."
        )
        if self.budget is not None:
            warnings.warn(note, QhubWarning, stacklevel=3)
        # By OSSS, some variable has this weight for as long as the bias is above eps.
        tau = self.eps / int(f.free.sum())
        return self._follow(f, None, error=self.eps, tau=tau, until_bias=self.eps, notes=(note,))
