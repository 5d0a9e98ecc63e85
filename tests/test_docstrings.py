"""`help` is enough to call any public name, and the examples in it run."""

import doctest
import inspect
import re

import numpy as np
import pytest

import qhub

NAMES = [name for name in qhub.__all__ if callable(getattr(qhub, name)) and name != "hookimpl"]
NAMES.remove("Plan")  # An alias of a type.
MAIN = ["load", "simulate", "evaluate", "compare", "optimum", "race", "Study", "Function"]


def own_parts(name):
    """Yield a public function or class, and the public methods and properties of a class."""
    item = getattr(qhub, name)
    yield name, item
    if inspect.isclass(item):
        for member in vars(item):
            part = getattr(item, member, None)
            called = inspect.isfunction(part) or inspect.ismethod(part)
            if member[0] != "_" and (called or isinstance(part, property)):
                yield f"{name}.{member}", part


def undocumented(part):
    text = inspect.getdoc(part) or ""
    if inspect.isclass(part):
        text = " ".join(base.__doc__ or "" for base in part.__mro__) if part.__doc__ else ""
    if not text.strip() or text.startswith(f"{getattr(part, '__name__', '')}("):
        return ["its docstring"]
    if isinstance(part, property) or (inspect.isclass(part) and issubclass(part, Exception)):
        return []
    names = [
        name for name in inspect.signature(part).parameters if name != "self" and name[0] != "_"
    ]
    return [name for name in names if not re.search(rf"`{name}`|\b{name}( \(.*\))?:", text)]


@pytest.mark.parametrize("name", NAMES)
def test_every_parameter_is_described(name):
    lacking = {label: undocumented(part) for label, part in own_parts(name)}
    assert {label: names for label, names in lacking.items() if names} == {}


@pytest.mark.parametrize("name", MAIN)
def test_the_main_names_have_an_example(name):
    assert ">>> " in getattr(qhub, name).__doc__


def examples(name):
    finder = doctest.DocTestFinder()
    found = finder.find(getattr(qhub, name), name, module=False, globs={"qhub": qhub, "np": np})
    return [test for test in found if test.examples]


@pytest.mark.parametrize("name", [name for name in NAMES if examples(name)])
def test_the_examples_run(name, tmp_path_factory, monkeypatch):
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in examples(name):
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
