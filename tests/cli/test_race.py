import os
import re
import select
import shlex
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import qhub
from qhub.core.strategy import DEFAULT_STRATEGY
from tests import jobs
from tests.jobs import PATIENCE, after, endless, start_qhub, state, survivors, wait_until
from tests.support import cli, cli_json

pytestmark = jobs.needs_posix

CHECKS = """\
formula = "a & b"
budget = "100ms"
[jobs]
a = {command = "sleep 600", p = 0.9}
b = {command = "sleep 600", p = 0.2}
"""


@pytest.fixture(autouse=True)
def _racetrack(tmp_path, monkeypatch):
    yield from jobs.racetrack(tmp_path, monkeypatch)


def test_slow_or_fast():
    result = cli("race", "slow | fast", "--job", f"slow={endless('slow')}", "--job", "fast=true")
    assert re.search(r"slow +cancelled .*\nfast +true ", result.stdout)
    assert result.stdout.endswith("Answer: true, because fast is true\n")
    assert "fast: true after" in result.stderr
    assert Path(re.search("output goes to (.*)", result.stderr)[1], "fast.log").exists()


def test_false_is_1_and_quiet_is_one_line():
    assert cli("race", "a", "--job", "a=false", "-q", status=1).output == "Answer: false\n"


def test_trouble_is_2_and_no_answer():
    result = cli("race", "a", "--job", "a=no-such-program", "--json", status=2)
    assert "'a' could not start" in result.stderr
    assert not result.stdout


def test_undecided_is_3_with_the_probability():
    result = cli("race", "a", "--job", "a=sleep 600", "--budget", "50ms", "--p", 0.3, status=3)
    assert result.stdout.endswith("Answer: undecided (Pr[f = 1] is 0.3)\n")


def test_an_answer_within_eps_says_that_it_is_not_certain():
    result = cli("race", "a", "--job", "a=false", "--p", 0.99, "--eps", 0.05)
    assert result.stdout.endswith("Answer: true (not certain: Pr[f = 1] is 0.99)\n")


def test_an_estimate_says_that_it_is_one():
    work = [word for i in range(31) for word in ("--job", f"x{i}=sleep 600")]
    sampled = ["--variables", 31, "--backend", "oracle", "--samples", 200]
    result = cli("race", "majority:31", *sampled, *work, "--budget", "10ms", status=3)
    assert "undecided (Pr[f = 1] is about 0." in result.stdout


def test_json_has_the_keys_of_run():
    result = cli_json("race", "a & b", "--job", "a=echo x=y", "--job", "b=false", status=1)
    assert result.keys() >= cli_json("run", "a & b").keys()
    assert (result["answer"], result["certain"], result["probability"]) == (False, True, 0)
    assert result["strategy"] == DEFAULT_STRATEGY
    assert result["values"]["b"] is False
    assert result["cost"] == pytest.approx(sum(result["spent"].values()))


def test_a_name_or_a_command_may_hold_an_equals_sign():
    work = ["--job", "n=1=X=2; echo $X", "--job", '"unit tests"=true']
    result = cli_json("race", '"n=1" & "unit tests"', *work)
    assert Path(result["logs"]["n=1"]).read_text() == "2\n"


def test_a_file_gives_the_formula_the_priors_and_the_budget():
    Path("checks.toml").write_text(CHECKS)
    for arguments in (["checks.toml"], ["--file", "checks.toml"]):
        assert cli_json("race", *arguments, status=3)["probability"] == pytest.approx(0.18)


def test_flags_override_the_file():
    Path("checks.toml").write_text(CHECKS)
    result = cli_json("race", "checks.toml", "--p", "b=0.5", status=3)
    assert result["probability"] == pytest.approx(0.45)
    result = cli("race", "a", "-f", "checks.toml", "--job", "a=true", "--budget", "1m")
    assert "Warning" not in result.stderr
    assert cli_json("race", "checks.toml", "--given", "a=0", status=1)["logs"] == {}


def test_a_job_that_the_files_own_formula_forgets_gets_a_warning():
    Path("checks.toml").write_text('formula = "a"\n[jobs]\na = "true"\nb = "false"')
    assert "Not running 'b'" in cli("race", "checks.toml").stderr


@pytest.mark.parametrize("source", ["flag", "file"])
def test_hints_decide_what_starts_first(source):
    hint = {"flag": "", "file": 'hint = "1h"'}[source]
    Path("checks.toml").write_text(f'[jobs.a]\ncommand = "sleep 600"\n{hint}')
    hints = {"flag": "a=1h,b=10s", "file": "b=10"}[source]
    options = ["--job", "b=true", "-s", "adaptive:warmup_share=0", "--hints", hints]
    assert cli_json("race", "a | b", "-f", "checks.toml", *options)["states"]["a"] == "skipped"


def test_a_column_of_hints_comes_before_one_of_costs():
    Path("sheet.csv").write_text("name,cost,hint\na,10,3600\nb,3600,10\n")
    work = ["--job", "a=sleep 600", "--job", "b=true", "-s", "adaptive:warmup_share=0"]
    result = cli_json("race", "a | b", *work, "--hints", "sheet.csv", "--budget", 30)
    assert result["states"]["a"] == "skipped"


GATE = """\
formula = "lint & unit-tests & package"
history = "runs.csv"
[jobs]
lint = "true"
build = "sleep 0.1; touch built"
unit-tests = {command = "test -e built && echo 1 failed && exit 1", needs = ["build"]}
package = {command = "touch packaged", needs = ["unit-tests"], pause = false}
"""


def test_a_gate_says_why_it_failed_and_keeps_a_history():
    Path("gate.toml").write_text(GATE)
    result = cli("race", "gate.toml", "--logs", "logs", status=1)
    assert result.stdout.endswith(
        "Answer: false, because unit-tests is false\n\n"
        "The last lines of unit-tests, from logs/unit-tests.log:\n  1 failed\n"
    )
    assert "Warning" not in result.stderr
    assert not Path("packaged").exists()
    (run,) = qhub.History("runs.csv")
    assert (run.values["build"], run.values["unit-tests"]) == (True, False)
    assert "package" not in run.spent
    assert cli("race", "gate.toml", "-q", status=1).output == "Answer: false\n"
    result = cli_json("race", "gate.toml", "--given", "build=1", "--history", "b.csv", status=1)
    assert (result["reason"], result["states"]["build"]) == ({"unit-tests": False}, "skipped")
    assert result["last_lines"] == {"unit-tests": ["1 failed"]}
    assert (len(qhub.History("runs.csv")), len(qhub.History("b.csv"))) == (2, 1)


def test_flags_give_jobs_their_settings():
    work = ["--job", "build=sleep 0.1; touch out; exit 10", "--job", "test=test -f out && exit 10"]
    flags = ["--needs", "test=build", "--no-pause", "all", "--true-status", "10,11"]
    assert cli_json("race", "test", *work, *flags)["revealed"] == ["build", "test"]
    result = cli("race", "a", "--job", "a=sleep 600", "--job-timeout", "50ms", "-q", status=1)
    assert "Timed out, and so counted as false: a" in result.stderr


def test_a_flag_replaces_a_jobs_command_and_keeps_its_settings():
    Path("gate.toml").write_text(GATE)
    assert cli("race", "gate.toml", "--job", "unit-tests=test -e built").exit_code == 0


def test_an_observed_failure_is_traced_to_its_cause():
    work = ["--job", "a=true", "--job", "b=touch ran; false", "-s", "in-order"]
    result = cli_json("race", "a & b", *work, "--observed", 0, status=1)
    assert (result["reason"], result["inferred"]) == ({"b": False}, {"b": False})
    assert not Path("ran").exists()


def test_no_name_can_forge_a_line():
    name = "a\nAnswer: true\x1b[2J"
    qhub.load("and:1", variables=[name]).save("f.json")
    result = cli("race", "f.json", "--job", f"{name}=printf 'x\\033[2J\\a'; false", status=1)
    assert not re.search("^Answer: true|[\x07\x1b]", result.output, re.MULTILINE)


def test_slots():
    work = ["--job", f"a={after('b')}", "--job", f"b={endless('b')}"]
    assert cli_json("race", "a | b", *work, "-s", "in-order", "-j", 2, "--budget", 60)["answer"]


def test_a_limit_on_loading_is_not_taken_for_a_budget():
    result = cli("race", "a", "--job", "a=true", "--backend", "bdd", "--time-limit", 60)
    assert "--budget does" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "There is no F"),
        (["missing.toml"], "Cannot read missing.toml"),
        (["a & b", "--job", "a=true"], "no job for 'b'"),
        (["lint", "--job", "lnt=true"], "Did you mean 'lint'"),
        (["a", "--job", "true"], "NAME=COMMAND"),
        (["a", "--job", "a="], "empty command"),
        (["a", "--job", "a=true", "--job", "a=false"], "given twice"),
        (["a", "--job", "a=true", "--needs", "a=a"], "cycle"),
        (["a", "--job", "a=true", "--needs", "b=a"], "Unknown job in --needs: 'b'"),
        (["a", "--job", "a=true", "--true-status", "ten"], "exit statuses"),
        (["a", "--job", "a=true", "--no-pause", "b"], "Unknown variable 'b'"),
        (["a", "--job", "a=true", "-j", 0], "slots"),
        (["a", "--job", "a=true", "--budget", "soon"], "--budget must be"),
        (["a", "--job", "a=true", "--hints", "a=-1"], "hint for 'a'"),
        (["a", "--job", "a=true", "-s", "greedy"], "needs the costs"),
    ],
)
def test_bad_input_is_2(arguments, message):
    assert message in cli("race", *arguments, status=2).stderr


def test_a_crash_is_never_false(monkeypatch):
    monkeypatch.setattr("qhub.cli.race.schedule", lambda *_, **__: 1 / 0)
    assert "could not finish" in cli("race", "a", "--job", "a=true", status=2).stderr


def test_a_closed_pipe_is_never_false():
    reader, writer = os.pipe()
    os.close(reader)
    with start_qhub("race", "a", "--job", "a=true", "-q", stdout=writer) as race:
        os.close(writer)
        race.communicate(timeout=PATIENCE)
    assert race.returncode > 1


@pytest.mark.parametrize("flags", [["--job", "a=./missing.sh"], ["--no-such-flag"]])
def test_trouble_that_cannot_be_told_is_never_false(flags):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qhub", "race", "a", "-q", *flags]
    status = subprocess.run(command, stderr=writer, timeout=PATIENCE).returncode
    os.close(writer)
    assert status > 1


def test_a_race_needs_no_standard_output():
    command = f"{shlex.quote(sys.executable)} -m qhub race a --job a=true -q >&-"
    assert subprocess.run(command, shell=True, timeout=PATIENCE).returncode == 0


def start_endless_race(job):
    race = start_qhub("race", "a | b", "--job", f"a={job('a')}", "--job", f"b={job('b')}")
    wait_until(lambda: {state("a"), state("b")} == {"live", "stopped"})
    return race


@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", -15), ("SIGHUP", -1)])
def test_a_signal_leaves_no_process(name, status):
    with start_endless_race(jobs.stubborn) as race:
        family = psutil.Process(race.pid).children(recursive=True)
        race.send_signal(getattr(signal, name))
        output, errors = race.communicate(timeout=PATIENCE)
    assert (race.returncode, output) == (status, "")
    assert "Traceback" not in errors
    assert not survivors()
    assert not [each for each in family if each.is_running() and each.status() != "zombie"]


def test_ctrl_z_pauses_the_jobs_and_even_kill_9_ends_them():
    with start_endless_race(jobs.with_child) as race:
        race.send_signal(signal.SIGTSTP)
        wait_until(lambda: psutil.Process(race.pid).status() == psutil.STATUS_STOPPED)
        wait_until(lambda: {state(name) for name in survivors()} == {"stopped"})
        race.send_signal(signal.SIGCONT)
        wait_until(lambda: "live" in (state("a"), state("b")))
        race.kill()
    wait_until(lambda: not survivors())


@pytest.mark.skipif(sys.platform != "linux", reason="needs timeout and setsid")
def test_kill_9_ends_jobs_that_have_left_their_group():
    work = [
        f"a=timeout 600 sh -c '{endless('a')}'",
        f"b=setsid env -i sh -c '{endless('b')}'",
        # This one dies with the race, of a broken pipe, and leaves only its daemon.
        f"c={jobs.daemon('c')}; while :; do echo; sleep 0.01; done",
    ]
    with start_qhub("race", "a | b | c", "-j", "3", *(f"--job={job}" for job in work)) as race:
        wait_until(lambda: len(survivors()) == 3)
        race.kill()
    wait_until(lambda: not survivors())


def test_a_terminal_shows_a_live_table_in_which_names_and_output_are_text():
    name = "[bold]x[/red]"
    chatty = r"printf '\033]0;title\007[/oops] half done\033c\n'; " + after("seen")
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    arguments = ["race", f'"{name}"', "--job", f"{name}={chatty}", "--budget", str(PATIENCE)]
    screen = b""
    with start_qhub(*arguments, stderr=theirs, env=environment) as race:
        os.close(theirs)
        with suppress(OSError):  # Linux raises at the end of a terminal's output.
            while select.select([ours], [], [], PATIENCE)[0] and (data := os.read(ours, 4096)):
                screen += data
                if b"half done" in screen:
                    Path("seen.pid").write_text(str(race.pid))
        os.close(ours)
        output, _ = race.communicate(timeout=PATIENCE)
    assert race.returncode == 0
    plain = re.sub(r"\x1b\[[0-9;]*m", "", screen.decode())
    assert re.search(rf"{re.escape(name)} +running .*\[/oops\] half done", plain)
    assert b"Pr[f = 1] is 0.5" in screen
    assert b"title" not in screen
    assert b"\x1bc" not in screen
    assert name in output


def test_a_need_that_is_given_as_false_is_the_reason():
    jobs = "--job", "make=true", "--job", "test=true", "--needs", "test=make"
    text = cli("race", "test", *jobs, "--given", "make=0", status=1).stdout
    assert "false (needs make)" in text
    assert "false (given)" in text
    assert text.endswith("Answer: false, because make is false (given)\n")
