import time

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


def voters(n, unequal, heaviest=50):
    rng = np.random.default_rng(n)
    return rng.integers(1, heaviest + 1, n), rng.uniform(0.3, 0.7, n) if unequal else None


def processor_time(work):
    start = time.process_time()
    work()
    return time.process_time() - start


@pytest.mark.parametrize("unequal", [False, True])
def test_the_influences_of_ten_times_the_voters(unequal):
    def measured(n):
        weights, p = voters(n, unequal)
        f = WeightedVote(weights, p=p)
        swing = f.restrict({"x0": 1}).mean() - f.restrict({"x0": 0}).mean()
        assert f.influence("x0") == pytest.approx(swing, rel=1e-9)
        return min(processor_time(WeightedVote(weights, p=p).influences) for _ in range(7))

    few, many = measured(1000), measured(10_000)
    job = f"Influences of 10,000 voters over 1,000, {'unequal p' if unequal else 'p = 1/2'}"
    record(job, f"1,000 voters {seconds(few)}, 10,000 {seconds(many)}", many / few, at_most=15)


@pytest.mark.parametrize("unequal", [False, True])
def test_a_decision_on_ten_times_the_voters(unequal):
    def measured(n, seed):
        weights, p = voters(n, unequal)
        f = WeightedVote(weights, p=p)
        if unequal:  # Keep the vote open.
            f = WeightedVote(weights, round(weights @ p), p=p)
        start = time.process_time()
        run = qhub.simulate(f, "adaptive", "lognormal:1", seed=seed)
        spent = time.process_time() - start
        assert f.restrict({step.variable: step.value for step in run.trace}).bias() <= 0.05
        return spent, len(run.revealed)

    few, reveals = np.mean([measured(1000, seed) for seed in range(5)], axis=0)
    many, more_reveals = measured(10_000, 0)
    job = f"A decision on 10,000 voters over 1,000, {'unequal p' if unequal else 'p = 1/2'}"
    detail = f"{reveals:,.0f} reveals {seconds(few)}, {more_reveals:,} reveals {seconds(many)}"
    record(job, detail, many / few, at_most=150)
