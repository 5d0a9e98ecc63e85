"""Each adapter against its real library, which gives the right value on every input."""

import operator
import random
import re
import subprocess
import sys
from functools import reduce

import aiger
import numpy as np
import pandas as pd
import pyeda.inter as eda
import pysat.formula as sat
import pytest
import sympy
import z3
from pysat.solvers import Solver
from sympy.logic import boolalg

import qhub
from tests.hub.isolation import provide, site  # noqa: F401 - A fixture.
from tests.hub.toys import conjunction
from tests.support import all_inputs

NAMES = ["a", "b", "c", "d"]
SEEDS = range(12)


def grown(seed, atoms, gates, size=7):
    """A random expression with shared parts. A gate takes three operands, and may ignore some."""
    rng, terms = random.Random(seed), list(atoms)
    for gate in [gates[seed % len(gates)], *rng.choices(gates, k=size)]:
        terms.append(gate(terms[-1], *rng.sample(terms[:-1], 2)))
    return terms[len(NAMES) :]


def assert_agrees(source, value_at, names=NAMES, **options):
    f, rows = qhub.load(source, variables=names, **options), all_inputs(len(names))
    assert f.exact
    expected = [bool(value_at(dict(zip(names, row, strict=True)))) for row in rows.tolist()]
    assert f.evaluate(rows).tolist() == expected


def advised(source, **names):
    """Follow the first call that the error suggests."""
    with pytest.raises(qhub.QhubError) as caught:
        qhub.load(source)
    call = re.search(r"qhub\.[\w.]+\([^ ;]*\)", str(caught.value))[0]
    return eval(call, {"qhub": qhub, "source": source, **names})


class TestSympy:
    GATES = (
        *(boolalg.And, boolalg.Or, boolalg.Xor, boolalg.Equivalent, boolalg.ITE),
        *(boolalg.Nand, boolalg.Nor, boolalg.Xnor, boolalg.Exclusive),
        lambda a, b, _: boolalg.Implies(a, ~b),
    )

    @pytest.mark.parametrize("seed", SEEDS)
    def test_values(self, seed):
        for term in grown(seed, sympy.symbols(NAMES), self.GATES, 2):
            assert_agrees(term, lambda x, term=term: term.subs(x))

    @pytest.mark.parametrize("gate", GATES[5:9])
    def test_gates_that_were_not_evaluated(self, gate):
        symbols = sympy.symbols(NAMES)
        assert_agrees(gate(*symbols, evaluate=False), gate(*symbols).subs)

    def test_names_are_in_natural_order(self):
        assert qhub.load(sympy.Or(*sympy.symbols("x10 x9 a"))).variables == ("a", "x9", "x10")
        assert qhub.load(sympy.true).constant() is True
        assert qhub.load(sympy.Symbol("a")).mean() == 0.5

    def test_a_relation_is_refused_with_advice_that_works(self):
        a, x = sympy.symbols("a x")
        with pytest.raises(qhub.QhubError, match=r"'x > 3'.*xreplace"):
            qhub.load(a & (x > 3))
        assert qhub.load((a & (x > 3)).xreplace({x > 3: sympy.Symbol("big")})).mean() == 0.25

    def test_symbols_that_only_print_alike_are_not_merged(self):
        with pytest.raises(qhub.QhubError, match="both called 'a'"):
            qhub.load(sympy.Symbol("a") & ~sympy.Symbol("a", real=True))


class TestZ3:
    GATES = (
        *(z3.And, z3.Or, z3.If, z3.Distinct),
        lambda a, b, _: z3.Xor(a, z3.Not(b)),
        lambda a, b, _: z3.Implies(a, b),
        lambda a, b, c: (a == b) != c,
        lambda *xs: z3.AtMost(*xs, 1),
        lambda *xs: z3.AtLeast(*xs, 2),
        lambda *xs: z3.PbGe(list(zip(xs, [4, -2, 6], strict=True)), 3),
        lambda *xs: z3.PbLe(list(zip(xs, [1, 2, 3], strict=True)), 3),
        lambda *xs: z3.PbEq(list(zip(xs, [1, 2, 3], strict=True)), 3),
    )

    @staticmethod
    def check(term):
        def value_at(x):
            pairs = [(z3.Bool(name), z3.BoolVal(bit)) for name, bit in x.items()]
            return z3.simplify(z3.substitute(term, *pairs))

        assert_agrees(term, value_at)

    @pytest.mark.parametrize("seed", SEEDS)
    def test_values(self, seed):
        for term in grown(seed, z3.Bools(NAMES), self.GATES, 3):
            self.check(term)

    @pytest.mark.parametrize("relation", ["lt", "le", "eq", "ne", "ge", "gt"])
    @pytest.mark.parametrize("bound", [-9, 0, 3])
    def test_sums(self, relation, bound):
        a, b, c, d = z3.Bools(NAMES)
        total = z3.Sum([z3.If(a, 3, 1), 2 * z3.If(b, 1, 0), -z3.If(c, 0, 4)]) - z3.If(d, 1, 0) * 2
        self.check(getattr(operator, relation)(total, bound))

    def test_a_solver_and_a_goal_stand_for_their_assertions(self):
        for holder in (z3.Solver(), z3.Goal()):
            holder.add(z3.Bool("z"), z3.Or(z3.Bools("b a")))
            f = qhub.load(holder)
            assert (f.variables, f.mean()) == (("z", "b", "a"), 3 / 8)

    def test_depth_is_no_obstacle(self):
        assert qhub.load(reduce(z3.Xor, z3.BoolVector("x", 1500)), "oracle")([1] * 1500) is False

    @pytest.mark.parametrize(
        "part",
        [
            z3.Int("x") > 3,
            z3.BitVec("v", 4) == 3,
            z3.Function("g", z3.BoolSort(), z3.BoolSort())(z3.Bool("a")),
            z3.If(z3.Bool("a"), 0.5, 0) > 0.25,
        ],
    )
    def test_other_theories_are_refused_with_advice_that_works(self, part):
        term = z3.And(z3.Bool("a"), part)
        with pytest.raises(qhub.QhubError, match=r"z3\.substitute"):
            qhub.load(term)
        assert qhub.load(z3.substitute(term, (part, z3.Bool("name")))).mean() == 0.25

    def test_a_quantifier_is_refused_with_advice_that_works(self):
        a, b, c = z3.Bools("a b c")
        term = z3.Exists([c], z3.And(a, b, c))
        with pytest.raises(qhub.QhubError, match=r"Tactic\('qe'\)"):
            qhub.load(term)
        assert qhub.load(z3.Tactic("qe")(term).as_expr()).mean() == 0.25


class TestPysat:
    GATES = (sat.And, sat.Or, sat.XOr, sat.Equals, sat.ITE, lambda a, b, _: sat.Implies(a, ~b))

    @pytest.mark.parametrize("seed", SEEDS)
    def test_clauses_and_cardinalities(self, seed):
        rng, cnf = random.Random(seed), sat.CNFPlus()

        def literals(k):
            return [number * rng.choice([1, -1]) for number in rng.sample(range(1, 6), k)]

        cnf.extend([literals(3), literals(2)])
        cnf.append([literals(5), 2], is_atmost=True)
        with Solver("minicard", bootstrap_with=cnf) as solver:
            assert_agrees(
                cnf,
                lambda x: solver.solve([int(k[1:]) * (1 if bit else -1) for k, bit in x.items()]),
                [f"x{k}" for k in range(1, 6)],
            )

    def test_a_cnf_is_named_as_its_file_is(self, tmp_path):
        cnf = sat.CNF(from_clauses=[[11, -2], [2, 4]])
        cnf.to_file(tmp_path / "f.cnf")
        f, g = qhub.load(cnf), qhub.load(tmp_path / "f.cnf")
        assert (f.variables, f.influences().tolist()) == (g.variables, g.influences().tolist())
        assert qhub.load(sat.CNF(from_clauses=[[1], []])).constant() is False

    @pytest.mark.parametrize("seed", SEEDS)
    def test_formulas(self, seed):
        for term in grown(seed, map(sat.Atom, NAMES), self.GATES, 2):

            def value_at(x, term=term):
                return term.satisfied(
                    [sat.Atom(k) if bit else ~sat.Atom(k) for k, bit in x.items()]
                )

            assert_agrees(term, value_at)

    def test_what_is_near_a_cnf_gets_advice_that_works(self):
        weighted = sat.WCNF()
        weighted.append([1, 2])
        weighted.append([-1], weight=3)
        for source in (weighted, [[1, 2]]):
            assert advised(source, pysat=sys.modules["pysat"]).mean() == 0.75


class TestAiger:
    GATES = (aiger.ite, lambda a, b, c: a & ~b | c, lambda a, b, _: a ^ b, lambda a, b, _: a == b)

    @pytest.mark.parametrize("seed", SEEDS[:4])
    def test_values(self, seed):
        term = grown(seed, aiger.atoms(*NAMES), self.GATES, 3)[-1]
        for source in (term, term.aig, term.aig.lazy_aig):
            assert_agrees(source, lambda x: term({name: x[name] for name in term.inputs}))

    def test_outputs_and_latches(self):
        circuit = aiger.parse("aag 3 1 1 2 1\n2\n4 6\n6\n5\n6 2 4\ni0 go\nl0 on\no0 both\no1 off\n")
        with pytest.raises(qhub.QhubError, match="2 outputs: both, off"):
            qhub.load(circuit)
        f = qhub.load(circuit, output="both")
        assert (f.variables, f.mean(), f.backend) == (("go", "on"), 0.25, "truth-table")


class TestPyeda:
    GATES = (eda.And, eda.Or, eda.Xor, eda.ITE, eda.Equal)

    @pytest.mark.parametrize("convert", [eda.expr2bdd, eda.expr2truthtable])
    @pytest.mark.parametrize("seed", SEEDS[:6])
    def test_values(self, convert, seed):
        for term in grown(seed, map(eda.exprvar, NAMES[::-1]), self.GATES, 2):
            source = convert(term)
            names = sorted(map(str, source.inputs))

            def value_at(x, source=source):
                return source.restrict({v: int(x[str(v)]) for v in source.inputs}).is_one()

            assert_agrees(source, value_at, names)

    def test_variables_name_their_own(self):
        assert qhub.load(eda.bddvar("x", 3)).variables == qhub.load(eda.ttvar("x", 3)).variables

    def test_open_values_are_refused_with_advice_that_works(self):
        table = eda.truthtable(eda.ttvars("x", 2), "0-01")
        assert advised(table, pyeda=sys.modules["pyeda"]).evaluate([[1]]).tolist() == [True]


class TestFrames:
    FRAME = pd.DataFrame({"a": [1, 0, 1, 0], "b": [0, 0, 1, 1], "f": [1, 0, 0, 0]})

    @pytest.mark.parametrize(
        "change",
        [
            lambda frame: frame,
            lambda frame: frame.astype(bool),
            lambda frame: frame.astype(float),
            lambda frame: frame.astype("Int64"),
            lambda frame: frame.replace({0: "no", 1: "yes"}).astype("category"),
            lambda frame: frame.set_index(["a", "b"]),
            lambda frame: frame.sort_values("b", ascending=False),
        ],
    )
    def test_rows_in_any_order_and_type(self, change):
        assert_agrees(change(self.FRAME), lambda x: x["a"] and not x["b"], ["a", "b"])

    def test_the_output_may_be_any_column(self):
        assert qhub.load(self.FRAME[["f", "b", "a"]], output="f").variables == ("b", "a")

    @pytest.mark.parametrize(
        "frame",
        [
            FRAME[:3],
            FRAME.assign(a=[1, 0, 2, 0]),
            FRAME.assign(f=[1, 0, np.nan, 0]),
            pd.concat([FRAME, FRAME.assign(f=1)]),
            FRAME.set_axis(["a", "a", "f"], axis=1),
            FRAME[:0],
            pd.DataFrame(),
        ],
    )
    def test_what_is_no_truth_table_is_refused(self, frame):
        with pytest.raises(qhub.QhubError, match="data frame"):
            qhub.load(frame)


@pytest.mark.parametrize(
    "source",
    [pd.Series([0, 1]), b"a", {"variable": "a", "low": 0, "high": 1}, eda.exprvars("x", 2)],
)
def test_another_object_gets_advice_that_works(source):
    assert advised(source).mean() == 0.5


def test_a_plugin_keeps_the_objects_that_it_adapts(site):  # noqa: F811
    mine = qhub.Adapter("mine", lambda s: isinstance(s, sympy.Basic), lambda _: conjunction("m"))
    provide(adapters=[mine])
    assert qhub.load(sympy.Symbol("a")).variables == ("m",)


def test_no_library_is_imported_to_load_something_else():
    program = (
        "import sys, qhub; qhub.load('a & b'); qhub.load(any, variables=['a']); qhub.plugins();"
        "assert not {'sympy', 'z3', 'pysat', 'aiger', 'pyeda', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
