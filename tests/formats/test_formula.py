import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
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
        text, tightness, values = draw(formulas(depth - 1))
        return (text if tightness >= least else f"({text})"), values

    if kind == "not":
        text, values = operand(6)
        return draw(st.sampled_from(["~", "!", "not "])) + text, 6, [not v for v in values]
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
    text, _, values = formula
    assert qhub.load(text, variables=NAMES).evaluate(all_inputs(4)).tolist() == values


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
