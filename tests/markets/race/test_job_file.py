import pytest

from qhub import QhubError
from qhub.markets.race.job import Job, as_seconds
from qhub.markets.race.job_file import JobFile, read_job_file

TEXT = """\
formula = 'größe & "unit tests"'
slots = 2
budget = "1h30m"

[jobs]
"größe" = "test -s out.bin"

[jobs."unit tests"]
command = ["pytest", "-q"]
p = 0.9
hint = 45
"""
EXPECTED = JobFile(
    formula='größe & "unit tests"',
    slots=2,
    budget=5400,
    jobs={"größe": Job("test -s out.bin"), "unit tests": Job(["pytest", "-q"], p=0.9, hint=45)},
)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding, newline):
    (path := tmp_path / "jobs.toml").write_text(TEXT, encoding, newline=newline)
    assert read_job_file(path) == EXPECTED


def test_paths_are_relative_to_the_file(tmp_path):
    (path := tmp_path / "jobs.toml").write_text(
        "history = 'runs.csv'\n[jobs]\nhistory = 'git log'\n"
        "a = {command = 'x', cwd = 'src', p = '90%', timeout = '0:01:30', needs = 'history'}"
    )
    read = read_job_file(path)
    assert read.history == tmp_path / "runs.csv"
    assert read.jobs["history"] == Job("git log")
    assert read.jobs["a"] == Job("x", cwd=tmp_path / "src", p=0.9, timeout=90, needs=["history"])


def test_a_code_page_is_not_guessed_at(tmp_path):
    (path := tmp_path / "jobs.toml").write_text('[jobs]\na = "test -e größe"', "cp1252")
    with pytest.raises(QhubError, match="line 2: this is not UTF-8"):
        read_job_file(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("formula = 'a'", "there are no jobs"),
        ("[[jobs]]\nname = 'a'", "there are no jobs"),
        ("[jobs]\na = make test", r"not valid TOML.*line 2"),
        ("[jobs]\na = 'x'\na = 'y'\n", r"not valid TOML.*line 3"),
        ("[job]\na = 'x'", "Did you mean 'jobs'"),
        ("[jobs]\na = true", "'a' needs a command in quotes"),
        ("[jobs.a]\np = 0.5", "'a' needs a command"),
        ("[jobs.a]\ncomand = 'x'", "Did you mean 'command'"),
        ("[jobs.a.b]\ncommand = 'x'", r'write \[jobs."a.b"\]'),
        ("[jobs.a]\ncommand = 'x'\np = 90", "'a', p must be between 0 and 1"),
        ("[jobs.a]\ncommand = 'x'\np = true", "'a', p must be a number"),
        ("[jobs.a]\ncommand = 'x'\nhint = 'long'", "'a', hint must be a number"),
        ("[jobs]\na = 'x'\nbudget = '5m'", r"'budget' .* above the line \[jobs\]"),
        ("[jobs.a]\ncommand = 'x'\nslots = 2", r"'slots' .* above the line \[jobs\]"),
        ("[jobs.a]\ncommand = 'x'\npause = 'no'", "'a', pause must be true or false"),
        ("[jobs.a]\ncommand = 'x'\nneeds = [1]", "needs must be a list"),
        ("[jobs.a]\ncommand = 'x'\ntimeout = 0", "timeout must be positive"),
        ("[jobs.a]\ncommand = 'x'\ncwd = 1", "cwd must be the path"),
        ("[jobs.a]\ncommand = 'x'\nenv = ['A=1']", "env must give values by name"),
        ("[jobs.a]\ncommand = 'x'\nenv = {'A-B' = 1}", "env has the name 'A-B'"),
        ("[jobs.a]\ncommand = 'x'\ntrue_status = [256]", "from 0 to 255"),
        ("[jobs.a]\ncommand = 'x'\ntrue_status = []", "from 0 to 255"),
        ("[jobs.a]\ncommand = 'x'\nfalse_status = [0]", "both true and false"),
        ("[jobs.a.env]\nA = 1", "'a' needs a command"),
        ("[jobs]\na = 'x'\nhistory = 'runs.csv'", r"'history' .* above the line \[jobs\]"),
        ("formula = 1\n[jobs]\na = 'x'", "formula must be text"),
        ("slots = 1.5\n[jobs]\na = 'x'", "slots must be a whole number"),
    ],
)
def test_a_fault_names_the_file_and_the_cause(tmp_path, text, message):
    (path := tmp_path / "jobs.toml").write_text(text)
    with pytest.raises(QhubError, match=rf"jobs\.toml: .*{message}"):
        read_job_file(path)


@pytest.mark.parametrize(
    ("time", "seconds"),
    [(2, 2), ("0.5", 0.5), ("50ms", 0.05), ("90 s", 90), ("1.5min", 90), ("1h 30m", 5400)],
)
def test_times(time, seconds):
    assert as_seconds(time, "It") == seconds


@pytest.mark.parametrize("time", ["", "m", "1h30", "-5s", "0s", "nan", "inf", "5 EUR", True, [1]])
def test_what_is_no_time(time):
    with pytest.raises(QhubError, match=r"It (must|cannot) be"):
        as_seconds(time, "It")
