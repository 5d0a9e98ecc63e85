"""Functions and programs, taken as people write them."""

import functools
import os
import pickle
import sys
from pathlib import Path

import pytest

import qhub
from tests.support import cli_json

ABC = ["a", "b", "c"]
INFLUENCES = [0.75, 0.25, 0.25]
posix = pytest.mark.skipif(os.name != "posix", reason="programs need a shell")


def rule(a, b, c, spare=0):
    return a and (b or c)


@functools.wraps(rule)
def rule_of_a_row(x):
    return rule(*x)


@functools.wraps(rule)
def passing_on(*arguments, **keywords):
    return rule(*arguments, **keywords)


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (rule, {}),
        (passing_on, {}),
        (passing_on, {"variables": ABC}),
        (functools.cache(rule), {}),
        (functools.partial(rule, spare=1), {}),
        (lambda *, a, b, c: rule(a, b, c), {}),
        (lambda c, b, a: rule(a, b, c), {"variables": ABC}),
        (lambda *bits: rule(*bits), {"variables": ABC, "takes": "arguments"}),
        (lambda x: rule(**x), {"variables": ABC, "takes": "dict"}),
        (lambda x: x[:, 0] & x[:, 1:].any(axis=1), {"variables": ABC, "takes": "batch"}),
        (rule_of_a_row, {"variables": ABC}),
        (lambda x, spare=0: rule(*x), {"variables": ABC}),
        (lambda *xs: rule(*xs[0]), {"variables": ABC}),
    ],
)
def test_each_way_of_writing_a_function(function, options):
    f = qhub.load(function, **options)
    assert f.variables == tuple(ABC)
    assert f.influences().tolist() == INFLUENCES


def test_a_function_of_arguments_can_be_pickled():
    f = pickle.loads(pickle.dumps(qhub.load(lambda a, b, c: rule(a, b, c))))
    assert f.influences().tolist() == INFLUENCES


def test_a_lone_parameter_is_a_row_even_if_it_has_a_variables_name():
    assert qhub.load(lambda x: x == (1,), variables=["x"]).mean() == 0.5
    assert qhub.load(lambda x: x == 1, takes="arguments").influence("x") == 1


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x: x[0], {}, "Name them with `variables`"),
        (lambda x: x["a"], {"variables": ABC}, "test_conventions.py, line .* takes=dict"),
        (lambda a, b: a / b, {}, "a=0,b=0. That was at .*test_conventions.py.* one argument"),
        (rule, {"variables": ["a", "b"]}, "parameter 'c', which is none of the variables"),
        (rule, {"takes": "dicts"}, "Did you mean 'dict'"),
        ("exec:true", {"variables": ABC, "answer": "status"}, "run once for each input"),
        ("exec:true", {"variables": ABC, "answer": "code"}, "value of `answer`"),
        ("exec:true", {"variables": ABC, "takes": "line"}, "value of `takes`"),
    ],
)
def test_a_mismatch_names_the_remedy(function, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(function, **options).mean()


@pytest.mark.parametrize("reference", ["by_name.py:rule", "by_name:rule"])
def test_a_named_function_needs_no_variables(reference, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.delitem(sys.modules, "by_name", raising=False)
    Path("by_name.py").write_text("def rule(a, b, c):\n    return a and (b or c)")
    assert cli_json("inspect", reference)["influences"] == dict(zip(ABC, INFLUENCES, strict=True))
    assert cli_json("inspect", reference, "--given", "b=1")["mean"] == 0.5
    assert pickle.loads(pickle.dumps(qhub.load(reference))).mean() == 0.375


def test_an_installed_function_is_not_called_unless_its_variables_are_named():
    with pytest.raises(qhub.QhubError, match="Name them with `variables`"):
        qhub.load("fnmatch:fnmatch")


@posix
@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("f() { echo working; echo $(($1 & ($2 | $3))); }; f", {"takes": "arguments"}),
        ("grep -Eq '^1(1.|.1)$'", {"takes": "row", "answer": "status", "n_jobs": 2}),
        ("""grep -Eq '"a": 1.*1' && echo True || echo False""", {"takes": "dict"}),
    ],
)
def test_a_program_that_is_run_once_for_each_input(command, options):
    f = pickle.loads(pickle.dumps(qhub.load(f"exec:{command}", variables=ABC, **options)))
    assert (f.influences().tolist(), f.queries) == (INFLUENCES, 8)


@posix
@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("echo 1; echo broken >&2; exit 1", {}, "(?s)status 1 on the input a=0.*=status.*broken"),
        ("true", {}, "wrote nothing"),
        ("echo 0.7", {}, "wrote '0.7'"),
        ("exit 2", {"answer": "status"}, "status 2 .* 0 for true, and 1 for false"),
        ("sleep 60", {"timeout": 0.1}, "time limit of 0.1 s on the input a=0"),
    ],
)
def test_a_program_that_gives_no_bit(command, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(f"exec:{command}", variables=["a"], takes="row", **options).mean()
