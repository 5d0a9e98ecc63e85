import math
import pickle
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given

import qhub
from qhub import DecisionTree
from qhub.backends.decision_tree import nodes
from tests.backends.decision_tree.trees import (
    Formless,
    black_box,
    chances,
    electoral_college,
    grown,
    names,
    node,
    path,
    trees,
    true_distance,
)
from tests.support import EXACT_BACKENDS, all_inputs, cli, tables

AND = node("a", 0, node("b"))


def test_a_small_tree_by_hand():
    tree = DecisionTree.from_dict(AND, variables=["c", "b", "a"], p={"a": 0.2})
    assert tree.to_dict() == AND
    assert (tree.leaves(), tree.depth(), tree.fit) == (3, 2, None)
    assert tree.query_probabilities() == pytest.approx([0, 0.2, 1])
    assert tree.average_depth() == pytest.approx(1.2)
    assert tree.influences() == pytest.approx([0, 0.2, 0.5])


def test_a_leaf_is_a_tree():
    tree = DecisionTree.from_dict(1)
    assert (tree.variables, tree.constant(), tree.average_depth()) == ((), True, 0)
    assert (tree.to_dict(), tree.to_text()) == (1, "1\n")


@given(trees())
def test_the_figures_match_a_walk_over_every_input(tree):
    rows, weights = chances(tree)
    walks = [path(tree.to_dict(), dict(zip(tree.variables, row, strict=True))) for row in rows]
    asked = np.array([[name in walk for name in tree.variables] for walk, _ in walks])
    table = qhub.load(np.array([leaf for _, leaf in walks]), p=tree.p)
    assert (tree.evaluate(rows) == table.evaluate(rows)).all()
    assert tree.query_probabilities() == pytest.approx(weights @ asked * tree.free)
    assert tree.influences() == pytest.approx(table.influences())
    assert tree.probabilities() == pytest.approx(table.probabilities())
    assert tree.constant() is table.constant()
    assert tree.depth() == asked.sum(axis=1).max()


@given(trees())
def test_the_osss_inequality(tree):
    zero, one = tree.probabilities()
    assert 4 * zero * one <= tree.query_probabilities() @ tree.weights() + 1e-12


def test_the_osss_inequality_is_tight_for_one_bit():
    tree = DecisionTree.from_dict(node("a"), p=0.3)
    assert tree.query_probabilities() @ tree.weights() == pytest.approx(4 * 0.3 * 0.7)


def test_influences_go_elsewhere_when_the_pairs_of_leaves_are_too_many(monkeypatch):
    nested = grown(np.random.default_rng(0), names(8), 5)
    expected = DecisionTree.from_dict(nested).influences()
    monkeypatch.setattr(nodes, "_MOST_PAIR_STEPS", 10)
    assert DecisionTree.from_dict(nested).influences() == pytest.approx(expected)


def test_a_bushy_tree_over_many_variables_has_exact_influences():
    tree = DecisionTree.from_dict(grown(np.random.default_rng(1), names(200), 9), names(200))
    root = tree.to_dict()["variable"]
    low, high = (tree.restrict({root: bit}) for bit in (0, 1))
    assert tree.influence(root) == pytest.approx(low.distance(high).value)


def test_a_restriction_cuts_the_tree():
    tree = DecisionTree.from_dict(node("a", node("b"), node("c", node("b"), 1)))
    assert tree.restrict({"a": 0}).to_dict() == node("b")
    assert tree.restrict({"c": 0}).to_dict() == node("b")
    assert tree.restrict({"a": 1}).average_depth() == 1.5


def test_a_variable_is_not_tested_twice():
    tree = DecisionTree.from_dict(node("a", node("a", node("b"), 1), node("a", 1, 0)))
    assert tree.to_dict() == node("a", node("b"), 0)


def test_shared_dictionaries_are_not_written_out():
    even, odd = 0, 1
    for name in names(300):
        even, odd = node(name, even, odd), node(name, odd, even)
    tree = DecisionTree.from_dict(even)
    assert (tree.leaves(), tree.average_depth(), tree.total_influence()) == (2**300, 300, 300)
    with pytest.raises(qhub.LimitError, match=r"2\.04e\+90 leaves"):
        tree.to_dict()
    assert tree.to_text(max_depth=1) == "x299 = 0: ...\nx299 = 1: ...\n"


def test_depth_takes_no_recursion():
    tree = qhub.load("and:2000", "decision-tree")
    copy = pickle.loads(pickle.dumps(DecisionTree.from_dict(tree.to_dict(), tree.variables)))
    assert (copy.depth(), copy.leaves(), copy.average_depth()) == (2000, 2001, pytest.approx(2))
    assert copy([1] * 2000)
    assert copy.constant() is None
    assert (copy.weights() > 0).all()
    assert copy.to_dot().count("->") == copy.to_text().count("\n") == 4000


@pytest.mark.parametrize(
    ("nested", "message"),
    [
        ([0, 1], "The root of the tree must be 0, 1, or a mapping"),
        (node("a", 0, 2), "The node at high must be 0, 1"),
        (node("a", node("b", "1", 0)), "The node at low.low must be 0, 1"),
        ({"variable": "a", "left": 0, "right": 1}, "needs the keys .* 'left'"),
        (node(3), "must name its variable in text"),
        (node("aa"), "not among `variables`.*Did you mean 'a'"),
    ],
)
def test_a_fault_is_named_by_its_place(nested, message):
    with pytest.raises(qhub.QhubError, match=message):
        DecisionTree.from_dict(nested, ["a", "b"])


def test_a_cycle_is_refused():
    nested = node("a", 0, node("b"))
    nested["high"]["low"] = nested
    with pytest.raises(qhub.QhubError, match=r"high\.low contains itself"):
        DecisionTree.from_dict(nested)


def test_names_stay_text():
    tree = DecisionTree.from_dict(node('a"];\\N &lt;\n\x1b[2J'))
    assert r'[label="a\"];\\N &amp;lt;\\n\\x1b[2J"]' in tree.to_dot()
    assert tree.to_text().splitlines() == [rf'a"];\N &lt;\n\x1b[2J = {b}: {b}' for b in (0, 1)]


@given(tables())
def test_every_backend_converts_to_the_same_tree(table):
    f = qhub.load(table)
    converted = [f.to(backend).to("decision-tree") for backend in [*EXACT_BACKENDS[:2], "oracle"]]
    for tree in converted:
        assert (tree.evaluate(all_inputs(len(f.variables))) == table).all()
        assert tree.to_dict() == converted[0].to_dict()


@pytest.mark.parametrize("source", ["majority:5", "majority:17"])
def test_a_converted_tree_is_right_on_inputs_that_p_rules_out(source):
    f = qhub.load(source, p={"x0": 1, "x1": 0.1}).restrict({"x2": 0})
    tree = f.to("decision-tree")
    rows = np.random.default_rng(0).random((500, len(f.variables))) < 0.5
    assert (tree.given, tree.p.tolist()) == (f.given, f.p.tolist())
    assert (tree.evaluate(rows) == f.evaluate(rows)).all()


def test_the_average_depth_of_a_large_majority():
    tree = qhub.load("majority:101").to("decision-tree")
    stops = {k: 2 * math.comb(k - 1, 50) / 2**k for k in range(51, 102)}
    assert tree.leaves() == math.comb(102, 51)
    assert tree.average_depth() == pytest.approx(sum(k * chance for k, chance in stops.items()))


def test_the_electoral_college_is_a_tree():
    f, _ = electoral_college()
    tree = f.to("decision-tree")
    assert tree.leaves() > 10**12
    assert tree.influences() == pytest.approx(f.influences())
    assert (tree.query_probabilities() >= f.influences() - 1e-12).all()


def test_a_function_without_a_circuit_unfolds_lazily():
    tree = Formless("or:30").to("decision-tree")
    assert (tree.leaves(), tree.average_depth()) == (31, pytest.approx(2))
    assert tree.restrict({"x29": 1}).to_dict() == 1
    assert tree.mean() == pytest.approx(1 - 2**-30)


def test_a_lazy_tree_that_is_too_large_still_shows_its_top(monkeypatch):
    monkeypatch.setattr("qhub.backends.decision_tree.lazy._MOST_NODES", 20)
    tree = Formless("parity:30").to("decision-tree")
    assert tree.to_text(1) == "x0 = 0: ...\nx0 = 1: ...\n"
    for question in (tree.leaves, lambda: tree.to_text(25)):
        with pytest.raises(qhub.LimitError, match="over 20 nodes"):
            question()


def test_a_black_box_is_a_sampled_tree():
    f = black_box(qhub.load("tribes:3"))
    tree = f.to("decision-tree")
    assert (f.queries, tree.exact) == (0, False)
    with pytest.raises(qhub.LimitError, match="Learn a tree"):
        tree.average_depth()
    assert tree.intervals().mean == f.intervals().mean


@given(trees(), trees())
def test_distance_matches_variables_by_name(tree, other):
    f = qhub.load(other, variables=names(7)[::-1])
    wider = DecisionTree.from_dict(tree.to_dict(), f.variables)
    distance = tree.distance(f)
    assert distance.exact
    assert distance.value == pytest.approx(true_distance(wider, f))


def test_distance_between_diagrams_is_exact():
    tree = qhub.load("majority:41").to("decision-tree")
    distance = tree.distance(qhub.load("threshold:22,41").to("bdd"))
    assert distance.exact
    assert distance.value == pytest.approx(math.comb(41, 21) / 2**41)


def test_distance_to_a_black_box_is_an_estimate():
    f = qhub.load("majority:31")
    tree = DecisionTree.from_dict(node("x0"))
    estimate, (low, high) = tree.distance(black_box(f)), tree.distance(black_box(f)).interval
    assert not estimate.exact
    assert low < tree.distance(f).value < high < low + 0.02
    assert "sampled" in str(estimate)


def test_distance_needs_the_same_names():
    with pytest.raises(qhub.QhubError, match="The tree tests 'b'"):
        DecisionTree.from_dict(AND).distance(qhub.load("a | c"))


class TestShowingItself:
    TREE = qhub.load('"<a>" & (b | c)').with_labels({"b": "Pump B"}).to("decision-tree")

    def test_print_gives_what_the_command_does(self, tmp_path):
        self.TREE.save(tmp_path / "tree.json")
        assert f"{self.TREE}\n" == cli("tree", tmp_path / "tree.json").stdout
        assert "|  b (Pump B) = 1: 1\n" in str(self.TREE)
        assert self.TREE.to_dict()["high"]["variable"] == "b"

    def test_a_notebook_gets_nested_lists(self):
        def items(element):
            return [(item.text, item.findtext("b") or items(item)) for item in element.find("ul")]

        last = [("c = 0: ", "0"), ("c = 1: ", "1")]
        pump = [("b (Pump B) = 0: ", last), ("b (Pump B) = 1: ", "1")]
        page = ElementTree.fromstring(self.TREE._repr_html_())
        assert items(page) == [("<a> = 0: ", "0"), ("<a> = 1: ", pump)]

    @pytest.mark.parametrize("source", ["1", "majority:101"])
    def test_the_html_is_short_and_well_formed(self, source):
        page = ElementTree.fromstring(qhub.load(source, "decision-tree")._repr_html_())
        assert len(page.findall(".//li")) == (0 if source == "1" else 30)

    def test_a_notebook_spends_no_calls(self):
        tree = black_box(qhub.load("majority:21")).to("decision-tree")
        before = tree.queries
        assert "print it" in tree._repr_html_()
        assert tree.queries == before

    def test_the_frame_has_a_row_for_each_variable(self):
        frame = self.TREE.to_frame()
        assert frame["query_probability"].to_dict() == {"<a>": 1, "b": 0.5, "c": 0.25}
        assert frame["influence"].tolist() == [0.75, 0.25, 0.25]

    def test_the_plot_has_every_node(self, tmp_path):
        (axes,) = self.TREE.plot(tmp_path / "tree.svg").axes
        places = {text.get_text(): text.get_position() for text in axes.texts}
        assert [places[name][1] for name in ("<a>", "b (Pump B)", "c")] == [0, 1, 2]
        assert len(axes.lines) == 6
        assert "Pump B" in (tmp_path / "tree.svg").read_text()

    def test_one_writer_draws_it_for_graphviz(self, tmp_path):
        self.TREE.save(tmp_path / "tree.dot")
        assert (tmp_path / "tree.dot").read_text() == self.TREE.to_dot()
        qhub.load("majority:41", "decision-tree").save(tmp_path / "large.dot")
        assert (tmp_path / "large.dot").read_text().count("dashed") == 21 * 21
