"""Finding a file's format, and replacing a file whole or not at all."""

import bz2
import gzip
import lzma
import os
import re
import shlex
import shutil
import stat
import subprocess

import pytest

import qhub
from tests.hub.isolation import provide
from tests.hub.toys import conjunction

CNF = "p cnf 2 1\n1 2 0\n"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_suffix_or_the_option_names_the_format(tmp_path):
    for name in ("F.CNF", "f.in", "plain"):
        (tmp_path / name).write_text(CNF)
    assert qhub.load("F.CNF").mean() == qhub.load("plain", format="dimacs").mean() == 0.75
    with pytest.raises(qhub.QhubError, match=r"suffix '\.in'.*\.cnf.*-O format=NAME.*dimacs"):
        qhub.load("f.in")
    with pytest.raises(qhub.QhubError, match="Did you mean 'dimacs'"):
        qhub.load("f.in", format="dimac")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("modle.cnf", r"File not found: modle\.cnf\. Did you mean model\.cnf\?"),
        ("no/such/folder", "File not found"),
        ("~$model.cnf", "File not found"),
        ("./", "not a regular file"),
    ],
)
def test_a_path_that_cannot_be_read_is_never_a_formula(tmp_path, source, message):
    (tmp_path / "model.cnf").write_text(CNF)
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load(source)


@pytest.mark.usefixtures("site")
@pytest.mark.parametrize(
    ("name", "text", "plugin"),
    [
        ("tree.xml", "<opsa-mef/>", "qhub-faulttree"),
        ("council.csv", "state,votes\nFrance,4\nBelgium,2\n", "qhub-vote"),
        ("council.csv", "4,4,4,2,2,1\n", "qhub-vote"),
    ],
)
def test_a_file_for_a_plugin_says_how_to_install_it(tmp_path, name, text, plugin):
    (tmp_path / name).write_text(text)
    with pytest.raises(qhub.QhubError, match=f"{name}.*pip install ./plugins/{plugin}$"):
        qhub.load(name)


@pytest.mark.usefixtures("site")
def test_a_truth_table_with_a_typo_needs_no_plugin(tmp_path):
    (tmp_path / "f.csv").write_text("a,b,f\n0,0,0\n0,1,2\n1,0,1\n1,1,0\n")
    with pytest.raises(qhub.QhubError, match=r"not '2'\.$"):
        qhub.load("f.csv")


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure):
    def fail(_):
        raise failure

    (tmp_path / "f.json").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((qhub.QhubError, KeyboardInterrupt)):
        qhub.load("a").save("f.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("f.json", "old")]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and pipes")
def test_a_link_a_mode_and_a_pipe_survive_a_write(tmp_path):
    (tmp_path / "f.json").touch(0o600)
    (tmp_path / "link.json").symlink_to("f.json")
    qhub.load("a").save("link.json")
    assert qhub.load("f.json").variables == ("a",)
    assert stat.S_IMODE((tmp_path / "f.json").stat().st_mode) == 0o600
    os.mkfifo("pipe.csv")
    with os.fdopen(os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)) as pipe:
        qhub.load("a").save("pipe.csv")
        assert pipe.read() == "a,f\n0,0\n1,1\n"


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("missing/f.json", {}, "Cannot write missing.f.json: No such file"),
        ("f.bench", {}, r"writes no format with the suffix '\.bench'"),
        ("f.json", {"format": "pickle"}, "Unknown format to write 'pickle'"),
        ("f.json", {"rename": True}, "'rename' does not apply"),
        (None, {}, "Expected the path of a file"),
    ],
)
def test_a_write_that_cannot_work_says_why(tmp_path, name, options, message):
    with pytest.raises(qhub.QhubError, match=message):
        qhub.load("a").save(name, **options)
    assert list(tmp_path.iterdir()) == []


def read_names(path):
    """A reader that knows nothing of compression. A word with a dot in it is an include."""
    words = path.read_text().split()
    included = [(path.parent / word).read_text() if "." in word else word for word in words]
    if "bad" in words:
        raise qhub.QhubError("There is a bad name.")
    return conjunction(*included)


@pytest.mark.usefixtures("site")
@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("BZ2", bz2), ("xz", lzma)])
class TestPackedFiles:
    @pytest.fixture
    def pack(self, tmp_path, suffix, module):
        def write(text, name="f.all"):
            path = tmp_path / "models" / f"{name}.{suffix}"
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(module.compress(text.encode()))
            return path

        return write

    def test_a_plugin_gets_plain_text_and_finds_its_includes(self, pack, tmp_path):
        provide(formats=[qhub.Format("all", ".all", read_names)])
        path = pack("a near.inc ../far.inc")
        (path.parent / "near.inc").write_text("b")
        (tmp_path / "far.inc").write_text("c")
        assert qhub.load(path).variables == ("a", "b", "c")
        assert {file.name for file in path.parent.iterdir()} == {path.name, "near.inc"}

    def test_it_recognizes_plain_text_too(self, pack):
        def recognizes(path):
            return path.read_text().startswith("a ")

        provide(formats=[qhub.Format("all", ".json", read_names, recognizes=recognizes)])
        assert qhub.load(pack("a b", "f.json")).variables == ("a", "b")

    @pytest.mark.parametrize("text", ["bad", "absent.inc", "a \0.inc"])
    def test_an_error_names_the_original(self, pack, text):
        provide(formats=[qhub.Format("all", ".all", read_names)])
        with pytest.raises(qhub.QhubError, match=re.escape(str(pack(text)))) as caught:
            qhub.load(pack(text))
        assert "/qhub-" not in str(caught.value)

    @pytest.mark.parametrize("fields", [{}, {"unpacks": True}])
    def test_a_plugin_may_unpack_for_itself(self, pack, module, fields):
        def read(path):
            return conjunction(*module.decompress(path.read_bytes()).decode().split())

        provide(formats=[qhub.Format("all", ".all", read, **fields)])
        assert qhub.load(pack("a b")).variables == ("a", "b")

    def test_one_that_asks_for_the_original_gets_it(self, pack, suffix):
        def read(path):
            return conjunction(path.name)

        provide(
            formats=[
                qhub.Format("all", ".all", read, unpacks=True),
                qhub.Format("packed", f".any.{suffix}", read),
            ]
        )
        for name in ("f.all", "f.any"):
            assert qhub.load(pack("a", name)).variables == (f"{name}.{suffix}",)

    def test_the_size_limit_holds(self, pack, monkeypatch):
        provide(formats=[qhub.Format("all", ".all", read_names)])
        monkeypatch.setattr("qhub.helpers.text.MOST_BYTES", 1000)
        with pytest.raises(qhub.LimitError, match=r"f\.all.*unpacks to over"):
            qhub.load(pack("a " * 1000))


@pytest.mark.usefixtures("site")
@pytest.mark.parametrize("error", [qhub.QhubError("No."), qhub.LimitError("No."), KeyError("no")])
def test_a_readers_error_names_the_file_once(tmp_path, error):
    def read(_):
        raise error

    provide(formats=[qhub.Format("all", ".all", read)])
    (tmp_path / "f.all").write_text("a")
    with pytest.raises(qhub.QhubError) as caught:
        qhub.load("f.all")
    assert str(caught.value).count("f.all") == 1
    assert isinstance(caught.value, qhub.LimitError) == isinstance(error, qhub.LimitError)


def advice_on(name):
    with pytest.raises(qhub.QhubError, match="Cannot read") as caught:
        qhub.load(name)
    return str(caught.value)


@pytest.mark.skipif(not shutil.which("yosys"), reason="needs Yosys")
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("my top.v", "module top(input a, b, output y); assign y = a & b; endmodule\n"),
        ("top.eqn", "INORDER = a b;\nOUTORDER = y;\ny = a * b;\n"),
    ],
)
def test_the_command_that_converts_a_netlist_works(tmp_path, name, text):
    (path := tmp_path / name).write_text(text)
    subprocess.run(shlex.split(advice_on(name).rpartition(": ")[2]), check=True, timeout=60)
    assert qhub.load(path.with_suffix(".blif")).mean() == 0.25


def test_the_call_that_loads_a_file_in_python_works(tmp_path):
    numpy, z3 = pytest.importorskip("numpy"), pytest.importorskip("z3")
    numpy.save("f.npy", [0, 0, 0, 1])
    (tmp_path / "f.smt2").write_text(
        "(declare-const a Bool) (declare-const b Bool) (assert a) (assert (=> a b))"
    )
    for name in ("f.npy", "f.smt2"):
        call = re.search(r"qhub\.load\(.*\)", advice_on(name))[0]
        assert eval(call, {"qhub": qhub, "numpy": numpy, "z3": z3}).mean() == 0.25
