"""Votes that are typed in place: `vote:4,4,2` or `vote:Ann=4,Bo=4,Cy=2`."""

from collections.abc import Sequence

import qhub
from qhub_vote.amounts import check_contested, exact
from qhub_vote.vote import WeightedVote


def parse(
    text: str, *, quota: float | str | None = None, variables: Sequence[str] | None = None
) -> WeightedVote:
    entries = [entry.rpartition("=") for entry in text.partition(":")[2].split(",")]
    names = [name.strip() for name, _, _ in entries]
    if not all(weight.strip() for _, _, weight in entries) or any(names) != all(names):
        raise qhub.QhubError(
            f"Cannot read the vote {text!r}. Write vote:4,4,2 or vote:Ann=4,Bo=4,Cy=2, and give "
            "any quota as the option `quota`."
        )
    weights = [exact(weight, "Each weight in vote:W1,W2,...") for _, _, weight in entries]
    if any(names):
        f = WeightedVote(WeightedVote(weights, variables=names).votes, quota, variables=variables)
    else:
        f = WeightedVote(weights, quota, variables=variables)
    check_contested(f.quota, sum(weights))
    return f
