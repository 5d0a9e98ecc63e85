"""Races of real processes."""

import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import qhub
from qhub.helpers.processes import family, pausable
from qhub.markets.race import Job, output
from tests import jobs
from tests.jobs import PATIENCE, after, daemon, endless, state, stubborn, survivors, with_child

pytestmark = jobs.needs_posix


@pytest.fixture(autouse=True)
def _racetrack(tmp_path, monkeypatch):
    yield from jobs.racetrack(tmp_path, monkeypatch)


@pytest.fixture(params=["listed", "adopted", "strays"])
def _orphans(request, monkeypatch):
    """Also run as on a Linux that lists no children, and as on macOS, where orphans stray."""
    if request.param == "adopted":
        monkeypatch.setattr(family, "_LISTS_CHILDREN", False)
    if request.param == "strays":
        monkeypatch.setattr(family, "ADOPTS_ORPHANS", False)


def race(f, work, strategy="warmup-iprr", **options):
    return qhub.race(f, work, strategy, **{"budget": PATIENCE, "beta": 0.02} | options)


@pytest.mark.parametrize("strategy", [None, "warmup-iprr", "adaptive", "round-robin"])
def test_an_endless_job_does_not_hold_up_a_fast_one(strategy):
    fast = after("slow", then="i=0; while [ $i -lt 50000 ]; do i=$((i + 1)); done")
    result = race("slow | fast", {"slow": endless("slow"), "fast": fast}, strategy)
    assert (result.answer, result.certain, result.probability) == (True, True, 1)
    assert result.revealed == ["fast"]
    assert result.states == {"slow": "ended", "fast": "true"}
    assert result.spent["slow"] > 0
    assert result.cost == pytest.approx(sum(result.spent.values()))
    assert state("slow") == "gone"


@pytest.mark.parametrize(("status", "bit"), [(0, 1), (1, 0), (2, 0), (125, 0), (128, 0), (255, 0)])
def test_the_exit_status_is_the_bit(status, bit):
    assert race("a", {"a": f"exit {status}"}).values == {"a": bool(bit)}


@pytest.mark.parametrize(
    ("status", "lists", "bit"),
    [
        (10, {"true_status": [10], "false_status": [20]}, True),
        (20, {"true_status": [10], "false_status": [20]}, False),
        (0, {"true_status": 10}, False),
        (139, {"false_status": [1, 139]}, False),
        (127, {"true_status": [127]}, True),
        (2, {"false_status": [2]}, False),
    ],
)
def test_a_job_may_say_what_its_statuses_mean(status, lists, bit):
    assert race("a", {"a": Job(f"exit {status}", **lists)}).answer is bit


def test_a_status_in_neither_list_is_trouble():
    with pytest.raises(qhub.QhubError, match="status 0, which is in neither"):
        race("a", {"a": Job("true", true_status=[10], false_status=[20])})


def test_a_job_has_its_own_folder_and_environment():
    jobs = {
        "make": "mkdir out",
        "a": Job('test "$N $ON" = "2 true" && touch here', cwd="out", env={"N": 2, "ON": True}),
        "b": 'test -z "$N" && test -e out/here',
    }
    assert race("make & a & b", jobs, "in-order").answer is True
    with pytest.raises(qhub.QhubError, match="'a' could not start: its cwd, missing, is no folder"):
        race("a", {"a": Job("true", cwd="missing")})


def test_a_server_that_a_need_started_lasts_as_long_as_the_race():
    def client():
        yield from jobs.waiting_for(lambda: state("other") == "gone")
        return state("server") == "live"

    work = {
        "start": f"sleep 600 & {jobs.note('server', '$!')}",
        "other": Job(f"sleep 600 & {jobs.note('other', '$!')}", needs=["start"]),
        "client": Job(client, needs=["start"]),
    }
    assert race("other & client", work, "in-order").answer is True
    assert not survivors()


def test_a_job_that_times_out_is_false_and_gone():
    result = race("~a", {"a": Job(stubborn("a"), timeout="200ms")})
    assert (result.answer, result.timed_out, result.states) == (True, ["a"], {"a": "false"})
    assert result.spent["a"] >= 0.2
    assert not survivors()


def test_a_timeout_does_not_count_the_pauses():
    def rival():
        yield from jobs.waiting_for(lambda: state("a") == "stopped")
        time.sleep(1.6)
        Path("seen.pid").write_text(Path("a.pid").read_text())
        return True

    work = {"a": Job(f"{jobs.note('a')}; {after('seen')}", timeout=1.5), "b": rival}
    assert race("a & b", work).answer is True


@pytest.mark.parametrize("strategy", ["warmup-iprr", "adaptive", "round-robin"])
def test_a_command_that_must_not_be_paused_is_not(strategy):
    work = {name: f"echo {name} >> order; sleep 0.1; echo {name} >> order" for name in "ab"}
    assert race("a & b", work, strategy, no_pause=True).answer is True
    assert Path("order").read_text().split() in (list("aabb"), list("bbaa"))


def test_a_command_that_must_not_be_paused_is_still_cancelled():
    work = {"a": Job(endless("a"), pause=False), "b": after("a")}
    assert race("a | b", work, slots=2).states == {"a": "ended", "b": "true"}


def test_a_list_is_run_without_a_shell():
    result = race("a", {"a": ["printf", "%s|", "$HOME; exit 1", Path("two words")]})
    assert result.answer is True
    assert result.logs["a"].read_text() == "$HOME; exit 1|two words|"


def test_a_job_that_reads_its_input_finds_it_empty():
    assert race("a", {"a": "read -r line"}).answer is False


@pytest.mark.usefixtures("_orphans")
def test_a_job_is_paused_with_all_its_descendants_and_resumed_with_them():
    names = ["a", "a-child", "a-daemon"]

    def watcher():
        yield from jobs.waiting_for(lambda: {state(name) for name in names} == {"stopped"})
        Path("seen.pid").write_text(Path("a.pid").read_text())
        return True

    daemon_runs = 'case $(ps -o stat= -p "$(cat a-daemon.pid)") in T*) exit 1;; esac'
    script = f"{daemon('a-daemon')}; sleep 600 & {jobs.note('a-child', '$!')}; {jobs.note('a')}"
    if sys.platform == "linux":  # A slim container has no ps.
        daemon_runs = "! grep -q '^State:.T' /proc/$(cat a-daemon.pid)/status"
    result = race("a & b", {"a": f"{script}; {after('seen', then=daemon_runs)}", "b": watcher})
    assert result.values == {"b": True, "a": True}
    assert not survivors()


def test_a_paused_job_is_never_restarted():
    def rival():
        for _ in range(3):
            size = len(Path("ticks").read_text()) if Path("ticks").exists() else 0
            yield from jobs.waiting_for(lambda: state("a") == "stopped")
            yield from jobs.waiting_for(lambda size=size: len(Path("ticks").read_text()) > size)
        return True

    ticking = f"echo start; : > ticks; {jobs.note('a')}; while :; do echo >> ticks; sleep .01; done"
    result = race("a | b", {"a": ticking, "b": rival})
    assert result.answer is True
    assert result.logs["a"].read_text().count("start") == 1


@pytest.mark.parametrize("strategy", ["warmup-iprr", "adaptive", "in-order"])
def test_as_many_jobs_run_as_there_are_slots(strategy):
    counts = []

    def watcher():
        while len(counts) < 10 or 2 not in counts:
            if "unborn" not in map(state, "abc") or strategy == "in-order":
                jobs.wait_until(lambda: [state(name) for name in "abc"].count("live") <= 2)
                counts.append([state(name) for name in "abc"].count("live"))
            time.sleep(0.005)
            yield
        return True

    work = {name: endless(name) for name in "abc"} | {"w": watcher}
    assert race("w | a | b | c", work, strategy, slots=3).answer is True
    assert max(counts) == 2


def test_a_job_that_no_longer_matters_is_ended_while_the_race_goes_on():
    def last():
        return jobs.waiting_for(lambda: state("slow") == state("slow-child") == "gone")

    work = {"slow": stubborn("slow"), "fast": after("slow"), "last": last}
    result = race("(slow | fast) & last", work)
    assert result.revealed == ["fast", "last"]
    assert result.states["slow"] == "ended"


def test_a_job_that_is_not_needed_is_never_started():
    result = race("a & b", {"a": "false", "b": "touch started"}, "in-order")
    assert (result.answer, result.states["b"], result.spent["b"]) == (False, "skipped", 0)
    assert not Path("started").exists()
    assert list(result.logs) == ["a"]


def test_a_paused_job_gets_to_clean_up(monkeypatch):
    monkeypatch.setattr(pausable, "_GRACE", PATIENCE)
    work = {
        "a": f"trap 'echo tidy; exit' TERM; {with_child('a')}",
        "b": jobs.waiting_for(lambda: state("a") == "stopped"),
    }
    assert "tidy" in race("a | b", work).logs["a"].read_text()


@pytest.mark.usefixtures("_orphans")
def test_nothing_survives_a_decision():
    work = {
        "a": stubborn("a"),
        "b": f"{daemon('b-daemon')}; {endless('b')}",
        "c": f"{daemon('c-daemon')}; {after('a', 'b', 'b-daemon', 'c-daemon')}",
    }
    assert race("a | b | c", work, slots=2).answer is True
    assert len(list(Path().glob("*.pid"))) == 5
    assert not survivors()


def test_a_job_that_keeps_forking_is_ended():
    forking = f"trap '' TERM; while :; do sleep 600 & {jobs.note('n$!', '$!')}; sleep .02; done"
    enough = jobs.waiting_for(lambda: len(list(Path().glob("*.pid"))) > 3)
    assert race("a | b", {"a": forking, "b": enough}, slots=2).answer is True
    assert not survivors()


def test_a_shell_with_job_control_does_not_take_a_pause_for_a_failure():
    script = f"set -m; sh -c '{jobs.note('inner')}; {after('seen')}'; exit $?"

    def watcher():
        yield from jobs.waiting_for(lambda: state("inner") == "stopped")
        Path("seen.pid").write_text(Path("inner.pid").read_text())
        return True

    assert race("a & b", {"a": ["bash", "-c", script], "b": watcher}).answer is True


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("no-such-program --flag", "could not start: its command was not found"),
        (["no-such-program"], "could not start: its command was not found"),
        ("./plain.txt", "could not start: its command is not executable"),
        ("echo 'unclosed", "could not start: /bin/sh cannot parse"),
        ("kill -KILL $$", "killed by SIGKILL"),
        ("kill -TERM $$", "killed by SIGTERM"),
        ("ulimit -c 0; sh -c 'kill -SEGV $$'; exit $?", "killed by SIGSEGV"),
        ("kill -TERM 0", "killed by SIGTERM"),
        ("kill -KILL 0", "killed by a signal"),
    ],
)
def test_a_job_that_cannot_start_or_is_killed_is_trouble(command, message):
    Path("plain.txt").write_text("true")
    with pytest.raises(qhub.QhubError, match=f"The job 'bad' .*{message}"):
        race("other & bad", {"other": with_child("other"), "bad": command})
    assert not survivors()


def test_a_job_that_kills_its_whole_group_leaves_no_daemon():
    with pytest.raises(qhub.QhubError, match="killed"):
        race("a", {"a": f"{daemon('daemon')}; {after('daemon', then='kill -KILL 0')}"})
    assert state("daemon") == "gone"


def test_a_job_killed_while_paused_is_trouble():
    def killer():
        yield from jobs.waiting_for(lambda: state("a") == "stopped")
        psutil.Process(int(Path("a.pid").read_text())).kill()
        yield from jobs.waiting_for(lambda: False)

    with pytest.raises(qhub.QhubError, match="'a' was killed by SIGKILL"):
        race("a & b", {"a": endless("a"), "b": killer})


def test_trouble_quotes_the_end_of_the_output():
    with pytest.raises(qhub.QhubError, match=r"a\.log, and ends:\n  first\n  red$"):
        race("a", {"a": r"echo first; printf '\033[31mred\033[0m\n'; exit 127"})


def test_the_budget_ends_the_race_undecided():
    f = qhub.load("a & b", p={"a": 0.9})
    result = race(f, {"a": with_child("a"), "b": endless("b")}, budget=0.2)
    assert (result.answer, result.certain) == (None, False)
    assert result.probability == pytest.approx(0.45)
    assert not survivors()


def test_all_output_is_kept_however_it_is_written():
    chatty = "echo one; echo two > /dev/stderr; head -c 3000000 /dev/zero >&2; echo three"
    result = race("a & b", {"a": chatty, "b": "echo other"}, logs="kept/here")
    assert result.logs["a"] == Path("kept/here/a.log")
    assert result.logs["a"].read_bytes() == b"one\ntwo\n" + bytes(3_000_000) + b"three\n"
    assert result.logs["b"].read_text() == "other\n"


def test_a_long_log_keeps_its_start_and_its_end(monkeypatch):
    monkeypatch.setattr(output, "KEPT_BYTES", 1000)
    whole = "".join(f"{i}\n" for i in range(1, 100_001))
    log = race("a", {"a": "seq 100000"}).logs["a"].read_text()
    gap = f"\n[qhub left out {len(whole) - 2000:,} bytes here]\n"
    assert log == whole[:1000] + gap + whole[-1000:]


@pytest.mark.parametrize("make", ["ln -s /dev/full", "mkdir", "mkfifo", "ln -s no/such/file"])
@pytest.mark.parametrize("bit", [True, False])
def test_a_log_that_cannot_be_written_changes_no_bit(make, bit):
    if "full" in make and not Path("/dev/full").exists():
        pytest.skip("needs /dev/full")
    subprocess.run(f"{make} a.log", shell=True, check=True)
    with pytest.warns(qhub.QhubWarning, match="log of 'a' is incomplete"):
        result = race("a", {"a": f"seq 200000 || exit {int(bit)}; exit {int(not bit)}"}, logs=".")
    assert result.answer is bit


def test_each_name_gets_a_log_of_its_own_inside_the_folder():
    names = ["../up", "/root", "a/b", "a_b", "A_B", "-rf", "..", "größe", "x" * 300, "x" * 301]
    f = qhub.load(f"and:{len(names)}", variables=names)
    result = race(f, {name: f"echo {i}" for i, name in enumerate(names)}, logs="logs")
    assert {log.parent for log in result.logs.values()} == {Path("logs")}
    assert len({log.name.casefold() for log in result.logs.values()}) == len(names)
    assert [int(result.logs[name].read_text()) for name in names] == list(range(len(names)))


def test_a_folder_that_cannot_be_made_is_trouble():
    Path("file").touch()
    with pytest.raises(qhub.QhubError, match=r"could not start.*file"):
        race("a", {"a": "true"}, logs="file/logs")


@pytest.mark.parametrize("error", [ValueError("no"), KeyboardInterrupt()])
def test_an_exception_ends_every_command(error):
    def failing():
        yield from jobs.waiting_for(lambda: state("a") == "stopped")
        raise error

    with pytest.raises((qhub.QhubError, KeyboardInterrupt)):
        race("a & b", {"a": with_child("a"), "b": failing})
    assert state("a") == state("a-child") == "gone"


def test_a_second_ctrl_c_does_not_cut_the_cleaning_up_short():
    cleaned = []

    def impatient():
        yield from jobs.waiting_for(lambda: state("a") == "stopped")
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            cleaned.append(True)

    def bystander():
        try:
            yield from jobs.waiting_for(lambda: False)
        finally:
            signal.raise_signal(signal.SIGINT)
            cleaned.append(True)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            race("b & a & c", {"a": stubborn("a"), "b": bystander, "c": impatient})
    finally:
        signal.signal(signal.SIGINT, previous)
    assert cleaned == [True, True]
    assert not survivors()


def test_a_race_leaves_no_handler_or_file_open():
    def handlers():
        return [signal.getsignal(n) for n in (signal.SIGINT, signal.SIGTERM, signal.SIGTSTP)]

    before = handlers(), {file.path for file in psutil.Process().open_files()}
    descriptors = psutil.Process().num_fds()
    race("a | b", {"a": endless("a"), "b": "true"})
    assert (handlers(), {file.path for file in psutil.Process().open_files()}) == before
    assert psutil.Process().num_fds() <= descriptors


def test_races_in_two_threads_leave_each_other_alone():
    with ThreadPoolExecutor(2) as pool:
        long = pool.submit(race, "a", {"a": f"{jobs.note('a')}; {after('done')}"})
        assert pool.submit(race, "b | c", {"b": endless("b"), "c": after("a")}).result().answer
        assert state("a") == "live"
        Path("done.pid").write_text(Path("a.pid").read_text())
        assert long.result().answer is True


def test_another_system_gets_a_clear_message(monkeypatch):
    f = qhub.load("a")
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(qhub.QhubError, match="needs Linux or macOS"):
        race(f, {"a": "true"})
    assert race(f, {"a": jobs.waiting_for(lambda: True)}).answer is True


@pytest.mark.parametrize("command", ["", "  ", [], [""], 7, None, ["echo", 1], "echo \0"])
def test_a_command_that_is_none_is_refused_before_any_starts(command):
    with pytest.raises(qhub.QhubError, match="job 'b'"):
        race("a & b", {"a": "touch started", "b": command})
    assert not Path("started").exists()
