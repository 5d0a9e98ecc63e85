"""Whether f can still become certain while some of its variables cannot be had."""

from collections.abc import Iterator

import numpy as np

from qhub.core.function import Function, may_matter
from qhub.core.strategy import first_largest
from qhub.helpers.values import Bools

#: The question is as hard as a quantified formula, so the search gives up after so many branches.
_MOST_BRANCHES = 2000


def can_become_certain(f: Function, missing: Bools) -> bool | None:
    """Tell whether some values of the other variables would decide f; None if that is unknown."""
    if f.constant() is not None:
        return True
    matters = may_matter(f)
    if not (matters & missing).any():
        return True
    if not (matters & ~missing).any():
        return False if f.exact else None
    if not (f.exact and f.takes_bits):
        return None
    targets = [True, False] if f.observed_value is None else [f.observed_value]
    pending = [(f.observing(None).restrict(f.inferred), target) for target in targets]
    for _ in range(_MOST_BRANCHES):
        if not pending:
            return False
        g, target = pending.pop()
        if _known(g, f.observed_value) is target:
            return True
        if g.constant() is None and _may_reach(g, target, missing, f.observed_value):
            weights = g.weights() * ~missing
            if weights.any():
                branches = _branches(g, first_largest(weights), target)
                pending += [(branch, target) for branch in branches]
    return None


def _known(f: Function, observed: bool | None) -> bool | None:
    certain = f.constant()
    return f.observing(observed).constant() if certain is None else certain


def _may_reach(f: Function, target: bool, missing: Bools, observed: bool | None) -> bool:
    """Return False if the least helpful values of the missing bits rule the target out."""
    if observed is not None:  # The missing bits may yet be inferred.
        return True
    for position in np.flatnonzero(missing & may_matter(f)).tolist():
        f = next(_branches(f, position, target))
    return f.constant() is not (not target)


def _branches(f: Function, position: int, target: bool) -> Iterator[Function]:
    """Yield f under each value of a bit, first the one that makes the target less likely."""
    both = (f.restrict({f.variables[position]: bit}) for bit in (False, True))
    return iter(sorted(both, key=lambda g: g.probabilities()[target]))
