"""dd itself writes the dumps that these tests read, in its JSON and in DDDMP."""

import numpy as np
import pytest

import qhub
from tests.formats.checks import assert_is, refused, values
from tests.support import all_inputs

DUMP = """{
"level_of_var": {"a": 1, "b": 0},
"roots": [-3],
"2": [1, "F", "T"],
"3": [0, -2, "T"]
}
"""


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("module", "name"), [("dd.autoref", "f.json"), ("dd.cudd", "f.json"), ("dd.cudd", "f.dddmp")]
)
def test_a_reordered_random_function_comes_back(tmp_path, monkeypatch, module, name, seed):
    dd = pytest.importorskip(module)
    monkeypatch.chdir(tmp_path)  # dd keeps a shelf in the working directory.
    rng, names, bdd = np.random.default_rng(seed), list("abcde"), dd.BDD()
    bdd.declare("unused", *names)
    dd.reorder(bdd, dict(zip(["unused", *names], rng.permutation(6).tolist(), strict=True)))
    table, root = rng.random(32) < 0.5, bdd.false
    for row in all_inputs(5)[table].tolist():
        root |= bdd.cube(dict(zip(names, row, strict=True)))
    bdd.dump(name, [root])
    del root
    assert "unused" in qhub.load(name).variables
    assert values(qhub.load(name, variables=names)) == table.tolist()


@pytest.mark.parametrize("module", ["dd.autoref", "dd.cudd"])
def test_named_and_constant_roots(tmp_path, monkeypatch, module):
    bdd = pytest.importorskip(module).BDD()
    monkeypatch.chdir(tmp_path)
    bdd.declare("a", "b")
    bdd.dump("f.json", {"f": bdd.add_expr("a & ~b"), "yes": bdd.true, "no": bdd.false})
    for output, formula in [("f", "a & ~b"), ("yes", "1"), ("no", "0")]:
        assert_is(qhub.load("f.json", output=output), formula, "ab")


def test_variables_come_in_level_order(file):
    assert_is(qhub.load(file("f.json", DUMP)), "a & ~b", "ba")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"b": 0', '"b": 1', 2, "a level of its own"),
        ('"b": 0', '"b": "top"', 2, "each variable's level"),
        ("[-3]", "3", 3, "'roots' must hold"),
        ("[-3]", "[4]", 3, "node 4, which is never defined"),
        ("[-3]", "[94025957122882]", 3, "never defined"),
        ("[-3]", "[]", None, "no outputs"),
        ('[1, "F"', '[7, "F"', 4, "a known level"),
        ('[1, "F"', "[1, false", 4, "[level, low, high]"),
        ('[1, "F"', "[1, 3", 4, "not below it"),
        ("-2", "-5", 5, "never defined"),
        ('"3":', '"2":', 5, "given twice"),
        ('"T"]\n}', '"T"', 6, "not valid JSON"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, old, new, line, cause):
    path = file("f.json", DUMP.replace(old, new))
    with refused(path, line, cause):
        qhub.load(path)
