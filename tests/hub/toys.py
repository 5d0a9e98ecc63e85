"""The smallest backend and strategy that work, for tests to register, vary and break."""

from dataclasses import dataclass

import numpy as np

import qhub
from tests.support import all_inputs


class Lookup(qhub.Function):
    backend = "lookup"

    def __init__(self, circuit):
        super().__init__(circuit.variables)
        self.table = qhub.load(circuit, "truth-table").evaluate(all_inputs(len(self.variables)))

    def compute_values(self, rows):
        return self.table[rows @ (1 << np.arange(rows.shape[1]))]


@dataclass(frozen=True)
class Last(qhub.Strategy):
    name = "last"

    def run(self, f, context):
        while not self.done(f):
            outcome = yield qhub.Invest.only(f, self.choose(f, context))
            f = f.restrict(outcome.revealed)
        return self.answer(f)

    def done(self, f):
        return f.bias_at_most(self.eps)

    def choose(self, f, context):
        return np.flatnonzero(f.weights())[-1]

    def answer(self, f):
        return f.likelier_value()


def conjunction(*names):
    gates = qhub.CircuitBuilder()
    return gates.build(gates.and_([gates.variable(name) for name in names]))


def eager(circuit):
    return qhub.Offer(100, "it always wants to")


def crash(*_):
    raise RuntimeError("out of cheese")


def refuse(*_):
    raise qhub.QhubError("Not this one.")
