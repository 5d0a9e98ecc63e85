"""Three SAT solvers as a portfolio, and what a history saves.

sudo apt install cadical cryptominisat minisat
python examples/sat_portfolio.py [NUMBER_OF_FORMULAS] [SIZE]

The formulas are of two kinds, and no one solver is best on both. Each formula is solved three
times on one core: by all the solvers in equal turns, by a race, and by a race with a history.
"""

import itertools
import random
import shutil
import sys
import tempfile
from pathlib import Path

import qhub

SOLVERS = {
    "cadical": ["cadical", "-q"],
    "minisat": ["minisat", "-verb=0"],
    "cryptominisat": ["cryptominisat5", "--verb", "0"],
}
SATISFIABLE, UNSATISFIABLE = 10, 20


def random_clauses(rng, size):
    """Return random clauses of three literals, too many to satisfy."""
    variables = range(1, 11 * size + 1)
    return [[v * rng.choice([-1, 1]) for v in rng.sample(variables, 3)] for _ in range(52 * size)]


def parity_clauses(rng, size):
    """Give each node of a random graph a parity for its four edges, so that the total is odd."""
    ends = [node for _ in range(2) for node in rng.sample(range(size), size)]
    edges = {node: [] for node in range(size)}
    for k, node in enumerate(ends):
        following = ends[k + 1 if (k + 1) % size else k + 1 - size]
        edges[node].append(k + 1)
        edges[following].append(k + 1)
    return [
        [sign * edge for sign, edge in zip(signs, own, strict=True)]
        for node, own in edges.items()
        for signs in itertools.product([-1, 1], repeat=4)
        if signs.count(-1) % 2 == (node > 0)
    ]


def write_dimacs(path, clauses):
    variables = max(abs(literal) for clause in clauses for literal in clause)
    lines = [" ".join(map(str, [*clause, 0])) for clause in clauses]
    path.write_text("\n".join([f"p cnf {variables} {len(clauses)}", *lines, ""]))


def solve(path, **options):
    """Race the solvers. A solver's bit is whether it finished, with either verdict."""
    jobs = {
        name: qhub.Job([*command, path], true_status=[SATISFIABLE, UNSATISFIABLE])
        for name, command in SOLVERS.items()
    }
    return qhub.race(" | ".join(SOLVERS), jobs, logs=path.parent, **options)


def main(count=20, size=22):
    if missing := [command[0] for command in SOLVERS.values() if not shutil.which(command[0])]:
        print(f"Skipped: this needs {', '.join(missing)}.")
        return
    rng = random.Random(0)
    ways = {
        "equal turns": {"strategy": "round-robin"},
        "race": {},
        "with history": {"history": qhub.History()},
    }
    totals = dict.fromkeys(ways, 0.0)
    print(f"{'formula':16}{'solved by':14}", *(f"{way:>12}" for way in ways))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.cnf")
        for _ in range(count):
            kind = rng.choice([random_clauses, parity_clauses])
            write_dimacs(path, kind(rng, size))
            results = {way: solve(path, **options) for way, options in ways.items()}
            for way, result in results.items():
                totals[way] += result.cost
            winner = ", ".join(results["with history"].reason)
            times = (f"{result.cost:10.2f} s" for result in results.values())
            print(f"{kind.__name__:16}{winner:14}", *times)
    print(f"{'total':30}", *(f"{total:10.2f} s" for total in totals.values()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
