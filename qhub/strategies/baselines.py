"""What people do today. Each skips variables that no longer matter, and stops at bias <= eps."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Context, Invest, Plan, Strategy, first_largest


@dataclass(frozen=True)
class Baseline(Strategy):
    """Makes one choice for each reveal."""

    def run(self, f: Function, context: Context) -> Plan:
        while not f.bias_at_most(self.eps):
            outcome = yield self.choose(f)
            f = f.restrict(outcome.revealed)
        return f.likelier_value()

    @abstractmethod
    def choose(self, f: Function) -> Invest:
        """Return the next investment on f, which is restricted by the values so far."""


@dataclass(frozen=True)
class InOrder(Baseline):
    """Reveals the variables one by one, as they are written."""

    name = "in-order"

    def choose(self, f: Function) -> Invest:
        return Invest.only(f, int(np.argmax(f.weights() > 0)))


@dataclass(frozen=True)
class RoundRobin(Baseline):
    """Invests in all the variables evenly."""

    name = "round-robin"

    def choose(self, f: Function) -> Invest:
        return Invest(np.sign(f.weights()))


@dataclass(frozen=True)
class MostInfluential(Baseline):
    """Reveals the variable with the largest weight, whatever it costs."""

    name = "most-influential"

    def choose(self, f: Function) -> Invest:
        return Invest.only(f, first_largest(f.weights()))
