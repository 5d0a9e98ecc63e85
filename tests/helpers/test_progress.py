"""Deadlines by the clock and by processor time."""

import time

import pytest

from qhub.helpers.progress import (
    OutOfTime,
    charge,
    checkpoint,
    deadline,
    off_the_clock,
    processor_time,
)


def test_waiting_counts_on_the_clock_but_is_no_work():
    with deadline(0.03, processor_time):
        time.sleep(0.05)
        checkpoint()
        with deadline(0.01), pytest.raises(OutOfTime):
            time.sleep(0.02), checkpoint()


def test_a_childs_work_counts():
    with deadline(100, processor_time), deadline(1000):
        charge(99)
        checkpoint()
        charge(2)
        with pytest.raises(OutOfTime):
            checkpoint()


def test_nested_one_time_costs_are_left_out_once():
    start = processor_time()
    with off_the_clock(), off_the_clock():
        charge(50)
    assert 0 <= processor_time() - start < 1
