"""Learns a small everywhere-influential tree from queries alone, with the depth unknown."""

import math
import warnings

import numpy as np

from qhub.backends.decision_tree.distance import MOST_TABULATED, Distance, Fit, count_errors
from qhub.backends.decision_tree.nodes import TreeGraph
from qhub.backends.decision_tree.tree import DecisionTree, checked, tree_like
from qhub.core.function import Function, settled
from qhub.errors import LimitError, QhubWarning
from qhub.helpers.intervals import proportion_interval
from qhub.helpers.progress import task
from qhub.helpers.values import TIE, as_count, as_number
from qhub.trees.search import FoundTree, StepBudget, grow, search
from qhub.trees.subcube_estimates import (
    FAILURE_CHANCE,
    ExactFigures,
    SampledFigures,
    SubcubeFigures,
)

DEFAULT_BUDGET = 50_000

#: The calls to a black box that has no `max_queries` of its own.
_MOST_QUERIES = 5_000_000
#: Over eps: the inputs in the first pool, and those that check a tree.
_POOL, _CHECK = 50, 100
#: A small tree is not worth a long search for a smaller one.
_SEARCH_STEPS_PER_LEAF = 400


def learn(
    f: Function, eps: float = 0.05, *, budget: int = DEFAULT_BUDGET, seed: int = 0
) -> DecisionTree:
    """Learn a small tree that is close to a function, even a black box.

    Args:
        f: Any function of bits. A black box is called at most its `max_queries` times, or else
            five million.
        eps: The most that Pr[tree != f] may be.
        budget: The most restrictions of f to look at.
        seed: Seeds the inputs on which a black box is called.

    Returns:
        The tree. Its `fit` has its error, and the weight tau that each of its tests has on f: about
        eps / d or more, if f has a tree of average depth d. If the budget or the calls run out,
        this warns and returns the closest tree that it found.

    Examples:
        >>> tree = qhub.learn(qhub.load("a | (b & c & d & e)"), eps=0.05)
        >>> tree.leaves(), tree.fit.error.value
        (2, 0.03125)
    """
    eps = as_number(eps, "eps", 0, 0.5)
    budget, seed = as_count(budget, "The budget"), as_count(seed, "The seed", 0)
    tree, shortfall = attempt(checked(f, "Learning a tree"), eps, budget, seed)
    if shortfall:
        warnings.warn(shortfall, QhubWarning, stacklevel=2)
    return tree


def attempt(f: Function, eps: float, steps: int, seed: int) -> tuple[DecisionTree, str | None]:
    """Return the closest tree found, and what to tell the user if it is not within eps."""
    calls = _MOST_QUERIES if f.max_queries is None else f.max_queries - f.queries
    source = _tabulated_if_cheaper(settled(f), eps, calls)
    with task("Learning a tree", steps) as advance:
        budget = StepBudget(steps, advance)
        if source.exact:
            found = _find(ExactFigures(source), eps, eps * (1 + TIE), budget)
            complete = found.error <= eps * (1 + TIE)
            nodes, fit = (
                found.nodes,
                Fit(Distance.exactly(found.error), eps / found.guess, complete),
            )
        else:
            nodes, fit = _from_samples(source, eps, budget, calls, seed)
    tree = tree_like(f, nodes, fit)
    if fit.complete:
        return tree, None
    spent, remedy = f"its budget of {steps:,} restrictions", "the budget"
    if budget.left > 0:
        spent, remedy = f"its {calls:,} calls to the function", "max_queries"
    return tree, (
        f"Learning ran out of {spent} before it could reach eps = {eps:g}. The best tree found "
        f"has an error of {fit.error}. Raise {remedy}, or eps."
    )


def _tabulated_if_cheaper(f: Function, eps: float, calls: int) -> Function:
    if f.exact and f.backend != "oracle":
        return f
    free = int(f.free.sum())
    sampling = math.inf if f.exact or eps == 0 else (_CHECK + _POOL * (free + 1)) / eps
    if 2**free <= min(calls, max(sampling, 2**MOST_TABULATED)):
        return f.to("truth-table")
    if eps == 0 and not f.exact:
        raise LimitError(
            f"Only all 2^{free} inputs could show that a tree never errs on this black box, and "
            f"{calls:,} calls are allowed. Give a positive eps."
        )
    return f


def _find(figures: SubcubeFigures, eps: float, target: float, budget: StepBudget) -> FoundTree:
    """Keep a quarter of the budget for the search, which may succeed where growing does not."""
    reserve = budget.left // 4
    growth = budget.share(budget.left - reserve)
    found = grow(figures, eps, target, growth)
    if found.error > target and growth.left <= 0:
        found = search(figures, eps, target, found, budget)
        if found.error > target:  # The search may have run through all its limits.
            budget.spend(max(budget.left, 0))
        return found
    effort = min(reserve, _SEARCH_STEPS_PER_LEAF * found.nodes.leaves)
    return search(figures, eps, target, found, budget.share(effort))


def _from_samples(
    f: Function, eps: float, budget: StepBudget, calls: int, seed: int
) -> tuple[TreeGraph, Fit]:
    """Aim at eps / 2 on the pool, check on fresh inputs, and double the pool until that passes."""
    # A stream of its own: inputs that a user draws from the same seed must be new to the tree.
    rng = np.random.default_rng([seed, len(f.variables)]).spawn(1)[0]
    pool, tried = SampledFigures(f, rng), []
    checks = max(math.ceil(min(_CHECK / eps, calls // 4)), 1)
    wanted = math.ceil(min(_POOL / eps, calls))
    while budget.left > 0:
        more = min(wanted - pool.size, (calls - checks) // pool.calls_per_input)
        if more <= pool.size // 8:
            break
        calls -= checks + more * pool.calls_per_input
        pool.enlarge(pool.size + more)
        found = _find(pool, eps, eps / 2, budget)
        wrong = count_errors(tree_like(f, found.nodes), f, checks, rng)
        complete = bool(proportion_interval(wrong, checks, 1 - 2 * FAILURE_CHANCE)[1] <= eps)
        fit = Fit(Distance.estimated(wrong, checks), eps / found.guess, complete)
        if complete:
            return found.nodes, fit
        tried.append((found.nodes, fit))
        wanted *= 2
    if not tried:
        raise LimitError(
            f"Learning takes {pool.calls_per_input} calls for each input that it samples, and only "
            f"{calls:,} are left. Raise max_queries."
        )
    return min(tried, key=lambda item: item[1].error.value)
