"""Measures memory in a fresh process, where earlier work has left no peak."""

import subprocess
import sys
import time
from contextlib import suppress

import psutil


def peak_memory(code):
    """Return the most bytes that a Python process and its children held while running `code`."""
    peak = 0
    with subprocess.Popen([sys.executable, "-c", code]) as runner:
        process = psutil.Process(runner.pid)
        while runner.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children()]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            time.sleep(0.005)
    assert runner.returncode == 0
    return peak


def megabytes(size):
    return f"{size / 2**20:,.0f} MB"
