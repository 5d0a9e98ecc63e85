"""`qhub.load` on every kind of source."""

from pathlib import PurePath
from types import MappingProxyType, SimpleNamespace

import dd.autoref
import numpy as np
import pytest
from pyeda.inter import exprvar, exprvars

import qhub
from qhub.formats.families import FAMILIES
from tests.hub.isolation import GOOD, hook, provide
from tests.hub.toys import Last, Lookup, conjunction, crash, refuse
from tests.support import all_inputs, cli, cli_json

NAMES = ("a", "b", "c")
#: a & (b | ~c), which no reordering of the variables leaves as it is.
TABLE = [False, True, False, True, False, False, False, True]
BENCH = "INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\nn = NOT(c)\no = OR(b, n)\ny = AND(a, o)\n"


def dd_function():
    manager = dd.autoref.BDD()
    manager.declare(*NAMES)
    return manager.add_expr(r"a /\ (b \/ ~c)")


def pyeda_expression():
    a, b, c = map(exprvar, NAMES)
    return a & (b | ~c)


def circuit():
    gates = qhub.CircuitBuilder(NAMES)
    a, b, c = map(gates.variable, NAMES)
    return gates.build(gates.and_([a, gates.or_([b, gates.not_(c)])]))


#: How to make each source, the backend that it lands on, and the options that it needs.
SOURCES = {
    "formula": (lambda: "a & (b | ~c)", "truth-table", {}),
    "file name": (lambda: "f.bench", "truth-table", {}),
    "path": (lambda: PurePath("f.bench"), "truth-table", {}),
    "array": (lambda: np.array(TABLE, dtype=np.uint8), "truth-table", {}),
    "list": (lambda: TABLE, "truth-table", {}),
    "circuit": (circuit, "truth-table", {}),
    "dd": (dd_function, "bdd", {}),
    "pyeda": (pyeda_expression, "expression", {}),
    "callable": (lambda: lambda x: x[0] and (x[1] or not x[2]), "oracle", {}),
    "batched": (
        lambda: lambda x: x[:, 0] & (x[:, 1] | (x[:, 2] == 0)),
        "oracle",
        {"batched": True},
    ),
    "function": (lambda: qhub.load("a & (b | ~c)", "bdd"), "bdd", {}),
    "unregistered function": (lambda: Lookup(circuit()), "lookup", {}),
}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (here := tmp_path / "here").mkdir()
    monkeypatch.chdir(here)
    (here / "f.bench").write_text(BENCH)
    return here


@pytest.mark.parametrize("backend", [None, "truth-table", "bdd", "expression", "oracle"])
@pytest.mark.parametrize(("make", "home", "options"), SOURCES.values(), ids=SOURCES)
def test_every_source_goes_on_every_backend(folder, make, home, options, backend):
    f = qhub.load(make(), backend, NAMES, p={"c": 0.25}, **options)
    assert (f.backend, f.variables) == (backend or home, NAMES)
    assert f.evaluate(all_inputs(3)).tolist() == TABLE
    assert f.mean() == pytest.approx(7 / 16)
    assert f.influences() == pytest.approx([7 / 8, 1 / 8, 1 / 4])


@pytest.mark.parametrize("kind", ["formula", "path", "circuit", "dd", "pyeda", "function"])
def test_variables_order_and_extend_a_source_that_has_names(folder, kind):
    f = qhub.load(SOURCES[kind][0](), variables=["c", "new", "a", "b"], p=[0.25, 0.5, 0.5, 0.5])
    assert f.influences() == pytest.approx([1 / 4, 0, 7 / 8, 1 / 8])
    with pytest.raises(qhub.QhubError, match=r"\bc\b"):
        qhub.load(SOURCES[kind][0](), variables=["a", "b"])


@pytest.mark.parametrize("make", [Lookup, lambda source: qhub.load(source, "bdd")])
def test_reordering_a_function_keeps_its_p_and_its_restriction(make):
    f = make(circuit()).with_p({"c": 0.25}).restrict({"b": 0})
    g = qhub.load(f, variables=["c", "b", "a"], p={"a": 0.125})
    assert (g.given, g.p.tolist(), g.mean()) == ({"b": False}, [0.25, 0, 0.125], 3 / 32)


def test_reordering_moves_a_function_only_if_its_backend_refuses(site):
    provide(backends=[qhub.Backend("lookup", refuse)])
    assert qhub.load(qhub.load("a & b", "bdd"), variables=["b", "a"]).backend == "bdd"
    assert qhub.load(Lookup(circuit()), variables=NAMES[::-1]).backend == "truth-table"
    with pytest.raises(qhub.QhubError, match="Not this one"):
        qhub.load(Lookup(circuit()), "lookup", NAMES[::-1])


def test_a_family_and_an_indexed_name_are_no_files():
    assert qhub.load("majority:3").influences().tolist() == [0.5] * 3
    assert qhub.load(exprvars("x", 1)[0]).variables == qhub.load("x[0]").variables


def test_loading_a_function_leaves_it_as_it_was():
    f = qhub.load("a & b")
    reason = f.backend_reason
    assert qhub.load(f) is f
    assert (qhub.load(f, p=0.25).mean(), f.to("bdd").backend) == (1 / 16, "bdd")
    assert (f.mean(), f.backend_reason) == (0.25, reason)


@pytest.mark.parametrize(
    "name",
    [
        *["c17.bench", "C17.BENCH", "c17.bnech", "my circuit.blif", "a.b.cnf", "f.bench.gz"],
        *["data/c17", "./c17", "../c17", "~/absent-c17", "/absent/c17", "C:\\data\\c17", "data/"],
        *["R&D.bench", "a and b.pla", "größe.aig", "votes.csv", "tree.xml", "c17.v"],
    ],
)
def test_a_missing_file_is_never_a_formula(folder, name):
    with pytest.raises(qhub.QhubError, match="File not found"):
        qhub.load(name)


def test_a_path_or_a_named_format_means_a_file_whatever_the_name(folder):
    for source, options in [(folder / "a", {}), ("a", {"format": "bench"})]:
        with pytest.raises(qhub.QhubError, match="File not found"):
            qhub.load(source, **options)
    (folder / "a").write_text(BENCH)
    assert qhub.load("a", format="bench").variables == NAMES
    with pytest.warns(qhub.QhubWarning, match="For the file, write ./a"):
        assert qhub.load("a").variables == ("a",)


@pytest.mark.parametrize(
    ("formula", "variables"),
    [("a", ("a",)), ('"main.py"', ("main.py",)), ('"src/a" & "b.bench"', ("src/a", "b.bench"))],
)
def test_a_quoted_name_is_never_a_file(folder, formula, variables):
    assert qhub.load(formula).variables == variables


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (None, {}, "Cannot load an object of type NoneType"),
        ({"a": 1}, {}, "type dict"),
        (b"a & b", {}, "type bytes"),
        ("f.bnech", {}, "Did you mean f.bench"),
        ("./", {}, "not a regular file"),
        ("a", {"backend": "bbd"}, "Did you mean 'bdd'"),
        ("a", {"backend": ["bdd"]}, "Unknown backend"),
        ("a", {"output": "y"}, "no named outputs"),
        ("a", {"variables": "ab"}, "list of names"),
        ("a", {"p": 2}, "between 0 and 1"),
        ("a", {"p": {"b": 0.5}}, "Unknown variable 'b'"),
        ("f.bench", {"format": "bnech"}, "Did you mean 'bench'"),
        (TABLE, {"format": "bench"}, "'format'"),
        (any, {}, "variables"),
    ],
)
def test_bad_input_is_named(folder, source, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(source, **options)


def test_a_plugin_adapts_its_own_objects_and_text_and_is_credited(site):
    provide(
        adapters=[
            qhub.Adapter("set of names", lambda s: isinstance(s, set), lambda s: conjunction(*s)),
            qhub.Adapter("all", lambda s: str(s).startswith("all:"), lambda s: conjunction(*s[4:])),
        ]
    )
    assert qhub.load("all:xyz", "bdd").mean() == 1 / 8
    reason = qhub.load({"a", "b"}).backend_reason
    assert reason.endswith("(through the plugin 'toy')")


def test_a_plugin_that_knows_a_callable_comes_before_the_oracle(site):
    provide(adapters=[qhub.Adapter("crash", lambda s: s is crash, lambda _: conjunction("a"))])
    assert qhub.load(crash).backend == "truth-table"


def test_a_format_reads_and_writes_and_is_told_apart_by_its_content(site, folder):
    words = qhub.Format(
        "words",
        (".JSON", ".words"),
        lambda path: conjunction(*path.read_text().split()[1:]),
        write=lambda f: " ".join(["all", *f.variables]),
        recognizes=lambda path: path.read_text().startswith("all"),
    )
    provide(formats=[words])
    f = qhub.load("a | b")
    f.save("own.json")
    f.save("plugin.json", format="words")
    f.save("plugin.words")
    means = [qhub.load(name).mean() for name in ("own.json", "plugin.json", "plugin.words")]
    assert means == [0.75, 0.25, 0.25]


class TestRegistering:
    def test_registering_again_replaces(self, site):
        provide(backends=[qhub.Backend("lookup", crash)], strategies=[Last])
        plugin = provide(backends=[qhub.Backend("lookup", Lookup)])
        assert [item for item in qhub.plugins() if item.name == "toy"] == [plugin]
        assert qhub.load("a", "lookup").mean() == 0.5
        with pytest.raises(qhub.QhubError, match="Unknown strategy 'last'"):
            qhub.strategy("last")

    @pytest.mark.parametrize("name", ["good", "qhub.backends"])
    def test_it_cannot_replace_what_is_installed(self, site, name):
        site.install("good", GOOD)
        with pytest.warns(qhub.QhubWarning, match="Its name is taken by qhub-"):
            provide(name, strategies=[Last])
        assert qhub.load("a", "lookup").to("bdd").mean() == 0.5

    def test_a_name_is_needed(self, site):
        with pytest.raises(qhub.QhubError, match="non-empty text"):
            qhub.register(SimpleNamespace(), "")


class TestMissingPlugins:
    MODEL = type("Model", (type("Base", (), {"__module__": "sklearn.base"}),), {})()

    @pytest.mark.parametrize(
        ("arguments", "name"),
        [
            (["vote:3,2,1"], "vote"),
            (["a", "vote"], "vote"),
            (["seats.csv"], "vote"),
            (["pump.xml"], "faulttree"),
            ([MODEL], "sklearn"),
        ],
    )
    def test_the_error_says_how_to_get_one(self, site, folder, monkeypatch, arguments, name):
        (folder / "seats.csv").write_text("state,votes\nOhio,17\nUtah,6\nIowa,6\n")
        (folder / "pump.xml").write_text("<opsa-mef/>")
        with pytest.raises(qhub.QhubError, match=f"pip install ./plugins/qhub-{name}$"):
            qhub.load(*arguments)

        site.install(name, "1 / 0")
        with pytest.warns(qhub.QhubWarning), pytest.raises(qhub.QhubError, match="qhub plugins"):
            qhub.load(*arguments)

        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", name)
        site.restart()
        with pytest.raises(qhub.QhubError, match=f"qhub-{name}, which QHUB_DISABLE_PLUGINS has"):
            qhub.load(*arguments)

    def test_one_that_is_at_work_is_not_offered_again(self, site):
        site.install("vote", hook("adapters", "return [qhub.Adapter('vote', bool, refuse)]"))
        assert cli("inspect", "vote:x", status=2).stderr == "Error: Not this one.\n"


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_with_a_slip_is_not_taken_for_a_module(name):
    with pytest.raises(qhub.QhubError, match="with whole numbers"):
        qhub.load(f"{name}:n")


@pytest.mark.parametrize(
    ("formula", "variables"),
    [
        ("unit.test & perf.bench", ("unit.test", "perf.bench")),
        ("cfg.ok&cfg.json", ("cfg.ok", "cfg.json")),
        ("cfg.ok and cfg.json", ("cfg.ok", "cfg.json")),
        ("lint & docs.txt", ("lint", "docs.txt")),
        ("lint|docs.txt", ("lint", "docs.txt")),
        ("lint => out.csv", ("lint", "out.csv")),
        ("lint -> out.csv.gz", ("lint", "out.csv.gz")),
        ("(a | b) & ~größe.pla", ("a", "b", "größe.pla")),
        ("maj(a, b, c) & x[1] & y.cnf", ("a", "b", "c", "x[1]", "y.cnf")),
        ("a and b or c.bench", ("a", "b", "c.bench")),
        ("a and not c.bench", ("a", "c.bench")),
        ("a != b.csv", ("a", "b.csv")),
        ("not cfg.json", ("cfg.json",)),
        ("!cfg.json", ("cfg.json",)),
    ],
)
def test_a_formula_may_end_as_a_file_does(folder, formula, variables):
    assert qhub.load(formula).variables == variables


@pytest.mark.parametrize(
    "name",
    ["R&D.bench.gz", "data/Q & A.csv", "my Q & A.csv", "Q & A-2.csv", "Q & 2.csv", "~model.cnf"],
)
def test_a_missing_file_may_have_an_operator_in_its_name(folder, name):
    with pytest.raises(qhub.QhubError, match="File not found"):
        qhub.load(name)


def test_a_file_with_an_operator_is_read_and_so_is_a_slip_in_its_name(folder):
    (folder / "Sales & Costs.bench").write_text(BENCH)
    assert qhub.load("Sales & Costs.bench").variables == NAMES
    with pytest.raises(qhub.QhubError, match="Did you mean Sales & Costs"):
        qhub.load("Sales & Cost.bench")


@pytest.mark.parametrize("name", ["Q & A.cnf", "profit & loss.xlsx"])
def test_a_formula_that_may_be_a_title_is_announced(folder, name):
    with pytest.warns(qhub.QhubWarning, match="There is no file"):
        assert qhub.load(name).variables == qhub.load(f"({name})").variables


def test_where_a_formula_looks_like_a_file_the_advice_works(folder):
    with pytest.raises(qhub.QhubError, match="parentheses") as caught:
        qhub.load("R&D.bench")
    assert qhub.load(str(caught.value).rpartition(": ")[2]).variables == ("R", "D.bench")


class TestGiven:
    FACTS = MappingProxyType({f"x{i}": i % 2 for i in range(38)})

    @pytest.mark.parametrize("backend", [None, "truth-table", "bdd", "oracle", "decision-tree"])
    def test_it_comes_before_the_backend_and_survives_saving(self, folder, backend):
        f = qhub.load("majority:41", backend, p={"x40": 0.25}, given=self.FACTS)
        assert (f.backend, len(f.variables), f.given) == (backend or "truth-table", 41, self.FACTS)
        f.save("f.json")
        again = qhub.load("f.json").to("bdd")
        assert (again.given, again.mean()) == (self.FACTS, 3 / 8)
        assert again.influences()[38:].tolist() == [0.5, 0.5, 0.5]

    @pytest.mark.parametrize(("make", "home", "options"), SOURCES.values(), ids=SOURCES)
    def test_every_source_takes_it(self, folder, make, home, options):
        f = qhub.load(make(), variables=NAMES, given={"b": 0}, **options)
        assert (f.backend, f.given, f.mean()) == (home, {"b": False}, 0.25)

    def test_the_command_line_applies_it_first_too(self):
        flag = ",".join(f"{name}={bit}" for name, bit in self.FACTS.items())
        found = cli_json("inspect", "majority:41", "--given", flag, "--p", 0.25)
        assert (found["backend"], found["mean"]) == ("truth-table", 5 / 32)

    @pytest.mark.parametrize(
        ("given", "message"),
        [({"x41": 1}, "Unknown variable"), ({"x0": 2}, "x0"), ([1], "mapping")],
    )
    def test_a_mistake_in_it_costs_no_build(self, monkeypatch, given, message):
        monkeypatch.setattr("qhub.backends.bdd.from_circuit", crash)
        with pytest.raises(qhub.QhubError, match=message):
            qhub.load("majority:41", given=given)

    def test_a_plugin_keeps_its_own_option_of_that_name(self, site):
        seen = []

        def build(circuit, given=None):
            seen.append(given)
            return Lookup(circuit)

        provide(
            backends=[qhub.Backend("lookup", build)],
            adapters=[
                qhub.Adapter("one", lambda s: s == 1, lambda _, given: conjunction(*given)),
                qhub.Adapter("two", lambda s: s == 2, lambda _, **o: conjunction(*o["given"])),
            ],
        )
        assert qhub.load(1, given={"a": 1}).mean() == qhub.load(2, given="a").mean() == 0.5
        assert qhub.load("a", "lookup", given={"a": 1}).given == {}
        flags = ["--backend", "lookup", "-O", "given=mine", "--given", "a=1"]
        assert cli_json("inspect", "a & b", *flags)["mean"] == 0.5
        assert seen == [{"a": 1}, "mine"]


def test_an_adapter_may_wait_for_an_option(site):
    def adapt(text, extra):
        return conjunction(text, extra)

    provide(adapters=[qhub.Adapter("pair", bool, adapt, fallback=True, option="extra")])
    assert qhub.load("a").variables == ("a",)
    with pytest.warns(qhub.QhubWarning, match="in place of"):
        assert qhub.load("a", extra="b").variables == ("a", "b")
