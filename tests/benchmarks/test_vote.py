import numpy as np
import pytest

import qhub
from qhub_vote import WeightedVote, tallies
from tests.benchmarks.harness import best_time, record, seconds
from tests.support import ROOT

powerindices = pytest.importorskip("powerindices")


def afresh(weights, quota, p=None):
    tallies._bloc.cache_clear()
    return WeightedVote(weights, quota, p=p).influences()


def test_the_electoral_college_beside_powerindices():
    college = qhub.load(ROOT / "plugins" / "qhub-vote" / "examples" / "electoral_college.csv")
    weights = list(college.votes.values())

    def ours():
        return afresh(weights, 270)

    def theirs():
        return powerindices.compute_pbi(270, list(weights))

    assert ours() == pytest.approx(theirs(), rel=1e-12)
    mine, peer = best_time(ours, 30), best_time(theirs, 30)
    detail = f"powerindices {seconds(peer)}, qhub-vote {seconds(mine)}"
    record("Banzhaf powers of the Electoral College", detail, peer / mine, at_least=1)


def test_a_thousand_voters_beside_leaving_out_one_at_a_time():
    """powerindices counts in 64 bits, which 1,000 voters overflow, so the peer is plain NumPy."""
    rng = np.random.default_rng(0)
    weights, p = rng.integers(1, 11, 1000), rng.uniform(0.3, 0.7, 1000)
    quota = int(weights.sum()) // 2 + 1
    found = {}

    def ours():
        found["ours"] = afresh(weights, quota, p)

    def influence(i):
        tally = np.zeros(quota)
        tally[0] = 1
        for weight, chance in zip(np.delete(weights, i), np.delete(p, i), strict=True):
            moved = chance * tally[:-weight]
            tally *= 1 - chance
            tally[weight:] += moved
        return tally[-weights[i] :].sum()

    def theirs():
        found["theirs"] = [influence(i) for i in range(1000)]

    mine, peer = best_time(ours), best_time(theirs, 1)
    assert found["ours"] == pytest.approx(found["theirs"], rel=1e-10)
    detail = f"a NumPy tally for each voter {seconds(peer)}, qhub-vote {seconds(mine)}"
    record("Influences of 1,000 voters under unequal p", detail, peer / mine)
