"""Plays a strategy on an example, in a simulated market and in an unruly one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhub.core.function import Function
from qhub.core.strategy import Strategy
from qhub.helpers.values import Bools, Floats
from qhub.markets.driver import Driver, Run
from qhub.markets.simulated import Trial
from qhub.strategies.steps import jump, steps_to_pay
from qhub.testing._truth import Example

BETA = 0.125


@dataclass(frozen=True, eq=False)
class Game:
    """A strategy, the function that it is to decide, and the costs."""

    strategy: Strategy
    example: Example
    costs: Floats

    def __str__(self) -> str:
        return f"{self.strategy} at costs {self.costs.tolist()} and beta {BETA} on {self.example}"

    @cached_property
    def prepared(self) -> Strategy:
        return self.strategy.prepare(self.example.f)

    def inputs(self) -> list[tuple[Bools, bool]]:
        """Return each input that can occur, with f's value."""
        case = self.example
        return list(zip(case.rows[case.possible], case.table[case.possible].tolist(), strict=True))

    def trial(self, x: Bools, seed: int = 0) -> Trial:
        return Trial(x, self.costs.copy(), BETA, seed)

    def play(self, x: Bools, seed: int = 0) -> Run:
        return self.trial(x, seed).play(self.example.f, self.prepared).result()

    def runs(self, seed: int = 0) -> Iterator[tuple[Bools, Run]]:
        """Play every branch once. A strategy cannot tell inputs apart by bits that it never saw."""
        waiting = self.example.rows[self.example.possible]
        while len(waiting):
            x, run = waiting[0], self.play(waiting[0], seed)
            yield x, run
            seen = [self.example.variables.index(name) for name in run.revealed]
            waiting = waiting[(waiting[:, seen] != x[seen]).any(axis=1)]

    def start(self, x: Bools, seed: int = 0) -> Driver:
        return Driver(self.example.f, self.prepared, self.trial(x, seed).context(self.prepared))

    def play_live(self, x: Bools, seed: int) -> Run:
        """Play as real jobs do, which may finish together, or without having been asked."""
        driver, rng = self.start(x, seed), np.random.default_rng(seed)
        needed, paid = steps_to_pay(self.costs, BETA), np.zeros(len(x))
        while driver.request is not None:
            finished = driver.hidden & (rng.random(len(x)) < 0.3)
            if not finished.any() or rng.random() < 0.5:
                paid, asked = jump(driver.request, paid, needed, BETA)
                finished |= np.arange(len(x)) == asked
            names = self.example.variables
            driver.tell({names[i]: bool(x[i]) for i in np.flatnonzero(finished)}, paid * BETA)
        return driver.result()

    def after(self, run: Run, reveals: int | None = None) -> Example:
        """Return what is left of f after the first reveals of a run."""
        bits = {reveal.variable: reveal.value for reveal in run.trace[:reveals]}
        return self.example.restricted(bits)


class Bare(Function):
    """The least that a backend can be."""

    backend = "minimal"

    def __init__(self, example: Example) -> None:
        super().__init__(example.variables, example.original.p)
        self._table = example.table

    def compute_values(self, rows: Bools) -> Bools:
        values: Bools = self._table[rows @ (1 << np.arange(rows.shape[1]))]
        return values
