"""The backend: f is 1 when the weight of the voters who say 1 reaches the quota."""

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from fractions import Fraction
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

import qhub
from qhub_vote import coalitions, fourier, gates, tallies
from qhub_vote.amounts import Amount, exact, quota_of, shown, unit_of
from qhub_vote.contest import Bools, Contest, Floats, Integers, in_lowest_terms, integer_type

_MOST_TALLIES = 20_000_000
_MOST_WORK = 4_000_000_000
#: About how many entries of a tally cost as much as one coalition of half the voters.
_COALITION_COST = 16
_LEAST_COALITIONS = 256
#: With fewer voters than this, counting is quick, and exact to the last bit where it can be.
_LEAST_FOR_FOURIER = 100
#: About how many entries of a tally cost as much as one factor of a transform.
_FACTOR_COST = 30
#: And as much as the bookkeeping for one kind of voter, when counting.
_BLOC_COST = 30_000
_MOST_FACTORS = 200_000_000
#: A difference this small beside its terms has lost too many digits.
_CANCELLED = 1e-3
_TILTED_DRAWS = 10_000


class WeightedVote(qhub.Function):
    """A weighted vote: f is 1 when the weight of the voters who say 1 reaches the quota.

    The influences are the voters' absolute Banzhaf powers.

    Args:
        weights: A mapping by name, or a sequence in the order of `variables`. None is negative.
        quota: The weight that wins, or a share of the total as text such as "2/3" or "65%". By
            default it takes more than half.
        variables: The voters' names, by default those in `weights`, or else x0, x1, ...
        p: Each voter's chance of saying 1: one number for all, a sequence, or a mapping.

    Examples:
        >>> from qhub_vote import WeightedVote
        >>> WeightedVote({"Ann": 3, "Bo": 2, "Cy": 1}, quota=4).influences().tolist()
        [0.75, 0.25, 0.25]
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
        if found := self._rule.by_fourier(p).probabilities:
            return found
        voters, contest = self._rule.contest(p)
        zero, one = _method(contest).probabilities(contest, p[voters])
        return zero / (zero + one), one / (zero + one)

    def compute_influences(self, p: Floats) -> Floats:
        influences = np.zeros(len(p))
        if self.compute_constant(p) is not None:
            return influences
        if (found := self._rule.by_fourier(p).influences) is not None:
            return np.minimum(found, 1)
        voters, contest = self._rule.contest(p)
        influences[voters] = _method(contest).influences(contest, p[voters])
        return np.minimum(influences, 1)

    def compute_relevant(self, p: Floats) -> Bools:
        relevant = np.zeros(len(p), dtype=np.bool_)
        if self.compute_constant(p) is not None:
            return relevant
        if self._rule.by_fourier(p).all_matter:
            return self._rule.undecided(p)
        voters, contest = self._rule.contest(p)
        relevant[voters] = _method(contest).relevant(contest)
        return relevant

    def compute_signed_influences(self, p: Floats) -> Floats:
        influences = self.compute_influences(p)
        for alike in self._rule.alike(p, (p == 0) | (p == 1)):
            influences[alike] = self.compute_influences(_with(p, alike[0], 0.5))[alike[0]]
        return influences

    def compute_cofactors(self, p: Floats) -> Floats:
        # A vote is monotone, so a voter moves Pr[f = 1] by its influence, and only upward.
        chances = np.array(self.compute_probabilities(p))
        rises = np.stack([-p, 1 - p], axis=1) * self.compute_influences(p)[:, None]
        cofactors: Floats = chances + rises[:, :, None] * [-1, 1]
        doubtful = (cofactors < _CANCELLED * chances).any(axis=2)
        for bit in (0, 1):
            for alike in self._rule.alike(p, doubtful[:, bit] | (p == 1 - bit)):
                cofactors[alike, bit] = self.compute_probabilities(_with(p, alike[0], bit))
        return cofactors

    def compute_input_given(self, p: Floats, value: bool, rng: np.random.Generator) -> Bools:
        # Draw under chances that make a rare value common, and accept so as to undo the tilt.
        if self._rule.suits_fourier(p) and self.compute_constant(p) is None:
            voters, members, blocs, quota = self._rule.blocs(p)
            vote = fourier.Tilted(blocs, quota)
            for _ in range(_TILTED_DRAWS if vote.flipped != value else 0):
                said = rng.random(len(members)) < vote.yes[members]
                excess = blocs.weights[members] @ said - vote.quota
                if excess >= 0 and rng.random() < math.exp(-vote.tilt * excess):
                    x = rng.random(len(p)) < p
                    x[voters] = said != vote.flipped
                    return x
        return super().compute_input_given(p, value, rng)

    def compute_effort(self) -> float:
        voters = self._rule.undecided(self.p)
        n, total = int(voters.sum()), float(self._rule.weights @ voters)
        counting = 100 + 30 * n + min(n * total / 500, 2 ** min(n / 2, 40) * n / 20)
        if n < 3 * _LEAST_FOR_FOURIER or not self._rule.suits_fourier(self.p):
            return counting
        return min(counting, 400 + n / 20 + len(self._rule.blocs(self.p)[2].sizes))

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
        self._latest: tuple[Floats, fourier.Figures] | None = None

    def undecided(self, p: Floats) -> Bools:
        """Mark the voters who are still to be heard, but for those who plainly cannot matter."""
        voters: Bools = (p > 0) & (p < 1) & (self.weights > 0)
        for step, light in self._steps:
            if (self._needed(p) - 1) % step >= self.weights @ (voters & light):
                return voters & ~light
        return voters

    def contest(self, p: Floats) -> tuple[Bools, Contest]:
        """Return the undecided voters, and the open vote among them."""
        voters = self.undecided(p)
        return voters, in_lowest_terms(self.weights[voters].tolist(), self._needed(p))

    def alike(self, p: Floats, among: Bools) -> list[list[int]]:
        """Group the positions of some voters by their weight and their p."""
        groups: dict[tuple[int, float], list[int]] = {}
        for i in np.flatnonzero(among).tolist():
            groups.setdefault((self.weights[i], p[i]), []).append(i)
        return list(groups.values())

    def suits_fourier(self, p: Floats) -> bool:
        many = np.count_nonzero(self.undecided(p)) >= _LEAST_FOR_FOURIER
        return bool(many) and self.weights.dtype != object

    def blocs(self, p: Floats) -> tuple[Integers, Integers, fourier.Blocs, int]:
        """Return the undecided voters, each one's bloc, the blocs and the quota among them."""
        voters = np.flatnonzero(self.undecided(p))
        distinct, ranks = self._distinct_weights
        chances = p[voters]
        levels = chances[:1] if chances.min() == chances.max() else np.unique(chances)
        if len(levels) * len(distinct) <= len(p):
            keys = levels.searchsorted(chances) * len(distinct) + ranks[voters]
            sizes = np.bincount(keys)
            used = np.flatnonzero(sizes)
            members, sizes = (np.cumsum(sizes > 0) - 1)[keys], sizes[used]
            weights, chances = distinct[used % len(distinct)], levels[used // len(distinct)]
        else:
            members, sizes = np.arange(len(voters)), np.ones(len(voters), dtype=np.int64)
            weights = self.weights[voters]
        needed = self._needed(p)
        weights = np.minimum(weights, needed)
        divisor = int(np.gcd.reduce(weights)) if math.gcd(*weights[:8].tolist()) > 1 else 1
        blocs = fourier.Blocs(weights // divisor, chances, 1 - chances, sizes)
        return voters, members, blocs, -(-needed // divisor)

    def by_fourier(self, p: Floats) -> fourier.Figures:
        """Return the figures of a large open vote, with an influence for every variable."""
        # Each step of a run asks for the probabilities and then for the influences.
        if (latest := self._latest) and np.array_equal(latest[0], p):
            return latest[1]
        if not self.suits_fourier(p):
            return fourier.Figures()
        voters, members, blocs, quota = self.blocs(p)
        counting = len(voters) * int(blocs.weights @ blocs.sizes) + _BLOC_COST * len(blocs.sizes)
        found = fourier.figures(blocs, quota, min(counting / _FACTOR_COST, _MOST_FACTORS))
        if found.influences is not None:
            influences = np.zeros(len(p))
            influences[voters] = found.influences[members]
            found = found._replace(influences=influences)
        self._latest = p.copy(), found
        return found

    def _needed(self, p: Floats) -> int:
        return self.quota - int(self.weights @ (p == 1))

    @cached_property
    def _steps(self) -> list[tuple[int, Bools]]:
        """Return each step in which the heavy voters move, and the others, who add up to less."""
        divisors = np.gcd.accumulate(self._distinct_weights[0][::-1]).tolist()
        found = [(step, self.weights % step > 0) for step in dict.fromkeys(divisors) if step]
        return [(step, light) for step, light in found if 0 < self.weights @ light < step]

    @cached_property
    def _distinct_weights(self) -> tuple[Integers, Integers]:
        return np.unique(self.weights, return_inverse=True)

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


def _with(p: Floats, position: int, chance: float) -> Floats:
    changed = p.copy()
    changed[position] = chance
    return changed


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
