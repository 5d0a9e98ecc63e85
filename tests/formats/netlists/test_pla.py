import warnings
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub
from tests.formats.checks import assert_is, refused, values, warned
from tests.support import all_inputs

SIZES = ".i 2\n.o 1\n"


@pytest.mark.parametrize(
    ("kind", "cubes", "formula"),
    [
        ("f", "11 1\n00 -\n01 0", "i0 & i1"),
        ("fd", "1- 1\n11 0\n00 ~", "i0"),
        ("fr", "11 1\n0- 0\n-0 0\n00 -", "i0 & i1"),
        ("fdr", "1- 1\n0- 0", "i0"),
        ("r", "00 0\n11 1", "i0 | i1"),
        ("dr", "0- 0", "i0"),
        ("esop", "1- 1\n-1 1", "i0 ^ i1"),
        ("fd", "12 4\n?1 1", "i0"),
    ],
)
def test_each_type_gives_its_on_set(file, kind, cubes, formula):
    f = qhub.load(file("f.pla", f"{SIZES}.type {kind}\n{cubes}\n.e\n"))
    assert_is(f, formula, ["i0", "i1"])


@pytest.mark.parametrize(
    "body",
    [
        "11 1\n00 -",
        "11 1\n00 2",
        ".type fr\n11 1\n0- 0",
        ".type fdr\n11 1\n0- 0\n10 -",
        ".type dr\n0- 0\n10 -",
    ],
)
def test_dont_cares_count_as_zero_with_a_warning(file, body):
    with warned("'o0' has don't-cares"):
        assert_is(qhub.load(file("f.pla", SIZES + body)), "i0 & i1")


def test_another_outputs_dont_cares_give_no_warning(file):
    path = file("f.pla", ".i 2\n.o 2\n.ilb a b\n.ob y z\n10|-1\n")
    assert_is(qhub.load(path, output="z"), "a & ~b", "ab")


CUBES = st.lists(st.text("01--", min_size=3, max_size=3), min_size=1, max_size=4)


@given(on=CUBES, off=CUBES)
def test_overlaps_and_gaps_are_found_exactly(tmp_path_factory, on, off):
    def covered(cubes):
        rows = np.where(all_inputs(3), "1", "0")
        hits = [((rows == list(c)) | (np.array(list(c)) == "-")).all(axis=1) for c in cubes]
        return np.any(hits, axis=0)

    off = [c for c in off if len(on) == 1 or not (covered([c]) & covered(on)).any()] or off
    path = tmp_path_factory.getbasetemp() / "random.pla"
    cubes = [f"{c} 1" for c in on] + [f"{c} 0" for c in off]
    path.write_text("\n".join([".i 3", ".o 1", ".type fr", *cubes]))
    if (covered(on) & covered(off)).any():
        with pytest.raises(qhub.QhubError, match="both 0 and 1"):
            qhub.load(path)
        return
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always")
        assert values(qhub.load(path)) == covered(on).tolist()
    assert bool(notices) != covered(on + off).all()


def test_cubes_and_names_may_wrap_or_be_spaced(file):
    text = "A title\n.i 4\n.o 2\n.ilb a b\n  c d\n.p 3\n11\n-- 0\n1\n0 0 1 1\t01\n111110\n.end\n"
    assert_is(qhub.load(file("f.pla", text), output="o1"), "a & b | ~a & ~b & c & d", "abcd")


def test_the_header_may_come_in_any_order(file):
    for header in permutations([".i 2", ".o 1", ".ilb a\n b", ".ob y", ".p 1"]):
        path = file("f.pla", "\n".join([*header, "10 1"]))
        assert_is(qhub.load(path, output="y"), "a & ~b", "ab")


def test_no_cubes_are_false(file):
    assert_is(qhub.load(file("f.pla", f"{SIZES}.p 0\n.e\n")), "0", ["i0", "i1"])


@pytest.mark.parametrize(
    ("body", "notice"),
    [(".phase 0\n1- 1", "line 3: .phase"), ("1- 1\n.e\n01 1", "line 5: what follows .e")],
)
def test_what_is_ignored_is_named(file, body, notice):
    with warned(notice):
        assert_is(qhub.load(file("f.pla", SIZES + body)), "i0")


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("11 1", 1, "must come before the cubes"),
        (".i 2\n.e", 2, "without .o"),
        (".i two", 1, "not 'two'"),
        (".i 2\n.i 3", 2, "given twice"),
        (".i 99999999999", 1, "the limit is 1,000,000"),
        (".mv 3 2 4", 1, "'.mv' is not supported"),
        (SIZES, 2, "ends before any cube"),
        (SIZES + ".type fx", 3, "Unknown .type 'fx'"),
        (SIZES + ".ilb a\n11 1", 3, "1 names, but .i is 2"),
        (".ilb a b c\n" + SIZES + "11 1", 1, "3 names, but .i is 2"),
        (SIZES + ".type f\n11 1\n.type r", 5, ".type is f on line 3"),
        (".i 5\n.o 1\n11 1\n01 1", 3, "needs 5 input and 1 output"),
        (SIZES + ".ilb a a", 3, "'a' is used twice"),
        (SIZES + "1x 1", 3, "'x' cannot stand there"),
        (SIZES + "111 1", 3, "needs 2 input and 1 output"),
        (SIZES + "1 11", 3, "needs 2 input and 1 output"),
        (SIZES + "1 1\n10 1", 3, "needs 2 input and 1 output"),
        (SIZES + "10 1\n11", 4, "needs 2 input and 1 output"),
        (SIZES + ".p 2\n11 1", 4, ".p declares 2 cubes, but there are 1"),
        (SIZES + ".type fr\n1- 1\n-1 0", 5, "the one on line 4"),
    ],
)
def test_a_fault_gets_its_line_and_cause(file, text, line, cause):
    path = file("f.pla", text)
    with refused(path, line, cause):
        qhub.load(path)
