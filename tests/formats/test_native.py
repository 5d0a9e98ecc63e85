import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given

import qhub
from qhub.formats import native
from tests.formats.checks import assert_is, refused, values, warned
from tests.support import EXACT_BACKENDS, all_inputs, tables

FIXTURES = Path(__file__).parent / "fixtures"
NAMES = ["z", "größe", 'a "b"', "unused", "=1+1"]


@pytest.mark.parametrize("backend", [*EXACT_BACKENDS, "decision-tree"])
def test_saving_keeps_names_order_p_restriction_and_backend(tmp_path, backend):
    table = [(z & g) ^ (a | e) for z, g, a, _, e in all_inputs(5)]
    f = qhub.load(np.array(table), backend, NAMES, p=[0.1, 1 / 3, 0.5, 1, 1e-300])
    f = f.restrict({'a "b"': 0})
    f.save(tmp_path / "f.json")
    g = qhub.load(tmp_path / "f.json")
    assert (g.variables, g.given, g.backend) == (f.variables, f.given, backend)
    assert g.p.tolist() == f.p.tolist()
    assert values(g) == values(f)
    assert g.influences() == pytest.approx(f.influences(), rel=1e-12, abs=0)


@pytest.mark.parametrize("backend", ["truth-table", "bdd"])
@given(table=tables(least=0, most=8))
def test_any_function_comes_back_from_its_document(backend, table):
    document = json.loads(json.dumps(native.to_document(qhub.load(table, backend))))
    assert values(native.from_document(document)) == table.tolist()


def test_a_bdd_keeps_the_order_that_makes_it_small(tmp_path):
    names = [f"{letter}{i}" for letter in "ab" for i in range(30)]
    f = qhub.load(" | ".join(f"a{i} & b{i}" for i in range(30)), "bdd", names)
    f.save(tmp_path / "f.json")
    g = qhub.load(tmp_path / "f.json")
    assert (g.to_circuit().order, g.size) == (f.to_circuit().order, f.size)


def test_a_saved_bdd_that_outgrows_its_limit_is_sampled(tmp_path):
    qhub.load("majority:61", "bdd").restrict({"x0": 1}).save(tmp_path / "f.json")
    with warned("estimates from sampling"):
        f = qhub.load(tmp_path / "f.json", time_limit=1e-9)
    assert (f.exact, f.given) == (False, {"x0": True})


@pytest.mark.parametrize("backend", ["truth-table", "bdd", "decision-tree", "oracle"])
def test_labels_and_an_observed_value_are_kept(tmp_path, backend):
    f = qhub.load("fuse | a & b", backend, p=0.1).with_labels({"fuse": "Main fuse, 10 A"})
    f.observing(True).restrict({"a": 0}).save(tmp_path / "f.json")
    g = qhub.load(tmp_path / "f.json")
    assert g.variable_labels == {"fuse": "Main fuse, 10 A"}
    assert (g.observed_value, g.inferred) == (True, {"fuse": True})
    assert (g.observing(None).given, g.observing(None).p[0]) == ({"a": False}, 0.1)


def test_a_plain_function_is_saved_with_the_first_keys_of_version_1():
    keys = {"format", "version", "variables", "p", "given", "backend", "table"}
    assert native.to_document(qhub.load("a")).keys() == keys


@pytest.mark.parametrize("name", ["f.blif", "f.csv"])
def test_other_formats_say_what_they_leave_out(tmp_path, name):
    with warned("no place for the labels or the observed value"):
        qhub.load("a | b").with_labels({"a": "Alarm"}).observing(True).save(tmp_path / name)


@pytest.mark.parametrize("name", ["f.json", "f.blif", "f.dot"])
def test_a_function_of_numbers_is_not_written_as_one_of_bits(tmp_path, name):
    class Warm(qhub.Function):
        backend, takes_bits = "warm", False

        def compute_values(self, rows):
            return rows[:, 0] > 20

    with pytest.raises(qhub.QhubError, match="needs a function of bits"):
        Warm(["degrees"]).save(tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_tree_keeps_its_shape(tmp_path):
    idle = {"variable": "a", "low": 1, "high": 1}
    shape = {"variable": "b", "low": idle, "high": {"variable": "a", "low": 1, "high": 0}}
    qhub.DecisionTree.from_dict(shape, ["a", "b"]).save(tmp_path / "f.json")
    assert qhub.load(tmp_path / "f.json").to_dict() == shape


@pytest.mark.parametrize("body", ["table", "circuit", "tree"])
def test_a_version_1_file_loads_for_ever(body):
    f = qhub.load(FIXTURES / f"version_1_{body}.json")
    assert f.variables == ("größe", "b", "unused", "c", "d")
    assert (f.p.tolist(), f.given) == ([0.25, 0.5, 0.5, 0.5, 1], {"d": True})
    assert_is(f, "ite(b, größe, ~c)")
    assert f.mean() == 0.375


def test_a_backend_that_is_not_here_is_replaced():
    document = native.to_document(qhub.load("a ^ b", "bdd")) | {"backend": "gone"}
    assert_is(native.from_document(document), "a ^ b")


def test_a_black_box_is_saved_only_if_it_is_small(tmp_path):
    qhub.load(all, variables=["a", "b"]).save(tmp_path / "f.json")
    with pytest.raises(qhub.QhubError, match="black box of 40 variables cannot be written"):
        qhub.load(all, variables=[f"x{i}" for i in range(40)]).save(tmp_path / "f.json")
    assert_is(qhub.load(tmp_path / "f.json"), "a & b")


def test_an_exact_backend_without_a_circuit_is_tabulated(tmp_path):
    class Parity(qhub.Function):
        backend = "parity"

        def compute_values(self, rows):
            return rows.sum(axis=1) % 2 == 1

    Parity([f"x{i}" for i in range(17)]).save(tmp_path / "f.json")
    assert qhub.load(tmp_path / "f.json").total_influence() == 17


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2, "new": 1}, "version 2 of the format"),
        ({"version": "1"}, "must hold a whole number"),
        ({"format": "other"}, "not a saved function"),
        ({"givn": {}}, "Did you mean 'given'?"),
        ({"variables": ["a", "a"]}, "repeated"),
        ({"p": {"a": 2}}, "between 0 and 1"),
        ({"given": {"z": 1}}, "Unknown variable 'z'"),
        ({"labels": {"z": "Zed"}}, "Unknown variable 'z'"),
        ({"observed": 2}, "must be 0 or 1"),
        ({"circuit": {}, "table": {}}, "exactly one of the keys"),
        ({"circuit": {"output": 6, "gates": [["and", 2, 6]]}}, "the wire 6"),
        ({"circuit": {"output": 6, "gates": [["nand", 2, 4]]}}, "not an and, xor"),
        ({"circuit": {"gates": []}}, "'output' must hold"),
        ({"table": {"columns": ["a"], "bits": "eNpbsQICABeo"}}, "damaged"),
        ({"table": {"columns": ["z"], "bits": ""}}, "Unknown variable 'z'"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(file, change, cause):
    document = {"format": "qhub-function", "version": 1, "variables": ["a", "b"]}
    if not change.keys() & {"table", "circuit"}:
        document["circuit"] = {"output": 2, "gates": []}
    path = file("f.json", json.dumps(document | change))
    with refused(path, None, cause):
        qhub.load(path)
