"""Random problems for the property tests of the optima and the bounds."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import qhub
from tests.support import one_each, tables

NAMES = ("average", "worst", "average_eps", "worst_eps")


class Instance(NamedTuple):
    table: np.ndarray
    p: list
    costs: list
    eps: float

    @property
    def f(self):
        return qhub.load(self.table, "truth-table", p=self.p)


@st.composite
def instances(draw, least=1, most=5):
    table = draw(tables(least, most))
    p = draw(one_each([0.5], table) | one_each([0.5, 0.1, 0.75, 0.3, 0.98, 1], table))
    costs = draw(one_each([1, 0.25, 2, 0.1, 7, 40, 0], table))
    return Instance(table, p, costs, draw(st.sampled_from([0.05, 0.125, 0.01, 0.25, 0.5])))


def solve(f, costs, eps, name):
    return qhub.optimum(f, costs, eps if name.endswith("_eps") else 0, name.startswith("worst"))


def all_optima(f, costs, eps):
    return {name: solve(f, costs, eps, name).cost for name in NAMES}
