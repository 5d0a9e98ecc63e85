import json
import pickle

import numpy as np
import pytest

import qhub
from qhub.analysis.calibration import calibrate
from qhub.strategies.calibrated import Calibrated
from tests.support import all_inputs, cli, cli_json

F, COSTS = qhub.load("a & (b | c) | d & e & g"), [1, 4, 2, 3, 1, 6]


def copies_of_one_bit(rows, n, noise, seed):
    rng = np.random.default_rng(seed)
    return (rng.random((rows, 1)) < 0.5) ^ (rng.random((rows, n)) < noise)


@pytest.mark.parametrize("name", ["greedy", "in-order", "adaptive", "iprr", "follow-tree"])
@pytest.mark.parametrize("eps", [0.02, 0.2])
def test_an_exact_calibration_spends_exactly_eps(name, eps):
    calibrated = calibrate(F, qhub.strategy(name, eps=eps), COSTS)
    report = qhub.evaluate(F, calibrated, COSTS)
    assert (calibrated.exact, report.exact) == (True, True)
    assert (report.cost, report.error) == pytest.approx((calibrated.cost, eps))
    assert report.error <= eps * (1 + 1e-12)
    assert report.cost < qhub.evaluate(F, qhub.strategy(name, eps=0), COSTS).cost


def test_its_runs_toss_the_coin_that_its_figures_assume():
    calibrated = calibrate(F, qhub.strategy("greedy", eps=0.1), COSTS)
    report = qhub.evaluate(F, calibrated, COSTS, trials=1000)
    assert 0.05 < calibrated.share < 0.95
    assert report.cost_interval[0] < calibrated.cost < report.cost_interval[1]
    assert report.error_interval[0] < 0.1 < report.error_interval[1]


def test_greedy_then_pays_about_the_optimum():
    f, costs = qhub.load("address:2"), [3, 1, 4, 1, 5, 9]
    best = qhub.optimum(f, costs, 0.05).cost
    assert qhub.evaluate(f, "greedy", costs).cost > 1.15 * best
    assert best * (1 - 1e-9) <= calibrate(f, "greedy", costs).cost < 1.05 * best


@pytest.mark.parametrize("backend", ["truth-table", "oracle"])
def test_an_estimate_keeps_within_eps_and_spends_most_of_it(backend):
    exact = qhub.load("majority:9")
    f = exact.to("oracle", samples=16) if backend == "oracle" else exact
    strategy, errors = qhub.strategy("in-order", eps=0.2), []
    rows = all_inputs(9)[np.random.default_rng(0).permutation(512)[:300]]
    for seed in range(3):
        calibrated = calibrate(f, strategy, [1] * 9, seed=seed, trials=120)
        assert calibrated.error < calibrated.error_bound <= 0.2
        assert (calibrated.exact, calibrated.guaranteed_error()) == (False, None)
        errors.append(qhub.evaluate(f, calibrated, [1] * 9, inputs=None if f.exact else rows).error)
    assert 0.12 < np.mean(errors) <= 0.2


class TestOnRows:
    F, COSTS = qhub.load("threshold:2,9"), [1] * 9

    def test_where_bits_are_not_independent_it_stops_later(self):
        rows, fresh = (copies_of_one_bit(200, 9, 0.1, seed) for seed in (0, 1))
        plain = qhub.evaluate(self.F, "in-order", self.COSTS, inputs=fresh)
        assert plain.error > 0.3
        calibrated = calibrate(self.F, "in-order", self.COSTS, rows)
        assert (calibrated.on_rows, calibrated.trials) == (True, 200)
        assert calibrated.threshold < self.F.bias()
        assert qhub.evaluate(self.F, calibrated, self.COSTS, inputs=fresh).error <= 0.05

    def test_where_they_agree_it_stops_sooner(self):
        f, rows = qhub.load("majority:9"), copies_of_one_bit(100, 9, 0, 0)
        assert calibrate(f, "in-order", self.COSTS, rows).cost <= 1

    def test_too_few_rows_allow_no_error(self):
        with pytest.warns(qhub.QhubWarning, match="20 rows cannot show.* 59 or more"):
            calibrated = calibrate(self.F, "in-order", self.COSTS, copies_of_one_bit(20, 9, 0, 0))
        assert qhub.evaluate(self.F, calibrated, self.COSTS).error == 0

    def test_rows_that_p_rules_out_are_not_passed_over(self):
        f = qhub.load("a | b", p=[0, 0.5])
        with pytest.raises(qhub.QhubError, match="Even at eps 0"):
            calibrate(f, "in-order", [1, 1], [[1, 0], [0, 0]] * 30)


class TestTheResult:
    def test_it_pickles_without_its_black_box(self):
        f = qhub.load(lambda x: sum(x) >= 3, variables=list("abcde"))
        calibrated = calibrate(f, "in-order", [1] * 5)
        copy = pickle.loads(pickle.dumps(calibrated))
        assert qhub.evaluate(f, copy, [1] * 5) == qhub.evaluate(f, calibrated, [1] * 5)

    def test_its_record_is_json(self):
        calibrated = calibrate(F, "in-order", COSTS)
        record = json.loads(json.dumps(calibrated.to_record()))
        copy = Calibrated.from_record(calibrated.strategy, record)
        assert qhub.evaluate(F.to("bdd"), copy, COSTS).cost == pytest.approx(calibrated.cost)

    @pytest.mark.parametrize("stored", [False, True])
    @pytest.mark.parametrize(
        "make", [lambda f: calibrate(f, "greedy", COSTS), lambda f: qhub.optimum(f, COSTS).strategy]
    )
    def test_like_the_optimums_it_refuses_another_function(self, make, stored):
        strategy = pickle.loads(pickle.dumps(make(F))) if stored else make(F)
        for other in qhub.load("a & (b | c) | d & e & ~g"), F.with_p(0.4), F.restrict({"a": 1}):
            with pytest.raises(qhub.QhubError, match="another function"):
                qhub.evaluate(other, strategy, COSTS)
        assert qhub.evaluate(F.to("bdd"), strategy, COSTS).exact

    def test_it_runs_in_a_race_and_yields_to_an_eps_of_0(self):
        f = qhub.load("a | b | c")
        calibrated = calibrate(f, qhub.WarmupIPRR(0.125), [1, 1, 1])
        jobs = dict.fromkeys(f.variables, lambda: False)
        assert qhub.race(f, jobs, strategy=calibrated).answer is True
        assert qhub.race(f, jobs, strategy=calibrated, eps=0).answer is False

    def test_an_observed_value_leaves_nothing_to_spend(self):
        with pytest.raises(qhub.QhubError, match="no error to spend"):
            calibrate(F.observing(True), "greedy", COSTS)


def test_the_flag_on_run():
    run = ["run", "tribes:2", "--costs", "constant:1", "-s", "greedy", "--calibrate"]
    assert cli_json(*run)["calibration"]["error"] == pytest.approx(0.05)
    assert "Its average error is exactly 0.05." in " ".join(cli(*run).stdout.split())


def test_a_comparison_scores_other_rows_than_it_calibrates_on(tmp_path):
    rows = copies_of_one_bit(200, 6, 0.1, 0).astype(int)
    header = ",".join(f"x{i}" for i in range(6))
    np.savetxt(tmp_path / "rows.csv", rows, "%d", ",", header=header, comments="")
    compare = ["compare", "threshold:1,6", "-s", "in-order", "--inputs", tmp_path / "rows.csv"]
    plain, calibrated = cli_json(*compare), cli_json(*compare, "--calibrate")
    assert "--calibrate" in plain["verdict"]["text"]
    assert (plain["trials"], calibrated["trials"]) == (200, 100)
    assert calibrated["strategies"][0]["error"] <= 0.05 < plain["strategies"][0]["error"]
    assert plain["strategies"][0]["guaranteed_error"] is plain["optimum"]["average"] is None
