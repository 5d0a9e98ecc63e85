"""The file: old versions, crashes, rival writers and damage."""

import errno
import json
import os
import shutil
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest

from qhub import History, QhubError, QhubWarning, Study

#: Written by the first release. Never write it again: every later release must read it.
VERSION_1 = Path(__file__).with_name("version-1.jsonl")
#: Likewise, with every key that version 2 added.
VERSION_2 = VERSION_1.with_name("version-2.jsonl")

#: Reports until it has made `count`, and prints each number once it is acknowledged.
WRITER = """
import sys, qhub
path, name, count = sys.argv[1:]
study = qhub.Study(path)
print("ready", flush=True)
sys.stdin.readline()
for _ in range(int(count)):
    print(study.tell(name, 1, note="x" * 9000).number, flush=True)
"""


@pytest.fixture
def path(tmp_path):
    study = Study.create(tmp_path / "study.jsonl", "a & größe & c", "warmup-iprr")
    study.tell("a", 2)
    study.tell("größe", 3, True, note="ünïcode")
    return study.path


def writer(path, name, count):
    command = [sys.executable, "-c", WRITER, path, name, str(count)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def release(process):
    process.stdin.write("\n")
    process.stdin.flush()


def with_header(path, **changes):
    header, rest = path.read_bytes().split(b"\n", 1)
    path.write_bytes(json.dumps(json.loads(header) | changes).encode() + b"\n" + rest)


def test_a_version_1_journal_opens_and_carries_on(tmp_path):
    study = Study(shutil.copy(VERSION_1, tmp_path))
    status = study.status()
    assert status.spent == {"permit": 0, "soil": 4.5, "well": 10, "spring": 3, "größe": 0}
    assert (status.values, status.cost) == ({"soil": True, "spring": False}, 17.5)
    assert (status.answer, status.probability) == (None, pytest.approx(0.3 * 0.5))
    assert (study.unit, study.strategy.name, study.strategy.eps) == ("days", "adaptive", 0)
    assert [report.number for report in study.reports()] == [1, 2, 4, 5]
    assert study.reports()[1].note == "lab report 17"
    assert {ask.variable for ask in study.ask_many(5)} == {"well", "größe"}
    assert study.tell("well", 1, False).number == 6
    assert study.status().answer is False


def test_a_version_2_journal_opens_and_carries_on(tmp_path):
    path = shutil.copy(VERSION_2, tmp_path)
    assert [report.number for report in Study(path).reports()] == [1, 2]
    study = Study(path, "fuse | pump & valve | hose & größe")
    f, ask = study.function, study.ask()
    assert (f.backend, f.load_options["samples"], f.observed_value) == ("oracle", 64, True)
    assert (f.p[0], f.variable_labels) == (0.01, {"fuse": "Main fuse"})
    assert study.unavailable() == {"fuse": "sealed"}
    assert (ask.variable, ask.whole, study.status().cost) == ("pump", True, 3.5)
    study.tell("pump", 1, False)
    assert study.status().reason == {"fuse": True}
    assert History(tmp_path / "runs.csv")[-1].spent == {"pump": 2.5, "hose": 2}


def test_the_file_only_grows_and_only_by_reports(path):
    study, before = Study(path), path.read_bytes()
    study.ask(), study.status(), study.reports()
    assert path.read_bytes() == before
    study.undo()
    assert path.read_bytes().startswith(before)
    assert len([json.loads(line) for line in path.read_bytes().splitlines()]) == 4


def test_a_report_is_on_the_disk_before_it_is_acknowledged(path, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda _: synced.append(path.stat().st_size))
    Study(path).tell("a", 1)
    assert synced == [path.stat().st_size]


def test_a_crash_at_any_byte_loses_nothing_acknowledged(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    whole = path.read_bytes()
    start = whole.rindex(b"\n", 0, -1) + 1
    for size in range(start + 1, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.warns(QhubWarning, match="line 3: this report was cut short"):
            study = Study(path)
        assert study.tell("c", 7).number == 2
        assert path.read_bytes().startswith(whole[:size])
        assert study.status().spent == Study(path).status().spent == {"a": 2, "größe": 0, "c": 7}


@pytest.mark.filterwarnings("ignore:.*cut short")
def test_a_crash_while_closing_off_a_torn_line_is_one_more_torn_line(path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    path.write_bytes(torn := path.read_bytes() + b'{"report": 3, "varia\0\0')
    Study(path).tell("c", 100)
    mended = path.read_bytes()
    for size in range(len(torn), len(torn) + 12):
        path.write_bytes(mended[:size])
        Study(path).tell("c", 7)
        assert Study(path).status().cost == 12


@pytest.mark.parametrize(
    "resave",
    [
        lambda data: data.rstrip(),
        lambda data: data.replace(b"\n", b"\r\n"),
        lambda data: b"\xef\xbb\xbf" + data + b"\n\n",
    ],
)
def test_an_editors_changes_lose_nothing(path, resave):
    path.write_bytes(resave(path.read_bytes()))
    Study(path).tell("c", 1)
    assert Study(path).status().spent == {"a": 2, "größe": 3, "c": 1}


def test_a_note_may_hold_anything(path):
    note = 'two\nlines \u2028 "quoted" \udcff # torn'
    Study(path).tell("c", 1, note=note)
    assert Study(path).reports()[-1].note == note


def test_kill_9_loses_no_acknowledged_report(path):
    acknowledged = {1, 2}
    for count in (1, 25):
        with writer(path, "a", 10**9) as process:
            try:
                assert process.stdout.readline() == "ready\n"
                release(process)
                acknowledged |= {int(process.stdout.readline()) for _ in range(count)}
            finally:
                process.kill()
            acknowledged |= set(map(int, process.stdout.read().split()))
        with warnings.catch_warnings(action="ignore", category=QhubWarning):
            study = Study(path)
        acknowledged.add(study.tell("c", 1).number)
    assert acknowledged <= {report.number for report in Study(path).reports()}


def test_two_processes_write_at_once(path):
    with ExitStack() as stack:
        writers = [stack.enter_context(writer(path, name, 40)) for name in ("a", "c")]
        assert [process.stdout.readline() for process in writers] == ["ready\n"] * 2
        for process in writers:
            release(process)
        numbers = [int(word) for process in writers for word in process.stdout.read().split()]
    assert sorted(numbers) == list(range(3, 83))
    assert Study(path).status().spent == {"a": 42, "größe": 3, "c": 40}


@pytest.mark.parametrize("shared", [True, False])
def test_of_rival_reports_of_one_bit_exactly_one_stands(path, shared):
    studies = [Study(path)] * 8 if shared else [Study(path) for _ in range(8)]
    with ThreadPoolExecutor(8) as pool:
        tries = [pool.submit(study.tell, "c", 1, i % 2) for i, study in enumerate(studies)]
    (winner,) = [each.result() for each in tries if each.exception() is None]
    assert sum("already come out" in str(each.exception()) for each in tries) == 7
    assert Study(path).reports()[2:] == [winner]


def test_an_open_study_follows_the_file(path):
    study, before = Study(path), path.read_bytes()
    Study(path).tell("c", 1, False)
    assert study.status().answer is False
    path.write_bytes(before.replace(b'"spent": 2.0', b'"spent": 9.0'))
    assert (study.status().answer, study.status().cost) == (None, 12)


def test_a_full_disk_records_nothing(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    study, before = Study(path), path.read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(QhubError, match=r"No space left.*Nothing was recorded"):
            study.tell("c", 1)
    assert path.read_bytes() == before
    assert study.tell("c", 1).number == 3


def test_no_file_is_overwritten(path):
    before = path.read_bytes()
    with pytest.raises(QhubError, match="already exists"):
        Study.create(path, "x")
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b'{"report": 1', b'{"rep\0\0', "line 2: this line is damaged"),
        (b'{"report": 2', b"{report", "line 3: this line is damaged"),
        (b'"report": 2', b'"report": 1', "line 3: .*at least 2"),
        (b'"spent": 2.0', b'"spent": -2.0', "line 2: .*negative"),
        (b'"spent": 2.0', b'"paid": 2.0', "line 2: The key 'spent' is missing"),
        (b'"variable": "a"', b'"variable": "z"', "line 2: Unknown variable 'z'"),
        (b'"step": 1.0', b'"step": null', "line 1: The step"),
        (b'"options": {', b'"settings": {', "line 1: The key 'strategy'"),
        (b'"qhub-study", "version": 1', b'"qhub-study", "version": 3', "Upgrade qhub-boolean"),
    ],
)
def test_damage_is_named_and_never_written_over(path, old, new, message):
    study = Study(path)
    path.write_bytes(damaged := path.read_bytes().replace(old, new))
    for act in (lambda: Study(path), study.status, lambda: study.tell("c", 1)):
        with pytest.raises(QhubError, match=message):
            act()
    assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    "content", [b"", b'{"format": "qhub-st', b"a,b\n1,2\n", b"{}", b"\xff\xfe"]
)
def test_what_is_no_journal(path, content):
    path.write_bytes(content)
    with pytest.raises(QhubError, match="not a study's journal"):
        Study(path)


def test_a_missing_file_or_folder(tmp_path):
    with pytest.raises(QhubError, match="qhub study new"):
        Study(tmp_path / "none")
    with pytest.raises(QhubError, match="Create its folder"):
        Study.create(tmp_path / "no" / "folder", "a")
    assert not list(tmp_path.iterdir())


def test_the_facts_outlive_a_change_in_the_strategy(path):
    before = Study(path).status()
    with_header(path, strategy={"name": "adaptive", "options": {"eps": 0}})
    assert Study(path).status() == before


def test_a_strategy_that_is_no_longer_installed_gives_way_to_the_default(path):
    with_header(path, strategy={"name": "gone", "options": {"eps": 0, "depth": 3}})
    with pytest.warns(QhubWarning, match="'gone' is not installed"):
        assert Study(path).ask().variable in ("a", "c")
