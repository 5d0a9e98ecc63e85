import pytest

import qhub
from tests.support import EXACT_BACKENDS, load_case, needs_shared, small_cases

pytestmark = needs_shared


@pytest.mark.parametrize("backend", EXACT_BACKENDS)
@pytest.mark.parametrize("case", small_cases())
def test_runs_costs_and_errors(case, backend):
    f = load_case(case, backend)
    assert f.backend == backend
    assert f.mean() == pytest.approx(case["mean"], abs=1e-12)
    assert f.influences() == pytest.approx(case["influences"], abs=1e-12)
    for name, expected in case["strategies"].items():
        options = {"threshold": case["threshold"]} if name == "iprr" else {}
        strategy = qhub.strategy(name, eps=case["eps"], **options)
        run = qhub.simulate(f, strategy, costs=case["costs"], x=case["x"], beta=case["beta"])
        assert run.answer == expected["answer"]
        assert list(run.spent.values()) == expected["spent"]
        assert run.revealed == expected["revealed"]
        report = qhub.evaluate(f, strategy, costs=case["costs"], beta=case["beta"])
        assert report.exact
        assert report.cost == pytest.approx(expected["expected_cost"], abs=1e-12)
        assert report.error == pytest.approx(expected["error"], abs=1e-12)
