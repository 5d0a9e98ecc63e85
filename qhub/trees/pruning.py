"""Blanc, Lange, Qiao and Tan's pruning.

A test that has little influence on f is not made: both of its subtrees are pruned against f itself,
unrestricted, and the one that comes closer is kept. Guessing a bit of weight below tau changes f
with probability below tau / 2, and a path has as many guesses as tests. So even a random choice of
subtree errs at most tau / 2 x the average depth, in expectation.
"""

from collections.abc import Generator, Hashable
from contextlib import suppress
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qhub.backends.decision_tree.distance import Distance, Fit, sampled_distance
from qhub.backends.decision_tree.lazy import LazyTree
from qhub.backends.decision_tree.nodes import Branch, NodeBuilder, TreeGraph
from qhub.backends.decision_tree.tree import DecisionTree, checked, shape_of, tree_like
from qhub.backends.decision_tree.unfolding import from_function
from qhub.core.function import Function
from qhub.errors import LimitError
from qhub.helpers.progress import Advance, task
from qhub.helpers.recursion import recurse
from qhub.helpers.values import TIE, Floats, as_count, as_number

#: A tree with no more leaves than this is pruned in full, whatever it takes.
_MOST_PLAIN_LEAVES = 250_000
#: The steps for any other, beyond a few for each stored node; and for a black box.
_MOST_STEPS, _STEPS_PER_NODE, _MOST_SAMPLED_STEPS = 30_000, 4, 1_000
#: By Markov's inequality, each random attempt is within the bound at least half of the time.
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 3, 30
_SAMPLES = 20_000


def prune(tree: Function, tau: float, *, seed: int = 0) -> DecisionTree:
    """Drop the tests of a tree that have little weight.

    Args:
        tree: A decision tree. Any other function is first converted to one.
        tau: Every test that stays has at least this weight, on the given tree's function as
            restricted by the way to the test.
        seed: Matters only where the tree is too large to compare all its subtrees, or is sampled.

    Returns:
        A tree that differs from the given one with probability at most tau x
        `tree.average_depth()`. Its `fit` has the actual figure.

    Examples:
        >>> pruned = qhub.prune(qhub.load("a | (b & c & d & e)"), 0.2)
        >>> pruned.to_dict(), pruned.fit.error.value
        ({'variable': 'a', 'low': 0, 'high': 1}, 0.03125)
    """
    tau, seed = as_number(tau, "tau", 0, 1), as_count(seed, "The seed", 0)
    tree = from_function(checked(tree, "Pruning"))
    full = _Pruning(tree, tau)
    with suppress(_TooManyStepsError):
        return full.result(seed)
    if full.had_choices and not isinstance(tree, LazyTree):
        with suppress(_TooManyStepsError):
            rng = np.random.default_rng(seed)
            attempts: list[DecisionTree] = []
            while len(attempts) < _MOST_ATTEMPTS:
                attempts.append(_Pruning(tree, tau, rng).result(seed))
                closest = min(attempts, key=_error)
                within = _error(closest) <= tau * tree.average_depth()
                if within and len(attempts) >= _FEWEST_ATTEMPTS:
                    return closest
    raise LimitError(
        f"Pruned at tau = {tau:g}, the tree is still too large to hold. Raise tau, or use the "
        "strategy pruned-tree, which prunes only the path that it follows."
    )


def tau_for(tree: DecisionTree, eps: float) -> float:
    """Return eps over the average depth. A lazy tree's is only known not to exceed n."""
    depth = int(tree.free.sum()) if isinstance(tree, LazyTree) else tree.average_depth()
    return eps / max(depth, 1)


def seen_weights(f: Function) -> Floats:
    """Return the weights, without the benefit of the doubt that samples give an unseen variable."""
    return f.weights() if f.exact else 4 * f.p * (1 - f.p) * f.influences()


def reaches(weight: float, tau: float) -> bool:
    return weight >= tau * (1 - TIE)


def _error(pruned: DecisionTree) -> float:
    assert pruned.fit is not None
    return pruned.fit.error.value


class _TooManyStepsError(Exception):
    pass


class _State(NamedTuple):
    node: Any
    #: The function, restricted by the tests that were kept on the way to the node.
    f: Function
    #: Equal numbers mean equal functions.
    number: int


class _Pruned(NamedTuple):
    node: int
    error: float


class _Pruning:
    """One pass over a tree. With `rng`, it picks a subtree at random in place of the closer one."""

    def __init__(
        self, tree: DecisionTree, tau: float, rng: "np.random.Generator | None" = None
    ) -> None:
        self._tree, self._tau, self._rng = tree, tau, rng
        self._shape, self._builder, self.had_choices = shape_of(tree), NodeBuilder(), False
        self._subfunctions: _Subfunctions | None = None
        self._left = _MOST_STEPS if tree.exact else _MOST_SAMPLED_STEPS
        if isinstance(nodes := self._shape, TreeGraph):
            self._subfunctions = _Subfunctions(nodes)
            plain = nodes.leaves <= _MOST_PLAIN_LEAVES
            self._left += 2 * nodes.leaves if plain else _STEPS_PER_NODE * len(nodes.variable)

    def result(self, seed: int) -> DecisionTree:
        tree, known = self._tree, self._subfunctions
        start = _State(self._shape.root, tree, known.root if known else 0)
        key = (lambda state: (state.node, state.number)) if known else None
        with task("Pruning the tree") as advance:
            root, error = recurse(lambda state: self._prune(state, advance), start, key)
        nodes = self._builder.build(root)
        distance = Distance.exactly(error)
        if not tree.exact:
            distance = sampled_distance(tree_like(tree, nodes), tree, _SAMPLES, seed)
        return tree_like(tree, nodes, Fit(distance, self._tau))

    def _prune(self, state: _State, advance: Advance) -> Generator[_State, _Pruned, _Pruned]:
        advance(1)
        self._left -= 1
        if self._left < 0:
            raise _TooManyStepsError
        f, branch = state.f, self._shape.at(state.node)
        if not isinstance(branch, Branch) or not reaches(seen_weights(f).max(), self._tau):
            value = f.likelier_value()
            return _Pruned(int(value), f.probabilities()[not value])
        i, p = branch.position, float(f.p[branch.position])
        if not f.free[i]:
            return (yield self._after(state, branch, bool(p)))
        if reaches(seen_weights(f)[i], self._tau):
            low = yield self._after(state, branch, False)
            high = yield self._after(state, branch, True)
            node = self._builder.reduced(i, low.node, high.node)
            return _Pruned(node, (1 - p) * low.error + p * high.error)
        self.had_choices = True
        if self._rng:
            return (yield state._replace(node=branch.child(self._rng.random() < p)))
        low = yield state._replace(node=branch.low)
        high = yield state._replace(node=branch.high)
        return high if high.error < low.error * (1 - TIE) else low

    def _after(self, state: _State, branch: Branch, bit: bool) -> _State:
        i, known = branch.position, self._subfunctions
        number = known.restrict(state.number, i, bit) if known else 0
        return _State(branch.child(bit), state.f.restrict({state.f.variables[i]: bit}), number)


#: A subfunction's number, a variable's position, and its value.
_Fixing: TypeAlias = tuple[int, int, bool]


class _Subfunctions:
    """Numbers the restrictions of a tree by their structure.

    Many ways through a BDD leave the same function. Knowing so makes pruning it take time in
    proportion to its nodes, not to its leaves.
    """

    def __init__(self, nodes: TreeGraph) -> None:
        self._builder = NodeBuilder()
        self._branches = [Branch(0, 0, 0), Branch(0, 1, 1)]
        self._supports = [0, 0]
        self._restricted: dict[Hashable, int] = {}
        numbers = [0, 1]
        for position, low, high in nodes.nodes():
            numbers.append(self._number(position, numbers[low], numbers[high]))
        self.root = numbers[nodes.root]

    def restrict(self, number: int, position: int, bit: bool) -> int:
        return recurse(self._fix, (number, position, bit), lambda state: state, self._restricted)

    def _fix(self, state: _Fixing) -> Generator[_Fixing, int, int]:
        number, position, bit = state
        top, low, high = self._branches[number]
        if not self._supports[number] >> position & 1:
            return number
        if top == position:
            return int(high if bit else low)
        return self._number(top, (yield low, position, bit), (yield high, position, bit))

    def _number(self, position: int, low: int, high: int) -> int:
        number = self._builder.reduced(position, low, high)
        if number == len(self._branches):
            self._branches.append(Branch(position, low, high))
            self._supports.append(1 << position | self._supports[low] | self._supports[high])
        return number
