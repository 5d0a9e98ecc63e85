"""Real jobs for the tests of races. Each notes its process ids, so that a test can look for them.

Jobs wait for each other through files, never for a length of time, so a busy machine only makes a
test slower.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from qhub.helpers.processes import family

needs_posix = pytest.mark.skipif(sys.platform == "win32", reason="commands cannot be paused here")
PATIENCE = 60


def note(name, pid="$$"):
    return f"echo {pid} > {name}.new && mv {name}.new {name}.pid"


def endless(name):
    return f"{note(name)}; exec sleep 600"


def with_child(name):
    return f"sleep 600 & {note(f'{name}-child', '$!')}; {note(name)}; wait"


def stubborn(name):
    return f"trap '' TERM INT HUP; {with_child(name)}"


def daemon(name):
    """A command that returns at once, and leaves an orphan in a session of its own."""
    script = f"import os; os.setsid(); os.execlp('sh', 'sh', '-c', '{endless(name)}')"
    Path(f"{name}.py").write_text(script)
    return f"('{sys.executable}' -S {name}.py &)"


def after(*names, then="true"):
    ready = " && ".join(f"[ -e {name}.pid ]" for name in names)
    return f"until {ready}; do sleep 0.02; done; {then}"


def state(name):
    """Return "unborn", "gone", "stopped" or "live"."""
    if not (path := Path(f"{name}.pid")).exists():
        return "unborn"
    try:
        status = psutil.Process(int(path.read_text())).status()
    except psutil.NoSuchProcess:
        return "gone"
    return {psutil.STATUS_ZOMBIE: "gone", psutil.STATUS_STOPPED: "stopped"}.get(status, "live")


def survivors():
    return [path.stem for path in Path().glob("*.pid") if state(path.stem) != "gone"]


def waiting_for(condition, bit=True):
    """A generator job that ends once the condition holds."""
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "The condition never came to hold."
        time.sleep(0.005)
        yield
    return bit


def wait_until(condition):
    for _ in waiting_for(condition):
        pass


def start_qhub(*arguments, **options):
    """Start the command in a process of its own, with signals as a terminal would leave them."""
    reset = (
        "import signal as s; s.signal(s.SIGINT, s.default_int_handler)\n"
        "for n in s.SIGHUP, s.SIGTSTP: s.signal(n, s.SIG_DFL)\n"
        "from qhub.cli import main; main()"
    )
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    command = [sys.executable, "-c", reset, *arguments]
    return subprocess.Popen(command, text=True, process_group=0, **streams | options)


def racetrack(tmp_path, monkeypatch):
    """The body of a fixture: work in an empty folder, and fail if any process outlives the test."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", None)

    def own_environment(process, read=family._environment):
        own = process.cwd() == str(tmp_path.resolve())
        return read(process) if own else {"NOT": "a process of this test"}

    monkeypatch.setattr(family, "_environment", own_environment)
    before = set(psutil.Process().children(recursive=True))
    yield
    left = set(psutil.Process().children(recursive=True)) - before
    for name in survivors():
        with suppress(psutil.Error):
            process = psutil.Process(int(Path(f"{name}.pid").read_text()))
            if tmp_path.samefile(process.cwd()):
                left.add(process)
    for process in left:
        with suppress(psutil.Error):
            process.kill()
    assert not left
