"""Histories for tests."""

import qhub


def past(**work):
    """A run, from each variable's cost and value; a bare cost is work that was cut short."""
    spent = {name: float(w[0] if isinstance(w, tuple) else w) for name, w in work.items()}
    return qhub.PastRun("", spent, {name: w[1] for name, w in work.items() if isinstance(w, tuple)})


def whole(f, costs, x):
    """A run in which every variable finished."""
    return past(**dict(zip(f.variables, zip(costs, map(bool, x), strict=True), strict=True)))


def history_of(runs):
    history = qhub.History()
    for run in runs:
        history.add(run)
    return history


def contents(history):
    return [(dict(run.spent), dict(run.values)) for run in history]
