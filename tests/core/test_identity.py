"""Telling one function from another, and the labels that go with one."""

import pickle

import pytest

import qhub
from qhub.core.identity import fingerprint, require_same_function


@pytest.mark.parametrize("backend", ["truth-table", "bdd", "oracle"])
def test_a_function_is_itself_on_any_backend(backend):
    f, again = qhub.load("a & (b | c)"), qhub.load("a & b | a & c", backend)
    require_same_function(f, pickle.loads(pickle.dumps(again)), "It")
    assert fingerprint(f) == fingerprint(again) != fingerprint(qhub.load("a & (b ^ c)", backend))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (lambda f: qhub.load("threshold:39,40"), "another function"),
        (lambda f: qhub.load("and:39"), "the variables"),
        (lambda f: f.with_p(0.3), "other probabilities"),
        (lambda f: f.restrict({"x0": 1}), "another restriction"),
    ],
)
def test_any_difference_is_refused(other, message):
    f = qhub.load("and:40")
    with pytest.raises(qhub.QhubError, match=message):
        require_same_function(f, other(f), "It")


def test_what_never_errs_serves_a_narrower_function_but_no_wider_one():
    f = qhub.load("a & (b | c)")
    narrower = qhub.load("a & (b | c)", p=0.2).restrict({"c": 0})
    require_same_function(f, narrower, "It", any_p=True)
    with pytest.raises(qhub.QhubError, match="another restriction"):
        require_same_function(narrower, f, "It", any_p=True)


def test_labels_add_up_and_stay_through_restriction():
    f = qhub.load("a & b").with_labels({"a": "Pump\n  A", "b": "Fuse"}).with_labels({"b": ""})
    assert f.restrict({"a": 1}).variable_labels == {"a": "Pump A"}
    with pytest.raises(qhub.QhubError, match="Unknown variable 'c'"):
        f.with_labels({"c": "Valve"})


def test_a_notebook_shows_the_table_and_calls_no_black_box():
    html = qhub.load("a & b").with_labels({"a": "<b>"})._repr_html_()
    assert "&lt;b&gt;" in html
    assert ">0.25<" in html
    box = qhub.load(all, variables=["a", "b"])
    assert ("oracle" in box._repr_html_(), box.queries) == (True, 0)


def test_a_fingerprint_of_columns_is_the_one_that_journals_hold():
    rows = {"age": [30, 45, 60, 75], "pain": ["dull", "sharp", "dull", "dull"]}
    f = qhub.load(lambda age, pain: age > 70 or pain == "sharp", data=rows)
    assert fingerprint(f) == "a5b52649d0b44ee537039335293393da"
