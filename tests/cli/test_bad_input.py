"""Each mistake exits 2 with a message that names it, and prints no result."""

import shlex

import pytest

from tests.support import cli

LOADING = [
    ("'a & & b'", "a & & b\n"),
    ("majorty:5", "Did you mean 'majority'?"),
    ("majority:five", "Write majority:N"),
    ("missing.bench", "File not found"),
    ("'a & b' --backend bbd", "Did you mean 'bdd'?"),
    ("'alpha & b' --given alfa=1", "Did you mean 'alpha'?"),
    ("'a & b' --given a=2", "0 or 1"),
    ("'a & b' --p 1.5", "between 0 and 1"),
    ("'a & b' --p a=nan", "NaN"),
    ("majority:61 --backend truth-table", "61 variables"),
    ("'a & b' --plot figure.txt", ".png, .svg or .pdf"),
    ("'a & b' --plot nowhere/figure.png", "no folder nowhere"),
]
SIMULATING = [
    ("--costs 1,-2", "negative"),
    ("--costs 1,nan", "NaN"),
    ("--costs 1,inf", "finite"),
    ("--costs 1", "Missing: 'b'"),
    ("--costs a=1", "Missing cost for 'b'"),
    ("--costs 1,2,3", "but got 3"),
    ("--costs a=1,a=2,b=1", "twice"),
    ("--costs lognorml:1", "Did you mean 'lognormal'?"),
    ("--costs missing.csv", "missing.csv"),
    ("--eps 0.7", "eps must be between 0 and 0.5"),
    ("--eps nan", "NaN"),
    ("--beta 0", "beta must be positive"),
    ("--seed -1", "seed"),
    ("-s warmup-ipr", "Did you mean 'warmup-iprr'?"),
    ("-s adaptive --hints z=1", "Unknown variable 'z'"),
    ("-s adaptive --hints a=-1", "negative"),
    ("-s adaptive --past-costs 1,x", "'x'"),
    ("-s iprr --threshold -1", "threshold must be positive"),
    ("-s iprr:treshold=1", "Did you mean 'threshold'?"),
]
OWN = [
    ("run", "--input 1,2", "0 or 1"),
    ("run", "--input 1", "Missing: 'b'"),
    ("run", "--input 01 --p a=1", "impossible"),
    ("run", "-s greedy --threshold 3", "threshold"),
    ("run", "-s greedy --hints a=1", "hints"),
    ("compare", "--hints z=1", "Unknown variable 'z'"),
    ("compare", "--trials 0", "trials must be a whole number of at least 1"),
    ("compare", "--threshold 0", "threshold must be positive"),
    ("compare", "--seconds 0", "must be positive"),
    ("compare", "--benchmark avarage", "Did you mean 'average'?"),
    ("compare", "--n-jobs 0", "n_jobs"),
]


def refusal(line):
    result = cli(*shlex.split(line), status=2)
    assert result.stdout == ""
    return result.stderr


@pytest.mark.parametrize("command", ["inspect", "run", "compare"])
@pytest.mark.parametrize(("arguments", "message"), LOADING)
def test_a_bad_function(command, arguments, message):
    assert message in refusal(f"{command} {arguments}")


@pytest.mark.parametrize("command", ["run", "compare"])
@pytest.mark.parametrize(("arguments", "message"), SIMULATING)
def test_a_bad_simulation(command, arguments, message):
    assert message in refusal(f"{command} 'a & b' {arguments}")


@pytest.mark.parametrize(("command", "arguments", "message"), OWN)
def test_a_commands_own_options(command, arguments, message):
    assert message in refusal(f"{command} 'a & b' {arguments}")


def test_a_caret_stands_under_a_syntax_error():
    lines = refusal("inspect 'a & & b'").splitlines()
    formula = next(k for k, line in enumerate(lines) if line.endswith("a & & b"))
    assert lines[formula + 1].index("^") == lines[formula].rindex("&")


def test_a_table_needs_a_power_of_two_rows(tmp_path):
    (tmp_path / "table.json").write_text("[0, 1, 1]")
    assert "power of two" in refusal(f"inspect {tmp_path / 'table.json'}")
