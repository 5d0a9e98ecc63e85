import csv
import itertools
from functools import partial

import pytest

import qhub
from tests.benchmarks import peers
from tests.benchmarks.harness import best_time, record, seconds
from tests.benchmarks.memory import megabytes, peak_memory
from tests.support import CORPUS, ROOT

pytest.importorskip("dd.cudd")


def electoral_college():
    with (ROOT / "plugins/qhub-vote/examples/electoral_college.csv").open() as file:
        votes = {row["state"]: int(row["votes"]) for row in csv.DictReader(file)}
    order = sorted(votes, key=votes.get, reverse=True)
    builder = qhub.CircuitBuilder(votes)
    electors = [builder.variable(state) for state in order for _ in range(votes[state])]
    return qhub.load(builder.build(builder.atleast(270, electors), order=order), "bdd")


def iscas(name, output):
    if not CORPUS.is_dir():
        pytest.skip("../shared is absent")
    return qhub.load(CORPUS / "bench" / f"{name}.bench", "bdd", output=output)


FUNCTIONS = {
    "majority of 101": lambda: qhub.load("majority:101", "bdd"),
    "Electoral College": electoral_college,
    "c432": lambda: iscas("c432", "432"),
    "c499": lambda: iscas("c499", "755"),
    "c880": lambda: iscas("c880", "880"),
}


@pytest.fixture(scope="module", autouse=True)
def kernels_loaded():
    qhub.load("majority:501", "bdd").influences()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_restriction_and_influences_beside_the_cudd_loop(name):
    """Both sides get the same variable order, and no restriction twice: both remember answers."""
    f = FUNCTIONS[name]()
    restrictions = [{variable: i & 1} for i, variable in enumerate(f.order[:: len(f.order) // 4])]

    def loop(root):
        return [peers.cudd_influences(root, f.variables, given) for given in restrictions]

    def sweeps(g):
        return [g.restrict(given).influences() for given in restrictions]

    def asked_once():
        g = qhub.load(root, variables=f.variables)
        g.influences()
        return g

    root = peers.cudd_copy(f)
    for mine, expected in zip(sweeps(f), loop(root), strict=True):
        assert mine == pytest.approx(expected, rel=1e-9)
    ours = best_time(sweeps, 20, asked_once) / len(restrictions)
    theirs = best_time(loop, 2, lambda: peers.cudd_copy(f)) / len(restrictions)
    detail = f"{seconds(ours)}; dd.cudd {seconds(theirs)}"
    record(f"BDD: restrict, then all influences, {name}", detail, theirs / ours, at_least=100)

    first = best_time(lambda: qhub.load(root).restrict(restrictions[0]).influences(), 10)
    detail = f"{seconds(first)}; dd.cudd {seconds(theirs)}"
    record(f"BDD: the first call, with flattening, {name}", detail, theirs / first, at_least=1)


def record_growth(what, sources, sizes):
    """Compare building and all the influences on a small source and a large one."""

    def answer(source):
        qhub.load(source, "bdd", time_limit=600).influences()

    times = [best_time(partial(answer, source), 2) for source in sources]
    job = f"{sizes[0]:,} to {sizes[1]:,} {what}"
    record(f"time, {job}", " to ".join(map(seconds, times)), times[1] / times[0], at_most=13)

    code = "import qhub; qhub.load({!r}, 'bdd', time_limit=600).influences()"
    peaks = [peak_memory(code.format(source)) for source in sources]
    detail = " to ".join(map(megabytes, peaks)) + ", with Python and any child process"
    record(f"memory, {job}", detail, peaks[1] / peaks[0], at_most=10)


def test_ten_times_the_nodes():
    record_growth("BDD nodes", ["majority:399", "majority:1263"], [200**2, 632**2])


@pytest.mark.parametrize("inputs", ["40 inputs", "an input each"])
def test_ten_times_the_gates(tmp_path, inputs):
    sizes, paths = [10_000, 100_000], []
    for size in sizes:
        n = 40 if inputs == "40 inputs" else size
        kinds = itertools.cycle(["AND", "OR", "NAND"])
        lines = [*(f"INPUT(x{i})" for i in range(n)), f"OUTPUT(g{size})", "g0 = BUF(x0)"]
        lines += [f"g{i + 1} = {next(kinds)}(g{i}, x{(i + 1) % n})" for i in range(size)]
        paths.append(tmp_path / f"{size}.bench")
        paths[-1].write_text("\n".join(lines))
    record_growth(f"gates in a chain, {inputs}", [str(path) for path in paths], sizes)
