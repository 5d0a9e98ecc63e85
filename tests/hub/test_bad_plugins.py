"""A bad plugin is reported by name, and everything else works."""

import importlib
import pickle
import sys

import pytest

import qhub
from tests.hub.isolation import GOOD, LAST, hook, listed, provide
from tests.hub.toys import Last, Lookup, conjunction, crash, eager, refuse
from tests.support import cli, cli_json

BROKEN = {
    "raises on import": ("1 / 0", "Importing it failed. ZeroDivisionError"),
    "exits on import": ("sys.exit(3)", "SystemExit: 3"),
    "raises no Exception": ("raise GeneratorExit", "GeneratorExit"),
    "has a syntax error": ("def (", "SyntaxError"),
    "lacks a dependency": ("import absent_library", "No module named 'absent_library'"),
    "raises what cannot be shown": (
        "class Shy(Exception):\n    __str__ = None\nraise Shy",
        "Shy",
    ),
    "raises in a hook": (LAST + hook("formats", "crash()"), "qhub_formats failed. RuntimeError"),
    "exits in a hook": (hook("adapters", "sys.exit('bye')"), "SystemExit: bye"),
    "raises in a generator": (hook("strategies", "yield Last; crash()"), "out of cheese"),
    "misspells a hook": (hook("strategy", "return [Last]"), "Did you mean 'qhub_strategies'"),
    "forgets the decorator": (LAST.partition("\n")[2], "Decorate it with @qhub.hookimpl"),
    "has no hooks": ("", "It has no hooks"),
    "names an argument": (LAST.replace("()", "(hub)"), "asks for 'hub'"),
    "is from the future": (f"QHUB_API_VERSION = 2\n{LAST}", "API version 2"),
    "is from the past": (f"QHUB_API_VERSION = 0\n{LAST}", "API version 0"),
    "returns nothing": (hook("backends", "pass"), "returned None, not a list of qhub.Backend"),
    "returns a number": (hook("formats", "return 7"), "returned 7"),
    "returns text": (hook("backends", "return 'mine'"), "returned 'mine'"),
    "returns no list": (hook("strategies", "return Last"), "not a list"),
    "lists junk": (hook("strategies", "return [Last, 7]"), "lists 7"),
    "lists an instance": (hook("strategies", "return [Last()]"), "qhub.Strategy subclasses"),
    "lists the wrong kind": (hook("formats", "return [qhub.Backend('b')]"), "list qhub.Format"),
    "has a nameless record": (hook("backends", "return [qhub.Backend([])]"), "needs a `name`"),
    "has a nameless strategy": (hook("strategies", "return [qhub.Strategy]"), "needs a `name`"),
    "has an abstract strategy": (
        "class Idle(qhub.Strategy):\n    name = 'idle'\n" + hook("strategies", "return [Idle]"),
        "'Idle' lacks run",
    ),
    "has an untypable name": (
        "class Odd(Last):\n    name = 'a:b'\n" + hook("strategies", "return [Odd]"),
        "colon",
    ),
    "has no function": (hook("backends", "return [qhub.Backend('b', 7)]"), "build=7"),
    "has no reference": (hook("backends", "return [qhub.Backend('b', 'a b')]"), "module:function"),
    "accepts None": (hook("adapters", "return [qhub.Adapter('a', None, crash)]"), "accepts=None"),
    "has bad suffixes": (hook("formats", "return [qhub.Format('f', [7], crash)]"), "suffixes="),
    "has an empty suffix": (hook("formats", "return [qhub.Format('f', '', crash)]"), "suffixes="),
    "has a bare suffix": (hook("formats", "return [qhub.Format('f', 'f', crash)]"), "suffixes="),
    "has an idle format": (hook("formats", "return [qhub.Format('f', '.f')]"), "neither reads"),
}


@pytest.mark.parametrize(("code", "message"), BROKEN.values(), ids=BROKEN)
def test_a_broken_plugin_is_named_and_set_aside(site, code, message):
    site.install("bad", code)
    site.install("good", GOOD)

    result = cli("inspect", "a & b", "--backend", "lookup", "--json")
    assert '"mean": 0.25' in result.stdout
    assert result.stderr.count("Warning: Plugin 'bad'") == 1
    assert message in result.stderr

    entry = listed("bad")
    assert message in entry["error"]
    assert entry["strategies"] == entry["backends"] == []
    assert listed("good")["error"] is None
    assert f"bad (qhub-bad 1.2)\n  ERROR       {entry['error']}\n" in cli("plugins").stdout


def test_the_hub_is_whole_even_if_the_warning_is_an_error(site):
    site.install("bad", "1 / 0")
    site.install("good", GOOD)
    with pytest.raises(qhub.QhubWarning, match="'bad'"):
        qhub.load("a")
    assert qhub.load("a", "lookup").mean() == 0.5


def test_an_optional_hook_of_a_later_version_is_no_mistake(site):
    site.install("early", GOOD + "@qhub.hookimpl(optionalhook=True)\ndef qhub_markets(kind): ...")
    assert (listed("early")["error"], listed("early")["backends"]) == (None, ["lookup"])


def test_what_a_plugin_prints_stays_out_of_the_json(site):
    site.install("chatty", "print('hello')\n" + hook("formats", "print('again'); return []"))
    assert listed("chatty")["error"] is None


@pytest.mark.parametrize("imported_first", [False, True])
def test_a_plugin_may_use_qhub_while_it_is_imported(site, imported_first):
    site.install("keen", "MEAN = qhub.load('a & b').mean()\n" + GOOD)
    if imported_first:
        importlib.import_module("qhub_keen")
    assert qhub.load("a", "lookup").backend == "lookup"
    assert sys.modules["qhub_keen"].MEAN == 0.25


def test_damaged_metadata_is_reported(site):
    (site.install("torn", GOOD) / "entry_points.txt").write_text("[qhub]\ntorn\n")
    (site.install("other", "") / "entry_points.txt").write_bytes(b"[console_scripts]\n\xff\n")
    site.restart()
    assert "Install qhub-torn again" in listed("qhub-torn")["error"]


class TestTakenNames:
    @pytest.mark.parametrize(
        "code",
        [
            hook("backends", "return [qhub.Backend('bdd', crash, offer=eager)]"),
            hook("formats", "return [qhub.Format('bench', '.bench', crash, recognizes=bool)]"),
            hook("adapters", "return [qhub.Adapter('formula', bool, crash)]"),
            "class Fake(Last):\n    name = 'greedy'\n" + hook("strategies", "return [Fake]"),
        ],
        ids=["backend", "format", "adapter", "strategy"],
    )
    def test_a_built_in_keeps_its_name(self, site, tmp_path, code):
        site.install("aaa", code)
        with pytest.warns(qhub.QhubWarning, match="'aaa'.* a built-in one has that name"):
            assert qhub.strategy("greedy").knows_costs
        (tmp_path / "f.bench").write_text("INPUT(a)\nOUTPUT(y)\ny = NOT(a)\n")
        assert qhub.load(tmp_path / "f.bench", "bdd").mean() == qhub.load("a").mean() == 0.5

    def test_of_two_plugins_the_later_loses_only_that_name(self, site):
        site.install("second", GOOD.replace("Lookup", "crash") + LAST)
        site.install("first", GOOD)
        second = listed("second")
        assert "the plugin 'first' has that name" in second["error"]
        assert (second["backends"], second["strategies"]) == ([], ["last"])
        assert qhub.load("a", "lookup").mean() == 0.5

    def test_what_serves_a_refused_backend_goes_with_it(self, site):
        shortcut = qhub.Adapter("anything", bool, crash, target="bdd")
        with pytest.warns(qhub.QhubWarning, match="'anything' is left out with its backend"):
            provide(backends=[qhub.Backend("bdd", crash)], adapters=[shortcut])
        assert qhub.load("a", "bdd").mean() == 0.5

    def test_two_distributions_with_one_entry_point(self, site):
        site.install("twin", LAST, "zebra")
        site.install("twin", GOOD, "aardvark")
        twins = [item for item in cli_json("plugins")["plugins"] if item["name"] == "twin"]
        assert [(item["distribution"], item["error"]) for item in twins] == [
            ("aardvark", None),
            ("zebra", "Its name is taken by aardvark, so it is not loaded."),
        ]

    def test_an_entry_point_cannot_pose_as_a_built_in(self, site):
        site.install("qhub.backends", GOOD, "poser")
        with pytest.warns(qhub.QhubWarning, match="taken by qhub-boolean"):
            assert qhub.load("a", "bdd").mean() == 0.5

    def test_a_shadowed_copy_of_a_distribution_is_no_rival(self, site):
        site.install("good", GOOD)
        site.install("good", GOOD, version="1.1")
        assert listed("good")["error"] is None

    def test_a_taken_suffix_leaves_the_format_to_be_named(self, site, tmp_path):
        with pytest.warns(qhub.QhubWarning, match="suffix .bench is taken by the format 'bench'"):
            provide(formats=[qhub.Format("mine", ".bench", lambda path: conjunction("m"))])
        (path := tmp_path / "f.bench").write_text("INPUT(a)\nOUTPUT(a)\n")
        assert qhub.load(path).variables == ("a",)
        assert qhub.load(path, format="mine").variables == ("m",)

    def test_taking_over_a_file_that_a_built_in_reads_is_not_silent(self, site, tmp_path):
        greedy = qhub.Format("mine", ".bench", lambda path: conjunction("m"), recognizes=bool)
        provide(formats=[greedy])
        (path := tmp_path / "f.bench").write_text("INPUT(a)\nOUTPUT(a)\n")
        with pytest.warns(
            qhub.QhubWarning, match="'toy'.* in place of the built-in format 'bench'"
        ):
            qhub.load(path)
        path.write_text("a dialect of the plugin's own")
        assert "through the plugin 'toy'" in qhub.load(path).backend_reason

    @pytest.mark.parametrize("text", ["a & b", "majority:3"])
    def test_taking_over_text_that_a_built_in_reads_is_not_silent(self, site, text):
        provide(adapters=[qhub.Adapter("word", bool, lambda text: conjunction("m"))])
        with pytest.warns(qhub.QhubWarning, match="'toy'.* in place of the built-in adapter"):
            qhub.load(text)
        assert qhub.load("mine:3").variables == ("m",)


class TestFaultsInUse:
    @pytest.mark.parametrize(
        "question", [crash, sys.exit, "absent_module:f", "os:absent", "os:sep"]
    )
    def test_a_question_that_fails_counts_as_a_no(self, site, tmp_path, question):
        provide(
            backends=[qhub.Backend("lookup", Lookup, offer=question)],
            adapters=[qhub.Adapter("thing", question, crash)],
            formats=[qhub.Format("mine", ".bench", crash, recognizes=question)],
        )
        (path := tmp_path / "f.bench").write_text("INPUT(a)\nOUTPUT(a)\n")
        with pytest.warns(qhub.QhubWarning, match="Plugin 'toy'") as caught:
            assert qhub.load(path).backend == "truth-table"
        for part in ("backend 'lookup'", "adapter 'thing'", "format 'mine'"):
            assert any(part in str(warning.message) for warning in caught)
            assert part in listed("toy")["error"]

    def test_the_listing_asks_the_questions_that_every_command_would(self, site):
        site.install("bad", hook("adapters", "return [qhub.Adapter('thing', crash, crash)]"))
        assert "`accepts` of its adapter 'thing' failed" in listed("bad")["error"]

    def test_a_question_may_say_no_by_finding_fault_with_the_source(self, site):
        provide(adapters=[qhub.Adapter("thing", refuse, crash)])
        assert qhub.load("a").mean() == 0.5
        assert listed("toy")["error"] is None

    @pytest.mark.parametrize(
        "backend",
        [
            qhub.Backend("lookup", Lookup, offer=lambda circuit: 100),
            qhub.Backend("lookup", Lookup, offer=lambda circuit: qhub.Offer("high", "")),
            qhub.Backend("lookup", crash, offer=eager),
            qhub.Backend("lookup", refuse, offer=eager),
            qhub.Backend("lookup", "absent_module:build", offer=eager),
        ],
    )
    def test_the_automatic_choice_passes_over_a_broken_bidder(self, site, backend):
        provide(backends=[backend])
        with pytest.warns(qhub.QhubWarning, match="Plugin 'toy'"):
            assert qhub.load("a & b", engine="autoref").mean() == 0.25

    @pytest.mark.parametrize(
        ("build", "message"),
        [
            (crash, "RuntimeError: out of cheese"),
            (sys.exit, "SystemExit"),
            (lambda: None, "TypeError"),
            (lambda circuit: circuit, "returned a Circuit, not a qhub.Function"),
            (lambda circuit: qhub.load(circuit), "on the backend 'truth-table', not 'lookup'"),
            (lambda circuit: Lookup(circuit.over(["b", "a"])), "variables, in order"),
            (lambda circuit: object.__new__(Lookup), "never called `super().__init__"),
            ("absent_module:build", "No module named 'absent_module'"),
        ],
    )
    def test_a_chosen_backend_that_fails_is_named(self, site, build, message):
        provide(backends=[qhub.Backend("lookup", build)])
        error = cli("inspect", "a & ~b", "--backend", "lookup", status=2).stderr
        assert error.startswith("Error: Plugin 'toy': ")
        assert message in error

    @pytest.mark.parametrize("function", [crash, lambda source: None])
    def test_a_reader_or_writer_that_fails_is_named_and_loses_nothing(self, site, function):
        provide(formats=[qhub.Format("mine", ".mine", function, write=function)])
        (path := site.folder / "f.mine").write_text("kept")
        with pytest.raises(qhub.QhubError, match="Plugin 'toy': `read` of its format 'mine'"):
            qhub.load(path)
        with pytest.raises(qhub.QhubError, match="Plugin 'toy': `write` of its format 'mine'"):
            qhub.load("a").save(path)
        assert path.read_text() == "kept"

    @pytest.mark.parametrize("method", ["__post_init__", "prepare", "run", "guaranteed_error"])
    def test_compare_goes_on_without_a_strategy_that_crashes(self, site, method):
        provide(strategies=[type("Crashing", (Last,), {method: crash})])
        comparison = qhub.compare(qhub.load("a & b"), [1, 2], trials=2)
        assert "Plugin 'toy'" in comparison.skipped["last"]
        assert "greedy" in [entry.name for entry in comparison.entries]


class TestLazyReferences:
    LAZY = hook("backends", "return [qhub.Backend('lookup', 'heavy_part:Lookup')]")

    def test_nothing_is_imported_until_it_is_used(self, site):
        site.write("heavy_part", "")
        site.install("lazy", self.LAZY)
        assert listed("lazy")["error"] is None
        cli("inspect", "a & b")
        assert "heavy_part" not in sys.modules
        assert qhub.load("a", "lookup").mean() == 0.5

    def test_a_missing_module_shows_in_the_listing(self, site):
        site.install("lazy", self.LAZY)
        assert "No module named 'heavy_part'" in listed("lazy")["error"]

    @pytest.mark.parametrize(
        ("code", "message"),
        [("1 / 0", "ZeroDivisionError"), ("sys.exit()", "SystemExit"), ("del Lookup", "Lookup")],
    )
    def test_check_imports_them(self, site, code, message):
        site.write("heavy_part", code)
        site.install("lazy", self.LAZY)
        assert message in listed("lazy", "--check", status=1)["error"]


class TestDisabling:
    @pytest.mark.parametrize("value", ["bad", "x, bad ,", "qhub-bad", "QHUB_Bad", "*"])
    def test_a_disabled_plugin_is_not_even_imported(self, site, monkeypatch, value):
        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", value)
        site.install("bad", "1 / 0")
        assert qhub.load("a").mean() == 0.5
        assert (listed("bad")["disabled"], listed("bad")["error"]) == (True, None)
        assert "bad (qhub-bad 1.2, disabled)" in cli("plugins").stdout

    def test_only_the_named_one_is_off_and_errors_say_so(self, site, monkeypatch):
        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", "off")
        site.install("off", GOOD)
        site.install("on", LAST)
        assert qhub.strategy("last").name == "last"
        with pytest.raises(qhub.QhubError, match="QHUB_DISABLE_PLUGINS has turned off: off"):
            qhub.load("a", "lookup")

    @pytest.mark.parametrize(("value", "off"), [("toy", True), ("*", False)])
    def test_one_that_is_registered_is_turned_off_by_name(self, site, monkeypatch, value, off):
        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", value)
        plugin = provide(strategies=[Last])
        assert (plugin.disabled, bool(plugin.strategies)) == (off, not off)

    def test_disabling_one_twin_lets_the_other_in(self, site, monkeypatch):
        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", "aardvark")
        site.install("twin", GOOD, "aardvark")
        site.install("twin", LAST, "zebra")
        assert qhub.strategy("last").name == "last"

    @pytest.mark.parametrize("value", ["typo", "qhub.backends", "qhub-boolean"])
    def test_a_name_that_turns_nothing_off_is_pointed_out(self, site, monkeypatch, value):
        monkeypatch.setenv("QHUB_DISABLE_PLUGINS", value)
        site.restart()
        assert f"{value!r} in QHUB_DISABLE_PLUGINS is no plugin" in cli("plugins").stderr
        assert qhub.load("a", "bdd").mean() == 0.5


class TestCrashesInAFunction:
    @pytest.mark.parametrize(
        ("method", "command"),
        [
            ("compute_values", ["inspect"]),
            ("compute_influences", ["inspect"]),
            ("compute_influences", ["run", "--eps", 0]),
            ("compute_constant", ["run", "--eps", 0]),
            ("compute_circuit", ["convert", "-", "--to", "json"]),
            ("compute_probabilities", ["tree", "--learn"]),
        ],
    )
    def test_every_command_names_the_plugin(self, site, method, command):
        def fail(*_):
            raise RuntimeError("out of cheese")

        provide(backends=[qhub.Backend("lookup", type("Broken", (Lookup,), {method: fail}))])
        error = cli(command[0], "a & b", *command[1:], "--backend", "lookup", status=2).stderr
        assert f"Plugin 'toy': `{method}` of its backend 'lookup' failed" in error
        assert (error.count("Plugin"), error.count("RuntimeError: out of cheese")) == (1, 1)

    def test_a_class_that_only_an_adapter_returns_is_traced_too(self, site):
        class Mixin:
            compute_values = crash

        class Broken(Mixin, qhub.Function):
            backend = "unlisted"

        with pytest.raises(RuntimeError):  # The user's own class is no plugin's.
            Broken(["a"])([1])
        provide(adapters=[qhub.Adapter("one", lambda s: s == 1, lambda _: Broken(["a"]))])
        with pytest.raises(qhub.QhubError, match="Plugin 'toy': `compute_values`") as caught:
            qhub.simulate(qhub.load(1), "in-order", costs=[1])
        assert isinstance(caught.value.__cause__, RuntimeError)
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)

    def test_a_message_for_the_user_stays_as_it_is(self, site):
        provide(
            backends=[qhub.Backend("lookup", type("Shy", (Lookup,), {"compute_values": refuse}))]
        )
        with pytest.raises(qhub.QhubError, match=r"^Not this one\.$"):
            qhub.load("a", "lookup")([1])
