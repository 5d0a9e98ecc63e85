import numpy as np
import pytest

import qhub
from tests.formats.checks import assert_is, refused, values, warned
from tests.support import all_inputs


def seven_bit_groups(number):
    groups = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


@pytest.mark.parametrize("seed", range(5))
def test_both_forms_of_a_random_graph_match_its_simulation(file, seed):
    rng, n = np.random.default_rng(seed), 6
    signals, gates = [np.zeros(2**n, dtype=bool), *all_inputs(n).T], []

    def signal(literal):
        return signals[literal >> 1] ^ bool(literal & 1)

    # Far inputs take several bytes. Gates that are nearly constant would hide a misread.
    while len(gates) < 200:
        gate = 2 * len(signals)
        left, right = gate - 1 - int(rng.integers(4)), int(rng.integers(2, gate - 4))
        if 0.2 < (both := signal(left) & signal(right)).mean() < 0.8:
            signals.append(both)
            gates.append((gate, left, right))
    sizes, output = f"{n + 200} {n} 0 1 200\n", gates[-1][0] + 1
    rows = [*range(2, 2 * n + 2, 2), output, *(f"{g} {a} {b}" for g, a, b in reversed(gates))]
    packed = b"".join(seven_bit_groups(g - a) + seven_bit_groups(a - b) for g, a, b in gates)
    text = file("f.aag", f"aag {sizes}" + "".join(f"{row}\n" for row in rows))
    binary = file("f.aig", f"aig {sizes}{output}\n".encode() + packed + b"c\n\0\xff\x81")
    assert values(qhub.load(text)) == values(qhub.load(binary)) == signal(output).tolist()


@pytest.mark.parametrize(("literal", "formula"), [(0, "0"), (1, "1"), (2, "i0"), (3, "~i0")])
def test_an_output_needs_no_gate(file, literal, formula):
    assert_is(qhub.load(file("f.aag", f"aag 1 1 0 1 0\n2\n{literal}\n")), formula, ["i0"])


@pytest.mark.parametrize(
    "content",
    [
        b"aag 4 2 1 2 1\n2\n4\n6 8 6\n2\n9\n8 7 4\n",
        b"aig 4 2 1 2 1\n8 6\n2\n9\n\x01\x03",
    ],
)
def test_symbols_name_some_and_the_rest_get_defaults(file, content):
    path = file("f.aig", content + "i1 größe [3]\no0 first\n".encode() + b"c\ni0 no\0\x81")
    assert_is(qhub.load(path, output="o1"), '~("größe [3]" & ~l0)', ["i0", "größe [3]", "l0"])
    with pytest.raises(qhub.QhubError, match="2 outputs: first, o1"):
        qhub.load(path)


def test_a_default_name_gives_way_to_a_symbol(file):
    f = qhub.load(file("f.aag", "aag 2 2 0 1 0\n2\n4\n4\ni1 i0\n"))
    assert_is(f, "i0", ["i0_", "i0"])


def test_inputs_of_one_name_stay_apart(file):
    with warned("line 6: the name 'a' clashes with line 5"):
        f = qhub.load(file("f.aag", "aag 2 2 0 1 0\n2\n4\n4\ni0 a\ni1 a\n"))
    assert_is(f, "i1", ["a", "i1"])


def test_the_sections_of_version_1_9_are_passed_over(file):
    sections = b"2\n7\n4\n2\n1\n2\n3\n4\n5\n"  # An output, B, C, two J with their sizes, and F.
    path = file("f.aig", b"aig 3 2 0 1 1 1 1 2 1\n" + sections + b"\x02\x02b0 bad\nc0 env\nj1 j\n")
    with warned("line 4: the invariant constraints are ignored"):
        assert_is(qhub.load(path), "i0")
    with warned("constraints"):
        assert_is(qhub.load(path, output="bad"), "~(i0 & i1)")


def test_a_bad_state_property_stands_in_for_an_output(file):
    assert_is(qhub.load(file("f.aag", "aag 1 0 1 0 0 1\n2 3\n3\n")), "~l0")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("agg 1 1 0 1 0\n2\n2\n", 1, "expected the header"),
        ("aag 1 1 0 1\n2\n2\n", 1, "expected the header"),
        ("aag 1 -1 0 1 0\n", 1, "negative"),
        ("aag 1 2 0 1 0\n", 1, "M is 1, but I + L + A is 2"),
        ("aig 5 2 0 1 0\n2\n", 1, "M is 5"),
        ("aig2 2 2 0 1 0\n\x02\0", 1, "aig2, is not supported"),
        ("aig 2000000000 2000000000 0 1 0\n2\n", 1, "the limit is 1,000,000"),
        ("aag 1 1 0 0 0\n2\n", None, "no outputs"),
        ("aag 3 2 0 1 1\n2\n4\n6\n", 4, "ends after 0 of its 1 gate"),
        ("aag 3 2 0 1 1\n2\n4\n6\n6 2\n", 5, "needs 3 literal(s)"),
        ("aag 3 2 0 1 1\n2\n4\n6\n6 2 x\n", 5, "not 'x'"),
        ("aag 3 2 0 1 1\n2\n4\n6\n6 2 8\n", 5, "the literal 8 is beyond"),
        ("aag 4 2 0 1 1\n2\n4\n6\n6 2 8\n", 5, "never defined"),
        ("aag 3 2 0 1 1\n2\n4\n6\n7 2 4\n", 5, "even literal"),
        ("aag 3 2 0 1 1\n2\n4\n4\n4 2 2\n", 5, "defined twice"),
        ("aag 3 2 0 1 1\n2\n4\n6\n6 2 7\n", 5, "a cycle"),
        ("aag 3 2 0 1 0\n2\n4\n2\n6 2 4\n", 5, "Check the counts"),
        ("aag 1 1 0 1 0\n2\n2\ni1 a\n", 4, "there is no i1"),
        ("aig 3 2 0 1 1\n6\n\x02", 3, "ends after 0 of its 1 gates"),
        ("aig 3 2 0 1 1\n6\n\x02\x09", 3, "gate 1 is damaged"),
        ("aig 3 2 0 1 1\n6\n\x00\x02", 3, "gate 1 is damaged"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, content, line, cause):
    path = file("f.aig", content)
    with refused(path, line, cause):
        qhub.load(path)
