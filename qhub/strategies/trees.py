"""Follow a decision tree: f's own, a pruned one, or a learned one.

If every test has a weight of at least tau where it is made, a variable is asked for at most
Inf_i / tau of the time. Any strategy that never errs asks for it at least Inf_i of the time. So
following such a tree costs at most beta n + opt^avg_0 / tau, whatever the costs are.
"""

import warnings
from abc import abstractmethod
from collections.abc import Generator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from os import PathLike
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from qhub._values import TIE, as_count
from qhub.backends.decision_tree import DecisionTree, from_function
from qhub.backends.decision_tree.lazy import LazyTree, heaviest
from qhub.backends.decision_tree.learning import attempt
from qhub.backends.decision_tree.nodes import Branch, Shape
from qhub.backends.decision_tree.pruning import prune, reaches
from qhub.backends.decision_tree.tree import settled
from qhub.errors import QhubError, QhubWarning
from qhub.function import Function
from qhub.strategies.base import Context, Invest, Outcome, Plan, Strategy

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
        prepared = _PREPARED.setdefault(f, {})
        if self not in prepared:
            # A copy, since an entry that held its own key would never be dropped.
            prepared[self] = self._following(settled(f.restrict({})))
        return prepared[self]

    def run(self, f: Function, context: Context) -> Plan:
        return self.prepare(f).run(f, context)

    @abstractmethod
    def _following(self, f: Function) -> "_Following": ...

    def _follow(self, tree: DecisionTree | None, **how: Any) -> "_Following":
        following = _Following(float(self.eps), tree, **how)
        object.__setattr__(following, "name", self.name)
        return following


@dataclass(frozen=True)
class FollowTheTree(_TreeStrategy):
    """Reveals what a decision tree of f asks for, one bit after another."""

    name = "follow-tree"

    #: The tree to follow, which may differ from f by eps. By default, `f.to("decision-tree")`.
    tree: DecisionTree | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.tree, str | PathLike):
            from qhub.hub.loading import load

            object.__setattr__(self, "tree", load(self.tree, "decision-tree"))
        if not isinstance(self.tree, DecisionTree | None):
            raise QhubError(
                f"The tree must be a DecisionTree or its file, not a {type(self.tree).__name__}. "
                "Make one with DecisionTree.from_dict or f.to('decision-tree')."
            )

    def guaranteed_error(self) -> float:
        return 0.0 if self.tree is None else float(self.eps)

    def _following(self, f: Function) -> "_Following":
        if self.tree is None:
            return self._follow(from_function(f), error=0.0)
        tree = self.tree._over(f)
        distance = tree.distance(f)
        least, most = distance.interval
        if least > self.eps * (1 + TIE):
            raise QhubError(
                f"The tree differs from the function with probability {distance}, which is more "
                f"than eps = {self.eps:g}. Give a tree of this function, or raise eps."
            )
        if self.eps == 0:  # Samples can miss a difference, and a tiny one rounds to 0.
            return self._follow(tree, error=0.0, until_bias=0.0)
        return self._follow(tree, error=most)


@dataclass(frozen=True)
class PrunedTree(_TreeStrategy):
    """Prunes f's tree at tau = eps / average depth, then follows it."""

    name = "pruned-tree"

    def _following(self, f: Function) -> "_Following":
        tree = from_function(f)
        if self.eps == 0:
            return self._follow(tree, error=0.0)
        lazy = isinstance(tree, LazyTree)
        tau = self.eps / max(f.free.sum() if lazy else tree.average_depth(), 1)
        if not lazy and tree.leaves() <= _MOST_LEAVES_TO_PRUNE:
            return self._follow(prune(tree, tau), error=self.eps, tau=tau)
        # Samples may be too few to show a weight as small as tau.
        until_bias = None if f.exact else self.eps
        return self._follow(tree, error=self.eps, tau=tau, prunes=True, until_bias=until_bias)


@dataclass(frozen=True)
class LearnedTree(_TreeStrategy):
    """Learns an everywhere-influential tree by queries, then follows it."""

    name = "learned-tree"

    #: The most restrictions of f that learning looks at; by default, 1,000.
    budget: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        as_count(self.seed, "The seed", 0)
        if self.budget is not None:
            as_count(self.budget, "The budget")

    def _following(self, f: Function) -> "_Following":
        if self.eps == 0 and not f.exact:
            return self._follow(None, error=0.0, until_bias=0.0)
        tree, shortfall = attempt(f, self.eps, self.budget or _DEFAULT_BUDGET, self.seed)
        assert tree.fit is not None
        if shortfall is None:
            return self._follow(tree, error=self.eps, tau=tree.fit.tau or None)
        note = (
            f"Learning ran out of budget at an error of {tree.fit.error}. The tree is grown along "
            "the path instead, on the heaviest variable, which keeps the error within eps."
        )
        if self.budget is not None:
            warnings.warn(note, QhubWarning, stacklevel=3)
        # By OSSS, some variable has this weight for as long as the bias is above eps.
        tau = self.eps / int(f.free.sum())
        return self._follow(None, error=self.eps, tau=tau, until_bias=self.eps, notes=(note,))


@dataclass(frozen=True, eq=False)
class _Following(Strategy):
    """A tree strategy that is prepared for one function."""

    tree: DecisionTree | None = None
    _: KW_ONLY
    error: float
    #: The weight that every variable has when it is revealed; None if only the tree can tell.
    tau: float | None = None
    #: Guess each bit whose weight is below tau, in place of revealing it.
    prunes: bool = False
    #: Where the tree ends, go on by the heaviest variable until the bias is at most this.
    until_bias: float | None = None
    notes: tuple[str, ...] = ()

    def run(self, f: Function, context: Context) -> Plan:
        f, label = (yield from self._descend(f, context)) if self.tree else (f, None)
        if self.until_bias is not None:
            while not f.bias_at_most(self.until_bias):
                outcome = yield Invest.only(f, heaviest(f))
                f = f.restrict(outcome.revealed)
        elif label is not None and not f.exact:
            return label
        return f.likelier_value()

    def guaranteed_error(self) -> float:
        return float(self.error)

    def cost_bound(self, f: Function, optimum_average: float, beta: float) -> float | None:
        """Return beta n + opt^avg_0 / tau, or None if no positive tau is known."""
        tau = self._tau_of_the_tree(f) if self.tau is None else self.tau
        return beta * len(f.variables) + optimum_average / tau if tau else None

    def _descend(
        self, f: Function, context: Context
    ) -> Generator[Invest, Outcome, tuple[Function, bool | None]]:
        """Return f given the bits revealed, and the label of the leaf if one was reached."""
        shape, least = self._shape, self.tau if self.prunes and self.tau else 0.0
        branch, unasked = shape.at(shape.root), False
        while isinstance(branch, Branch):
            if f.constant() is not None or (least and not reaches(f.weights().max(), least)):
                return f, None
            i = branch.position
            if not f.free[i]:
                bit = bool(f.p[i])
            elif (least and not reaches(f.weights()[i], least)) or (unasked and _is_idle(f, i)):
                bit = bool(context.rng.random() < f.p[i])
            else:
                outcome = yield Invest.only(f, i)
                unasked |= not outcome.revealed.keys() <= {f.variables[i]}
                f = f.restrict(outcome.revealed)
                continue
            branch = shape.at(branch.child(bit))
        return f, branch

    @cached_property
    def _shape(self) -> Shape:
        assert self.tree is not None
        return self.tree._shape()

    def _tau_of_the_tree(self, f: Function) -> float:
        """Return min Inf_i / Pr[i is asked for], which is all that the bound needs of tau."""
        if self.tree is None or isinstance(self.tree, LazyTree) or self.until_bias is not None:
            return 0.0
        asked = self.tree.query_probabilities()
        return float(np.min(f.influences()[asked > 0] / asked[asked > 0], initial=1.0))


def _is_idle(f: Function, position: int) -> bool:
    """Tell whether a variable is known not to matter, as bits that came unasked can bring about."""
    return f.exact and not f.weights()[position]
