import os
import random

import pytest

import qhub
from tests.benchmarks.harness import record, seconds


def scrambler(inputs, gates):
    """A circuit that mixes its inputs so well that no order gives it a small BDD."""
    rng, builder = random.Random(1), qhub.CircuitBuilder()
    wires = [builder.variable(f"x{i}") for i in range(inputs)]
    for _ in range(gates):
        a, b, c = rng.sample(wires[-200:], 3)
        wires.append(builder.xor([a, builder.and_([b, builder.not_(c)])]))
    return builder.build(builder.xor(wires[-20:]))


def test_the_automatic_choice_beside_the_best_one():
    circuit, took, means = scrambler(24, 1000), [], []
    for backend in ("truth-table", None):
        start = sum(os.times()[:4])  # Processor time, with that of child processes.
        f = qhub.load(circuit, backend)
        took.append(sum(os.times()[:4]) - start)
        means.append(f.mean())
    assert means[0] == pytest.approx(means[1])
    detail = f"{seconds(took[1])}; a table at once {seconds(took[0])}"
    record("choosing a backend, 24 inputs and no small BDD", detail, took[1] / took[0], at_most=2)
