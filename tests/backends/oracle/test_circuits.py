"""Circuits, which are sampled 64 inputs to a word."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from qhub.backends.oracle import gates
from qhub.backends.words import run_rows
from tests.backends.oracle.boxes import names
from tests.support import CORPUS, needs_shared


def random_circuit(rng):
    builder = qhub.CircuitBuilder(names(9))
    wires = [builder.variable(name) for name in names(8)]
    for kind in rng.integers(4, size=rng.integers(12)):
        inputs = (rng.choice(wires, rng.integers(3, 12)) ^ rng.integers(2)).tolist()
        made = [
            builder.and_(inputs[:3]),
            builder.xor(inputs),
            builder.ite(*inputs[:3]),
            builder.atleast(int(rng.integers(len(inputs))), inputs),
        ]
        wires.append(made[kind] ^ int(rng.integers(2)))
    return builder.build(wires[-1])


def plain_counts(circuit, rows):
    values = run_rows(circuit, rows)
    flipped = [run_rows(circuit, rows ^ (np.arange(rows.shape[1]) == i)) for i in circuit.used]
    return [values.sum(), *((other != values).sum() for other in flipped)]


@given(st.integers(0, 2**32), st.sampled_from([1, 64, 130]))
def test_following_a_flip_matches_simulating_everything_again(seed, size):
    rng = np.random.default_rng(seed)
    circuit, rows = random_circuit(rng), rng.random((size, 9)) < 0.5
    counts = gates.Gates(circuit).count(rows, np.array(circuit.used, dtype=np.int64))
    assert counts.tolist() == plain_counts(circuit, rows)


@pytest.mark.parametrize("form", ["interpreted", "compiled"])
def test_a_large_circuit_is_simulated_in_parts(form, monkeypatch):
    for kernel in (gates._simulate, gates._follow_flips):
        chosen = kernel.interpreted if form == "interpreted" else kernel.sized(10**9)
        monkeypatch.setattr(kernel, "sized", lambda _, chosen=chosen: chosen)
    monkeypatch.setattr(gates, "_WORKING_WORDS", 1)
    circuit = qhub.load("threshold:9,20", "oracle").to_circuit()
    rows = np.random.default_rng(0).random((150, 20)) < 0.5
    assert gates.Gates(circuit).count(rows, np.arange(20)).tolist() == plain_counts(circuit, rows)


def test_what_the_gates_show_needs_no_sample():
    f = qhub.load("or:60", "oracle", variables=[*names(60), "unused"])
    assert f.constant() is None
    assert f.intervals().influences[-1].tolist() == [0, 0]
    assert f.upper_weights()[-1] == 0 < f.upper_weights()[0]
    assert f.queries == 4096 * 61
    assert f.restrict({"x7": 1}).constant() is True
    chosen = qhub.load("address:6", "oracle").restrict(dict.fromkeys(names(5), 1))
    assert (chosen.exact, chosen.total_influence()) == (True, 1.5)


def test_a_circuit_keeps_to_max_queries():
    f = qhub.load("majority:41", "oracle", samples=100, max_queries=4200)
    f.influences()
    with pytest.raises(qhub.LimitError, match="max_queries is 4,200 and 4,200 have been made"):
        f([0] * 41)


def test_a_sampled_circuit_can_become_exact_again():
    assert qhub.load("majority:41", "oracle").to("bdd").mean() == pytest.approx(0.5)


@needs_shared
def test_the_voter_circuit_has_the_influences_of_a_majority():
    bounds = qhub.load(CORPUS / "aiger/voter.aig", "oracle").intervals()
    truth = 0.025225018178360802  # C(1000, 500) / 2^1000
    assert (bounds.influences[:, 0] < truth).all()
    assert (bounds.influences[:, 1] > truth).all()
    assert bounds.influences.max() < 2 * truth
