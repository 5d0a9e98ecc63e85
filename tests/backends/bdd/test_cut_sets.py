"""Cut sets against enumeration, and where there are far too many to enumerate."""

import math
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhub

NAMES = [f"x{i}" for i in range(8)]
monotone_formulas = st.recursive(
    st.sampled_from(NAMES),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(["({} & {} | {})", "(({} | {}) & {})", "maj({}, {}, {})"]),
        parts,
        parts,
        parts,
    ),
    max_leaves=20,
)
chances = st.lists(
    st.sampled_from([0.5, 0.5, 0.1, 0.01, 1e-12, 1 - 2**-53, 0, 1]), min_size=8, max_size=8
)


def every_cut_set(f):
    free = [name for name, unknown in zip(f.variables, f.free, strict=True) if unknown]
    found = []
    for size in range(len(free) + 1):
        for names in map(frozenset, combinations(free, size)):
            x = [name in names or p == 1 for name, p in zip(f.variables, f.p, strict=True)]
            if not any(smaller < names for smaller in found) and f(x):
                found.append(names)
    return found


def chance(f, names):
    return math.prod(f.p[f.position(name)] for name in names)


@given(text=monotone_formulas, p=chances, limit=st.integers(0, 6))
def test_cut_sets_match_enumeration(text, p, limit):
    f = qhub.load(text, "bdd", NAMES, p=p)
    found, expected = f.cut_sets(None), every_cut_set(qhub.load(text, "truth-table", NAMES, p=p))
    assert sorted(map(sorted, found)) == sorted(map(sorted, expected))
    falling = sorted((chance(f, names) for names in expected), reverse=True)
    assert [chance(f, names) for names in found] == pytest.approx(falling, rel=1e-12, abs=0)
    assert f.cut_sets(limit) == found[:limit]


def test_the_likeliest_of_1e17_sets_come_at_once():
    f = qhub.load("threshold:30,60", "bdd", p=np.linspace(0.9, 0.1, 60))
    first = frozenset(f.variables[:30])
    assert f.cut_sets(2) == [first, first ^ {"x29", "x30"}]


def test_equally_likely_sets_come_as_written():
    assert qhub.load("a | b | c", "bdd").cut_sets() == [{"a"}, {"b"}, {"c"}]


def test_monotone_is_a_fact_about_the_restricted_function_not_its_gates():
    assert qhub.load("a | ~a & b", "bdd").cut_sets() == [{"a"}, {"b"}]
    f = qhub.load("ite(s, a, b & c)", "bdd")
    with pytest.raises(qhub.QhubError, match="monotone function, but 's'"):
        f.cut_sets()
    assert f.restrict({"s": 0}).cut_sets() == [{"b", "c"}]
    assert f.restrict({"a": 1}).cut_sets() == [{"s"}, {"b", "c"}]


def test_listing_all_of_too_many_ends_at_a_limit():
    with pytest.raises(qhub.LimitError, match=r"cut sets.*memory limit"):
        qhub.load("threshold:30,60", "bdd", memory_limit="1MB").cut_sets(None)
