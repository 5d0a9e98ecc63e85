import pytest

import qhub
from tests.formats.checks import assert_is, refused, warned

PORTS = "INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\n"


@pytest.mark.parametrize(
    ("gate", "formula"),
    [
        ("AND(a, b, c)", "a & b & c"),
        ("nand(a,b)", "~(a & b)"),
        ("OR( a , c )", "a | c"),
        ("NOR(a, b, c)", "~(a | b | c)"),
        ("XOR(a, b, c)", "a ^ b ^ c"),
        ("XNOR(a, b, c)", "~(a ^ b ^ c)"),
        ("XOR(a, b, a)", "b"),
        ("AND(a)", "a"),
        ("NOT(b)", "~b"),
        ("BUFF(c)  # A comment.", "c"),
        ("MUX(a, b, c)", "ite(a, b, c)"),
        ("LUT 0x2 ( a, b )", "a & ~b"),
        ("LUT 0xD8 ( a, b, c )", "ite(a, b, c)"),
        ("LUT 0x1 ( c )", "~c"),
        ("LUT 0x1 ( )", "1"),
        ("gnd", "0"),
        ("vdd", "1"),
        ("MUX(a, gnd, vdd)", "~a"),
    ],
)
def test_each_gate_has_its_meaning(file, gate, formula):
    assert_is(qhub.load(file("f.bench", f"{PORTS}y = {gate}\n")), formula, "abc")


@pytest.mark.parametrize("latch", ["DFF(y)", "DFFRSE( y, gnd, gnd, gnd, gnd )"])
def test_a_flip_flop_cuts_its_loop_and_comes_after_the_inputs(file, latch):
    text = f"q = {latch}\nOUTPUT(y)\ny = AND(n, a)\nn = NOT(q)\nINPUT(a)\n"
    assert_is(qhub.load(file("f.bench", text)), "a & ~q", "aq")


def test_an_output_is_picked_by_name_and_may_be_an_input(file):
    path = file("f.bench", "INPUT(1)\nINPUT(2)\nOUTPUT(1)\nOUTPUT(7)\nOUTPUT(7)\n7 = OR(1, 2)\n")
    assert_is(qhub.load(path, output=7), '"1" | "2"', "12")
    assert_is(qhub.load(path, output="1"), '"1"', "12")
    with pytest.raises(qhub.QhubError, match=r"has 2 outputs: 1, 7\. Pick one with --output"):
        qhub.load(path)
    with refused(path, None, "Unknown output '2'"):
        qhub.load(path, output="2")


@pytest.mark.parametrize(
    ("rest", "line", "cause"),
    [
        ("", 4, "'y' is used but never defined"),
        ("y = AND(a, d)", 5, "'d' is used but never defined"),
        ("y = AND(a, z)\nz = NOT(y)", 6, "a cycle"),
        ("y = NOT(a)\ny = NOT(b)", 6, "already defined on line 5"),
        ("y = NOT(a)\na = NOT(b)", 6, "already defined on line 1"),
        ("y = NADN(a, b)", 5, "Unknown gate 'NADN'"),
        ("y = NOT(a, b)", 5, "NOT takes 1 input(s), not 2"),
        ("y = AND()", 5, "1 or more"),
        ("y = AND(a b)", 5, "commas between"),
        ("y = AND(a, b", 5, "expected INPUT(a)"),
        ("y = AND 0x1 (a, b)", 5, "expected ( after AND"),
        ("y = LUT (a, b)", 5, "needs a table"),
        ("y = LUT 0x1f (a, b)", 5, "more than the 4 bits"),
        (f"y = LUT 0x1 ({'a,' * 40}b)", 5, "the limit is 16"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, rest, line, cause):
    path = file("f.bench", PORTS + rest)
    with refused(path, line, cause):
        qhub.load(path)


def test_a_fault_below_another_output_is_refused_and_one_in_dead_logic_warns(file):
    text = f"{PORTS}y = NOT(a)\nz = NOT(lost)\n"
    with warned("line 6: 'lost' is used but never defined. No output depends on it."):
        assert_is(qhub.load(file("f.bench", text)), "~a")
    path = file("f.bench", f"{text}OUTPUT(z)\n")
    with refused(path, 6, "'lost'"):
        qhub.load(path, output="y")
