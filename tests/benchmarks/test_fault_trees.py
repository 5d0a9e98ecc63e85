"""Fault trees beside SCRAM, and the questions that follow a failure. All in processor time."""

import os
import re
import shutil
import subprocess
import time
from functools import cache

import numpy as np
import pytest

import qhub
from tests.benchmarks.harness import record, seconds
from tests.benchmarks.memory import megabytes, peak_memory
from tests.support import CORPUS, SHARED, needs_shared

pytestmark = needs_shared
needs_scram = pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")

HARD = ["das9207", "edf9202", "edf9204", "edfpa14b", "edfpa14o", "edfpa15q", "jbd9601"]
EASY = ["baobab1", "baobab2", "chinese", "das9201", "das9601", "edf9201", "ftr10", "isp9601"]
PATHS = {name: SHARED / "hard-trees" / f"{name}.xml" for name in HARD} | {
    name: CORPUS / "openpsa" / f"{name}.xml" for name in EASY
}


def processor_time(work, *arguments):
    """Return what the work gives, and the seconds that it takes, with any child process's."""
    own, children = time.process_time(), sum(os.times()[2:4])
    result = work(*arguments)
    return result, time.process_time() - own + sum(os.times()[2:4]) - children


def answered(name):
    f = qhub.load(PATHS[name])
    f.mean(), f.influences()
    return f


@cache
def scram(name):
    command = ["scram", "--probability", "1", "--importance", "1", "-l", "1", PATHS[name]]
    return processor_time(lambda: subprocess.check_output(command, text=True))


def time_of_each(f, question):
    """Ask of 30 restrictions, and never of the same one twice: answers are remembered."""
    names = np.array(f.variables)[np.argsort(-f.influences())[::2][:30]].tolist()
    rounds = [f.with_p(f.p * scale) for scale in (0.999, 0.998, 0.997)]
    times = [
        processor_time(lambda g=g: [question(g.restrict({name: 0})) for name in names])[1]
        for g in rounds
    ]
    return min(times) / len(names)


@pytest.fixture(scope="module", autouse=True)
def kernels_loaded():
    f = answered("edfpa15q")
    f.posteriors(True), f.restrict({f.variables[0]: 0}).cut_sets(1)
    f.observing(True).random_input(np.random.default_rng(0))


@needs_scram
@pytest.mark.parametrize("names", [HARD, EASY], ids=["hard", "easy"])
def test_trees_beside_scram(names):
    total, speedups = 0, {}
    for name in names:
        (f, ours), (report, theirs) = processor_time(answered, name), scram(name)
        assert f.exact
        mean = re.search(r'<sum-of-products[^>]* probability="([^"]+)"', report)[1]
        assert f.mean() == pytest.approx(float(mean), rel=1e-5)
        factors = re.findall(r'<basic-event name="([^"]+)"[^>]* MIF="([^"]+)"', report)
        signed = f.compute_signed_influences(f.p)
        for event, factor in factors:
            assert abs(signed[f.position(event)]) == pytest.approx(abs(float(factor)), rel=1e-4)
        query = time_of_each(f, lambda g: (g.mean(), g.influences()))
        total, speedups[name] = total + ours, theirs / query
        detail = f"{seconds(ours)}; SCRAM {seconds(theirs)}; a further query {seconds(query)}"
        record(f"fault tree: load, mean and influences, {name}", detail, ours / theirs)
    theirs = sum(scram(name)[1] for name in names)
    detail = f"{seconds(total)}; SCRAM {seconds(theirs)}"
    record(f"fault trees: those {len(names)} in all", detail, total / theirs, at_most=2)
    worst, median = min(speedups, key=speedups.get), np.median(list(speedups.values()))
    detail = f"{worst}; the median is {median:,.0f}"
    record("fault trees: least gain of a further query", detail, speedups[worst], at_least=100)


def test_memory():
    peak = peak_memory(f"import qhub; qhub.load({str(PATHS['edf9204'])!r}).influences()")
    record("fault tree: memory for edf9204, in GB", megabytes(peak), peak / 2**30, at_most=1)


def test_diagnosis():
    f, rng = answered("edf9201"), np.random.default_rng(0)
    influences = time_of_each(f, lambda g: g.influences())
    posteriors = time_of_each(f, lambda g: g.posteriors(True))
    detail = f"{seconds(posteriors)}; influences {seconds(influences)}"
    record("edf9201: posteriors", detail, posteriors / influences, at_most=2)

    drawing = time_of_each(f, lambda g: g.observing(True).random_input(rng))
    record("edf9201: observe 1, then draw an input", seconds(drawing), drawing / influences)

    sets, took = processor_time(f.cut_sets, 10)
    assert len(sets) == 10
    assert all(f.restrict(dict.fromkeys(names, 1)).constant() for names in sets)
    record("edf9201: the ten likeliest cut sets, in seconds", seconds(took), took, at_most=1)
