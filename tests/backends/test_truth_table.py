import math

import numpy as np
import pytest

import qhub
from qhub.backends import words
from qhub.backends.truth_table import counting
from qhub.helpers.kernel import Kernel
from tests.support import all_inputs


def by_definition(table, p):
    """Return the mean and the influences, with one axis for each variable."""
    cube = table.reshape((2,) * len(p)).T

    def mean(values):
        for value in p:
            values = (1 - value) * values[0] + value * values[1]
        return values

    flips = [mean(cube != np.flip(cube, i)) * (0 < value < 1) for i, value in enumerate(p)]
    return mean(cube), flips


@pytest.mark.parametrize("n", [5, 6, 7, 16, 17, 19])
@pytest.mark.parametrize("choices", [[0.5], [0.5] * 6 + [0, 1], [0.5, 0.1, 0.97, 0.4, 0, 1]])
def test_counts_hold_within_words_within_blocks_and_across_blocks(n, choices):
    rng = np.random.default_rng(n)
    table, p = rng.random(2**n) < 0.3, rng.choice(choices, n)
    f, (mean, influences) = qhub.load(table, p=p), by_definition(table, p)
    assert f.probabilities() == pytest.approx((1 - mean, mean), rel=1e-12)
    assert f.influences() == pytest.approx(influences, rel=1e-12, abs=0)


def test_bias_in_the_outermost_variables_alone(monkeypatch):
    monkeypatch.setattr(counting, "_WORDS_AT_ONCE", 2**10)
    table, p = np.random.default_rng(0).random(2**18) < 0.5, [0.5] * 16 + [0.2, 0.9]
    assert qhub.load(table, p=p).influences() == pytest.approx(by_definition(table, p)[1])


@pytest.mark.parametrize("p", [0.5, 0.3])
def test_interpreted_and_compiled_give_the_same_bits(monkeypatch, p):
    table, found = np.random.default_rng(0).random(2**9) < 0.5, []
    for form in (lambda self, _: self.interpreted, lambda self, _: self._compile_and_run):
        monkeypatch.setattr(Kernel, "sized", form)
        f = qhub.load(table, p=p).restrict({"x2": 1})
        found.append([*f.probabilities(), *f.influences()])
    assert found[0] == found[1]


@pytest.mark.parametrize("row", [0, 63, 64, 12345, 2**17 - 1])
def test_one_row_keeps_a_function_from_being_constant(row):
    table = np.arange(2**17) == row
    for f, rest in ((qhub.load(table), False), (qhub.load(~table), True)):
        assert (f.constant(), f.bias()) == (None, 2**-17)
        for i in (0, 5, 6, 16):
            assert f.restrict({f"x{i}": row >> i & 1}).constant() is None
            assert f.restrict({f"x{i}": ~row >> i & 1}).constant() is rest


def test_a_circuit_fills_several_blocks():
    f = qhub.load("majority:21", "truth-table")
    assert f.influences().tolist() == [math.comb(20, 10) / 2**20] * 21


def test_an_array_is_packed_in_several_parts():
    table = np.zeros(2**25, dtype=np.bool_)
    table[[3, 2**24 + 5]] = True
    rows = np.array([3, 5, 2**24 + 3, 2**24 + 5])[:, None] >> np.arange(25) & 1
    assert qhub.load(table).evaluate(rows).tolist() == [True, False, False, True]


def test_unused_variables_take_no_room():
    f = qhub.load("x3 & ~x900", "truth-table", [f"x{i}" for i in range(1000)])
    assert np.flatnonzero(f.influences()).tolist() == [3, 900]


@pytest.mark.parametrize("dtype", [bool, np.uint8, int, float])
def test_the_array_is_copied_and_comes_back(dtype):
    table = np.array([0, 1, 0, 0, 1, 1, 0, 1], dtype=dtype)
    f = qhub.load(table)
    table[:] = 0
    assert f.to_array().tolist() == [0, 1, 0, 0, 1, 1, 0, 1]
    assert f.restrict({"x2": 1}).to_array().tolist() == [1, 1, 0, 1] * 2


@pytest.mark.parametrize("n", range(1, 10))
def test_words_count_to_every_threshold(n):
    rows = all_inputs(n)
    for k in range(n + 2):
        builder = qhub.CircuitBuilder()
        circuit = builder.build(builder.atleast(k, [builder.variable(f"x{i}") for i in range(n)]))
        assert words.run_rows(circuit, rows).tolist() == (rows.sum(axis=1) >= k).tolist()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ([0, 1, 1], {}, "power of two, but it is 3"),
        ([], {}, "power of two, but it is 0"),
        ([0, 2], {}, "only 0 and 1, but holds 2"),
        ([0, float("nan")], {}, "only 0 and 1, but holds nan"),
        ([0, [1, 1]], {}, "flat array"),
        (np.eye(2), {}, r"shape \(2, 2\)"),
        ([0, 1], {"variables": ["a", "b"]}, "has 1 variables, but 2 are named"),
        ("and:33", {}, "too large for memory; the limit here is 32"),
        (np.broadcast_to(False, 2**33), {}, "too large for memory"),
        ("and:30", {"memory_limit": "100MB"}, "memory limit of 100 MB"),
        ("majority:31", {"time_limit": 0.01}, "time limit of 0.01 s"),
    ],
)
def test_bad_tables_are_named(source, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(source, "truth-table", **options)
