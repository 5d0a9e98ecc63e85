import json

import pytest

import qhub
from qhub import DecisionTree
from tests.backends.decision_tree.trees import node

#: Not the tree that conversion would make, and one test is needless.
NESTED = node("größe", node("b", 0, node("a")), node("a", node("c", 1, 1), 0))


def test_a_saved_tree_keeps_its_shape_names_and_p(tmp_path):
    tree = DecisionTree.from_dict(NESTED, ["z", "a", "b", "c", "größe"], {"a": 0.1})
    tree.restrict({"z": 1}).save(tmp_path / "tree.json")
    copy = qhub.load(tmp_path / "tree.json")
    assert (copy.variables, copy.given, copy.p[1]) == (tree.variables, {"z": True}, 0.1)
    tree.save(tmp_path / "tree.json")
    assert qhub.load(tmp_path / "tree.json", "decision-tree").to_dict() == NESTED


@pytest.mark.parametrize("source", ["majority:101", "and:2000", "0"])
def test_size_and_depth_are_no_obstacle_to_saving(source, tmp_path):
    tree = qhub.load(source, "decision-tree")
    tree.save(tmp_path / "tree.json")
    copy = qhub.load(tmp_path / "tree.json")
    assert (copy.leaves(), copy.depth()) == (tree.leaves(), tree.depth())
    assert copy.query_probabilities() == pytest.approx(tree.query_probabilities())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_nested_tree_is_read(encoding, tmp_path):
    file = tmp_path / "tree.json"
    file.write_text(json.dumps(NESTED, ensure_ascii=False, indent=1, sort_keys=True), encoding)
    assert qhub.load(file).to_dict() == NESTED
    assert qhub.load(file, variables=["c", "b", "a", "größe"]).to_dict() == NESTED


def test_a_nested_tree_is_written_on_request(tmp_path):
    file = tmp_path / "tree.json"
    DecisionTree.from_dict(NESTED).save(file, format="tree-json")
    assert json.loads(file.read_text()) == NESTED
    with pytest.warns(qhub.QhubWarning, match="no place for the probabilities"):
        qhub.load("a", p=0.1).save(file, format="tree-json")
    with pytest.raises(qhub.LimitError, match="600 levels deep"):
        qhub.load("and:600").save(file, format="tree-json")
    assert qhub.load(file).to_dict() == node("a")


def test_any_saved_function_loads_as_a_tree(tmp_path):
    qhub.load("a & b").save(tmp_path / "f.json")
    assert qhub.load(tmp_path / "f.json", "decision-tree").leaves() == 3


def test_a_fault_in_a_nested_tree_names_the_file_and_the_place(tmp_path):
    (file := tmp_path / "tree.json").write_text(json.dumps(node("a", 0, {"variable": "b"})))
    with pytest.raises(qhub.QhubError, match=r"tree\.json: The node at high needs the keys"):
        qhub.load(file)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"root": 2}, "a 'root' and a list of 'nodes'"),
        ({"root": 3, "nodes": [["a", 0, 1]]}, "node '3' before it is defined"),
        ({"root": 2, "nodes": [["a", 0, 2]]}, "node '2' before it is defined"),
        ({"root": 2, "nodes": [["a", -1, 1]]}, "node '-1' before it is defined"),
        ({"root": 2, "nodes": [["a", 0]]}, "is not a node"),
        ({"root": 2, "nodes": [["b", 0, 1]]}, "Unknown variable 'b'"),
    ],
)
def test_damaged_nodes_are_refused(data, message, tmp_path):
    DecisionTree.from_dict(node("a")).save(file := tmp_path / "tree.json")
    file.write_text(json.dumps(json.loads(file.read_text()) | {"tree": data}))
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(file)
