import pytest

import qhub
from tests.formats.checks import assert_is, refused

#: a & (b | ~c), under the order b, c, a, u. The ids are a, b, u, c.
CUDD = """\
.ver DDDMP-2.0
.mode A
.varinfo 3
.nnodes 4
.nvars 4
.nsuppvars 3
.suppvarnames a b c
.orderedvarnames b c a u
.ids 0 1 3
.permids 2 0 1
.nroots 1
.rootids 4
.nodes
1 T 1 0 0
2 a 2 1 -1
3 c 1 1 -2
4 b 0 2 -3
.end
"""
NO_COMPLEMENTS = "1 F 0 0\n2 T 0 0\n3 2 2 1\n4 1 1 3\n5 0 3 4\n.end\n"


def edited(*pairs):
    text = CUDD
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert text.count(old) == 1
        text = text.replace(old, new)
    return text


@pytest.mark.parametrize(
    "text",
    [
        CUDD,
        edited(".suppvarnames a b c\n", ""),
        edited("2.0", "3.0", ".ids", ".varnames b c a u\n.ids"),
        edited("b c a u", "b c\n  a u", ".nodes\n", "# A comment\n.nodes\n"),
        edited("o 3", "o 0", "2 a", "2 0", "3 c", "3 3", "4 b", "4 1"),
        edited("o 3", "o 4", "s 4\n.nv", "s 5\n.nv", "ids 4", "ids 5").partition("1 T")[0]
        + NO_COMPLEMENTS,
    ],
)
def test_the_variable_column_counts_the_support_in_level_order(file, text):
    assert_is(qhub.load(file("f.dddmp", text)), "a & (b | ~c)", "abuc")


def test_version_1_names_only_the_support(file):
    text = edited("2.0", "1.0", ".suppvarnames", ".varnames", ".orderedvarnames b c a u\n", "")
    assert_is(qhub.load(file("f.bdd", text)), "a & (b | ~c)", ["a", "b", "x2", "c"])


def test_names_that_disagree_are_refused_in_version_1_too(file):
    path = file("f.bdd", edited("2.0", "1.0", "b c a u", "c b a u", "varinfo 3", "varinfo 4"))
    with refused(path, 8, "'b' by .suppvarnames, but 'c' by .orderedvarnames"):
        qhub.load(path)


def test_without_names_a_variable_is_called_by_its_id(file):
    names = ".suppvarnames a b c\n.orderedvarnames b c a u\n"
    f = qhub.load(file("f.bdd", edited(names, "", "varinfo 3", "varinfo 2")))
    assert_is(f, "x0 & (x1 | ~x3)", ["x0", "x1", "x2", "x3"])


def test_roots_may_be_several_named_complemented_or_constant(file):
    text = edited(".nroots 1\n.rootids 4", ".nroots 3\n.rootids 4 -3 -1")
    assert_is(qhub.load(file("f.bdd", text), output="o1"), "a & ~c")
    path = file("f.bdd", text.replace(".nodes", ".rootnames f g zero\n.nodes"))
    assert_is(qhub.load(path, output="zero"), "0", "abuc")


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        (".mode A", ".mode B\0\x81", 2, "binary DDDMP (.mode B) is not supported"),
        (".mode", ".mood", 2, "not a DDDMP keyword"),
        (".nvars 4", ".nvars 4000000000", 5, "the limit is 1,000,000"),
        (".permids 2 0 1\n", "", 12, "no .permids"),
        (".ids 0 1 3", ".ids 0 1", 9, ".ids lists 2, but .nsuppvars is 3"),
        (".ids 0 1 3", ".ids 0 1 4", 9, "distinct indices below 4"),
        ("names a b c", "names a b d c", 7, "cannot hold a space"),
        ("names a b c", "names a b a", 7, "used twice"),
        ("b c a u", "b c u a", 8, "0 is 'a' by .suppvarnames, but 'u' by .orderedvarnames"),
        (".ids", ".varnames a u b c\n.ids", 9, "'b' by .orderedvarnames, but 'u' by .varnames"),
        (".ids", ".varnames a b v c\n.ids", 9, "'v' is in .varnames, but not in"),
        ("varinfo 3", "varinfo 0", 15, "this node's variable is 'a', but 0 by .ids"),
        ("3 c 1", "3 a 2", 16, "node 2 is not below this one"),
        (".rootids 4", ".rootids 9", 12, "node 9 is used but not defined"),
        ("T 1 0 0", "T 2.5 0 0", 14, "an ADD or ZDD is not supported"),
        ("2 a 2", "2 a 3", 15, "variable 3 is not among 3"),
        ("2 a 2", "2 b 2", 15, "names 'b', but its index stands for 'a'"),
        ("1 1 -2", "1 1 -4", 16, "node 4 is used but not defined"),
        ("3 c 1 1 -2", "3 1 1", 16, "expected 'id variable then else'"),
        ("3 c", "2 c", 16, "used twice"),
        ("4 b 0 2 -3\n", "", 17, ".nnodes is 4, but there are 3"),
        (".end\n", "", 17, "before .end"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, old, new, line, cause):
    path = file("f.dddmp", edited(old, new).encode("latin-1"))
    with refused(path, line, cause):
        qhub.load(path)
