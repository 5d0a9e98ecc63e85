"""BLIF, CSV and DOT. Where ABC or Graphviz is installed, it reads what qhub wrote."""

import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from hypothesis import given

import qhub
from tests.formats.checks import assert_is, values, warned
from tests.support import EXACT_BACKENDS, all_inputs, tables

FORMULAS = [
    *("0", "1", "f", "~n3", "f ^ n3 ^ c", "ite(f, ~f, n3)", "ite(f, n3, ~n3)"),
    *("atleast(2, f, n3, ~c, d) | ite(c, d, f)", " & ".join(f"x{i}" for i in range(11))),
]
AWKWARD = ['say "hi"', "\\N\\", "<b>&amp;</b>", "=1+1", "a;b,c", "größe", "two\nlines"]


def run(*command):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout


@pytest.mark.parametrize("name", ["f.blif", "f.csv"])
@pytest.mark.parametrize("backend", EXACT_BACKENDS)
def test_what_is_written_reads_back(tmp_path, name, backend):
    for formula in FORMULAS:
        f = qhub.load(formula, backend)
        f.save(tmp_path / name)
        assert_is(qhub.load(tmp_path / name), formula, f.variables)


@pytest.mark.parametrize("name", ["f.blif", "f.csv"])
@given(table=tables())
def test_a_restriction_is_written_into_the_logic(tmp_path_factory, name, table):
    f, path = qhub.load(table).restrict({"x0": 1}), tmp_path_factory.getbasetemp() / name
    f.save(path)
    assert values(qhub.load(path)) == values(f)


@pytest.mark.parametrize("name", ["f.blif", "f.csv"])
def test_losing_p_gets_a_warning(tmp_path, name):
    with warned("no place for the probabilities"):
        qhub.load("a & b", p=0.1).save(tmp_path / name)


def test_blif_changes_a_name_only_when_asked(tmp_path):
    f, path = qhub.load('"a b" & ~a_b | "#c"'), tmp_path / "f.blif"
    with pytest.raises(qhub.QhubError, match=r"'a b', '#c'.*--rename"):
        f.save(path)
    assert not path.exists()
    f.save(path, rename=True)
    assert_is(qhub.load(path), "a_b_ & ~a_b | _c", ["a_b_", "a_b", "_c"])


def test_abc_reads_the_blif(tmp_path):
    for formula in FORMULAS[2:]:
        qhub.load(formula, "expression").save(tmp_path / "f.blif")
        script = f"read {tmp_path}/f.blif; strash; write_aiger -s {tmp_path}/f.aig"
        run("berkeley-abc", "-q", script)
        assert_is(qhub.load(tmp_path / "f.aig"), formula)


def test_csv_keeps_awkward_names_as_text(tmp_path):
    qhub.load(all_inputs(7).all(axis=1), variables=AWKWARD).save(tmp_path / "f.csv")
    assert ",'=1+1," in (tmp_path / "f.csv").read_text(encoding="utf-8")
    assert qhub.load(tmp_path / "f.csv").variables == tuple(AWKWARD)


def test_a_csv_of_too_many_rows_is_refused(tmp_path):
    with pytest.raises(qhub.LimitError, match="2\\^21 rows"):
        qhub.load("and:21", "bdd").save(tmp_path / "f.csv")


@pytest.mark.parametrize("backend", ["truth-table", "bdd", "decision-tree"])
@given(table=tables(most=4))
def test_following_the_drawn_diagram_computes_the_function(tmp_path_factory, backend, table):
    f, path = qhub.load(table, backend), tmp_path_factory.getbasetemp() / "f.dot"
    f.save(path)
    text = path.read_text()
    labels = dict(re.findall(r'^ *(n\d+) \[label="(\w+)"', text, re.MULTILINE))
    edges = {(a, not dashed): b for a, b, dashed in re.findall(r"(n\d+) -> (n\d+)( \[)?", text)}
    (root,) = labels.keys() - edges.values()
    for row, value in zip(all_inputs(len(f.variables)).tolist(), table, strict=True):
        node = root
        while labels[node] in f.variables:
            node = edges[node, row[f.position(labels[node])]]
        assert labels[node] == str(int(value))


def test_a_formula_is_drawn_as_gates(tmp_path):
    qhub.load("maj(a ^ b, ~c, d)", "expression").save(tmp_path / "f.dot")
    text = (tmp_path / "f.dot").read_text()
    assert re.findall(r'\[label="(.+?)"', text) == ["a", "b", "xor", "c", "d", "at least 2"]
    assert (text.count("->"), text.count("odot")) == (6, 1)


def test_dot_escapes_a_name(tmp_path):
    qhub.load([0, 1], variables=['"]; \\N &lt;\n']).save(tmp_path / "f.dot")
    assert r'[label="\"]; \\N &amp;lt;\\n"]' in (tmp_path / "f.dot").read_text()


def test_graphviz_shows_awkward_names_as_they_are(tmp_path):
    qhub.load(all_inputs(7).all(axis=1), variables=AWKWARD).save(tmp_path / "f.dot")
    svg = ElementTree.fromstring(run("dot", "-Tsvg", tmp_path / "f.dot"))
    shown = {element.text for element in svg.findall(".//{*}text")}
    assert shown == {"0", "1", *(name.replace("\n", "\\n") for name in AWKWARD)}
