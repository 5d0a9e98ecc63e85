"""The forecast of a job's calls to a black box."""

import pickle

import pytest

import qhub
from qhub.helpers.calls import CallMeter, calls_shown_by, rough_duration, rounds
from tests.backends.oracle.boxes import Recorder, box, majority


def forecasts_of(work):
    forecasts = []
    with calls_shown_by(forecasts.append):
        work()
    return forecasts


def test_nested_rounds_are_forecast_as_one_job():
    meter = CallMeter()

    def job():
        with rounds(3) as next_strategy:
            for _ in range(3):
                with rounds(4) as next_trial:
                    for _ in range(4):
                        meter.forecast(10)
                        meter.record(5, 0), meter.record(5, 0)
                        next_trial(1)
                next_strategy(1)

    assert [it.made + it.left for it in forecasts_of(job)] == [120] * 24


def test_a_long_job_is_announced_once_unless_it_grows():
    meter = CallMeter("use workers")
    meter.expect(120_000, "take fewer samples")
    meter.record(1, 30.0)  # A slow start says nothing of the rest.
    notice = "40 minutes: some 120,000 more calls .* 20 ms each.* fewer samples; or use workers"
    with pytest.warns(qhub.QhubWarning, match=notice):
        meter.record(100, 2.0)
    meter.record(100, 2.0)
    with rounds(100):
        pickle.loads(pickle.dumps(meter)).record(100, 2.0)
        with pytest.warns(qhub.QhubWarning, match="3 days.* fewer trials"):
            meter.record(100, 2.0)


@pytest.mark.parametrize(("seconds", "text"), [(70, "70 seconds"), (9000, "2 hours")])
def test_a_duration_is_rounded(seconds, text):
    assert rough_duration(seconds) == text


@pytest.mark.parametrize(
    "work",
    [
        lambda f: f.influences(),
        lambda f: qhub.simulate(f, "warmup-iprr", "lognormal:1"),
        lambda f: qhub.evaluate(f, "greedy", "lognormal:1", trials=3),
    ],
    ids=["influences", "run", "trials"],
)
@pytest.mark.parametrize("samples", [None, 50])
def test_an_early_forecast_is_near_the_calls_made_in_the_end(work, samples):
    f = box(majority, 31, samples=samples)
    forecasts = forecasts_of(lambda: work(f))
    assert forecasts[-1].made == f.queries
    early = next(it for it in forecasts if it.made > f.queries / 10)
    assert 0.4 < (early.made + early.left) / f.queries < 2.5


def test_a_function_of_columns_is_forecast_too():
    oracle = Recorder(lambda x: sum(x) > 45)
    f = qhub.load(oracle, data=[[i] * 10 for i in range(10)], samples=50)
    forecasts = forecasts_of(lambda: qhub.simulate(f, "greedy", [1] * 10))
    assert forecasts[-1].made == len(oracle.inputs)
    assert 0.3 < forecasts[0].left / f.queries < 3
