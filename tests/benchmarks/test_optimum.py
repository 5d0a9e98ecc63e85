import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import best_time, record, seconds


def test_the_exact_optimum_beside_boofun():
    boofun = pytest.importorskip("boofun")
    from boofun.analysis.decision_trees import decision_tree_depth_weighted_dp

    n, rng, found = 12, np.random.default_rng(0), {}
    table, costs = rng.random(2**n) < 0.5, rng.lognormal(size=n)

    def ours():
        found["qhub"] = qhub.optimum(qhub.load(table), costs).cost

    def theirs():
        f = boofun.create(table, storage="dense")
        found["boofun"], _ = decision_tree_depth_weighted_dp(f, [2**-n] * 2**n, costs.tolist())

    fast, slow = best_time(ours, 20), best_time(theirs, 2)
    assert found["qhub"] == pytest.approx(found["boofun"])
    detail = f"{seconds(fast)}; boofun {seconds(slow)}"
    record("exact optimum, n = 12", detail, slow / fast, at_least=100)
