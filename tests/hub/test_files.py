"""Finding a file's format, and replacing a file whole or not at all."""

import os
import stat

import pytest

import qhub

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
