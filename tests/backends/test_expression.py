import pickle
import subprocess
import sys

import pytest
from pyeda.boolalg.expr import ITE, And, Equal, Implies, Not, OneHot, Or, Xor, exprvar

import qhub
from tests.support import all_inputs

c, b, a = map(exprvar, "cba")
EXPRESSIONS = [
    a & b | c,
    Xor(a, ~b, c),
    Equal(a, b, c),
    Implies(a, Not(And(b, c))),
    ITE(a, b, ~c),
    OneHot(a, b, c),
    Or(And(a, 1, simplify=False), 0, And(b, c), simplify=False),
]


@pytest.mark.parametrize("expression", EXPRESSIONS, ids=str)
def test_a_users_expression_is_counted_exactly_and_given_back(expression):
    f = qhub.load(expression)
    points = [dict(zip((a, b, c), map(int, row), strict=True)) for row in all_inputs(3)]
    values = [expression.restrict(point).is_one() for point in points]
    assert (f.backend, f.variables) == ("expression", ("a", "b", "c"))
    assert f.evaluate(all_inputs(3)).tolist() == values
    assert f.mean() == sum(values) / 8
    assert f.to_pyeda() is expression
    assert f.restrict({"b": 1}).to_pyeda().equivalent(expression.restrict({b: 1}))
    assert pickle.loads(pickle.dumps(f)).to_pyeda().equivalent(expression)
    assert f.to("bdd").to("expression").to_pyeda().equivalent(expression)


@pytest.mark.parametrize("bit", [0, 1])
def test_a_constant_loads(bit):
    assert qhub.load((a & b).restrict({a: 1, b: bit})).constant() == bit


def test_qualified_and_indexed_variables_stay_apart():
    variables = [exprvar(("x", "left")), exprvar(("x", "right")), exprvar("x", 10), exprvar("x", 2)]
    f = qhub.load(Or(*variables))
    assert set(f.variables) == {"left.x", "right.x", "x[2]", "x[10]"}
    assert f.to("truth-table").to("expression").to_pyeda().support == set(variables)


def test_a_wide_majority_is_not_expanded():
    f = qhub.load("majority:41", "expression").restrict({f"x{i}": i % 2 for i in range(40)})
    assert f.to_pyeda().equivalent(exprvar("x40"))


def test_what_would_crash_pyeda_is_refused():
    with pytest.raises(qhub.LimitError, match="nested"):
        qhub.load("a & (b ^ (" * 6000 + "c" + "))" * 6000, "expression")


def test_without_the_extra_the_error_gives_the_install_line():
    program = "import sys; sys.modules['pyeda'] = None; from qhub.cli import main; main()"
    command = [sys.executable, "-c", program, "inspect", "a & b", "--backend", "expression"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2
    assert 'pip install ".[pyeda]"' in done.stderr
