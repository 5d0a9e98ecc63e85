"""What the test modules share: the outside data, the command line, and random functions."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import strategies as st

import qhub
from qhub.cli import main

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
CORPUS = SHARED / "corpus"
EXACT_BACKENDS = ["truth-table", "bdd", "expression"]

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared is absent")


def small_cases():
    path = SHARED / "cases" / "small.json"
    return json.loads(path.read_text()) if path.exists() else []


def load_case(case, backend=None):
    table = np.array([int(bit) for bit in case["table"]])
    return qhub.load(table, backend, variables=case["variables"], p=case["p"])


def cli(*arguments, status=0):
    """Run the command in this process, check its exit status, and return click's result."""
    result = CliRunner().invoke(main, [str(item) for item in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_json(*arguments, status=0):
    return json.loads(cli(*arguments, "--json", status=status).stdout)


def all_inputs(n):
    """Row k has bit i of k in column i."""
    return (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)


@st.composite
def tables(draw, least=1, most=6):
    """A truth table. Sparse and dense ones bring out early stops and irrelevant variables."""
    n = draw(st.integers(least, most))
    density = draw(st.sampled_from([0.5, 0.15, 0.85]))
    return np.random.default_rng(draw(st.integers(0, 2**32))).random(2**n) < density


def one_each(values, table):
    """One of these values for each of a table's variables."""
    n = len(table).bit_length() - 1
    return st.lists(st.sampled_from(values), min_size=n, max_size=n)
