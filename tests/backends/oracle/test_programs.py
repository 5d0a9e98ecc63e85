"""External programs as oracles."""

import gc
import pickle
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import qhub
from qhub.backends.oracle import process
from tests.backends.oracle.boxes import box, has_ended, names
from tests.support import cli, cli_json

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")

FIRST_BIT = "case $x in 1*) echo 1;; *) echo 0;; esac"
#: Notes the shell and a child of it, which holds its pipes open.
WITH_A_CHILD = "sleep 60 & echo $$ $! >> pids;"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def program(body, n=3, before="", **options):
    return qhub.load(f"exec:{before} while read x; do {body}; done", variables=names(n), **options)


def started():
    return [int(word) for word in Path("pids").read_text().split()]


def test_one_copy_answers_everything_and_ends_with_the_function():
    f = program(FIRST_BIT, 30, WITH_A_CHILD, samples=50)
    twin = box(lambda rows: rows[:, 0], 30, samples=50)
    assert (f.mean(), f.influences().tolist()) == (twin.mean(), twin.influences().tolist())
    assert qhub.simulate(f, "warmup-iprr", [1] * 30).revealed == ["x0"]
    assert len(started()) == 2
    del f
    gc.collect()
    assert all(map(has_ended, started()))


def test_a_program_may_finish_its_work_when_its_input_ends():
    f = qhub.load("exec:cat; echo done > log", variables=["a"])
    assert f.influence("a") == 1
    del f
    gc.collect()
    assert Path("log").read_text() == "done\n"


def test_full_pipes_hang_nobody():
    f = qhub.load("exec:tee /dev/stderr", variables=["a"], cache_size=0, timeout=60)
    rows = np.random.default_rng(0).random((400_000, 1)) < 0.5
    assert (f.evaluate(rows) == rows[:, 0]).all()


def test_a_python_program_needs_no_flush():
    Path("first.py").write_text("import sys\nfor line in sys.stdin: print(line[0] == '1')")
    f = qhub.load(f"exec:'{sys.executable}' first.py", variables=names(3), timeout=60)
    assert f.influences().tolist() == [1, 0, 0]


@pytest.mark.parametrize("answer", [r"1\r\n", r" 1 \n", r"TRUE\n", r"\357\273\2771\n"])
def test_answers_may_be_spelled_in_the_usual_ways(answer):
    assert program(f"printf '{answer}'").constant() is True


def test_a_copy_runs_in_the_folder_where_the_function_was_loaded(monkeypatch):
    Path("answer").write_text("1\n")
    copy = pickle.loads(pickle.dumps(program("cat answer", 1)))
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert copy.mean() == 1


@pytest.mark.parametrize(
    ("misdeed", "message"),
    [
        ("echo oops >&2; exit 3", r"(?s)exited with status 3 {}.*standard error ends with:\noops"),
        ("exit 0", "exited with status 0 {}"),
        ("kill -9 $$", "died of signal 9 {}"),
        ("echo maybe", "wrote 'maybe' {}"),
        ("echo", "wrote '' {}"),
        ("echo 0.5", "wrote '0.5' {}"),
        (r"printf '\377\n'", "wrote '\ufffd' {}"),
        (r"yes | tr -d '\n'", "wrote 'y+' {}"),
        (r"printf '0\n0\n0\n0\n0\n'", "wrote more lines than it was sent"),
    ],
)
def test_a_fault_shows_the_input_and_leaves_no_process(misdeed, message):
    f = program(f"if [ $x = 101 ]; then {misdeed}; else echo 0; fi", before=WITH_A_CHILD)
    with pytest.raises(qhub.QhubError, match=message.format("on the input x0=1,x1=0,x2=1")):
        f.mean()
    assert all(map(has_ended, started()))
    assert f([0, 0, 0]) is False


def test_the_time_limit_ends_even_a_program_that_ignores_signals():
    body = "if [ $x = 101 ]; then sleep 60; fi; echo 0"
    f = program(body, before=f"trap '' TERM INT HUP; {WITH_A_CHILD}", timeout=1)
    with pytest.raises(qhub.QhubError, match=r"limit of 1 s on the input x0=1,x1=0,x2=1.*flush"):
        f.mean()
    assert all(map(has_ended, started()))


@pytest.mark.parametrize("n", [1, 3])
def test_two_lines_for_each_input_are_never_taken_for_answers(n):
    for _ in range(5):
        with pytest.raises(qhub.QhubError, match="more lines than it was sent"):
            program("echo 1; echo 0", n).mean()


def test_a_program_does_not_outlive_a_command_that_is_killed():
    source = f"exec:read x; {WITH_A_CHILD} sleep 60"
    command = [sys.executable, "-m", "qhub", "inspect", source, "--variables", "a,b"]
    with subprocess.Popen(command) as qhub_command:
        while not (Path("pids").exists() and started()):
            assert qhub_command.poll() is None
            time.sleep(0.05)
        qhub_command.kill()
    assert all(map(has_ended, started()))


def test_a_program_that_closes_its_output():
    with pytest.raises(qhub.QhubError, match="closed its output"):
        program("exec >&-; sleep 60").mean()


def test_a_program_that_is_not_there():
    result = cli("inspect", "exec:./missing", "--variables", 3, status=2)
    assert "exited with status 127" in result.stderr
    assert "./missing" in result.stderr
    assert "Give a command" in cli("inspect", "exec: ", "--variables", 3, status=2).stderr


def test_a_silent_program_gets_a_hint(monkeypatch):
    monkeypatch.setattr(process, "_SECONDS_BEFORE_A_HINT", 0)
    with pytest.warns(qhub.QhubWarning, match="not answered yet.*flush"):
        assert program("echo 1", before="sleep 0.3;").mean() == 1


def test_nothing_runs_without_variables():
    with pytest.raises(qhub.QhubError, match="variables"):
        qhub.load("exec:touch ran")
    assert not Path("ran").exists()


def test_workers_keep_one_copy_each():
    f = program(FIRST_BIT, 30, "echo $$ >> pids;", samples=50, n_jobs=2)
    twin = box(lambda rows: rows[:, 0], 30, samples=50)
    assert (f.influences().tolist(), f.mean()) == (twin.influences().tolist(), twin.mean())
    f.restrict({"x1": 0}).influences()
    assert len(started()) <= 2


def test_a_fault_in_one_copy_ends_them_all():
    body = "case $x in 000) sleep 0.3; exit 1;; *) sleep 60;; esac"
    with pytest.raises(qhub.QhubError, match="exited with status 1 on the input x0=0,x1=0,x2=0"):
        program(body, before=WITH_A_CHILD, n_jobs=2).mean()
    assert all(map(has_ended, started()))


def test_the_command_leaves_no_process_when_it_exits():
    source = f"exec:{WITH_A_CHILD} while read x; do {FIRST_BIT}; done"
    command = [sys.executable, "-m", "qhub", "inspect", source, "--variables", "a,b"]
    assert "exact" in subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert all(map(has_ended, started()))


def test_a_run_reports_its_calls():
    source = f"exec:while read x; do {FIRST_BIT}; done"
    run = cli_json("run", source, "--variables", "a,b", "--costs", "1,1", "--input", "10")
    assert (run["answer"], run["revealed"], run["queries"]) == (True, ["a"], 4)
