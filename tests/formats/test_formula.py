import itertools
import operator
import random
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from tests.formats.checks import values
from tests.support import all_inputs

NAMES = ["a", "b", "c", "d"]
#: Each operator's spellings, tightness and meaning.
BINARY = [
    (["&", "&&", "and", "AND"], 5, lambda x, y: x and y),
    (["^", "xor"], 4, lambda x, y: x != y),
    (["|", "||", "or"], 3, lambda x, y: x or y),
    (["=>", "->"], 2, lambda x, y: y or not x),
    (["<=>", "<->"], 1, lambda x, y: x == y),
]


@st.composite
def formulas(draw, depth=4):
    """Text with only the brackets that it needs, its tightness, and its value on each input."""
    kind = draw(st.sampled_from(["leaf", "not", "call", "binary", "binary", "binary"]))
    if depth == 0 or kind == "leaf":
        leaves = dict(zip(NAMES, all_inputs(4).T.tolist(), strict=True))
        leaves |= {"0": [False] * 16, "true": [True] * 16}
        name = draw(st.sampled_from(list(leaves)))
        return name, 7, leaves[name]

    def operand(least):
        text, tightness, column = draw(formulas(depth - 1))
        return (text if tightness >= least else f"({text})"), column

    if kind == "not":
        text, column = operand(6)
        return draw(st.sampled_from(["~", "!", "not "])) + text, 6, [not v for v in column]
    if kind == "call":
        texts, columns = zip(*(operand(0) for _ in range(3)), strict=True)
        k = draw(st.integers(0, 4))
        head, meaning = draw(
            st.sampled_from(
                [
                    ("ite(", lambda c, x, y: x if c else y),
                    ("maj(", lambda *bits: sum(bits) >= 2),
                    (f"atleast({k}, ", lambda *bits: sum(bits) >= k),
                ]
            )
        )
        return head + ", ".join(texts) + ")", 7, list(map(meaning, *columns))
    spellings, tightness, meaning = draw(st.sampled_from(BINARY))
    groups_right = tightness == 2
    (left, x), (right, y) = operand(tightness + groups_right), operand(tightness + 1 - groups_right)
    return f"{left} {draw(st.sampled_from(spellings))} {right}", tightness, list(map(meaning, x, y))


@given(formulas())
def test_a_formula_means_what_its_tree_means(formula):
    text, _, column = formula
    assert qhub.load(text, variables=NAMES).evaluate(all_inputs(4)).tolist() == column


@pytest.mark.parametrize(("first", "second"), list(itertools.product(BINARY, repeat=2)))
def test_every_pair_of_operators_groups_by_tightness(first, second):
    (one, *_), left_tightness, f = first
    (two, *_), right_tightness, g = second
    to_the_left = left_tightness > right_tightness or left_tightness == right_tightness != 2
    expected = [g(f(a, b), c) if to_the_left else f(a, g(b, c)) for a, b, c in all_inputs(3)]
    assert qhub.load(f"a {one} b {two} c").evaluate(all_inputs(3)).tolist() == expected


def test_variables_come_in_order_of_first_appearance():
    f = qhub.load('z & x[3] | größe ^ "unit tests" & z | android & (w | ~w)')
    assert f.variables == ("z", "x[3]", "größe", "unit tests", "android", "w")


def test_an_even_majority_needs_more_than_half():
    assert qhub.load("maj(a, b, c, d)").mean() == 5 / 16


def test_nesting_has_no_limit():
    f = qhub.load("~(" * 20_001 + "a" + ")" * 20_001 + " & b")
    assert f.evaluate(all_inputs(2)).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("a & & b", 5, "expected a variable"),
        ("a &", 4, "the end of the formula"),
        ("a & (b | c", 5, "never closed"),
        ("a & b)", 6, "never opened"),
        ("a b & c", 3, "expected an operator"),
        ("a + b", 3, "unexpected '+'"),
        ("a ∧ b", 3, "unexpected '∧'"),
        ('a & "b', 5, "quote is never closed"),
        ("a & 2", 5, "constants are 0 and 1"),
        ("a & (b, c)", 7, "a comma belongs"),
        ("a | ite(a, b)", 5, "takes 3 arguments"),
        ("atleast(a, b)", 9, "whole number first"),
        ("Implies(a, b, c)", 1, "Implies takes 2 arguments"),
        ("AtMost((a, b))", 14, "whole number first"),
        ("a & b == c", 7, "need brackets"),
        ("a == ~b | c", 9, "need brackets"),
        ("a == b == c", 8, "need brackets"),
        ("Or(a, b, ...)", 10, "cut this formula short"),
        ("a | mag(a, b)", 5, "Did you mean 'maj'"),
    ],
)
def test_a_syntax_error_has_a_caret_under_it(text, column, cause):
    with pytest.raises(qhub.QhubError) as caught:
        qhub.load(text)
    message, line, caret = str(caught.value).splitlines()
    assert cause in message
    assert (line, caret) == (f"  {text}", " " * (column + 1) + "^")


def test_the_caret_stays_under_the_error_in_a_long_formula():
    with pytest.raises(qhub.QhubError) as caught:
        qhub.load("a & " * 500 + "$" + " & b" * 500)
    _, line, caret = str(caught.value).splitlines()
    assert len(line) <= 80
    assert line[len(caret) - 1] == "$"


@pytest.mark.parametrize(
    ("printed", "formula"),
    [
        ("Or(And(a, Not(b)), c)", "a & ~b | c"),
        ("Or(c,\n   And(a, ~b))", "a & ~b | c"),
        ("Xor(a, b, c) & Nand(a, d)", "(a ^ b ^ c) & ~(a & d)"),
        ("Nor(a, b) | Xnor(b, c, d)", "~(a | b) | ~(b ^ c ^ d)"),
        ("~a ^ (Implies(a, b))", "~a ^ (a => b)"),
        ("Equivalent(a, b, c)", "(a <=> b) & (b <=> c)"),
        ("Unequal(a, b, c) & Equal(a, d)", "(a ^ b | b ^ c) & (a <=> d)"),
        ("If(a, ITE(b, c, d), False)", "a & ite(b, c, d)"),
        ("And(Not(a) == b, (a == c) != d)", "(a ^ b) & ((a <=> c) ^ d)"),
        ("AtLeast((a, b, c), 2) | AtMost((b, c, d), 0)", "maj(a, b, c) | ~(b | c | d)"),
        ("atmost(1, (a), b)", "~(a & b)"),
        ("And(Symbol('a'), Not(Symbol('b')))", "a & ~b"),
        ("a and (b or (c)) xor (d)", "a & (b | c) ^ d"),
        ("not(a) and or(b, c)", "~a & (b | c)"),
    ],
)
def test_a_printed_form_is_the_same_formula(printed, formula):
    assert values(qhub.load(printed, variables=NAMES)) == values(
        qhub.load(formula, variables=NAMES)
    )


def test_a_function_that_is_not_called_is_a_variable():
    assert qhub.load("nand & If | implies").variables == ("nand", "If", "implies")


@pytest.mark.parametrize("library", ["sympy", "z3", "pyeda.inter"])
def test_what_a_library_prints_is_what_it_meant(library):
    module, rng = pytest.importorskip(library), random.Random(0)
    variable, ite, equal = {
        "sympy": ("Symbol", "ITE", "Equivalent"),
        "z3": ("Bool", "If", None),
        "pyeda.inter": ("exprvar", "ITE", "Equal"),
    }[library]
    gates = [
        (module.Not, 1, np.logical_not),
        (module.And, 3, lambda x, y, z: x & y & z),
        (module.Or, 2, operator.or_),
        (module.Xor, 2, operator.xor),
        (module.Implies, 2, operator.le),
        (getattr(module, ite), 3, np.where),
        (getattr(module, equal) if equal else operator.eq, 2, operator.eq),
    ]

    def draw(depth):
        if not depth:
            i = rng.randrange(4)
            return getattr(module, variable)(NAMES[i]), all_inputs(4)[:, i]
        make, arity, meaning = rng.choice(gates)
        parts, columns = zip(*(draw(depth - 1) for _ in range(arity)), strict=True)
        return make(*parts), meaning(*columns)

    for _ in range(30):
        expression, column = draw(3)
        assert values(qhub.load(str(expression), variables=NAMES)) == column.tolist()


@pytest.mark.parametrize("name", ["unit-tests", "2fa", "build-and-test", "unit tests", "c++"])
def test_an_unusual_name_is_shown_as_it_must_be_written(name):
    with pytest.raises(qhub.QhubError, match=re.escape(f'"{name}"')):
        qhub.load(f"lint->{name}&docs")
    assert qhub.load(f'lint->"{name}"&docs').variables == ("lint", name, "docs")
