"""The backend: f is 1 when the weight of the voters who say 1 reaches the quota."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

import qhub
from qhub_vote import coalitions, gates, tallies
from qhub_vote.amounts import Amount, exact, quota_of, shown, unit_of
from qhub_vote.contest import Bools, Contest, Floats, in_lowest_terms, integer_type

_MOST_TALLIES = 20_000_000
_MOST_WORK = 4_000_000_000
#: About how many entries of a tally cost as much as one coalition of half the voters.
_COALITION_COST = 16
_LEAST_COALITIONS = 256


class WeightedVote(qhub.Function):
    """A weighted vote. The influences are the voters' absolute Banzhaf powers.

    `weights` is a mapping by name, or a sequence in the order of `variables`, which default to
    x0, x1, ... `quota` is the weight that wins, or a share of the total as text such as "2/3" or
    "65%". By default it takes more than half.
    """

    backend = "vote"

    def __init__(
        self,
        weights: Mapping[str, Amount] | Iterable[Amount],
        quota: Amount | str | None = None,
        *,
        variables: Iterable[str] | None = None,
        p: Mapping[str, float] | Sequence[float] | Floats | float | None = None,
    ) -> None:
        if isinstance(weights, str | bytes | Set) or not isinstance(weights, Iterable):
            raise qhub.QhubError(f"Give the weights in a mapping or a list, not {weights!r}.")
        # A pandas Series is no Mapping, but must be read by name too.
        given: Any = dict(weights) if hasattr(weights, "keys") else list(weights)  # type: ignore[arg-type]
        if variables is None:
            variables = given if isinstance(given, dict) else (f"x{i}" for i in range(len(given)))
        super().__init__(variables, p)
        self._votes = _in_order(given, self.variables)
        self._quota = quota_of(quota, self._votes)
        unit = unit_of(self._votes)
        self._rule = _Rule(
            self.variables,
            [int(weight / unit) for weight in self._votes],
            math.ceil(self._quota / unit),
        )

    @property
    def votes(self) -> dict[str, int | Fraction]:
        """Each voter's weight. (`weights()` is what strategies go by, as for any function.)"""
        return dict(zip(self.variables, map(_plain, self._votes), strict=True))

    @property
    def quota(self) -> int | Fraction:
        """The weight that wins, before any restriction."""
        return _plain(self._quota)

    def compute_values(self, rows: Bools) -> Bools:
        return np.asarray(rows @ self._rule.weights >= self._rule.quota, dtype=np.bool_)

    def compute_constant(self, p: Floats) -> bool | None:
        weights, quota = self._rule.weights, self._rule.quota
        if weights @ (p == 1) >= quota:
            return True
        return False if weights @ (p > 0) < quota else None

    def compute_probabilities(self, p: Floats) -> tuple[float, float]:
        if (value := self.compute_constant(p)) is not None:
            return float(not value), float(value)
        voters, contest = self._rule.contest(p)
        zero, one = _method(contest).probabilities(contest, p[voters])
        return zero / (zero + one), one / (zero + one)

    def compute_influences(self, p: Floats) -> Floats:
        influences = np.zeros(len(p))
        if self.compute_constant(p) is None:
            voters, contest = self._rule.contest(p)
            influences[voters] = _method(contest).influences(contest, p[voters])
        return np.minimum(influences, 1)

    def compute_relevant(self, p: Floats) -> Bools:
        relevant = np.zeros(len(p), dtype=np.bool_)
        if self.compute_constant(p) is None:
            voters, contest = self._rule.contest(p)
            relevant[voters] = _method(contest).relevant(contest)
        return relevant

    def compute_circuit(self) -> qhub.Circuit:
        return self._rule.circuit


def from_circuit(circuit: qhub.Circuit) -> WeightedVote:
    return WeightedVote(*gates.read_gate(circuit), variables=circuit.variables)


class _Rule:
    """The vote in whole numbers. All restrictions of a function share one."""

    def __init__(self, variables: Sequence[str], weights: list[int], quota: int) -> None:
        self.variables = variables
        self.weights: NDArray[Any] = np.array(weights, dtype=integer_type(sum(weights)))
        self.quota = quota

    def contest(self, p: Floats) -> tuple[Bools, Contest]:
        """Return the voters who are still to be heard, and the open vote among them."""
        voters = (p > 0) & (p < 1) & (self.weights > 0)
        needed = self.quota - int(self.weights @ (p == 1))
        return voters, in_lowest_terms(self.weights[voters].tolist(), needed)

    @cached_property
    def circuit(self) -> qhub.Circuit:
        return gates.to_circuit(self.variables, self.weights.tolist(), self.quota)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Rule, (self.variables, self.weights.tolist(), self.quota)


class _Method(Protocol):
    def probabilities(self, contest: Contest, p: Floats) -> tuple[float, float]: ...

    def influences(self, contest: Contest, p: Floats) -> Floats: ...

    def relevant(self, contest: Contest) -> Bools: ...


def _method(contest: Contest) -> _Method:
    n, total = len(contest.weights), contest.total
    if n <= coalitions.MOST_VOTERS and total > _COALITION_COST * (_LEAST_COALITIONS + 2 ** (n / 2)):
        return coalitions
    if total <= _MOST_TALLIES and n * total <= _MOST_WORK:
        return tallies
    raise qhub.LimitError(
        f"Cannot count a vote of {n:,} voters whose weights, as whole numbers, add up to "
        f"{total:,}. Round the weights until they add up to at most "
        f"{min(_MOST_TALLIES, _MOST_WORK // n):,}, or estimate with the backend 'oracle'."
    )


def _in_order(given: dict[str, Any] | list[Any], variables: Sequence[str]) -> list[Fraction]:
    if isinstance(given, dict):
        if strays := given.keys() - set(variables):
            raise qhub.QhubError(f"The voter {min(strays)!r} is missing from `variables`. Add it.")
        given = [given.get(name, 0) for name in variables]
    if len(given) != len(variables):
        raise qhub.QhubError(
            f"There are {len(given)} weights, but {len(variables)} variables. Give one for each."
        )
    weights = []
    for name, value in zip(variables, given, strict=True):
        weights.append(weight := exact(value, f"The weight of {name!r}"))
        if weight < 0:
            raise qhub.QhubError(f"The weight of {name!r} must be 0 or more, not {shown(weight)}.")
    return weights


def _plain(amount: Fraction) -> int | Fraction:
    return int(amount) if amount.denominator == 1 else amount
