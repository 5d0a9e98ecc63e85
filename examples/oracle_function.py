"""A simulator as an oracle: does power still cross a 5 x 5 grid when some of its 40 lines are down?

python examples/oracle_function.py
qhub inspect examples/oracle_function.py:connected --variables 40 --p 0.8
"""

import qhub

SIDE = 5
NODES = [(row, column) for row in range(SIDE) for column in range(SIDE)]
LINES = [
    ((row, column), neighbour)
    for row, column in NODES
    for neighbour in [(row, column + 1), (row + 1, column)]
    if max(neighbour) < SIDE
]
NAMES = ["{}{}-{}{}".format(*start, *end) for start, end in LINES]


def connected(x):
    """Tell whether the working lines, those with x[i] = 1, join two opposite corners."""
    neighbours = {node: [] for node in NODES}
    for works, (start, end) in zip(x, LINES, strict=True):
        if works:
            neighbours[start].append(end)
            neighbours[end].append(start)
    reached, frontier = {NODES[0]}, [NODES[0]]
    while frontier:
        for node in neighbours[frontier.pop()]:
            if node not in reached:
                reached.add(node)
                frontier.append(node)
    return NODES[-1] in reached


def main():
    f = qhub.load(connected, variables=NAMES, p=0.8, samples=300, max_queries=1_000_000)
    bounds = f.intervals()
    print("Pr[connected] is about {:.2f} ({:.2f} to {:.2f}).".format(f.mean(), *bounds.mean))
    print("The lines that matter most:")
    for i in (-f.influences()).argsort(kind="stable")[:4]:
        low, high = bounds.influences[i]
        print(f"  {NAMES[i]}  {f.influences()[i]:.2f}  ({low:.2f} to {high:.2f})")

    run = qhub.simulate(f, qhub.WarmupIPRR(eps=0.05), costs="lognormal:1", seed=1)
    print(f"One run inspected {len(run.revealed)} of {len(LINES)} lines and answered {run.answer}.")
    print(f"Oracle calls in all: {f.queries:,}")


if __name__ == "__main__":
    main()
