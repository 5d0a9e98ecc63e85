"""The walk down a tree that the tree strategies share, and its bound.

If every test has a weight of at least tau where it is made, a variable is asked for at most
Inf_i / tau of the time. Any strategy that never errs asks for it at least Inf_i of the time. So
following such a tree costs at most beta n + opt^avg_0 / tau, whatever the costs are.
"""

from collections.abc import Generator
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property

import numpy as np

from qhub.backends.decision_tree import (
    Branch,
    DecisionTree,
    Shape,
    aligned,
    heaviest,
    shape_of,
    stored_graph,
)
from qhub.core.function import Function
from qhub.core.identity import require_same_function
from qhub.core.strategy import Context, Invest, Outcome, Plan, Strategy
from qhub.helpers.values import TIE, Bools
from qhub.trees.pruning import seen_weights


@dataclass(frozen=True, eq=False)
class Following(Strategy):
    """A tree strategy that is prepared for one function."""

    tree: DecisionTree | None = None
    _: KW_ONLY
    #: The function that the tree was found for.
    function: Function = field(repr=False)
    error: float
    #: The weight that every variable has when it is revealed; None if only the tree can tell.
    tau: float | None = None
    #: Guess each bit whose weight is below tau, in place of revealing it.
    prunes: bool = False
    #: Where the tree ends, go on by the heaviest variable until the bias is at most this.
    until_bias: float | None = None
    notes: tuple[str, ...] = ()

    def prepare(self, f: Function) -> Strategy:
        what = f"The tree of this prepared {self.name} strategy"
        require_same_function(self.function, f, what, any_p=self.error == 0)
        return self

    def run(self, f: Function, context: Context) -> Plan:
        f, label = (yield from self._descend(f, context)) if self.tree else (f, None)
        # Where f's value is known, a leaf settles nothing: the cause is sought.
        until_bias = self.until_bias if f.observed_value is None else 0.0
        if until_bias is not None:
            while not f.bias_at_most(until_bias):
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
        node, unasked = self._shape.root, False
        while f.constant() is None and not self._pruned(f).all():
            if not isinstance(branch := self._shape.at(node), Branch):
                return f, branch
            i = branch.position
            if not f.free[i]:
                bit = bool(f.p[i])
            elif self._pruned(f)[i] or (unasked and _is_idle(f, i)):
                bit = bool(context.rng.random() < f.p[i])
            else:
                outcome = yield Invest.only(f, i)
                unasked |= not outcome.revealed.keys() <= {f.variables[i]}
                f = f.restrict(outcome.revealed)
                continue
            node = branch.child(bit)
        return f, None

    def _pruned(self, f: Function) -> Bools:
        if self.prunes and self.tau:
            return seen_weights(f) < self.tau * (1 - TIE)
        return np.zeros(len(f.variables), dtype=np.bool_)

    @cached_property
    def _shape(self) -> Shape:
        assert self.tree is not None
        return shape_of(self.tree)

    def _tau_of_the_tree(self, f: Function) -> float:
        """Return min Inf_i / Pr[i is asked for], which is all that the bound needs of tau."""
        if self.tree is None or stored_graph(self.tree) is None or self.until_bias is not None:
            return 0.0
        asked = aligned(self.tree, f.observing(None)).query_probabilities()
        return float(np.min(f.influences()[asked > 0] / asked[asked > 0], initial=1.0))


def _is_idle(f: Function, position: int) -> bool:
    """Tell whether a variable is known not to matter, as bits that came unasked can bring about."""
    return f.exact and not f.weights()[position]
