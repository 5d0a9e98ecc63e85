import pytest

import qhub
from tests.formats.checks import assert_is, refused, warned
from tests.support import cli_json

CLAUSES = "p cnf 3 2\n1 -2 0\n2 3 0\n"


@pytest.mark.parametrize(
    "text",
    [
        CLAUSES,
        "c A comment\nc\np  cnf\t3  2 \n 1 -2 0 2\nc within a clause\n3\n0\nc at the end",
        CLAUSES + "%\n0\n\n",
        CLAUSES + "0\n",
        "c 3 variables\nc 2 clauses in all\nc 1 3 0\nc 1999 edition\n" + CLAUSES,
        "c 3 colours are enough\n" + CLAUSES,
    ],
)
def test_layout_comments_and_trailers_change_nothing(file, text):
    assert_is(qhub.load(file("f.cnf", text)), "(x1 | ~x2) & (x2 | x3)", ["x1", "x2", "x3"])


@pytest.mark.parametrize(
    ("text", "formula"),
    [
        ("p cnf 2 0", "1"),
        ("p cnf 2 2\n1 0\n0", "0"),
        ("p cnf 2 2\n1 -1 0\n2 2 0", "x2"),
        ("p cnf 2 1\nx1 -2 0", "x1 <=> x2"),
    ],
)
def test_unusual_clauses(file, text, formula):
    assert_is(qhub.load(file("f.cnf", text)), formula, ["x1", "x2"])


@pytest.mark.parametrize(
    ("comments", "names"),
    [
        ("c 3 C\nc 1 Intel Core i7\nc 2 größe\n", ["Intel Core i7", "größe", "C"]),
        ("c 2$ aux\n", ["x1", "aux", "x3"]),
        ("c 1 x3\n", ["x3", "x2", "x3_"]),
        ("c 1 Variables\nc 2 4\nc 3 b\n", ["Variables", "4", "b"]),
    ],
)
def test_comments_name_the_variables(file, comments, names):
    path = file("f.dimacs", comments + CLAUSES)
    assert_is(qhub.load(path), '("{0}" | ~"{1}") & ("{1}" | "{2}")'.format(*names), names)
    assert list(cli_json("inspect", path, "-O", "names=false")["influences"]) == ["x1", "x2", "x3"]


@pytest.mark.parametrize("comments", ["c 1 a\nc 2 a\n", "c 1 a\nc 1 b\n"])
def test_comments_that_clash_never_merge_variables(file, comments):
    with warned("clashes with line 1"):
        f = qhub.load(file("f.cnf", comments + CLAUSES))
    assert_is(f, "(a | ~x2) & (x2 | x3)", ["a", "x2", "x3"])


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("p cnf 2 1\n1 2", "line 2: the last clause has no closing 0"),
        ("p cnf 2 1\nc p show 1 0\n1 2 0", "line 2: projections and weights are ignored"),
    ],
)
def test_doubtful_files_load_with_a_warning(file, text, notice):
    with warned(notice):
        assert_is(qhub.load(file("f.cnf", text)), "x1 | x2")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("c only\nc comments", 2, "without the header"),
        ("1 2 0", 1, "expected the header"),
        ("p cnf 2", 1, "expected the header"),
        ("p wcnf 2 1 9\n9 1 0", 1, "'p wcnf' is not supported"),
        ("p cnf 5000000000 1\n1 0", 1, "the limit is 1,000,000"),
        ("p cnf 2 1000001\n1 0", 1, "1,000,001 clauses, and the limit is 1,000,000"),
        ("p cnf 2 1\na 1 0\n1 2 0", 2, "QDIMACS"),
        ("p cnf 2 1\n1 -3 0", 2, "variable 3 is beyond the 2"),
        ("p cnf 2 1\n1 2.0 0", 2, "not '2.0'"),
        ("p cnf 20 1\n1_0 0", 2, "not '1_0'"),
        ("p cnf 2 2\n1 0", 2, "declares 2 clauses, but there are 1"),
        ("p cnf 2 1\n1 0\n2 0", 3, "declares 1 clauses, but there are 2"),
        ("p cnf 2 1\n1 0\np cnf 2 1", 3, "not 'p'"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, text, line, cause):
    path = file("f.cnf", text)
    with refused(path, line, cause):
        qhub.load(path)


@pytest.mark.parametrize(
    "comments",
    [
        "c 1 answer is known\nc 3 queens on a board\n",
        "c 2 colours\n",
        "c 1 solution\nc 2 Holes\nc 3 Pigeons\n",
        "c 0 a\nc 1 b\nc 2 c\n",
        "c 1 a\nc 2 b\nc 3 c\nc 4 d\n",
    ],
)
def test_comments_that_may_be_no_names_are_announced(file, comments):
    path = file("f.cnf", comments + CLAUSES)
    with warned("comments are taken as the names"):
        guessed = qhub.load(path).variables
    assert qhub.load(path, names=True).variables == guessed
    assert qhub.load(path, names=False).variables == ("x1", "x2", "x3")


@pytest.mark.parametrize(
    "weights",
    [
        "c p weight 1 0.25 0\nc p weight -1 0.75 0\nc p weight 3 1e-05 0\n",
        "c p weight -1 3/4 0\nc p weight 3 .00001\n",
        "w 1 0.25\nw 2 -1\nw\t3\t1E-5\n",
        "c weights 0.25 0.75 0.5 0.5 0.00001 0.99999\n",
    ],
)
def test_weights_are_p_on_request(file, weights):
    path = file("f.cnf", CLAUSES + weights)
    with warned("line 4: the weights are ignored. To take them as p, give -O weights=true"):
        assert qhub.load(path).mean() == 0.5
    assert qhub.load(path, weights=False).mean() == 0.5
    assert qhub.load(path, weights=True).p.tolist() == [0.25, 0.5, 1e-5]
    assert cli_json("inspect", path, "-O", "weights=true")["mean"] == pytest.approx(0.125005)


def test_a_full_list_may_have_a_few_names_like_prose(file):
    names = ["CPU", "be quiet! fan", "RAM", "Case", "Disk"]
    comments = "".join(f"c {i} {name}\n" for i, name in enumerate(names, 1))
    assert qhub.load(file("f.cnf", f"{comments}p cnf 5 0")).variables == tuple(names)


def test_weights_that_do_not_add_up_to_one_are_scaled_with_a_warning(file):
    with warned("scaled to add up to 1"):
        f = qhub.load(file("f.cnf", CLAUSES + "w 2 3 0\nw -2 1 0\n"), weights=True)
    assert f.p.tolist() == [0.5, 0.75, 0.5]


@pytest.mark.parametrize(
    ("weights", "line", "cause"),
    [
        ("", None, "there are no weights"),
        ("w 4 0.5", 4, "no variable 4"),
        ("w 1 0.5\nw 1 0.6", 5, "already has another weight"),
        ("w 1 2", 4, "make no probability"),
        ("w 1 0 0\nw -1 0 0", 4, "make no probability"),
        ("c p weight 1 0,5 0", 4, "not '0,5'"),
        ("c p weight 1", 4, "expected a literal and its weight"),
        ("c weights 0.5 0.5", 4, "2 weights for 6 literals"),
    ],
)
def test_a_fault_in_the_weights_gets_its_line_and_cause(file, weights, line, cause):
    path = file("f.cnf", CLAUSES + weights)
    with refused(path, line, cause):
        qhub.load(path, weights=True)


def test_a_header_cannot_hide_too_many_clauses(file, monkeypatch):
    monkeypatch.setattr("qhub.formats.netlists.dimacs._MOST_NUMBERS", 10)
    with pytest.raises(qhub.LimitError, match=r"f.cnf: its clauses hold 40 numbers"):
        qhub.load(file("f.cnf", "p cnf 1 1\n" + "1 0 " * 20))


def test_a_sign_before_a_name_is_no_part_of_it(file):
    assert qhub.load(file("f.cnf", "c 1 = a\nc 2 -> b\np cnf 2 1\n1 2 0\n")).variables == ("a", "b")


def test_numbered_sentences_are_announced(file):
    with pytest.warns(qhub.QhubWarning, match="comments are taken as the names"):
        qhub.load(file("f.cnf", "c 1 Encode the board\nc 2 Add the rules\np cnf 2 1\n1 2 0\n"))
