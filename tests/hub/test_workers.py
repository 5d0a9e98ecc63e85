"""A plugin's functions and strategies reach worker processes, where it is not even registered."""

import os
from dataclasses import dataclass

import qhub
from tests.hub.isolation import provide
from tests.hub.toys import Last, Lookup


def test_workers_give_the_same_report(site):
    parent = os.getpid()

    # Classes that no worker could import, like those of a notebook.
    class Local(Lookup):
        pass

    @dataclass(frozen=True)
    class Placed(Last):
        away: bool = False

        def done(self, f):
            assert (os.getpid() != parent) == self.away
            return super().done(f)

    provide(backends=[qhub.Backend("lookup", Local)], strategies=[Placed])
    f = qhub.load("maj(a, b, c) ^ d", "lookup", p={"a": 0.25}).restrict({"d": 1})
    here = qhub.evaluate(f, qhub.strategy("last"), "lognormal:1", trials=16)
    away = qhub.evaluate(f, qhub.strategy("last", away=True), "lognormal:1", trials=16, n_jobs=2)
    assert here == away
