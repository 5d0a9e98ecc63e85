"""The failure laws, written so that a small probability keeps its digits."""

import math

import numpy as np


def exponential(rate: float, time: float) -> float:
    _require_nonnegative(rate, time)
    return -math.expm1(-rate * time)


def repairable(on_demand: float, rate: float, repair_rate: float, time: float) -> float:
    """The GLM law: down at first with probability `on_demand`, then failing and being repaired."""
    _require_nonnegative(on_demand, rate, repair_rate, time)
    if on_demand > 1:
        raise ValueError("its first argument is a probability, and must be at most 1")
    if not (both := rate + repair_rate):
        return on_demand
    return on_demand * math.exp(-both * time) + rate / both * exponential(both, time)


def weibull(scale: float, shape: float, shift: float, time: float) -> float:
    _require_nonnegative(scale, shape, time)
    return exponential(1, (max(time - shift, 0) / scale) ** shape)


def tested(rate: float, interval: float, first_test: float, time: float) -> float:
    """A component that each test leaves as good as new. A test at `time` itself is yet to come."""
    _require_nonnegative(interval, first_test)
    since = time if time <= first_test else (time - first_test) % interval or interval
    return exponential(rate, since)


def tested_and_repaired(
    rate: float, repair_rate: float, interval: float, first_test: float, time: float
) -> float:
    """Tests that take no time and find every failure."""
    return tested_imperfectly(rate, 0, repair_rate, interval, first_test, 0, 0, True, 1, 0, time)


def tested_imperfectly(
    rate: float,
    rate_in_test: float,
    repair_rate: float,
    interval: float,
    first_test: float,
    broken_by_test: float,
    duration: float,
    available_in_test: float,
    coverage: float,
    bad_restart: float,
    time: float,
) -> float:
    """A Markov chain over working, failed unnoticed, and in repair. A test starts the repair."""
    chances = (broken_by_test, coverage, bad_restart)
    _require_nonnegative(repair_rate, interval, first_test, duration, *chances)
    if max(chances) > 1 or duration > interval:
        raise ValueError("a probability is above 1, or a test lasts longer than the interval")
    if time <= first_test:
        return exponential(rate, time)

    def passing(hours: float) -> np.ndarray:
        gap = abs(repair_rate - rate)
        overlap = exponential(gap, hours) / gap if gap else hours
        mended = repair_rate * overlap * math.exp(-min(rate, repair_rate) * hours)
        mended *= 1 - bad_restart
        failed_again = max(exponential(repair_rate, hours) - mended, 0)
        return np.array(
            [
                [math.exp(-rate * hours), exponential(rate, hours), 0],
                [0, 1, 0],
                [mended, failed_again, math.exp(-repair_rate * hours)],
            ]
        )

    def testing(hours: float) -> np.ndarray:
        """A component in repair is not tested."""
        fails = broken_by_test + (1 - broken_by_test) * exponential(rate_in_test, hours)
        failed = np.array([0, 1 - coverage, coverage])
        return np.array([[1 - fails, *(fails * failed[1:])], failed, passing(hours)[2]])

    periods, rest = divmod(time - first_test, interval)
    cycle = testing(duration) @ passing(interval - duration)
    state = passing(first_test)[0] @ np.linalg.matrix_power(cycle, int(periods))
    last = testing(min(rest, duration)) @ passing(max(rest - duration, 0))
    if rest <= duration and not available_in_test:
        last[0] = [0, 1, 0]
    state = state @ last
    return float(state[1:].sum() / state.sum())


def _require_nonnegative(*arguments: float) -> None:
    if min(arguments) < 0:
        raise ValueError("rates and times must not be negative")
