from itertools import permutations

import pytest

import qhub
from tests.formats.checks import assert_is, refused, warned

TOP = ".model top\n.inputs a b c\n.outputs y\n"
HALF_ADDER = (
    ".model half\n.inputs p q\n.outputs s k\n.names p q s\n10 1\n01 1\n.names p q k\n11 1\n.end\n"
)


@pytest.mark.parametrize(
    ("body", "formula"),
    [
        (".names a b c y\n11- 1\n0-1 1", "ite(a, b, c)"),
        (".names a b y\n1- 0\n-0 0", "~a & b"),
        (".names y\n 1", "1"),
        (".names y\n0", "0"),
        (".names y", "0"),
        (".names a b y", "0"),
        (".names a a y\n10 1", "0"),
        (".names n c y\n11 1\n.names a n # Defined late.\n0 1", "~a & c"),
        (".names a \\\n b c \\\n y\n1\\\n0- 1", "a & ~b"),
        (".default_input_arrival 0 0\n.area 3\n.names\tb\ty\n1\t1\n.cname g\n.attr src x", "b"),
        (".names $true a n\n11 1\n.conn n y", "a"),
    ],
)
def test_a_cover_has_its_meaning(file, body, formula):
    assert_is(qhub.load(file("f.blif", f"{TOP}{body}\n.end\n")), formula, "abc")


@pytest.mark.parametrize("rest", ["", "0", "re clk", "fe NIL 3"])
def test_a_latch_is_a_variable_after_the_inputs(file, rest):
    text = f".latch y q {rest}\n.inputs a\n.inputs clk\n.outputs y\n.names a q y\n10 1\n.end\n"
    assert_is(qhub.load(file("f.blif", text)), "a & ~q", ["a", "clk", "q"])


def test_a_clock_is_a_variable_only_if_logic_reads_it(file):
    text = ".inputs a\n.clock one two\n.outputs y\n.names a two y\n11 1\n.end\n"
    assert_is(qhub.load(file("f.blif", text)), "a & two", ["a", "two"])


def test_a_model_without_ports_has_them_implied(file):
    text = ".names b a n\n10 1\n.names n c y\n00 0\n.end\n"
    assert_is(qhub.load(file("f.blif", text), output="y"), "b & ~a | c", "bac")


def test_subcircuits_are_flattened_with_nets_of_their_own(file):
    body = ".subckt half p=a q=b s=s k=k\n.subckt half q=c p=s k=m\n.names k m y\n00 0\n.end\n"
    assert_is(qhub.load(file("f.blif", TOP + body + HALF_ADDER)), "maj(a, b, c)", "abc")


def test_the_top_is_the_model_that_no_other_contains(file):
    top = f"{TOP}.subckt half p=a q=c s=y\n.end\n"
    unused = ".model ram\n.outputs y\n.blackbox\n.end\n"
    for parts in permutations([top, HALF_ADDER, unused]):
        assert_is(qhub.load(file("f.blif", "".join(parts))), "a ^ c", "abc")


def test_several_tops_are_never_chosen_among_in_silence(file):
    top, other = f"{TOP}.subckt half p=a q=c s=y\n.end\n", ".model z\n.outputs z\n.names z\n.end\n"
    path = file("f.blif", top + other + HALF_ADDER)
    with warned("the first model, 'top', is read, and nothing uses 'z'"):
        assert_is(qhub.load(path), "a ^ c")
    assert qhub.load(path, output="z").constant() is False
    assert_is(qhub.load(path, model="half", output="k"), "p & q")
    with refused(path, None, "Did you mean 'half'?"):
        qhub.load(path, model="halve")
    with refused(path, None, "any of 'z', 'top' could be the top model"):
        qhub.load(file("f.blif", HALF_ADDER + other + top))


def test_an_undefined_value_is_announced_only_where_it_is_read(file):
    path = file("f.blif", f"{TOP}.outputs z\n.names $undef\n.conn a z\n.conn $undef y\n.end\n")
    assert_is(qhub.load(path, output="z"), "a")
    with warned("$undef, taken to be 0"):
        assert_is(qhub.load(path, output="y"), "0")


def test_each_instance_has_its_own_latches(file):
    body = ".subckt ff d=a q=u\n.subckt ff d=b q=v\n.names u v y\n10 1\n.end\n"
    inner = ".model ff\n.inputs d\n.outputs q\n.latch d q\n.end\n"
    f = qhub.load(file("f.blif", TOP + body + inner))
    assert_is(f, '"ff[0].q" & ~"ff[1].q"', [*"abc", "ff[0].q", "ff[1].q"])


def test_external_dont_cares_are_left_out_with_a_warning(file):
    text = f"{TOP}.names a y\n1 1\n.exdc\n.inputs a b c\n.outputs y\n.names b y\n1 1\n.end\n"
    with warned("line 6: the don't-cares of .exdc are ignored"):
        assert_is(qhub.load(file("f.blif", text)), "a", "abc")


def test_a_missing_end_is_allowed_but_may_mean_lost_rows(file):
    with warned("no .end"):
        assert_is(qhub.load(file("f.blif", f"{TOP}.names a y\n0 1\n")), "~a")
    path = file("f.blif", f"{TOP}.names a y\n")
    with refused(path, 4, "the file ends"):
        qhub.load(path)


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        (".gate nand2 A=a B=b O=y", 4, "'.gate' is not supported"),
        (".mlatch dff D=a Q=y NIL", 4, "'.mlatch' is not supported"),
        (".search other.blif", 4, "'.search' is not supported"),
        (".start_kiss", 4, "'.start_kiss' is not supported"),
        (".nmaes a y", 4, "'.nmaes' is not supported"),
        (".names a b y\n1 1", 5, "needs 2 of 0, 1 and -"),
        (".names a b c y\n1x1 1", 5, "needs 3 of 0, 1 and -"),
        (".names a b y\n11", 5, "then a space"),
        (".names a b y\n11 -", 5, "then a space"),
        (".names a b y\n11 1\n00 0", 6, "mix the outputs"),
        ("11 1", 4, "expected a keyword"),
        (".names", 4, ".names cannot take"),
        (".latch a", 4, ".latch cannot take"),
        (".names a d y\n11 1", 4, "'d' is used but never defined"),
        (".names y y\n1 1", 4, "a cycle"),
        (".names y\n.names y\n1", 5, "defined twice"),
        (".names y\n.end\n.names z", 6, "expected .model"),
        (".names y\n.end\n.model top", 6, "already defined on line 1"),
        (".subckt $_AND_ A=a B=b Y=y", 4, ".subckt '$_AND_' is not a .model"),
        (".subckt half p=a r=b s=y", 4, "no port 'r'"),
        (".subckt half p=a p=b s=y", 4, "connected twice"),
        (".subckt half p=a s=y", 9, "'half[0].q' is used but never defined"),
        (".subckt top a=a y=y", 1, "contains itself"),
        (".subckt ram o=y\n.end\n.model ram\n.outputs o\n.blackbox", 4, "is a .blackbox"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, body, line, cause):
    path = file("f.blif", f"{TOP}{body}\n.end\n{HALF_ADDER}")
    with refused(path, line, cause):
        qhub.load(path)


def nested(depth, copies):
    ports = ".inputs a\n.outputs y\n"
    nets = ["a", *(f"n{i}" for i in range(1, copies)), "y"]
    text = ""
    for level in range(depth):
        parts = (f".subckt m{level + 1} a={nets[i]} y={nets[i + 1]}\n" for i in range(copies))
        text += f".model m{level}\n{ports}{''.join(parts)}.end\n"
    return f"{text}.model m{depth}\n{ports}.names a y\n0 1\n.end\n"


def test_a_deep_hierarchy_loads_and_an_exponential_one_is_refused_at_once(file):
    assert_is(qhub.load(file("f.blif", nested(2000, 1))), "~a")
    with pytest.raises(qhub.LimitError, match="over 2,000,000 nets"):
        qhub.load(file("f.blif", nested(60, 2)))
