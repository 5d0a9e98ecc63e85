"""`f.to` between any two backends, and the automatic choice of one."""

import pickle
from operator import methodcaller

import numpy as np
import pytest

import qhub
from qhub.backends import bdd, qhub_backends
from qhub.helpers import progress
from tests.hub.isolation import provide
from tests.hub.toys import Lookup, conjunction, crash, eager
from tests.support import all_inputs, cli, cli_json

BACKENDS = [*(backend.name for backend in qhub_backends() if backend.build), "lookup"]


def too_large(*_, **__):
    raise qhub.LimitError("It is too large.")


class Gates(qhub.Function):
    """A backend that can give a circuit, and so is counted at any size."""

    backend = "gates"

    def __init__(self, circuit):
        super().__init__(circuit.variables)
        self.circuit = circuit

    def compute_values(self, rows):
        raise AssertionError("It should not have been enumerated.")

    def compute_circuit(self):
        return self.circuit


@pytest.mark.parametrize("target", BACKENDS)
@pytest.mark.parametrize("origin", BACKENDS)
def test_conversion_keeps_everything(site, origin, target):
    provide(backends=[qhub.Backend("lookup", Lookup)])
    names = ("unused", "d", "c", "b", "a")
    f = qhub.load("maj(a, b, c) ^ (d & a)", origin, names, p={"c": 0.25, "d": 1})
    g = f.restrict({"b": 0}).to(target)
    assert (g.backend, g.variables, g.given) == (target, names, {"b": False})
    assert g.p.tolist() == [0.5, 1, 0.25, 0, 0.5]
    assert g.influences() == pytest.approx([0, 0, 0.5, 0, 0.75])
    _, d, c, _, a = all_inputs(5).T
    assert g.evaluate(all_inputs(5)).tolist() == (a & (c ^ d)).tolist()
    # Unlike a restriction, a p of 1 can be taken back.
    assert g.with_p(0.5).influence("d") == pytest.approx(0.5)


def test_a_shortcut_is_taken_only_to_its_target(site):
    def direct(f):
        return Lookup(conjunction(*f.variables))

    shortcut = qhub.Adapter("direct", lambda f: f != "a & b", direct, target="lookup")
    provide(backends=[qhub.Backend("lookup", crash)], adapters=[shortcut])
    f = qhub.load("a & b", p=0.25)
    assert (f.backend, f.to("lookup").mean()) == ("truth-table", 1 / 16)


def test_a_backend_without_build_says_so(site):
    provide(backends=[qhub.Backend("lookup")])
    with pytest.raises(qhub.QhubError, match="cannot hold an arbitrary function"):
        qhub.load("a").to("lookup")


def test_a_wide_black_box_converts_only_once_it_is_restricted():
    f = qhub.load(any, variables=[f"x{i}" for i in range(80)])
    with pytest.raises(qhub.LimitError, match=r"must be enumerated.* Restrict some"):
        f.to("bdd")
    assert f.restrict(dict.fromkeys(f.variables[2:], 0)).to("bdd").mean() == 0.75


class TestMinimalBackends:
    def test_one_with_a_circuit_is_counted_at_any_size(self):
        f = Gates(conjunction(*(f"x{i}" for i in range(100))))
        assert f.restrict({"x0": 1}).influences()[1] == 2.0**-98
        assert f.mean() == 2.0**-100

    def test_what_a_restriction_asks_first_does_not_spoil_the_whole(self):
        f = Lookup(conjunction("a", "b"))
        assert (f.restrict({"a": 0}).mean(), f.mean()) == (0, 0.25)

    def test_one_that_is_too_large_to_enumerate_says_so(self):
        class Wide(qhub.Function):
            backend, compute_values = "wide", crash

        with pytest.raises(qhub.LimitError, match=r"100 variables.* `compute_circuit`"):
            Wide(f"x{i}" for i in range(100)).mean()

    def test_it_pickles_after_use(self):
        f = Lookup(conjunction("a", "b")).restrict({"a": 1})
        assert f.mean() == pickle.loads(pickle.dumps(f)).mean() == 0.5


class TestAutomaticChoice:
    @pytest.mark.parametrize(
        ("source", "backend", "reason"),
        [
            ("a & b", "truth-table", "2 variables"),
            ("majority:41", "bdd", "41 variables"),
            (np.array([0, 1]), "truth-table", "the source is a truth table"),
        ],
    )
    def test_it_explains_itself(self, source, backend, reason):
        f = qhub.load(source)
        assert f.backend == backend
        assert reason in f.backend_reason
        assert f.restrict({f.variables[0]: 1}).backend_reason == f.backend_reason
        assert f.to("oracle").backend_reason == "it was asked for"

    @pytest.mark.parametrize(("priority", "winner"), [(100, "lookup"), (1, "truth-table")])
    def test_the_highest_bid_wins(self, site, priority, winner):
        provide(backends=[qhub.Backend("lookup", Lookup, offer=lambda _: qhub.Offer(priority, ""))])
        assert qhub.load("a").backend == winner

    @pytest.mark.parametrize(
        "build", [too_large, type("Late", (Lookup,), {"compute_in_advance": too_large})]
    )
    def test_a_limit_passes_the_turn_to_the_next_bidder(self, site, build):
        provide(backends=[qhub.Backend("lookup", build, offer=eager)])
        reason = qhub.load("a & b").backend_reason
        assert reason == "a table of 2 variables is small. It is too large."

    @pytest.fixture
    def no_bdd(self, monkeypatch):
        monkeypatch.setattr("qhub.backends.bdd.from_circuit", too_large)

    def test_a_table_comes_before_sampling(self, no_bdd):
        f = qhub.load("or:16")
        assert (f.backend, f.exact) == ("truth-table", True)

    def test_sampling_is_the_last_resort_and_says_so(self, no_bdd):
        with pytest.warns(qhub.QhubWarning, match="estimates: .* It is too large"):
            f = qhub.load("majority:41", p=0.6, seed=1)
        assert (f.backend, f.exact, f.p[0]) == ("oracle", False, 0.6)
        assert "It is too large." in f.backend_reason

    def test_the_command_line_says_so_too(self, no_bdd):
        assert "Warning: The figures are estimates" in cli("inspect", "majority:41").stderr
        assert cli_json("inspect", "majority:41")["exact"] is False

    def test_a_named_backend_never_falls_back(self, no_bdd):
        with pytest.raises(qhub.LimitError, match="It is too large"):
            qhub.load("majority:41", "bdd")
        with pytest.raises(qhub.LimitError, match="It is too large"):
            qhub.load("a").to("bdd")

    def test_an_exact_backend_never_counts_by_sampling(self, no_bdd):
        with pytest.raises(qhub.LimitError, match="It is too large"):
            Gates(conjunction(*(f"x{i}" for i in range(100)))).mean()

    def test_a_mistake_is_no_reason_to_fall_back(self):
        with pytest.raises(qhub.QhubError, match="bogus"):
            qhub.load("majority:41", engine="bogus")


class TestWaitingForABdd:
    @pytest.fixture
    def hopeless(self, monkeypatch):
        """A BDD that uses a second at each checkpoint, and is done after 15."""
        build, seconds = bdd.from_circuit, []

        def slowly(circuit, **options):
            seconds.append(0)
            while seconds[-1] < 15:
                seconds[-1] += 1
                progress.charge(1)
                progress.checkpoint()
            return build(circuit)

        monkeypatch.setattr(bdd, "from_circuit", slowly)
        return seconds

    def test_it_is_short_where_a_table_is_certain(self, hopeless):
        f = qhub.load("parity:22")
        assert (f.backend, f.total_influence()) == ("truth-table", 22)
        assert "The bdd backend was taking longer." in f.backend_reason
        assert hopeless == [2]

    def test_it_is_long_where_none_is(self, hopeless):
        assert (qhub.load("parity:40").backend, hopeless) == ("bdd", [15])

    def test_the_bdd_gets_its_full_time_if_the_table_fails(self, hopeless):
        f = qhub.load("parity:24", memory_limit="1MB")
        assert (f.backend, hopeless) == ("bdd", [2, 15])
        assert "taking longer" not in f.backend_reason

    def test_a_callers_own_deadline_still_ends_it(self, hopeless):
        with pytest.raises(progress.OutOfTime), progress.deadline(0.5, progress.processor_time):
            qhub.load("parity:22")


@pytest.mark.parametrize("backend", BACKENDS[:-1])
def test_labels_and_the_observed_value_survive(backend):
    f = qhub.load("fuse | a & b", "expression", p=0.25).with_labels({"a": "Pump A"})
    f = f.observing(True).restrict({"a": 0})
    for g in (f.to(backend), qhub.load(f, backend, ["b", "a", "fuse"])):
        assert (g.variable_labels, g.observed_value) == ({"a": "Pump A"}, True)
        assert g.inferred == {"fuse": True}
        assert g.observing(None).mean() == 0.25
    assert qhub.load(f.to_circuit(), backend).variable_labels == {"a": "Pump A"}


class Numbers(Lookup):
    takes_bits = False


@pytest.mark.parametrize(
    ("use", "name"),
    [
        *((methodcaller("to", backend), f"The {backend} backend") for backend in BACKENDS[:-1]),
        (methodcaller("to_circuit"), "A circuit"),
        (methodcaller("save", "f.blif"), "The blif format"),
        (qhub.learn, "Learning a tree"),
        (lambda f: qhub.prune(f, 0.1), "Pruning"),
        (lambda f: qhub.load("a", "decision-tree").distance(f), "The distance to a tree"),
        *(
            (lambda f, name=name: qhub.strategy(name).prepare(f), f"The strategy {name}")
            for name in ("follow-tree", "pruned-tree", "learned-tree")
        ),
    ],
)
def test_what_needs_bits_says_so_by_name(use, name):
    with pytest.raises(qhub.QhubError, match=f"{name} needs a function of bits"):
        use(Numbers(conjunction("a", "b")))
