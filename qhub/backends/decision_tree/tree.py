"""The backend: a function that is a decision tree."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qhub.backends.decision_tree import export, pictures, summary
from qhub.backends.decision_tree.distance import Distance, Fit, exact_distance, sampled_distance
from qhub.backends.decision_tree.nodes import Shape, TreeGraph
from qhub.backends.decision_tree.parsing import parse
from qhub.backends.graph import possible, weights
from qhub.core.circuit import Circuit
from qhub.core.function import Function, labelled, require_bits
from qhub.errors import LimitError, QhubError, listing
from qhub.helpers import display
from qhub.helpers.figures import Destination
from qhub.helpers.values import Bools, Floats, Probabilities, as_count, as_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEW_LEAVES = 256
_FEW_VARIABLES = 20


class DecisionTree(Function):
    """A function that asks for one bit after another, until it reaches a leaf.

    Make one with `from_dict`, `f.to("decision-tree")`, `qhub.prune` or `qhub.learn`. Equal subtrees
    are stored once, so a tree may have far more leaves than memory could hold.

    Args:
        variables: The names of the inputs, in order.
        nodes: The tree's arrays, which the ways above make for you.
        p: Pr[x_i = 1], as one number, a sequence, or a mapping of some names.

    Examples:
        >>> tree = qhub.load("a & (b | c)").to("decision-tree")
        >>> tree.leaves(), tree.depth(), tree.average_depth()
        (4, 3, 1.75)
    """

    backend = "decision-tree"

    #: The fit, and the p under which it holds.
    _fit: tuple[Fit, Floats] | None = None

    def __init__(
        self, variables: Iterable[str], nodes: TreeGraph, p: Probabilities | None = None
    ) -> None:
        if not isinstance(nodes, TreeGraph):
            raise QhubError("Make a tree with DecisionTree.from_dict or f.to('decision-tree').")
        super().__init__(variables, p)
        self._whole = nodes

    @staticmethod
    def from_dict(
        tree: Any, variables: Iterable[str] | None = None, p: Probabilities | None = None
    ) -> "DecisionTree":
        """Make a tree from nested dictionaries.

        Args:
            tree: A leaf, 0 or 1, or a node with the keys "variable", "low" (the subtree for 0) and
                "high". One dictionary may stand in several places. A variable that a path has
                already tested is not tested again.
            variables: The names, in order. By default, those tested, in order of first appearance.
            p: Pr[x_i = 1], as one number, a sequence, or a mapping of some names.

        Returns:
            The tree.

        Examples:
            >>> tree = qhub.DecisionTree.from_dict({"variable": "a", "low": 1, "high": 0})
            >>> tree({"a": 0})
            True
        """
        return DecisionTree(*parse(tree, None if variables is None else as_names(variables)), p)

    @property
    def fit(self) -> Fit | None:
        """The error and the tau of a pruned or learned tree; None once it is restricted further."""
        return self._fit[0] if self._fit and np.array_equal(self._fit[1], self.p) else None

    def to_dict(self) -> Any:
        """Return what `from_dict` reads, with every subtree written out."""
        return export.as_dict(self._walk(None, self.variables))

    def to_text(self, max_depth: int | None = None) -> str:
        """Return one indented line for each branch.

        Args:
            max_depth: The depth at which to cut the tree off; None for all of it.
        """
        return export.as_text(self._shown(max_depth))

    def to_dot(self, max_depth: int | None = None) -> str:
        """Return the tree in Graphviz's DOT language.

        Args:
            max_depth: The depth at which to cut the tree off; None for all of it.
        """
        return export.as_dot(self._shown(max_depth))

    def to_frame(self) -> Any:
        """Return a pandas data frame with each variable's `query_probability` and `influence`."""
        asked, influences = self.query_probabilities(), self.influences()
        columns = {"variable": self.variables, "query_probability": asked, "influence": influences}
        return display.data_frame(columns, "variable")

    def plot(self, path: Destination = None, *, max_depth: int | None = None) -> "Figure":
        """Draw the tree. This needs the `plot` extra.

        Args:
            path: A .png, .svg or .pdf file to write it to, if any.
            max_depth: The depth at which to cut the tree off. By default a tree of over 64 leaves
                is cut off at 4.

        Returns:
            The Matplotlib figure, which a notebook shows.
        """
        depth = summary.depth_to_show(self) if max_depth is None else max_depth
        return pictures.draw(self._shown(depth), path)

    def __str__(self) -> str:
        figures = display.as_text(summary.figures(self, self.queries))
        return f"{self.to_text(summary.depth_to_show(self))}\n{figures}"

    def _repr_html_(self) -> str:
        if stored_graph(self) is None and not self.exact:
            return display.as_html(
                [f"{self!r}. Unfolding it spends calls: print it to see its top."]
            )
        top = pictures.as_html(self._shown(summary.depth_to_show(self)))
        return f"<div>{top}{display.as_html(summary.figures(self, self.queries))}</div>"

    def leaves(self) -> int:
        """Return the number of leaves, with each shared subtree counted wherever it stands."""
        return self._nodes().leaves

    def depth(self) -> int:
        """Return the number of tests on the longest path."""
        return self._nodes().depth

    def average_depth(self) -> float:
        """Return the expected number of bits that the tree asks for: the paper's Delta."""
        return float(self.query_probabilities().sum())

    def query_probabilities(self) -> Floats:
        """Return the chance that each variable is asked for; 0 for one that is not free."""
        nodes = self._nodes()
        return nodes.total_by_variable(nodes.reach(*weights(self.p)), len(self.p)) * self.free

    def distance(self, f: Function, *, samples: int = 20_000, seed: int = 0) -> Distance:
        """Return Pr[tree != f] under f's p, exactly where that is feasible.

        Args:
            f: Any function. Variables are matched by name.
            samples: The random inputs to try where it is not.
            seed: Seeds those inputs.

        Returns:
            The distance, with `value`, `exact` and a 95% `interval`.
        """
        samples, seed = as_count(samples, "samples"), as_count(seed, "The seed", 0)
        f = checked(f, "The distance to a tree")
        tree = aligned(self.observing(None), f)
        exact = exact_distance(tree._nodes(), f)
        if exact is None:
            return sampled_distance(tree, f, samples, seed)
        return Distance.exactly(exact)

    def compute_values(self, rows: Bools) -> Bools:
        return self._whole.evaluate(rows)

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        return self._whole.probabilities(*weights(p))

    def compute_influences(self, p: Floats) -> Floats:
        influences = self._by_pairs_of_leaves(*weights(p))
        return super().compute_influences(p) if influences is None else influences

    def compute_constant(self, p: Floats) -> bool | None:
        zero, one = self._whole.probabilities(*possible(p))
        return None if zero and one else bool(one)

    def compute_relevant(self, p: Floats) -> Bools:
        counts = self._by_pairs_of_leaves(*possible(p))
        return self._stand_in().compute_relevant(p) if counts is None else counts > 0

    def compute_circuit(self) -> Circuit | None:
        return self._whole.to_circuit(self.variables)

    def _by_pairs_of_leaves(self, q: Floats, p: Floats) -> Floats | None:
        """This suits a tree, whose BDD may be huge. None means that a table or a BDD is better."""
        nodes = self._whole
        if "stand-in" in self._shared:
            return None
        if nodes.leaves > _FEW_LEAVES and (
            len(nodes.used) <= _FEW_VARIABLES or nodes.common_order()
        ):
            return None
        return nodes.influences(q, p)

    def _nodes(self) -> TreeGraph:
        """Return the nodes that the restriction leaves."""
        return self._whole.restrict({self.position(name): bit for name, bit in self.given.items()})

    def _shape(self) -> Shape:
        return self._nodes()

    def _shown(self, max_depth: int | None) -> Iterator[export.Visit]:
        """Walk the tree for people, with labels beside the names."""
        labels = self.variable_labels
        names = [labelled(self, name) if name in labels else name for name in self.variables]
        return self._walk(max_depth, names)

    def _walk(self, max_depth: int | None, names: Sequence[str]) -> Iterator[export.Visit]:
        if max_depth is not None:
            max_depth = as_count(max_depth, "max_depth", 0)
        shape = self._nodes() if max_depth is None else self._shape()
        leaves = shape.leaves_within(max_depth) if isinstance(shape, TreeGraph) else 0
        if leaves > export.MOST_LEAVES:
            raise LimitError(
                f"The tree is too large to write out: it has {export.format_count(leaves)} leaves, "
                f"and the limit is {export.MOST_LEAVES:,}. Prune it, limit the depth shown, or "
                "save it as JSON, which stores each shared subtree once."
            )
        return export.walk(shape, names, max_depth)


def shape_of(tree: DecisionTree) -> Shape:
    """Return the nodes to walk, as the tree's restriction leaves them."""
    return tree._shape()


def stored_graph(tree: DecisionTree) -> TreeGraph | None:
    """Return the unrestricted tree's nodes; None if it is made only along the paths walked."""
    return getattr(tree, "_whole", None)


def aligned(tree: DecisionTree, f: Function) -> DecisionTree:
    """Return the tree over f's variables, matched by name, and under f's p."""
    nodes, known = tree._nodes(), set(f.variables)
    names = [tree.variables[i] for i in nodes.used]
    if missing := [repr(name) for name in names if name not in known]:
        raise QhubError(
            f"The tree tests {listing(missing)}, but the function's variables are "
            f"{listing(f.variables)}. Give them the same names."
        )
    positions = np.zeros(len(tree.variables) + 1, dtype=np.int32)
    positions[nodes.used] = [f.position(name) for name in names]
    moved = TreeGraph(positions[nodes.variable], nodes.low, nodes.high, nodes.root)
    return tree_like(f, moved)


def tree_like(f: Function, nodes: TreeGraph, fit: Fit | None = None) -> DecisionTree:
    """Return a tree with f's variables, labels, p and restriction."""
    tree = DecisionTree(f.variables, nodes, f.p).with_labels(f.variable_labels).restrict(f.given)
    tree._fit = (fit, tree.p) if fit else None
    return tree


def checked(f: Function, what: str) -> Function:
    """Return a function of bits, without any observed value, or refuse it by the name `what`."""
    if not isinstance(f, Function):
        raise QhubError(
            "Expected a function from qhub.load or DecisionTree.from_dict, not an object of type "
            f"{type(f).__name__}."
        )
    require_bits(f, what)
    return f.observing(None)
