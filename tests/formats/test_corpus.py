"""Public files from real tools, against values that were computed apart from qhub."""

import json

import numpy as np
import pytest

import qhub
from tests.support import CORPUS, needs_shared

pytestmark = needs_shared

ANSWERS = CORPUS / "expected.json"
EXPECTED = json.loads(ANSWERS.read_text()) if ANSWERS.exists() else {}


@pytest.mark.filterwarnings("ignore:.*don't-cares")
@pytest.mark.parametrize("name", [name for name in EXPECTED if not name.startswith("openpsa/")])
def test_a_public_file_gives_its_known_figures(name):
    expected = EXPECTED[name]
    f = qhub.load(CORPUS / name, output=expected["output"])
    assert f.exact
    assert f.mean() == pytest.approx(expected["mean"], rel=1e-9, abs=0)
    assert f.total_influence() == pytest.approx(expected["total_influence"], rel=1e-9, abs=0)
    found = {name: value for name, value in zip(f.variables, f.influences(), strict=True) if value}
    if "influences" in expected:
        assert found == pytest.approx(expected["influences"], rel=1e-9, abs=0)
    else:
        wanted = [value for value in expected["sorted_influences"] if value]
        assert sorted(found.values()) == pytest.approx(wanted, rel=1e-9, abs=0)


@pytest.mark.parametrize("name", ["aiger/voter.aig", "blif/voter.blif"])
def test_the_voter_circuit_is_a_majority(name):
    f = qhub.load(CORPUS / name, "oracle")
    rows = np.random.default_rng(0).random((64, 1001)) < 0.5
    assert f.evaluate(rows).tolist() == (rows.sum(axis=1) > 500).tolist()


def test_a_liveness_benchmark_has_no_outputs():
    with pytest.raises(qhub.QhubError, match=r"s2cfair\.aig: it declares no outputs"):
        qhub.load(CORPUS / "aiger/s2cfair.aig")


def test_feature_names_keep_their_spaces():
    f = qhub.load(CORPUS / "cnf/pc-richmond_Sprey2020.dimacs", "oracle")
    assert len(f.variables) == 377
    assert f.variables[:3] == ("PC RICHMOND F", "Processor", "Intel Pentium")
