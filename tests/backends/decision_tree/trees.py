"""Random trees, and plain recursion over nested dictionaries to check the backend against."""

import numpy as np
from hypothesis import strategies as st

import qhub
from tests.support import ROOT, all_inputs


def node(variable, low=0, high=1):
    return {"variable": variable, "low": low, "high": high}


def names(n):
    return [f"x{i}" for i in range(n)]


def grown(rng, variables, depth, stop=0.0):
    """A random tree. Each last test has two different leaves."""
    if depth == 0 or not variables or rng.random() < stop:
        return int(rng.integers(2))
    name = variables[rng.integers(len(variables))]
    rest = [other for other in variables if other != name]
    low = grown(rng, rest, depth - 1, stop)
    return node(name, low, 1 - low if depth == 1 else grown(rng, rest, depth - 1, stop))


@st.composite
def trees(draw, most=7):
    """A tree under uniform p, skewed p, or a p that makes some bits certain."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = int(rng.integers(3, most + 1))
    nested = node("x0", *(grown(rng, names(n)[1:], n - 1, 0.15) for _ in range(2)))
    chances = draw(st.sampled_from([[0.5], [0.5, 0.2, 0.9], [0.5, 0.5, 0.3, 0.0, 1.0]]))
    return qhub.DecisionTree.from_dict(nested, names(n), rng.choice(chances, n))


def path(nested, x):
    """The names that the tree asks for on an input given by name, and its leaf."""
    asked = []
    while isinstance(nested, dict):
        asked.append(nested["variable"])
        nested = nested["high" if x[asked[-1]] else "low"]
    return asked, nested


def chances(f):
    rows = all_inputs(len(f.variables))
    return rows, np.where(rows, f.p, 1 - f.p).prod(axis=1)


def true_distance(tree, f):
    rows, weights = chances(f)
    return float(weights @ (tree.evaluate(rows) != f.evaluate(rows)))


def least_weight(nested, f):
    """The least weight that a test has on f, as restricted by the way to it."""
    if not isinstance(nested, dict):
        return 1.0
    name = nested["variable"]
    below = (
        least_weight(nested[side], f.restrict({name: bit}))
        for bit, side in enumerate(["low", "high"])
    )
    return min(f.weights()[f.position(name)], *below)


def electoral_college():
    """The vote as a formula, so that no plugin is needed."""
    lines = (ROOT / "plugins/qhub-vote/examples/electoral_college.csv").read_text().splitlines()
    rows = [line.split(",") for line in lines[1:]]
    seats = dict(sorted(((row[0], int(row[1])) for row in rows), key=lambda item: -item[1]))
    builder = qhub.CircuitBuilder(seats)
    votes = [builder.variable(state) for state, count in seats.items() for _ in range(count)]
    return qhub.load(builder.build(builder.atleast(270, votes), order=seats), "bdd"), seats


class Formless(qhub.Function):
    """An exact backend without a circuit, whose tree can only be unfolded lazily."""

    backend = "formless"

    def __init__(self, source):
        self.inner = qhub.load(source)
        super().__init__(self.inner.variables)

    def compute_values(self, rows):
        return self.inner.compute_values(rows)

    def compute_probabilities(self, p):
        return self.inner.with_p(p).probabilities()

    def compute_influences(self, p):
        return self.inner.with_p(p).influences()

    def compute_constant(self, p):
        return self.inner.with_p(p).constant()


def black_box(f, **options):
    return qhub.load(lambda rows: f.evaluate(rows), variables=f.variables, batched=True, **options)
